"""A production stock, from yearly catches and indices."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.first_study import from_catches
from mse.analyses.first_study.cases import by_level
from mse.analyses.first_study.document import Document, Section, rounded
from mse.analyses.first_study.stock import (
    MODEL,
    Material,
    NotCredible,
    Stock,
    check_msy,
    first_credible,
)
from mse.analyses.first_study.trial import Trial, spread
from mse.core.data import Data
from mse.core.errors import InputError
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
_LEAST_PRIOR_SD = 0.2
_USUAL_PROCESS_ERROR = {"median": from_catches.PROCESS_ERROR, "sd": 0.3}
# The widest that the middle 90% of the futures may range, as factors: for the data to have told the
# state of the stock, and for a fit to be of any use.
_TOLD = {"MSY": 1.5, "depletion": 2.2}
_WIDEST = {"MSY": 8.0, "depletion": 15.0}
_DEPLETIONS = 0.005, 1.3
_FARTHEST_MSY = 1.5  # times the largest catch
_FEWEST_YEARS = 10  # with an index, for SPiCT with no priors: fewer can be met closely by chance
# Each case has priors about this quantile of the first draws' r and first depletion.
_QUANTILES = {"low": 0.15, "middle": 0.5, "high": 0.85}
_CASE_CVS = {"r": 0.2, "initial_depletion": 0.1}
_SUBJECTS = {"r": "the rate of increase", "initial_depletion": "the first year's depletion"}


def _rates(trial: Trial) -> Array:
    return trial.each(lambda world: world.parameters[f"{MODEL}.r"])


def _unknown(trial: Trial, widest: Mapping[str, float]) -> str:
    """What the draws leave unknown within its factor, in words."""
    values = {"MSY": trial.point("msy"), "depletion": trial.opening_ssb / trial.point("unfished")}
    for name, factor in widest.items():
        if not spread(values[name]) <= factor:
            return f"the {name} unknown within a factor of {factor:g}"
    return ""


def _judged(trial: Trial) -> str:
    """The median of the draws in words, if they are credible."""
    unfished = trial.point("unfished")
    r, depletion = np.median(_rates(trial)), np.median(trial.opening_ssb / unfished)
    if not _RATES[0] <= r <= _RATES[1]:
        raise NotCredible(f"its r is {r:.3g}, which is outside {_RATES[0]} to {_RATES[1]}.")
    if not _DEPLETIONS[0] <= depletion <= _DEPLETIONS[1]:
        raise NotCredible(f"it puts the stock at {depletion:.1%} of K.")
    check_msy(trial, _FARTHEST_MSY)
    if unknown := _unknown(trial, _WIDEST):
        raise NotCredible(f"it leaves {unknown}.")
    k, msy = (number(np.median(values), 3) for values in (unfished, trial.point("msy")))
    return (
        f"in the median future r is {r:.2g}, K {k} and MSY {msy}, and the stock is now at "
        f"{depletion:.0%} of K."
    )


def _priors(data: Data) -> Table:
    low, high = from_catches.first_depletion(data)
    sd = max(0.5 * np.log(high / low), _LEAST_PRIOR_SD)
    start = {"median": rounded(np.sqrt(low * high), 2), "sd": rounded(sd, 2)}
    return {"r": _USUAL_RATE, "initial_depletion": start, "sd_b": _USUAL_PROCESS_ERROR}


def _begun(material: Material, method: str) -> tuple[Document, Section]:
    document, model = material.begun("production")
    fit = document.section(MODEL, "fit")
    fit.put("type", method, "Each future starts from its own draw from this fit.")
    why = "Catches and an index seldom show it."
    fit.guess("shape", "schaefer", "the shape of the production curve", why)
    return document, model


def _with_cases(material: Material, stock: Stock) -> Stock:
    """Unless the data tell the stock's state, it gets a low, a middle and a high case."""
    if not (unknown := _unknown(stock.trial, _TOLD)):
        return stock
    trial, is_spict = stock.trial, stock.document.table[MODEL]["fit"]["type"] == "spict"
    drawn = {
        "r": _rates(trial),
        "initial_depletion": trial.each(lambda w: w.past["ssb"][0]) / trial.point("unfished"),
    }
    for level, priors in by_level(stock.document, "fit", "priors"):
        for key, values in drawn.items():
            middle, cv = rounded(np.quantile(values, _QUANTILES[level]), 2), _CASE_CVS[key]
            prior: Table = {"distribution": "lognormal", "mean": middle, "cv": cv}
            if is_spict:
                prior = {"median": middle, "sd": cv}
            why = f"It is in the {level} part of what the data allow."
            priors.guess(key, prior, f"a prior on {_SUBJECTS[key]}", why)
    stock.wanted.append(
        f"The data leave {unknown}, so there is a low, a middle and a high case. Remove any case that "
        "other knowledge of the stock rules out."
    )
    stock.trial = material.tried(stock.document)
    return stock


