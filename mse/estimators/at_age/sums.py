"""Passes over a batch's tables by (replicate or 1, year, age), which the loop repeats every year.

NumPy is slow along an axis as short as that of ages.
"""

import math

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology, biology_of, spawning_biomass
from fishery_math.numerics.compiled import contiguous, inner, kernel, row
from fishery_math.numerics.elementary import log


def alike(*tables: Array) -> list[Array]:
    """Give the tables the same years and ages, in the layout that these kernels take."""
    shape = np.broadcast_shapes(*(table.shape for table in tables))[1:]
    return [
        contiguous(x if x.shape[1:] == shape else np.broadcast_to(x, (len(x), *shape)))
        for x in tables
    ]


@kernel
def known_logs(values: Array) -> Array:
    """Return the logs of a vector, with NaN for what is not above 0."""
    logs = np.empty(values.size)
    for j in range(values.size):
        logs[j] = log(values[j] if values[j] > 0.0 else math.nan)
    return logs


@inner
def _spawn(numbers: Array, f: Array, years: Biology, ssb: Array) -> None:
    for y in range(ssb.size):
        m, weight, maturity = years.natural_mortality[y], years.weight[y], years.maturity[y]
        f_before, m_before = years.f_before_spawning[y], years.m_before_spawning[y]
        life = Biology(m, weight, weight, maturity, f_before, m_before)
        ssb[y] = spawning_biomass(numbers[y], f[y], life)


@kernel
def spawners_by_year(count: int, numbers: Array, f: Array, biology: Biology) -> Array:
    ssb = np.empty((count, numbers.shape[1]))
    for i in range(count):
        _spawn(row(numbers, i), row(f, i), biology_of(biology, i), ssb[i])
    return ssb


@kernel
def weighed_by_year(catch: Array, weight: Array) -> Array:
    """Return the weight of the catches that are known, by (replicate, year)."""
    totals = np.empty(catch.shape[:2])
    for i in range(len(catch)):
        weights = row(weight, i)
        for y in range(catch.shape[1]):
            total = 0.0
            for a in range(catch.shape[2]):
                total += catch[i, y, a] * weights[y, a] if catch[i, y, a] > 0.0 else 0.0
            totals[i, y] = total
    return totals


@kernel
def over_the_years(numbers: Array, f: Array, weight: Array, maturity: Array) -> Array:
    """Sum the numbers, F times the numbers, and the mature weight. Returns (3, replicate, age)."""
    count, years, ages = numbers.shape
    sums = np.zeros((3, count, ages))
    for i in range(count):
        weights, mature = row(weight, i), row(maturity, i)
        for y in range(years):
            for a in range(ages):
                sums[0, i, a] += numbers[i, y, a]
                sums[1, i, a] += numbers[i, y, a] * f[i, y, a]
                sums[2, i, a] += numbers[i, y, a] * weights[y, a] * mature[y, a]
    return sums
