"""The past of a stated stock from its real catches, at the size that a depletion or its indices give.

Fitted to indices, it is an age-structured production model (Hilborn 1990): the recruits of the past
lie on the curve, and the stock's size is the one parameter. Real recruits do not, and resampled indices
alone would give about half the true error of that fit. So each drawn past has its own recruits too.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics import peak
from mse.conditioning.pooled_history import fleet_q, real_series
from mse.core.data import Data, Index
from mse.core.distributions import values
from mse.core.errors import BadKey
from mse.core.places import listed
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.fitting.resampling import resample
from mse.estimators.plausibility import LARGEST_STOCK
from mse.readers.yearly.series import read_series
from mse.stocks.base import Conditioning, Start
from mse.stocks.depletion import (
    LARGEST_SIZE,
    Step,
    depleted,
    relived,
    scale_for_depletion,
    size_in_catches,
)
from mse.stocks.structured.keys import StructuredKeys
from operating_models.stock import Harvest

_FEWEST_VALUES = 3  # fewer can be met exactly, whatever the size
_SMALLEST_SIZE, _SIZES_SCANNED = 0.3, 24  # of the unfished SSB over the largest catch
_EXACT = 1e-12  # a variance of the residuals that counts as none
_ALL_YEAR = (0.0, 1.0)
_RECORDED = ("biomass", "ssb", "catch", "landings", "f", "recruits")


class _Past(NamedTuple):
    start: Start
    steps: list[Step]
    q: Array  # (replicate, series)
    fitted: Array  # (replicate, series, year)
    unfitted: Flags  # whether the indices gave no size that the catches can show


class MedianFit(NamedTuple):
    indices: Array  # (series, year) as it expects them
    depletion: float


def _observed(data: Data) -> Array:
    """By (series, year)."""
    return np.array([index.values[0] for index in data.indices.values()]).reshape(
        -1, data.years.size
    )


def _abundance(steps: list[Step], indices: Mapping[str, Index]) -> Array:
    """What each index follows, by (replicate, series, year)."""
    found = np.empty((steps[0].fell_short.size, len(indices), len(steps)))
    for t, (year, _, _) in enumerate(steps):
        for s, index in enumerate(indices.values()):
            is_rate = index.kind == "cpue"
            found[:, s, t] = (
                year.catch_rate(_ALL_YEAR, None) if is_rate else year.exploitable(_ALL_YEAR)
            )
    return found


def _compared(observed: Array, abundance: Array) -> tuple[Array, Array]:
    """The log catchabilities, and by replicate the log likelihood with a variance for each series."""
    seen = (observed > 0.0) & (abundance > 0.0)
    gaps, count = (
        np.log(np.where(seen, observed, 1.0) / np.where(seen, abundance, 1.0)),
        seen.sum(2),
    )
    log_q = gaps.sum(axis=2) / np.maximum(count, 1)
    variance = ((gaps - log_q[..., None]) ** 2 * seen).sum(axis=2) / np.maximum(count, 1)
    return log_q, -0.5 * (count * (count >= _FEWEST_VALUES) * np.log(variance + _EXACT)).sum(axis=1)


def _best_scale(
    start: Start, size: Array, harvests: list[Harvest], data: Data, observed: Array
) -> Array:
    """Of the catches, by which the stock's `size` in catches is to be divided."""

    def likelihood(scale: Array) -> Array:
        steps = list(relived(start, harvests, scale))
        found = _compared(observed, _abundance(steps, data.indices))[1]
        return np.where(steps[-1].fell_short, -np.inf, found)

    ratio = (_SMALLEST_SIZE / LARGEST_SIZE) ** (1.0 / (_SIZES_SCANNED - 1))
    return peak.of_each(likelihood, size / _SMALLEST_SIZE, ratio, _SIZES_SCANNED)


def _with_a_steady_past(start: Start, years: int) -> Start:
    forcing = start.stock.forcing  # type: ignore[attr-defined]
    noise = {name: errors.copy() for name, errors in forcing.noise.items()}
    for errors in noise.values():
        errors[:years] = 1.0
    return replace(start, stock=replace(start.stock, forcing=replace(forcing, noise=noise)))  # type: ignore[type-var]


def _is_uncertain(keys: StructuredKeys) -> bool:
    return keys.depletion is None and keys.uncertainty != "none"


