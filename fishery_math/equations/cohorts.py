"""One year of a batch of plain age-structured stocks, which have one morph, season and area.

The simulated stock and the assessments' forecasts share these kernels.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.baranov import (
    MOST_STEPS,
    catch_terms,
    halley,
    mean_survival,
    season_survival,
)
from fishery_math.equations.fleets import (
    FLEET_F,
    QUOTA,
    TARGET_F,
    exert_f,
    headline_f,
    new_mortality,
    sum_over_fleets,
    take_catch,
)
from fishery_math.equations.life import (
    Biology,
    Fishery,
    biology_of,
    fishery_of,
    highest_f,
    spawning_biomass,
)
from fishery_math.numerics.compiled import inlined, inner, kernel, row
from fishery_math.numerics.elementary import exp

# Replicates are fished this many at a time, laid out by (age, replicate), so that every inner loop
# runs along replicates and vectorises without reordering any one replicate's sums.
_LANES = 64


class Fished(NamedTuple):
    fleet_f: Array  # (replicate, fleet)
    f: Array  # (replicate,) as reported
    catch: Array  # (replicate,) in weight, taking no account of `Fishery.counted`
    ssb: Array  # (replicate,)
    survivors: Array  # (replicate, age) a year older, with no recruits yet


class _Block(NamedTuple):
    """The replicates that are being fished together, by (age, lane)."""

    numbers: Array
    natural_mortality: Array
    catch_weight: Array
    selectivity: Array
    f: Array


class _Halley(NamedTuple):
    """Each lane's search for the F that takes its catch."""

    f: Array
    highest: Array
    is_settled: Array  # 1 or 0
    catch: Array  # at that F, followed by its first two derivatives
    slope: Array
    bend: Array


@kernel
def fish_year(
    numbers: Array, biology: Biology, fishery: Fishery, target: Array, given: int, guess: Array
) -> Fished:
    """Fish `numbers` (replicate, age) for a year, to a `target` that is a QUOTA or a TARGET_F.

    `guess` (replicate, fleet) starts the search for the F that takes a quota. If FLEET_F is `given`,
    the fleets fish at `guess`, and there is no target.
    """
    (count, ages), fleets, fleet_f = numbers.shape, fishery.share.shape[1], guess.copy()
    out = Fished(
        fleet_f, np.empty(count), np.zeros(count), np.empty(count), np.empty((count, ages))
    )
    mortality = new_mortality(fleets, ages)
    if fleets > 1 and given != FLEET_F:
        for i in range(count):
            life, gear = biology_of(biology, i), fishery_of(fishery, i)
            for fleet in range(fleets):
                mortality.by_fleet[fleet] = guess[i, fleet]
            if given == QUOTA:
                take_catch(target[i], numbers[i], life, gear, mortality)
            else:
                exert_f(target[i], numbers[i], life, gear, mortality, False)
            for fleet in range(fleets):
                fleet_f[i, fleet] = mortality.by_fleet[fleet]
    elif given == TARGET_F:
        _exert_alone(target, fishery, fleet_f)
    by_age, by_lane = np.zeros((5, ages, _LANES)), np.zeros((6, _LANES))
    block = _Block(by_age[0], by_age[1], by_age[2], by_age[3], by_age[4])
    search = _Halley(by_lane[0], by_lane[1], by_lane[2], by_lane[3], by_lane[4], by_lane[5])
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        _load(numbers, first, lanes, block.numbers)
        _load(biology.natural_mortality, first, lanes, block.natural_mortality)
        _load(biology.catch_weight, first, lanes, block.catch_weight)
        if fleets == 1 and given == QUOTA:
            _take_alone(target[first : first + lanes], fishery, first, block, search, fleet_f)
        _catch_and_age(fishery, first, lanes, block, mortality.at_age, out)
    _spawn(numbers, biology, fishery, fleet_f, mortality.at_age, out.ssb)
    return out


@inner
def _load(values: Array, first: int, lanes: int, by_age: Array) -> None:
    """Transpose some replicates. What they all share is loaded only once."""
    if first == 0 or values.shape[0] > 1:
        for i in range(lanes):
            source = values[min(first + i, values.shape[0] - 1)]
            for age in range(source.size):
                by_age[age, i] = source[age]


@inner
def _exert_alone(target: Array, fishery: Fishery, fleet_f: Array) -> None:
    """`exert_f` for a stock with one fleet."""
    selectivity = fishery.selectivity
    nominal = fishery.nominal if fishery.nominal.size else selectivity
    unit = largest = 0.0
    for i in range(target.size):
        if i < len(nominal):
            unit = headline_f(nominal[i, 0], fishery.fbar_start, fishery.fbar_stop)
        if i < len(selectivity):
            largest = headline_f(selectivity[i, 0], 0, 0)
        fleet_f[i, 0] = min(target[i] / unit, fishery.max_f / largest) if unit > 0.0 else 0.0


@inner
def _take_alone(
    quota: Array, fishery: Fishery, first: int, block: _Block, search: _Halley, fleet_f: Array
) -> None:
    """`f_for_catch` for each lane. One that has settled is left alone, whatever the others need."""
    f, highest, is_settled = search.f, search.highest, search.is_settled
    catch, slope, bend = search.catch, search.slope, search.bend
    _load(fishery.selectivity[:, 0], first, quota.size, block.selectivity)
    for i in range(quota.size):
        peak = fishery.peak[min(first + i, len(fishery.peak) - 1)]
        highest[i] = highest_f(fishery.max_f, peak, 0)
        f[i], is_settled[i] = min(fleet_f[first + i, 0], highest[i]), 0.0
    for _ in range(MOST_STEPS):
        for i in range(quota.size):
            catch[i] = slope[i] = bend[i] = 0.0
        for age in range(len(block.numbers)):
            alive, m = block.numbers[age], block.natural_mortality[age]
            weight, selectivity = block.catch_weight[age], block.selectivity[age]
            for i in range(quota.size):
                terms = catch_terms(alive[i] * weight[i], selectivity[i], m[i], f[i])
                catch[i] += terms[0]
                slope[i] += terms[1]
                bend[i] += terms[2]
        moving = False
        for i in range(quota.size):
            if not is_settled[i]:
                f[i], final = halley(quota[i], f[i], (catch[i], slope[i], bend[i]), highest[i])
                fleet_f[first + i, 0], is_settled[i], moving = f[i], final, moving or not final
        if not moving:
            break


