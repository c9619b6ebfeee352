"""Each fleet's F in one replicate, from a quota or from a target for the reported F."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.baranov import f_for_catch, mean_survival
from fishery_math.equations.life import Biology, Fishery, counted_share, highest_f, survivorship
from fishery_math.numerics.compiled import allocating, inlined, inner

TARGET_F, QUOTA, FLEET_F = range(3)  # what is given: the reported F, the yield, or each fleet's F
MOST_ROUNDS = 2000  # of a search for the fleets' F
NO_FISH = 1e-290  # a fleet whose yield for a unit of F is no more than this finds nothing
_TOLERANCE = 1e-13
_SLOW_PROGRESS, _LEAST_PACE = 0.9, 0.05  # when steps are halved, and to what share at the least


class Mortality(NamedTuple):
    """The solvers' answer and their scratch space, allocated once for a batch."""

    by_fleet: Array  # (fleet,) F on a fully selected age
    at_age: Array  # (age,) summed over fleets
    biomass: Array  # (age,) what a fleet can catch
    other: Array  # (age,) all mortality but that of the fleet being solved
    survival: Array  # (age,) through a year of equilibrium
    mix: Array  # (fleet,) their proportions of F
    balanced: Array  # (fleet,) the proportions that would give each its share


@allocating
def new_mortality(fleets: int, ages: int) -> Mortality:
    by_fleet, by_age = np.zeros((3, fleets)), np.zeros((4, ages))
    at_age, biomass, other, survival = by_age[0], by_age[1], by_age[2], by_age[3]
    return Mortality(by_fleet[0], at_age, biomass, other, survival, by_fleet[1], by_fleet[2])


@inlined
def sum_over_fleets(by_fleet: Array, selectivity: Array, at_age: Array) -> None:
    for age in range(at_age.size):
        at_age[age] = by_fleet[0] * selectivity[0, age]
    for fleet in range(1, by_fleet.size):
        for age in range(at_age.size):
            at_age[age] += by_fleet[fleet] * selectivity[fleet, age]


@inlined
def headline_f(at_age: Array, fbar_start: int, fbar_stop: int) -> float:
    """Mean F over a range of ages, or the largest F at age if the range is empty."""
    result = 0.0
    if fbar_stop > fbar_start:
        for age in range(fbar_start, fbar_stop):
            result += at_age[age]
        return result / (fbar_stop - fbar_start)
    for age in range(at_age.size):
        result = max(result, at_age[age])
    return result


@inner
def _scale(by_fleet: Array, at_age: Array, factor: float, max_f: float) -> None:
    """Multiply every F by `factor`, or by less if an age would then exceed `max_f`."""
    largest = headline_f(at_age, 0, 0)
    if largest * factor > max_f:
        factor = max_f / largest
    for fleet in range(by_fleet.size):
        by_fleet[fleet] *= factor
    for age in range(at_age.size):
        at_age[age] *= factor


@inner
def take_catch(
    catch: float, numbers: Array, biology: Biology, fishery: Fishery, out: Mortality
) -> None:
    """Solve for the F that gives each fleet its share of `catch`, starting from `out.by_fleet`.

    Each fleet in turn is solved against the others until none moves. A fleet that cannot take its
    share stops at `max_f`; if the sum at some age is still above that, all are scaled down alike.
    """
    f, selectivity = out.by_fleet, fishery.selectivity
    for _ in range(MOST_ROUNDS):
        settled = True
        for fleet in range(f.size):
            before = f[fleet]
            f[fleet] = 0.0
            sum_over_fleets(f, selectivity, out.other)
            for age in range(numbers.size):
                out.other[age] += biology.natural_mortality[age]
                weight = biology.catch_weight[age] * counted_share(fishery, fleet, age)
                out.biomass[age] = numbers[age] * weight
            quota = catch * fishery.share[fleet]
            cap = highest_f(fishery.max_f, fishery.peak, fleet)
            f[fleet] = f_for_catch(out.biomass, selectivity[fleet], out.other, quota, before, cap)
            settled = settled and abs(f[fleet] - before) <= _TOLERANCE * f[fleet]
        if settled or f.size == 1:
            break
    sum_over_fleets(f, selectivity, out.at_age)
    if f.size > 1:
        _scale(f, out.at_age, 1.0, fishery.max_f)


@inner
def exert_f(
    f: float,
    numbers: Array,
    biology: Biology,
    fishery: Fishery,
    out: Mortality,
    at_equilibrium: bool,
) -> None:
    """Find the fleets' F whose reported F is `f` and whose catches are in their agreed shares.

    With `at_equilibrium`, `numbers` is an output: the equilibrium numbers per recruit under that F.
    """
    for fleet in range(out.mix.size):
        out.mix[fleet] = fishery.share[fleet]
    pace, last_change = 1.0, math.inf
    for _ in range(MOST_ROUNDS):
        nominal = fishery.nominal if fishery.nominal.size else fishery.selectivity
        sum_over_fleets(out.mix, nominal, out.at_age)
        unit = headline_f(out.at_age, fishery.fbar_start, fishery.fbar_stop)
        if fishery.nominal.size:
            sum_over_fleets(out.mix, fishery.selectivity, out.at_age)
        for fleet in range(out.mix.size):
            out.by_fleet[fleet] = out.mix[fleet]
        _scale(out.by_fleet, out.at_age, f / unit if unit > 0.0 else 0.0, fishery.max_f)
        if at_equilibrium:
            survivorship(out.at_age, biology.natural_mortality, numbers, out.survival)
        if out.mix.size == 1:
            break
        change = _rebalance(numbers, biology, fishery, out, pace)
        if change <= _TOLERANCE:
            break
        # In equilibrium a fleet on the young starves one on the old, and full steps overshoot.
        if change > _SLOW_PROGRESS * last_change:
            pace = max(0.5 * pace, _LEAST_PACE)
        last_change = change


@inner
def _rebalance(
    numbers: Array, biology: Biology, fishery: Fishery, out: Mortality, pace: float
) -> float:
    """Move the fleet mix toward share / vulnerable biomass, and return how far off it was."""
    for age in range(numbers.size):
        z = out.at_age[age] + biology.natural_mortality[age]
        out.biomass[age] = numbers[age] * biology.catch_weight[age] * mean_survival(z, math.exp(-z))
    balanced, total = out.balanced, 0.0
    for fleet in range(balanced.size):
        vulnerable = 0.0
        for age in range(numbers.size):
            yielded = fishery.selectivity[fleet, age] * counted_share(fishery, fleet, age)
            vulnerable += out.biomass[age] * yielded
        balanced[fleet] = fishery.share[fleet] / vulnerable if vulnerable > NO_FISH else 0.0
        total += balanced[fleet]
    change = 0.0
    if total > 0.0:
        for fleet in range(balanced.size):
            gap = balanced[fleet] / total - out.mix[fleet]
            change = max(change, abs(gap))
            out.mix[fleet] += pace * gap
    return change


@inner
def counted_at_age(fishery: Fishery, mortality: Mortality, age: int) -> float:
    """`Fishery.counted`, averaged over the fleets by the deaths that each causes."""
    if not (fishery.counted.size and mortality.at_age[age] > 0.0):
        return 1.0
    total = 0.0
    for fleet in range(mortality.by_fleet.size):
        f = mortality.by_fleet[fleet] * fishery.selectivity[fleet, age]
        total += f * fishery.counted[fleet, age]
    return total / mortality.at_age[age]
