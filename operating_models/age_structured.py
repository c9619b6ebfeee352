"""A stock of cohorts, fished by one or more fleets under Baranov's equation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from operating_models.compiled import Array
from operating_models.formulas import cohorts, equilibrium
from operating_models.formulas.life import Biology, Fishery
from operating_models.formulas.recruitment import Curve, equilibrium_ssb_batch, recruits_batch
from operating_models.formulas.reference import ReferencePoints
from operating_models.stock import Catchability, Forcing, Harvest, Season, in_year

_SETTLED, _MOST_ROUNDS = 1e-12, 200  # for recruits at age 0


class AgeState(NamedTuple):
    numbers: Array  # (replicate, age)
    past_ssb: tuple[Array, ...]  # of as many years as the first age, oldest first
    fleet_f: Array  # (replicate, fleet) last year
    biomass: Array
    ssb: Array
    is_recruited: bool = False  # whether fish of age 0 are known, and do not await this year's SSB


@dataclass(frozen=True)
class AgeYear:
    numbers: Array  # (replicate, age) at the start
    biomass: Array
    ssb: Array
    catch: Array
    f: Array
    fleet_f: Array
    catchability: Array
    biology: Biology
    fishery: Fishery

    @property
    def effort(self) -> Array:
        return self.f / self.catchability

    @property
    def recruits(self) -> Array:
        return self.numbers[:, 0]

    @cached_property
    def f_at_age(self) -> Array:
        return cohorts.f_at_age(self.fleet_f, self.fishery.selectivity)

    @cached_property
    def catch_at_age(self) -> Array:
        return self.f_at_age * self.numbers_in((0.0, 1.0))

    def numbers_in(self, season: Season, selectivity: Array | None = None) -> Array:
        z = self.f_at_age + self.biology.natural_mortality
        numbers = cohorts.numbers_in_season(self.numbers, z, *season)
        return numbers if selectivity is None else numbers * selectivity

    def biomass_in(self, season: Season, selectivity: Array) -> Array:
        return (self.numbers_in(season, selectivity) * self.biology.weight).sum(axis=1)

    def weight_of(self, caught: Array) -> Array:
        return (caught * self.biology.catch_weight).sum(axis=1)

    def exploitable(self, season: Season) -> Array:
        numbers = self.numbers_in(season)
        return cohorts.standing_stock(numbers, self.biology, self.fishery, self.fleet_f)[0]

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        catch, f, fishery = self.catch, self.f, self.fishery
        if fleet is not None:
            f_at_age = self.fleet_f[:, fleet, None] * fishery.selectivity[:, fleet]
            catch = self.weight_of(f_at_age * self.numbers_in((0.0, 1.0)))
            f = cohorts.reported_f(f_at_age, slice(fishery.fbar_start, fishery.fbar_stop))
        return self.catchability * catch / np.where(f > 0.0, f, np.nan)


@dataclass(frozen=True)
class AgeStructuredStock:
    """The arrays of `biology` and `fishery` have the year as an extra first axis (see `in_year`).

    Forcing acts on recruitment, natural_mortality, weight and catchability, and by age on survival.
    """

    replicates: int
    first_age: int
    biology: Biology
    fishery: Fishery
    curve: Curve
    catchability: Catchability
    forcing: Forcing
    reference_year: int  # whose biology and fleets define the reference points

    @cached_property
    def reference(self) -> ReferencePoints:
        points = equilibrium.reference_points(*self.baseline(self.reference_year), self.curve)
        return ReferencePoints(*(np.resize(point, self.replicates) for point in points))

    @property
    def max_f(self) -> float:
        return self.fishery.max_f

    def steady(self, f: Array) -> tuple[Array, Array]:
        return equilibrium.yield_and_ssb(f, *self.baseline(self.reference_year), self.curve)

    def baseline(self, t: int) -> tuple[Biology, Fishery]:
        """The biology and fleets of year t in the reference environment."""
        fishery = self.fishery._replace(
            selectivity=in_year(self.fishery.selectivity, t), share=in_year(self.fishery.share, t)
        )
        return Biology(*(in_year(values, t) for values in self.biology)), fishery

    def _conditions(self, t: int) -> tuple[Biology, Fishery]:
        biology, fishery = self.baseline(t)
        forced = biology._replace(
            natural_mortality=self.forcing.on("natural_mortality", biology.natural_mortality, t),
            weight=self.forcing.on("weight", biology.weight, t),
            catch_weight=self.forcing.on("weight", biology.catch_weight, t),
        )
        return forced, fishery

    def at_equilibrium(self, depletion: Array) -> AgeState:
        """The first year's state, held at `depletion` of the unfished SSB by a constant F."""
        biology, fishery = self.baseline(0)
        spr0 = equilibrium.unfished_ssb_per_recruit(biology, fishery)
        target = depletion * equilibrium_ssb_batch(self.curve, spr0)
        f = np.zeros(target.size)
        if (depletion < 1.0).any():
            f = np.where(
                depletion < 1.0, equilibrium.f_for_ssb(target, biology, fishery, self.curve), f
            )
        steady = equilibrium.per_recruit(f, biology, fishery)
        ssb = equilibrium_ssb_batch(self.curve, steady.ssb)
        everyone = np.arange(self.replicates) % f.size
        numbers = (steady.numbers * (ssb / steady.ssb)[:, None])[everyone]
        return self.opened(numbers, (ssb[everyone],) * self.first_age, steady.fleet_f[everyone], 0)

    def recruit(
        self, survivors: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> AgeState:
        """Open year t from the last one's `survivors`, into which it may write the recruits."""
        survivors = self.forcing.noise_on("survival", survivors, t)
        if self.first_age > 0:
            past_ssb = past_ssb[-self.first_age :]
            parents = past_ssb[0]
        else:
            past_ssb = ()
            parents = self.opened(survivors, (), fleet_f, t).ssb
        survivors[:, 0] = self._recruits(parents, t)
        return self.opened(survivors, past_ssb, fleet_f, t)

    def _recruits(self, ssb: Array, t: int) -> Array:
        return self.forcing.on("recruitment", recruits_batch(self.curve, ssb), t)

    def opened(
        self, numbers: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> AgeState:
        biomass, ssb = cohorts.standing_stock(numbers, *self._conditions(t), fleet_f)
        return AgeState(numbers, past_ssb, fleet_f, biomass, ssb)

    def _with_newborn(
        self, numbers: Array, caught_from: Callable[[Array], cohorts.Fished], t: int
    ) -> tuple[Array, cohorts.Fished]:
        """Settle the numbers at age 0, and the year's fishing.

        This year's spawners beget fish that are caught this year, which moves F, which moves the SSB.
        A replicate that has settled is left alone, whatever the others need.
        """
        numbers = numbers.copy()
        fished = caught_from(numbers)
        for _ in range(_MOST_ROUNDS):
            newborn = self._recruits(fished.ssb, t)
            moving = np.abs(newborn - numbers[:, 0]) > _SETTLED * newborn
            if not moving.any():
                break
            numbers[moving, 0] = newborn[moving]
            fished = caught_from(numbers)
        return numbers, fished

    def fish(self, state: AgeState, t: int, harvest: Harvest) -> tuple[AgeYear, AgeState]:
        biology, fishery = self._conditions(t)
        catchability = self.catchability.at(state.biomass, self.forcing, t)
        target = harvest.amount * catchability if harvest.unit == "effort" else harvest.amount

        def caught_from(numbers: Array) -> cohorts.Fished:
            by_catch = harvest.unit == "catch"
            return cohorts.fish_year(numbers, biology, fishery, target, by_catch, state.fleet_f)

        numbers, biomass, past_ssb = state.numbers, state.biomass, state.past_ssb
        if self.first_age > 0 or state.is_recruited:
            fished = caught_from(numbers)
        else:
            numbers, fished = self._with_newborn(numbers, caught_from, t)
            biomass, past_ssb = self.opened(numbers, (), fished.fleet_f, t).biomass, ()
        year = AgeYear(
            numbers=numbers,
            biomass=biomass,
            ssb=fished.ssb,
            catch=fished.catch,
            f=fished.f,
            fleet_f=fished.fleet_f,
            catchability=catchability,
            biology=biology,
            fishery=fishery,
        )
        return year, self.recruit(fished.survivors, (*past_ssb, fished.ssb), fished.fleet_f, t + 1)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def foreseen(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.foreseen(t))
