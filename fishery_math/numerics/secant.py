"""Find the F that takes a catch, by the secant method from below.

The catch is concave in F, so the search reaches the smaller of two roots first. A kernel keeps its
own loop over `first_f` and `next_f`. From Python, `f_for_catch` does so for all replicates at once.
"""

import math
from collections.abc import Callable

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.compiled import contiguous, inlined, kernel

ROUNDS = 200
_FIRST_F = 1e-3
_TOLERANCE = 1e-11  # relative, in the catch


@inlined
def first_f(target: float, max_f: float) -> float:
    """The F to try first, after the F of 0 that takes nothing."""
    return min(_FIRST_F, max_f) if target > 0.0 else 0.0


@inlined
def next_f(
    last_f: float, last_catch: float, f: float, catch: float, target: float, max_f: float
) -> tuple[float, bool]:
    """The next F to try, and whether it is the answer. A catch that cannot be taken gets `max_f`."""
    if abs(catch - target) <= _TOLERANCE * target:
        return f, True
    if catch < target and (f >= max_f or (f > last_f and catch <= last_catch)):
        return max_f, True
    step = (target - catch) * (f - last_f) / (catch - last_catch)
    return min(max(f + step, 0.0), max_f), False


@kernel
def _step_each(
    last_f: Array, last_catch: Array, f: Array, catch: Array, target: Array, max_f: float,
    solved: Flags,
) -> None:  # fmt: skip
    for i in range(f.size):
        solved[i] |= math.isnan(catch[i])  # a forecast that has failed leaves F where it is
        if not solved[i]:
            step = next_f(last_f[i], last_catch[i], f[i], catch[i], target[i], max_f)
            last_f[i], last_catch[i] = f[i], catch[i]
            f[i], solved[i] = step


def f_for_catch(catch_at: Callable[[Array], Array], target: Array, max_f: float = 3.0) -> Array:
    """The F at which `catch_at` gives each replicate's `target`, or `max_f` if none does."""
    target, solved = contiguous(target), ~(target > 0.0)
    last_f, last_catch = np.zeros(target.size), np.zeros(target.size)
    f = np.where(solved, 0.0, first_f(1.0, max_f))
    for _ in range(ROUNDS):
        if solved.all():
            break
        _step_each(last_f, last_catch, f, contiguous(catch_at(f.copy())), target, max_f, solved)
    return f
