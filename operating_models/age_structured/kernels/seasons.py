"""One replicate's year of seasons at a given F: its fish settle, die, spawn, age and move."""

import math
from typing import NamedTuple

from fishery_math.arrays import Array, Flags
from fishery_math.equations.baranov import mean_survival
from fishery_math.equations.seasons import Calendar
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp

_LARGEST_HARVEST = 0.95  # of a cell in one season, under Pope's approximation


class VitalRates(NamedTuple):
    """In a batch each field has a leading axis for the replicate, with one row when all agree."""

    natural_mortality: Array  # (season, area, cell) per year
    fecundity: Array  # (cell,) what a fish adds to SSB
    settlement: Array  # (season, area, morph) shares of a year class
    movement: Array  # (season, from, to, cell) shares, staying included
    # (season, cell) for how many years F and M act before spawning, in the spawning season and each
    # one after it. There are no seasons if the fish spawn as theirs begins.
    f_before_spawning: Array
    m_before_spawning: Array


class Seasons(NamedTuple):
    """The course of a year. The first five fields are by (season, area, cell)."""

    numbers: Array  # at the start of the season, with any that have just settled
    z: Array  # per year
    exposed: Array  # the mean numbers times the season's length: the catch for a unit of F
    survival: Array
    exposure: Array  # `exposed` for one fish
    survivors: Array  # (area, cell) a year older, with no recruits yet
    before_moving: Array  # (area, cell) the survivors of a season, where they spent it
    z_before_spawning: Array  # (cell,) in one area


@inner
def add_fishing(fleet_f: Array, pattern: Array, gear: Array, season: int, into: Array) -> None:
    """Add a season's F to `into` (area, cell).

    `pattern` (fleet, season, area) spreads each fleet's F, and `gear` is by (fleet, season, cell).
    """
    for fleet in range(fleet_f.size):
        for area in range(into.shape[0]):
            rate = fleet_f[fleet] * pattern[fleet, season, area]
            if rate > 0.0:
                f, selected = into[area], gear[fleet, season]
                for cell in range(f.size):
                    f[cell] += rate * selected[cell]


@inlined
def clear(by_area: Array) -> None:
    """Set an array by (area, cell) to 0."""
    for area in range(by_area.shape[0]):
        by_cell = by_area[area]
        for cell in range(by_cell.size):
            by_cell[cell] = 0.0


@inlined
def _baranov(m: Array, duration: float, z: Array, survival: Array, exposure: Array) -> None:
    """Add M to `z`, which holds F on entry, and fill in the other two."""
    for cell in range(z.size):
        z[cell] += m[cell]
    for cell in range(z.size):
        during = z[cell] * duration
        left = exp(-during)
        survival[cell], exposure[cell] = left, duration * mean_survival(during, left)


@inner
def _pope(m: Array, duration: float, z: Array, survival: Array, exposure: Array) -> None:
    """As `_baranov`, but F times the season's length is a harvest rate, taken in its middle.

    `z` becomes the rate that would leave as many fish.
    """
    for cell in range(z.size):
        harvest, halfway = z[cell] * duration, math.exp(-0.5 * m[cell] * duration)
        within = _LARGEST_HARVEST / max(harvest, _LARGEST_HARVEST)
        survival[cell] = halfway * (1.0 - harvest * within) * halfway
        exposure[cell] = duration * halfway * within
        z[cell] = m[cell] - math.log1p(-harvest * within) / duration


@inner
def set_mortality(
    calendar: Calendar, m: Array, fleet_f: Array, pattern: Array, gear: Array, year: Seasons
) -> None:
    """Fill in the year's Z, survival and exposure. The fishing is as in `add_fishing`."""
    for season in range(calendar.durations.size):
        z, duration = year.z[season], calendar.durations[season]
        clear(z)
        add_fishing(fleet_f, pattern, gear, season, z)
        for area in range(z.shape[0]):
            survival, exposure = year.survival[season, area], year.exposure[season, area]
            if calendar.pope:
                _pope(m[season, area], duration, z[area], survival, exposure)
            else:
                _baranov(m[season, area], duration, z[area], survival, exposure)


@inner
def _grow_older(numbers: Array, morphs: int) -> None:
    ages = numbers.size // morphs
    for morph in range(morphs):
        first, last = morph * ages, (morph + 1) * ages - 1
        numbers[last] += numbers[last - 1]
        for cell in range(last - 1, first, -1):
            numbers[cell] = numbers[cell - 1]
        numbers[first] = 0.0


@inner
def _move(numbers: Array, shares: Array, into: Array) -> None:
    clear(into)
    for target in range(numbers.shape[0]):
        arrived = into[target]
        for source in range(numbers.shape[0]):
            leaving, share = numbers[source], shares[source, target]
            for cell in range(arrived.size):
                arrived[cell] += leaving[cell] * share[cell]


