"""One year's biology and fleets, in a stock with morphs, seasons and areas."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.allocation import Fleets
from fishery_math.equations.discards import Yield
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, NUMBERS, WEIGHT, gears
from fishery_math.equations.lengths import SizeLimit, Sizing, limited
from fishery_math.equations.seasons import Calendar, Life, edges_of, moment
from fishery_math.numerics.arithmetic import ratio
from operating_models.stock import Season


def total(values: Array) -> Array:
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
    fixed_f: Array  # as in `Fleets`
    fate: int = CAUGHT  # of the fish that count as the catch
    measure: int = WEIGHT  # of the catch
    # (replicate, season, area, cell): how each age is spread in the unfished stock. These weights
    # pool F and M, so that the reported F is in proportion to effort.
    spread: Array = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    closed: Flags | None = None  # (season, area)
    sizing: Sizing | None = None  # if the lengths at age are known
    unlimited: "Conditions | None" = None  # these without their minimum size, if they have one

    @property
    def ages(self) -> int:
        return self.weight.shape[2] // self.calendar.entry.size

    @property
    def usual(self) -> "Conditions":
        """Without any minimum size. Effort, surveys and the exploitable stock are reckoned so."""
        return self.unlimited or self

    def with_limit(self, limit: SizeLimit) -> "Conditions":
        assert self.sizing is not None
        nettings = [[limited(netting, limit) for netting in own] for own in self.sizing.nettings]
        gear = gears(nettings, self.sizing.seasons, self.ages)
        return replace(self, gear=gear, sizing=self.sizing._replace(limit=limit), unlimited=self)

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
        usual, now = (total(pattern * durations) for pattern in (self.pattern, left))
        return left * ratio(usual, now, 0.0)[:, None, None]

    def _peak(self, fleet: int) -> Array:
        rates = self.open_pattern[fleet] * self.calendar.durations[:, None]
        yearly = (self.gear[CAUGHT, NUMBERS, :, fleet, :, None] * rates[..., None]).cumsum(axis=1)
        return yearly[:, -1].max(axis=(1, 2))

    @property
    def is_bycatch(self) -> Flags:
        """By fleet."""
        return np.isfinite(self.fixed_f)

    @cached_property
    def f_at_age(self) -> Array:
        """What a yearly F of 1 adds to the F at age, by (replicate, fleet, age)."""
        pattern, dying = self.open_pattern, self.gear[DEAD, NUMBERS]
        rates = (dying[:, f, :, None] * pattern[f, ..., None] for f in range(len(pattern)))
        return np.stack([self._yearly(rate) for rate in rates], axis=1)

    @cached_property
    def _fleets(self) -> Fleets:
        pattern, dying, share = self.open_pattern, self.gear[DEAD, NUMBERS], self.share
        if self.closed is not None:  # a fleet with nowhere to go leaves its share to the others
            share = share * pattern.any(axis=(1, 2))
            share = ratio(share, total(share)[:, None], 0.0)
        each = range(len(pattern))
        return Fleets(
            pattern,
            dying,
            self.gear[self.fate, self.measure],
            self.f_at_age * ~self.is_bycatch[:, None],
            np.stack([self._peak(fleet) for fleet in each], axis=1),
            share,
            self.by_effort,
            self.fbar.start,
            self.fbar.stop,
            self.max_f,
            self.fixed_f,
        )

    def fleets(self, part: Yield = "catch") -> Fleets:
        landed = self.gear[KEPT, self.measure]
        return self._fleets if part == "catch" else self._fleets._replace(counted=landed)

    @cached_property
    def crew(self) -> "PooledFleets":
        """Surveys are left out. Fleets that keep their proportions of F are one fleet in each area,
        and bycatch fleets follow those."""
        pattern, share, (seasons, areas) = (
            self.open_pattern,
            self._fleets.share,
            self.pattern.shape[1:],
        )
        working, bycatch = np.flatnonzero(share.any(axis=0)), np.flatnonzero(self.is_bycatch)
        if not self.by_effort:
            working = np.union1d(working, bycatch)
            working = working if working.size else np.zeros(1, dtype=np.int64)
            own = replace(
                self,
                gear=np.ascontiguousarray(self.gear[:, :, :, working]),
                pattern=pattern[working],
                share=share.take(working, 1),
                fixed_f=self.fixed_f[working],
                closed=None,
            )
            every = np.arange(len(pattern))
            position = np.searchsorted(working, every).clip(max=working.size - 1)
            return PooledFleets(own, position, np.isin(every, working).astype(float))
        rows, size = max(len(share), self.gear.shape[2]), areas + bycatch.size
        gear = np.zeros((3, 2, rows, size, *self.gear.shape[4:]))
        for fleet in working:
            rates = share[:, fleet, None, None, None] * pattern[fleet].T[..., None]
            gear[:, :, :, :areas] += rates * self.gear[:, :, :, fleet, None]
        gear[:, :, :, areas:] = self.gear[:, :, :, bycatch]
        homes = np.eye(areas)[:, None] * np.ones((seasons, 1))
        own = replace(
            self,
            gear=gear,
            pattern=np.concatenate([homes, pattern[bycatch]]),
            share=(np.arange(size) < areas)[None].astype(float),
            fixed_f=np.concatenate([np.full(areas, np.nan), self.fixed_f[bycatch]]),
            closed=None,
        )
        position = pattern.any(axis=1).argmax(axis=1)
        position[bycatch] = np.arange(areas, size)
        return PooledFleets(own, position, share + self.is_bycatch)

    @cached_property
    def exploitable(self) -> Array:
        """By (measure, replicate, season, area, cell).

        It weights the selectivities of an area's fleets by their shares, to a maximum of 1. An area
        with no fleet takes them all. Closures make no difference.
        """
        if self.unlimited is not None:
            return self.unlimited.exploitable
        shares = self.share[..., None] * (self.pattern.max(axis=1) > 0.0)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, self.share[..., None])
        mixed = np.zeros(1)
        for fleet in range(len(self.pattern)):
            own = self.gear[CAUGHT, :, :, fleet, :, None]
            mixed = mixed + own * shares[:, fleet, None, :, None]
        return ratio(mixed, mixed[NUMBERS].max(axis=(1, 3), keepdims=True), 0.0)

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


class PooledFleets(NamedTuple):
    """The fewest fleets that fish as a year's own do, for the search for their F."""

    conditions: Conditions
    position: Integers  # by each of the year's fleets, the one here that stands for it
    part: Array  # of that one's F, by (replicate, fleet) or by fleet

    def of_each_fleet(self, f: Array) -> Array:
        return f.take(self.position, axis=1) * self.part
