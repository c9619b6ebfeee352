"""One year of a stock with morphs, seasons and areas: its conditions, and what can be asked of it.

Whatever is asked by age is pooled over morphs, and over the areas, fleets and seasons of a `Site`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from operating_models.compiled import Array, Flags
from operating_models.formulas import cohorts
from operating_models.formulas.allocation import Fleets, Lived
from operating_models.formulas.discards import Fates, Yield
from operating_models.formulas.life import Biology
from operating_models.formulas.netting import CAUGHT, DEAD, KEPT, NUMBERS, WEIGHT
from operating_models.formulas.pooling import add_present, taken
from operating_models.formulas.seasons import Calendar, Life, edges_of, moment
from operating_models.stock import Season, Site

_WHOLE = Site()


def _ratio(above: Array, below: Array, otherwise: Array | float) -> Array:
    return np.where(below > 0.0, above / np.where(below > 0.0, below, 1.0), otherwise)


def _total(values: Array) -> Array:
    """By replicate, added in the same order for any number of them."""
    return np.ascontiguousarray(values).reshape(len(values), -1).sum(axis=1)


@dataclass(frozen=True)
class Conditions:
    """A year's biology and fleets. Arrays by replicate have one row when all agree."""

    calendar: Calendar
    life: Life
    weight: Array  # (replicate, season, cell) at the start of the season
    gear: Array  # (fate, measure, replicate, fleet, season, cell), as `netting.gears` gives it
    pattern: Array  # this and the next two as in `Fleets`
    share: Array
    by_effort: bool
    fbar: slice
    max_f: float
    fate: int = CAUGHT  # of the fish that count as the catch
    measure: int = WEIGHT  # of the catch
    # (replicate, season, area, cell): how each age is spread in the unfished stock. These weights
    # pool F and M, so that the reported F is in proportion to effort.
    spread: Array = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    closed: Flags | None = None  # (season, area)

    @property
    def ages(self) -> int:
        return self.weight.shape[2] // self.calendar.entry.size

    def by_age(self, values: Array) -> Array:
        """From (replicate, ..., cell) to the sum by (replicate, age)."""
        return np.ascontiguousarray(values).reshape(len(values), -1, self.ages).sum(axis=1)

    def _yearly(self, rates: Array) -> Array:
        """A rate by (replicate, season, area, cell), pooled by (replicate, age)."""
        return self.by_age(rates * self.spread * self.calendar.durations[:, None, None])

    @cached_property
    def spares_some(self) -> bool:
        return not np.allclose(self.gear[DEAD], self.gear[CAUGHT], rtol=1e-12, atol=0.0)

    @cached_property
    def until_spawning(self) -> "Conditions":
        """A year that ends with the spawning season, which is enough to give its biomass and SSB."""
        calendar, own = self.calendar, slice(self.calendar.spawning_season + 1)
        by_season = self.life._replace(fecundity=self.life.fecundity[:, None])
        life = Life._make(np.ascontiguousarray(part[:, own]) for part in by_season)
        return replace(
            self,
            calendar=calendar._replace(
                durations=calendar.durations[own], moves=calendar.moves[own]
            ),
            life=life._replace(fecundity=self.life.fecundity),
            gear=np.ascontiguousarray(self.gear[..., own, :]),
            pattern=np.ascontiguousarray(self.open_pattern[:, own]),
            spread=self.spread[:, own],
            closed=None,
        )

    @cached_property
    def open_pattern(self) -> Array:
        """A fleet's effort moves from what is closed to the rest of its seasons and areas."""
        if self.closed is None:
            return self.pattern
        durations, left = self.calendar.durations[:, None], self.pattern * ~self.closed
        usual, now = (_total(pattern * durations) for pattern in (self.pattern, left))
        return left * _ratio(usual, now, 0.0)[:, None, None]

    def _peak(self, fleet: int) -> Array:
        rates = self.open_pattern[fleet] * self.calendar.durations[:, None]
        yearly = (self.gear[CAUGHT, NUMBERS, :, fleet, :, None] * rates[..., None]).cumsum(axis=1)
        return yearly[:, -1].max(axis=(1, 2))

    @cached_property
    def _fleets(self) -> Fleets:
        pattern, dying, share = self.open_pattern, self.gear[DEAD, NUMBERS], self.share
        if self.closed is not None:  # a fleet with nowhere to go leaves its share to the others
            share = share * pattern.any(axis=(1, 2))
            share = _ratio(share, _total(share)[:, None], 0.0)
        each = range(len(pattern))
        return Fleets(
            pattern,
            dying,
            self.gear[self.fate, self.measure],
            np.stack([self._yearly(dying[:, f, :, None] * pattern[f, ..., None]) for f in each], 1),
            np.stack([self._peak(fleet) for fleet in each], axis=1),
            share,
            self.by_effort,
            self.fbar.start,
            self.fbar.stop,
            self.max_f,
        )

    def fleets(self, part: Yield = "catch") -> Fleets:
        landed = self.gear[KEPT, self.measure]
        return self._fleets if part == "catch" else self._fleets._replace(counted=landed)

    @cached_property
    def exploitable(self) -> Array:
        """By (measure, replicate, season, area, cell).

        It weights the selectivities of an area's fleets by their shares, to a maximum of 1. An area
        with no fleet takes them all. Closures make no difference.
        """
        shares = self.share[..., None] * (self.pattern.max(axis=1) > 0.0)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, self.share[..., None])
        mixed = np.zeros(1)
        for fleet in range(len(self.pattern)):
            own = self.gear[CAUGHT, :, :, fleet, :, None]
            mixed = mixed + own * shares[:, fleet, None, :, None]
        return _ratio(mixed, mixed[NUMBERS].max(axis=(1, 3), keepdims=True), 0.0)

    @cached_property
    def natural_mortality(self) -> Array:
        return self._yearly(self.life.natural_mortality)

    @cached_property
    def edges(self) -> Array:
        return edges_of(self.calendar.durations)

    def stretches(self, period: Season) -> Iterator[tuple[int, float, float, float]]:
        """Each season that a part of the year meets: its share of that part, and the times within it."""
        (start, end), edges = period, self.edges
        if end == start:
            season, time = moment(self.calendar.durations, start)
            yield season, 1.0, time, time
            return
        for season in range(edges.size - 1):
            first, last = max(start, edges[season]), min(end, edges[season + 1])
            if last > first:
                share = (last - first) / (end - start)
                yield (
                    season,
                    float(share),
                    float(first - edges[season]),
                    float(last - edges[season]),
                )


