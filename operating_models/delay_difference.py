"""A stock of recruited fish with one natural mortality, fished in a pulse."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import delay, surplus
from fishery_math.equations.recruitment import Curve
from fishery_math.equations.reference import ReferencePoints
from operating_models.msy import points_at_the_peak
from operating_models.stock import Catchability, Forcing, Harvest, Season


class DelayYear(NamedTuple):
    biomass: Array
    catch: Array
    f: Array
    catchability: Array

    @property
    def ssb(self) -> Array:
        return self.biomass

    @property
    def effort(self) -> Array:
        return surplus.effort_for(self.f, self.catchability, True)

    def exploitable(self, season: Season) -> Array:
        """The model has no time within the year but before and after the catch."""
        return self.biomass if season[1] == 0.0 else self.biomass - self.catch

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        return self.catchability * self.exploitable(season)


@dataclass(frozen=True)
class DelayDifferenceStock:
    """Forcing acts on recruitment, natural_mortality and catchability."""

    life: delay.Life
    curve: Curve
    catchability: Catchability
    max_f: float
    forcing: Forcing

    @cached_property
    def reference(self) -> ReferencePoints:
        def search(max_f: float) -> tuple[ReferencePoints, Array]:
            points = delay.reference_points(self.life, self.curve, max_f)
            return points, self.steady(np.full(points.msy.size, max_f))[0]

        return points_at_the_peak(search, self.max_f)

    def steady(self, f: Array) -> tuple[Array, Array]:
        biomass, _, catch = delay.equilibrium(f, self.life.of(f.size), self.curve)
        return catch, biomass

    def fish(self, state: delay.Pool, t: int, harvest: Harvest) -> tuple[DelayYear, delay.Pool]:
        catchability, f = self.catchability.at(state.biomass, self.forcing, t), harvest.amount
        if harvest.unit == "catch":
            f = delay.f_for_catch(harvest.amount, state.biomass, self.max_f)
        elif harvest.unit == "effort":
            f = surplus.f_for(harvest.amount, catchability, True)
        f = np.minimum(f, self.max_f)
        mortality = self.forcing.on("natural_mortality", self.life.natural_mortality, t)
        luck = self.forcing.on("recruitment", np.ones(f.size), t + 1)
        life = self.life._replace(natural_mortality=mortality)
        year = DelayYear(state.biomass, -np.expm1(-f) * state.biomass, f, catchability)
        return year, delay.advance(state, f, life, self.curve, luck)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return surplus.effort_for(f, self.catchability.at(biomass, self.forcing, t), True)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
