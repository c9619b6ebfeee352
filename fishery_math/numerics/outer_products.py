"""Add weighted outer products of sparse vectors to a matrix, for replicates in lanes.

Describe a vector with `add_entry`, then `commit` it or `set_aside` a long one until the next `flush`.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Integers
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import Lanes, Table, clear, zeros

_BATCH = 3  # vectors that are added in one pass over the matrix
_LIST, _LISTED = range(2)


class Products(NamedTuple):
    matrix: Table
    vector: Table
    waiting: Table  # (position, _BATCH)
    weights: Table  # of those that wait
    # Sets of positions. The first row lists them and ends with their count; the second flags them.
    in_vector: Integers
    in_waiting: Integers  # its second row ends with the count of the vectors


@allocating
def new_products(size: int) -> Products:
    sets, waiting = np.zeros((2, 2, size + 1), np.int64), zeros(size, _BATCH)
    return Products(zeros(size, size), zeros(size), waiting, zeros(_BATCH), sets[0], sets[1])


@inlined
def _count(positions: Integers) -> int:
    return int(positions[_LIST, -1])


@inlined
def _include(positions: Integers, j: int) -> None:
    if not positions[_LISTED, j]:
        positions[_LIST, _count(positions)], positions[_LISTED, j] = j, 1
        positions[_LIST, -1] += 1


@inner
def add_entry(products: Products, j: int, value: Lanes) -> None:
    _include(products.in_vector, j)
    products.vector[j] += value


@inner
def _discard(products: Products) -> None:
    positions = products.in_vector
    for i in range(_count(positions)):
        j = positions[_LIST, i]
        products.vector[j], positions[_LISTED, j] = 0.0, 0
    positions[_LIST, -1] = 0


@inner
def commit(products: Products, weight: Lanes) -> None:
    vector, listed, count = products.vector, products.in_vector[_LIST], _count(products.in_vector)
    for i in range(count):
        row, multiple = products.matrix[listed[i]], weight * vector[listed[i]]
        for k in range(count):
            row[listed[k]] += multiple * vector[listed[k]]
    _discard(products)


@inner
def flush(products: Products) -> None:
    waiting, weights, positions = products.waiting, products.weights, products.in_waiting
    listed, count = positions[_LIST], _count(positions)
    for i in range(count):
        row, entries = products.matrix[listed[i]], waiting[listed[i]]
        c0, c1, c2 = weights[0] * entries[0], weights[1] * entries[1], weights[2] * entries[2]
        for k in range(count):
            j = listed[k]
            row[j] = row[j] + c0 * waiting[j, 0] + c1 * waiting[j, 1] + c2 * waiting[j, 2]
    for i in range(count):
        clear(waiting[listed[i]])
        positions[_LISTED, listed[i]] = 0
    clear(weights)
    positions[_LIST, -1] = positions[_LISTED, -1] = 0


@inner
def set_aside(products: Products, weight: Lanes) -> None:
    """Keep the vector for the next `flush`.

    When it reaches the matrix changes the rounding, so no lane's data may decide on a call.
    """
    slot = products.in_waiting[_LISTED, -1]
    for i in range(_count(products.in_vector)):
        j = products.in_vector[_LIST, i]
        _include(products.in_waiting, j)
        products.waiting[j, slot] = products.vector[j]
    products.weights[slot], products.in_waiting[_LISTED, -1] = weight, slot + 1
    _discard(products)
    if slot + 1 == _BATCH:
        flush(products)
