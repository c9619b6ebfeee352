"""A point within bounds for replicates in lanes, Newton's step from it, and a full search from it."""

from typing import NamedTuple

from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.cholesky import back_substitute, factorise
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import (
    Lanes,
    Mask,
    Table,
    in_any_lane,
    load_lane,
    store_lane,
    where,
    zeros,
)
from fishery_math.numerics.least_squares import (
    LEAST_DAMPING,
    Search,
    advance,
    new_search,
    presses_on_bound,
    restart,
)


class Point(NamedTuple):
    trial: Table
    gradient: Table  # at the trial
    hessian: Table
    lower: Table
    upper: Table
    step: Table
    held: Table  # 1 for a parameter that pressed on a bound when the Hessian was factorised


@allocating
def new_point(gradient: Table, hessian: Table) -> Point:
    v = zeros(5, gradient.size)
    return Point(v[0], gradient, hessian, v[1], v[2], v[3], v[4])


@inlined
def within_bounds(point: Point, j: int, value: Lanes) -> Lanes:
    return min(max(value, point.lower[j]), point.upper[j])


@inlined
def presses(point: Point, j: int) -> Mask:
    return presses_on_bound(point.trial[j], point.gradient[j], point.lower[j], point.upper[j])


@inner
def factorise_free(point: Point, matrix: Table) -> Mask:
    """Hold the parameters that press on a bound, and factorise the Hessian `matrix` in the rest."""
    size = point.trial.size
    for j in range(size):
        held = presses(point, j)
        point.held[j] = where(held, 1.0, 0.0)
        if in_any_lane(held):
            for k in range(size):
                matrix[j, k] = where(held, 0.0, matrix[j, k])
                matrix[k, j] = where(held, 0.0, matrix[k, j])
        matrix[j, j] = where(held, 1.0, matrix[j, j] + LEAST_DAMPING)
    return factorise(matrix, size)


@inner
def newton_step(point: Point, factor: Table) -> Lanes:
    """Put the full step from the trial in `point.step`. Returns the fall that it predicts."""
    step = point.step
    for j in range(step.size):
        step[j] = where(point.held[j] > 0.0, 0.0, -point.gradient[j])
    back_substitute(factor, step, step.size)
    return -0.5 * dot(step, point.gradient, step.size)


@allocating
def new_searches(count: int, size: int, tolerance: float, max_calls: int) -> list[Search]:
    """Make a search for each lane.

    This is kept apart from its caller: beside a comprehension, Numba drops what it takes for unused
    writes.
    """
    return [new_search(size, tolerance, max_calls) for _ in range(count)]


@inner
def restart_lane(search: Search, point: Point, lane: int) -> None:
    """Give one lane a search of its own. The lanes then share only the objective."""
    store_lane(point.lower, lane, search.lower)
    store_lane(point.upper, lane, search.upper)
    store_lane(point.trial, lane, search.trial)
    restart(search, search.trial)


@inner
def advance_lane(search: Search, point: Point, lane: int, value: float) -> bool:
    """Give one lane's objective to its search, and return whether that goes on to a new trial."""
    store_lane(point.gradient, lane, search.gradient)
    store_lane(point.hessian, lane, search.hessian)
    goes_on = advance(search, value)
    load_lane(point.trial, lane, search.trial)
    return goes_on
