"""The stock of a Stock Synthesis run, or of a folder of runs."""

from typing import cast

from mse.analyses.first_study import recruitment
from mse.analyses.first_study.document import extremes
from mse.analyses.first_study.draft import MODEL, DraftInputs, DraftStock
from mse.stocks.age_structured.keys import AgeStructuredKeys


def draft(inputs: DraftInputs) -> DraftStock:
    document, model = inputs.begin("age_structured")
    pilot = inputs.pilot(document)
    models = [case.scenario.operating_model for case in pilot.cases]
    curves = [keys.recruitment for keys in models if isinstance(keys, AgeStructuredKeys)]
    sigmas = [cast(float, curve.sigma or 0.0) for curve in curves]
    rhos = [cast(float, curve.rho or 0.0) for curve in curves]
    model.comment(
        "From the data: the past, the biology, the fleets and the stock-recruit curve are the run's. "
        f"Its recruits have a sigma of {extremes(sigmas)} and a rho of {extremes(rhos)}."
    )
    if max(sigmas) < recruitment.LEAST_SIGMA:
        recruitment.guess_noise(document.section(MODEL, "recruitment"), "The run has next to none.")
    if len(pilot.cases) > 1:
        summary = f"a reference set of {len(pilot.cases)} Stock Synthesis runs"
        return DraftStock(summary, document, pilot)
    to_add = [
        "A run is one best fit, so every future starts from the same stock and the risks are too low. "
        "To carry the doubt about it, name a folder of runs as operating_model.data."
    ]
    return DraftStock("that of a Stock Synthesis run", document, pilot, to_add=to_add)
