"""Find each fleet's F in one replicate's year of seasons, from a quota or a target F.

The search is Broyden's. It rises from no fishing, and so finds the least F that will do.
"""

import math
from typing import NamedTuple

from fishery_math.arrays import Array, Flags
from fishery_math.equations.fleets import (
    FLEET_F,
    MOST_ROUNDS,
    NO_FISH,
    QUOTA,
    TARGET_F,
    headline_f,
    sum_over_fleets,
)
from fishery_math.equations.life import highest_f
from fishery_math.equations.recruitment import Curve, recruits
from fishery_math.equations.seasons import Calendar
from fishery_math.numerics.arithmetic import dot, dot_in_order
from fishery_math.numerics.broyden import Broyden, is_solved, restart
from fishery_math.numerics.compiled import inner
from operating_models.age_structured.kernels.seasons import (
    PlusGroup,
    Seasons,
    VitalRates,
    add_fishing,
    clear,
    equilibrium_numbers,
    follow,
    set_mortality,
    spawners,
)

# Newborn that add to the SSB that begets them are found by iteration, to this relative change.
NEWBORN_TOLERANCE, NEWBORN_ROUNDS = 1e-12, 200
_ANY_SCALE = 1e100  # stands for the infinite F that no fish would call for, until `max_f` cuts it


class FleetRates(NamedTuple):
    """What a unit of each fleet's F does. In a batch each array but `pattern` and `fixed_f` has a
    leading axis for the replicate, with one row when all agree."""

    pattern: Array  # (fleet, season, area): the rate there and then, for a yearly F of 1
    dead_selectivity: Array  # (fleet, season, cell): the fish that die, for each unit of that rate
    counted: Array  # (fleet, season, cell): the yield, likewise
    f_at_age: Array  # (fleet, age): what a yearly F of 1 adds to the reported F at age
    peak: Array  # (fleet,) the most that it selects any cell over the year
    share: Array  # (fleet,)
    fixed_f: Array  # (fleet,) the F of a bycatch fleet, and NaN for the others
    by_effort: bool  # whether the shares are of F, and not of the yield
    fbar_start: int
    fbar_stop: int
    max_f: float


class StartOfYear(NamedTuple):
    """The fish with which a year opens."""

    numbers: Array  # (replicate, area, cell) with the known recruits that settle at once
    recruits: Array  # (replicate, morph) the size of its year class, if that is known
    # (morph,) whether `numbers` still lacks its recruits. Outside an equilibrium, those are the
    # newborn, which come from this year's SSB by the `curve`.
    is_unsettled: Flags
    curve: Curve
    recruitment_deviation: Array  # (replicate,) multiplies the newborn


class AllocationSpace(NamedTuple):
    """Arrays that each replicate uses in its turn."""

    survival: Array  # these four as in `Seasons`
    exposure: Array
    before_moving: Array
    z_before_spawning: Array
    plus_group: PlusGroup
    search: Broyden
    yield_per_f: Array  # (fleet,) in the year as it was last tried
    needed: Array  # (fleet,) the F that would meet the target at that yield
    highest: Array  # (fleet,) the F that it may not exceed
    f_in_season: Array  # (fleet,) its F times the length of a season
    yearly_f: Array  # (area, cell)
    f_at_age: Array  # (age,)


class OneReplicate(NamedTuple):
    """The rows of one replicate, and the year that is being worked out for it."""

    calendar: Calendar
    rates: VitalRates
    fleets: FleetRates
    start: StartOfYear
    deviation: float  # its own `start.recruitment_deviation`
    year: Seasons
    room: AllocationSpace
    at_equilibrium: bool


