"""Search for the highest peak of SPiCT's likelihood that is sound."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.fit import IN_LOOP, ON_REAL_DATA, SAME_PEAK, StartingPoint, fit
from fishery_math.numerics.laplace.model import Model
from fishery_math.numerics.laplace.search import Solution
from mse.estimators.spict.dynamics import LOG_F_MSY, LOG_K, LOG_SD_B, LOG_SD_C
from mse.estimators.spict.equations import model_of
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.inputs import SpictInputs
from mse.estimators.spict.parameters import (
    FIRST_MIXTURE,
    Mixture,
    as_estimated,
    first_states,
    mixture_of,
)

# Tolerances of a search from last year's fit, and of one that need only tell which peak it is on.
_WARM, _SCOUTING = 1e-4, 5e-2
_COMPARING = 1e-3  # the tolerance at which the heights of two peaks can be compared
# Each is a multiple of the default size, and the error of both the biomass and the catch.
_OTHER_STARTS = (3.0, 0.08), (0.5, 0.05)
# A stock with an F at MSY above the first may have a rival peak, which is sought from the second.
_FAST, _TYPICAL_F_MSY = 0.7, 0.25
# One with little process error may have a rival with much, and the other way round.
_SMALL_SD_B, _LARGE_SD_B = 0.02, 0.12
# A scout is followed up if it ends this far away in one of those logs, and this near in likelihood.
_APART, _LEFT_TO_GAIN = 0.3, 0.15
# Which values of a robust series are tried as outliers together, by their rank in misfit.
_SUSPECTS = slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 3), slice(0, 8)
_OTHER_MIXTURES = mixture_of(0.99, 1.2), mixture_of(0.8, 4.0), mixture_of(0.8, 40.0)
_NO_MIXTURE = mixture_of(0.9, 1.01)
_MOST_ROUNDS = 6  # of trying them, each from the best peak so far


def carried(earlier: SpictFit, inputs: SpictInputs) -> Solution:
    """Extend a solution. New years keep the last biomass, under the F that takes their catch."""
    solution, old, grid = earlier.laplace.solution, earlier.inputs.grid, inputs.grid
    states = np.zeros((inputs.replicates, grid.states))
    states[:, grid.log_b(old.nodes)] = solution.states[:, old.log_b(old.nodes)]
    states[:, grid.log_f(old.nodes)] = solution.states[:, old.log_f(old.nodes)]
    new = np.arange(old.last + 1, grid.last + 1)
    log_b, log_f = solution.states[:, -2:-1], solution.states[:, -1:]
    rate = inputs.catch.values[:, -1:] / inputs.catch.length[-1]
    if inputs.is_seasonal:
        rate = rate / earlier.season.mean(axis=1, keepdims=True)
    log_needed_f = np.log(np.where(rate > 0.0, rate, np.nan)) - log_b
    # F moves there through the year, and so ends twice as far as it is on average.
    change = np.nan_to_num(1.5 * (log_needed_f - log_f)) * (new - old.last) / max(new.size, 1)
    states[:, grid.log_b(new)], states[:, grid.log_f(new)] = log_b, log_f + change
    return solution._replace(states=states)


def _resized(
    inputs: SpictInputs, theta: Array, states: Array, larger: Array | float
) -> tuple[Array, Array]:
    """A stock that is e^larger times the size and as much slower, which gives the same data."""
    theta, states, grid = theta.copy(), states.copy(), inputs.grid
    theta[:, [LOG_F_MSY]] -= larger
    theta[:, [LOG_K]] += larger
    theta[:, inputs.q_places] -= larger
    states[:, grid.log_b(grid.nodes)] += larger
    states[:, grid.log_f(grid.nodes)] -= larger
    return theta, states


def _slower(best: SpictFit) -> Solution:
    solution = best.laplace.solution
    larger = np.maximum(solution.theta[:, [LOG_F_MSY]] - math.log(_TYPICAL_F_MSY), math.log(2.0))
    theta, states = _resized(best.inputs, solution.theta, solution.states, larger)
    return solution._replace(theta=theta, states=states)


def _with_other_noise(best: SpictFit) -> Solution:
    theta = best.laplace.solution.theta.copy()
    is_small = theta[:, LOG_SD_B] < 0.5 * math.log(_SMALL_SD_B * _LARGE_SD_B)
    theta[:, LOG_SD_B] = np.log(np.where(is_small, _LARGE_SD_B, _SMALL_SD_B))
    return best.laplace.solution._replace(theta=theta)


def _searched(
    inputs: SpictInputs, start: Solution, rows: Integers, tolerance: float, measured: bool
) -> SpictFit:
    """Fit these replicates alone, from this start alone."""
    inputs, start = inputs.of(rows), Solution._make(field[rows] for field in start)
    return SpictFit(inputs, fit(model_of(inputs), tolerance, start, measured=measured, starts=[]))


def _to_beat(best: SpictFit) -> Array:
    return np.where(best.is_credible, best.laplace.solution.value - SAME_PEAK, np.inf)


def _keep_better(best: SpictFit, rival: SpictFit, rows: Integers) -> bool:
    """Give each of these replicates the better of its two peaks, and say if any was the rival.

    That is the higher, unless only the other is sound and has its F at MSY within bounds.
    """
    wins = rival.is_credible & (rival.laplace.solution.value < _to_beat(best)[rows])
    for whole, field in zip(best.laplace.solution, rival.laplace.solution):
        whole[rows[wins]] = field[wins]
    return bool(wins.any())


def _try_rival_peak(
    best: SpictFit, start: Solution, chosen: Flags, tolerance: float, measured: bool
) -> None:
    """Search again for the `chosen` replicates, and keep a better peak that has another stock."""
    solution = best.laplace.solution
    if not (rows := np.flatnonzero(chosen & solution.converged)).size:
        return
    scouts = _searched(best.inputs, start, rows, _SCOUTING, measured=False)
    reached = scouts.laplace.solution
    moved = np.abs(reached.theta - solution.theta[rows])[:, [LOG_F_MSY, LOG_SD_B]].max(axis=1)
    is_near = reached.value < _to_beat(best)[rows] + _LEFT_TO_GAIN
    promising = np.flatnonzero(scouts.is_credible & (moved > _APART) & is_near)
    if promising.size:
        rival = _searched(scouts.inputs, reached, promising, tolerance, measured)
        _keep_better(best, rival, rows[promising])


def _with_mixture(origin: SpictFit, mixture: Mixture) -> Solution:
    """Put the robust errors at this `mixture`, and forget what the search has learnt of them."""
    solution, places = origin.laplace.solution, origin.inputs.robust_places
    theta, curvature = solution.theta.copy(), solution.curvature.copy()
    theta[:, places] = [as_estimated(key, value) for key, value in mixture.items()]
    curvature[:, places], curvature[:, :, places] = 0.0, 0.0
    curvature[:, places, places] = [
        origin.laplace.model.parameters[p].spread ** -2.0 for p in places
    ]
    return solution._replace(theta=theta, curvature=curvature)


def _try_from(best: SpictFit, start: Solution, tolerance: float, measured: bool) -> bool:
    """Search again for every replicate, and say if any has found a better peak."""
    scouts = _searched(best.inputs, start, np.arange(best.inputs.replicates), _COMPARING, False)
    reached = scouts.laplace.solution
    if not (rows := np.flatnonzero(scouts.is_credible & (reached.value < _to_beat(best)))).size:
        return False
    return _keep_better(best, _searched(best.inputs, reached, rows, tolerance, measured), rows)


def _without_suspects(origin: SpictFit, name: str, suspects: slice) -> Solution:
    """A rough fit that leaves out some of the values of a series that `origin` follows worst.

    The states bend towards a value until it looks ordinary, so a search seldom finds it an outlier
    unless it starts so.
    """
    inputs, values = origin.inputs, origin.inputs.series[name].values.copy()
    is_outlier = origin.outlier_chances(name) > 0.5
    misfit = np.where(is_outlier, 0.0, np.nan_to_num(np.abs(origin.scores(name))))
    is_suspect = np.zeros(values.shape, bool)
    np.put_along_axis(is_suspect, np.argsort(-misfit, kind="stable")[:, suspects], True, axis=1)
    values[is_suspect & (values > 0.0)] = np.nan
    # Robust errors with nothing left to explain would only run off, so they are held meanwhile.
    without = replace(inputs.with_values({name: values}), fixed={**FIRST_MIXTURE, **inputs.fixed})
    start, rows = _with_mixture(origin, FIRST_MIXTURE), np.arange(inputs.replicates)
    return _with_mixture(_searched(without, start, rows, _SCOUTING, False), FIRST_MIXTURE)


def _starts_near(origin: SpictFit) -> Iterator[Solution]:
    for mixture in _OTHER_MIXTURES:
        yield _with_mixture(origin, mixture)
    for name in sorted(origin.inputs.robust):
        for suspects in _SUSPECTS:
            yield _without_suspects(origin, name, suspects)


def _find_outliers(best: SpictFit, tolerance: float, measured: bool) -> None:
    """Search from about the fit that has no outliers, and then from about each better peak."""
    if not best.inputs.robust:
        return
    plain = replace(best.inputs, fixed={**best.inputs.fixed, **_NO_MIXTURE})
    for start in _starts_near(_fitted(plain, _SCOUTING, None, False)):
        _try_from(best, start, tolerance, measured)
    for _ in range(_MOST_ROUNDS):
        gains = [_try_from(best, start, tolerance, measured) for start in _starts_near(best)]
        if not any(gains):
            return


def _hold_mixture(best: SpictFit, tolerance: float, measured: bool) -> None:
    """Where no optimum was found, hold the robust share at its start, and then the factor too.

    If the parameters can drift to where a value is half an outlier, its states lose their curvature,
    and Laplace's approximation rises without limit.
    """
    fixed = dict(best.inputs.fixed)
    for key in [key for key in FIRST_MIXTURE if best.inputs.robust and key not in fixed]:
        if not (rows := np.flatnonzero(~best.laplace.solution.converged)).size:
            return
        fixed = fixed | {key: FIRST_MIXTURE[key]}
        held = _fitted(replace(best.inputs.of(rows), fixed=fixed), tolerance, None, measured)
        _find_outliers(held, tolerance, measured)
        _keep_better(best, held, rows)


def _starts(inputs: SpictInputs, model: Model) -> Iterator[StartingPoint]:
    """The R package's start, and in case that finds no optimum a larger stock and a smaller one."""
    default = model.by_parameter("start")
    yield StartingPoint(default, model.first_states)
    if inputs.robust:
        yield StartingPoint(default, first_states(inputs, default[:, LOG_K], follow_catches=False))
    for larger, sd in _OTHER_STARTS:
        theta = default.copy()
        theta[:, LOG_SD_B] = theta[:, LOG_SD_C] = math.log(sd)
        yield StartingPoint(*_resized(inputs, theta, model.first_states, math.log(larger)))


