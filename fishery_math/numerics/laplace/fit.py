"""Fit a model to a batch of data sets, from earlier solutions or from scratch."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace import corners
from fishery_math.numerics.laplace.assembly import assemble
from fishery_math.numerics.laplace.model import Model
from fishery_math.numerics.laplace.program import Program
from fishery_math.numerics.laplace.search import (
    Aim,
    Solution,
    measure_batch,
    search_batch,
)
from fishery_math.numerics.least_squares import lies_on_bound

# A search ends when the parameters are within the root of this of the optimum, in standard errors.
IN_LOOP, ON_REAL_DATA = 1e-5, 1e-11
_ON_THE_WAY = 1e-2  # the same, for a fit that serves only as the start of another
_STRIDE = 1.0  # in a parameter, over which the states can be followed
SAME_PEAK = 0.01  # two fits whose log likelihoods differ by less count as one
_MOST_ROUNDS = 60  # of moving cases across their corners
# From theta by (replicate, parameter), whether a peak is high only by taking some data as exact.
Singular = Callable[[Array], Flags]


class Fit(NamedTuple):
    model: Model
    program: Program
    given: Array
    bounds: Array  # (lower or upper, replicate, parameter)
    solution: Solution

    @property
    def on_bound(self) -> Flags:
        """By (replicate, parameter)."""
        (lower, upper), theta = self.bounds, self.solution.theta
        return np.asarray(lies_on_bound(theta, lower, upper))


class StartingPoint(NamedTuple):
    """Where a search begins that has no earlier fit. Each field has the replicate as its first axis."""

    theta: Array  # a held parameter is led from here to its value
    states: Array


def _cold(model: Model, start: StartingPoint) -> Solution:
    count, spread = model.replicates, np.array([p.spread for p in model.parameters])
    return Solution(
        theta=start.theta.copy(),
        states=start.states.copy(),
        curvature=np.tile(np.diag(spread**-2.0), (count, 1, 1)),
        value=np.full(count, np.nan),
        converged=np.zeros(count, dtype=bool),
        evaluations=np.zeros(count, dtype=np.int64),
    )


def _first_alike(rows: Array) -> Integers:
    """For each row, the first that is the same to the bit."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), i) for i, row in enumerate(rows)])


def _search_smooth(
    fit: Fit, start: Solution, chosen: Flags, aim: Aim, known_peaks: Array | float = np.nan
) -> None:
    """Search for the `chosen` replicates.

    Those that share their data, as all do while only the real past is known, are fitted once.
    """
    if not chosen.any():
        return
    rows = np.flatnonzero(chosen)
    alike = _first_alike(np.hstack([fit.given[rows], start.theta[rows], start.states[rows]]))
    distinct, position = np.unique(alike, return_inverse=True)
    solution = Solution._make(field[rows[distinct]] for field in start)
    bounds = np.ascontiguousarray(fit.bounds[:, rows[distinct]])
    known = np.broadcast_to(known_peaks, chosen.shape)[rows[distinct]]
    search_batch(fit.program, fit.given[rows[distinct]], bounds, known, aim, solution)
    for whole, field in zip(fit.solution, solution):
        whole[rows] = field[position]


def _search(
    fit: Fit, start: Solution, chosen: Flags, aim: Aim, known_peaks: Array | float = np.nan
) -> None:
    """Search for the `chosen` replicates. With corners, go on until every case is on its own side."""
    if not fit.program.sides.size:
        _search_smooth(fit, start, chosen, aim, known_peaks)
        return
    held, solution = fit._replace(given=fit.given.copy()), fit.solution
    sides = corners.Sides(corners.distances(fit.model, start.theta, start.states))
    for step in Aim(max(aim.tolerance, IN_LOOP), aim.warm, False), aim._replace(warm=True):
        moving = chosen
        for _ in range(_MOST_ROUNDS):
            held.given[:, fit.program.sides] = sides.held
            _search_smooth(held, start, moving, step)
            start, step = solution, step._replace(warm=True)
            distances = corners.distances(fit.model, solution.theta, solution.states)
            if not (moving := sides.move(distances, moving & solution.converged)).any():
                break
        solution.converged[moving] = False
        chosen = chosen & solution.converged


