"""How a kernel is compiled and cached, and the array types that kernels pass around."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from ([\w.]+) import ([\w, ]*)", re.MULTILINE)


def inner(function: _Function) -> _Function:
    """A part of kernels that neither makes nor returns an array, nor calls anything that does.

    It skips reference counting, which costs more than the arithmetic of a small function, and has
    no entry from Python, which takes longer to compile than the rest. From Python it is interpreted.
    """
    return register_jitable(_nrt=False, error_model="numpy")(function)


def inlined(function: _Function) -> _Function:
    """As `inner`, and always built into its caller, so that a loop over it can be vectorised."""
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache the machine code on disk.

    There is no fast-math: results must not depend on how a loop happens to be vectorised.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        # Numba stamps a cache with the kernel's own file, and so would go on using machine code
        # that has an outdated callee built in. Stamp it with all that the file imports. The stamp
        # goes in the name too, since an old cache may mention classes that no longer exist.
        stamp, store = _stamp(Path(inspect.getfile(function))), compiled._cache
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.py{sys.hexversion >> 16:x}"
        store._cache_file = IndexDataCacheFile(store.cache_path, f"{name}.{stamp[:12]}", stamp)
    return compiled


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    source = file.read_bytes()
    found = [
        (package.decode(), names.decode().split(", ")) for package, names in _IMPORT.findall(source)
    ]
    dotted = [
        name for package, names in found for name in (package, *(f"{package}.{n}" for n in names))
    ]
    modules = [name.replace(".", "/") + ".py" for name in dotted if name.islower()]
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
