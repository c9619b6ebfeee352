"""Search down from one start for each replicate: by `approach`, and then by the exact search.

Some replicates need twenty times as many rounds as most. So a lane takes on the next replicate as
soon as it has finished with one.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.bounded import Point, advance_lane, new_point, new_searches, restart_lane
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
from mse.estimators.production.model import (
    LEVELS,
    F,
    ProductionData,
    ProductionStructure,
    ProductionWorkspace,
    load_data,
    new_workspace,
)
from mse.estimators.production.objective import barrier, objective

# F over the barrier when it is on its bound, and in a collapse, which only the exact search follows.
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
    f_over_barrier: Array  # in the year of the largest F
    approached: Array  # how `approach` ended
    gradient: Array
    level: Array  # as a `Trajectory` has it
    log_q: Array  # (series,)
    log_q_effects: Array  # (series, year)


def _blank(data: ProductionData, thetas: Array) -> Descents:
    count, (series, years) = len(thetas), data.log_index.shape[1:]
    return Descents(
        theta=np.array(thetas, order="C"),
        squares=np.full(count, np.nan),
        converged=np.zeros(count, dtype=bool),
        stalled=np.zeros(count, dtype=bool),
        crawled=np.zeros(count, dtype=bool),
        f_over_barrier=np.zeros(count),
        approached=np.full(count, LOST),
        gradient=np.zeros(thetas.shape),
        level=np.zeros((count, LEVELS, years + 1)),
        log_q=np.zeros((count, series)),
        log_q_effects=np.zeros((count, series, years)),
    )


def descend(
    model: ProductionStructure, data: ProductionData, thetas: Array, f: Array, patient: Flags
) -> Descents:
    """Search from these parameters and F, where 0 is an F that is not known.

    Unless `patient`, it gives up where only a long crawl by the exact search could go on.
    """
    start = np.clip(thetas, data.bounds[:, 0], data.bounds[:, 1])
    out = _blank(data, start)
    out.level[:, F, :-1], out.f_over_barrier[:] = f, f.max(axis=1) / barrier(model.growth)

    def run(task: int, chosen: Flags) -> None:
        if chosen.any():
            work_through(task, model, data, out, np.flatnonzero(chosen))

    liftable = (out.f_over_barrier < _COLLAPSED) & (not model.by_effort)
    run(_APPROACH, liftable)
    settled = (out.approached != LOST) & (out.f_over_barrier < _COLLAPSED)
    final, squares = settled & (out.approached == UNSTABLE), out.squares.copy()
    out.theta[~settled], out.squares[:] = start[~settled], np.nan
    searched = (settled | patient | ~liftable) & ~final
    run(_AT_F, final)
    run(_SEARCH, searched)
    out.squares[final] = squares[final]
    # The objective has a corner where an F meets its cap, and an optimum may lie on it.
    cornered = (out.f_over_barrier > ON_BOUND) & (settled | out.stalled)
    out.crawled[:] = liftable & ~settled
    return out._replace(converged=out.converged | final | cornered)


def evaluated(model: ProductionStructure, data: ProductionData, thetas: Array) -> Descents:
    """The first replicate's data under each of `thetas`, which has converged if it takes every catch."""
    out, first = _blank(data, thetas), ProductionData(*(part[:1] for part in data))
    work_through(_AT_CATCHES, model, first, out, np.arange(len(thetas)))
    return out._replace(converged=out.level[:, F].max(axis=1) < 0.999999 * model.growth.max_f)


@inner
def _take_on(
    point: Point, work: ProductionWorkspace, lane: int, batch: ProductionData, out: Descents, i: int
) -> None:
    replicate = min(i, len(batch.catch) - 1)
    load_data(work.data, lane, batch, replicate)
    load_lane(work.stock.level[F], lane, out.level[i, F])
    load_lane(point.trial, lane, out.theta[i])
    load_lane(point.lower, lane, batch.bounds[replicate, 0])
    load_lane(point.upper, lane, batch.bounds[replicate, 1])


@inner
def _record(point: Point, work: ProductionWorkspace, lane: int, out: Descents, i: int) -> None:
    store_lane(point.trial, lane, out.theta[i])
    store_lane(point.gradient, lane, out.gradient[i])
    store_lane(work.stock.level, lane, out.level[i])
    store_lane(work.log_q, lane, out.log_q[i])
    largest = 0.0
    for t in range(out.level.shape[2]):
        largest = max(largest, out.level[i, F, t])
    out.f_over_barrier[i] = largest / barrier(work.model.growth)
    if work.model.role.size:
        store_lane(work.stock.log_q, lane, out.log_q_effects[i])


@kernel
def work_through(
    task: int, model: ProductionStructure, batch: ProductionData, out: Descents, chosen: Integers
) -> None:
    work, size = new_workspace(model, batch), out.theta.shape[1]
    point, approach = new_point(work.gradient, work.hessian), new_approach(size)
    steps = _MOST_STEPS_BY_EFFORT if model.by_effort else _MOST_STEPS
    searches = new_searches(WIDTH, size, _TOLERANCE, steps)
    places, taken = zeros(1), 0  # in `chosen` of each lane's replicate, from 1; 0 for a free lane
    while True:
        for lane in range(WIDTH):
            if taken < chosen.size and not in_lane(places[0], lane):
                _take_on(point, work, lane, batch, out, chosen[taken])
                begin_lane(approach, lane)
                restart_lane(searches[lane], point, lane)
                taken += 1
                put(places, 0, lane, taken)
        busy = places[0] > 0.0
        if not in_any_lane(busy):
            break
        values = objective(point.trial, work, task >= _SEARCH, busy)
        ends = come_closer(approach, point, work, values, busy) if task == _APPROACH else values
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
            _record(point, work, lane, out, i)
            put(places, 0, lane, 0.0)
