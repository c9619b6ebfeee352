"""One year in the life of a batch of age-structured stocks."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.compiled import Array, inner, kernel, row
from operating_models.formulas.baranov import mean_survival, season_survival
from operating_models.formulas.fleets import (
    exert_f,
    headline_f,
    new_mortality,
    sum_over_fleets,
    take_catch,
)
from operating_models.formulas.life import (
    Biology,
    Fishery,
    biology_of,
    fishery_of,
    spawning_biomass,
)


class Fished(NamedTuple):
    fleet_f: Array  # (replicate, fleet)
    f: Array  # (replicate,) as reported
    catch: Array  # (replicate,) in weight
    ssb: Array  # (replicate,)
    survivors: Array  # (replicate, age) a year older, with no recruits yet


@kernel
def fish_year(
    numbers: Array, biology: Biology, fishery: Fishery, target: Array, by_catch: bool, guess: Array
) -> Fished:
    """Fish `numbers` (replicate, age) for a year, to a `target` that is a catch or a reported F.

    `guess` (replicate, fleet) starts the search for the F that takes a catch.
    """
    count, ages = numbers.shape
    fleets = fishery.share.shape[1]
    out = Fished(
        np.empty((count, fleets)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((count, ages)),
    )
    mortality = new_mortality(fleets, ages)
    for i in range(count):
        life, gear, alive = biology_of(biology, i), fishery_of(fishery, i), numbers[i]
        if by_catch:
            for fleet in range(fleets):
                mortality.by_fleet[fleet] = guess[i, fleet]
            take_catch(target[i], alive, life, gear, mortality)
        else:
            exert_f(target[i], alive, life, gear, mortality, False)
        for fleet in range(fleets):
            out.fleet_f[i, fleet] = mortality.by_fleet[fleet]
        out.f[i] = headline_f(mortality.at_age, gear.fbar_start, gear.fbar_stop)
        out.ssb[i] = spawning_biomass(alive, mortality.at_age, life)
        out.catch[i] = _catch_and_age(alive, mortality.at_age, life, out.survivors[i])
    return out


@inner
def _catch_and_age(numbers: Array, f_at_age: Array, biology: Biology, survivors: Array) -> float:
    catch = 0.0
    last = numbers.size - 1
    survivors[0] = 0.0
    for age in range(last + 1):
        z = f_at_age[age] + biology.natural_mortality[age]
        survival = math.exp(-z)
        caught = numbers[age] * f_at_age[age] * mean_survival(z, survival)
        catch += caught * biology.catch_weight[age]
        if age < last:
            survivors[age + 1] = numbers[age] * survival
        else:
            survivors[last] += numbers[last] * survival
    return catch


@kernel
def standing_stock(
    numbers: Array, biology: Biology, fishery: Fishery, fleet_f: Array
) -> tuple[Array, Array]:
    """Exploitable biomass at the start of the year, and the SSB if the fleets fish at `fleet_f`.

    Exploitable biomass weights the fleets' selectivities by their shares, to a maximum of 1.
    """
    count, ages = numbers.shape
    biomass, ssb = np.empty(count), np.empty(count)
    pattern, at_age = np.empty(ages), np.empty(ages)
    largest = 0.0
    for i in range(count):
        life, gear = biology_of(biology, i), fishery_of(fishery, i)
        if i < max(fishery.share.shape[0], fishery.selectivity.shape[0]):
            sum_over_fleets(gear.share, gear.selectivity, pattern)
            largest = headline_f(pattern, 0, 0)
        total = 0.0
        for age in range(ages):
            total += numbers[i, age] * life.catch_weight[age] * pattern[age]
        biomass[i] = total / largest if largest > 0.0 else 0.0
        sum_over_fleets(fleet_f[i], gear.selectivity, at_age)
        ssb[i] = spawning_biomass(numbers[i], at_age, life)
    return biomass, ssb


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
    result = np.empty(numbers.shape)
    for i in range(numbers.shape[0]):
        for age in range(numbers.shape[1]):
            result[i, age] = numbers[i, age] * season_survival(z[i, age], start, end)
    return result
