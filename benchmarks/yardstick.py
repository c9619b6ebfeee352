"""The tick: the time that one scalar exp() takes in compiled code on this machine."""

import math
import timeit

import numba

_CALLS = 5_000_000


@numba.njit
def _dependent_calls(count: int) -> float:
    value = 0.3
    for _ in range(count):
        value = math.exp(-value)  # each needs the last, so they cannot overlap
    return value


def tick() -> float:
    """In seconds, the best of five timings."""
    _dependent_calls(1)
    return min(timeit.repeat(lambda: _dependent_calls(_CALLS), number=1, repeat=5)) / _CALLS
