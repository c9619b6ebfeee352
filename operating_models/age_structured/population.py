"""A population of cohorts, which advances under whatever F its fleets exert.

Its M, weight and maturity may depend on its state. This makes M rise with the number of fish:

    def crowded(t, numbers, natural_mortality):
        fish = numbers.sum(axis=(1, 2))
        return natural_mortality * np.sqrt(fish / 4000.0)[:, None, None, None]

    stock = stock.with_rates(RateFunctions(natural_mortality=crowded))
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve, recruits_batch
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.axes import filled
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.general import NO_CURVE
from operating_models.age_structured.kernels.allocation import StartOfYear
from operating_models.age_structured.kernels.sums import settle_at_start
from operating_models.age_structured.projection import project
from operating_models.age_structured.result import Aim
from operating_models.age_structured.state import CohortState
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Forcing

_ONE = np.ones(1)

# From the step, `CohortState.numbers`, and a field of the year's `Demography` with the environment's
# effect, to what that field is instead. It must treat each replicate by itself.
RateFunction = Callable[[int, Array, Array], Array]


class RateFunctions(NamedTuple):
    """How a year's rates depend on the numbers at its start. Reference points take no notice."""

    natural_mortality: RateFunction | None = None
    weight: RateFunction | None = None  # the weights of spawners and of the catch change with it
    maturity: RateFunction | None = None


class AgeFishing(NamedTuple):
    """How the fleets fish in one year."""

    fleets: Fleets
    fleet_f: Array  # (replicate, fleet)
    catchability: Array = _ONE  # the reported F for a unit of effort
    year: AgeYear | None = None  # at this F, if finding the F has already worked it out


def _settled(demography: Demography, numbers: Array, recruits: Array) -> Array:
    numbers, settlement = numbers.astype(float, order="C"), demography.settlement
    settle_at_start(
        numbers, recruits, filled(settlement, *settlement.shape[1:]), demography.calendar.entry
    )
    return numbers


def _cohorts(
    demography: Demography, numbers: Array, recruits: Array, past_ssb: tuple[Array, ...]
) -> CohortState:
    """Settle the first recruits, and forget each SSB whose young have all been counted."""
    waiting = past_ssb[len(past_ssb) - max(demography.delays) :]
    return CohortState(_settled(demography, numbers, recruits), recruits, waiting)


def _by_morph(recruits: Array, replicates: int, morphs: int) -> Array:
    return np.broadcast_to(recruits[:, None], (replicates, morphs)).astype(float, order="C")


def replayed(
    conditions: Conditions, numbers: Array, fleet_f: Array, recruits: Array = _ONE
) -> AgeYear:
    """A real year, from its `numbers` (replicate, area, cell) before any recruits have settled.

    Without `recruits` (replicate,), the settlement is in fish and not in shares.
    """
    demography, count = conditions.demography, len(numbers)
    year_classes = _by_morph(recruits, count, demography.morphs)
    numbers, is_unsettled = (
        _settled(demography, numbers, year_classes),
        np.zeros(demography.morphs, bool),
    )
    start = StartOfYear(numbers, year_classes, is_unsettled, NO_CURVE, _ONE)
    fleet_f = np.broadcast_to(fleet_f, (count, len(conditions.fleets.pattern))).astype(
        float, order="C"
    )
    return AgeYear(conditions, project(conditions, start, Aim.at(fleet_f)), _ONE)


class _Latest(NamedTuple):
    """Conditions that were worked out, and for what."""

    t: int
    cohorts: CohortState
    fleets: Fleets
    conditions: Conditions


