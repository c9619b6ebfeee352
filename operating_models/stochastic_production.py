"""A pool of biomass that meets chance at every step within the year, as SPiCT's does."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.secant import ROUNDS, first_f, next_f
from operating_models.pooled import PooledFishing, PooledYear
from operating_models.production import ProductionState
from operating_models.stock import Forcing, Season

_LEAST = 1e-100  # of K


@dataclass(frozen=True)
class SteppedYear(PooledYear):
    path: Array  # (replicate, step + 1) the biomass

    def exploitable(self, season: Season) -> Array:
        """The mean over the steps that start within the season, or the one nearest to it."""
        first, stop = (
            math.ceil(round(time * (self.path.shape[1] - 1) - 0.5, 9)) for time in season
        )
        return self.path[:, first : max(stop, first + 1)].mean(axis=1)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@inner
def _follow(path: Array, growth: Array, f: float, season: Array, shocks: Array) -> float:
    """Fill in the path from its start, by steps in the log of the biomass. Returns the catch.

    `growth` has r, K and p, and `season` and `shocks` are by step.
    """
    r, k, p = growth[0], growth[1], growth[2]
    h, catch = 1.0 / shocks.size, 0.0
    for step in range(shocks.size):
        x = max(path[step] / k, _LEAST)
        gain = h * r * -math.expm1(p * math.log(x)) / p
        # A step is too long for a very small or very large stock, which must not leap over K.
        gain = min(gain, -math.log(x)) if x < 1.0 else max(gain, -math.log(x))
        loss = h * f * season[step]
        catch += loss * path[step]
        path[step + 1] = k * x * math.exp(gain - loss) * shocks[step]
    return catch


@kernel
def _f_for_catch(
    biomass: Array, growth: Array, target: Array, max_f: float, season: Array, shocks: Array
) -> Array:
    """Each array has the replicate as its first axis."""
    result, path = np.full(target.size, max_f), np.empty(shocks.shape[1] + 1)
    for i in range(target.size):
        path[0] = biomass[i]
        last_f, last_catch, f = 0.0, 0.0, first_f(target[i], max_f)
        for _ in range(ROUNDS):
            catch = _follow(path, growth[i], f, season[i], shocks[i])
            following, is_answer = next_f(last_f, last_catch, f, catch, target[i], max_f)
            if is_answer:
                result[i] = following
                break
            last_f, last_catch, f = f, catch, following
    return result


@kernel
def _project(
    biomass: Array, growth: Array, f: Array, season: Array, shocks: Array
) -> tuple[Array, Array]:
    """The biomass by (replicate, step + 1), and the catch."""
    path, catch = np.empty((f.size, shocks.shape[1] + 1)), np.empty(f.size)
    for i in range(f.size):
        path[i, 0] = biomass[i]
        catch[i] = _follow(path[i], growth[i], f[i], season[i], shocks[i])
    return path, catch


@dataclass(frozen=True)
class StochasticProductionPopulation:
    """Growth is r B (1 - (B/K)^p) / p, with parameters by replicate.

    Forcing acts on r and k, and by (replicate, step) on the shocks.
    """

    r: Array
    k: Array
    p: Array
    season: Array  # (replicate, step) F over its mean for the year
    forcing: Forcing

    is_caught_at_once = False

    def reference_points(self, max_f: float) -> ReferencePoints:
        b_msy, f_msy = self.k * np.exp(-np.log1p(self.p) / self.p), self.r / (1.0 + self.p)
        return ReferencePoints(self.k, b_msy, f_msy, b_msy * f_msy)

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        biomass = self.k * np.maximum(1.0 - self.p * f / self.r, 0.0) ** (1.0 / self.p)
        return f * biomass, biomass

    def _growth_and_shocks(self, t: int) -> tuple[Array, Array]:
        r, k = self.forcing.on("r", self.r, t), self.forcing.on("k", self.k, t)
        shocks = self.forcing.noise_on("shocks", np.ones(self.season.shape), t)
        return np.column_stack([r, k, self.p]), shocks

    def fishing_for_catch(
        self, state: ProductionState, t: int, catch: Array, max_f: float, catchability: Array
    ) -> PooledFishing:
        growth, shocks = self._growth_and_shocks(t)
        f = _f_for_catch(state.biomass, growth, catch, max_f, self.season, shocks)
        return PooledFishing(f, catchability)

    def advance(
        self, state: ProductionState, t: int, fishing: PooledFishing
    ) -> tuple[SteppedYear, ProductionState]:
        growth, shocks = self._growth_and_shocks(t)
        path, catch = _project(state.biomass, growth, fishing.f, self.season, shocks)
        year = SteppedYear(state.biomass, catch, fishing.f, fishing.catchability, path)
        return year, ProductionState(path[:, -1].copy())

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