@inner
def _spawn_newborn(stock: OneReplicate) -> None:
    """Find the recruits that are spawned in this year and settle in it."""
    calendar, rates, start = stock.calendar, stock.rates, stock.start
    ages = rates.fecundity.size // calendar.entry.size
    are_mature = False
    for morph in range(calendar.entry.size):
        fecundity = rates.fecundity[morph * ages + calendar.entry[morph]]
        are_mature |= start.is_unsettled[morph] and fecundity > 0.0
    for _ in range(NEWBORN_ROUNDS):
        _follow(stock, calendar.spawning_season + 1)
        born = recruits(start.curve, spawners(calendar, rates, stock.year)) * stock.deviation
        is_moving = False
        for morph in range(calendar.entry.size):
            if start.is_unsettled[morph]:
                is_moving |= abs(born - start.recruits[morph]) > NEWBORN_TOLERANCE * born
                if is_moving or not are_mature:
                    start.recruits[morph] = born
        if not (is_moving and are_mature):
            break


@inner
def _follow(stock: OneReplicate, seasons: int) -> None:
    start = stock.start
    numbers, year_classes, is_unsettled = start.numbers, start.recruits, start.is_unsettled
    follow(stock.calendar, stock.rates, numbers, year_classes, is_unsettled, seasons, stock.year)


@inner
def _try(stock: OneReplicate, fleet_f: Array, is_first: bool) -> None:
    """Work out the year at this F, and each fleet's yield for a unit of F."""
    calendar, rates, fleets, year = stock.calendar, stock.rates, stock.fleets, stock.year
    m, seasons = rates.natural_mortality, calendar.durations.size
    set_mortality(calendar, m, fleet_f, fleets.pattern, fleets.dead_selectivity, year)
    has_newborn = False
    for morph in range(calendar.entry.size):
        has_newborn |= stock.start.is_unsettled[morph]
    spawns_late = calendar.spawning_season > 0 or len(rates.f_before_spawning) > 0
    if stock.at_equilibrium:
        equilibrium_numbers(calendar, rates, year, stock.room.plus_group, stock.start.numbers)
    elif has_newborn and (is_first or spawns_late):
        _spawn_newborn(stock)
    _follow(stock, seasons)
    for fleet in range(fleet_f.size):
        total = 0.0
        if fleets.share[fleet] > 0.0 or fleet_f[fleet] > 0.0:
            for season in range(seasons):
                for area in range(fleets.pattern.shape[2]):
                    rate, exposed = fleets.pattern[fleet, season, area], year.exposed[season, area]
                    if rate > 0.0:
                        total += rate * dot(exposed, fleets.counted[fleet, season], exposed.size)
        stock.room.yield_per_f[fleet] = total


@inner
def reported_f(stock: OneReplicate, fleet_f: Array) -> float:
    sum_over_fleets(fleet_f, stock.fleets.f_at_age, stock.room.f_at_age)
    return headline_f(stock.room.f_at_age, stock.fleets.fbar_start, stock.fleets.fbar_stop)


@inner
def _hold_to_max_f(stock: OneReplicate, fleet_f: Array, everywhere: bool) -> bool:
    """Where a cell's yearly F is above `max_f`, scale down the fleets of its area, or all of them.

    Returns whether any may have been.
    """
    fleets, yearly_f, f_in_season = stock.fleets, stock.room.yearly_f, stock.room.f_in_season
    durations = stock.calendar.durations
    if dot_in_order(fleet_f, fleets.peak) <= fleets.max_f:
        return False
    clear(yearly_f)
    for season in range(durations.size):
        for fleet in range(fleet_f.size):
            f_in_season[fleet] = fleet_f[fleet] * durations[season]
        add_fishing(f_in_season, fleets.pattern, fleets.dead_selectivity, season, yearly_f)
    for fleet in range(fleet_f.size):
        largest = fleets.max_f
        for area in range(yearly_f.shape[0]):
            is_there = everywhere
            for season in range(durations.size):
                is_there |= fleets.pattern[fleet, season, area] > 0.0
            if is_there:
                largest = max(largest, headline_f(yearly_f[area], 0, 0))
        fleet_f[fleet] *= fleets.max_f / largest
    return True


