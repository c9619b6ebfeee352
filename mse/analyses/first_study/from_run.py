"""The stock of a Stock Synthesis run, or of a folder of runs."""

from mse.analyses.first_study import recruits
from mse.analyses.first_study.document import extremes
from mse.analyses.first_study.stock import MODEL, Material, Stock


def draft(material: Material) -> Stock:
    document, model = material.begun("age_structured")
    trial = material.tried(document)
    recruitments = [getattr(case.scenario, MODEL).recruitment for case in trial.cases]
    sigmas, rhos = ([getattr(own, key) for own in recruitments] for key in ("sigma", "rho"))
    model.remark(
        "From the data: the past, the biology, the fleets and the stock-recruit curve are the run's. "
        f"Its recruits have a sigma of {extremes(sigmas)} and a rho of {extremes(rhos)}."
    )
    if max(sigmas) < recruits.LEAST_SIGMA:
        recruits.guess_noise(document.section(MODEL, "recruitment"), "The run has next to none.")
    if len(trial.cases) > 1:
        summary = f"a reference set of {len(trial.cases)} Stock Synthesis runs"
        return Stock(summary, document, trial)
    wanted = [
        "A run is one best fit, so every future starts from the same stock and the risks are too low. "
        "To carry the doubt about it, name a folder of runs as operating_model.data."
    ]
    return Stock("that of a Stock Synthesis run", document, trial, wanted=wanted)
