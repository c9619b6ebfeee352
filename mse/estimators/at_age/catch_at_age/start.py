"""Where the search starts when there is no earlier fit, and the bounds that it keeps within.

The start is a stock in equilibrium, under a moderate F, that yields about the mean catch.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.life import Biology
from fishery_math.equations.recruitment import RICKER, SHEPHERD
from mse.estimators.at_age.catch_at_age.model import ONE, ModelStructure, ParameterLayout
from mse.estimators.at_age.inputs import AgeInputs

_MODERATE_F = 0.25
# F times the numbers at the start of a year overstates its catch by about this, as fish die meanwhile.
_START_OVER_MEAN = 1.3
_START_COMPENSATION = 12.0  # a Beverton-Holt steepness of 0.75
_TINY = 1e-300  # keeps a stock with no catch or no spawners from dividing by zero

# Bounds. All are far beyond any real stock, and only keep the search finite.
_UNBOUNDED = 1e3
_LOG_UNSELECTED, _LOG_MOST_SELECTED = -12.0, 4.0  # relative to the age where it is 1
_EARLIEST_HALF_SELECTED = -3  # in years from the first age
_LOG_WIDTHS = -3, 2  # of logistic selectivity: from a knife edge to a rise over all ages
_LOG_M_REACH, _LOG_B_REACH = math.log(5.0), 10.0  # either way from the start
_LOG_F_BOUNDS = math.log(1e-9), math.log(5.0)

# The start is kept moderate, however odd the data.
_LOG_START_WIDTH = -0.7  # half a year
_CROWDING = 0.5, 1e3  # what the curve gives with no crowding over what it does give, less 1
_RELATIVE_F = 0.01, 1.5  # a year's F over the moderate one


class Batch(NamedTuple):
    """The data, the start and the bounds of each replicate's search."""

    catch: Array
    biology: Biology
    log_index: Array
    fished: Array  # (year,) 1 or 0
    assumed: Array  # as `ObservedTables` has it
    cold: Array  # (parameter,) a start that needs no earlier fit
    lower: Array
    upper: Array


class _RoughStock(NamedTuple):
    """The stock that a search starts from, by replicate and then by age where that applies."""

    mean_catch: Array  # in numbers
    peak: Integers  # (1,) the position of the age that is caught most
    selectivity: Array
    numbers: Array
    ssb: Array
    unfished_ssb_per_recruit: Array


class _Parameters:
    """Starts and bounds by (replicate, parameter). One that is never set starts at 0, and is free."""

    def __init__(self, replicates: int, size: int) -> None:
        self.start = np.zeros((replicates, size))
        self.lower, self.upper = self.start - _UNBOUNDED, self.start + _UNBOUNDED

    def bound(self, place: int | slice, lower: Array | float, upper: Array | float) -> None:
        self.lower[:, place], self.upper[:, place] = lower, upper


def _per_recruit(z: Array) -> Array:
    """Numbers in equilibrium, by (replicate, age)."""
    numbers = np.exp(z - np.cumsum(z, axis=1))
    numbers[:, -1] /= -np.expm1(-z[:, -1])
    return numbers


def _rough_selectivity(mean_catch: Array, peak: Integers, m: Array) -> Array:
    """Up to the peak of the catch curve it is about the catch over the survivors, and then 1."""
    rising = mean_catch * np.exp(np.cumsum(m, axis=1)) + _TINY
    rising = rising / np.take_along_axis(rising, peak, axis=1)
    selectivity = np.where(np.arange(m.shape[1]) < peak, rising, 1.0)
    return np.clip(selectivity, math.exp(_LOG_UNSELECTED), 1.0)


def _total(mean_catch: Array) -> Array:
    return np.maximum(mean_catch.sum(axis=1), _TINY)


def _rough_stock(catch: Array, biology: Biology) -> _RoughStock:
    """Find the equilibrium with the last year's biology. `catch` is by (replicate, year, age)."""
    replicates, years, ages = catch.shape
    life = Biology(*(np.broadcast_to(part[:, -1], (replicates, ages)) for part in biology))
    m = life.natural_mortality
    # Added year by year, so that the rounding is the same for any number of replicates.
    mean_catch = sum(catch.swapaxes(0, 1), np.zeros((replicates, ages))) / years
    peak = mean_catch.argmax(axis=1)[:, None]
    selectivity = _rough_selectivity(mean_catch, peak, m)
    numbers = _per_recruit(m + _MODERATE_F * selectivity)
    catch_per_recruit = (_MODERATE_F * numbers * selectivity).sum(axis=1)
    numbers *= (_START_OVER_MEAN * _total(mean_catch) / catch_per_recruit)[:, None]
    spawning_weight = life.weight * life.maturity * np.exp(-m * life.m_before_spawning)
    ssb = np.maximum((numbers * spawning_weight).sum(axis=1), _TINY)
    unfished = np.maximum((_per_recruit(m) * spawning_weight).sum(axis=1), _TINY)
    return _RoughStock(mean_catch, peak, selectivity, numbers, ssb, unfished)


