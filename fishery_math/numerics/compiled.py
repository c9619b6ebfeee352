"""The kinds of compiled function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiling.cache import stamp_with_imports
from fishery_math.numerics.compiling.parts import register

_Function = TypeVar("_Function", bound=Callable[..., Any])


def contiguous(values: Array) -> Array:
    """Numba compiles a kernel again for each layout of array, and for one that is read-only."""
    return np.require(values, np.float64, ("C", "W"))


def inner(function: _Function) -> _Function:
    """A part of kernels that neither makes nor returns an array, nor calls anything that does.

    It skips reference counting, which costs more than the arithmetic of a small function. It takes
    a named tuple of several arrays by address, and reads that by field. From Python it is interpreted.
    """
    register(function, inline=False, allocates=False)
    return function


def inlined(function: _Function) -> _Function:
    """As `inner`, and always built into its caller, so that a loop over it can be vectorised."""
    register(function, inline=True, allocates=False)
    return function


def allocating(function: _Function) -> _Function:
    """A part of kernels that makes or returns arrays. From Python it is interpreted."""
    register(function, inline=False, allocates=True)
    return function


def kernel(function: _Function) -> _Function:
    """An entry from Python. It compiles on first use, releases the GIL, and is cached on disk.

    There is no fast-math: results must not depend on how a loop happens to be vectorised.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        stamp_with_imports(compiled)
    return compiled


@allocating
def row(values: Array, replicate: int) -> Array:
    """One replicate's part of an array whose first axis has length 1 when all replicates agree."""
    return values[replicate if values.shape[0] > 1 else 0]
