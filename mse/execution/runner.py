"""Share replicates among workers, in chunks: threads, processes or a cluster."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import NamedTuple

import joblib

from mse.errors import InputError
from mse.execution.chunk import CHUNK_BYTES, Chunk, Task, replicate_bytes, run_chunk
from mse.io.provenance import code_identity
from mse.scenario.plan import Plan
from mse.scenario.world import Case

Keep = Callable[[Task, Chunk], None]
_BACKLOG = 192 * 2**20  # bytes of finished chunks that may wait to be written
_AGAIN = "Finished chunks are kept in the results folder: give the same command to go on."


class Workers(NamedTuple):
    size: int
    remote: bool = False


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs the extra cluster: pip install "dask[distributed]".'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        cure = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"No scheduler answers at {address} ({error}). {cure}") from None
    # Workers may still be queueing for their nodes, so there is no deadline for the first.
    with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=0):
        client.wait_for_workers(1)
        try:
            yield Workers(max(sum(client.nthreads().values()), 1), remote=True)
        except KilledWorker:
            raise InputError(f"One chunk's workers kept dying. {_AGAIN}") from None


@contextmanager
def hired(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs should be at least 1, not {jobs}. Leave it out to use every core.")
    if scheduler is None:
        yield Workers(joblib.cpu_count() if jobs in (None, -1) else jobs)
    else:
        with _cluster(scheduler) as workers:
            yield workers


def _best_size(plan: Plan, missing: int, workers: int) -> int:
    fastest = min(getattr(part, "chunk_size", missing) for part in plan.parts)
    largest = max(min(fastest, CHUNK_BYTES // replicate_bytes(plan.cases[0], kept=False)), 1)
    # A multiple of the number of workers keeps them all busy to the end.
    return math.ceil(missing / (math.ceil(missing / largest / workers) * workers))


def make_tasks(
    plan: Plan, count: int, done: Iterable[Task], workers: int, chunk_size: int | None = None
) -> list[Task]:
    """What `done` leaves of the first `count` replicates of each scenario."""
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


def _run(task: Task, case: Case, code: str, keep: Keep | None) -> tuple[Task, Chunk]:
    if code != code_identity():
        libraries = "fishery-mse, NumPy, Numba or SciPy"
        raise InputError(f"A worker has another version of {libraries}. Install the same on all.")
    chunk = run_chunk(case, task.replicates)
    if keep:
        keep(task, chunk)
    return task, chunk


def _waves(plan: Plan, tasks: list[Task], workers: int) -> list[list[Task]]:
    """joblib would let finished chunks pile up without end behind a slow disk."""
    largest = max(len(task.replicates) for task in tasks) * replicate_bytes(
        plan.cases[0], kept=True
    )
    size = workers * max(2, _BACKLOG // (largest * workers))
    return [tasks[start : start + size] for start in range(0, len(tasks), size)]


def execute(
    plan: Plan, tasks: list[Task], workers: Workers, keep: Keep
) -> Iterator[tuple[Task, Chunk]]:
    """Finished chunks, in any order, each once `keep` has had it."""
    if not tasks:
        return
    count = -1 if workers.remote else min(workers.size, len(tasks))
    # The kernels release the GIL, so threads serve and start at once. A user's code may hold it.
    apart = workers.remote or (plan.runs_own_code and count > 1)
    if apart and not workers.remote:
        run_chunk(plan.cases[0], range(1))  # compiles here, so that each process need not
    shared = code_identity(), None if apart else keep
    prefer = "processes" if apart else "threads"
    parallel = joblib.Parallel(count, prefer=prefer, return_as="generator_unordered", batch_size=1)
    try:
        with parallel:
            for wave in _waves(plan, tasks, workers.size):
                calls = (joblib.delayed(_run)(t, plan.cases[t.case], *shared) for t in wave)
                for task, chunk in parallel(calls):
                    if apart:
                        keep(task, chunk)
                    yield task, chunk
    except BrokenExecutor:
        raise InputError(f"A worker process died, perhaps for lack of memory. {_AGAIN}") from None
