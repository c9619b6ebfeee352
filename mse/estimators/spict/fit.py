"""Fit SPiCT to a batch of data sets."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.fit import (
    IN_LOOP,
    ON_REAL_DATA,
    SAME_PEAK,
    Fit,
    StartingPoint,
    fit,
)
from fishery_math.numerics.laplace.model import Model
from fishery_math.numerics.laplace.search import Solution
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.equations import SpictInputs, TimeGrid, model_of

# Tolerances of a search from last year's fit, and of one that need only tell which peak it is on.
_WARM, _SCOUTING = 1e-4, 5e-2
_PLAUSIBLE_PEAK = 0.1, 0.9  # B at MSY over K
_LOG_F_MSY, _LOG_K, _LOG_SD_B, _LOG_SD_C = map(
    SpictParameters._fields.index, ("log_f_msy", "log_k", "log_sd_b", "log_sd_c")
)
# Each is a multiple of the default size, and the error of both the biomass and the catch.
_OTHER_STARTS = (3.0, 0.08), (0.5, 0.05)
# A stock with an F at MSY above the first may have a rival peak, which is sought from the second.
_FAST, _TYPICAL_F_MSY = 0.7, 0.25
# One with little process error may have a rival with much, and the other way round.
_SMALL_SD_B, _LARGE_SD_B = 0.02, 0.12
# A scout is followed up if it ends this far away in one of those logs, and this near in likelihood.
_APART, _LEFT_TO_GAIN = 0.3, 0.15


class SpictFit(NamedTuple):
    inputs: SpictInputs
    laplace: Fit

    @property
    def stock(self) -> SpictParameters:
        """The stock's parameters, each by replicate."""
        return SpictParameters._make(self.laplace.solution.theta[:, :STOCK_PARAMETERS].T.copy())

    @property
    def q(self) -> Array:
        """The catchabilities by (replicate, index)."""
        return np.exp(self.laplace.solution.theta[:, STOCK_PARAMETERS::2].copy())

    @property
    def yearly_means(self) -> tuple[Array, Array]:
        """The mean biomass and F, by (replicate, year)."""
        grid, states = self.inputs.grid, self.laplace.solution.states
        nodes = np.arange(grid.last).reshape(grid.years, grid.steps)
        biomass, f = (
            sum(np.exp(states[:, at(step)]) for step in nodes.T) / grid.steps
            for at in (grid.log_b, grid.log_f)
        )
        return np.asarray(biomass), f * self.inputs.fished

    @property
    def is_lopsided(self) -> Flags:
        """Whether an estimated shape has production peak near 0 or near K."""
        peak = np.exp(-self.stock.log_n / self.stock.p)
        is_plausible = (_PLAUSIBLE_PEAK[0] < peak) & (peak < _PLAUSIBLE_PEAK[1])
        return ~is_plausible & ("n" not in self.inputs.fixed)

    @property
    def is_sound(self) -> Flags:
        converged = self.laplace.solution.converged
        return converged & self.has_points & ~self.is_lopsided

    @property
    def is_credible(self) -> Flags:
        """Whether it is sound, and has its F at MSY within bounds."""
        return self.is_sound & ~self.laplace.on_bound[:, _LOG_F_MSY]

    @property
    def has_points(self) -> Flags:
        return np.all([point > 0.0 for point in self.stock.points().values()], axis=0)


def _carried(earlier: SpictFit, grid: TimeGrid, catch: Array) -> Solution:
    """Extend a solution. New years keep the last biomass, under the F that takes their catch."""
    solution, old = earlier.laplace.solution, earlier.inputs.grid
    states = np.zeros((len(catch), grid.states))
    states[:, : solution.states.shape[1]] = solution.states
    new = np.arange(old.last + 1, grid.last + 1)
    log_b, log_f = solution.states[:, -2:-1], solution.states[:, -1:]
    log_needed_f = np.log(np.where(catch[:, -1:] > 0.0, catch[:, -1:], np.nan)) - log_b
    # F moves there through the year, and so ends twice as far as it is on average.
    change = np.nan_to_num(1.5 * (log_needed_f - log_f)) * (new - old.last) / max(new.size, 1)
    states[:, grid.log_b(new)], states[:, grid.log_f(new)] = log_b, log_f + change
    return solution._replace(states=states)


def _resized(
    grid: TimeGrid, theta: Array, states: Array, larger: Array | float
) -> tuple[Array, Array]:
    """A stock that is e^larger times the size and as much slower, with the same catches and indices."""
    theta, states, nodes = theta.copy(), states.copy(), np.arange(grid.last + 1)
    theta[:, [_LOG_F_MSY]] -= larger
    theta[:, [_LOG_K]] += larger
    theta[:, STOCK_PARAMETERS::2] -= larger
    states[:, grid.log_b(nodes)] += larger
    states[:, grid.log_f(nodes)] -= larger
    return theta, states


