"""A stock that is one pool of biomass: Schaefer, Fox or Pella-Tomlinson."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from operating_models.compiled import Array
from operating_models.formulas import surplus
from operating_models.formulas.reference import ReferencePoints
from operating_models.stock import Forcing, Harvest, Season


class ProductionState(NamedTuple):
    biomass: Array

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


@dataclass(frozen=True)
class ProductionStock:
    """Parameters are by replicate. Forcing acts on r, k, catchability and (year-end) biomass."""

    r: Array
    k: Array
    catchability: Array
    growth: surplus.Growth
    forcing: Forcing

    @cached_property
    def reference(self) -> ReferencePoints:
        return surplus.reference_points(self.r, self.k, self.growth)

    def fish(
        self, state: ProductionState, t: int, harvest: Harvest
    ) -> tuple[ProductionYear, ProductionState]:
        r, k = self.forcing.on("r", self.r, t), self.forcing.on("k", self.k, t)
        catchability = self.forcing.on("catchability", self.catchability, t)
        target = harvest.amount
        if harvest.unit == "effort":
            target = surplus.f_for(target, catchability, self.growth.discrete)
        f, catch, end = surplus.fish_year(
            state.biomass, r, k, target, harvest.unit == "catch", self.growth
        )
        year = ProductionYear(state.biomass, catch, f, r, k, catchability, self.growth)
        return year, ProductionState(self.forcing.on("biomass", end, t))

    def effort_for(self, f: Array, t: int) -> Array:
        catchability = self.forcing.on("catchability", self.catchability, t)
        return surplus.effort_for(f, catchability, self.growth.discrete)

    def foreseen(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.foreseen(t))
