"""A stock that is one pool of biomass: Schaefer, Fox or Pella-Tomlinson."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from fishery_math.equations.reference import ReferencePoints
from operating_models.stock import Catchability, Forcing, Harvest, Season


class ProductionState(NamedTuple):
    biomass: Array
    earlier: tuple[Array, ...] = ()  # as many years as production lags, oldest first

    @property
    def ssb(self) -> Array:
        return self.biomass


class ProductionYear(NamedTuple):
    biomass: Array
    catch: Array
    f: Array
    r: Array
    k: Array
    catchability: Array
    growth: surplus.Growth

    @property
    def ssb(self) -> Array:
        return self.biomass

    @property
    def effort(self) -> Array:
        return surplus.effort_for(self.f, self.catchability, self.growth.discrete)

    def exploitable(self, season: Season) -> Array:
        return surplus.biomass_in_season(self.biomass, self.r, self.k, self.f, self.growth, season)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@dataclass(frozen=True)
class ProductionStock:
    """Parameters are by replicate. Forcing acts on r, k, both at once (constant_slope),
    catchability and (year-end) biomass."""

    r: Array
    k: Array
    catchability: Catchability
    growth: surplus.Growth
    forcing: Forcing

    @cached_property
    def reference(self) -> ReferencePoints:
        return surplus.reference_points(self.r, self.k, self.growth)

    @property
    def max_f(self) -> float:
        return self.growth.max_f

    def steady(self, f: Array) -> tuple[Array, Array]:
        harvest_rate = surplus.effort_for(f, np.ones(1), self.growth.discrete)
        load, p = harvest_rate / self.r, self.growth.exponent
        depletion = np.exp(-load) if p == 0.0 else np.maximum(1.0 - p * load, 0.0) ** (1.0 / p)
        biomass = self.k * depletion
        return harvest_rate * biomass, biomass

    def _conditions(self, state: ProductionState, t: int) -> tuple[Array, Array, surplus.Growth]:
        r = self.forcing.on("r", self.r, t)
        k = self.forcing.on("k", self.k, t)
        p = self.growth.exponent
        if "constant_slope" in self.forcing.environment:
            # Crowding, r / K^p, stays as it is (Fréon 1988, after MacCall).
            factor = self.forcing.on("constant_slope", np.ones(k.size), t)
            r, k = r * np.exp(p * np.log(factor)), k * factor
        if not state.earlier:
            return r, k, self.growth
        # An earlier biomass fixes the rate of growth, as in a Schaefer stock with no limit.
        rate = np.clip(r * surplus.room(state.earlier[0] / k, p), -20.0, 20.0)
        return np.where(rate == 0.0, 1e-20, rate), 1e30 * k, self.growth._replace(exponent=1.0)

    def fish(
        self, state: ProductionState, t: int, harvest: Harvest
    ) -> tuple[ProductionYear, ProductionState]:
        r, k, growth = self._conditions(state, t)
        catchability = self.catchability.at(state.biomass, self.forcing, t)
        target = harvest.amount
        if harvest.unit == "effort":
            target = surplus.f_for(target, catchability, self.growth.discrete)
        f, catch, end = surplus.fish_year(
            state.biomass, r, k, target, harvest.unit == "catch", growth
        )
        year = ProductionYear(state.biomass, catch, f, r, k, catchability, growth)
        return year, ProductionState(
            self.forcing.on("biomass", end, t), (*state.earlier, state.biomass)[1:]
        )

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        catchability = self.catchability.at(biomass, self.forcing, t)
        return surplus.effort_for(f, catchability, self.growth.discrete)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
