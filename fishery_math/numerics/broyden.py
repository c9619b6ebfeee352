"""Solve x = g(x) for a few positive numbers by Broyden's method, from inside any kernel.

    restart(search, 1.0)
    while not is_solved(search, x, g(x), highest): ...

With one number it is the secant method. Where that would lead astray, it takes a plain step toward g.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import allocating, inner

_TOLERANCE = 1e-12  # relative
_SLOWEST = 0.05  # the least share of the gap that a plain step covers


class Broyden(NamedTuple):
    inverse: Array  # from the gap g - x to the step that should close it
    gap: Array  # at the last point
    step: Array  # from there to this one
    predicted: Array  # the step that `inverse` gives for the last change in the gap
    weight: Array  # that of each number in the update of `inverse`
    pace: Array  # one number: the share of the gap that a plain step covers


@allocating
def new_broyden(size: int) -> Broyden:
    rows = np.zeros((4, size))
    return Broyden(np.zeros((size, size)), rows[0], rows[1], rows[2], rows[3], np.ones(1))


@inner
def restart(search: Broyden, pace: float) -> None:
    search.pace[0] = pace
    for i in range(search.gap.size):
        search.step[i] = 0.0
        for j in range(search.gap.size):
            search.inverse[i, j] = pace if i == j else 0.0


@inner
def _learn(search: Broyden, x: Array, g: Array) -> None:
    """Make `inverse` agree with what the last step did to the gap."""
    inverse, predicted, weight = search.inverse, search.predicted, search.weight
    scale = size = last_size = turn = 0.0
    for i in range(x.size):
        predicted[i] = weight[i] = 0.0
        for j in range(x.size):
            predicted[i] += inverse[i, j] * (search.gap[j] - (g[j] - x[j]))
            weight[i] += search.step[j] * inverse[j, i]
        scale += search.step[i] * predicted[i]
        size, last_size = size + (g[i] - x[i]) ** 2, last_size + search.gap[i] ** 2
        turn += (g[i] - x[i]) * search.gap[i]
    if scale > 0.0 and size < 4.0 * last_size:
        for i in range(x.size):
            for j in range(x.size):
                inverse[i, j] += (search.step[i] - predicted[i]) * weight[j] / scale
    else:  # a gap that has swung round calls for shorter steps
        restart(search, max(search.pace[0] * (0.5 if turn < 0.0 else 1.0), _SLOWEST))


@inner
def is_solved(search: Broyden, x: Array, g: Array, highest: Array) -> bool:
    """Whether `x` is the answer. If not, it is moved to the next point to try, up to `highest`."""
    settled, has_moved = True, False
    for i in range(x.size):
        settled &= not abs(g[i] - x[i]) > _TOLERANCE * g[i]
        has_moved |= search.step[i] != 0.0
    if settled:
        return True
    if has_moved:
        _learn(search, x, g)
    for i in range(x.size):
        search.gap[i] = g[i] - x[i]
    for i in range(x.size):
        step = 0.0
        for j in range(x.size):
            step += search.inverse[i, j] * search.gap[j]
        moved = min(max(x[i] + step, 0.0), highest[i]) if g[i] > 0.0 else 0.0
        x[i], search.step[i] = moved, moved - x[i]
    return False
