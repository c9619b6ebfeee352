"""How the fleets of an age-structured stock turn a quota, an effort or a target F into each one's F."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.fleets import QUOTA, TARGET_F
from fishery_math.equations.lengths import SizeLimit, Sizing
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.gear import Release, release_under
from operating_models.age_structured.population import AgeFishing, AgePopulation
from operating_models.age_structured.projection import project
from operating_models.age_structured.result import Aim
from operating_models.age_structured.state import AgeState
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Catchability, Forcing, Harvest

_ANY_BIOMASS = np.ones(1)  # for a catchability that does not depend on it


@dataclass(frozen=True)
class TechnicalMeasures:
    """Closures and a minimum size. What they make of the fleets is kept while those stay the same."""

    first_year: int
    closed: Flags | None = None  # (season, area)
    limit: SizeLimit | None = None
    _fleets: list[tuple[Fleets, Fleets]] = field(default_factory=list, init=False, repr=False)
    _sizing: list[tuple[Sizing, Sizing, Release]] = field(
        default_factory=list, init=False, repr=False
    )

    def _limited(self, fleets: Fleets, limit: SizeLimit) -> Fleets:
        sizing = fleets.sizing
        assert sizing is not None
        if not self._sizing or self._sizing[0][0] is not sizing:
            release = release_under(limit, sizing, fleets.ages)
            self._sizing[:] = [(sizing, sizing._replace(limit=limit), release)]
        _, limited, release = self._sizing[0]
        return replace(fleets, sizing=limited, release=release)

    def on(self, fleets: Fleets, t: int) -> Fleets:
        """The fleets of year t under these measures."""
        if t < self.first_year or (self.closed is None and self.limit is None):
            return fleets
        if not self._fleets or self._fleets[0][0] is not fleets:
            managed = fleets if self.limit is None else self._limited(fleets, self.limit)
            self._fleets[:] = [(fleets, replace(managed, closed=self.closed))]
        return self._fleets[0][1]


@dataclass(frozen=True)
class FleetDynamics:
    """The fleets through the years. Forcing acts on their catchability."""

    fleets: Callable[[int], Fleets]  # by step
    expected_fleets: Callable[[int], Fleets]  # the same, with nothing resampled
    catchability: Catchability
    forcing: Forcing
    measures: TechnicalMeasures

    def in_year(self, t: int) -> Fleets:
        return self.measures.on(self.fleets(t), t)

    def fishing(
        self, population: AgePopulation, state: AgeState, t: int, harvest: Harvest
    ) -> AgeFishing:
        """Find each fleet's F. The search ends with the year at that F, which is handed on."""
        fleets, cohorts = self.in_year(t), state.cohorts
        biomass = _ANY_BIOMASS if self.catchability.power is None else state.biomass
        catchability = self.catchability.at(biomass, self.forcing, t)
        target = np.empty(len(cohorts.numbers))
        target[:] = harvest.as_f(catchability).amount
        given = QUOTA if harvest.is_yield else TARGET_F
        aim = Aim(given, target, state.fleet_f, harvest.part, harvest.unit == "effort")
        conditions = population.conditions(cohorts, t, fleets)
        result = project(conditions, population.start_of_year(cohorts, t, conditions), aim)
        year = AgeYear(conditions, result, catchability, harvest.part)
        return AgeFishing(fleets, result.fleet_f, catchability, year)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def deterministic(self, t: int) -> "FleetDynamics":
        expected, forcing = self.expected_fleets, self.forcing.deterministic(t)
        return FleetDynamics(expected, expected, self.catchability, forcing, self.measures)
