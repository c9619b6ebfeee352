"""Per-recruit sums and equilibria of age-structured stocks, from the equations of the dynamics."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.baranov import mean_survival
from fishery_math.equations.fleets import (
    Mortality,
    counted_at_age,
    exert_f,
    headline_f,
    new_mortality,
)
from fishery_math.equations.life import (
    Biology,
    Fishery,
    biology_of,
    fishery_of,
    spawning_biomass,
)
from fishery_math.equations.recruitment import (
    Curve,
    curve_of,
    equilibrium_ssb,
    equilibrium_ssb_batch,
)
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import allocating, inner, kernel
from fishery_math.numerics.peak import climb, scan


class PerRecruit(NamedTuple):
    catch: Array  # (replicate,)
    ssb: Array  # (replicate,)
    numbers: Array  # (replicate, age)
    fleet_f: Array  # (replicate, fleet)


class _Stock(NamedTuple):
    """One replicate, with scratch space."""

    biology: Biology
    fishery: Fishery
    curve: Curve
    mortality: Mortality
    numbers: Array


def batch_size(biology: Biology, fishery: Fishery, *others: Array) -> int:
    """How many replicates differ: 1 when they all agree."""
    gear = fishery.selectivity, fishery.share, fishery.counted
    return max(len(part) for part in (*biology, *gear, *others))


@inner
def _per_recruit(
    f: float, biology: Biology, fishery: Fishery, mortality: Mortality, numbers: Array
) -> tuple[float, float]:
    exert_f(f, numbers, biology, fishery, mortality, True)
    catch = 0.0
    for age in range(numbers.size):
        own = mortality.at_age[age]
        share = own * mean_survival(own + biology.natural_mortality[age], mortality.other[age])
        weight = biology.catch_weight[age] * counted_at_age(fishery, mortality, age)
        catch += numbers[age] * share * weight
    return catch, spawning_biomass(numbers, mortality.at_age, biology)


@kernel
def per_recruit(f: Array, biology: Biology, fishery: Fishery) -> PerRecruit:
    """Yield, SSB and numbers per recruit at each reported `f`, one to a replicate."""
    _, fleets, ages = fishery.selectivity.shape
    out = PerRecruit(
        np.empty(f.size), np.empty(f.size), np.empty((f.size, ages)), np.empty((f.size, fleets))
    )
    mortality = new_mortality(fleets, ages)
    for i in range(f.size):
        life, gear = biology_of(biology, i), fishery_of(fishery, i)
        out.catch[i], out.ssb[i] = _per_recruit(f[i], life, gear, mortality, out.numbers[i])
        for fleet in range(fleets):
            out.fleet_f[i, fleet] = mortality.by_fleet[fleet]
    return out


def unfished_ssb_per_recruit(biology: Biology, fishery: Fishery) -> Array:
    return per_recruit(np.zeros(batch_size(biology, fishery)), biology, fishery).ssb


@allocating
def _stock(biology: Biology, fishery: Fishery, curve: Curve, i: int) -> _Stock:
    _, fleets, ages = fishery.selectivity.shape
    life, gear = biology_of(biology, i), fishery_of(fishery, i)
    return _Stock(life, gear, curve_of(curve, i), new_mortality(fleets, ages), np.empty(ages))


@inner
def _yield_and_ssb(f: float, stock: _Stock) -> tuple[float, float]:
    catch, spr = _per_recruit(f, stock.biology, stock.fishery, stock.mortality, stock.numbers)
    ssb = equilibrium_ssb(stock.curve, spr)
    return (catch * ssb / spr if ssb > 0.0 else 0.0), ssb


@inner
def _highest_f(stock: _Stock) -> float:
    """The reported F at which some age meets `max_f`."""
    gear = stock.fishery
    _yield_and_ssb(gear.max_f, stock)
    return headline_f(stock.mortality.at_age, gear.fbar_start, gear.fbar_stop)


@inner
def _best_f(stock: _Stock, slope_share: float) -> float:
    """The F at which the yield curve has `slope_share` of its slope at the origin; 0 for MSY."""
    cost = slope_share * _yield_and_ssb(1e-9, stock)[0] / 1e-9
    peak = scan(_highest_f(stock), 0.7, 28)
    while not peak.found:
        peak = climb(peak, _yield_and_ssb(peak.probe, stock)[0] - cost * peak.probe)
    return peak.best


@kernel
def _best_fs(count: int, biology: Biology, fishery: Fishery, curve: Curve, share: float) -> Array:
    result = np.empty(count)
    for i in range(count):
        result[i] = _best_f(_stock(biology, fishery, curve, i), share)
    return result


def f_at_slope(share: float, biology: Biology, fishery: Fishery, curve: Curve) -> Array:
    """F at MSY for a share of 0. With constant recruitment that is Fmax, and 0.1 gives F0.1."""
    return _best_fs(batch_size(biology, fishery, curve.parameters), biology, fishery, curve, share)


def yield_and_ssb(
    f: Array, biology: Biology, fishery: Fishery, curve: Curve
) -> tuple[Array, Array]:
    steady = per_recruit(f, biology, fishery)
    ssb = equilibrium_ssb_batch(curve, steady.ssb)
    return steady.catch * ssb / np.where(ssb > 0.0, steady.ssb, 1.0), ssb


def reference_points(
    biology: Biology, fishery: Fishery, curve: Curve, proxy: Array | None = None
) -> ReferencePoints:
    """The equilibria at no F and at F of MSY, or at a `proxy` for it."""
    f_msy = f_at_slope(0.0, biology, fishery, curve) if proxy is None else proxy
    msy, b_msy = yield_and_ssb(f_msy, biology, fishery, curve)
    return ReferencePoints(
        yield_and_ssb(0.0 * f_msy, biology, fishery, curve)[1], b_msy, f_msy, msy
    )


@kernel
def f_for_ssb(ssb: Array, biology: Biology, fishery: Fishery, curve: Curve) -> Array:
    """The largest F whose equilibrium SSB is still above `ssb`, one to a replicate."""
    result = np.empty(ssb.size)
    for i in range(ssb.size):
        stock = _stock(biology, fishery, curve, i)
        low, high = 0.0, _highest_f(stock)
        for _ in range(55):
            middle = 0.5 * (low + high)
            if _yield_and_ssb(middle, stock)[1] > ssb[i]:
                low = middle
            else:
                high = middle
        result[i] = low
    return result
