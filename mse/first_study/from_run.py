"""The stock of a Stock Synthesis run, or of a folder of runs."""

import numpy as np

from mse.first_study.stock import MODEL, Material, Stock

_LEAST_SIGMA, _USUAL_SIGMA = 0.1, 0.6


def draft(material: Material) -> Stock:
    document, model = material.begun("age_structured")
    trial = material.tried(document)
    recruitments = [getattr(case.scenario, MODEL).recruitment for case in trial.cases]
    sigma, rho = (np.array([getattr(own, key) for own in recruitments]) for key in ("sigma", "rho"))
    sigmas, rhos = (
        " to ".join(dict.fromkeys(f"{x:.2g}" for x in (v.min(), v.max()))) for v in (sigma, rho)
    )
    model.remark(
        "From the data: the past, the biology, the fleets and the stock-recruit curve are the run's. "
        f"Its recruits have a sigma of {sigmas} and a rho of {rhos}."
    )
    if sigma.max() < _LEAST_SIGMA:
        subject, why = (
            "the noise in recruitment",
            "The run has next to none. Many stocks have this.",
        )
        document.section(MODEL, "recruitment").guess("sigma", _USUAL_SIGMA, subject, why)
    if len(trial.cases) > 1:
        summary = f"a reference set of {len(trial.cases)} Stock Synthesis runs"
        return Stock(summary, document, trial, is_assessed=True)
    wanted = [
        "A run is one best fit, so every future starts from the same stock and the risks are too low. "
        "To carry the doubt about it, name a folder of runs as operating_model.data."
    ]
    return Stock("that of a Stock Synthesis run", document, trial, is_assessed=True, wanted=wanted)
