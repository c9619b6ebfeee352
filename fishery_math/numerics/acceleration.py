"""Anderson's acceleration of a fixed-point iteration x <- g(x), for replicates in lanes."""

import math
from typing import NamedTuple

from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.cholesky import back_substitute, factorise
from fishery_math.numerics.compiled import allocating, inner
from fishery_math.numerics.lanes import Lanes, Table, clear, where, zeros

_DEPTH = 8
_LONGEST = 0.5  # the most that any element may be moved beyond g
_SETBACK = 3.0  # a gap this many times the smallest so far shows that the past misleads
_KEPT, _SMALLEST_GAP = range(2)


class Anderson(NamedTuple):
    """The changes between the latest rounds, in rings of `_DEPTH` rows."""

    values: Table  # of g; the extra last row holds g itself
    gaps: Table  # of g - x, likewise
    products: Table
    factor: Table
    weights: Table
    state: Table  # how many of the latest changes count, and the smallest gap among them


@allocating
def new_anderson(size: int) -> Anderson:
    rings = zeros(2, _DEPTH + 1, size)
    squares = zeros(2, _DEPTH, _DEPTH)
    return Anderson(rings[0], rings[1], squares[0], squares[1], zeros(_DEPTH), zeros(2))


@inner
def forget(memory: Anderson) -> None:
    clear(memory.values)
    memory.state[_KEPT], memory.state[_SMALLEST_GAP] = 0.0, math.inf


@inner
def _remember(memory: Anderson, x: Table, g: Table, slot: int, filled: int) -> Lanes:
    """Record the change since the last round in `slot`, and return the largest gap g - x."""
    values, gaps, gap = memory.values, memory.gaps, 0.0
    for j in range(x.size):
        new_gap = g[j] - x[j]
        values[slot, j], gaps[slot, j] = g[j] - values[_DEPTH, j], new_gap - gaps[_DEPTH, j]
        values[_DEPTH, j], gaps[_DEPTH, j] = g[j], new_gap
        gap = max(gap, abs(new_gap))
    for k in range(filled):
        memory.products[k, slot] = memory.products[slot, k] = dot(gaps[k], gaps[slot], x.size)
    return gap


@inner
def _weigh(memory: Anderson, newest: int, filled: int) -> None:
    """Find the mix of the changes that best cancels the present gap."""
    kept, factor, gaps = memory.state[_KEPT], memory.factor, memory.gaps
    for j in range(filled):
        counts = (newest - j) % _DEPTH < kept
        for k in range(j, filled):
            both = counts & ((newest - k) % _DEPTH < kept)
            factor[j, k] = where(both, memory.products[j, k], 0.0)
        factor[j, j] = where(counts, factor[j, j] * (1.0 + 1e-9), 1.0)
        memory.weights[j] = where(counts, dot(gaps[j], gaps[_DEPTH], gaps.shape[1]), 0.0)
    solvable = factorise(factor, filled)
    back_substitute(factor, memory.weights, filled)
    for j in range(filled):
        memory.weights[j] = where(solvable, memory.weights[j], 0.0)


@inner
def accelerate(memory: Anderson, x: Table, g: Table, round_: int) -> None:
    """Given g at x, overwrite g with the next point to try. Round 0 follows `forget`."""
    state, newest, filled = memory.state, (round_ - 1) % _DEPTH, min(round_, _DEPTH)
    gap = _remember(memory, x, g, newest, filled)
    setback = gap > _SETBACK * state[_SMALLEST_GAP]
    state[_KEPT] = where(setback, 0.0, state[_KEPT])
    _weigh(memory, newest, filled)
    for j in range(x.size):
        g[j] = 0.0
    for k in range(filled):
        weight, change = memory.weights[k], memory.values[k]
        for j in range(x.size):
            g[j] -= weight * change[j]
    longest = _LONGEST
    for j in range(x.size):
        longest = max(longest, abs(g[j]))
    share = _LONGEST / longest
    for j in range(x.size):
        g[j] = memory.values[_DEPTH, j] + share * g[j]
    state[_KEPT] += 1.0
    state[_SMALLEST_GAP] = where(setback, gap, min(gap, state[_SMALLEST_GAP]))
