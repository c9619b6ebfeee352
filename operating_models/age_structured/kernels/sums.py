"""Sums over the morphs, areas and seasons of a year.

Arrays of fish are by (replicate, season, area, cell). Those that multiply them have one row when all
replicates agree.
"""

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.baranov import season_survival
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.elementary import exp
from operating_models.age_structured.kernels.seasons import add_fishing


@inner
def _add_by_age(by_cell: Array, into: Array) -> None:
    for morph in range(by_cell.size // into.size):
        for age in range(into.size):
            into[age] += by_cell[morph * into.size + age]


@inner
def _add_catches(
    fleet_f: Array,
    pattern: Array,
    exposed: Array,
    gear: Array,
    rate: Array,
    by_cell: Array,
    out: Array,
) -> None:
    count, seasons, areas, cells = exposed.shape
    for i in range(count):
        for cell in range(cells):
            by_cell[cell] = 0.0
        for season in range(seasons):
            add_fishing(fleet_f[i], pattern, gear[min(i, len(gear) - 1)], season, rate)
            for area in range(areas):
                fish, f = exposed[i, season, area], rate[area]
                for cell in range(cells):
                    by_cell[cell] += f[cell] * fish[cell]
                    f[cell] = 0.0
        _add_by_age(by_cell, out[i])


@kernel
def catch_by_age(fleet_f: Array, pattern: Array, exposed: Array, gear: Array, ages: int) -> Array:
    """A catch by (replicate, age), where `gear` is by (replicate, fleet, season, cell)."""
    count, _, areas, cells = exposed.shape
    out, rate = np.zeros((count, ages)), np.zeros((areas, cells))
    _add_catches(fleet_f, pattern, exposed, gear, rate, np.empty(cells), out)
    return out


@inner
def _add_present(
    numbers: Array,
    z: Array,
    value: Array,
    stretch: tuple[int, float, float, float],
    by_cell: Array,
    into: Array,
) -> None:
    season, share, start, end = stretch
    for i in range(len(numbers)):
        for area in range(numbers.shape[2]):
            alive, mortality = numbers[i, season, area], z[i, season, area]
            worth = value[min(i, len(value) - 1), season, area]
            for cell in range(by_cell.size):
                by_cell[cell] = share * alive[cell] * worth[cell]
            if end > start:
                for cell in range(by_cell.size):
                    by_cell[cell] *= season_survival(mortality[cell], start, end)
            elif end > 0.0:
                for cell in range(by_cell.size):
                    by_cell[cell] *= exp(-mortality[cell] * end)
            _add_by_age(by_cell, into[i])


@kernel
def add_present(
    numbers: Array, z: Array, value: Array, stretch: tuple[int, float, float, float], into: Array
) -> None:
    """Add the mean of numbers times `value` during part of a season to `into` (replicate, age).

    The `stretch` is a season, the weight of that mean, and two times within the season.
    """
    _add_present(numbers, z, value, stretch, np.empty(numbers.shape[3]), into)


@inner
def _add_at_start(numbers: Array, value: Array, out: Array) -> None:
    for i in range(out.size):
        for area in range(numbers.shape[2]):
            worth = value[min(i, len(value) - 1), 0, area]
            out[i] += dot(numbers[i, 0, area], worth, worth.size)


@kernel
def total_at_start(numbers: Array, value: Array) -> Array:
    """By replicate, the sum of numbers times `value` as the year opens."""
    out = np.zeros(len(numbers))
    _add_at_start(numbers, value, out)
    return out


@kernel
def settle_at_start(numbers: Array, recruits: Array, settlement: Array, entry: Integers) -> None:
    """Add to `numbers` (replicate, area, cell) the `recruits` (replicate, morph) that settle at once."""
    count, areas, cells = numbers.shape
    for morph in range(entry.size):
        cell = morph * (cells // entry.size) + entry[morph]
        for area in range(areas):
            for i in range(count):
                share = settlement[min(i, len(settlement) - 1), 0, area, morph]
                numbers[i, area, cell] += recruits[i, morph] * share
