"""A stock from a life history that is guessed from lengths, with any real catches and indices."""

from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.analyses.first_study import from_catches, recruitment
from mse.analyses.first_study.cases import guess_depletion
from mse.analyses.first_study.document import Document, between, rounded
from mse.analyses.first_study.draft import (
    MODEL,
    DraftInputs,
    DraftStock,
    NotCredible,
    first_credible,
)
from mse.analyses.first_study.pilot import spread
from mse.core import indicators
from mse.core.data import Data, Lengths
from mse.core.errors import BadKey, InputError
from mse.core.options import validate
from mse.core.places import all_of
from mse.core.requests import UNDATED
from mse.estimators.from_lengths.lbspr import Lbspr
from mse.readers.lengths import LengthTable, read_sample
from mse.readers.yearly.series import read_series
from mse.stocks.past_fishing import RISING_F

SAMPLE = "catch"
_FEWEST_CLASSES = 4
_LONG, _LONG_OVER_L_INF = 0.99, 0.95  # the quantile of the lengths that stands for the longest fish
_L50_OVER_L_INF, _L95_OVER_L50 = 0.6, 1.15
_GUESSED_K, _M_OVER_K = 0.2, 1.5  # the second is Jensen's, which holds in any unit of length
_MIDDLE_DEPLETIONS, _ABOUT_THE_MIDDLE = (0.25, 0.45), (-0.18, -0.06, 0.06, 0.18)
_MOST_SAMPLED = 200  # fish from one haul are alike, so a sample is seldom worth more
_WIDEST_SIZE = 15.0
_GROWTH = {
    "l_inf": "the length at great age",
    "k": "the growth rate",
    "l50": "the length at maturity",
}


class _LengthFit(NamedTuple):
    """What is made of the lengths."""

    data: Data
    growth: dict[str, float]  # given or guessed
    selectivity: dict[str, float]
    spr: float | None

    @property
    def sample(self) -> Lengths:
        return next(iter(self.data.lengths.values()))


def _quantile(sample: Lengths, share: float) -> float:
    """A quantile of the lengths of all years' fish, which lie evenly within each class."""
    fish = np.nansum(sample.counts[0], axis=0)
    edges = np.append(sample.lower, 2.0 * sample.middle[-1] - sample.lower[-1])
    return float(np.interp(share, np.append(0.0, fish.cumsum()) / fish.sum(), edges))


def _by_lbspr(data: Data, growth: dict[str, float]) -> tuple[dict[str, float], float] | None:
    """The selectivity and the SPR of the latest years together, if it can fit them."""
    options = {"type": "lbspr", "m_over_k": _M_OVER_K, "years": indicators.POOLED_YEARS}
    options |= {
        "l_inf": growth["l_inf"],
        "l50": growth["l50"],
        "l95": _L95_OVER_L50 * growth["l50"],
    }
    lbspr = validate(Lbspr, options)
    try:
        lbspr.check(data)
    except BadKey:
        return None
    fit = lbspr.assess(deepcopy(data), 1)  # which would add its own notes to the ledger
    if not (fit.converged and 0.0 < fit["sl50"] < fit["sl95"] < growth["l_inf"]):
        return None
    half = rounded(fit["sl50"])
    return {"l50": half, "l95": rounded(max(fit["sl95"], 1.02 * half))}, fit["spr"]


def _read(inputs: DraftInputs, table: LengthTable) -> _LengthFit:
    known, data = inputs.keys, read_sample(table.source, inputs.keys.reading)
    sample = next(iter(data.lengths.values()))
    if np.count_nonzero(np.nansum(sample.counts[0], axis=0)) < _FEWEST_CLASSES:
        problem = f"has fish in fewer than {_FEWEST_CLASSES} length classes, which show no growth."
        raise InputError(f"{table.label} {problem} Use narrower classes.")
    l_inf = known.l_inf or rounded(_quantile(sample, _LONG) / _LONG_OVER_L_INF)
    indicators.check_unit(sample, l_inf)
    l50 = known.l50 or rounded(_L50_OVER_L_INF * l_inf)
    if l50 > 0.9 * l_inf:
        raise BadKey(
            "l50", f"should be well below l_inf, which is {l_inf:g}. Set both, in one unit."
        )
    growth = {"l_inf": l_inf, "k": known.k or _GUESSED_K, "l50": l50}
    if fitted := _by_lbspr(data, growth):
        return _LengthFit(data, growth, *fitted)
    half = rounded(indicators.first_capture(sample, sample.middle, 0.5, None)[0])
    return _LengthFit(data, growth, {"l50": half, "l95": rounded(1.25 * half)}, None)


def _put_life_history(document: Document, inputs: DraftInputs, lengths: _LengthFit) -> None:
    life, growth = document.section(MODEL, "life_history"), lengths.growth
    guesses = {
        "l_inf": (
            growth["l_inf"],
            f"{_LONG:.0%} of the fish are below {_LONG_OVER_L_INF} of this. Heavy fishing leaves no "
            "long fish, and then this is too low and the stock looks healthier than it is.",
        ),
        "k": (
            between(growth["k"] / 1.5, growth["k"] * 1.5, "log_uniform"),
            "Lengths with no ages cannot show it. Each future draws its own.",
        ),
        "l50": (growth["l50"], f"Many fish mature at about {_L50_OVER_L_INF} of l_inf."),
    }
    for key, (value, why) in guesses.items():
        if inputs.keys.given(key):
            life.given(key, growth[key])
        else:
            life.guess(key, value, _GROWTH[key], why)
    why = f"It is {_M_OVER_K} k. If you know it, set operating_model.natural_mortality."
    life.guess("mortality", "jensen", "the natural mortality", why)
    life.choice("a", 0.01, "weight is a x length^3. This sets only the unit, and no result.")
    curve = document.section(MODEL, "recruitment")
    recruitment.guess_steepness(curve)
    recruitment.guess_noise(curve, "Lengths do not show it.")


