"""One replicate's year of seasons: settling, dying, ageing and moving, at a given F.

A *morph* is a part of the stock that is alike at each age, such as the females that settled in spring.
A *cell* is one age of one morph, at position morph x ages + age. The last age is a plus group.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.baranov import mean_survival
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp

_INSTANT = 1e-6  # of a year: a time this near a season's start is in that season
_LARGEST_HARVEST = 0.95  # of a cell in one season, under Pope's approximation


class Calendar(NamedTuple):
    """When things happen. It is the same in every replicate."""

    durations: Array  # (season,) in years
    spawning_season: int
    spawning_time: float  # years into that season
    entry: Integers  # (morph,) the position of the age at which it settles
    delay: Integers  # (morph,) years from spawning to settling
    moves: Flags  # (season,) whether any fish move as it ends
    pope: bool = False  # whether a season's catch is taken at once, in its middle


def edges_of(durations: Array) -> Array:
    """The start of each season, and then the end of the year."""
    return np.concatenate([[0.0], durations[:-1].cumsum(), [1.0]])


def moment(durations: Array, time: float) -> tuple[int, float]:
    """The season that a share of the year falls in, and the years since that began."""
    edges = edges_of(durations)
    season = int(np.searchsorted(edges[1:-1], time + _INSTANT))
    return season, max(time - float(edges[season]), 0.0)


class Life(NamedTuple):
    """In a batch each field has a leading axis for the replicate, with one row when all agree."""

    natural_mortality: Array  # (season, area, cell) per year
    fecundity: Array  # (cell,) what a fish adds to SSB; 0 for those spawned this year
    settlement: Array  # (season, area, morph) shares of a year class
    movement: Array  # (season, from, to, cell) shares, staying included


class Seasons(NamedTuple):
    """A year as it is lived. The first five are by (season, area, cell)."""

    numbers: Array  # at the start of the season, with any that have just settled
    z: Array  # per year
    exposed: Array  # the mean numbers times the season's length: the catch for a unit of F
    survival: Array
    exposure: Array  # `exposed` for one fish
    survivors: Array  # (area, cell) a year older, with no recruits yet
    staying: Array  # (area, cell) scratch


@inner
def add_fishing(fleet_f: Array, pattern: Array, dying: Array, season: int, into: Array) -> None:
    """Add a season's F to `into` (area, cell).

    `pattern` (fleet, season, area) spreads each fleet's F, and `dying` is by (fleet, season, cell).
    """
    for fleet in range(fleet_f.size):
        for area in range(into.shape[0]):
            rate = fleet_f[fleet] * pattern[fleet, season, area]
            if rate > 0.0:
                own, selected = into[area], dying[fleet, season]
                for cell in range(own.size):
                    own[cell] += rate * selected[cell]


@inlined
def _baranov(m: Array, factor: float, d: float, z: Array, survival: Array, exposure: Array) -> None:
    """`z` holds F on entry."""
    for cell in range(z.size):
        z[cell] += m[cell] * factor
    for cell in range(z.size):
        during = z[cell] * d
        left = exp(-during)
        survival[cell], exposure[cell] = left, d * mean_survival(during, left)


@inner
def _pope(m: Array, factor: float, d: float, z: Array, survival: Array, exposure: Array) -> None:
    """F times the season's length is a harvest rate, and `z` is what would leave as many."""
    for cell in range(z.size):
        harvest, halfway = z[cell] * d, math.exp(-0.5 * m[cell] * factor * d)
        within = _LARGEST_HARVEST / max(harvest, _LARGEST_HARVEST)
        survival[cell] = halfway * (1.0 - harvest * within) * halfway
        exposure[cell] = d * halfway * within
        z[cell] = m[cell] * factor - math.log1p(-harvest * within) / d


@inner
def set_mortality(
    calendar: Calendar, m: Array, factor: float, fishing: tuple[Array, Array, Array], year: Seasons
) -> None:
    """From `m` times `factor`, and the first three arguments of `add_fishing`."""
    for season in range(calendar.durations.size):
        z, d = year.z[season], calendar.durations[season]
        for area in range(z.shape[0]):
            own = z[area]
            for cell in range(own.size):
                own[cell] = 0.0
        add_fishing(fishing[0], fishing[1], fishing[2], season, z)
        for area in range(z.shape[0]):
            survival, exposure = year.survival[season, area], year.exposure[season, area]
            if calendar.pope:
                _pope(m[season, area], factor, d, z[area], survival, exposure)
            else:
                _baranov(m[season, area], factor, d, z[area], survival, exposure)


