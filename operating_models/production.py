"""A population that is one pool of biomass: Schaefer, Fox or Pella-Tomlinson."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from fishery_math.equations.reference import ReferencePoints
from operating_models.pooled import PooledFishing, PooledYear
from operating_models.stock import Forcing, Season, State, Year

# With a lag, growth is exponential within a year. That is Schaefer's growth with a vast K, at a
# rate that is neither 0 nor large enough to overflow.
_VAST, _SLOWEST_GROWTH, _FASTEST_GROWTH = 1e30, 1e-20, 20.0


class ProductionState(NamedTuple):
    biomass: Array
    earlier: tuple[Array, ...] = ()  # as many years as production lags, oldest first

    @property
    def ssb(self) -> Array:
        return self.biomass


@dataclass(frozen=True)
class ProductionYear(PooledYear):
    r: Array
    k: Array
    growth: surplus.Growth

    @property
    def effort(self) -> Array:
        return surplus.effort_for(self.f, self.catchability, self.growth.discrete)

    def exploitable(self, season: Season) -> Array:
        return surplus.biomass_in_season(self.biomass, self.r, self.k, self.f, self.growth, season)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@dataclass(frozen=True)
class ProductionPopulation:
    """Parameters are by replicate. Forcing acts on r, k, both at once (constant_slope), and the
    biomass at the end of the year."""

    r: Array
    k: Array
    growth: surplus.Growth
    forcing: Forcing

    @property
    def is_caught_at_once(self) -> bool:
        return self.growth.discrete

    def reference_points(self, max_f: float) -> ReferencePoints:
        return surplus.reference_points(self.r, self.k, self.growth)

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        harvest_rate = surplus.effort_for(f, np.ones(1), self.growth.discrete)
        load, p = harvest_rate / self.r, self.growth.exponent
        depletion = np.exp(-load) if p == 0.0 else np.maximum(1.0 - p * load, 0.0) ** (1.0 / p)
        biomass = self.k * depletion
        return harvest_rate * biomass, biomass

    def _growth_in(self, state: ProductionState, t: int) -> tuple[Array, Array, surplus.Growth]:
        """The r, K and form of growth of year t."""
        r = self.forcing.on("r", self.r, t)
        k = self.forcing.on("k", self.k, t)
        p = self.growth.exponent
        if "constant_slope" in self.forcing.environment:
            # Crowding, r / K^p, stays as it is (Fréon 1988, after MacCall).
            factor = self.forcing.on("constant_slope", np.ones(k.size), t)
            r, k = r * np.exp(p * np.log(factor)), k * factor
        if not state.earlier:
            return r, k, self.growth
        rate = np.clip(r * surplus.room(state.earlier[0] / k, p), -_FASTEST_GROWTH, _FASTEST_GROWTH)
        rate = np.where(rate == 0.0, _SLOWEST_GROWTH, rate)
        return rate, _VAST * k, self.growth._replace(exponent=1.0)

    def _project(
        self,
        state: ProductionState,
        t: int,
        target: Array,
        is_catch: bool,
        max_f: float,
        catchability: Array,
    ) -> tuple[ProductionYear, ProductionState]:
        """The year under a `target` that is a catch or an F, and the next state."""
        r, k, growth = self._growth_in(state, t)
        capped = growth._replace(max_f=max_f)
        f, catch, end = surplus.fish_year(state.biomass, r, k, target, is_catch, capped)
        year = ProductionYear(state.biomass, catch, f, catchability, r, k, growth)
        earlier = (*state.earlier, state.biomass)[1:]
        return year, ProductionState(self.forcing.on("biomass", end, t), earlier)

    def fishing_for_catch(
        self, state: ProductionState, t: int, catch: Array, max_f: float, catchability: Array
    ) -> PooledFishing:
        year, after = self._project(state, t, catch, True, max_f, catchability)
        return PooledFishing(year.f, catchability, (year, after))

    def advance(self, state: ProductionState, t: int, fishing: PooledFishing) -> tuple[Year, State]:
        if fishing.outcome is not None:
            return fishing.outcome
        return self._project(state, t, fishing.f, False, np.inf, fishing.catchability)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
