"""A year of seasons for a batch of replicates, with each fleet's F found from a quota or a target F."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.fleets import headline_f, sum_over_fleets
from fishery_math.equations.recruitment import Curve, curve_of, recruits
from fishery_math.equations.seasons import (
    Calendar,
    Life,
    Seasons,
    add_fishing,
    follow,
    set_mortality,
    spawners,
    steady_numbers,
)
from fishery_math.numerics.arithmetic import dot, dot_in_order
from fishery_math.numerics.broyden import Search, is_solved, new_search, restart
from fishery_math.numerics.compiled import inner, kernel, row

QUOTA, TARGET_F, FLEET_F = range(3)  # what is given
_MOST_ROUNDS = 2000
_NO_FISH = 1e-290


class Fleets(NamedTuple):
    """In a batch each array but `pattern` and `fixed_f` has a leading axis for the replicate."""

    pattern: Array  # (fleet, season, area): the rate there and then, for a yearly F of 1
    dying: Array  # (fleet, season, cell) for each unit of that rate
    counted: Array  # (fleet, season, cell): the yield, likewise
    f_at_age: Array  # (fleet, age): what a yearly F of 1 adds to the reported F at age
    peak: Array  # (fleet,) the most that it selects any cell over the year
    share: Array  # (fleet,)
    by_effort: bool  # whether the shares are of F, and not of the yield
    fbar_start: int
    fbar_stop: int
    max_f: float
    # (fleet,) the F of a bycatch fleet, and NaN for the others. Such a fleet has no share, and adds
    # nothing to the reported F. Its yield counts toward a quota.
    fixed_f: Array


class StartOfYear(NamedTuple):
    """Each field has the replicate as its first axis."""

    numbers: Array  # (area, cell) before any have settled
    recruits: Array  # (morph,) the size of its year class, if that was spawned before this year
    luck: Array  # multiplies the recruits that are spawned this year and settle in it; NaN if known
    m_factor: Array
    weight_factor: Array


class YearResult(NamedTuple):
    """Each field has the replicate as its first axis. See `Seasons`."""

    numbers: Array
    z: Array
    exposed: Array
    survivors: Array
    recruits: Array  # (morph,)
    fleet_f: Array
    f: Array  # as reported
    counted: Array  # the yield, before `weight_factor`
    ssb: Array


class _Replicate(NamedTuple):
    calendar: Calendar
    life: Life
    fleets: Fleets
    curve: Curve
    start: Array
    recruits: Array
    luck: float
    m_factor: float
    weight_factor: float
    steady: bool
    year: Seasons
    vulnerable: Array  # (fleet,) its yield for a unit of F
    at_age: Array  # scratch
    square: Array  # scratch


@inner
def _try(own: _Replicate, fleet_f: Array, is_first: bool) -> None:
    """Live the year at this F, and see what each fleet finds."""
    calendar, life, fleets, year = own.calendar, own.life, own.fleets, own.year
    fishing = fleet_f, fleets.pattern, fleets.dying
    set_mortality(calendar, life.natural_mortality, own.m_factor, fishing, year)
    spawns_late = calendar.spawning_season > 0 or calendar.spawning_time > 0.0
    if own.steady:
        steady_numbers(calendar, life, year, own.square, own.start)
    elif (is_first or spawns_late) and not math.isnan(own.luck):
        # The newborn do not spawn, so the SSB is known before they are.
        follow(calendar, life, own.start, own.recruits, calendar.spawning_season + 1, year)
        born = recruits(own.curve, own.weight_factor * spawners(calendar, life.fecundity, year))
        for morph in range(own.recruits.size):
            if calendar.delay[morph] == 0:
                own.recruits[morph] = born * own.luck
    follow(calendar, life, own.start, own.recruits, calendar.durations.size, year)
    for fleet in range(fleet_f.size):
        total = 0.0
        fishes = fleets.share[fleet] > 0.0 or fleets.fixed_f[fleet] > 0.0
        for season in range(calendar.durations.size if fishes else 0):
            for area in range(own.start.shape[0]):
                rate = fleets.pattern[fleet, season, area]
                if rate > 0.0:
                    exposed = year.exposed[season, area]
                    total += rate * dot(exposed, fleets.counted[fleet, season], exposed.size)
        own.vulnerable[fleet] = total


@inner
def _reported(own: _Replicate, fleet_f: Array) -> float:
    sum_over_fleets(fleet_f, own.fleets.f_at_age, own.at_age)
    return headline_f(own.at_age, own.fleets.fbar_start, own.fleets.fbar_stop)


@inner
def _hold_to_max_f(own: _Replicate, fleet_f: Array, everywhere: bool) -> bool:
    """Where a cell's yearly F is above `max_f`, scale down the fleets of its area, or all of them.

    Returns whether any was.
    """
    fleets, yearly, durations = own.fleets, own.year.staying, own.calendar.durations
    if dot_in_order(fleet_f, fleets.peak) <= fleets.max_f:
        return False
    for area in range(yearly.shape[0]):
        for cell in range(yearly.shape[1]):
            yearly[area, cell] = 0.0
    rates = own.vulnerable  # as scratch
    for season in range(durations.size):
        for fleet in range(fleet_f.size):
            rates[fleet] = fleet_f[fleet] * durations[season]
        add_fishing(rates, fleets.pattern, fleets.dying, season, yearly)
    for fleet in range(fleet_f.size):
        largest = fleets.max_f
        for area in range(yearly.shape[0]):
            if everywhere or headline_f(fleets.pattern[fleet, :, area], 0, 0) > 0.0:
                largest = max(largest, headline_f(yearly[area], 0, 0))
        fleet_f[fleet] *= fleets.max_f / largest
    return True


@inner
def _fix_bycatch(fleets: Fleets, fleet_f: Array) -> None:
    for fleet in range(fleet_f.size):
        if fleets.fixed_f[fleet] > 0.0:
            fleet_f[fleet] = fleets.fixed_f[fleet]


@inner
def _wanted(own: _Replicate, given: int, target: float, highest: Array, fleet_f: Array) -> None:
    """The F that would meet the target if each fleet went on finding what it last did."""
    for fleet in range(fleet_f.size):
        if given == QUOTA and own.fleets.fixed_f[fleet] > 0.0:
            target = max(target - own.fleets.fixed_f[fleet] * own.vulnerable[fleet], 0.0)
    _directed(own, given, target, highest, fleet_f)
    _fix_bycatch(own.fleets, fleet_f)


@inner
def _directed(own: _Replicate, given: int, target: float, highest: Array, fleet_f: Array) -> None:
    """The F of the fleets that have shares of the target."""
    fleets, vulnerable = own.fleets, own.vulnerable
    if given == QUOTA and not fleets.by_effort:
        for fleet in range(fleet_f.size):
            quota = target * fleets.share[fleet]
            fleet_f[fleet] = min(quota / vulnerable[fleet], highest[fleet]) if quota > 0.0 else 0.0
        return
    largest = 0.0
    for fleet in range(fleet_f.size):
        found = vulnerable[fleet] if vulnerable[fleet] > _NO_FISH else math.inf
        fleet_f[fleet] = fleets.share[fleet] / (1.0 if fleets.by_effort else found)
        largest = max(largest, fleet_f[fleet])
    for fleet in range(fleet_f.size):
        fleet_f[fleet] = fleet_f[fleet] / largest if largest > 0.0 else fleets.share[fleet]
    unit = dot_in_order(fleet_f, vulnerable) if given == QUOTA else _reported(own, fleet_f)
    scale = min(target / unit, 1e100) if target > 0.0 and (unit > 0.0 or given == QUOTA) else 0.0
    for fleet in range(fleet_f.size):
        fleet_f[fleet] *= scale if fleets.peak[fleet] > 0.0 else 0.0
    _hold_to_max_f(own, fleet_f, True)


@inner
def _fish(
    own: _Replicate, given: int, target: Array, search: Search, scratch: Array, fleet_f: Array
) -> float:
    """Find `fleet_f`, and leave the year as it is lived at that. Returns the yield."""
    fleets, wanted, highest = own.fleets, scratch[0], scratch[1]
    fleet_by_fleet = given == QUOTA and not fleets.by_effort
    for fleet in range(fleet_f.size):
        capped = fleets.max_f / fleets.peak[fleet] if fleets.peak[fleet] > 0.0 else 0.0
        highest[fleet] = capped if fleet_by_fleet and not fleets.fixed_f[fleet] > 0.0 else math.inf
        fleet_f[fleet] = target[fleet] if given == FLEET_F else 0.0
    if given != FLEET_F:
        _fix_bycatch(fleets, fleet_f)
    if given == TARGET_F and fleets.by_effort:  # which needs no knowledge of the fish
        _wanted(own, given, target[0], highest, fleet_f)
    # From no fishing the search rises to the least F that will do, whatever last year's was.
    restart(search, 1.0)
    is_last, counted = given == FLEET_F, 0.0
    for round_ in range(_MOST_ROUNDS):
        _try(own, fleet_f, round_ == 0)
        counted = dot_in_order(fleet_f, own.vulnerable)
        if is_last:
            break
        _wanted(own, given, target[0], highest, wanted)
        if is_solved(search, fleet_f, wanted, highest) or round_ == _MOST_ROUNDS - 2:
            is_last = True
            held = fleet_by_fleet and _hold_to_max_f(own, fleet_f, False)
            _fix_bycatch(fleets, fleet_f)
            if not (held or round_ == _MOST_ROUNDS - 2):
                break
    return counted


@kernel
def project_year(
    calendar: Calendar,
    life: Life,
    fleets: Fleets,
    curve: Curve,
    opening: StartOfYear,
    given: int,
    target: Array,
    steady: bool,
) -> YearResult:
    """`target` is by (replicate, 1), or for FLEET_F by (replicate, fleet).

    With `steady`, the year is that of an equilibrium, whose numbers are put in `opening.numbers`.
    """
    (count, areas, cells), size = opening.numbers.shape, fleets.pattern.shape[0]
    shape = count, calendar.durations.size, areas, cells
    out = YearResult(
        np.empty(shape),
        np.empty(shape),
        np.empty(shape),
        np.empty((count, areas, cells)),
        opening.recruits.copy(),
        np.zeros((count, size)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    rates, staying = np.empty((2, shape[1], areas, cells)), np.empty((areas, cells))
    at_age, square = np.empty(fleets.f_at_age.shape[2]), np.empty((areas + 1, areas))
    by_fleet, search = np.zeros((3, size)), new_search(size)
    for i in range(count):
        own = _Replicate(
            calendar,
            Life(row(life[0], i), row(life[1], i), row(life[2], i), row(life[3], i)),
            Fleets(
                fleets.pattern,
                row(fleets.dying, i),
                row(fleets.counted, i),
                row(fleets.f_at_age, i),
                row(fleets.peak, i),
                row(fleets.share, i),
                *fleets[6:],
            ),
            curve_of(curve, i),
            opening.numbers[i],
            out.recruits[i],
            opening.luck[i],
            opening.m_factor[i],
            opening.weight_factor[i],
            steady,
            Seasons(
                out.numbers[i],
                out.z[i],
                out.exposed[i],
                rates[0],
                rates[1],
                out.survivors[i],
                staying,
            ),
            by_fleet[0],
            at_age,
            square,
        )
        fleet_f = out.fleet_f[i]
        out.counted[i] = _fish(own, given, target[i], search, by_fleet[1:], fleet_f)
        out.f[i] = _reported(own, fleet_f)
        out.ssb[i] = own.weight_factor * spawners(calendar, own.life.fecundity, own.year)
    return out
