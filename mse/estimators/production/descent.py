"""Search down from one start for each replicate: by `approach`, and then by the exact search.

Some replicates need twenty times as many rounds as most. So a lane takes on the next replicate as
soon as it has finished with one.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.bounded import (
    Point,
    advance_lane,
    new_point,
    new_searches,
    restart_lane,
)
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.lanes import (
    WIDTH,
    in_any_lane,
    in_lane,
    load_lane,
    put,
    store_lane,
    zeros,
)
from fishery_math.numerics.least_squares import converged, stalled
from mse.estimators.production.approach import (
    GOING,
    LOST,
    UNSTABLE,
    begin_lane,
    come_closer,
    new_approach,
)
from mse.estimators.production.model import F, Model, Observations, Problem, load_data, new_problem
from mse.estimators.production.objective import barrier, objective

# Levels of strain: an F on its bound, and a collapse, which only the exact search can follow.
ON_BOUND, _COLLAPSED = 0.99, 1.05
_TOLERANCE = 1e-8
_MOST_STEPS, _MOST_STEPS_BY_EFFORT = 60, 300  # with effort there is no `approach` to start it off
# The tasks of the kernel. Those "at" something evaluate the objective once. The last two solve for F.
_APPROACH, _AT_F, _SEARCH, _AT_CATCHES = range(4)


class Descents(NamedTuple):
    """Where each search stands. Every field has the replicate as its first axis."""

    theta: Array
    squares: Array  # NaN if it gave up
    converged: Flags
    stalled: Flags
    crawled: Flags  # whether it came this far only by being patient
    strain: Array  # the largest F over the barrier
    approached: Array  # how `approach` ended
    gradient: Array
    level: Array  # as a `Trajectory` has it
    log_q: Array  # (series,)
    log_q_effects: Array  # (series, year)


def _blank(data: Observations, thetas: Array) -> Descents:
    count, (series, years) = len(thetas), data.log_index.shape[1:]
    return Descents(
        theta=np.array(thetas, order="C"),
        squares=np.full(count, np.nan),
        converged=np.zeros(count, dtype=bool),
        stalled=np.zeros(count, dtype=bool),
        crawled=np.zeros(count, dtype=bool),
        strain=np.zeros(count),
        approached=np.full(count, LOST),
        gradient=np.zeros(thetas.shape),
        level=np.zeros((count, 5, years + 1)),
        log_q=np.zeros((count, series)),
        log_q_effects=np.zeros((count, series, years)),
    )


def descend(model: Model, data: Observations, thetas: Array, f: Array, patient: Flags) -> Descents:
    """From these parameters and F, where 0 is an F that is not known.

    Unless `patient`, it gives up where only a long crawl by the exact search could go on.
    """
    start = np.clip(thetas, data.bounds[:, 0], data.bounds[:, 1])
    out = _blank(data, start)
    out.level[:, F, :-1], out.strain[:] = f, f.max(axis=1) / barrier(model.growth)

    def work(task: int, chosen: Flags) -> None:
        if chosen.any():
            work_through(task, model, data, out, np.flatnonzero(chosen))

    liftable = (out.strain < _COLLAPSED) & (not model.by_effort)
    work(_APPROACH, liftable)
    settled = (out.approached != LOST) & (out.strain < _COLLAPSED)
    final, squares = settled & (out.approached == UNSTABLE), out.squares.copy()
    out.theta[~settled], out.squares[:] = start[~settled], np.nan
    searched = (settled | patient | ~liftable) & ~final
    work(_AT_F, final)
    work(_SEARCH, searched)
    out.squares[final] = squares[final]
    # The objective has a corner where an F meets its cap, and an optimum may lie on it.
    cornered = (out.strain > ON_BOUND) & (settled | out.stalled)
    out.crawled[:] = liftable & ~settled
    return out._replace(converged=out.converged | final | cornered)


def evaluated(model: Model, data: Observations, thetas: Array) -> Descents:
    """The first replicate's data under each of `thetas`, which has converged if it takes every catch."""
    out, first = _blank(data, thetas), Observations(*(part[:1] for part in data))
    work_through(_AT_CATCHES, model, first, out, np.arange(len(thetas)))
    return out._replace(converged=out.level[:, F].max(axis=1) < 0.999999 * model.growth.max_f)


@inner
def _take_on(
    point: Point, problem: Problem, lane: int, batch: Observations, out: Descents, i: int
) -> None:
    own = min(i, len(batch.catch) - 1)
    load_data(problem.data, lane, batch, own)
    load_lane(problem.stock.level[F], lane, out.level[i, F])
    load_lane(point.trial, lane, out.theta[i])
    load_lane(point.lower, lane, batch.bounds[own, 0])
    load_lane(point.upper, lane, batch.bounds[own, 1])


@inner
def _record(point: Point, problem: Problem, lane: int, out: Descents, i: int) -> None:
    store_lane(point.trial, lane, out.theta[i])
    store_lane(point.gradient, lane, out.gradient[i])
    store_lane(problem.stock.level, lane, out.level[i])
    store_lane(problem.log_q, lane, out.log_q[i])
    largest = 0.0
    for t in range(out.level.shape[2]):
        largest = max(largest, out.level[i, F, t])
    out.strain[i] = largest / barrier(problem.model.growth)
    if problem.model.role.size:
        store_lane(problem.stock.log_q, lane, out.log_q_effects[i])


@kernel
def work_through(
    task: int, model: Model, batch: Observations, out: Descents, chosen: Integers
) -> None:
    problem, size = new_problem(model, batch), out.theta.shape[1]
    point, nearing = new_point(problem.gradient, problem.hessian), new_approach(size)
    steps = _MOST_STEPS_BY_EFFORT if model.by_effort else _MOST_STEPS
    searches = new_searches(WIDTH, size, _TOLERANCE, steps)
    places, taken = zeros(1), 0  # in `chosen` of each lane's replicate, from 1; 0 for a free lane
    while True:
        for lane in range(WIDTH):
            if taken < chosen.size and not in_lane(places[0], lane):
                _take_on(point, problem, lane, batch, out, chosen[taken])
                begin_lane(nearing, lane)
                restart_lane(searches[lane], point, lane)
                taken += 1
                put(places, 0, lane, taken)
        busy = places[0] > 0.0
        if not in_any_lane(busy):
            break
        values = objective(point.trial, problem, task >= _SEARCH, busy)
        ends = come_closer(nearing, point, problem, values, busy) if task == _APPROACH else values
        for lane in range(WIDTH):
            if not in_lane(busy, lane):
                continue
            i, value = chosen[int(in_lane(places[0], lane)) - 1], in_lane(values, lane)
            if task == _APPROACH:
                out.approached[i] = in_lane(ends, lane)
                if out.approached[i] == GOING:
                    continue
            elif task == _SEARCH:
                search = searches[lane]
                if advance_lane(search, point, lane, value):
                    continue
                out.converged[i], out.stalled[i] = converged(search), stalled(search)
            out.squares[i] = value
            _record(point, problem, lane, out, i)
            put(places, 0, lane, 0.0)
