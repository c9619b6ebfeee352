"""Run a plan to its number of replicates, or to its precision."""

import math

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from mse.execution.interrupts import held_back, safe_place
from mse.execution.runner import Workers, execute, make_tasks
from mse.execution.stores import MemoryStore, Store
from mse.results.pieces import Pieces
from mse.results.scorecard import Scorecard
from mse.scenario.plan import Plan

_FIRST_STAGE = 200


def _reach(
    plan: Plan, count: int, store: Store, workers: Workers, progress: bool, chunk_size: int | None
) -> xr.Dataset:
    # A larger run that was stopped may have left a chunk that goes past `count`.
    usable = [task for task in store.done() if task.replicates.stop <= count]
    tasks = make_tasks(plan, count, usable, workers.size, chunk_size)
    total = count * len(plan.cases)
    done = total - sum(len(task.replicates) for task in tasks)
    columns = "Futures", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with held_back(), Progress(*columns, console=Console(stderr=True), disable=not progress) as bar:
        futures = bar.add_task("", total=total, completed=done)

        def fresh() -> Pieces:
            for task, chunk in execute(plan, tasks, workers):
                yield task, chunk
                bar.advance(futures, len(task.replicates))
                safe_place()

        return store.assemble(count, fresh())


def widest(data: xr.Dataset, column: str) -> float:
    """Return the largest half-width of a metric's interval, over the rows that have one."""
    card = Scorecard(data)
    rows = (m for scenario in range(len(card.scenarios)) for m in card.measures(column, scenario))
    return float(np.nanmax([0.0, *((m.high - m.low) / 2 for m in rows)]))


def simulate(
    plan: Plan,
    workers: Workers,
    store: Store | None = None,
    progress: bool = False,
    chunk_size: int | None = None,
) -> xr.Dataset:
    """Run a plan. One that has a precision goes in stages, until its interval is narrow enough.

    Each stage's size follows from the stages before it alone, so a resumed run ends the same.
    """
    store, precision = store or MemoryStore(plan, {}), plan.scenario.precision
    if precision is None:
        return _reach(plan, plan.scenario.replicates, store, workers, progress, chunk_size)
    count = store.whole or min(_FIRST_STAGE, precision.max_replicates)
    while True:
        data = _reach(plan, count, store, workers, progress, chunk_size)
        excess = widest(data, precision.metric) / precision.half_width
        if excess <= 1.0 or count >= precision.max_replicates:
            return data
        data.close()
        # Width falls with the root of the count; a rare event's falls faster, hence the cap.
        growth = min(1.1 * excess**2, 8.0)
        count = min(100 * math.ceil(count * growth / 100), precision.max_replicates)
