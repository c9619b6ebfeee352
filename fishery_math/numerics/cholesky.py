"""Solve symmetric, positive definite equations, given as arrays or as tables of lanes.

Only the first `size` rows and columns count, and of those only the upper triangle.
"""

import math

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.lanes import Mask, Table

_PANEL = 4  # rows that are taken out of the rest in one pass over them


@inlined
def _between(start: int, stop: int) -> range:
    """Unsigned, so that no index is tested for counting from the end, and a loop can vectorise."""
    return range(np.uint64(start), np.uint64(stop))


@inner
def _take_out_panel(matrix: Array | Table, first: int, size: int) -> None:
    r0, r1, r2, r3 = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
    for j in range(first + _PANEL, size):
        target, c0, c1, c2, c3 = matrix[j], r0[j], r1[j], r2[j], r3[j]
        for i in _between(j, size):
            target[i] = target[i] - c0 * r0[i] - c1 * r1[i] - c2 * r2[i] - c3 * r3[i]


@inner
def factorise(matrix: Array | Table, size: int) -> Mask:
    """Overwrite the upper triangle with U, where U'U is the matrix. Returns whether there is one.

    It works by whole rows, which vectorise without reordering any sum.
    """
    positive: Mask = True
    for j in range(size):
        target, first = matrix[j], j - j % _PANEL
        for k in range(first, j):
            source, multiple = matrix[k], matrix[k, j]
            for i in _between(j, size):
                target[i] -= multiple * source[i]
        positive &= target[j] > 0.0
        scale = 1.0 / math.sqrt(target[j])
        for i in _between(j, size):
            target[i] *= scale
        if j + 1 == first + _PANEL:
            _take_out_panel(matrix, first, size)
    return positive


@inner
def back_substitute(factor: Array | Table, vector: Array | Table, size: int) -> None:
    """Overwrite `vector` with the x that solves U'U x = vector."""
    for j in range(size):
        row = factor[j]
        known = vector[j] = vector[j] / row[j]
        for k in _between(j + 1, size):
            vector[k] -= row[k] * known
    for j in range(size - 1, -1, -1):
        # Two sums, and the newest unknown last, so that few steps wait for the one before.
        row, even, odd, k = factor[j], vector[j], 0.0, size - 1
        while k > j + 1:
            even, odd, k = even - row[k] * vector[k], odd + row[k - 1] * vector[k - 1], k - 2
        if k > j:
            even -= row[k] * vector[k]
        vector[j] = (even - odd) / row[j]
