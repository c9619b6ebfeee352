"""Where finished chunks go: into memory, or to disk with checkpoints."""

import itertools
import shutil
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import xarray as xr

from mse.core.errors import InputError
from mse.execution.chunk import kept_bytes
from mse.results.access import Damaged, reading
from mse.results.checkpoints import (
    Checkpoint,
    Extent,
    read_checkpoint,
    read_chunk,
    write_checkpoint,
)
from mse.results.collector import gather, gather_to_file
from mse.results.folder import CHUNKS, DATA, Claim, chunk_files, open_data
from mse.results.output import take_place, writing
from mse.results.pieces import Chunk, Pieces, Task, pieces_of
from mse.results.stored import sound_replicates
from mse.scenario.plan import Plan


class Store(Protocol):
    whole: int  # replicates in the dataset that was last assembled

    def done(self) -> list[Task]: ...

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        """Gather the first `count` replicates, from what is done and from `fresh` as it comes."""


def stored_bytes(plan: Plan) -> int:
    """Estimate the size of the results, taking every scenario to be like the first."""
    count = plan.most_replicates
    return kept_bytes(plan, count) * count * len(plan.cases)


class MemoryStore:
    """Holds the results of a run that has no folder."""

    LARGEST = 16 * 10**9

    def __init__(self, plan: Plan, attrs: dict[str, Any]) -> None:
        if (size := stored_bytes(plan)) > self.LARGEST:
            problem = f"The results would take {size / 1e9:,.0f} GB of memory."
            raise InputError(f"{problem} Give a folder as `out`, or ask for fewer replicates.")
        self._plan, self._attrs, self.whole = plan, attrs, 0
        self._data: xr.Dataset | None = None

    def done(self) -> list[Task]:
        return [Task(case, range(self.whole)) for case in range(len(self._plan.cases))]

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        old = () if self._data is None else pieces_of(self._data)
        self._data = gather(self._plan, count, itertools.chain(old, fresh)).assign_attrs(
            self._attrs
        )
        self.whole = count
        return self._data


class FolderStore:
    """Chunks go straight into a draft of results.nc. Once whole, it waits as `file` for that name.

    A draft that was left unfinished is only ever read. Its chunks are copied into the next one.
    """

    def __init__(self, plan: Plan, attrs: dict[str, Any], claim: Claim) -> None:
        folder, files = claim.folder, chunk_files(claim.folder)
        self._plan, self._attrs, self._folder, self.whole = plan, attrs, folder, 0
        self.file, self._checkpoints = folder / DATA, dict[Task, Checkpoint]()
        self._waiting = folder / CHUNKS / "whole.nc"
        # What is damaged is computed again, and stays where it is until that is done.
        for path in (self.file, self._waiting) if claim.reuses_results else (self._waiting,):
            with suppress(Damaged), reading(path):
                count = sound_replicates(path) if path.exists() else 0
                if self.whole < count <= plan.most_replicates:
                    self.file, self.whole = path, count
        for path in (path for path in files if path.suffix == ".json"):
            with suppress(Damaged):
                checkpoint = read_checkpoint(path)
                if checkpoint.draft in files and checkpoint.task.replicates.stop > self.whole:
                    read_chunk(checkpoint)
                    self._checkpoints[checkpoint.task] = checkpoint

    def done(self) -> list[Task]:
        earlier = [Task(case, range(self.whole)) for case in range(len(self._plan.cases))]
        return earlier + list(self._checkpoints)

    def _tidy(self, *spared: Path) -> None:
        """Remove the checkpoints and drafts that hold nothing of use. One that stays does no harm."""
        useful = {path for each in self._checkpoints.values() for path in (each.path, each.draft)}
        useful.update(spared)
        if self.file == self._waiting:
            useful.add(self.file)
        with suppress(OSError, InputError):
            if not useful:
                shutil.rmtree(self._folder / CHUNKS)
            for path in set(chunk_files(self._folder)) - useful:
                path.unlink()

    def _write(self, count: int, fresh: Pieces) -> None:
        draft = self._folder / CHUNKS / f"{uuid.uuid4().hex[:8]}.nc"

        def pieces() -> Iterator[tuple[Task, Chunk]]:
            for task, checkpoint in list(self._checkpoints.items()):
                if task.replicates.stop <= count:
                    yield task, read_chunk(checkpoint)
            self._tidy(draft)
            if self.whole:
                yield from pieces_of(open_data(self._folder, self.file, sound=True))
            yield from fresh

        def written(task: Task, chunk: Chunk, extents: dict[str, Extent]) -> None:
            if task.replicates.stop > self.whole:
                self._checkpoints[task] = write_checkpoint(draft, task, chunk, extents)

        with writing(self._folder / DATA):
            draft.parent.mkdir(exist_ok=True)
            gather_to_file(self._plan, count, pieces(), self._attrs, draft, written)
            take_place(draft, self._waiting)
        self.file, self.whole = self._waiting, count
        self._checkpoints = {
            t: each for t, each in self._checkpoints.items() if t.replicates.stop > count
        }

    def assemble(self, count: int, fresh: Pieces) -> xr.Dataset:
        try:
            if count > self.whole:
                self._write(count, fresh)
        finally:
            self._tidy()
        return open_data(self._folder, self.file, sound=True)