def _fitted(
    inputs: SpictInputs, tolerance: float, start: Solution | None, measured: bool
) -> SpictFit:
    model = model_of(inputs)
    starts, agreeing = _starts(inputs, model), 3 if inputs.robust else 1
    return SpictFit(
        inputs, fit(model, tolerance, start, measured=measured, starts=starts, agreeing=agreeing)
    )


def refit(inputs: SpictInputs, earlier: SpictFit | None, measured: bool = False) -> SpictFit:
    """Fit in the loop, from last year's fit.

    The likelihood can have several peaks, and a search stays on the one where it starts. Those that
    differ much in the size of the stock are a small, fast stock and a large, slow one.
    """
    if earlier is None or earlier.inputs.is_seasonal != inputs.is_seasonal:
        tolerance, best = IN_LOOP, _fitted(inputs, IN_LOOP, None, measured)
        _find_outliers(best, tolerance, measured)
    else:
        tolerance, best = _WARM, _fitted(inputs, _WARM, carried(earlier, inputs), measured)
        for name in sorted(inputs.robust):
            _try_from(best, _without_suspects(best, name, _SUSPECTS[0]), tolerance, measured)
    _hold_mixture(best, tolerance, measured)
    is_fast = best.stock.log_f_msy > math.log(_FAST)
    _try_rival_peak(best, _slower(best), is_fast, tolerance, measured)
    return best


@np.errstate(all="ignore")
def fit_spict(inputs: SpictInputs) -> SpictFit:
    """Fit real data, from the default start and then from where each kind of rival peak would lie."""
    best = _fitted(inputs, ON_REAL_DATA, None, measured=True)
    _find_outliers(best, ON_REAL_DATA, measured=True)
    _hold_mixture(best, ON_REAL_DATA, measured=True)
    for start in _slower, _with_other_noise:
        _try_rival_peak(
            best, start(best), best.laplace.solution.converged, ON_REAL_DATA, measured=True
        )
    return best