def _slower(best: SpictFit) -> Solution:
    solution = best.laplace.solution
    larger = np.maximum(solution.theta[:, [_LOG_F_MSY]] - math.log(_TYPICAL_F_MSY), math.log(2.0))
    theta, states = _resized(best.inputs.grid, solution.theta, solution.states, larger)
    return solution._replace(theta=theta, states=states)


def _with_other_noise(best: SpictFit) -> Solution:
    theta = best.laplace.solution.theta.copy()
    is_small = theta[:, _LOG_SD_B] < 0.5 * math.log(_SMALL_SD_B * _LARGE_SD_B)
    theta[:, _LOG_SD_B] = np.log(np.where(is_small, _LARGE_SD_B, _SMALL_SD_B))
    return best.laplace.solution._replace(theta=theta)


def _searched(
    inputs: SpictInputs, start: Solution, rows: Integers, tolerance: float, measured: bool
) -> SpictFit:
    """Fit these replicates alone, from this start alone."""
    inputs, start = inputs.of(rows), Solution._make(field[rows] for field in start)
    return SpictFit(inputs, fit(model_of(inputs), tolerance, start, measured=measured, starts=[]))


def _try_rival_peak(
    best: SpictFit, start: Solution, chosen: Flags, tolerance: float, measured: bool
) -> None:
    """Search again for the `chosen` replicates, and give each the better of its two peaks.

    That is the higher, unless only the other is sound and has its F at MSY within bounds.
    """
    solution = best.laplace.solution
    if not (rows := np.flatnonzero(chosen & solution.converged)).size:
        return
    to_beat = np.where(best.is_credible, solution.value - SAME_PEAK, np.inf)
    scouts = _searched(best.inputs, start, rows, _SCOUTING, measured=False)
    reached = scouts.laplace.solution
    moved = np.abs(reached.theta - solution.theta[rows])[:, [_LOG_F_MSY, _LOG_SD_B]].max(axis=1)
    is_near = reached.value < to_beat[rows] + _LEFT_TO_GAIN
    promising = np.flatnonzero(scouts.is_credible & (moved > _APART) & is_near)
    if not promising.size:
        return
    rival, rows = (
        _searched(scouts.inputs, reached, promising, tolerance, measured),
        rows[promising],
    )
    wins = rival.is_credible & (rival.laplace.solution.value < to_beat[rows])
    for whole, field in zip(solution, rival.laplace.solution):
        whole[rows[wins]] = field[wins]


def _starts(inputs: SpictInputs, model: Model) -> Iterator[StartingPoint]:
    """The R package's start, and in case that finds no optimum a larger stock and a smaller one."""
    default = model.by_parameter("start")
    yield StartingPoint(default, model.first_states)
    for larger, sd in _OTHER_STARTS:
        theta = default.copy()
        theta[:, _LOG_SD_B] = theta[:, _LOG_SD_C] = math.log(sd)
        yield StartingPoint(*_resized(inputs.grid, theta, model.first_states, math.log(larger)))


def _fitted(
    inputs: SpictInputs, tolerance: float, start: Solution | None, measured: bool
) -> SpictFit:
    model = model_of(inputs)
    starts = _starts(inputs, model)
    return SpictFit(
        inputs, fit(model, tolerance, start, measured=measured, starts=starts, agreeing=1)
    )


def refit(inputs: SpictInputs, earlier: SpictFit | None, measured: bool = False) -> SpictFit:
    """Fit in the loop, from last year's fit.

    The likelihood can have several peaks, and a search stays on the one where it starts. Those that
    differ much in the size of the stock are a small, fast stock and a large, slow one.
    """
    start = None if earlier is None else _carried(earlier, inputs.grid, inputs.catch)
    tolerance = IN_LOOP if earlier is None else _WARM
    best = _fitted(inputs, tolerance, start, measured)
    _try_rival_peak(
        best, _slower(best), best.stock.log_f_msy > math.log(_FAST), tolerance, measured
    )
    return best


def fit_spict(inputs: SpictInputs) -> SpictFit:
    """Fit real data, from the default start and then from where each kind of rival peak would lie."""
    best = _fitted(inputs, ON_REAL_DATA, None, measured=True)
    for start in _slower, _with_other_noise:
        _try_rival_peak(
            best, start(best), best.laplace.solution.converged, ON_REAL_DATA, measured=True
        )
    return best
