"""One fished year of an age-structured stock, and all that can be asked of it.

Whatever is asked by age is pooled over morphs, and over the areas, fleets and seasons of a `Stratum`.
Nothing is added up until it is asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import cohorts
from fishery_math.equations.discards import Retention, Yield
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, NUMBERS, WEIGHT
from fishery_math.equations.lengths import Sizing, at_length
from fishery_math.equations.life import Biology
from fishery_math.equations.seasons import edges_of, moment
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.axes import by_age, filled, total
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.kernels.sums import add_present, catch_by_age, total_at_start
from operating_models.age_structured.result import YearResult
from operating_models.stock import Season, Stratum

_WHOLE = Stratum()
_TRACE = 1e-200  # of a fish: enough to give a mean, and too little to change one


def _stretches(durations: Array, period: Season) -> Iterator[tuple[int, float, float, float]]:
    """Each season that a part of the year meets: its share of that part, and the times within it."""
    start, end = float(period[0]), float(period[1])
    if durations.size == 1:
        yield 0, 1.0, start, end
    elif end == start:
        season, time = moment(durations, start)
        yield season, 1.0, time, time
    else:
        edges = edges_of(durations).tolist()
        for season, (opens, closes) in enumerate(pairwise(edges)):
            first, last = max(start, opens), min(end, closes)
            if last > first:
                yield season, (last - first) / (end - start), first - opens, last - opens


@dataclass(frozen=True)
class AgeYear:
    """It answers the questions of `Year` and of all its extensions in `operating_models/stock.py`."""

    conditions: Conditions
    result: YearResult
    catchability: Array
    counted: Yield = "catch"  # what `result.counted` is
    stratum: Stratum = _WHOLE

    def at(self, stratum: Stratum) -> Self:
        return self if stratum == self.stratum else replace(self, stratum=stratum)

    def in_weight(self) -> Self:
        """The same year, with its catch and exploitable stock in weight even if they count fish."""
        if self._fleets.measure == WEIGHT:
            return self
        conditions = self.conditions._replace(fleets=replace(self._fleets, measure=WEIGHT))
        return replace(self, conditions=conditions, result=replace(self.result, counted=None))

    @property
    def _fleets(self) -> Fleets:
        return self.conditions.fleets

    @property
    def _measure(self) -> int:
        if self.stratum.in_numbers:
            return NUMBERS
        return WEIGHT if self.stratum.in_weight else self._fleets.measure

    @property
    def _is_whole(self) -> bool:
        """Whether the stratum takes in every area, fleet and season."""
        stratum = self.stratum
        return stratum.area is None and stratum.fleet is None and stratum.period is None

    # The stock

    @property
    def ssb(self) -> Array:
        if (area := self.stratum.area) is None:
            return self.result.ssb
        demography, rates = self.conditions.demography, self.conditions.demography.vital_rates
        first, before = demography.calendar.spawning_season, np.zeros(1)
        for later in range(rates.f_before_spawning.shape[1]):
            z, m = (x[:, first + later, area] for x in (self.result.z, rates.natural_mortality))
            f_time, m_time = rates.f_before_spawning[:, later], rates.m_before_spawning[:, later]
            before = before + z * f_time + m * (m_time - f_time)
        return total(self.result.numbers[:, first, area] * rates.fecundity * np.exp(-before))

    @cached_property
    def biomass(self) -> Array:
        return self.exploitable((0.0, 0.0))

    @property
    def numbers(self) -> Array:
        """The numbers at the start of the year, by (replicate, age)."""
        return by_age(self.result.numbers[:, 0], self._fleets.ages)

    @property
    def recruits(self) -> Array:
        return total(self.result.recruits[:, None, None] * self.conditions.demography.settlement)

    @property
    def survivors(self) -> Array:
        """The fish that start the next year but for its recruits, by (replicate, area, cell)."""
        return self.result.survivors

    @cached_property
    def biology(self) -> Biology:
        """The biology that samples of the whole stock and catch show, with M as it was before any
        forcing. Maturity is the SSB for a unit of weight."""
        (demography, fleets), ages = self.conditions, self._fleets.ages
        # An age that has no fish yet, or none left, is taken to be spread as it usually is.
        numbers = self.result.numbers[:, 0] + _TRACE * fleets.spread.cumsum(axis=1)[:, -1]

        def summed(by_cell: Array) -> Array:
            return by_age(numbers * by_cell[:, None], ages)

        fish, biomass = by_age(numbers, ages), summed(demography.weight[:, 0])
        weight = ratio(biomass, fish, 0.0)
        m = demography.unforced_mortality
        m = fleets.yearly(demography.natural_mortality if m is None else m)
        caught = self._typical(fleets.fate, fleets.measure), self._typical(fleets.fate, NUMBERS)
        f_time, m_time = (
            time[:, :ages] * np.ones_like(weight)
            if (time == np.tile(time[:, :ages], demography.morphs)).all()
            else ratio(summed(time), fish, 0.0)
            for time in demography.before_spawning
        )
        return Biology(
            m * np.ones_like(weight),
            weight,
            ratio(*caught, weight if fleets.measure == WEIGHT else 1.0),
            ratio(summed(demography.fecundity), biomass, 0.0),
            f_time,
            m_time,
        )

    # Fishing mortality

    @property
    def fleet_f(self) -> Array:
        return self.result.fleet_f

    def _reported(self, f_at_age: Array, with_bycatch: bool = False) -> Array:
        """The reported F, where a unit of each fleet's adds this to the F at age."""
        fleet_f = self.fleet_f if with_bycatch else self.fleet_f * ~self._fleets.is_bycatch
        return cohorts.reported_f(cohorts.f_at_age(fleet_f, f_at_age), self._fleets.fbar)

    @property
    def f(self) -> Array:
        return self._reported(self._fleets.f_at_age) if self.result.f is None else self.result.f

    @property
    def exerted(self) -> Array:
        if self._fleets.release is None:
            return self.f
        return self._reported(self._fleets.unlimited.f_at_age)

    @property
    def effort(self) -> Array:
        return self.exerted / self.catchability

    @property
    def f_at_age(self) -> Array:
        """The F of the fish that die, by (replicate, age)."""
        return cohorts.f_at_age(self.fleet_f, self._fleets.f_at_age)

    # The catch

    @cached_property
    def _pattern(self) -> Array:
        """The fishing that goes on in the stratum, by (fleet, season, area)."""
        (area, fleet, period, *_), durations = self.stratum, self._fleets.calendar.durations
        pattern = self._fleets.open_pattern.copy()
        if fleet is not None:
            pattern[np.arange(len(pattern)) != fleet] = 0.0
        if area is not None:
            pattern[..., np.arange(pattern.shape[2]) != area] = 0.0
        if period is not None:
            covered, lengths = np.zeros(durations.size), np.diff(edges_of(durations))
            for season, _, first, last in _stretches(durations, period):
                # An instant stands for the whole of its season.
                covered[season] = (last - first) / lengths[season] if last > first else 1.0
            pattern *= covered[:, None]
        return pattern

    def _taken(self, fate: int, measure: int, fleet_f: Array | None = None) -> Array:
        """The fish with this fate, by (replicate, age)."""
        f, gear = self.fleet_f if fleet_f is None else fleet_f, self._fleets.take(fate, measure)
        return catch_by_age(f, self._pattern, self.result.exposed, gear, self._fleets.ages)

    def _typical(self, fate: int, measure: int) -> Array:
        """As `_taken`, but in a closed year what a little fishing would have taken."""
        is_fished = self.fleet_f.any(axis=1, keepdims=True)
        return self._taken(fate, measure, np.where(is_fished, self.fleet_f, self._fleets.share))

    def _not_landed(self, fate: int) -> Array:
        if (gear := self._fleets.take_unlanded(fate, self._measure)) is None:
            return np.zeros(len(self.fleet_f))
        exposed, ages = self.result.exposed, self._fleets.ages
        return catch_by_age(self.fleet_f, self._pattern, exposed, gear, ages).sum(axis=1)

    @cached_property
    def _discarded(self) -> Array:
        return self._not_landed(CAUGHT)

    def _unlanded(self, fate: int) -> Array:
        """The fish with this fate that are not landed, in the measure of the catch."""
        is_all = fate == CAUGHT or (fate == DEAD and not self._fleets.limited_gear.spares_some)
        return self._discarded if is_all else self._not_landed(fate)

    def part(self, fate: int) -> Array:
        """The fish that are caught, that die or that are kept, in the measure of the catch."""
        fleets, known = self._fleets, self.result.counted
        is_whole = self.stratum is _WHOLE or (self._is_whole and self._measure == fleets.measure)
        if known is None or not is_whole:
            return self._taken(fate, self._measure).sum(axis=1)
        if (
            fate == (counted := fleets.fate_of(self.counted))
            or not fleets.limited_gear.discards_some
        ):
            return known
        # By difference, so that the parts are the same to the bit when nothing is discarded.
        return np.maximum(known + (self._unlanded(fate) - self._unlanded(counted)), 0.0)

    @cached_property
    def catch(self) -> Array:
        return self.part(self._fleets.fate)

    @cached_property
    def landings(self) -> Array:
        return self.part(KEPT)

    @property
    def discards(self) -> Array:
        return np.maximum(self._unlanded(CAUGHT), 0.0)

    @property
    def dead_discards(self) -> Array:
        return np.maximum(self._unlanded(DEAD), 0.0)

    @cached_property
    def catch_at_age(self) -> Array:
        return self._taken(self._fleets.fate, NUMBERS)

    @cached_property
    def _catch_weight(self) -> Array:
        """The mean of a fish in the catch, by (replicate, age), in the measure of the catch."""
        fleets = self._fleets
        is_one_table = not self.conditions.is_mixture and fleets.limited_gear.weight.shape[1] == 1
        if is_one_table and (fleets.fate, fleets.measure) == (CAUGHT, WEIGHT):
            return fleets.limited_gear.weight[:, 0, 0]
        return self.biology.catch_weight

    def weight_of(self, caught: Array) -> Array:
        return (caught * self._catch_weight).sum(axis=1)

    @cached_property
    def retention(self) -> Retention:
        fleets = self._fleets
        caught, dead, kept = (self._typical(fate, NUMBERS) for fate in (fleets.fate, DEAD, KEPT))
        landed_weight = ratio(self._typical(KEPT, fleets.measure), kept, 0.0)
        size = ratio(landed_weight, np.where(kept > 0.0, self._catch_weight, 0.0), 1.0)
        survival = ratio(caught - dead, caught - kept, 0.0)
        return Retention(np.minimum(ratio(kept, caught, 1.0), 1.0), size, survival.clip(0.0, 1.0))

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        """The catch for a unit of effort. That of all fleets leaves out any bycatch."""
        year, fleets = self.at(self.stratum._replace(fleet=fleet)), self._fleets
        if fleet is None and fleets.is_bycatch.any():
            directed = self.fleet_f * ~fleets.is_bycatch
            catch = year._taken(fleets.fate, year._measure, directed).sum(axis=1)
        else:
            catch = year.catch
        if year._is_whole:
            f = self.exerted
        else:
            f = self._reported(fleets.unlimited.f_at_age_under(year._pattern), fleet is not None)
        return self.catchability * catch / np.where(f > 0.0, f, np.nan)

    # Surveys

    def _in_stratum(self, value: Array) -> Array:
        """`value` by (replicate, season, area, cell) in full, and 0 outside the stratum's area."""
        _, seasons, areas, cells = self.result.numbers.shape
        if self.stratum.area is not None:
            value = value * (np.arange(areas) == self.stratum.area)[:, None]
        return filled(value, seasons, areas, cells)

    def _present(self, period: Season, value: Array) -> Array:
        """The mean over part of the year of the stratum's numbers times `value`, by (replicate, age)."""
        numbers, value = self.result.numbers, self._in_stratum(value)
        result = np.zeros((len(numbers), self._fleets.ages))
        for stretch in _stretches(self._fleets.calendar.durations, period):
            add_present(numbers, self.result.z, value, stretch, result)
        return result

    def _selected(self, fleet: int, measure: int) -> Array:
        """What a fleet would keep of one fish, in the areas that it fishes."""
        is_there = self._fleets.pattern[fleet].max(axis=0) > 0.0
        return self._fleets.unlimited.take(KEPT, measure)[:, fleet, :, None] * is_there[:, None]

    def numbers_in(self, season: Season, selectivity: Array | None = None) -> Array:
        fleet = self.stratum.fleet
        value = np.ones((1, 1, 1, 1)) if fleet is None else self._selected(fleet, NUMBERS)
        numbers = self._present(season, value)
        return numbers if selectivity is None else numbers * selectivity

    def biomass_in(self, season: Season, selectivity: Array) -> Array:
        if self.stratum.in_numbers:
            return self.numbers_in(season, selectivity).sum(axis=1)
        biomass = self._present(season, self.conditions.demography.weight[:, :, None])
        return (biomass * selectivity).sum(axis=1)

    def exploitable(self, season: Season) -> Array:
        fleet, measure = self.stratum.fleet, self._measure
        value = (
            self._fleets.exploitable(measure) if fleet is None else self._selected(fleet, measure)
        )
        if season[1] == 0.0:
            return total_at_start(self.result.numbers, self._in_stratum(value))
        return self._present(season, value).sum(axis=1)

    # Lengths

    @property
    def sizing(self) -> Sizing:
        assert self._fleets.sizing is not None
        return self._fleets.sizing

    @property
    def fate_of_catch(self) -> int:
        return self._fleets.fate

    def caught_at_length(self, fate: int, key: Array) -> Array:
        rates = self.fleet_f[:, :, None, None] * self._pattern
        return at_length(rates, self.result.exposed, self._fleets.take(fate, NUMBERS), key)

    def found_at_length(self, season: Season, key: Array) -> Array:
        (area, fleet, *_), numbers, fleets = self.stratum, self.result.numbers, self._fleets
        fish = np.zeros_like(numbers)
        for number, share, start, end in _stretches(fleets.calendar.durations, season):
            z = self.result.z[:, number]
            during = ratio(-np.expm1(-z * (end - start)), z * (end - start), 1.0)
            fish[:, number] = share * numbers[:, number] * np.exp(-z * start) * during
        rates, gear = np.ones((1, 1, *fish.shape[1:3])), np.ones((1, *key.shape[1:4]))
        if fleet is not None:
            rates *= fleets.pattern[fleet].max(axis=0) > 0.0
            gear, key = fleets.unlimited.take(KEPT, NUMBERS)[:, [fleet]], key[:, [fleet]]
        if area is not None:
            rates[..., np.arange(rates.shape[3]) != area] = 0.0
        return at_length(rates, fish, np.ascontiguousarray(gear), np.ascontiguousarray(key))