@inner
def follow(
    calendar: Calendar,
    rates: VitalRates,
    start: Array,
    recruits: Array,
    is_unsettled: Flags,
    seasons: int,
    year: Seasons,
) -> None:
    """Take `start` (area, cell) through the first `seasons`, as `recruits` (morph,) settle.

    `start` already has those that settle in the first season, unless their morph `is_unsettled`.
    """
    (areas, cells), morphs = start.shape, recruits.size
    ages = cells // morphs
    for season in range(seasons):
        before = start if season == 0 else year.survivors
        after = year.before_moving if calendar.moves[season] else year.survivors
        for area in range(areas):
            numbers, exposed = year.numbers[season, area], year.exposed[season, area]
            survival, exposure = year.survival[season, area], year.exposure[season, area]
            earlier, left = before[area], after[area]
            for cell in range(cells):
                numbers[cell] = earlier[cell]
            for morph in range(morphs):
                if season > 0 or is_unsettled[morph]:
                    settling = recruits[morph] * rates.settlement[season, area, morph]
                    numbers[morph * ages + calendar.entry[morph]] += settling
            for cell in range(cells):
                exposed[cell] = numbers[cell] * exposure[cell]
            for cell in range(cells):
                left[cell] = numbers[cell] * survival[cell]
            if season == calendar.durations.size - 1:
                _grow_older(left, morphs)
        if calendar.moves[season]:
            _move(year.before_moving, rates.movement[season], year.survivors)


@inner
def spawners(calendar: Calendar, rates: VitalRates, year: Seasons) -> float:
    """The SSB of a year that has been followed into its spawning season."""
    first, fecundity, before = calendar.spawning_season, rates.fecundity, year.z_before_spawning
    total = 0.0
    for area in range(year.numbers.shape[1]):
        numbers = year.numbers[first, area]
        if not len(rates.f_before_spawning):
            total += dot(numbers, fecundity, numbers.size)
            continue
        for cell in range(before.size):
            before[cell] = 0.0
        for later in range(len(rates.f_before_spawning)):
            z, m = year.z[first + later, area], rates.natural_mortality[first + later, area]
            f_time, m_time = rates.f_before_spawning[later], rates.m_before_spawning[later]
            for cell in range(before.size):
                before[cell] += z[cell] * f_time[cell] + m[cell] * (m_time[cell] - f_time[cell])
        for cell in range(before.size):
            total += numbers[cell] * fecundity[cell] * exp(-before[cell])
    return total


class PlusGroup(NamedTuple):
    """Room to solve for the plus group of an equilibrium."""

    equations: Array  # (area + 1, area) the columns of 1 - T, and then b
    moved: Array  # (area,) one cohort after its fish have moved


@inner
def _one_cohort(
    calendar: Calendar,
    rates: VitalRates,
    year: Seasons,
    morph: int,
    age: int,
    by_area: Array,
    moved: Array,
) -> None:
    """Take one age through the year, with its share of one recruit if it is the age that settles."""
    ages, seasons = rates.fecundity.size // calendar.entry.size, calendar.durations.size
    for season in range(seasons):
        cell = morph * ages + age
        for area in range(by_area.size):
            if age == calendar.entry[morph]:
                by_area[area] += rates.settlement[season, area, morph]
            by_area[area] *= year.survival[season, area, cell]
        if calendar.moves[season]:
            if season == seasons - 1 and age < ages - 1:  # they have their birthday first
                cell += 1
            for target in range(by_area.size):
                moved[target] = 0.0
                for source in range(by_area.size):
                    moved[target] += by_area[source] * rates.movement[season, source, target, cell]
            for area in range(by_area.size):
                by_area[area] = moved[area]


@inner
def equilibrium_numbers(
    calendar: Calendar, rates: VitalRates, year: Seasons, room: PlusGroup, start: Array
) -> None:
    """Fill `start` (area, cell) with what one recruit a year leaves at this `year.survival`.

    The plus group N, which gains b a year and is carried through it by T, solves (1 - T) N = b.
    """
    areas, morphs, equations = start.shape[0], calendar.entry.size, room.equations
    ages, cohort = start.shape[1] // morphs, equations[areas]
    for morph in range(morphs):
        clear(equations)
        for age in range(ages - 1):
            for area in range(areas):
                start[area, morph * ages + age] = cohort[area]
            _one_cohort(calendar, rates, year, morph, age, cohort, room.moved)
        for source in range(areas):
            equations[source, source] = -1.0
            _one_cohort(calendar, rates, year, morph, ages - 1, equations[source], room.moved)
            equations[source, source] += 1.0
        # Fewer fish arrive than leave, so the diagonal dominates and needs no pivoting.
        for pivot in range(areas):
            for area in range(areas):
                ratio = equations[pivot, area] / equations[pivot, pivot] if area != pivot else 0.0
                for column in range(areas + 1):
                    equations[column, area] -= ratio * equations[column, pivot]
        for area in range(areas):
            start[area, (morph + 1) * ages - 1] = cohort[area] / equations[area, area]
