"""Find the finished chunks of a run that was stopped, in the results file that it left unfinished.

That file is a draft. Once a chunk is in it, a small checkpoint says where its bytes lie and what they
add up to. So a chunk is read back without the HDF5 library, whose own records a kill can spoil.
"""

import json
import math
import zlib
from collections.abc import Mapping
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.results.access import reading
from mse.results.output import write_file
from mse.results.pieces import Chunk, Task, replicate_axis


class Extent(NamedTuple):
    """Of a whole variable in a draft, with the scenario as its first axis."""

    offset: int
    shape: tuple[int, ...]


class Checkpoint(NamedTuple):
    path: Path
    draft: Path
    task: Task
    variables: dict[str, Any]  # by name: offset, shape, type, and how many replicates the chunk has
    ages: list[int] | None
    checksum: int


def _checksum(task: Task, chunk: Chunk) -> int:
    labels = task, [(n, v.shape, v.dtype.str) for n, v in chunk.variables.items()], _ages(chunk)
    total = zlib.crc32(repr(labels).encode())
    for values in chunk.variables.values():
        total = zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, total)
    return total


def _ages(chunk: Chunk) -> list[int] | None:
    return None if chunk.ages is None else list(chunk.ages.tolist())


def write_checkpoint(
    draft: Path, task: Task, chunk: Chunk, extents: Mapping[str, Extent]
) -> Checkpoint:
    """For a chunk that has just been written, in the types and shapes that the draft has."""
    case, replicates = task
    variables = {
        name: [*extents[name], values.dtype.str, values.shape[replicate_axis(name)]]
        for name, values in chunk.variables.items()
    }
    path = draft.with_name(f"{case}-{replicates.start}-{replicates.stop}.json")
    checkpoint = Checkpoint(path, draft, task, variables, _ages(chunk), _checksum(task, chunk))
    write_file(
        path, json.dumps([draft.name, case, replicates.start, replicates.stop, *checkpoint[3:]])
    )
    return checkpoint


def read_checkpoint(path: Path) -> Checkpoint:
    with reading(path):
        draft, case, start, stop, *rest = json.loads(path.read_bytes())
        return Checkpoint(path, path.with_name(draft), Task(case, range(start, stop)), *rest)


def _read_variable(file: BufferedReader, task: Task, name: str, entry: list[Any]) -> NDArray[Any]:
    """For each place on the axes before the replicate's, the chunk has one run of bytes."""
    offset, (_, *shape), dtype, count = entry
    axis = replicate_axis(name)
    runs, width = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    values = np.empty((runs, count * width), dtype)
    for number, run in enumerate(values if values.size else ()):
        first = (task.case * runs + number) * shape[axis] + task.replicates.start
        file.seek(offset + first * width * values.itemsize)
        if file.readinto(run.view(np.uint8).data) < run.nbytes:
            raise ValueError("it ends too soon")
    return values.reshape(*shape[:axis], count, *shape[axis + 1 :])


def read_chunk(checkpoint: Checkpoint) -> Chunk:
    """Raises `Damaged` unless the chunk is whole."""
    with reading(checkpoint.draft), checkpoint.draft.open("rb") as file:
        variables = {
            name: _read_variable(file, checkpoint.task, name, entry)
            for name, entry in checkpoint.variables.items()
        }
        chunk = Chunk(variables, None if checkpoint.ages is None else np.array(checkpoint.ages))
        if _checksum(checkpoint.task, chunk) != checkpoint.checksum:
            raise ValueError("a chunk has changed")
    return chunk
