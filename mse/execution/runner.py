"""Share replicates among workers, in chunks: threads, processes or a cluster."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import joblib

from mse.core.errors import InputError
from mse.core.options import whole_number
from mse.execution.chunk import kept_bytes, run_chunk, working_bytes
from mse.execution.cluster import AGAIN, Cluster, connected
from mse.results.pieces import CHUNK_BYTES, Chunk, Task
from mse.results.provenance import code_identity
from mse.scenario.plan import Plan
from mse.scenario.world import Case

_BACKLOG = 192 * 2**20  # bytes of finished chunks that may wait to be written
_FEWEST_SHARES = 24  # chunks of a run on a cluster, so that some are left for late workers
_Result = TypeVar("_Result")


def _pack(function: Callable[[], Any]) -> tuple[str, bytes]:
    """Return the arguments of `_unpack`. As bytes, a call that a worker cannot load does not kill it."""
    return code_identity(), cloudpickle.dumps(function)


def _unpack(code: str, call: bytes) -> Any:
    if code != code_identity():
        libraries = "fishery-mse, NumPy, Numba or SciPy"
        raise InputError(f"A worker has another version of {libraries}. Install the same on all.")
    try:
        function = pickle.loads(call)
    except (ImportError, AttributeError) as error:
        cure = 'Install that module for every worker, or name your function as "file.py:name".'
        raise InputError(f"A worker cannot load your function: {error}. {cure}") from None
    return function()


class Workers(NamedTuple):
    """How many chunks can be computed at once, and the cluster that does so if there is one."""

    size: int
    cluster: Cluster | None = None

    def call(self, function: Callable[[], _Result]) -> _Result:
        """Call it on a worker of the cluster if there is one, and otherwise here."""
        if self.cluster is None:
            return function()
        (result,) = self.cluster.results(_unpack, iter([_pack(function)]))
        return result


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    jobs = None if jobs is None else whole_number(jobs, "jobs")
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs should be at least 1, not {jobs}. Leave it out to use every core.")
    if scheduler is None:
        yield Workers(joblib.cpu_count() if jobs in (None, -1) else jobs)
    else:
        with connected(scheduler) as cluster:
            yield Workers(max(cluster.threads, 1), cluster)


def _best_size(plan: Plan, missing: int, workers: int) -> int:
    fastest = missing
    for scenario in (case.scenario for case in plan.cases):
        sizes = [procedure.estimator.chunk_size for procedure in scenario.procedures.values()]
        fastest = min(fastest, scenario.operating_model.chunk_size, *sizes)
    largest = max(min(fastest, CHUNK_BYTES // working_bytes(plan)), 1)
    # A multiple of the number of workers keeps them all busy to the end.
    return math.ceil(missing / (math.ceil(missing / largest / workers) * workers))


def make_tasks(
    plan: Plan, count: int, done: Iterable[Task], workers: int, chunk_size: int | None = None
) -> list[Task]:
    """Cut into tasks what `done` leaves of the first `count` replicates of each scenario."""
    finished: list[list[range]] = [[range(count, count)] for _ in plan.cases]
    for task in done:
        finished[task.case].append(task.replicates)
    gaps = []
    for case, ranges in enumerate(finished):
        reached = 0
        for part in sorted(ranges, key=lambda part: part.start):
            gaps.append(Task(case, range(reached, min(part.start, count))))
            reached = max(reached, part.stop)
    missing = sum(len(gap.replicates) for gap in gaps)
    size = chunk_size or (_best_size(plan, missing, workers) if missing else 1)
    return [
        Task(case, gap[start : start + size])
        for case, gap in gaps
        for start in range(0, len(gap), size)
    ]


def _run(task: Task, case: Case) -> tuple[Task, Chunk]:
    return task, run_chunk(case, task.replicates)


def _waves(plan: Plan, tasks: list[Task], workers: int) -> list[list[Task]]:
    """Group the tasks, since joblib would let finished chunks pile up behind a slow disk."""
    largest = max(len(task.replicates) for task in tasks) * kept_bytes(plan)
    size = workers * max(2, _BACKLOG // (largest * workers))
    return [tasks[start : start + size] for start in range(0, len(tasks), size)]


def _shares(tasks: list[Task], cluster: Cluster) -> Iterator[Task]:
    """Cut the tasks as they are handed out, to suit the workers that have joined by then."""
    total = sum(len(task.replicates) for task in tasks)
    for case, rest in tasks:
        while rest:
            size = math.ceil(total / max(_FEWEST_SHARES, 2 * cluster.threads))
            yield Task(case, rest[:size])
            rest = rest[size:]


def _locally(
    plan: Plan, tasks: list[Task], count: int, prefer: str, call: Callable[[Task], Any]
) -> Iterator[tuple[Task, Chunk]]:
    parallel = joblib.Parallel(count, prefer=prefer, return_as="generator_unordered", batch_size=1)
    try:
        with parallel:
            for wave in _waves(plan, tasks, count):
                yield from parallel(map(call, wave))
    except BrokenExecutor:
        raise InputError(f"A worker process died, perhaps for lack of memory. {AGAIN}") from None


def execute(plan: Plan, tasks: list[Task], workers: Workers) -> Iterator[tuple[Task, Chunk]]:
    """Run the tasks, and yield their chunks in any order."""
    if not tasks:
        return
    count, cases = min(workers.size, len(tasks)), plan.cases

    def packed(task: Task) -> tuple[str, bytes]:
        return _pack(partial(_run, task, cases[task.case]))

    if workers.cluster:
        pieces = workers.cluster.results(_unpack, map(packed, _shares(tasks, workers.cluster)))
    elif plan.runs_own_code and count > 1:  # which may hold the GIL
        run_chunk(cases[0], range(1))  # compiles here, so that each process need not
        unpack = joblib.delayed(_unpack)
        pieces = _locally(plan, tasks, count, "processes", lambda task: unpack(*packed(task)))
    else:  # the kernels release the GIL, so threads serve, and they start at once
        run = joblib.delayed(_run)
        pieces = _locally(plan, tasks, count, "threads", lambda task: run(task, cases[task.case]))
    yield from pieces
