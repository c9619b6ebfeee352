"""How the fish of one year die, grow, spawn, settle and move, whoever fishes them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from fishery_math.equations.seasons import Calendar, edges_of
from operating_models.age_structured.axes import filled, in_season
from operating_models.age_structured.kernels.seasons import VitalRates


@dataclass(frozen=True)
class Demography:
    """The biology of one year. `axes.py` explains the shapes."""

    calendar: Calendar
    natural_mortality: Array  # (replicate, season, area, cell) per year
    weight: Array  # (replicate, season, cell) at the start of the season
    maturity: Array  # (replicate, cell)
    # (replicate, season, area, morph) shares of a year class. Only its first axis may be short.
    settlement: Array = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    movement: Array | None = None  # (replicate, season, from, to, cell) shares, staying included
    # (replicate, cell) what a mature fish adds to SSB, if not its weight in the spawning season
    spawning_weight: Array | None = None
    # (replicate, cell) the times of the year until which F and M act on the fish that are there as
    # the spawning season begins. Each is the calendar's time of spawning unless it is given.
    f_before_spawning: Array | None = None
    m_before_spawning: Array | None = None
    # What the environment or the state has changed. An assessment is told the M from before that,
    # and the weights of the catch change by the same factor (replicate, season, cell) as `weight`.
    unforced_mortality: Array | None = None
    weight_factor: Array | None = None

    @property
    def morphs(self) -> int:
        return self.calendar.entry.size

    @property
    def areas(self) -> int:
        return self.settlement.shape[2]

    @property
    def cells(self) -> int:
        return self.weight.shape[2]

    @property
    def ages(self) -> int:
        return self.cells // self.morphs

    @property
    def rows(self) -> int:
        """How many replicates differ: 1 when they all agree."""
        return max(map(len, (*self.vital_rates, self.weight)))

    @property
    def mature_weight(self) -> Array:
        """What a mature fish adds to the SSB, by (replicate, cell)."""
        if self.spawning_weight is not None:
            return self.spawning_weight
        return in_season(self.weight, self.calendar.spawning_season)

    @cached_property
    def fecundity(self) -> Array:
        """What any fish adds to the SSB, by (replicate, cell)."""
        return self.maturity * self.mature_weight

    @cached_property
    def delays(self) -> list[int]:
        """By morph, the years from spawning to settling."""
        return list(self.calendar.delay.tolist())

    @property
    def spawns_by_age(self) -> bool:
        """Whether the mortality before spawning is given by age, and not by the calendar."""
        return self.f_before_spawning is not None or self.m_before_spawning is not None

    @property
    def spawns_late(self) -> bool:
        """Whether any fishing may come before spawning."""
        calendar = self.calendar
        return self.spawns_by_age or calendar.spawning_season > 0 or calendar.spawning_time > 0.0

    @cached_property
    def before_spawning(self) -> tuple[Array, Array]:
        """The times of the year until which F and M act before spawning, by (replicate, cell)."""
        calendar, f_time, m_time = self.calendar, self.f_before_spawning, self.m_before_spawning
        if f_time is not None and m_time is not None:
            return f_time, m_time
        time = edges_of(calendar.durations)[calendar.spawning_season] + calendar.spawning_time
        at_time = np.full((1, self.cells), min(time, 1.0))
        return at_time if f_time is None else f_time, at_time if m_time is None else m_time

    def _within_seasons(self, time: Array) -> Array:
        """One of `before_spawning`, divided among the seasons as `VitalRates` has it."""
        calendar, first = self.calendar, self.calendar.spawning_season
        if not self.spawns_by_age:
            seasons = 1 if calendar.spawning_time > 0.0 else 0
            return np.full((1, seasons, self.cells), float(calendar.spawning_time))
        starts = edges_of(calendar.durations)[first:-1, None]
        return np.clip(time[:, None] - starts, 0.0, calendar.durations[first:, None])

    @cached_property
    def vital_rates(self) -> VitalRates:
        """The biology as the general kernel takes it."""
        seasons, areas, cells = self.calendar.durations.size, self.areas, self.cells
        movement = np.eye(areas)[None, None, :, :, None] if self.movement is None else self.movement
        f_time, m_time = map(self._within_seasons, self.before_spawning)
        return VitalRates(
            filled(self.natural_mortality, seasons, areas, cells),
            filled(self.fecundity, cells),
            filled(self.settlement, seasons, areas, self.morphs),
            filled(movement, seasons, areas, areas, cells),
            filled(f_time, *f_time.shape[1:]),
            filled(m_time, *m_time.shape[1:]),
        )

    @cached_property
    def plain_biology(self) -> Biology:
        """The biology as the plain kernel takes it, but for the catch weights, which are the fleets'."""
        m, weight = self.natural_mortality[:, 0, 0], self.mature_weight
        parts = m, weight, weight, self.maturity, *self.before_spawning
        return Biology._make(filled(part, self.cells) for part in parts)

    def with_mortality(self, natural_mortality: Array) -> Self:
        """Take the M that the environment or the state has made of this one."""
        unforced = self.unforced_mortality
        return replace(
            self,
            natural_mortality=natural_mortality,
            unforced_mortality=self.natural_mortality if unforced is None else unforced,
        )

    def with_weight_times(self, factor: Array) -> Self:
        """Multiply every weight of a fish by `factor` (replicate, season, cell)."""
        at_spawning = self.spawning_weight
        if at_spawning is not None:
            at_spawning = at_spawning * in_season(factor, self.calendar.spawning_season)
        return replace(
            self,
            weight=self.weight * factor,
            spawning_weight=at_spawning,
            weight_factor=factor if self.weight_factor is None else self.weight_factor * factor,
        )
