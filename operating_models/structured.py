"""A stock of cohorts with sexes or growth patterns, seasons, areas, and fleets that share a quota."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.allocation import (
    FLEET_F,
    QUOTA,
    TARGET_F,
    StartOfYear,
    YearResult,
    project_year,
)
from fishery_math.equations.discards import Yield
from fishery_math.equations.gear import WEIGHT
from fishery_math.equations.lengths import SizeLimit
from fishery_math.equations.recruitment import (
    Curve,
    constant,
    equilibrium_ssb_batch,
    recruits_batch,
)
from fishery_math.equations.reference import ReferencePoints
from fishery_math.equations.undivided import live_undivided
from fishery_math.numerics import peak
from operating_models.msy import points_at_the_peak, with_a_scale
from operating_models.stock import Catchability, Forcing, Harvest
from operating_models.structured_conditions import Conditions
from operating_models.structured_year import StructuredYear

_NO_CURVE = constant(np.ones(1))  # for a year whose recruits are given


@dataclass(frozen=True)
class StructuredState:
    numbers: Array  # (replicate, area, cell) before any of the year's recruits have settled
    recruits: Array  # (replicate, morph) the year classes that were spawned earlier and settle now
    past_ssb: tuple[Array, ...]  # of as many years as the longest delay, oldest first
    look_ahead: Callable[[], StructuredYear]  # as far as spawning; most years never need it

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        year = self.look_ahead()
        return year.biomass, year.ssb

    @property
    def biomass(self) -> Array:
        return self._sizes[0]

    @property
    def ssb(self) -> Array:
        return self._sizes[1]


def _rows(conditions: Conditions) -> int:
    """How many replicates differ: 1 when they all agree."""
    return max(map(len, (*conditions.life, conditions.gear[0, 0], conditions.share)))


def _kernel(conditions: Conditions) -> Callable[..., YearResult]:
    calendar = conditions.calendar
    is_undivided = conditions.pattern.size == calendar.entry.size == 1
    is_plain = is_undivided and calendar.delay[0] > 0 and not (calendar.entry[0] or calendar.pope)
    return live_undivided if is_plain else project_year


def _known(
    conditions: Conditions, numbers: Array, given: int, target: Array, part: Yield, steady: bool
) -> YearResult:
    """A year with no forcing, in which the settlement gives the recruits themselves."""
    ones, morphs = np.ones(len(numbers)), conditions.calendar.entry.size
    opening = StartOfYear(numbers, np.ones((ones.size, morphs)), np.nan * ones, ones, ones)
    life, fleets = conditions.life, conditions.fleets(part)
    stock = conditions.calendar, life, fleets, _NO_CURVE
    return _kernel(conditions)(*stock, opening, given, target, steady)


def replayed(conditions: Conditions, numbers: Array, fleet_f: Array) -> StructuredYear:
    """A real year of one replicate, whose `settlement` is in fish."""
    lived = _known(conditions, numbers, FLEET_F, fleet_f, "catch", False)
    return StructuredYear(conditions, lived, np.ones(1), np.ones(1))


def per_recruit(
    conditions: Conditions, f: Array, part: Yield = "catch", given: int = TARGET_F
) -> StructuredYear:
    """The equilibrium of one recruit a year at each reported `f`, one to a replicate."""
    numbers = np.empty((len(f), *conditions.life.natural_mortality.shape[2:]))
    lived = _known(conditions, numbers, given, np.array(f).reshape(len(f), -1), part, True)
    return StructuredYear(conditions, lived, np.ones(1), np.ones(1), part)


def unfished(conditions: Conditions) -> StructuredYear:
    """For one recruit a year."""
    idle = np.zeros((_rows(conditions), len(conditions.pattern)))
    return per_recruit(conditions, idle, given=FLEET_F)


def spread_of(conditions: Conditions) -> Array:
    """`Conditions.spread`."""
    numbers = unfished(conditions).lived.numbers
    by_age = numbers.reshape(*numbers.shape[:2], -1, conditions.ages)
    return (by_age / np.maximum(by_age.sum(axis=2, keepdims=True), 1e-300)).reshape(numbers.shape)


@dataclass(frozen=True)
class StructuredStock:
    """Forcing acts on recruitment, natural_mortality, weight and catchability, and by age on survival.

    A year class has the error of the year in which the first of it settles.
    """

    replicates: int
    conditions: Callable[[int], Conditions]  # by step
    curve: Curve
    catchability: Catchability
    forcing: Forcing
    reference_year: int  # whose conditions define the reference points
    largest_b_msy: Array | float = np.inf  # that the past can show, if the curve is fitted to it

    @cached_property
    def baseline(self) -> Conditions:
        return self.conditions(self.reference_year)

    @property
    def max_f(self) -> float:
        return self.baseline.max_f

    @property
    def recruitment_lag(self) -> int:
        """Years from spawning until the first of a year class settle."""
        return int(self.baseline.calendar.delay.min())

    def per_recruit(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        """Yield and SSB."""
        lived = per_recruit(self.baseline, f, part).lived
        return lived.counted, lived.ssb

    @property
    def unfished_ssb_per_recruit(self) -> Array:
        """With no bycatch either."""
        return unfished(self.baseline).ssb

    def steady(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        return self._steady(self.baseline, f, part)

    def _steady(self, conditions: Conditions, f: Array, part: Yield) -> tuple[Array, Array]:
        lived = per_recruit(conditions, f, part).lived
        ssb = equilibrium_ssb_batch(self.curve, lived.ssb)
        return lived.counted * ssb / np.where(ssb > 0.0, lived.ssb, 1.0), ssb

    def _highest_f(self, conditions: Conditions, count: int) -> Array:
        """The reported F at which some cell meets `max_f`."""
        return per_recruit(conditions, np.full(count, conditions.max_f)).f

    def _points(self, part: Yield) -> ReferencePoints:
        count = max(_rows(self.baseline), len(self.curve.parameters))
        pristine = equilibrium_ssb_batch(
            self.curve, np.resize(self.unfished_ssb_per_recruit, count)
        )

        def search(max_f: float) -> tuple[ReferencePoints, Array]:
            capped = self.baseline if max_f == self.max_f else replace(self.baseline, max_f=max_f)
            steady, tops = partial(self._steady, capped, part=part), self._highest_f(capped, count)
            f_msy = peak.of_each(lambda f: steady(f)[0], tops, 0.7, 28)
            msy, b_msy = steady(f_msy)
            return ReferencePoints(pristine, b_msy, f_msy, msy), steady(tops)[0]

        points = with_a_scale(points_at_the_peak(search, self.max_f), self.largest_b_msy)
        return ReferencePoints(*(np.resize(point, self.replicates) for point in points))

    @cached_property
    def reference(self) -> ReferencePoints:
        return self._points("catch")

    @property
    def landings_reference(self) -> ReferencePoints:
        return self._points("landings")

    def at_equilibrium(self, depletion: Array) -> StructuredState:
        """The first year's state, held at `depletion` of the unfished SSB by a constant F."""
        first = self.conditions(0)
        target = depletion * equilibrium_ssb_batch(self.curve, unfished(first).ssb)
        low = np.zeros(target.size)
        high = np.where(depletion < 1.0, self._highest_f(first, target.size), low)
        for _ in range(55 * bool(high.any())):
            middle = 0.5 * (low + high)
            above = equilibrium_ssb_batch(self.curve, per_recruit(first, middle).ssb) > target
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        steady, everyone = per_recruit(first, low).lived, np.arange(self.replicates) % low.size
        ssb = equilibrium_ssb_batch(self.curve, steady.ssb)
        numbers = (steady.survivors * (ssb / steady.ssb)[:, None, None])[everyone]
        parents = (ssb[everyone],) * int(first.calendar.delay.max())
        recruits = np.outer(ssb / steady.ssb, np.ones(first.calendar.entry.size))[everyone]
        return self._opened(numbers, recruits, parents, steady.fleet_f[everyone], 0)

    def _lived(
        self,
        start: tuple[Array, Array],
        t: int,
        given: int,
        target: Array,
        part: Yield = "catch",
        is_effort: bool = False,
    ) -> StructuredYear:
        """From the `numbers` and `recruits` of a state. Given FLEET_F, it goes only until spawning.

        Under a minimum size, a TARGET_F is what the fleets would exert without it. If that `is_effort`,
        their shares are of the fish that they meet, so that none makes up for what it releases.
        """
        whole, ones = self.conditions(t), np.ones(self.replicates)
        conditions = whole.until_spawning if given == FLEET_F else whole.crew.conditions
        luck, m_factor, weight = (
            self.forcing.on(name, ones, t)
            for name in ("recruitment", "natural_mortality", "weight")
        )
        if given == QUOTA and conditions.measure == WEIGHT:
            target = target / weight
        calendar = conditions.calendar
        opening = StartOfYear(
            *start, np.nan * ones if calendar.delay.all() else luck, m_factor, weight
        )
        target = np.array(target, dtype=float).reshape(self.replicates, -1)
        fleets, is_limited = conditions.fleets(part), given == TARGET_F and whole.usual is not whole
        if is_limited:
            usual = whole.usual.crew.conditions.fleets(part)
            counted = usual.counted if is_effort else fleets.counted
            fleets = usual._replace(dying=fleets.dying, counted=counted)
        stock = calendar, conditions.life, fleets, self.curve
        lived = _kernel(whole)(*stock, opening, given, target, False)
        if given != FLEET_F:
            lived = lived._replace(fleet_f=whole.crew.of_each_fleet(lived.fleet_f))
        year = StructuredYear(whole, lived, ones, weight, part)
        return year.recounted() if is_limited else year

    def _opened(
        self, numbers: Array, recruits: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> StructuredState:
        """Its SSB, if spawning is late, supposes that the fleets go on at `fleet_f`."""
        ahead = partial(self._lived, (numbers, recruits), t, FLEET_F, fleet_f)
        return StructuredState(numbers, recruits, past_ssb, ahead)

    def recruit(
        self, survivors: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> StructuredState:
        """Open year t from the last one's `survivors`."""
        delay = self.conditions(t).calendar.delay
        recruits = np.zeros((self.replicates, delay.size))
        for years in set(delay.tolist()) - {0}:
            born, first = recruits_batch(self.curve, past_ssb[-years]), t - years + int(delay.min())
            recruits[:, delay == years] = self.forcing.on("recruitment", born, max(first, 0))[
                :, None
            ]
        if (errors := self.forcing.noise.get("survival")) is not None:
            survivors = survivors * np.tile(errors[t], delay.size)[:, None]
        waiting = past_ssb[len(past_ssb) - int(delay.max()) :]
        return self._opened(survivors, recruits, waiting, fleet_f, t)

    def fish(
        self, state: StructuredState, t: int, harvest: Harvest
    ) -> tuple[StructuredYear, StructuredState]:
        size = np.ones(self.replicates) if self.catchability.power is None else state.biomass
        catchability = self.catchability.at(size, self.forcing, t)
        given, target = QUOTA if harvest.is_yield else TARGET_F, harvest.as_f(catchability).amount
        start = state.numbers, state.recruits
        year = self._lived(start, t, given, target, harvest.part, harvest.unit == "effort")
        lived, parents = year.lived, (*state.past_ssb, year.ssb)
        after = self.recruit(lived.survivors, parents, lived.fleet_f, t + 1)
        return replace(year, catchability=catchability), after

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))

    def _managed(self, change: Callable[[Conditions], Conditions]) -> Self:
        """From the reference year on. The reference points stay as they are."""
        latest: list[Conditions] = []  # as usual, and then changed

        def conditions(t: int) -> Conditions:
            usual = self.conditions(t)
            if not latest or latest[0] is not usual:
                latest[:] = usual, change(usual)
            return latest[t >= self.reference_year]

        stock = replace(self, conditions=conditions)
        vars(stock).update(baseline=self.baseline, reference=self.reference)
        return stock

    def closing(self, closed: Flags) -> Self:
        """With no fishing in these cells (season, area)."""
        return self._managed(lambda usual: replace(usual, closed=closed))

    def limiting(self, limit: SizeLimit) -> Self:
        return self._managed(lambda usual: usual.with_limit(limit))

    def equilibrium(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        return self.steady(f, part)
