"""One year of a stock with morphs, seasons and areas, and what can be asked of it.

Whatever is asked by age is pooled over morphs, and over the areas, fleets and seasons of a `Stratum`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import cohorts
from fishery_math.equations.allocation import YearResult
from fishery_math.equations.discards import Retention, Yield
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, NUMBERS, WEIGHT
from fishery_math.equations.lengths import Sizing, at_length
from fishery_math.equations.life import Biology
from fishery_math.equations.pooling import add_present, taken
from fishery_math.numerics.arithmetic import ratio
from operating_models.stock import Season, Stratum
from operating_models.structured_conditions import Conditions, total

_WHOLE = Stratum()


@dataclass(frozen=True)
class StructuredYear:
    conditions: Conditions
    lived: YearResult
    catchability: Array
    weight_factor: Array
    counted: Yield = "catch"  # what `lived.counted` is
    site: Stratum = _WHOLE

    def at(self, site: Stratum) -> Self:
        return replace(self, site=site)

    @property
    def ssb(self) -> Array:
        if self.site.area is None:
            return self.lived.ssb
        calendar, fecundity = self.conditions.calendar, self.conditions.life.fecundity
        numbers, z = (x[:, calendar.spawning_season, self.site.area] for x in self.lived[:2])
        return self.weight_factor * total(numbers * fecundity * np.exp(-z * calendar.spawning_time))

    @property
    def f(self) -> Array:
        return self.lived.f

    def _reported(self, conditions: Conditions) -> Array:
        at_age = cohorts.f_at_age(self.lived.fleet_f, conditions.fleets().f_at_age)
        return cohorts.reported_f(at_age, conditions.fbar)

    @property
    def exerted(self) -> Array:
        """What F would have been with no minimum size."""
        unlimited = self.conditions.unlimited
        return self.f if unlimited is None else self._reported(unlimited)

    @property
    def effort(self) -> Array:
        return self.exerted / self.catchability

    def recounted(self) -> Self:
        """With the F and yield of its own gear, after the fleets' F was found with another."""
        conditions = self.conditions
        gear = conditions.fleets(self.counted).counted
        found = taken(self.lived.fleet_f, self._pattern, self.lived.exposed, gear, conditions.ages)
        lived = self.lived._replace(f=self._reported(conditions), counted=found.sum(axis=1))
        return replace(self, lived=lived)

    @cached_property
    def biomass(self) -> Array:
        return self.exploitable((0.0, 0.0))

    @property
    def numbers(self) -> Array:
        return self.conditions.by_age(self.lived.numbers[:, 0])

    @property
    def recruits(self) -> Array:
        return total(self.lived.recruits[:, None, None] * self.conditions.life.settlement)

    @property
    def f_at_age(self) -> Array:
        return cohorts.f_at_age(self.lived.fleet_f, self.conditions.f_at_age)

    @property
    def _measure(self) -> int:
        return NUMBERS if self.site.in_numbers else self.conditions.measure

    def _scaled(self, values: Array, measure: int) -> Array:
        factor = self.weight_factor.reshape(-1, *[1] * (values.ndim - 1))
        return values * factor if measure == WEIGHT else values

    @cached_property
    def _pattern(self) -> Array:
        """The fishing that goes on at the site."""
        (area, fleet, period, *_), conditions = self.site, self.conditions
        pattern, edges = conditions.open_pattern.copy(), conditions.edges
        if fleet is not None:
            pattern[np.arange(len(pattern)) != fleet] = 0.0
        if area is not None:
            pattern[..., np.arange(pattern.shape[2]) != area] = 0.0
        if period is not None:
            covered = np.zeros(edges.size - 1)
            for season, _, first, last in conditions.stretches(period):
                covered[season] = (last - first) / (edges[season + 1] - edges[season]) or 1.0
            pattern *= covered[:, None]
        return pattern

    def _taken(self, fate: int, measure: int, fleet_f: Array | None = None) -> Array:
        """By (replicate, age)."""
        gear, ages = self.conditions.gear[fate, measure], self.conditions.ages
        f = self.lived.fleet_f if fleet_f is None else fleet_f
        return self._scaled(taken(f, self._pattern, self.lived.exposed, gear, ages), measure)

    def part(self, fate: int) -> Array:
        """The fish that are caught, that die or that are kept, in the measure of the catch."""
        known = self.conditions.fate if self.counted == "catch" else KEPT
        if {fate, known} == {CAUGHT, DEAD} and not self.conditions.spares_some:
            fate = known
        if fate == known and self.site == _WHOLE:
            return self._scaled(self.lived.counted, self._measure)
        return self._taken(fate, self._measure).sum(axis=1)

    @cached_property
    def catch(self) -> Array:
        return self.part(self.conditions.fate)

    @cached_property
    def landings(self) -> Array:
        return self.part(KEPT)

    @property
    def discards(self) -> Array:
        return np.maximum(self.part(CAUGHT) - self.landings, 0.0)

    @property
    def dead_discards(self) -> Array:
        return np.maximum(self.part(DEAD) - self.landings, 0.0)

    @cached_property
    def catch_at_age(self) -> Array:
        return self._taken(self.conditions.fate, NUMBERS)

    def _typical(self, fate: int, measure: int) -> Array:
        """As `_taken`, but in a closed year what a little fishing would have taken."""
        f = self.lived.fleet_f
        return self._taken(
            fate, measure, np.where(f.any(1, keepdims=True), f, self.conditions.share)
        )

    @cached_property
    def fates(self) -> Retention:
        conditions = self.conditions
        caught, dead, kept = (self._typical(f, NUMBERS) for f in (conditions.fate, DEAD, KEPT))
        landed = ratio(self._typical(KEPT, conditions.measure), kept, 0.0)
        size = ratio(landed, np.where(kept > 0.0, self.biology.catch_weight, 0.0), 1.0)
        survival = ratio(caught - dead, caught - kept, 0.0)
        return Retention(np.minimum(ratio(kept, caught, 1.0), 1.0), size, survival.clip(0.0, 1.0))

    @cached_property
    def biology(self) -> Biology:
        """As samples of the whole stock and catch show it. Maturity is SSB for a unit of weight."""
        conditions, calendar = self.conditions, self.conditions.calendar
        # An age that has no fish yet, or none left, is taken to be spread as it usually is.
        numbers = self.lived.numbers[:, 0] + 1e-200 * conditions.spread.cumsum(axis=1)[:, -1]
        biomass = conditions.by_age(numbers * conditions.weight[:, :1])
        weight = self._scaled(ratio(biomass, conditions.by_age(numbers), 0.0), WEIGHT)
        eggs = conditions.by_age(numbers * conditions.life.fecundity[:, None])
        caught = (self._typical(conditions.fate, m) for m in (conditions.measure, NUMBERS))
        ones = np.ones_like(weight)
        before = (
            min(conditions.edges[calendar.spawning_season] + calendar.spawning_time, 1.0) * ones
        )
        return Biology(
            conditions.natural_mortality * ones,
            weight,
            ratio(next(caught), next(caught), weight if conditions.measure == WEIGHT else 1.0),
            ratio(eggs, biomass, 0.0),
            before,
            before,
        )

    def weight_of(self, caught: Array) -> Array:
        return (caught * self.biology.catch_weight).sum(axis=1)

    def _present(self, period: Season, value: Array) -> Array:
        """The mean over part of the year of the site's numbers times `value`, by (replicate, age).

        That broadcasts to (replicate or 1, season, area, cell).
        """
        lived, there = self.lived, np.zeros(self.conditions.life.natural_mortality.shape[1:])
        there[:, slice(None) if self.site.area is None else self.site.area] = 1.0
        value = np.ascontiguousarray(value * there)
        found = np.zeros((len(lived.z), self.conditions.ages))
        for stretch in self.conditions.stretches(period):
            add_present(lived.numbers, lived.z, value, stretch, found)
        return found

    def _selected(self, measure: int) -> Array:
        """What the site's fleet would keep, in the areas that it fishes."""
        gear, pattern, fleet = self.conditions.usual.gear, self.conditions.pattern, self.site.fleet
        return gear[KEPT, measure, :, fleet, :, None] * (pattern[fleet].max(axis=0) > 0.0)[:, None]

    def numbers_in(self, season: Season, selectivity: Array | None = None) -> Array:
        every = np.ones((1, self.conditions.edges.size - 1, 1, 1))
        numbers = self._present(
            season, every if self.site.fleet is None else self._selected(NUMBERS)
        )
        return numbers if selectivity is None else numbers * selectivity

    def biomass_in(self, season: Season, selectivity: Array) -> Array:
        if self.site.in_numbers:
            return self.numbers_in(season, selectivity).sum(axis=1)
        found = self._present(season, self.conditions.weight[:, :, None]) * selectivity
        return self._scaled(found.sum(axis=1), WEIGHT)

    def exploitable(self, season: Season) -> Array:
        measure, whole = self._measure, self.site.fleet is None
        value = self.conditions.exploitable[measure] if whole else self._selected(measure)
        return self._scaled(self._present(season, value).sum(axis=1), measure)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        """That of all fleets leaves out any bycatch."""
        there, conditions = self.at(self.site._replace(fleet=fleet)), self.conditions
        catch, f, fixed_f = there.catch, self.exerted, conditions.fixed_f
        if fleet is not None:
            fixed_f = np.full_like(fixed_f, np.nan)
        elif conditions.is_bycatch.any():
            directed = self.lived.fleet_f * ~conditions.is_bycatch
            catch = there._taken(conditions.fate, there._measure, directed).sum(axis=1)
        if there.site[:3] != _WHOLE[:3]:
            local = replace(conditions.usual, pattern=there._pattern, closed=None, fixed_f=fixed_f)
            f = self._reported(local)
        return self.catchability * catch / np.where(f > 0.0, f, np.nan)

    @property
    def sizing(self) -> Sizing:
        assert self.conditions.sizing is not None
        return self.conditions.sizing

    @property
    def fate_of_catch(self) -> int:
        return self.conditions.fate

    def caught_at_length(self, fate: int, key: Array) -> Array:
        rates = self.lived.fleet_f[:, :, None, None] * self._pattern
        return at_length(rates, self.lived.exposed, self.conditions.gear[fate, NUMBERS], key)

    def found_at_length(self, season: Season, key: Array) -> Array:
        (area, fleet, *_), lived, conditions = self.site, self.lived, self.conditions
        fish = np.zeros_like(lived.numbers)
        for own, share, start, end in conditions.stretches(season):
            z = lived.z[:, own]
            during = ratio(-np.expm1(-z * (end - start)), z * (end - start), 1.0)
            fish[:, own] = share * lived.numbers[:, own] * np.exp(-z * start) * during
        rates, gear = np.ones((1, 1, *fish.shape[1:3])), np.ones((1, *key.shape[1:4]))
        if fleet is not None:
            rates *= conditions.pattern[fleet].max(axis=0) > 0.0
            gear, key = (x[:, [fleet]] for x in (conditions.usual.gear[KEPT, NUMBERS], key))
        if area is not None:
            rates[..., np.arange(rates.shape[3]) != area] = 0.0
        return at_length(rates, fish, np.ascontiguousarray(gear), np.ascontiguousarray(key))

    @property
    def retention(self) -> Retention:
        return self.fates
