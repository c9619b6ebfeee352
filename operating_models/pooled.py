"""A stock without ages: a population that is one pool of biomass, and the one fleet that fishes it.

The population knows its catch equation and advances under a given F. The fleet turns a quota or an
effort into that F. Each kind of population has a file of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from fishery_math.equations.reference import ReferencePoints
from operating_models.stock import Catchability, Forcing, Harvest, Population, State, Year


class PooledFishing(NamedTuple):
    """How hard the fleet fishes in one year, by replicate."""

    f: Array
    catchability: Array
    # The year at this F and the next state, if finding the F has already worked them out.
    outcome: tuple[Year, State] | None = None


@dataclass(frozen=True)
class PooledYear:
    """What the years of all pooled stocks share. Every fish spawns, and all the catch is landed."""

    biomass: Array
    catch: Array
    f: Array
    catchability: Array

    @property
    def ssb(self) -> Array:
        return self.biomass

    @property
    def landings(self) -> Array:
        return self.catch

    @property
    def exerted(self) -> Array:
        return self.f

    @property
    def effort(self) -> Array:
        return self.f / self.catchability


class PooledPopulation(Population[PooledFishing], Protocol):
    """A population without ages."""

    @property
    def is_caught_at_once(self) -> bool:
        """Whether the catch is taken in one pulse, so that effort sets the share caught and not F."""

    def fishing_for_catch(
        self, state: Any, t: int, catch: Array, max_f: float, catchability: Array
    ) -> PooledFishing:
        """Invert the catch equation. A catch that cannot be taken gets `max_f`."""

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        """For a population of one replicate, the equilibrium yield and biomass at each F."""

    def reference_points(self, max_f: float) -> ReferencePoints: ...


@dataclass(frozen=True)
class SingleFleet:
    """The fleet of a pooled stock. Forcing acts on its catchability."""

    catchability: Catchability
    max_f: float
    forcing: Forcing

    def fishing(
        self, population: PooledPopulation, state: State, t: int, harvest: Harvest
    ) -> PooledFishing:
        """The F that this harvest comes to."""
        catchability = self.catchability.at(state.biomass, self.forcing, t)
        if harvest.unit == "catch":
            return population.fishing_for_catch(state, t, harvest.amount, self.max_f, catchability)
        f = harvest.amount
        if harvest.unit == "effort":
            f = surplus.f_for(harvest.amount, catchability, population.is_caught_at_once)
        return PooledFishing(np.minimum(f, self.max_f), catchability)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))


@dataclass(frozen=True)
class PooledStock:
    """A pooled population and its fleet."""

    population: PooledPopulation
    fleet: SingleFleet

    @classmethod
    def of(cls, population: PooledPopulation, catchability: Catchability, max_f: float) -> Self:
        """Give the population a fleet that meets the same environment."""
        return cls(population, SingleFleet(catchability, max_f, population.forcing))

    @property
    def max_f(self) -> float:
        return self.fleet.max_f

    @cached_property
    def reference(self) -> ReferencePoints:
        return self.population.reference_points(self.max_f)

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        return self.population.equilibrium(f)

    def fish(self, state: State, t: int, harvest: Harvest) -> tuple[Year, State]:
        fishing = self.fleet.fishing(self.population, state, t, harvest)
        return self.population.advance(state, t, fishing)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        catchability = self.fleet.catchability.at(biomass, self.fleet.forcing, t)
        return surplus.effort_for(f, catchability, self.population.is_caught_at_once)

    def deterministic(self, t: int) -> "PooledStock":
        return PooledStock(self.population.deterministic(t), self.fleet.deterministic(t))

    def as_year_opens(self, t: int) -> "PooledStock":
        return self.deterministic(t - 1)
