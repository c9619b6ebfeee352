"""A production stock, from yearly catches and indices."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.first_study import from_catches
from mse.analyses.first_study.cases import by_level
from mse.analyses.first_study.document import Document, TomlTable, rounded
from mse.analyses.first_study.draft import (
    MODEL,
    DraftInputs,
    DraftStock,
    NotCredible,
    check_msy,
    first_credible,
)
from mse.analyses.first_study.pilot import Pilot, spread
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.requests import SeriesRequest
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
_RATE_PRIOR = {"median": 0.3, "sd": 0.5}
_LEAST_PRIOR_SD = 0.2
_PROCESS_ERROR_PRIOR = {"median": from_catches.PROCESS_ERROR, "sd": 0.3}
# The widest that the middle 90% of the futures may range, as factors: for the state of the stock to be
# well known, and for a fit to be of any use.
_WELL_KNOWN = {"MSY": 1.5, "depletion": 2.2}
_WIDEST = {"MSY": 8.0, "depletion": 15.0}
_DEPLETIONS = 0.005, 1.3
_FARTHEST_MSY = 1.5  # times the largest catch
_FEWEST_YEARS = 10  # with an index, for SPiCT with no priors: fewer can be met closely by chance
# Each case has priors about this quantile of the first draws' r and first depletion.
_QUANTILES = {"low": 0.15, "middle": 0.5, "high": 0.85}
_CASE_CVS = {"r": 0.2, "initial_depletion": 0.1}
_SUBJECTS = {"r": "the rate of increase", "initial_depletion": "the first year's depletion"}


def _rates(pilot: Pilot) -> Array:
    return pilot.each(lambda world: world.parameters[f"{MODEL}.r"])


def _unknown(pilot: Pilot, widest: Mapping[str, float]) -> str:
    """What the draws leave unknown within its factor, in words."""
    values = {"MSY": pilot.point("msy"), "depletion": pilot.opening_ssb / pilot.point("unfished")}
    for name, factor in widest.items():
        if not spread(values[name]) <= factor:
            return f"the {name} unknown within a factor of {factor:g}"
    return ""


def _credible_summary(pilot: Pilot) -> str:
    """Put the median of the draws in words, or raise `NotCredible`."""
    unfished = pilot.point("unfished")
    r, depletion = np.median(_rates(pilot)), np.median(pilot.opening_ssb / unfished)
    if not _RATES[0] <= r <= _RATES[1]:
        raise NotCredible(f"its r is {r:.3g}, which is outside {_RATES[0]} to {_RATES[1]}.")
    if not _DEPLETIONS[0] <= depletion <= _DEPLETIONS[1]:
        raise NotCredible(f"it puts the stock at {depletion:.1%} of K.")
    check_msy(pilot, _FARTHEST_MSY)
    if unknown := _unknown(pilot, _WIDEST):
        raise NotCredible(f"it leaves {unknown}.")
    k, msy = (number(np.median(values), 3) for values in (unfished, pilot.point("msy")))
    return (
        f"in the median future r is {r:.2g}, K {k} and MSY {msy}, and the stock is now at "
        f"{depletion:.0%} of K."
    )


def _priors(data: Data) -> Table:
    low, high = from_catches.first_depletion(data)
    sd = max(0.5 * np.log(high / low), _LEAST_PRIOR_SD)
    start = {"median": rounded(np.sqrt(low * high), 2), "sd": rounded(sd, 2)}
    return {"r": _RATE_PRIOR, "initial_depletion": start, "sd_b": _PROCESS_ERROR_PRIOR}


def _begun(inputs: DraftInputs, method: str) -> tuple[Document, TomlTable]:
    document, model = inputs.begin("production")
    fit = document.section(MODEL, "fit")
    fit.put("type", method, "Each future starts from its own draw from this fit.")
    why = "Catches and an index seldom show it."
    fit.guess("shape", "schaefer", "the shape of the production curve", why)
    return document, model


def _with_cases(inputs: DraftInputs, stock: DraftStock) -> DraftStock:
    """Give the stock a low, a middle and a high case, unless the data tell its state well."""
    if not (unknown := _unknown(stock.pilot, _WELL_KNOWN)):
        return stock
    pilot, is_spict = stock.pilot, stock.document.table[MODEL]["fit"]["type"] == "spict"
    drawn = {
        "r": _rates(pilot),
        "initial_depletion": pilot.each(lambda w: w.past["ssb"][0]) / pilot.point("unfished"),
    }
    for level, priors in by_level(stock.document, "fit", "priors"):
        for key, values in drawn.items():
            middle, cv = rounded(np.quantile(values, _QUANTILES[level]), 2), _CASE_CVS[key]
            prior: Table = {"distribution": "lognormal", "mean": middle, "cv": cv}
            if is_spict:
                prior = {"median": middle, "sd": cv}
            why = f"It is in the {level} part of what the data allow."
            priors.guess(key, prior, f"a prior on {_SUBJECTS[key]}", why)
    stock.to_add.append(
        f"The data leave {unknown}, so there is a low, a middle and a high case. Remove any case that "
        "other knowledge of the stock rules out."
    )
    stock.pilot = inputs.pilot(stock.document)
    return stock


def _by_spict(inputs: DraftInputs, priors: Table) -> DraftStock:
    document, model = _begun(inputs, "spict")
    if priors:
        held = document.section(MODEL, "fit", "priors")
        for key, what, why in (
            ("r", _SUBJECTS["r"], "This suits a stock of middling productivity."),
            ("initial_depletion", _SUBJECTS["initial_depletion"], from_catches.BY_FIRST_CATCH),
            ("sd_b", "the process error", "Good and bad years move the biomass by about 10%."),
        ):
            held.guess(key, priors[key], f"a prior on {what}", why)
    pilot = inputs.pilot(document)
    sigma = float(at_best_fit(pilot.cases[0]).start.parameters["operating_model.sigma"][0])
    if not _PROCESS_ERRORS[0] <= sigma <= _PROCESS_ERRORS[1]:
        side = "low" if sigma < _PROCESS_ERRORS[0] else "high"
        raise NotCredible(f"its process error of {sigma:.2g} is too {side} to trust.")
    model.comment(
        f"From the data{' and the priors' if priors else ''}: {_credible_summary(pilot)} The process "
        f"error, sigma, is {sigma:.2g}. Each future draws its own, and its own error in the reported "
        "catch."
    )
    summary = "a production model that SPiCT fitted"
    if not priors:
        # Its draws are normal about the best fit, which serves only if the data hold that firmly.
        if unknown := _unknown(pilot, _WELL_KNOWN):
            raise NotCredible(f"it leaves {unknown}.")
        return DraftStock(summary, document, pilot, [_SPICT, _PRODUCTION])
    to_add = [
        "The data alone give no credible fit, so it leans on priors. Put what is known of the species "
        "in operating_model.fit.priors.r, and of the early fishery in its initial_depletion."
    ]
    estimators = [_SPICT | {"priors": priors}, _PRODUCTION]
    stock = DraftStock(
        f"{summary}, with guessed priors", document, pilot, estimators, to_add=to_add
    )
    return _with_cases(inputs, stock)


def _by_production(inputs: DraftInputs, priors: Table) -> DraftStock:
    document, model = _begun(inputs, "production")
    from_catches.guess_process_error(model, "Catches and an index seldom show it.")
    pilot = inputs.pilot(document)
    model.comment(f"From the data: {_credible_summary(pilot)}")
    # Priors stabilise a fit that often fails.
    rate = rounded(np.median(_rates(pilot)), 2)
    on_r = {"distribution": "lognormal", "mean": rate, "cv": _RATE_PRIOR["sd"]}
    estimators = [
        _PRODUCTION,
        _PRODUCTION | {"priors": {"r": on_r}},
        _SPICT | {"priors": priors | {"r": _RATE_PRIOR | {"median": rate}}},
    ]
    stock = DraftStock("a production model, drawn from its posterior", document, pilot, estimators)
    return _with_cases(inputs, stock)


def _has_detail(inputs: DraftInputs) -> bool:
    """Whether the data have factors on their errors or catches by season, which only SPiCT uses."""
    request = SeriesRequest(with_gaps=True, timed=True)
    try:
        timed = read_series(inputs.files.source, request, inputs.keys.reading).timed
    except InputError:  # SPiCT's own fit reports it
        return False
    assert timed is not None
    has_factors = any((np.abs(s.factor - 1.0) > 0.0).any() for s in timed.series.values())
    return has_factors or timed.catch.values.shape[2] > 1


def _fits(inputs: DraftInputs, data: Data) -> Iterator[tuple[str, Callable[[], DraftStock]]]:
    """The fits to try, by name. Those that assume the least come first."""
    years = np.any([index.values[0] > 0.0 for index in data.indices.values()], axis=0).sum()
    if years >= _FEWEST_YEARS:
        yield "SPiCT without priors", partial(_by_spict, inputs, {})
    with_priors = [("SPiCT with priors", _by_spict)]
    if np.isfinite(data.catch).all():
        with_priors.insert(
            1 if _has_detail(inputs) else 0, ("The production model", _by_production)
        )
    for name, by_method in with_priors:
        yield name, partial(by_method, inputs, _priors(data))


def draft(inputs: DraftInputs) -> DraftStock:
    read = partial(read_series, inputs.files.source, reading=inputs.keys.reading)
    gap: InputError | None = None
    try:
        data = read()
    except InputError as error:  # SPiCT can cross a year with no catch data, and nothing else can
        data, gap = read(SeriesRequest(with_gaps=True)), error
    rejected = list[str]()
    if data.indices and (stock := first_credible(_fits(inputs, data), rejected)):
        return stock
    if gap:
        raise gap
    return from_catches.draft(inputs, data, rejected)