def _by_spict(material: Material, priors: Table) -> Stock:
    document, model = _begun(material, "spict")
    if priors:
        held = document.section(MODEL, "fit", "priors")
        for key, what, why in (
            ("r", _SUBJECTS["r"], "This suits a stock of middling productivity."),
            ("initial_depletion", _SUBJECTS["initial_depletion"], from_catches.BY_FIRST_CATCH),
            ("sd_b", "the process error", "Good and bad years move the biomass by about 10%."),
        ):
            held.guess(key, priors[key], f"a prior on {what}", why)
    trial = material.tried(document)
    sigma = float(at_best_fit(trial.cases[0]).start.parameters["operating_model.sigma"][0])
    if not _PROCESS_ERRORS[0] <= sigma <= _PROCESS_ERRORS[1]:
        side = "low" if sigma < _PROCESS_ERRORS[0] else "high"
        raise NotCredible(f"its process error of {sigma:.2g} is too {side} to trust.")
    model.remark(
        f"From the data{' and the priors' if priors else ''}: {_judged(trial)} The process error, "
        f"sigma, is {sigma:.2g}. Each future draws its own, and its own error in the reported catch."
    )
    summary = "a production model that SPiCT fitted"
    if not priors:
        # Its draws are normal about the best fit, which serves only if the data hold that firmly.
        if unknown := _unknown(trial, _TOLD):
            raise NotCredible(f"it leaves {unknown}.")
        return Stock(summary, document, trial, [_SPICT, _PRODUCTION])
    wanted = [
        "The data alone give no credible fit, so it leans on priors. Put what is known of the species "
        "in operating_model.fit.priors.r, and of the early fishery in its initial_depletion."
    ]
    estimators = [_SPICT | {"priors": priors}, _PRODUCTION]
    stock = Stock(f"{summary}, with guessed priors", document, trial, estimators, wanted=wanted)
    return _with_cases(material, stock)


def _by_production(material: Material, priors: Table) -> Stock:
    document, model = _begun(material, "production")
    from_catches.guess_process_error(model, "Catches and an index seldom show it.")
    trial = material.tried(document)
    model.remark(f"From the data: {_judged(trial)}")
    # Priors steady a fit that often fails.
    rate = rounded(np.median(_rates(trial)), 2)
    on_r = {"distribution": "lognormal", "mean": rate, "cv": _USUAL_RATE["sd"]}
    estimators = [
        _PRODUCTION,
        _PRODUCTION | {"priors": {"r": on_r}},
        _SPICT | {"priors": priors | {"r": _USUAL_RATE | {"median": rate}}},
    ]
    stock = Stock("a production model, drawn from its posterior", document, trial, estimators)
    return _with_cases(material, stock)


def _fits(material: Material, data: Data) -> Iterator[tuple[str, Callable[[], Stock]]]:
    """Those that assume the least come first."""
    years = np.any([index.values[0] > 0.0 for index in data.indices.values()], axis=0).sum()
    if years >= _FEWEST_YEARS:
        yield "SPiCT without priors", partial(_by_spict, material, {})
    if np.isfinite(data.catch).all():
        yield "The production model", partial(_by_production, material, _priors(data))
    yield "SPiCT with priors", partial(_by_spict, material, _priors(data))


def draft(material: Material) -> Stock:
    read = partial(read_series, material.files.source, where=material.known.reading)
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
