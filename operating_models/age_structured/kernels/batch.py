"""Take a batch of replicates through a year of seasons, one after another."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.fleets import (
    FLEET_F,
)
from fishery_math.equations.recruitment import Curve, curve_of
from fishery_math.equations.seasons import Calendar
from fishery_math.numerics.arithmetic import dot_in_order
from fishery_math.numerics.broyden import new_broyden
from fishery_math.numerics.compiled import inner, kernel
from operating_models.age_structured.kernels.allocation import (
    AllocationSpace,
    FleetRates,
    OneReplicate,
    StartOfYear,
    fish,
    reported_f,
)
from operating_models.age_structured.kernels.seasons import (
    PlusGroup,
    Seasons,
    VitalRates,
    spawners,
)

_CACHE_LINE = 64  # bytes


class SeasonalYear(NamedTuple):
    """Each field has the replicate as its first axis. The first four are as in `Seasons`."""

    numbers: Array
    z: Array
    exposed: Array
    survivors: Array
    recruits: Array  # (morph,)
    fleet_f: Array  # (fleet,)
    f: Array  # as reported
    counted: Array  # the yield
    ssb: Array


@inner
def _project_one(
    i: int,
    shared: tuple[Calendar, AllocationSpace],
    rates: VitalRates,
    fleets: FleetRates,
    start: StartOfYear,
    curve: Curve,
    given: int,
    target: float,
    at_equilibrium: bool,
    out: SeasonalYear,
) -> None:
    """Fill in the year of replicate i, which has this `curve` and `target`."""
    calendar, room = shared  # a plain tuple hands them over whole, as `OneReplicate` needs them
    stock = OneReplicate(
        calendar,
        VitalRates(
            rates.natural_mortality[_row(rates.natural_mortality, i)],
            rates.fecundity[_row(rates.fecundity, i)],
            rates.settlement[_row(rates.settlement, i)],
            rates.movement[_row(rates.movement, i)],
            rates.f_before_spawning[_row(rates.f_before_spawning, i)],
            rates.m_before_spawning[_row(rates.m_before_spawning, i)],
        ),
        FleetRates(
            fleets.pattern,
            fleets.dead_selectivity[_row(fleets.dead_selectivity, i)],
            fleets.counted[_row(fleets.counted, i)],
            fleets.f_at_age[_row(fleets.f_at_age, i)],
            fleets.peak[_row(fleets.peak, i)],
            fleets.share[_row(fleets.share, i)],
            fleets.fixed_f,
            fleets.by_effort,
            fleets.fbar_start,
            fleets.fbar_stop,
            fleets.max_f,
        ),
        StartOfYear(
            start.numbers[i],
            out.recruits[i],
            start.is_unsettled,
            curve,
            start.recruitment_deviation,
        ),
        start.recruitment_deviation[_row(start.recruitment_deviation, i)],
        Seasons(
            out.numbers[i],
            out.z[i],
            out.exposed[i],
            room.survival,
            room.exposure,
            out.survivors[i],
            room.before_moving,
            room.z_before_spawning,
        ),
        room,
        at_equilibrium,
    )
    fleet_f = out.fleet_f[i]
    fish(stock, given, target, fleet_f)
    out.counted[i] = dot_in_order(fleet_f, room.yield_per_f)
    out.f[i] = reported_f(stock, fleet_f)
    out.ssb[i] = spawners(calendar, stock.rates, stock.year)


@inner
def _row(values: Array, replicate: int) -> int:
    """A replicate's row, in an array that has only one when all replicates agree."""
    return replicate if len(values) > 1 else 0


@kernel
def _project_all(
    calendar: Calendar,
    rates: VitalRates,
    fleets: FleetRates,
    start: StartOfYear,
    given: int,
    target: Array,
    at_equilibrium: bool,
    room: AllocationSpace,
    out: SeasonalYear,
) -> None:
    for i in range(target.size):
        shared, curve = (calendar, room), curve_of(start.curve, i)
        _project_one(i, shared, rates, fleets, start, curve, given, target[i], at_equilibrium, out)


def _aligned(*shape: int) -> Array:
    """An empty array that starts on a cache line, which makes the kernel about 15% faster."""
    size, spare = math.prod(shape), _CACHE_LINE // 8
    room = np.empty(size + spare)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + size].reshape(shape)


def _new_workspace(seasons: int, areas: int, cells: int, fleets: int, ages: int) -> AllocationSpace:
    return AllocationSpace(
        _aligned(seasons, areas, cells),
        _aligned(seasons, areas, cells),
        _aligned(areas, cells),
        np.empty(cells),
        PlusGroup(np.empty((areas + 1, areas)), np.empty(areas)),
        new_broyden(fleets),
        np.zeros(fleets),
        np.zeros(fleets),
        np.zeros(fleets),
        np.zeros(fleets),
        np.empty((areas, cells)),
        np.empty(ages),
    )


def project_year(
    calendar: Calendar,
    rates: VitalRates,
    fleets: FleetRates,
    start: StartOfYear,
    given: int,
    target: Array,
    fleet_f: Array,
    at_equilibrium: bool,
) -> SeasonalYear:
    """Fish to a `target` (replicate,) that is a QUOTA or a TARGET_F, or else at `fleet_f`.

    With `at_equilibrium`, the year is that of an equilibrium, and overwrites `start.numbers`.
    The arrays are made here, because compiled code that makes them is slow to compile.
    """
    (count, areas, cells), seasons = start.numbers.shape, calendar.durations.size
    _, fleet_count, ages = fleets.f_at_age.shape
    by_season = count, seasons, areas, cells
    out = SeasonalYear(
        _aligned(*by_season),
        _aligned(*by_season),
        _aligned(*by_season),
        _aligned(count, areas, cells),
        start.recruits.copy(),
        fleet_f.copy() if given == FLEET_F else np.empty((count, fleet_count)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    room = _new_workspace(seasons, areas, cells, fleet_count, ages)
    _project_all(calendar, rates, fleets, start, given, target, at_equilibrium, room, out)
    return out
