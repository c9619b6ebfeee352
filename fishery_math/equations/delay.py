"""The delay-difference model of Deriso and Schnute, of which Allen and Clark's is a special case.

The catch is taken at the start of the year, and those that escape it spawn. Each survivor's weight
becomes alpha + rho x its weight, so total biomass and numbers are all the state there is.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve, curve_of, equilibrium_ssb, recruits_batch
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.peak import climb, scan


class DelayBiology(NamedTuple):
    """Mortality and growth, by replicate.

    With alpha 0, and rho and the weight 1, biomass is numbers, as in Allen and Clark's model.
    """

    natural_mortality: Array
    alpha: Array
    rho: Array
    recruit_weight: Array

    def of(self, replicates: int) -> "DelayBiology":
        """The same for so many replicates, if it is given once for all."""
        return DelayBiology._make(part[np.arange(replicates) % part.size] for part in self)


class DelayState(NamedTuple):
    """The recruited stock at the start of a year, by replicate."""

    biomass: Array
    numbers: Array
    escapements: tuple[Array, ...]  # of the years whose young are yet to recruit, oldest first

    @property
    def ssb(self) -> Array:
        return self.biomass


@inner
def per_recruit(f: float, m: float, alpha: float, rho: float, weight: float) -> tuple[float, float]:
    """Equilibrium biomass and numbers per recruit, before the catch."""
    survival = math.exp(-f - m)
    numbers = 1.0 / (1.0 - survival)
    return (survival * alpha * numbers + weight) / (1.0 - rho * survival), numbers


@kernel
def equilibrium(f: Array, life: DelayBiology, curve: Curve) -> tuple[Array, Array, Array]:
    """Biomass, numbers and catch of each replicate under a constant F."""
    result = np.empty((3, f.size))
    m, alpha, rho, weight = life
    for i in range(f.size):
        biomass, numbers = per_recruit(f[i], m[i], alpha[i], rho[i], weight[i])
        spawners = biomass * math.exp(-f[i])
        recruits = equilibrium_ssb(curve_of(curve, i), spawners) / spawners
        result[0, i], result[1, i] = recruits * biomass, recruits * numbers
        result[2, i] = recruits * (biomass - spawners)
    return result[0], result[1], result[2]


@kernel
def _f_msy(life: DelayBiology, curve: Curve, max_f: float) -> Array:
    m, alpha, rho, weight = life
    result = np.empty(m.size)
    for i in range(m.size):
        peak, recruitment = scan(max_f, 0.7, 28), curve_of(curve, i)
        while not peak.found:
            biomass, _ = per_recruit(peak.probe, m[i], alpha[i], rho[i], weight[i])
            escapement = equilibrium_ssb(recruitment, biomass * math.exp(-peak.probe))
            peak = climb(peak, escapement * math.expm1(peak.probe))
        result[i] = peak.best
    return result


def unfished_per_recruit(life: DelayBiology) -> Array:
    survival = np.exp(-life.natural_mortality)
    grown = survival * life.alpha / (1.0 - survival) + life.recruit_weight
    return grown / (1.0 - life.rho * survival)


def reference_points(life: DelayBiology, curve: Curve, max_f: float) -> ReferencePoints:
    f_msy = _f_msy(life, curve, max_f)
    b_msy, _, msy = equilibrium(f_msy, life, curve)
    return ReferencePoints(equilibrium(0.0 * f_msy, life, curve)[0], b_msy, f_msy, msy)


def f_for_catch(catch: Array, biomass: Array, max_f: float) -> Array:
    share = np.minimum(catch, biomass) / np.maximum(biomass, 1e-300)
    taken = -np.log1p(-np.minimum(share, 1.0 - 1e-16))
    return np.where((catch >= biomass) & (catch > 0.0), max_f, np.minimum(taken, max_f))


def advance(
    pool: DelayState, f: Array, life: DelayBiology, curve: Curve, deviation: Array | float
) -> DelayState:
    """The pool a year later, with its recruits multiplied by `deviation`."""
    escapements = (*pool.escapements, pool.biomass * np.exp(-f))
    recruits = recruits_batch(curve, escapements[0]) * deviation
    survival = np.exp(-f - life.natural_mortality)
    grown = life.alpha * pool.numbers + life.rho * pool.biomass
    biomass = survival * grown + life.recruit_weight * recruits
    return DelayState(biomass, survival * pool.numbers + recruits, escapements[1:])
