"""Notice damage to results.nc, whose numbers HDF5 itself does not check.

The file has an attribute with a CRC-32 of each variable, and one of its other attributes.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

CHECKSUMS = "checksums"
_ATTRIBUTES = "/"  # which no variable can be called
_BLOCK = 4 * 2**20  # bytes that are read at a time


def _blocks(variable: h5py.Dataset) -> Iterator[NDArray[Any]]:
    """Yield a variable's values in the order in which they are stored."""
    shape, itemsize = variable.shape, variable.dtype.itemsize
    strides = [math.prod(shape[axis + 1 :]) * itemsize for axis in range(len(shape))]
    axis = next(axis for axis, stride in enumerate(strides) if stride <= _BLOCK)
    step = _BLOCK // max(strides[axis], 1)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            yield variable[*outer, start : start + step]


def _checksum(file: h5py.File, name: str) -> int:
    if name == _ATTRIBUTES:
        keys = sorted(key for key in file.attrs if key != CHECKSUMS and not key.startswith("_"))
        return zlib.crc32(json.dumps([(key, str(file.attrs[key])) for key in keys]).encode())
    total = 0
    for block in _blocks(file[name]):
        total = zlib.crc32(
            b"\0".join(block.flat) if block.dtype == object else block.tobytes(), total
        )
    return total


def checksums_of(file: h5py.File) -> str:
    """The value of the attribute, for a file that is otherwise whole."""
    return json.dumps({name: _checksum(file, name) for name in (_ATTRIBUTES, *file)})


def verify(file: h5py.File, only: Iterable[str] | None = None, but: Iterable[str] = ()) -> None:
    """Raise a `ValueError` if a part of the file is not as it was written.

    A file with no checksums passes.
    """
    stored = json.loads(file.attrs.get(CHECKSUMS, "{}"))
    for name in sorted((stored.keys() if only is None else stored.keys() & only) - set(but)):
        if _checksum(file, name) != stored[name]:
            part = "its description of the study" if name == _ATTRIBUTES else name
            raise ValueError(f"{part} is not as it was written")