@inner
def _grow_older(numbers: Array, morphs: int) -> None:
    ages = numbers.size // morphs
    for first in range(0, numbers.size, ages):
        last = first + ages - 1
        numbers[last] += numbers[last - 1]
        for cell in range(last - 1, first, -1):
            numbers[cell] = numbers[cell - 1]
        numbers[first] = 0.0


@inner
def _move(numbers: Array, shares: Array, into: Array) -> None:
    for target in range(numbers.shape[0]):
        arrived = into[target]
        for cell in range(arrived.size):
            arrived[cell] = 0.0
        for source in range(numbers.shape[0]):
            leaving, share = numbers[source], shares[source, target]
            for cell in range(arrived.size):
                arrived[cell] += leaving[cell] * share[cell]


@inner
def follow(
    calendar: Calendar, life: Life, start: Array, recruits: Array, seasons: int, year: Seasons
) -> None:
    """Take `start` (area, cell) through the first `seasons`, as `recruits` (morph,) settle."""
    (areas, cells), morphs = start.shape, recruits.size
    for season in range(seasons):
        before = start if season == 0 else year.survivors
        moves = calendar.moves[season]
        for area in range(areas):
            numbers, exposed = year.numbers[season, area], year.exposed[season, area]
            survival, exposure = year.survival[season, area], year.exposure[season, area]
            earlier, left = before[area], year.staying[area] if moves else year.survivors[area]
            for cell in range(cells):
                numbers[cell] = earlier[cell]
            for morph in range(morphs):
                cell = morph * (cells // morphs) + calendar.entry[morph]
                numbers[cell] += recruits[morph] * life.settlement[season, area, morph]
            for cell in range(cells):
                exposed[cell] = numbers[cell] * exposure[cell]
            for cell in range(cells):
                left[cell] = numbers[cell] * survival[cell]
            if season == calendar.durations.size - 1:
                _grow_older(left, morphs)
        if moves:
            _move(year.staying, life.movement[season], year.survivors)


@inner
def spawners(calendar: Calendar, fecundity: Array, year: Seasons) -> float:
    """The SSB of a year that has been followed into its spawning season."""
    season, time, total = calendar.spawning_season, calendar.spawning_time, 0.0
    for area in range(year.numbers.shape[1]):
        numbers, z = year.numbers[season, area], year.z[season, area]
        if time == 0.0:
            total += dot(numbers, fecundity, numbers.size)
            continue
        for cell in range(numbers.size):
            total += numbers[cell] * fecundity[cell] * exp(-z[cell] * time)
    return total


@inner
def _one_cohort(
    calendar: Calendar, life: Life, year: Seasons, morph: int, age: int, by_area: Array
) -> None:
    """Take one age through the year, with its share of one recruit if it is the age that settles."""
    ages, moved = life.fecundity.size // calendar.entry.size, year.staying[:, 0]
    for season in range(calendar.durations.size):
        cell = morph * ages + age
        for area in range(by_area.size):
            if age == calendar.entry[morph]:
                by_area[area] += life.settlement[season, area, morph]
            by_area[area] *= year.survival[season, area, cell]
        if calendar.moves[season]:
            cell += season == calendar.durations.size - 1 and age < ages - 1
            for target in range(by_area.size):
                moved[target] = 0.0
                for source in range(by_area.size):
                    moved[target] += by_area[source] * life.movement[season, source, target, cell]
            for area in range(by_area.size):
                by_area[area] = moved[area]


@inner
def steady_numbers(
    calendar: Calendar, life: Life, year: Seasons, square: Array, start: Array
) -> None:
    """Fill `start` with what one recruit a year leaves at this `year.survival`.

    The plus group N, which gains b a year and is carried through it by T, solves (1 - T) N = b.
    `square` (area + 1, area) is scratch: the columns of 1 - T, and then b.
    """
    areas, morphs = start.shape[0], calendar.entry.size
    ages, cohort = start.shape[1] // morphs, square[areas]
    for morph in range(morphs):
        for area in range(areas):
            cohort[area] = 0.0
        for age in range(ages - 1):
            for area in range(areas):
                start[area, morph * ages + age] = cohort[area]
            _one_cohort(calendar, life, year, morph, age, cohort)
        for source in range(areas):
            for area in range(areas):
                square[source, area] = -1.0 if area == source else 0.0
            _one_cohort(calendar, life, year, morph, ages - 1, square[source])
            square[source, source] += 1.0
        # Fewer fish arrive than leave, so the diagonal dominates and needs no pivoting.
        for pivot in range(areas):
            for area in range(areas):
                ratio = square[pivot, area] / square[pivot, pivot] if area != pivot else 0.0
                for column in range(areas + 1):
                    square[column, area] -= ratio * square[column, pivot]
        for area in range(areas):
            start[area, (morph + 1) * ages - 1] = cohort[area] / square[area, area]