@dataclass(frozen=True)
class AgePopulation:
    """Forcing acts on recruitment, natural_mortality and weight, and by age on survival.

    A year class has the recruitment deviation of the year in which the first of it settles.
    """

    demography: Callable[[int], Demography]  # by step
    expected_demography: Callable[[int], Demography]  # the same, with nothing resampled
    curve: Curve
    forcing: Forcing
    rates: RateFunctions = field(default_factory=RateFunctions)
    _latest: list[_Latest] = field(default_factory=list, init=False, repr=False)

    def _forced(self, t: int) -> Demography:
        """The demography of year t in its environment."""
        demography, forcing = self.demography(t), self.forcing
        if forcing.acts_on("natural_mortality"):
            m = forcing.on("natural_mortality", demography.natural_mortality, t)
            demography = demography.with_mortality(m)
        if forcing.acts_on("weight"):
            demography = demography.with_weight_times(forcing.on("weight", np.ones((1, 1, 1)), t))
        return demography

    def _in_state(self, demography: Demography, numbers: Array, t: int) -> Demography:
        """The same with the rates that depend on the numbers at the start of the year."""
        mortality_of, weight_of, maturity_of = self.rates
        if mortality_of is not None:
            m = mortality_of(t, numbers, demography.natural_mortality)
            demography = demography.with_mortality(m)
        if weight_of is not None:
            weight = weight_of(t, numbers, demography.weight)
            demography = demography.with_weight_times(ratio(weight, demography.weight, 1.0))
        if maturity_of is not None:
            demography = replace(demography, maturity=maturity_of(t, numbers, demography.maturity))
        return demography

    def conditions(self, cohorts: CohortState, t: int, fleets: Fleets) -> Conditions:
        """The conditions in which these fleets meet these fish in year t.

        A forecast asks for them several times, so the latest are kept.
        """
        latest = self._latest[0] if self._latest else None
        if latest and latest.t == t and latest.cohorts is cohorts and latest.fleets is fleets:
            return latest.conditions
        demography = self._in_state(self._forced(t), cohorts.numbers, t)
        factor = demography.weight_factor
        weighed = fleets if factor is None else fleets.with_weight_times(factor)
        conditions = Conditions(demography, weighed)
        self._latest[:] = [_Latest(t, cohorts, fleets, conditions)]
        return conditions

    def start_of_year(self, cohorts: CohortState, t: int, conditions: Conditions) -> StartOfYear:
        """The fish as a kernel takes them."""
        delays = conditions.demography.delays
        if cohorts.is_recruited or 0 not in delays:
            is_unborn, deviation = np.zeros(len(delays), dtype=bool), _ONE
        else:
            is_unborn, deviation = np.equal(delays, 0), self.forcing.on("recruitment", _ONE, t)
        return StartOfYear(cohorts.numbers, cohorts.recruits, is_unborn, self.curve, deviation)

    def year(self, cohorts: CohortState, t: int, fishing: AgeFishing) -> AgeYear:
        """Year t under this fishing."""
        if fishing.year is not None:
            return fishing.year
        conditions = self.conditions(cohorts, t, fishing.fleets)
        aim = Aim.at(np.array(fishing.fleet_f, dtype=float, order="C"))
        result = project(conditions, self.start_of_year(cohorts, t, conditions), aim)
        return AgeYear(conditions, result, fishing.catchability)

    def advance(
        self, state: CohortState, t: int, fishing: AgeFishing
    ) -> tuple[AgeYear, CohortState]:
        """Year t under this fishing, and the fish that open the next."""
        year = self.year(state, t, fishing)
        return year, self.recruit(year.survivors, (*state.past_ssb, year.ssb), t + 1)

    def recruit(
        self, survivors: Array, past_ssb: tuple[Array, ...], t: int, recruits: Array | None = None
    ) -> CohortState:
        """Open year t from the last one's `survivors`, with any noise in their survival.

        The recruits come from the past SSB, unless they are given by replicate.
        """
        demography = self.demography(t)
        delays = demography.delays
        if (errors := self.forcing.noise.get("survival")) is not None:
            survivors = survivors * np.tile(errors[t], len(delays))[:, None]
        if recruits is not None:
            return self.opened(survivors, recruits, past_ssb, t)
        year_classes = np.zeros((len(survivors), len(delays)))
        for morph, delay in enumerate(delays):
            if delay > 0:
                first_settles = max(t - delay + min(delays), 0)
                expected = recruits_batch(self.curve, past_ssb[-delay])
                year_classes[:, morph] = self.forcing.on("recruitment", expected, first_settles)
        return _cohorts(demography, survivors, year_classes, past_ssb)

    def opened(
        self, numbers: Array, recruits: Array, past_ssb: tuple[Array, ...], t: int
    ) -> CohortState:
        """Open year t with known `recruits` by replicate, which `numbers` do not hold yet."""
        demography = self.demography(t)
        year_classes = _by_morph(recruits, len(numbers), demography.morphs)
        return _cohorts(demography, numbers, year_classes, past_ssb)._replace(is_recruited=True)

    def in_equilibrium(self, numbers: Array, recruits: Array, ssb: Array) -> CohortState:
        """Open year 0 after many years with these recruits and this SSB. Newborn are still to come."""
        demography = self.demography(0)
        year_classes = np.where(demography.calendar.delay > 0, recruits[:, None], 0.0)
        return _cohorts(demography, numbers, year_classes, (ssb,) * max(demography.delays))

    def deterministic(self, t: int) -> "AgePopulation":
        expected, forcing = self.expected_demography, self.forcing.deterministic(t)
        return AgePopulation(expected, expected, self.curve, forcing, self.rates)