def _put_sample(document: Document, sample: Lengths) -> None:
    section, counts = document.section("observation", "lengths", SAMPLE), sample.counts[0]
    counts = counts[np.isfinite(counts[:, 0])][-indicators.POOLED_YEARS :]
    width = rounded(np.median(np.diff(sample.lower)))
    section.from_data("bin_width", width, "the width of the classes.")
    measured = round(float(counts.sum(axis=1).mean()))
    if (counts == counts.round()).all() and 0 < measured <= _MOST_SAMPLED:
        section.from_data("samples", measured, "the fish in a recent year's sample.")
    else:
        why = "Fish that are caught together are alike, so a sample is seldom worth more than this."
        section.guess("samples", _MOST_SAMPLED, "the effective size of a sample", why)


def _guess_depletion(document: Document, spr: float | None) -> None:
    low, high = _MIDDLE_DEPLETIONS
    middle, why = 0.5 * (low + high), "LBSPR could not fit the lengths, so they say nothing of it."
    if spr is not None:
        steepness = np.mean(recruitment.STEEPNESS)  # the equilibrium of Beverton and Holt's curve
        settled = (4.0 * steepness * spr + steepness - 1.0) / (5.0 * steepness - 1.0)
        middle = float(np.clip(settled, low, high))
        why = (
            f"With the growth below, LBSPR gives an SPR of {spr:.2f}. This is a wide range about the "
            f"depletion that would follow, whose middle is kept within {low} to {high}."
        )
    guess_depletion(document, [rounded(middle + step, 2) for step in _ABOUT_THE_MIDDLE], why)


def _stock(
    inputs: DraftInputs, lengths: _LengthFit, series: Data | None, is_fitted: bool
) -> DraftStock:
    if series is None:
        document = Document()
        model = document.section(MODEL)
        model.put("type", "age_structured")
        if (last := int(lengths.data.years[-1])) != UNDATED:
            model.from_data("start_year", last + 1, "the year after the last sample.")
        why = "Only its shape counts, since it is scaled to reach the depletion."
        model.guess("history", RISING_F, "that F has risen for 50 years", why)
    else:
        document, model = inputs.begin("age_structured")
        from_catches.guess_first_depletion(model, series)
    if is_fitted:
        how = "each future has the size that fits its own resample of the indices."
        model.from_data("uncertainty", "bootstrap", how)
    else:
        _guess_depletion(document, lengths.spr)
    how = "half are caught where the lengths reach half of their commonest class."
    if lengths.spr is not None:
        how = "LBSPR's fit to the latest lengths, with the growth below."
    model.from_data("selectivity", lengths.selectivity, how)
    _put_life_history(document, inputs, lengths)
    _put_sample(document, lengths.sample)
    pilot = inputs.pilot(document)
    if is_fitted:
        unfitted = pilot.each(lambda world: world.parameters["size_unfitted"]).any()
        if unfitted or not spread(pilot.opening_ssb) <= _WIDEST_SIZE:
            raise NotCredible("the indices hardly show how large the stock is.")
    state = "is fitted to the catches and indices" if is_fitted else "has a guessed depletion"
    life = "a life history" if len(inputs.keys.given(*_GROWTH)) == 3 else "guessed growth"
    summary = f"built from {life}, and {state}"
    return DraftStock(summary, document, pilot, is_assessed=False, fits_indices=is_fitted)


def _to_add(inputs: DraftInputs, has_catches: bool) -> list[str]:
    to_add = []
    if lacking := [key for key in _GROWTH if not inputs.keys.given(key)]:
        flags = " ".join(f"--set {key}=..." for key in lacking)
        keys = all_of([f"{MODEL}.life_history.{key}" for key in lacking])
        to_add.append(
            f"Lengths do not give growth or maturity, and every result rests on them. Replace {keys}, "
            f"in the unit of the lengths. Or run mse init again with {flags}, which also works out "
            "the selectivity and the depletion afresh."
        )
    if not has_catches:
        to_add.append(
            "There are no catches, so the unfished SSB is put at 1,000 and catches are in no real "
            "unit. Give a table of year and catch as a second --data."
        )
    return to_add


def draft(inputs: DraftInputs) -> DraftStock:
    files, rejected = inputs.files, list[str]()
    lengths, series, stock = _read(inputs, files.lengths[0]), None, None
    if files.paths:
        series = read_series(files.source, reading=inputs.keys.reading)
        from_catches.check_catches(inputs, series)
    if series and series.indices:
        fitted = partial(_stock, inputs, lengths, series, is_fitted=True)
        stock = first_credible([("A fit to the indices", fitted)], rejected)
        if stock is None:
            rejected.append("Given the table alone, mse init would try production models on it.")
    stock = stock or _stock(inputs, lengths, series, is_fitted=False)
    assert lengths.data.ledger is not None
    for other in files.lengths[1:]:
        lengths.data.ledger.set_aside(other.label, "one sample of lengths is read")
    stock.rejected, stock.ledgers = rejected, {files.lengths[0].label: lengths.data.ledger}
    stock.to_add = _to_add(inputs, series is not None)
    return stock
