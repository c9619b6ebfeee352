"""Sums of products, and quotients, that the stocks and the fits share."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.lanes import Lanes, Table


@inlined
def dot(a: Array | Table, b: Array | Table, size: int) -> Lanes:
    """The sum of the first `size` products, in four running sums so that none waits for another."""
    s0 = s1 = s2 = s3 = 0.0
    for block in range(size // 4):
        i = np.uint32(4 * block)  # unsigned, so that no index is tested for counting from the end
        s0, s1 = s0 + a[i] * b[i], s1 + a[i + 1] * b[i + 1]
        s2, s3 = s2 + a[i + 2] * b[i + 2], s3 + a[i + 3] * b[i + 3]
    for rest in range(size - size % 4, size):
        s0 += a[rest] * b[rest]
    return (s0 + s1) + (s2 + s3)


@inner
def dot_in_order(x: Array | Table, y: Array | Table) -> Lanes:
    """The sum of the products, in one running sum so that a term of 0 changes no bit."""
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


def ratio(above: Array, below: Array, otherwise: Array | float) -> Array:
    """`above` over `below`, or `otherwise` where `below` is not positive."""
    return np.where(below > 0.0, above / np.where(below > 0.0, below, 1.0), otherwise)