@inner
def _catch_and_age(
    fishery: Fishery, first: int, lanes: int, block: _Block, at_age: Array, out: Fished
) -> None:
    """Fill in the reported F, the catch and the survivors. `at_age` is room for one F at age."""
    numbers, last, catch = block.numbers, at_age.size - 1, out.catch[first : first + lanes]
    for i in range(first, first + lanes):
        selectivity = fishery.selectivity[min(i, len(fishery.selectivity) - 1)]
        sum_over_fleets(out.fleet_f[i], selectivity, at_age)
        out.f[i] = headline_f(at_age, fishery.fbar_start, fishery.fbar_stop)
        for age in range(at_age.size):
            block.f[age, i - first] = at_age[age]
    for age in range(last + 1):
        alive, m = numbers[age], block.natural_mortality[age]
        weight, f = block.catch_weight[age], block.f[age]
        for i in range(lanes):
            z = f[i] + m[i]
            survival = exp(-z)
            catch[i] += alive[i] * f[i] * mean_survival(z, survival) * weight[i]
            alive[i] *= survival
    for i in range(lanes):
        survivors = out.survivors[first + i]
        survivors[0] = 0.0
        for age in range(last):
            survivors[age + 1] = numbers[age, i]
        survivors[last] += numbers[last, i]


@inner
def _spawn(
    numbers: Array, biology: Biology, fishery: Fishery, fleet_f: Array, at_age: Array, ssb: Array
) -> None:
    m, weight, maturity = biology.natural_mortality, biology.weight, biology.maturity
    f_before, m_before = biology.f_before_spawning, biology.m_before_spawning
    at_start = not (_any(f_before) or _any(m_before))
    for i in range(ssb.size):
        size, mature = weight[min(i, len(weight) - 1)], maturity[min(i, len(maturity) - 1)]
        if at_start:
            ssb[i] = _weighed(numbers[i], size, mature)
            continue
        selectivity = fishery.selectivity[min(i, len(fishery.selectivity) - 1)]
        sum_over_fleets(fleet_f[i], selectivity, at_age)
        before = f_before[min(i, len(f_before) - 1)], m_before[min(i, len(m_before) - 1)]
        life = Biology(m[min(i, len(m) - 1)], size, size, mature, before[0], before[1])
        ssb[i] = spawning_biomass(numbers[i], at_age, life)


@inner
def _any(values: Array) -> bool:
    is_positive = False
    for i in range(values.shape[0]):
        for age in range(values.shape[1]):
            is_positive |= values[i, age] > 0.0
    return is_positive


@inlined
def _weighed(numbers: Array, weight: Array, share: Array) -> float:
    total = 0.0
    for age in range(numbers.size):
        total += numbers[age] * weight[age] * share[age]
    return total


@kernel
def standing_stock(
    numbers: Array, biology: Biology, fishery: Fishery, fleet_f: Array
) -> tuple[Array, Array]:
    """Exploitable biomass at the start of the year, and the SSB if the fleets fish at `fleet_f`.

    Exploitable biomass weights the fleets' selectivities by their shares, to a maximum of 1.
    """
    count, ages = numbers.shape
    biomass, ssb, scratch = np.empty(count), np.empty(count), np.empty(ages)
    _exploitable(numbers, biology.catch_weight, fishery, scratch, biomass)
    _spawn(numbers, biology, fishery, fleet_f, scratch, ssb)
    return biomass, ssb


@inner
def _exploitable(
    numbers: Array, weight: Array, fishery: Fishery, pattern: Array, out: Array
) -> None:
    shares, gears, largest = len(fishery.share), len(fishery.selectivity), 0.0
    for i in range(out.size):
        if i < max(shares, gears):
            share = fishery.share[min(i, shares - 1)]
            selectivity = fishery.selectivity[min(i, gears - 1)]
            sum_over_fleets(share, selectivity, pattern)
            largest = headline_f(pattern, 0, 0)
        total = _weighed(numbers[i], weight[min(i, len(weight) - 1)], pattern)
        out[i] = total / largest if largest > 0.0 else 0.0


def reported_f(f: Array, fbar: slice) -> Array:
    """`headline_f` for any array with age as its last axis."""
    return f[..., fbar].mean(axis=-1) if fbar.stop > fbar.start else f.max(axis=-1)


@kernel
def f_at_age(fleet_f: Array, selectivity: Array) -> Array:
    """F by (replicate, age)."""
    result = np.empty((fleet_f.shape[0], selectivity.shape[2]))
    for i in range(fleet_f.shape[0]):
        sum_over_fleets(fleet_f[i], row(selectivity, i), result[i])
    return result


@kernel
def numbers_in_season(numbers: Array, z: Array, start: float, end: float) -> Array:
    """Mean numbers (replicate, age) between two times of the year."""
    alive, mortality, result = numbers.ravel(), z.ravel(), np.empty(numbers.size)
    for cell in range(result.size):
        result[cell] = alive[cell] * season_survival(mortality[cell], start, end)
    return result.reshape(numbers.shape)
