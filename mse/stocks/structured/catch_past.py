"""The past of a stated stock from its real catches, at the size that a depletion or its indices give.

Fitted to indices, it is an age-structured production model (Hilborn 1990): the recruits of the past
lie on the curve, and the stock's size is the one parameter.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.places import listed
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.fitting.resampling import resample
from mse.estimators.plausibility import LARGEST_STOCK
from mse.readers.yearly.series import read_series
from mse.stocks.base import Basis, Start
from mse.stocks.depletion import LARGEST_SIZE, Step, depleted, relived, scale_for_size
from mse.stocks.pooled_history import fleet_q, real_series
from mse.stocks.structured.keys import StructuredKeys
from operating_models.compiled import Array, Flags
from operating_models.formulas import peak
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
    unfitted: Flags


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


def _best_scale(start: Start, harvests: list[Harvest], data: Data, observed: Array) -> Array:
    """Of the catches, by which the stock's size is to be divided."""

    def likelihood(scale: Array) -> Array:
        steps = list(relived(start, harvests, scale))
        found = _compared(observed, _abundance(steps, data.indices))[1]
        return np.where(steps[-1].fell_short, -np.inf, found)

    ratio = (_SMALLEST_SIZE / LARGEST_SIZE) ** (1.0 / (_SIZES_SCANNED - 1))
    tops = scale_for_size(start, harvests, _SMALLEST_SIZE)
    return peak.of_each(likelihood, tops, ratio, _SIZES_SCANNED)


def _with_a_steady_past(start: Start, years: int) -> Start:
    forcing = start.stock.forcing  # type: ignore[attr-defined]
    noise = {name: errors.copy() for name, errors in forcing.noise.items()}
    for errors in noise.values():
        errors[:years] = 1.0
    return replace(start, stock=replace(start.stock, forcing=replace(forcing, noise=noise)))  # type: ignore[type-var]


def _lived(keys: StructuredKeys, data: Data, observed: Array, streams: Streams) -> _Past:
    count = len(streams.replicates)
    harvests = [Harvest("catch", np.full(count, catch)) for catch in data.catch[0]]

    def build(own: StructuredKeys) -> Start:
        start = own.model_copy(update={"data": None}).build(None, streams)
        return _with_a_steady_past(start, len(harvests)) if data.indices else start

    if keys.depletion is not None:
        start, unfitted = depleted(keys, build, harvests)[0], np.zeros(count, dtype=bool)
    else:
        start = build(keys.resized(1.0 / _best_scale(build(keys), harvests, data, observed)))
        unfitted = start.stock.reference.unfished > 0.99 * LARGEST_SIZE * data.catch.max()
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


def read_catches(keys: StructuredKeys) -> Basis:
    """Its `fit` is the median stock's indices, by (series, year)."""
    data = read_series(keys.data or "", where=keys.reading)
    observed = _observed(data)
    if not data.catch.any():
        raise BadKey("data", "has no catch above 0, and so cannot give the stock a size.")
    if keys.depletion is None and not ((observed > 0.0).sum(axis=1) >= _FEWEST_VALUES).any():
        cure = f"Give it, or add an index with {_FEWEST_VALUES} or more values to the data."
        raise BadKey("depletion", f"missing. Catches alone do not show a stock's size. {cure}")
    timeline = Timeline(int(data.years[-1]) + 1, data.years.size, 1)
    past = _lived(keys.medians, data, observed[None], Streams(0, range(1), timeline))
    if past.unfitted[0]:
        problem = "missing. The indices do not fall with the catches, so they show no size."
        raise BadKey("depletion", f"{problem} Give it, as a distribution if it is in doubt.")
    times = past.start.stock.reference.unfished[0] / data.catch.max()
    if keys.depletion is None and times > LARGEST_STOCK:
        problem = (
            f"missing. The stock that fits the indices is {times:.0f} times the largest catch, and "
            "catches so small cannot show a size."
        )
        raise BadKey("depletion", f"{problem} Give it, as a distribution if it is in doubt.")
    _describe(keys, data, past)
    return Basis(data, past.fitted[0])


def start_after_catches(keys: StructuredKeys, basis: Basis, streams: Streams) -> Start:
    data, observed = basis.data, _observed(basis.data)[None]
    if keys.depletion is None and keys.uncertainty != "none":
        uniform = streams.once("bootstrap", observed.size).reshape(-1, *observed.shape[1:])
        observed = resample(observed[0], basis.fit, uniform)
    start, steps, q, _, unfitted = _lived(keys, data, observed, streams)
    years, stock = [step.year for step in steps], start.stock
    catchability = stock.catchability._replace(base=fleet_q(data.indices, q))  # type: ignore[attr-defined]
    series = real_series(data.indices, basis.fit, q, [_ALL_YEAR] * len(data.indices))
    record = {name: np.array([getattr(year, name) for year in years]) for name in _RECORDED}
    if start.subject.anatomy.has_discards:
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
