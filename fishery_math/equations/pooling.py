"""Sums by age over the morphs, areas and seasons of a year that has been lived."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.baranov import season_survival
from fishery_math.equations.seasons import add_fishing
from fishery_math.numerics.compiled import inner, kernel, row
from fishery_math.numerics.elementary import exp


@inner
def _add_by_age(by_cell: Array, into: Array) -> None:
    for first in range(0, by_cell.size, into.size):
        for age in range(into.size):
            into[age] += by_cell[first + age]


@kernel
def taken(fleet_f: Array, pattern: Array, exposed: Array, gear: Array, ages: int) -> Array:
    """A catch by (replicate, age), where `gear` is by (replicate or 1, fleet, season, cell)."""
    count, seasons, areas, cells = exposed.shape
    out, rate, total = np.zeros((count, ages)), np.zeros((areas, cells)), np.empty(cells)
    for i in range(count):
        own, f = row(gear, i), fleet_f[i]
        total[:] = 0.0
        for season in range(seasons):
            add_fishing(f, pattern, own, season, rate)
            for area in range(areas):
                there, fished = exposed[i, season, area], rate[area]
                for cell in range(cells):
                    total[cell] += fished[cell] * there[cell]
                    fished[cell] = 0.0
        _add_by_age(total, out[i])
    return out


@kernel
def add_present(
    numbers: Array, z: Array, value: Array, stretch: tuple[int, float, float, float], into: Array
) -> None:
    """Add the mean of numbers times `value` during part of a season to `into` (replicate, age).

    All three are by (replicate, season, area, cell), and `value` may have one row. The `stretch` is a
    season, the weight of that mean, and two times within the season.
    """
    (season, share, start, end), by_cell = stretch, np.empty(numbers.shape[3])
    for i in range(len(numbers)):
        own = row(value, i)
        for area in range(numbers.shape[2]):
            alive, dying, worth = numbers[i, season, area], z[i, season, area], own[season, area]
            for cell in range(by_cell.size):
                by_cell[cell] = share * alive[cell] * worth[cell]
            if end > start:
                for cell in range(by_cell.size):
                    by_cell[cell] *= season_survival(dying[cell], start, end)
            elif end > 0.0:
                for cell in range(by_cell.size):
                    by_cell[cell] *= exp(-dying[cell] * end)
            _add_by_age(by_cell, into[i])
