"""Anderson's acceleration of a fixed-point iteration x <- g(x), from inside any kernel."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.fitting.search import back_substitute, cholesky
from operating_models.compiled import Array, allocating, inner
from operating_models.formulas.arithmetic import dot

_DEPTH = 8


class Memory(NamedTuple):
    """The changes between the latest rounds, in rings of `_DEPTH` rows."""

    values: Array  # of g; the extra last row holds g itself
    gaps: Array  # of g - x, likewise
    products: Array
    factor: Array
    weights: Array
    state: Array  # the rounds remembered, and the smallest gap so far


@allocating
def new_memory(size: int) -> Memory:
    rings, square = np.zeros((2, _DEPTH + 1, size)), np.zeros((2, _DEPTH, _DEPTH))
    return Memory(rings[0], rings[1], square[0], square[1], np.zeros(_DEPTH), np.zeros(2))


@inner
def forget(memory: Memory) -> None:
    memory.state[0], memory.state[1] = 0.0, math.inf


@inner
def _remember(memory: Memory, x: Array, g: Array) -> float:
    slot, gap = (int(memory.state[0]) - 1) % _DEPTH, 0.0
    for j in range(x.size):
        memory.values[slot, j] = g[j] - memory.values[_DEPTH, j]
        memory.gaps[slot, j] = g[j] - x[j] - memory.gaps[_DEPTH, j]
        memory.values[_DEPTH, j], memory.gaps[_DEPTH, j] = g[j], g[j] - x[j]
        gap = max(gap, abs(g[j] - x[j]))
    for k in range(min(int(memory.state[0]), _DEPTH)):
        product = dot(memory.gaps[k], memory.gaps[slot], x.size)
        memory.products[k, slot] = memory.products[slot, k] = product
    return gap


@inner
def accelerate(memory: Memory, x: Array, g: Array) -> float:
    """Given g at x, move x to the next point to try. Returns the largest gap between the two."""
    gap = _remember(memory, x, g)
    if gap > 3.0 * memory.state[1]:
        forget(memory)
    used = min(int(memory.state[0]), _DEPTH)
    for j in range(_DEPTH):
        for k in range(_DEPTH):
            memory.factor[j, k] = memory.products[j, k] if j < used and k < used else 0.0
        memory.factor[j, j] = memory.factor[j, j] * (1.0 + 1e-9) if j < used else 1.0
        memory.weights[j] = dot(memory.gaps[j], memory.gaps[_DEPTH], x.size) if j < used else 0.0
    if cholesky(memory.factor):
        back_substitute(memory.factor, memory.weights)
    else:
        used = 0
    longest = 0.5
    for j in range(x.size):
        x[j] = 0.0
        for k in range(used):
            x[j] -= memory.weights[k] * memory.values[k, j]
        longest = max(longest, abs(x[j]))
    for j in range(x.size):
        x[j] = g[j] + x[j] * 0.5 / longest
    memory.state[0], memory.state[1] = memory.state[0] + 1.0, min(gap, memory.state[1])
    return gap
