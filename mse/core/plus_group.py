"""Gather the oldest ages of tables by (replicate or 1, year, age) into a plus group."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import kernel, row

_DECLINE = 1.5  # with none caught, fall back on a decline of a third with each year of age


@kernel
def shares_caught(catch: Array, first: int) -> Array:
    """Return the share of each age from position `first` on, among the fish caught at those ages."""
    count, years, ages = catch.shape
    shares = np.empty((count, years, ages - first))
    for i in range(count):
        for y in range(years):
            old, share, total = catch[i, y, first:], shares[i, y], 0.0
            for a in range(share.size):
                share[a] = old[a] if old[a] > 0.0 else 0.0
                total += share[a]
            if total == 0.0:
                for a in range(share.size):
                    share[a] = share[a - 1] / _DECLINE if a else 1.0
                    total += share[a]
            for a in range(share.size):
                share[a] /= total
    return shares


@kernel
def gathered(values: Array, weights: Array) -> Array:
    """Replace the oldest ages, as many as `weights` has, by their weighted sum."""
    count, (_, years, old) = max(len(values), len(weights)), weights.shape
    young = values.shape[2] - old
    result = np.empty((count, years, young + 1))
    for i in range(count):
        source, weight, target = row(values, i), row(weights, i), result[i]
        for y in range(years):
            total = 0.0
            for a in range(old):
                total += source[y, np.uint64(young + a)] * weight[y, a]
            for a in range(young):
                target[y, a] = source[y, a]
            target[y, young] = total
    return result