@inner
def _fix_bycatch(fleets: FleetRates, fleet_f: Array) -> None:
    for fleet in range(fleet_f.size):
        if fleets.fixed_f[fleet] > 0.0:
            fleet_f[fleet] = fleets.fixed_f[fleet]


@inner
def _needed_f(stock: OneReplicate, given: int, target: float, fleet_f: Array) -> None:
    """Fill in the F that would meet the target if each fleet kept its last yield for a unit of F."""
    fleets, yield_per_f = stock.fleets, stock.room.yield_per_f
    for fleet in range(fleet_f.size):
        if given == QUOTA and fleets.fixed_f[fleet] > 0.0:
            target = max(target - fleets.fixed_f[fleet] * yield_per_f[fleet], 0.0)
    if given == QUOTA and not fleets.by_effort:
        for fleet in range(fleet_f.size):
            quota, highest = target * fleets.share[fleet], stock.room.highest[fleet]
            fleet_f[fleet] = min(quota / yield_per_f[fleet], highest) if quota > 0.0 else 0.0
    else:
        _in_proportion(stock, given, target, fleet_f)
    _fix_bycatch(fleets, fleet_f)


@inner
def _in_proportion(stock: OneReplicate, given: int, target: float, fleet_f: Array) -> None:
    """Set the fleets' proportions of F by their shares, and scale them together to the target."""
    fleets, yield_per_f = stock.fleets, stock.room.yield_per_f
    largest = 0.0
    for fleet in range(fleet_f.size):
        fleet_f[fleet] = fleets.share[fleet]
        if not fleets.by_effort:
            fleet_f[fleet] /= yield_per_f[fleet] if yield_per_f[fleet] > NO_FISH else math.inf
        largest = max(largest, fleet_f[fleet])
    for fleet in range(fleet_f.size):
        fleet_f[fleet] = fleet_f[fleet] / largest if largest > 0.0 else fleets.share[fleet]
    unit = dot_in_order(fleet_f, yield_per_f) if given == QUOTA else reported_f(stock, fleet_f)
    scale = 0.0
    if target > 0.0 and (unit > 0.0 or given == QUOTA):
        scale = min(target / unit, _ANY_SCALE)
    for fleet in range(fleet_f.size):
        fleet_f[fleet] *= scale if fleets.peak[fleet] > 0.0 else 0.0
    _hold_to_max_f(stock, fleet_f, True)


@inner
def fish(stock: OneReplicate, given: int, target: float, fleet_f: Array) -> None:
    """Find `fleet_f`, unless it is given, and leave the year as it goes at that F."""
    fleets, room = stock.fleets, stock.room
    fleet_by_fleet = given == QUOTA and not fleets.by_effort
    if given != FLEET_F:
        for fleet in range(fleet_f.size):
            room.highest[fleet], fleet_f[fleet] = math.inf, 0.0
            if fleet_by_fleet and not fleets.fixed_f[fleet] > 0.0:
                room.highest[fleet] = highest_f(fleets.max_f, fleets.peak, fleet)
        _fix_bycatch(fleets, fleet_f)
    if given == TARGET_F and fleets.by_effort:  # which needs no knowledge of the fish
        _needed_f(stock, given, target, fleet_f)
    restart(room.search, 1.0)
    is_last = given == FLEET_F
    for round_ in range(MOST_ROUNDS):
        _try(stock, fleet_f, round_ == 0)
        if is_last:
            break
        _needed_f(stock, given, target, room.needed)
        gives_up = round_ == MOST_ROUNDS - 2
        if is_solved(room.search, fleet_f, room.needed, room.highest) or gives_up:
            is_last = True
            is_held = fleet_by_fleet and _hold_to_max_f(stock, fleet_f, False)
            _fix_bycatch(fleets, fleet_f)
            if not (is_held or gives_up):
                break