def _set_selectivity(theta: _Parameters, structure: ModelStructure, stock: _RoughStock) -> None:
    """Every block starts alike. A young age that is never caught is held at no selection."""
    size, place = structure.layout.per_block, slice(structure.layout.log_m)
    replicates, ages = stock.numbers.shape
    if structure.logistic:  # half selected a year before the peak
        start = np.column_stack([stock.peak - 1.0, np.full(replicates, _LOG_START_WIDTH)])
        lower = np.array([_EARLIEST_HALF_SELECTED, _LOG_WIDTHS[0]])
        upper = np.array([ages, _LOG_WIDTHS[1]])
    else:
        youngest = np.argmax(structure.columns == np.arange(size)[:, None], axis=1)
        start = np.log(stock.selectivity[:, youngest])
        lower = np.full(size, _LOG_UNSELECTED)
        is_old = youngest > np.argmax(structure.columns == ONE)
        is_free = is_old | (stock.mean_catch[:, youngest] > 0.0)
        upper = np.where(is_free, _LOG_MOST_SELECTED, _LOG_UNSELECTED)
    blocks = place.stop // size
    theta.start[:, place] = np.tile(start, blocks)
    theta.bound(place, np.tile(lower, blocks), np.tile(upper, blocks))


def _set_natural_mortality(theta: _Parameters, layout: ParameterLayout, estimated: bool) -> None:
    reach = _LOG_M_REACH if estimated else 0
    theta.bound(layout.log_m, -reach, reach)


def _set_recruitment_curve(
    theta: _Parameters, structure: ModelStructure, stock: _RoughStock, known: Array | None, c: Array
) -> None:
    """The slope a has the `known` compensation or a typical one, and b leads the curve to the stock."""
    a_place, b_place = structure.layout.log_a, structure.layout.log_a + 1
    compensation = _START_COMPENSATION if known is None else known
    log_a = theta.start[:, a_place] = np.log(compensation / stock.unfished_ssb_per_recruit)
    if known is not None:
        theta.bound(a_place, log_a, log_a)
    uncrowded = np.exp(log_a) * stock.ssb
    log_crowding = np.log(np.clip(uncrowded / stock.numbers[:, 0] - 1.0, *_CROWDING))
    if structure.curve == SHEPHERD:  # crowding is (S / b)^c
        log_b = np.log(stock.ssb) - log_crowding / c
    elif structure.curve == RICKER:  # exp(b S) - 1
        log_b = np.log(np.log1p(np.exp(log_crowding))) - np.log(stock.ssb)
    else:  # b S
        log_b = log_crowding - np.log(stock.ssb)
    theta.start[:, b_place] = log_b
    theta.bound(b_place, log_b - _LOG_B_REACH, log_b + _LOG_B_REACH)


def _set_history(
    theta: _Parameters, layout: ParameterLayout, stock: _RoughStock, catch: Array
) -> None:
    """The stock starts in equilibrium and has constant recruits, and each year's F follows its catch."""
    theta.start[:, layout.initial : layout.years] = np.log(stock.numbers[:, 1:])
    theta.start[:, layout.recruits] = np.log(stock.numbers[:, :1])
    yearly = catch.sum(axis=2)
    relative = np.where(yearly > 0.0, yearly / _total(stock.mean_catch)[:, None], 1.0)
    theta.start[:, layout.fishing] = np.log(_MODERATE_F * np.clip(relative, *_RELATIVE_F))
    theta.bound(layout.fishing, *_LOG_F_BOUNDS)


def make_batch(
    inputs: AgeInputs, structure: ModelStructure, compensation: Array | None, c: Array
) -> Batch:
    """`compensation` is fixed if it is given, and `c` is the exponent of a Shepherd curve."""
    layout, catch = structure.layout, np.fmax(inputs.catch, 0.0)  # 0 where it is missing
    replicates, years, _ = catch.shape
    theta = _Parameters(replicates, layout.years + 2 * years)

    stock = _rough_stock(catch, inputs.biology)
    _set_selectivity(theta, structure, stock)
    _set_natural_mortality(theta, layout, structure.estimates_m)
    _set_recruitment_curve(theta, structure, stock, compensation, c)
    _set_history(theta, layout, stock, catch)

    fished = inputs.fished
    if inputs.early:
        theta.start[:, -1], fished[:, -1] = theta.start[:, -3], fished[:, -2]

    return Batch(
        inputs.catch,
        inputs.biology,
        inputs.log_index,
        fished=fished.astype(float),
        assumed=np.column_stack([np.resize(c, replicates), theta.start[:, layout.log_a]]),
        cold=theta.start,
        lower=theta.lower,
        upper=theta.upper,
    )
