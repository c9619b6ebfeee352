"""How a kernel is compiled and cached, and the array types that kernels pass around."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache the machine code on disk."""
    return _compile(function)


def inner(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, nor calls one that returns an array.

    It can then skip reference counting, which costs more than the arithmetic of a small kernel.
    """
    return _compile(function, _nrt=False)


def _compile(function: _Function, **options: bool) -> _Function:
    # No fast-math: results must not depend on how a loop happens to be vectorised.
    compiled = numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        # Numba stamps a cache with the kernel's own file, and so would go on using machine
        # code that has an outdated callee built in. Stamp it with all that the file imports.
        compiled._cache._cache_file._source_stamp = _stamp(Path(inspect.getfile(function)))
    return compiled


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    source = file.read_bytes()
    modules = [name.decode().replace(".", "/") + ".py" for name in _IMPORT.findall(source)]
    imported = [root / module for module in modules for root in (_ROOT, file.parent)]
    return hashlib.sha256(source).digest(), [path for path in imported if path.is_file()]


@cache
def _stamp(file: Path) -> str:
    """Hash a file and every module of the project that it reaches through `from x import`."""
    files = [file]
    for reached in files:
        files.extend(path for path in _read(reached)[1] if path not in files)
    return hashlib.sha256(b"".join(_read(path)[0] for path in files)).hexdigest()


@kernel
def row(values: Array, replicate: int) -> Array:
    """One replicate's part of an array whose first axis has length 1 when all replicates agree."""
    return values[replicate if values.shape[0] > 1 else 0]
