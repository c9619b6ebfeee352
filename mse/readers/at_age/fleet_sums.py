"""Catches that are known only for several fleets together, and the whole catch that they make up."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import Grid


class FleetSum(NamedTuple):
    """One of SAM's files of sums."""

    numbers: Grid
    members: tuple[int, ...]  # the positions of its fleets, from 0
    role: str
    is_stated: bool  # whether its file says which fleets they are


def read_sum(tables: StockTables, role: str) -> FleetSum:
    """Read a file of sums. With no @sumof, it is of every fleet."""
    grid, count = tables.required(role), len(tables.catch_fleets)
    if (attribute := tables.attributes.get((role, "sumof"))) is None:
        grid = grid.noting("with no @sumof, it is taken as every fleet's.")
        return FleetSum(grid, tuple(range(count)), role, is_stated=False)
    members = sorted(attribute.values().ravel().tolist())
    if len(set(members)) < len(members) or not set(members) <= set(range(1, count + 1)):
        raise attribute.error(f"should list catch fleets from 1 to {count}, each at most once.")
    return FleetSum(grid, tuple(int(member) - 1 for member in members), role, is_stated=True)


def _refuse_overlap(together: Grid, fleets: list[Grid], used: Flags) -> None:
    """Refuse a fleet's catch beside that of a sum which does not say whose catches it holds."""
    problem = f"has a catch for {{cells}}, as {together.name} has, which may or may not hold it."
    cure = "Make that file the sum of every fleet, and write NA here."
    for fleet in fleets:
        fleet.refuse(fleet.positive & used, f"{problem} {cure}")


def with_sums(fleets: list[Grid], sums: list[FleetSum]) -> tuple[Array, list[Flags]]:
    """Put each sum in the place of its fleets wherever one of them is missing, the widest first.

    Return the catches by (fleet, year, age), in which a sum's first fleet holds it all, and for each
    sum the cells where it is used.
    """
    counts = np.array([fleet.values for fleet in fleets])
    taken, uses = np.zeros(counts.shape, dtype=bool), {}
    for each in sorted(sums, key=lambda each: -len(each.members)):
        grid, members = each.numbers, list(each.members)
        used = grid.known & np.isnan(counts[members]).any(axis=0) & ~taken[members].any(axis=0)
        if not each.is_stated:
            _refuse_overlap(grid, fleets, used)
        for member in members:
            counts[member, used], taken[member, used] = 0.0, True
        counts[members[0], used], uses[each.role] = grid.values[used], used
    return counts, [uses[each.role] for each in sums]