@dataclass(frozen=True)
class StructuredYear:
    conditions: Conditions
    lived: Lived
    catchability: Array
    weight_factor: Array
    counted: Yield = "catch"  # what `lived.counted` is
    site: Site = _WHOLE

    def at(self, site: Site) -> Self:
        return replace(self, site=site)

    @property
    def ssb(self) -> Array:
        if self.site.area is None:
            return self.lived.ssb
        calendar, fecundity = self.conditions.calendar, self.conditions.life.fecundity
        numbers, z = (x[:, calendar.spawning_season, self.site.area] for x in self.lived[:2])
        return self.weight_factor * _total(
            numbers * fecundity * np.exp(-z * calendar.spawning_time)
        )

    @property
    def f(self) -> Array:
        return self.lived.f

    @property
    def effort(self) -> Array:
        return self.f / self.catchability

    @cached_property
    def biomass(self) -> Array:
        return self.exploitable((0.0, 0.0))

    @property
    def numbers(self) -> Array:
        return self.conditions.by_age(self.lived.numbers[:, 0])

    @property
    def recruits(self) -> Array:
        return _total(self.lived.recruits[:, None, None] * self.conditions.life.settlement)

    @property
    def f_at_age(self) -> Array:
        return cohorts.f_at_age(self.lived.fleet_f, self.conditions.fleets().f_at_age)

    @property
    def _measure(self) -> int:
        return NUMBERS if self.site.in_numbers else self.conditions.measure

    def _scaled(self, values: Array, measure: int) -> Array:
        factor = self.weight_factor.reshape(-1, *[1] * (values.ndim - 1))
        return values * factor if measure == WEIGHT else values

    @cached_property
    def _pattern(self) -> Array:
        """The fishing that goes on at the site."""
        (area, fleet, period, _), conditions = self.site, self.conditions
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
    def fates(self) -> Fates:
        conditions = self.conditions
        caught, dead, kept = (self._typical(f, NUMBERS) for f in (conditions.fate, DEAD, KEPT))
        landed = _ratio(self._typical(KEPT, conditions.measure), kept, 0.0)
        size = _ratio(landed, np.where(kept > 0.0, self.biology.catch_weight, 0.0), 1.0)
        survival = _ratio(caught - dead, caught - kept, 0.0)
        return Fates(np.minimum(_ratio(kept, caught, 1.0), 1.0), size, survival.clip(0.0, 1.0))

    @cached_property
    def biology(self) -> Biology:
        """As samples of the whole stock and catch show it. Maturity is SSB for a unit of weight."""
        conditions, calendar = self.conditions, self.conditions.calendar
        # An age that has no fish yet, or none left, is taken to be spread as it usually is.
        numbers = self.lived.numbers[:, 0] + 1e-200 * conditions.spread.cumsum(axis=1)[:, -1]
        biomass = conditions.by_age(numbers * conditions.weight[:, :1])
        weight = self._scaled(_ratio(biomass, conditions.by_age(numbers), 0.0), WEIGHT)
        eggs = conditions.by_age(numbers * conditions.life.fecundity[:, None])
        caught = (self._typical(conditions.fate, m) for m in (conditions.measure, NUMBERS))
        ones = np.ones_like(weight)
        before = (
            min(conditions.edges[calendar.spawning_season] + calendar.spawning_time, 1.0) * ones
        )
        return Biology(
            conditions.natural_mortality * ones,
            weight,
            _ratio(next(caught), next(caught), weight if conditions.measure == WEIGHT else 1.0),
            _ratio(eggs, biomass, 0.0),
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
        value, total = (
            np.ascontiguousarray(value * there),
            np.zeros((len(lived.z), self.conditions.ages)),
        )
        for stretch in self.conditions.stretches(period):
            add_present(lived.numbers, lived.z, value, stretch, total)
        return total

    def _selected(self, measure: int) -> Array:
        """What the site's fleet would keep, in the areas that it fishes."""
        gear, pattern, fleet = self.conditions.gear, self.conditions.pattern, self.site.fleet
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
        there = self.at(self.site._replace(fleet=fleet))
        f = self.f
        if there.site[:3] != _WHOLE[:3]:
            own = replace(self.conditions, pattern=there._pattern, closed=None).fleets().f_at_age
            f = cohorts.reported_f(cohorts.f_at_age(self.lived.fleet_f, own), self.conditions.fbar)
        return self.catchability * there.catch / np.where(f > 0.0, f, np.nan)
