"""Where finished chunks go: into memory, or to disk with checkpoints."""

import itertools
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.execution.chunk import replicate_bytes
from mse.results.access import Damaged, reading
from mse.results.collector import gather, gather_to_file
from mse.results.folder import CHUNKS, DATA, chunk_files, open_data
from mse.results.output import replacing
from mse.results.pieces import Chunk, Pieces, Task, pieces_of
from mse.scenario.plan import Plan

_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.npz")


class Store(Protocol):
    whole: int  # replicates in the dataset that was last assembled

    def done(self) -> list[Task]: ...

    def keep(self, task: Task, chunk: Chunk) -> None:
        """Make a chunk safe. Any thread may call this."""

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        """The first `count` replicates, from what is done and from `fresh` as it comes."""


def stored_bytes(plan: Plan) -> int:
    """The size of the results, taking every scenario to be like the first."""
    count = plan.most_replicates
    return replicate_bytes(plan.cases[0], kept=True, among=count) * count * len(plan.cases)


class Memory:
    LARGEST = 16 * 10**9

    def __init__(self, plan: Plan, attrs: dict[str, Any]) -> None:
        if (size := stored_bytes(plan)) > self.LARGEST:
            problem = f"The results would take {size / 1e9:,.0f} GB of memory."
            raise InputError(f"{problem} Give a folder as `out`, or ask for fewer replicates.")
        self._plan, self._attrs, self.whole = plan, attrs, 0
        self._data: xr.Dataset | None = None

    def done(self) -> list[Task]:
        return [Task(case, range(self.whole)) for case in range(len(self._plan.cases))]

    def keep(self, task: Task, chunk: Chunk) -> None:
        """Nothing in memory outlives the run."""

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        old = () if self._data is None else pieces_of(self._data)
        self._data = gather(self._plan, count, itertools.chain(old, fresh)).assign_attrs(
            self._attrs
        )
        self.whole = count
        return self._data


class Checkpoints:
    """A file for each chunk, whole or absent, until results.nc has taken them all in."""

    def __init__(self, plan: Plan, attrs: dict[str, Any], folder: Path) -> None:
        self._plan, self._attrs, self._folder, self.whole = plan, attrs, folder, 0
        self._file, self._tasks = folder / DATA, list[Task]()
        # What is damaged is computed again, and stays where it is until that is done.
        with suppress(Damaged), reading(self._file):
            if self._file.exists():
                self.whole = open_data(self._file).sizes["replicate"]
        for path in chunk_files(folder):
            if match := _NAME.fullmatch(path.name):
                task = Task(int(match[1]), range(int(match[2]), int(match[3])))
                with suppress(Damaged):
                    self._read(task)  # checks its CRC
                    self._tasks.append(task)

    def _path(self, task: Task) -> Path:
        case, replicates = task
        return self._folder / CHUNKS / f"{case}-{replicates.start}-{replicates.stop}.npz"

    def _read(self, task: Task) -> Chunk:
        path = self._path(task)
        with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        return Chunk(arrays, arrays.pop("age", None))

    def done(self) -> list[Task]:
        return [
            Task(case, range(self.whole)) for case in range(len(self._plan.cases))
        ] + self._tasks

    def keep(self, task: Task, chunk: Chunk) -> None:
        arrays: dict[str, Any] = chunk.variables | (
            {} if chunk.ages is None else {"age": chunk.ages}
        )
        with replacing(self._path(task)) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
        self._tasks.append(task)

    def _pieces(self, count: int, fresh: Pieces) -> Iterator[tuple[Task, Chunk]]:
        if self.whole:
            yield from pieces_of(open_data(self._file))
        for task in self._tasks:
            if task.replicates.stop <= count:
                yield task, self._read(task)
        yield from fresh

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        if count > self.whole:
            with replacing(self._file) as temporary:
                gather_to_file(
                    self._plan, count, self._pieces(count, fresh), self._attrs, temporary
                )
            self.whole = count
        for task in self._tasks:
            if task.replicates.stop <= count:
                with suppress(OSError):  # one that stays does no harm
                    self._path(task).unlink()
        self._tasks = [task for task in self._tasks if task.replicates.stop > count]
        if not self._tasks:
            shutil.rmtree(self._folder / CHUNKS, ignore_errors=True)
        return open_data(self._file)
