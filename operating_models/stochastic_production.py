"""A pool of biomass that meets chance at every step within the year, as SPiCT's does."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.secant import ROUNDS, first_f, next_f
from operating_models.stock import Catchability, Forcing, Harvest, Season

_LEAST = 1e-100  # of K


class Pool(NamedTuple):
    biomass: Array

    @property
    def ssb(self) -> Array:
        return self.biomass


class SteppedYear(NamedTuple):
    path: Array  # (replicate, step + 1) the biomass
    catch: Array
    f: Array
    catchability: Array

    @property
    def biomass(self) -> Array:
        return self.path[:, 0].copy()

    @property
    def ssb(self) -> Array:
        return self.biomass

    @property
    def effort(self) -> Array:
        return self.f / self.catchability

    def exploitable(self, season: Season) -> Array:
        """Over the steps that start within it, or at the one nearest to it."""
        first, stop = (
            math.ceil(round(time * (self.path.shape[1] - 1) - 0.5, 9)) for time in season
        )
        return self.path[:, first : max(stop, first + 1)].mean(axis=1)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@inner
def _live(path: Array, r: float, k: float, p: float, f: float, shocks: Array) -> float:
    """Fill in the path from its start, by steps in the log of the biomass. Returns the catch."""
    h, catch = 1.0 / shocks.size, 0.0
    for step in range(shocks.size):
        x = max(path[step] / k, _LEAST)
        growth = h * r * -math.expm1(p * math.log(x)) / p
        # A step is too long for a very small or very large stock, which must not leap over K.
        growth = min(growth, -math.log(x)) if x < 1.0 else max(growth, -math.log(x))
        catch += h * f * path[step]
        path[step + 1] = k * x * math.exp(growth - h * f) * shocks[step]
    return catch


@inner
def _f_for_catch(
    path: Array, r: float, k: float, p: float, wanted: float, max_f: float, shocks: Array
) -> float:
    before, taken_before, f = 0.0, 0.0, first_f(wanted, max_f)
    for _ in range(ROUNDS):
        taken = _live(path, r, k, p, f, shocks)
        then, is_answer = next_f(before, taken_before, f, taken, wanted, max_f)
        if is_answer:
            return then
        before, taken_before, f = f, taken, then
    return max_f


@kernel
def _fish(
    path: Array, growth: Array, target: Array, by_catch: bool, max_f: float, shocks: Array
) -> tuple[Array, Array]:
    """`growth` is r, K and p by replicate."""
    f, catch = np.minimum(target, max_f), np.empty(target.size)
    for i in range(target.size):
        r, k, p = growth[0, i], growth[1, i], growth[2, i]
        if by_catch:
            f[i] = _f_for_catch(path[i], r, k, p, target[i], max_f, shocks[i])
        catch[i] = _live(path[i], r, k, p, f[i], shocks[i])
    return f, catch


@dataclass(frozen=True)
class StochasticProductionStock:
    """Growth is r B (1 - (B/K)^p) / p, with parameters by replicate.

    Forcing acts on r, k and catchability, and by (replicate, step) on the shocks.
    """

    r: Array
    k: Array
    p: Array
    steps: int
    catchability: Catchability
    max_f: float
    forcing: Forcing

    @cached_property
    def reference(self) -> ReferencePoints:
        b_msy, f_msy = self.k * np.exp(-np.log1p(self.p) / self.p), self.r / (1.0 + self.p)
        return ReferencePoints(self.k, b_msy, f_msy, b_msy * f_msy)

    def steady(self, f: Array) -> tuple[Array, Array]:
        biomass = self.k * np.maximum(1.0 - self.p * f / self.r, 0.0) ** (1.0 / self.p)
        return f * biomass, biomass

    def fish(self, state: Pool, t: int, harvest: Harvest) -> tuple[SteppedYear, Pool]:
        q = self.catchability.at(state.biomass, self.forcing, t)
        target = harvest.amount * q if harvest.unit == "effort" else harvest.amount
        growth = np.array(
            [self.forcing.on("r", self.r, t), self.forcing.on("k", self.k, t), self.p]
        )
        shocks = self.forcing.noise_on("shocks", np.ones((target.size, self.steps)), t)
        path = np.repeat(state.biomass[:, None], self.steps + 1, axis=1)
        f, catch = _fish(path, growth, target, harvest.unit == "catch", self.max_f, shocks)
        return SteppedYear(path, catch, f, q), Pool(path[:, -1].copy())

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
