"""An age-structured stock at the start of a year."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fishery_math.arrays import Array
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.kernels.sums import total_at_start


class CohortState(NamedTuple):
    """The fish, which are all that the population needs to go on."""

    numbers: Array  # (replicate, area, cell) with the known recruits that settle as the year opens
    recruits: Array  # (replicate, morph) the size of its year class, or 0 if it is still to be born
    past_ssb: tuple[Array, ...]  # of as many years as the longest delay, oldest first
    is_recruited: bool = False  # whether even the recruits that are born in this year are known


class Opening(NamedTuple):
    """A year that has been followed as far as spawning."""

    fleets: Fleets
    numbers: Array  # (replicate, season, area, cell) with any newborn
    ssb: Array


@dataclass(frozen=True)
class AgeState:
    """The fish, and the F with which their fleets ended last year."""

    cohorts: CohortState
    fleet_f: Array  # (replicate, fleet)
    until_spawning: Callable[[], Opening]  # at that F; most years never need it

    @cached_property
    def _opening(self) -> Opening:
        return self.until_spawning()

    @cached_property
    def biomass(self) -> Array:
        fleets, numbers, _ = self._opening
        return total_at_start(numbers, fleets.exploitable(fleets.measure))

    @property
    def ssb(self) -> Array:
        return self._opening.ssb
