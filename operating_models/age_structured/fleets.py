"""The fleets of one year: their gear, where and when they fish, and their shares."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.discards import Yield
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, NUMBERS, WEIGHT
from fishery_math.equations.lengths import Sizing
from fishery_math.equations.life import Fishery
from fishery_math.equations.seasons import Calendar
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.axes import by_age, filled, total
from operating_models.age_structured.gear import Gear, Release
from operating_models.age_structured.kernels.allocation import FleetRates
from operating_models.age_structured.pooled_fleets import (
    PooledFleets,
    pooled_by_catch,
    pooled_by_effort,
)

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _cached(method: _Method) -> _Method:
    """As `cached_property`, for a method of `Fleets` that takes arguments."""

    @wraps(method)
    def cached(self: "Fleets", *arguments: Hashable) -> Any:
        key = method.__name__, *arguments
        if key not in self._tables:
            self._tables[key] = method(self, *arguments)
        return self._tables[key]

    return cast(_Method, cached)


@dataclass(frozen=True)
class Fleets:
    """The fleets, and the tables that follow from them, each worked out when it is first asked for.

    `axes.py` explains the shapes.
    """

    calendar: Calendar
    gear: Gear  # with no minimum size
    pattern: Array  # (fleet, season, area): the rate there and then, for a yearly F of 1
    share: Array  # (replicate, fleet)
    fbar: slice  # the ages whose mean F is reported. If there are none, the largest F is
    max_f: float
    by_effort: bool = False  # whether the shares are of F, and not of the yield
    # (fleet,) the F of a bycatch fleet, and NaN for the others. Such a fleet has no share, and adds
    # nothing to the reported F. Its yield counts toward a quota.
    fixed_f: Array | None = None
    fate: int = CAUGHT  # of the fish that count as the catch
    measure: int = WEIGHT  # of the catch
    sizing: Sizing | None = None  # if the lengths at age are known
    # (replicate, season, area, cell): how each age is spread in the unfished stock. These weights
    # pool F and M, so that the reported F is in proportion to effort.
    spread: Array = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    closed: Flags | None = None  # (season, area)
    release: Release | None = None  # under a minimum size
    _tables: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def cells(self) -> int:
        return self.gear.selectivity.shape[3]

    @property
    def ages(self) -> int:
        return self.cells // self.calendar.entry.size

    @cached_property
    def _fixed_f(self) -> Array:
        return np.full(len(self.pattern), np.nan) if self.fixed_f is None else self.fixed_f

    @cached_property
    def is_bycatch(self) -> Flags:
        """Whether each fleet keeps a fixed F."""
        return np.isfinite(self._fixed_f)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the plain kernel can fish with them.

        It has one morph that settles at the first age, one season and one area. Its catch is
        Baranov's, and none of it is bycatch.
        """
        calendar = self.calendar
        if calendar.entry.tolist() != [0] or calendar.pope:
            return False
        has_bycatch = self.fixed_f is not None and not all(map(math.isnan, self.fixed_f.tolist()))
        return not has_bycatch and self.open_pattern.tolist() == [[[1.0]]] * len(self.pattern)

    def fate_of(self, part: Yield) -> int:
        return self.fate if part == "catch" else KEPT

    @cached_property
    def within_the_catch(self) -> Self:
        """The same fleets, whose landed fish never outweigh the whole catch."""
        return replace(self, gear=self.gear.within_the_catch())

    def with_weight_times(self, factor: Array) -> Self:
        """Multiply the weight of each fish caught by `factor` (replicate, season, cell)."""
        return replace(self, gear=self.gear._replace(weight=self.gear.weight * factor[:, None]))

    @cached_property
    def _without_release(self) -> Self:
        return replace(self, release=None)

    @property
    def unlimited(self) -> Self:
        """The same fleets with no minimum size, as effort, surveys and exploitable stock see them."""
        return self if self.release is None else self._without_release

    @cached_property
    def limited_gear(self) -> Gear:
        """The gear as it fishes, under any minimum size."""
        return self.gear if self.release is None else self.gear.releasing(self.release)

    @_cached
    def take(self, fate: int, measure: int) -> Array:
        """`Gear.take` under any minimum size, by (replicate, fleet, season, cell) in full."""
        return filled(self.limited_gear.take(fate, measure), *self.pattern.shape[:2], self.cells)

    @_cached
    def take_unlanded(self, fate: int, measure: int) -> Array | None:
        """The part of `take` that is not landed, or None if there is none."""
        share = self.limited_gear.unlanded_share(fate, measure)
        return None if share is None else np.ascontiguousarray(self.take(CAUGHT, measure) * share)

    @cached_property
    def open_pattern(self) -> Array:
        """The pattern once each fleet's effort has moved from what is closed to the rest."""
        if self.closed is None:
            return filled(self.pattern, *self.pattern.shape[1:])
        durations, left = self.calendar.durations[:, None], self.pattern * ~self.closed
        before, after = total(self.pattern * durations), total(left * durations)
        return left * ratio(before, after, 0.0)[:, None, None]

    @cached_property
    def _open_share(self) -> Array:
        """The shares once a fleet with nowhere to go has left its own to the others."""
        if self.closed is None:
            return filled(self.share, len(self.pattern))
        share = self.share * self.open_pattern.any(axis=(1, 2))
        return ratio(share, total(share)[:, None], 0.0)

    def yearly(self, rates: Array) -> Array:
        """Pool a rate by (replicate, season, area, cell) into one by (replicate, age)."""
        return by_age(rates * self.spread * self.calendar.durations[:, None, None], self.ages)

    def _f_at_age(self, dead: Array, pattern: Array) -> Array:
        rates = (dead[:, f, :, None] * pattern[f, ..., None] for f in range(len(pattern)))
        return np.stack([self.yearly(rate) for rate in rates], axis=1)

    def f_at_age_under(self, pattern: Array) -> Array:
        """What a yearly F of 1 adds to the F at age with this pattern, by (replicate, fleet, age)."""
        return self._f_at_age(self.take(DEAD, NUMBERS), pattern)

    @cached_property
    def f_at_age(self) -> Array:
        """`f_at_age_under` their own pattern."""
        return self.f_at_age_under(self.open_pattern)

    def _peak(self, caught: Array, pattern: Array) -> Array:
        """The most that each fleet selects any cell over the year, by (replicate, fleet)."""
        peaks = []
        for fleet, rates in enumerate(pattern * self.calendar.durations[:, None]):
            yearly = (caught[:, fleet, :, None] * rates[..., None]).cumsum(axis=1)[:, -1]
            peaks.append(yearly.max(axis=(1, 2)))
        return np.stack(peaks, axis=1)

    @cached_property
    def pooled(self) -> PooledFleets:
        pool = pooled_by_effort if self.by_effort else pooled_by_catch
        return pool(self.open_pattern, self._open_share, self._fixed_f)

    @_cached
    def rates(self, part: Yield, is_pooled: bool) -> FleetRates:
        """What the general kernel needs to know of these fleets, or of the `pooled` ones."""
        pattern, share, fixed_f = self.open_pattern, self._open_share, self._fixed_f
        caught, dead = self.take(CAUGHT, NUMBERS), self.take(DEAD, NUMBERS)
        counted = self.take(self.fate_of(part), self.measure)
        if is_pooled:
            pattern, share, fixed_f = self.pooled.pattern, self.pooled.share, self.pooled.fixed_f
            caught, dead, counted = map(self.pooled.pool, (caught, dead, counted))
        return FleetRates(
            pattern,
            dead,
            counted,
            self._f_at_age(dead, pattern) * np.isnan(fixed_f)[:, None],
            self._peak(caught, pattern),
            share,
            fixed_f,
            bool(self.by_effort),
            int(self.fbar.start),
            int(self.fbar.stop),
            float(self.max_f),
        )

    @_cached
    def plain_fishery(self, part: Yield) -> tuple[Array, Fishery]:
        """What the plain kernel needs to know of them: the catch weight by (replicate, age), and the
        fleets. That kernel reckons the yield from the fish that die."""
        gear, fleets, ages = self.limited_gear, len(self.pattern), self.ages
        weight = gear.weight if self.measure == WEIGHT else np.ones((1, 1, 1, ages))
        selectivity, counted = gear.selectivity, gear.share(self.fate_of(part), self.measure)
        if (dead := gear.share(DEAD, NUMBERS)) is not None:
            selectivity, counted = selectivity * dead, (1.0 if counted is None else counted) / dead
        if fleets == 1 and counted is not None:  # a lone fleet's fast search takes only a weight
            weight, counted = weight * counted, None
        elif weight.shape[1] > 1:
            counted = weight if counted is None else weight * counted
            weight = np.ones((1, 1, 1, ages))
        fishery = Fishery(
            filled(selectivity[:, :, 0], fleets, ages),
            self._open_share,
            int(self.fbar.start),
            int(self.fbar.stop),
            float(self.max_f),
        )
        if counted is not None:
            fishery = fishery._replace(counted=filled(counted[:, :, 0], fleets, ages))
        return filled(weight[:, 0, 0], ages), fishery

    @cached_property
    def plain_peak(self) -> Array:
        """The `Fishery.peak` that goes with that, which only a quota needs."""
        return filled(self.limited_gear.selectivity[:, :, 0].max(axis=2), len(self.pattern))

    @_cached
    def exploitable(self, measure: int) -> Array:
        """What one fish adds to the exploitable stock, by (replicate, season, area, cell).

        The selectivities of an area's fleets are weighted by their shares, to a maximum of 1. An
        area with no fleet takes them all. Closures and a minimum size make no difference.
        """
        if self.release is not None:
            return self.unlimited.exploitable(measure)

        def mixed(table: Array, shares: Array) -> Array:
            result = table[:, 0, :, None] * shares[:, 0, None, :, None]
            for fleet in range(1, len(self.pattern)):
                result = result + table[:, fleet, :, None] * shares[:, fleet, None, :, None]
            return result

        shares = self.share[..., None] * (self.pattern.max(axis=1) > 0.0)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, self.share[..., None])
        largest = mixed(self.take(CAUGHT, NUMBERS), shares).max(axis=(1, 3))
        value = mixed(self.take(CAUGHT, measure), ratio(shares, largest[:, None], 0.0))
        return filled(value, *value.shape[1:])
