"""The year of `allocation.live` for one morph, season, area and fleet, at a fraction of the cost."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.allocation import FLEET_F, QUOTA, Fleets, StartOfYear, YearResult
from fishery_math.equations.baranov import f_for_catch, mean_survival
from fishery_math.equations.fleets import headline_f
from fishery_math.equations.recruitment import Curve
from fishery_math.equations.seasons import Calendar, Life
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inlined, kernel
from fishery_math.numerics.elementary import exp

_HARMLESS = 1e-100  # the selectivity of an age whose catch all survives


@inlined
def _own(values: Array, replicate: int) -> int:
    """Its row, in an array that has only one when all replicates agree."""
    return replicate if values.shape[0] > 1 else 0


@inlined
def _steady(settled: float, survival: Array, numbers: Array) -> None:
    numbers[0] = settled
    for age in range(1, numbers.size):
        numbers[age] = numbers[age - 1] * survival[age - 1]
    numbers[numbers.size - 1] /= 1.0 - survival[numbers.size - 1]


@inlined
def _fleet_f(fleets: Fleets, i: int, given: int, target: float, by_age: tuple[Array, ...]) -> float:
    numbers, m, dying, counted, worth = by_age
    if given == FLEET_F:
        return target
    peak = fleets.peak[_own(fleets.peak, i), 0]
    if not (peak > 0.0 and target > 0.0):
        return 0.0
    limited = peak if given == QUOTA and not fleets.by_effort else headline_f(dying, 0, 0)
    if given != QUOTA:
        at_age = fleets.f_at_age[_own(fleets.f_at_age, i), 0]
        unit = headline_f(at_age, fleets.fbar_start, fleets.fbar_stop)
        return min(target / unit, fleets.max_f / limited) if unit > 0.0 else 0.0
    for age in range(numbers.size):
        worth[age] = numbers[age] * counted[age] / dying[age]
    return f_for_catch(worth, dying, m, target, 0.0, fleets.max_f / limited)


@kernel
def live_undivided(
    calendar: Calendar,
    life: Life,
    fleets: Fleets,
    curve: Curve,
    opening: StartOfYear,
    given: int,
    target: Array,
    steady: bool,
) -> YearResult:
    """The recruits must have been spawned in an earlier year, and settle at the first age."""
    count, _, ages = opening.numbers.shape
    shape, rate = (count, 1, 1, ages), fleets.pattern[0, 0, 0]
    all_numbers, all_z, all_exposed = np.empty(shape), np.empty(shape), np.empty(shape)
    survivors, fleet_f = np.zeros((count, 1, ages)), np.empty((count, 1))
    f, caught, ssb = np.empty(count), np.empty(count), np.empty(count)
    m, dying, counted = np.empty(ages), np.empty(ages), np.empty(ages)
    survival, spare = np.empty(ages), np.empty(ages)
    for i in range(count):
        numbers, z, exposed = all_numbers[i, 0, 0], all_z[i, 0, 0], all_exposed[i, 0, 0]
        of_m, of_gear = _own(life.natural_mortality, i), _own(fleets.dying, i)
        for age in range(ages):
            m[age] = life.natural_mortality[of_m, 0, 0, age] * opening.m_factor[i]
            dying[age] = max(rate * fleets.dying[of_gear, 0, 0, age], _HARMLESS)
            counted[age] = rate * fleets.counted[_own(fleets.counted, i), 0, 0, age]
            numbers[age] = opening.numbers[i, 0, age]
        settled = opening.recruits[i, 0] * life.settlement[_own(life.settlement, i), 0, 0, 0]
        numbers[0] += settled
        own = _fleet_f(fleets, i, given, target[i, 0], (numbers, m, dying, counted, spare))
        for age in range(ages):
            z[age] = m[age] + own * dying[age]
        for age in range(ages):
            survival[age] = exp(-z[age])
        if steady:
            _steady(settled, survival, numbers)
        for age in range(ages):
            exposed[age] = numbers[age] * mean_survival(z[age], survival[age])
        for age in range(1, ages):
            survivors[i, 0, age] = numbers[age - 1] * survival[age - 1]
        survivors[i, 0, ages - 1] += numbers[ages - 1] * survival[ages - 1]
        for age in range(ages):
            spare[age] = numbers[age] * exp(-z[age] * calendar.spawning_time)
        at_age = fleets.f_at_age[_own(fleets.f_at_age, i), 0]
        fleet_f[i, 0], f[i] = own, own * headline_f(at_age, fleets.fbar_start, fleets.fbar_stop)
        caught[i] = own * dot(exposed, counted, ages)
        ssb[i] = opening.weight_factor[i] * dot(
            spare, life.fecundity[_own(life.fecundity, i)], ages
        )
    recruits = opening.recruits.copy()
    return YearResult(all_numbers, all_z, all_exposed, survivors, recruits, fleet_f, f, caught, ssb)