def _from_start(
    fit: Fit, start: StartingPoint, chosen: Flags, tolerance: float, known_peaks: Array
) -> Solution:
    """Fit the `chosen` replicates from one cold start.

    A variance that is held near 0 makes the states too stiff to find from a rough start. So a held
    parameter is led to its value in strides, and the rest are fitted on the way.
    """
    solution = _cold(fit.model, start)
    theta, (lower, upper) = solution.theta, fit.bounds
    theta[:] = np.where(lower == upper, theta, np.clip(theta, lower, upper))
    while True:
        far = chosen & (np.abs(np.clip(theta, lower, upper) - theta) > _STRIDE).any(axis=1)
        if not far.any():
            break
        on_the_way = fit._replace(
            bounds=np.where(lower == upper, theta, fit.bounds), solution=solution
        )
        _search(on_the_way, solution, far, Aim(_ON_THE_WAY, warm=False, measured=False))
        theta[far] += np.clip(np.clip(theta, lower, upper) - theta, -_STRIDE, _STRIDE)[far]
    np.clip(theta, lower, upper, out=theta)
    aim = Aim(tolerance, warm=False, measured=True)
    _search(fit._replace(solution=solution), solution, chosen, aim, known_peaks)
    return solution


def _climb_peaks(
    fit: Fit,
    starts: Iterable[StartingPoint],
    tolerance: float,
    agreeing: int,
    is_singular: Singular | None,
) -> None:
    """Give each replicate that has not converged the best peak that the starts lead to."""

    def rank(solution: Solution) -> Integers:
        singular = is_singular(solution.theta) if is_singular else False
        return np.where(solution.converged, np.where(singular, 1, 2), 0)

    best = fit.solution
    unsettled, reached = ~best.converged, np.zeros(fit.model.replicates, dtype=np.int64)
    best.value[unsettled] = np.nan
    for start in starts:
        known_peaks = np.where(rank(best) == 2, best.value, np.nan)
        other = _from_start(fit, start, unsettled, tolerance, known_peaks)
        is_higher = (other.value < best.value - SAME_PEAK) | np.isnan(best.value)
        better = unsettled & np.where(
            rank(other) == rank(best), is_higher, rank(other) > rank(best)
        )
        same = other.converged & (np.abs(other.value - best.value) <= SAME_PEAK)
        reached = np.where(better, other.converged, reached + same)
        evaluations = best.evaluations + other.evaluations
        for whole, field in zip(best, other):
            whole[better] = field[better]
        best.evaluations[:] = evaluations
        unsettled &= reached < agreeing
        if not unsettled.any():
            break


def fit(
    model: Model,
    tolerance: float,
    earlier: Solution | None = None,
    *,
    measured: bool = False,
    starts: Iterable[StartingPoint] | None = None,
    agreeing: int = 2,
    is_singular: Singular | None = None,
) -> Fit:
    """Fit each replicate, from `earlier` if there is one, which has states for this model's years.

    With `measured`, the curvature is measured at the optimum, as standard errors need.

    A replicate that does not converge from `earlier` is fitted from each of `starts` in turn, until
    `agreeing` of them have reached its highest peak. By default the only start is the model's.
    A peak that `is_singular` is taken only if no start leads to another.
    """
    bounds = model.bounds
    default = StartingPoint(np.clip(model.by_parameter("start"), *bounds), model.first_states)
    result = Fit(model, *assemble(model), bounds, _cold(model, default))
    if earlier is not None:
        theta = np.clip(earlier.theta, *bounds)
        warm = earlier._replace(theta=theta, evaluations=0 * earlier.evaluations)
        _search(result, warm, earlier.converged, Aim(tolerance, warm=True, measured=measured))
    if not result.solution.converged.all():
        _climb_peaks(
            result, [default] if starts is None else starts, tolerance, agreeing, is_singular
        )
    return result


def measured_at(model: Model, start: Solution) -> Fit:
    """Settle the states and measure the curvature at the parameters of `start`, optimal or not.

    A replicate has converged if that could be done.
    """
    result = Fit(model, *assemble(model), model.bounds, Solution._make(map(np.copy, start)))
    measure_batch(result.program, result.given, result.bounds, result.solution)
    return result
