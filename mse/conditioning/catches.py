"""The past of a stated stock from its real catches, at the size that a depletion or its indices give.

Fitted to indices, it is an age-structured production model (Hilborn 1990): the recruits of the past
lie on the curve, and the stock's size is the one parameter. Real recruits do not, and resampled indices
alone would give about half the true error of that fit. So each drawn past has its own recruits too.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics import peak
from mse.conditioning.depletion import (
    LARGEST_SIZE,
    FishedYear,
    StatedStock,
    fish_through,
    scale_for_depletion,
    size_in_catches,
)
from mse.conditioning.history import (
    ConditionedHistory,
    Conditioning,
    HistorySettings,
    SizedStock,
    StockOfSize,
    record_of,
)
from mse.conditioning.real_data import catchability_of_effort, relative_to_fleet
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.places import listed
from mse.core.reading import Reading
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.drawable import biomass_series, log_ratios, mean_of_known
from mse.estimators.fitting.resampling import resample
from mse.estimators.plausibility import LARGEST_STOCK
from mse.readers.yearly.series import read_series
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import Harvest

_FEWEST_VALUES = 3  # fewer can be met exactly, whatever the size
_SMALLEST_SIZE, _SIZES_SCANNED = 0.3, 24  # of the unfished SSB over the largest catch
_EXACT = 1e-12  # a variance of the residuals that counts as none
_ALL_YEAR = (0.0, 1.0)


class _SizedPast(NamedTuple):
    """A stock of the size that was found for it, taken through the real catches."""

    scale: Array  # the multiple of the catches that does as much to the stock at its stated size
    stated: StatedStock
    resized: StatedStock
    years: list[FishedYear]
    q: Array  # (replicate, series)
    fitted: Array  # (replicate, series, year)
    unfitted: Flags  # whether the indices gave no size that the catches can show

    @property
    def depletion(self) -> Array:
        return self.years[-1].next_state.ssb / self.resized.stock.reference.unfished


class _MedianFit(NamedTuple):
    """What the real data say of the stock with its median parameters."""

    scale: float  # of the catches, that suits the stock at the size that is stated
    trace: Array  # (year,) its SSB under those catches, by which it can be known again
    indices: Array  # (series, year) as it expects them
    depletion: float


def _observed(data: Data) -> Array:
    """The indices by (series, year)."""
    values = np.array([index.values[0] for index in data.indices.values()])
    return values.reshape(-1, data.years.size)


def _abundance(years: list[FishedYear], data: Data) -> Array:
    """What each index follows, by (replicate, series, year)."""
    abundance = np.empty((years[0].fell_short.size, len(data.indices), len(years)))
    is_rate = np.array([index.kind == "cpue" for index in data.indices.values()], dtype=bool)
    for t, (year, _, _) in enumerate(years):
        if is_rate.any():
            abundance[:, is_rate, t] = year.catch_rate(_ALL_YEAR, None)[:, None]
        if not is_rate.all():
            abundance[:, ~is_rate, t] = year.exploitable(_ALL_YEAR)[:, None]
    return abundance


def _log_likelihood(observed: Array, abundance: Array) -> Array:
    """By replicate, with the best catchability and variance for each series."""
    ratios = log_ratios(observed, abundance)
    variance = mean_of_known((ratios - mean_of_known(ratios)[..., None]) ** 2)
    count = np.isfinite(ratios).sum(axis=2)
    count = np.where(count >= _FEWEST_VALUES, count, 0)
    return -0.5 * (count * np.log(variance + _EXACT)).sum(axis=1)


def _best_scale(
    stated: StatedStock, size: Array, harvests: list[Harvest], data: Data, observed: Array
) -> Array:
    """The multiple of the catches that fits the indices best, for a stock of this `size` in catches."""

    def log_likelihood(scale: Array) -> Array:
        years = []
        for fished in fish_through(stated, harvests, scale):
            if fished.fell_short.all():
                return np.full(scale.size, -np.inf)
            years.append(fished)
        value = _log_likelihood(observed, _abundance(years, data))
        return np.where(years[-1].fell_short, -np.inf, value)

    ratio = (_SMALLEST_SIZE / LARGEST_SIZE) ** (1.0 / (_SIZES_SCANNED - 1))
    return peak.of_each(log_likelihood, size / _SMALLEST_SIZE, ratio, _SIZES_SCANNED)


def _without_past_noise(stated: StatedStock, years: int) -> StatedStock:
    stock = stated.stock
    assert isinstance(stock, AgeStructuredStock)
    noise = {name: errors.copy() for name, errors in stock.forcing.noise.items()}
    for errors in noise.values():
        errors[:years] = 1.0
    return stated._replace(stock=stock.with_forcing(replace(stock.forcing, noise=noise)))


def _harvests(data: Data, replicates: int) -> list[Harvest]:
    return [Harvest("catch", np.full(replicates, catch)) for catch in data.catch[0]]


def _trace(stated: StatedStock, harvests: list[Harvest], scale: float) -> Array:
    """The SSB by (replicate, year)."""
    return np.column_stack([each.year.ssb for each in fish_through(stated, harvests, scale)])


def _sized_past(
    data: Data,
    observed: Array,
    streams: Streams,
    settings: HistorySettings,
    median: _MedianFit | None = None,
) -> _SizedPast:
    """A replicate whose `observed` indices give it no size takes the depletion of the `median`."""
    count, stock_of = len(streams.replicates), settings.stock_of
    harvests = _harvests(data, count)
    # An index goes on from its residuals about the past, which must then be that of the best fit.
    has_noisy_past = not data.indices or (settings.uncertain and settings.depletion is None)

    def build(factor: Array | None) -> StatedStock:
        assert stock_of is not None
        stated = stock_of(factor, streams)
        return stated if has_noisy_past else _without_past_noise(stated, len(harvests))

    stated, unfitted = build(None), np.zeros(count, dtype=bool)
    if settings.depletion is not None:
        scale = scale_for_depletion(stated, harvests, settings.depletion)
    elif (
        median is not None
        and not settings.uncertain
        and (_trace(stated, harvests, median.scale) == median.trace).all()
    ):  # it is the median stock with the real indices, whose size is known already
        scale = np.full(count, median.scale)
    else:
        size = size_in_catches(stated, harvests)
        scale = _best_scale(stated, size, harvests, data, observed)
        unfitted = size / scale > LARGEST_STOCK
        if median is not None and unfitted.any():
            fallback = scale_for_depletion(stated, harvests, np.array([median.depletion]))
            scale = np.where(unfitted, fallback, scale)
    resized = build(1.0 / scale)  # a stock twice as large is depleted as by half the catches
    years = list(fish_through(resized, harvests))
    abundance = _abundance(years, data)
    q = np.exp(mean_of_known(log_ratios(observed, abundance)))
    return _SizedPast(scale, stated, resized, years, q, q[..., None] * abundance, unfitted)


def _history(
    data: Data, median: _MedianFit, streams: Streams, settings: HistorySettings
) -> ConditionedHistory:
    observed = _observed(data)[None]
    is_fitted = settings.depletion is None
    if is_fitted and settings.uncertain:
        uniform = streams.once("bootstrap", observed.size).reshape(-1, *observed.shape[1:])
        observed = resample(observed[0], median.indices, uniform)
    past = _sized_past(data, observed, streams, settings, median)
    years = [fished.year for fished in past.years]
    record, parameters = record_of(years), dict[str, Array]()
    if past.stated.has_discards:
        data = replace(data, landings=record["landings"].T)
    if is_fitted:
        parameters["opening_depletion"] = past.depletion
        parameters["size_unfitted"] = past.unfitted.astype(np.int8)
    real = dict(zip(data.indices, _observed(data)))
    series = biomass_series(real, median.indices[None], past.q, [_ALL_YEAR] * len(real))
    fleet_q = catchability_of_effort(data, series)
    return ConditionedHistory(
        data,
        record,
        SizedStock(1.0 / past.scale, past.years[-1].next_state),
        relative_to_fleet(data, series, fleet_q),
        fleet_q=fleet_q,
        past_years=years,
        parameters=parameters,
    )


def _in_words(data: Data, past: _SizedPast, is_fitted: bool) -> str:
    if not is_fitted:
        text = "The stock has the size at which these catches leave it at its depletion."
        if data.indices:
            text += " The indices only go on from there: to fit them, remove the depletion."
        return text
    spreads = np.sqrt(mean_of_known(log_ratios(_observed(data), past.fitted[0]) ** 2))
    errors = listed([f"{sd:.2g} in {name}" for name, sd in zip(data.indices, spreads)])
    return (
        "Fitted to the indices, the median stock has an unfished SSB of "
        f"{past.resized.stock.reference.unfished[0]:,.6g} and a depletion of {past.depletion[0]:.3g}. "
        f"Its log residuals have a spread of {errors}."
    )


def condition_on_catches(
    path: str, reading: Reading, depletion: Array | None, stock_of: StockOfSize
) -> Conditioning:
    """`stock_of` builds the stock with its median parameters, and `depletion` is its median if given."""
    data = read_series(path, reading=reading)
    observed = _observed(data)
    if not data.catch.any():
        raise BadKey("data", "has no catch above 0, and so cannot give the stock a size.")
    if depletion is None and not ((observed > 0.0).sum(axis=1) >= _FEWEST_VALUES).any():
        cure = f"Give it, or add an index with {_FEWEST_VALUES} or more values to the data."
        raise BadKey("depletion", f"missing. Catches alone do not show a stock's size. {cure}")
    streams = Streams(0, range(1), Timeline(int(data.years[-1]) + 1, data.years.size, 1))
    settings = HistorySettings(uncertain=False, stock_of=stock_of, depletion=depletion)
    past = _sized_past(data, observed[None], streams, settings)
    if past.unfitted[0]:
        problem = "missing. The indices do not fall with the catches enough to show a size."
        raise BadKey("depletion", f"{problem} Give it, as a distribution if it is in doubt.")
    assert data.ledger is not None
    data.ledger.say(_in_words(data, past, is_fitted=depletion is None))
    scale = float(past.scale[0])
    trace = _trace(past.stated, _harvests(data, 1), scale)[0]
    median = _MedianFit(scale, trace, past.fitted[0], float(past.depletion[0]))
    return Conditioning(data, partial(_history, data, median))
