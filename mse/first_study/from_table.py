"""A production stock, from yearly catches and indices."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mse.core.data import Data
from mse.core.errors import InputError
from mse.first_study import from_catches
from mse.first_study.document import Document, Section, rounded
from mse.first_study.stock import MODEL, Material, NotCredible, Stock, check_msy, first_credible
from mse.first_study.trial import Trial, spread
from mse.performance.wording import number
from mse.readers.yearly.series import read_series
from mse.scenario.keys import Table
from mse.scenario.world import at_best_fit

_SPICT: Table = {"type": "spict", "shape": "schaefer"}
_PRODUCTION: Table = {"type": "production"}
_RATES = 0.03, 1.5  # the r of nearly all fished stocks lies between these
# SPiCT often puts the process error near 0, and is then far too sure. Above this range the model
# explains little of what the index did.
_PROCESS_ERRORS = 0.04, 0.35
_USUAL_RATE = {"median": 0.3, "sd": 0.5}
_USUAL_PROCESS_ERROR = {"median": from_catches.PROCESS_ERROR, "sd": 0.3}
# The widest that the middle 90% of the futures may range, as factors.
_WIDEST = {"MSY": 5.0, "present biomass": 15.0}
_DEPLETIONS = 0.005, 1.3
_FARTHEST_MSY = 1.5  # times the largest catch
_FEWEST_YEARS = 10  # with an index, for a fit with no priors: fewer can be met closely by chance
_DISTRUSTED = ("Distrust", "on a bound", "reaches a bound", "extrapolation", "little contrast")


def _judged(trial: Trial) -> str:
    """The best fit in words, if it and the draws from it are credible."""
    case = trial.cases[0]
    assert case.basis is not None
    for warning in case.basis.warnings:
        # A first biomass above K is a doubt about the first years alone.
        if any(sign in warning for sign in _DISTRUSTED) and "first few years" not in warning:
            raise NotCredible(warning.removeprefix("In the stock's fit: "))
    best = at_best_fit(case)
    stock: Any = best.start.stock
    r, depletion = float(stock.r[0]), float(best.states[-1].ssb[0] / stock.k[0])
    if not _RATES[0] <= r <= _RATES[1]:
        raise NotCredible(f"its r is {r:.3g}, which is outside {_RATES[0]} to {_RATES[1]}.")
    if not _DEPLETIONS[0] <= depletion <= _DEPLETIONS[1]:
        raise NotCredible(f"it puts the stock at {depletion:.1%} of K.")
    check_msy(trial, _FARTHEST_MSY)
    for name, values in zip(_WIDEST, (trial.point("msy"), trial.opening_ssb)):
        if not spread(values) <= _WIDEST[name]:
            raise NotCredible(f"it leaves the {name} unknown within a factor of {_WIDEST[name]:g}.")
    return (
        f"r is {r:.2g}, K {number(stock.k[0], 3)} and MSY {number(stock.reference.msy[0], 3)}, and "
        f"the stock is now at {depletion:.0%} of K."
    )


def _priors(data: Data) -> Table:
    low, high = from_catches.first_depletion(data)
    start = {"median": rounded(0.5 * (low + high)), "sd": 0.3}
    return {"r": _USUAL_RATE, "initial_depletion": start, "sd_b": _USUAL_PROCESS_ERROR}


def _begun(material: Material, uncertainty: str, each: str) -> tuple[Document, Section]:
    document, model = material.begun("production")
    model.found("uncertainty", uncertainty, f"each future starts from its own {each}.")
    return document, model


def _fitted_by(document: Document, method: str) -> None:
    fit = document.section(MODEL, "fit")
    fit.put("type", method)
    why = "Catches and an index seldom show it."
    fit.guess("shape", "schaefer", "the shape of the production curve", why)


def _by_spict(material: Material, priors: Table) -> Stock:
    document, model = _begun(material, "covariance", "draw from the fit")
    _fitted_by(document, "spict")
    if priors:
        held = document.section(MODEL, "fit", "priors")
        for key, what, why in (
            ("r", "the rate of increase", "This suits a stock of middling productivity."),
            ("initial_depletion", "the first year's depletion", from_catches.BY_FIRST_CATCH),
            ("sd_b", "the process error", "Good and bad years move the biomass by about 10%."),
        ):
            held.guess(key, priors[key], f"a prior on {what}", why)
    trial = material.tried(document)
    sigma = float(at_best_fit(trial.cases[0]).start.parameters["operating_model.sigma"][0])
    if not _PROCESS_ERRORS[0] <= sigma <= _PROCESS_ERRORS[1]:
        side = "low" if sigma < _PROCESS_ERRORS[0] else "high"
        raise NotCredible(f"its process error of {sigma:.2g} is too {side} to trust.")
    model.remark(
        f"From the data{' and the priors' * bool(priors)}: {_judged(trial)} The process error, sigma, "
        f"is {sigma:.2g}. Each future draws its own, and its own error in the reported catch."
    )
    estimator = _SPICT | ({"priors": priors} if priors else {})
    summary = "a production model that SPiCT fitted" + ", with guessed priors" * bool(priors)
    wanted = [
        "The data alone give no credible fit, so it leans on priors. Put what is known of the species "
        "in operating_model.fit.priors.r, and of the early fishery in its initial_depletion."
    ]
    return Stock(summary, document, trial, [estimator, _PRODUCTION], wanted=wanted * bool(priors))


def _by_least_squares(material: Material, priors: Table) -> Stock:
    document, model = _begun(material, "bootstrap", "refit to resampled residuals")
    _fitted_by(document, "production")
    from_catches.guess_process_error(model, "This fit puts all the error in the indices.")
    trial = material.tried(document)
    model.remark(f"From the data: {_judged(trial)}")
    estimators = [_PRODUCTION, _SPICT | {"priors": priors}]  # priors steady a fit that often fails
    return Stock("a production model fitted by least squares", document, trial, estimators)


def _fits(material: Material, data: Data) -> Iterator[tuple[str, Callable[[], Stock]]]:
    """Those that assume the least come first."""
    years = np.any([index.values[0] > 0.0 for index in data.indices.values()], axis=0).sum()
    is_whole = np.isfinite(data.catch).all()
    suits_spict = not (is_whole and from_catches.was_closed(data))
    if years >= _FEWEST_YEARS and suits_spict:
        yield "SPiCT", partial(_by_spict, material, {})
    if years >= _FEWEST_YEARS and is_whole:
        yield "A fit by least squares", partial(_by_least_squares, material, _priors(data))
    if suits_spict:
        yield "SPiCT with priors", partial(_by_spict, material, _priors(data))


def draft(material: Material) -> Stock:
    read = partial(read_series, material.files.source, where=material.known.where)
    gap: InputError | None = None
    try:
        data = read()
    except InputError as error:  # SPiCT can cross a year with no catch data, and nothing else can
        data, gap = read(with_gaps=True), error
    passed_over = list[str]()
    if data.indices and (stock := first_credible(_fits(material, data), passed_over)):
        return stock
    if gap:
        raise gap
    return from_catches.draft(material, data, passed_over)
