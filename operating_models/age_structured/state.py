"""An age-structured stock at the start of a year."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fishery_math.arrays import Array


class Cohorts(NamedTuple):
    """The fish, which are all that the population needs to go on."""

    numbers: Array  # (replicate, area, cell) with the known recruits that settle as the year opens
    recruits: Array  # (replicate, morph) the size of its year class, or 0 if it is still to be born
    past_ssb: tuple[Array, ...]  # of as many years as the longest delay, oldest first
    is_recruited: bool = False  # whether even the recruits that are born in this year are known


@dataclass(frozen=True)
class AgeState:
    """The fish, and the F with which their fleets ended last year."""

    cohorts: Cohorts
    fleet_f: Array  # (replicate, fleet)
    find_sizes: Callable[[], tuple[Array, Array]]  # biomass and SSB; most years never need them

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        return self.find_sizes()

    @property
    def biomass(self) -> Array:
        return self._sizes[0]

    @property
    def ssb(self) -> Array:
        return self._sizes[1]
