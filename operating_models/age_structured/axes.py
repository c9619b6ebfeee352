"""The axes of the age-structured stock's arrays.

A *morph* is a part of the stock that is alike at each age, such as the females that settled in spring.
A *cell* is one age of one morph, at position morph x ages + age. The last age is a plus group.

The first axis is the replicate. In a table of biology or gear it has length 1 when all replicates
agree, and so may the axes of fleets, seasons and areas. The axis of cells is last, and always full.
"""

import numpy as np

from fishery_math.arrays import Array


def filled(values: Array, *shape: int) -> Array:
    """The values with this `shape` after the replicate, laid out as kernels need them."""
    if values.shape[1:] == shape and values.flags.carray and values.dtype == np.float64:
        return values
    result = np.empty((len(values), *shape))
    result[...] = values
    return result


def total(values: Array) -> Array:
    """The sum by replicate, added in the same order for any number of them."""
    return np.ascontiguousarray(values).reshape(len(values), -1).sum(axis=1)


def by_age(values: Array, ages: int) -> Array:
    """From (replicate, ..., cell) to the sum by (replicate, age)."""
    return np.ascontiguousarray(values).reshape(len(values), -1, ages).sum(axis=1)


def in_season(values: Array, season: int) -> Array:
    """One season of a table by (replicate, season, ...)."""
    return values[:, season if values.shape[1] > 1 else 0]
