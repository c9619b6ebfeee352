"""A population of recruited fish with one natural mortality, fished in a pulse."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import delay, surplus
from fishery_math.equations.recruitment import Curve
from fishery_math.equations.reference import ReferencePoints
from operating_models.msy import points_at_the_peak
from operating_models.pooled import PooledFishing, PooledYear
from operating_models.stock import Forcing, Season


@dataclass(frozen=True)
class DelayYear(PooledYear):
    @property
    def effort(self) -> Array:
        return surplus.effort_for(self.f, self.catchability, True)

    def exploitable(self, season: Season) -> Array:
        """The model has no time within the year but before and after the catch."""
        return self.biomass if season[1] == 0.0 else self.biomass - self.catch

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@dataclass(frozen=True)
class DelayDifferencePopulation:
    """Forcing acts on recruitment and natural_mortality."""

    life: delay.DelayBiology
    curve: Curve
    forcing: Forcing

    is_caught_at_once = True

    def reference_points(self, max_f: float) -> ReferencePoints:
        def search(cap: float) -> tuple[ReferencePoints, Array]:
            points = delay.reference_points(self.life, self.curve, cap)
            return points, self.equilibrium(np.full(points.msy.size, cap))[0]

        return points_at_the_peak(search, max_f)

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        biomass, _, catch = delay.equilibrium(f, self.life.of(f.size), self.curve)
        return catch, biomass

    def fishing_for_catch(
        self, state: delay.DelayState, t: int, catch: Array, max_f: float, catchability: Array
    ) -> PooledFishing:
        return PooledFishing(delay.f_for_catch(catch, state.biomass, max_f), catchability)

    def advance(
        self, state: delay.DelayState, t: int, fishing: PooledFishing
    ) -> tuple[DelayYear, delay.DelayState]:
        f = fishing.f
        mortality = self.forcing.on("natural_mortality", self.life.natural_mortality, t)
        recruitment_deviation = self.forcing.on("recruitment", np.ones(f.size), t + 1)
        life = self.life._replace(natural_mortality=mortality)
        year = DelayYear(state.biomass, -np.expm1(-f) * state.biomass, f, fishing.catchability)
        return year, delay.advance(state, f, life, self.curve, recruitment_deviation)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
