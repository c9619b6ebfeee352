"""Work on several replicates at once, one in each lane of the processor's vectors.

Code for `Lanes` reads as code for one replicate. Arithmetic, comparisons, `min`, `max`, `abs`, and
`math.sqrt`, `isnan` and `isfinite` work lane by lane, as do `elementary.exp` and `log`. A comparison
gives a `Mask`, which combines by `&`, `|` and `~`, and chooses by `where` in place of `if`.
A `Table` holds lanes. It takes no slices and no negative indices.

A replicate's bits must not depend on its neighbours. So a lane that has finished is held where it
is, and `in_any_lane` may only skip work that would have changed nothing.
"""

from typing import Any

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.compiling.primitives import (
    Lanes,
    Mask,
    Table,
    flat,
    get,
    in_any_lane,
    in_lane,
    put,
    where,
    zeros,
)
from fishery_math.numerics.compiling.vectors import WIDTH

__all__ = [
    "WIDTH",
    "Lanes",
    "Mask",
    "Table",
    "as_many",
    "clear",
    "flat",
    "in_any_lane",
    "in_lane",
    "is_not",
    "load",
    "load_lane",
    "put",
    "store",
    "store_each",
    "store_lane",
    "where",
    "zeros",
]


@inlined
def is_not(mask: Mask) -> Mask:
    """`~`, for a formula that Python may run too."""
    return mask ^ True


@inlined
def as_many(value: float, like: Lanes) -> Lanes:
    """`value` in every lane that `like` has, for a tuple that must be of one type."""
    return where(like > 0.0, value, value)


@inlined
def clear(table: Table) -> None:
    cells = flat(table)
    for j in range(cells.size):
        cells[j] = 0.0


@inner
def load_lane(table: Table, lane: int, values: Array) -> None:
    """From an array of the table's shape."""
    cells = flat(table)
    for j in range(cells.size):
        put(cells, j, lane, values.flat[j])


@inner
def store_lane(table: Table, lane: int, values: Array) -> None:
    cells = flat(table)
    for j in range(cells.size):
        values.flat[j] = get(cells, j, lane)


@inner
def load(table: Table, batch: Array, group: Integers) -> None:
    """The replicates of `batch` that `group` names, of which the last fills any spare lanes.

    A batch of one replicate stands for all.
    """
    for lane in range(WIDTH):
        replicate = group[min(lane, group.size - 1)]
        load_lane(table, lane, batch[min(replicate, len(batch) - 1)])


@inner
def store(table: Table, batch: Array, group: Integers) -> None:
    for lane in range(group.size):
        store_lane(table, lane, batch[group[lane]])


@inner
def store_each(values: Lanes | Mask, batch: Any, group: Integers) -> None:
    """One number or flag for each replicate."""
    for lane in range(group.size):
        batch[group[lane]] = in_lane(values, lane)
