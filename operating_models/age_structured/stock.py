"""The age-structured stock: a population, the fleets that fish it, and its equilibria."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.discards import Yield
from fishery_math.equations.lengths import SizeLimit
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.equilibrium import Equilibria, per_recruit, spread_of
from operating_models.age_structured.fleet_dynamics import FleetDynamics, TechnicalMeasures
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.gear import Gear
from operating_models.age_structured.population import AgeFishing, AgePopulation, RateFunctions
from operating_models.age_structured.projection import until_spawning
from operating_models.age_structured.state import AgeState, CohortState, Opening
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Catchability, Forcing, Harvest

ByStep = Callable[[int], Conditions]


def _demography_of(conditions: ByStep, t: int) -> Demography:
    return conditions(t).demography


def _fleets_of(conditions: ByStep, caps_landings: bool, t: int) -> Fleets:
    fleets = conditions(t).fleets
    return fleets.within_the_catch if caps_landings and fleets.gear.discards_some else fleets


@dataclass(frozen=True)
class AgeStructuredStock:
    """It implements `DividedStock`. Closures and a minimum size leave its equilibria as they are."""

    population: AgePopulation
    fleets: FleetDynamics
    equilibria: Equilibria  # of the reference year
    first_age: int

    @classmethod
    def of(
        cls,
        *,
        replicates: int,
        first_age: int,
        conditions: ByStep,
        curve: Curve,
        catchability: Catchability,
        forcing: Forcing,
        reference_year: int,
        resampled_conditions: ByStep | None = None,
        caps_landings: bool = True,
        largest_b_msy: Array | float = np.inf,
    ) -> Self:
        """Put a stock together from its conditions in each year.

        Those of the `reference_year` define its reference points, and management starts then. Any
        `resampled_conditions` are those that the years really have, but that no forecast can know.
        One year's retention of another year's landed fish can outweigh the catch: EqSim lets it,
        and so does a stock that has no `caps_landings`.
        """
        actual = resampled_conditions or conditions
        population = AgePopulation(
            partial(_demography_of, actual), partial(_demography_of, conditions), curve, forcing
        )
        fleets = FleetDynamics(
            partial(_fleets_of, actual, caps_landings),
            partial(_fleets_of, conditions, caps_landings),
            catchability,
            forcing,
            TechnicalMeasures(reference_year),
        )
        baseline = Conditions(
            population.expected_demography(reference_year), fleets.expected_fleets(reference_year)
        )
        equilibria = Equilibria(baseline, curve, replicates, largest_b_msy)
        return cls(population, fleets, equilibria, first_age)

    # The annual step

    def fish(self, state: AgeState, t: int, harvest: Harvest) -> tuple[AgeYear, AgeState]:
        fishing = self.fleets.fishing(self.population, state, t, harvest)
        year, cohorts = self.population.advance(state.cohorts, t, fishing)
        return year, self._state(cohorts, fishing.fleet_f, t + 1)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return self.fleets.effort_for(f, biomass, t)

    def look_ahead(self, state: AgeState, t: int) -> AgeYear:
        """Year t if the fleets go on at last year's F."""
        return self.population.year(
            state.cohorts, t, AgeFishing(self.fleets.in_year(t), state.fleet_f)
        )

    def _opening(self, cohorts: CohortState, fleet_f: Array, t: int) -> Opening:
        conditions = self.population.conditions(cohorts, t, self.fleets.in_year(t))
        return until_spawning(
            conditions, self.population.start_of_year(cohorts, t, conditions), fleet_f
        )

    def _state(self, cohorts: CohortState, fleet_f: Array, t: int) -> AgeState:
        return AgeState(cohorts, fleet_f, partial(self._opening, cohorts, fleet_f, t))

    # Variants

    def deterministic(self, t: int) -> Self:
        population, fleets = self.population.deterministic(t), self.fleets.deterministic(t)
        return type(self)(population, fleets, self.equilibria, self.first_age)

    def as_year_opens(self, t: int) -> Self:
        expected, ones = self.deterministic(t - 1), np.ones(self.replicates)
        actual, mean = (each.forcing.on("recruitment", ones, t) for each in (self, expected))
        deviations = np.ones((t + 2, self.replicates))  # of which only the newborn need year t's
        deviations[t] = ratio(actual, mean, 1.0)
        return expected.with_forcing(replace(expected.forcing, noise={"recruitment": deviations}))

    def with_forcing(self, forcing: Forcing) -> Self:
        population = replace(self.population, forcing=forcing)
        return replace(self, population=population, fleets=replace(self.fleets, forcing=forcing))

    def with_catchability(self, catchability: Catchability) -> Self:
        return replace(self, fleets=replace(self.fleets, catchability=catchability))

    def with_rates(self, rates: RateFunctions) -> Self:
        """Let M, weight or maturity depend on the numbers at the start of each year."""
        return replace(self, population=replace(self.population, rates=rates))

    def closing(self, closed: Flags) -> Self:
        measures = replace(self.fleets.measures, closed=closed)
        return replace(self, fleets=replace(self.fleets, measures=measures))

    def limiting(self, limit: SizeLimit) -> Self:
        measures = replace(self.fleets.measures, limit=limit)
        return replace(self, fleets=replace(self.fleets, measures=measures))

    # What it is like

    def conditions(self, t: int) -> Conditions:
        """The conditions of year t, with no resampling, forcing or technical measures."""
        return Conditions(self.population.expected_demography(t), self.fleets.expected_fleets(t))

    @property
    def baseline(self) -> Conditions:
        """The conditions of the reference year."""
        return self.equilibria.conditions

    @property
    def replicates(self) -> int:
        return self.equilibria.replicates

    @property
    def reference_year(self) -> int:
        return self.fleets.measures.first_year

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.baseline.demography.ages)

    @property
    def curve(self) -> Curve:
        return self.population.curve

    @property
    def forcing(self) -> Forcing:
        return self.population.forcing

    @property
    def catchability(self) -> Catchability:
        return self.fleets.catchability

    @property
    def max_f(self) -> float:
        return self.baseline.fleets.max_f

    @property
    def is_plain(self) -> bool:
        return self.baseline.is_plain

    @property
    def has_discards(self) -> bool:
        return self.baseline.fleets.gear.discards_some

    @property
    def recruitment_lag(self) -> int:
        """The years from spawning until the first of a year class settle."""
        return int(self.baseline.demography.calendar.delay.min())

    @property
    def longest_lag(self) -> int:
        """The years from spawning until the last of a year class settle."""
        return int(self.baseline.demography.calendar.delay.max())

    # Equilibria

    @property
    def reference(self) -> ReferencePoints:
        return self.equilibria.reference

    @property
    def landings_reference(self) -> ReferencePoints:
        return self.equilibria.landings_reference

    @property
    def unfished_ssb_per_recruit(self) -> Array:
        return self.equilibria.unfished_ssb_per_recruit

    def equilibrium(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        return self.equilibria.yield_and_ssb(f, part)

    def per_recruit(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        """The yield and SSB per recruit at each reported F."""
        return self.equilibria.per_recruit(f, part)

    def knife_edge_per_recruit(self, age: int, f: Array) -> tuple[Array, Array]:
        """`per_recruit` of a plain stock, if one fleet caught each fish from this age on at each F."""
        demography, fleets = self.baseline
        selectivity = (self.ages >= age).astype(float)[None, None, None]
        gear, one = Gear(selectivity, fleets.gear.weight[:, :1]), np.ones((1, 1))
        largest_f = slice(0, 0)  # no range of ages, so the reported F is that of the fish caught
        fleet = Fleets(fleets.calendar, gear, one[None], one, largest_f, fleets.max_f)
        year = per_recruit(Conditions(demography, replace(fleet, measure=fleets.measure)), f)
        return year.catch, year.ssb

    # First states

    def _first_state(self, cohorts: CohortState, fleet_f: Array, t: int) -> AgeState:
        shape = len(cohorts.numbers), len(self.baseline.fleets.pattern)
        return self._state(cohorts, np.broadcast_to(fleet_f, shape).astype(float, order="C"), t)

    def _in_equilibrium(self, one_recruit: AgeYear, recruits: Array, ssb: Array) -> AgeState:
        everyone = np.arange(self.replicates) % ssb.size
        numbers = one_recruit.survivors * recruits[:, None, None]
        cohorts = self.population.in_equilibrium(
            numbers[everyone], recruits[everyone], ssb[everyone]
        )
        return self._first_state(cohorts, one_recruit.fleet_f[everyone], 0)

    def at_equilibrium(self, depletion: Array) -> AgeState:
        """The first year's state, held at `depletion` of the unfished SSB by a constant F."""
        first = Equilibria(self.conditions(0), self.curve, self.replicates)
        one_recruit = per_recruit(first.conditions, first.f_for_depletion(depletion))
        ssb = equilibrium_ssb_batch(self.curve, one_recruit.ssb)
        return self._in_equilibrium(one_recruit, ssb / one_recruit.ssb, ssb)

    def at_constant_f(self, f: float, recruits: float) -> AgeState:
        """The first year's state, in equilibrium with this F and these recruits."""
        conditions = self.conditions(0)
        one_recruit = per_recruit(conditions, np.full(conditions.rows, f))
        ssb = recruits * one_recruit.ssb
        return self._in_equilibrium(one_recruit, np.full(ssb.size, recruits), ssb)

    def distributed(self, numbers: Array) -> Array:
        """Share out `numbers` (replicate, age) by (replicate, area, cell), as in the unfished stock.

        The first age is left out, since its fish are the recruits.
        """
        older = np.where(self.ages > self.first_age, numbers, 0.0)
        by_cell = np.tile(older, self.baseline.demography.morphs)
        return by_cell[:, None] * spread_of(self.baseline)[:, 0]

    def recruit(
        self,
        survivors: Array,
        past_ssb: tuple[Array, ...],
        fleet_f: Array,
        t: int,
        recruits: Array | None = None,
    ) -> AgeState:
        """The state that `AgePopulation.recruit` opens, after a year at `fleet_f`."""
        return self._first_state(
            self.population.recruit(survivors, past_ssb, t, recruits), fleet_f, t
        )

    def opened(
        self, numbers: Array, recruits: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> AgeState:
        """The state that `AgePopulation.opened` opens, after a year at `fleet_f`."""
        return self._first_state(self.population.opened(numbers, recruits, past_ssb, t), fleet_f, t)
