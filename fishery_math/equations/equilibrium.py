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
from fishery_math.numerics.arithmetic import ratio
from fishery_math.numerics.compiled import allocating, inner, kernel
from fishery_math.numerics.peak import climb, scan
from fishery_math.numerics.roots import find_root

# A search for the peak of a yield first scans so many values of F, each this share of the last.
SCAN_POINTS, SCAN_RATIO = 28, 0.7
_SLIGHT_F = 1e-9  # over which the slope at the origin is measured


class PerRecruit(NamedTuple):
    catch: Array  # (replicate,)
    ssb: Array  # (replicate,)
    numbers: Array  # (replicate, age)
    fleet_f: Array  # (replicate, fleet)
    f: Array  # (replicate,) as reported, which `max_f` may hold below what was asked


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
        f_at_age = mortality.at_age[age]
        z = f_at_age + biology.natural_mortality[age]
        share = f_at_age * mean_survival(z, mortality.survival[age])
        weight = biology.catch_weight[age] * counted_at_age(fishery, mortality, age)
        catch += numbers[age] * share * weight
    return catch, spawning_biomass(numbers, mortality.at_age, biology)


@kernel
def per_recruit(f: Array, biology: Biology, fishery: Fishery) -> PerRecruit:
    """Yield, SSB and numbers per recruit at each reported `f`, one to a replicate."""
    _, fleets, ages = fishery.selectivity.shape
    numbers, fleet_f = np.empty((f.size, ages)), np.empty((f.size, fleets))
    out = PerRecruit(np.empty(f.size), np.empty(f.size), numbers, fleet_f, np.empty(f.size))
    mortality = new_mortality(fleets, ages)
    for i in range(f.size):
        life, gear = biology_of(biology, i), fishery_of(fishery, i)
        out.catch[i], out.ssb[i] = _per_recruit(f[i], life, gear, mortality, out.numbers[i])
        for fleet in range(fleets):
            out.fleet_f[i, fleet] = mortality.by_fleet[fleet]
        out.f[i] = headline_f(mortality.at_age, fishery.fbar_start, fishery.fbar_stop)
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
    cost = slope_share * _yield_and_ssb(_SLIGHT_F, stock)[0] / _SLIGHT_F
    peak = scan(_highest_f(stock), SCAN_RATIO, SCAN_POINTS)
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


def at_replacement(
    curve: Curve, yield_per_recruit: Array, ssb_per_recruit: Array
) -> tuple[Array, Array]:
    """The yield and SSB of the stock whose recruits just replace it."""
    ssb = equilibrium_ssb_batch(curve, ssb_per_recruit)
    return yield_per_recruit * ssb / np.where(ssb > 0.0, ssb_per_recruit, 1.0), ssb


def yield_and_ssb(
    f: Array, biology: Biology, fishery: Fishery, curve: Curve
) -> tuple[Array, Array]:
    """The equilibrium yield and SSB at each reported `f`."""
    one_recruit = per_recruit(f, biology, fishery)
    return at_replacement(curve, one_recruit.catch, one_recruit.ssb)


def reference_points(
    biology: Biology, fishery: Fishery, curve: Curve, proxy: Array | None = None
) -> ReferencePoints:
    """The equilibria at no F and at F of MSY, or at a `proxy` for it."""
    f_msy = f_at_slope(0.0, biology, fishery, curve) if proxy is None else proxy
    msy, b_msy = yield_and_ssb(f_msy, biology, fishery, curve)
    return ReferencePoints(
        yield_and_ssb(0.0 * f_msy, biology, fishery, curve)[1], b_msy, f_msy, msy
    )


def f_for_ssb(ssb: Array, biology: Biology, fishery: Fishery, curve: Curve) -> Array:
    """The largest F whose equilibrium SSB is still above `ssb`, one to a replicate."""

    def gap(f: Array) -> Array:
        return ratio(yield_and_ssb(f, biology, fishery, curve)[1] - ssb, ssb, 0.0)

    highest = per_recruit(np.full(ssb.size, fishery.max_f), biology, fishery).f
    return find_root(gap, np.zeros(ssb.size), highest)