def _lived(
    keys: StructuredKeys, data: Data, observed: Array, streams: Streams, median: MedianFit | None
) -> _Past:
    """A replicate whose indices give it no size takes the depletion of the `median` stock."""
    count = len(streams.replicates)
    harvests = [Harvest("catch", np.full(count, catch)) for catch in data.catch[0]]

    is_steady = bool(data.indices) and (median is None or not _is_uncertain(keys))

    def build(own: StructuredKeys) -> Start:
        start = own.model_copy(update={"data": None}).build(None, streams)
        return _with_a_steady_past(start, len(harvests)) if is_steady else start

    if keys.depletion is not None:
        start, unfitted = depleted(keys, build, harvests)[0], np.zeros(count, dtype=bool)
    else:
        start = build(keys)
        size = size_in_catches(keys, start, harvests)
        scale = _best_scale(start, size, harvests, data, observed)
        unfitted = size / scale > LARGEST_STOCK
        if median is not None and unfitted.any():
            usual = scale_for_depletion(keys, start, harvests, values(median.depletion))
            scale = np.where(unfitted, usual, scale)
        start = build(keys.resized(1.0 / scale))
    steps = list(relived(start, harvests))
    abundance = _abundance(steps, data.indices)
    q = np.exp(_compared(observed, abundance)[0])
    return _Past(start, steps, q, q[..., None] * abundance, unfitted)


def _describe(keys: StructuredKeys, data: Data, past: _Past) -> None:
    assert data.ledger is not None
    size = float(past.start.stock.reference.unfished[0])
    if keys.depletion is not None:
        text = "The stock has the size at which these catches leave it at its depletion."
        others = " The indices only go on from there: to fit them, remove the depletion."
        data.ledger.say(text + others * bool(data.indices))
        return
    spreads = np.sqrt(np.nanmean(np.log(_observed(data) / past.fitted[0]) ** 2, axis=1))
    errors = listed([f"{sd:.2g} in {name}" for name, sd in zip(data.indices, spreads)])
    data.ledger.say(
        f"Fitted to the indices, the median stock has an unfished SSB of {size:,.6g} and a depletion of "
        f"{past.steps[-1].after.ssb[0] / size:.3g}. Its log residuals have a spread of {errors}."
    )


def read_catches(keys: StructuredKeys) -> Conditioning:
    """Its `fit` is a `MedianFit`."""
    data = read_series(keys.data or "", where=keys.reading)
    observed = _observed(data)
    if not data.catch.any():
        raise BadKey("data", "has no catch above 0, and so cannot give the stock a size.")
    if keys.depletion is None and not ((observed > 0.0).sum(axis=1) >= _FEWEST_VALUES).any():
        cure = f"Give it, or add an index with {_FEWEST_VALUES} or more values to the data."
        raise BadKey("depletion", f"missing. Catches alone do not show a stock's size. {cure}")
    timeline = Timeline(int(data.years[-1]) + 1, data.years.size, 1)
    past = _lived(keys.medians, data, observed[None], Streams(0, range(1), timeline), None)
    if past.unfitted[0]:
        problem = "missing. The indices do not fall with the catches enough to show a size."
        raise BadKey("depletion", f"{problem} Give it, as a distribution if it is in doubt.")
    _describe(keys, data, past)
    depletion = past.steps[-1].after.ssb / past.start.stock.reference.unfished
    return Conditioning(data, MedianFit(past.fitted[0], float(depletion[0])))


def start_after_catches(
    keys: StructuredKeys, conditioning: Conditioning, streams: Streams
) -> Start:
    data, observed = conditioning.data, _observed(conditioning.data)[None]
    if _is_uncertain(keys):
        uniform = streams.once("bootstrap", observed.size).reshape(-1, *observed.shape[1:])
        observed = resample(observed[0], conditioning.fit.indices, uniform)
    start, steps, q, _, unfitted = _lived(keys, data, observed, streams, conditioning.fit)
    years, stock = [step.year for step in steps], start.stock
    catchability = stock.catchability._replace(base=fleet_q(data.indices, q))  # type: ignore[attr-defined]
    seasons = [_ALL_YEAR] * len(data.indices)
    series = real_series(data.indices, conditioning.fit.indices, q, seasons) if data.indices else {}
    record = {name: np.array([getattr(year, name) for year in years]) for name in _RECORDED}
    if start.subject.dimensions.has_discards:
        landed = record["landings"].T
        data = replace(data, landings=landed)
    fitted: dict[str, Any] = {
        "opening_depletion": steps[-1].after.ssb / stock.reference.unfished,
        "size_unfitted": unfitted.astype(np.int8),
    }
    return replace(
        start,
        stock=replace(stock, catchability=catchability),  # type: ignore[type-var]
        state=steps[-1].after,
        subject=start.subject._replace(real=data, real_series=series, past_years=years),
        past=record,
        parameters={**start.parameters, **(fitted if keys.depletion is None else {})},
    )
