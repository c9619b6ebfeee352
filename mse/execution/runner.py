"""Share a plan's replicates among workers, in chunks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import joblib

from mse.errors import InputError
from mse.execution.chunk import Chunk, run_chunk
from mse.scenario.plan import Plan
from mse.scenario.world import Case
from mse.user_code import UserFunction


class Task(NamedTuple):
    case: int
    replicates: range


def _parts(plan: Plan) -> Iterator[object]:
    for case in plan.cases:
        for procedure in case.scenario.procedures.values():
            yield from (procedure.estimator, procedure.rule)


def make_tasks(plan: Plan, workers: int, chunk_size: int | None = None) -> list[Task]:
    count = plan.scenario.replicates
    if chunk_size is None:
        best = min(getattr(part, "chunk_size", count) for part in _parts(plan))
        pieces: float = math.ceil(count / best)
        # A multiple of the number of workers keeps them all busy to the end.
        pieces = math.ceil(pieces * len(plan.cases) / workers) * workers / len(plan.cases)
        chunk_size = math.ceil(count / pieces)
    starts = range(0, count, chunk_size)
    return [
        Task(case, range(start, min(start + chunk_size, count)))
        for case in range(len(plan.cases))
        for start in starts
    ]


def _run(task: Task, case: Case) -> tuple[Task, Chunk]:
    return task, run_chunk(case, task.replicates)


def count_workers(jobs: int | None) -> int:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs should be at least 1, not {jobs}. Leave it out to use every core.")
    return joblib.cpu_count() if jobs in (None, -1) else jobs


def execute(plan: Plan, tasks: list[Task], workers: int) -> Iterator[tuple[Task, Chunk]]:
    """Finished chunks, in any order."""
    # The kernels release the GIL, so threads serve and start at once. A user's code may hold it.
    own_code = any(isinstance(part, UserFunction) for part in _parts(plan))
    parallel = joblib.Parallel(
        n_jobs=min(workers, len(tasks)),
        prefer="processes" if own_code else "threads",
        return_as="generator_unordered",
        batch_size=1,
    )
    return parallel(joblib.delayed(_run)(task, plan.cases[task.case]) for task in tasks)
