"""What a kernel is asked to do with a year, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.cohorts import numbers_in_season
from fishery_math.equations.discards import Yield
from fishery_math.equations.fleets import FLEET_F, TARGET_F
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.kernels.allocation import FleetRates

# From the reported F of each replicate, to its yield and SSB per recruit.
PerRecruitCurves = Callable[[Array], tuple[Array, Array]]
_NO_GUESS = np.empty((0, 0))


class Aim(NamedTuple):
    """How hard the fleets are to fish."""

    given: int  # QUOTA, TARGET_F or FLEET_F
    target: Array  # (replicate,) the quota or the reported F
    fleet_f: Array  # (replicate, fleet) if that is given. Otherwise a search may start from it
    part: Yield = "catch"  # which the fleets share out
    is_effort: bool = False  # whether a TARGET_F comes from an effort

    @classmethod
    def at(cls, fleet_f: Array) -> "Aim":
        """Fish at this F by (replicate, fleet)."""
        return cls(FLEET_F, fleet_f[:, 0].copy(), fleet_f)

    @classmethod
    def in_equilibrium(cls, f: Array, part: Yield) -> "Aim":
        """Fish at this reported F, with no last year to start from."""
        return cls(TARGET_F, np.array(f, dtype=float), _NO_GUESS, part)

    def is_nominal(self, fleets: Fleets) -> bool:
        """Whether the target is the F that the fleets would exert without their minimum size."""
        return self.given == TARGET_F and fleets.release is not None

    def rates(self, fleets: Fleets, is_pooled: bool) -> FleetRates:
        """What a unit of each fleet's F does, as the search for that F must see it.

        With an effort under a minimum size, the shares are of the fish that the fleets meet, so
        that none makes up for what it releases.
        """
        rates = fleets.rates(self.part, is_pooled)
        if not self.is_nominal(fleets):
            return rates
        nominal = fleets.unlimited.rates(self.part, is_pooled)
        counted = nominal.counted if self.is_effort else rates.counted
        return nominal._replace(dead_selectivity=rates.dead_selectivity, counted=counted)


@dataclass
class YearResult:
    """A year as a kernel has worked it out. Each array has the replicate as its first axis."""

    numbers: Array  # (season, area, cell) at the start of the season, with any that just settled
    survivors: Array  # (area, cell) a year older, with no recruits yet
    recruits: Array  # (morph,) the size of its year class
    fleet_f: Array  # (fleet,)
    ssb: Array
    f: Array | None  # the reported F and the yield, if the kernel has added them up on its way
    counted: Array | None
    # The plain kernel keeps neither of the next two, since most years are never asked for them.
    known_z: Array | Callable[[], Array]
    known_exposed: Array | None = None

    @cached_property
    def z(self) -> Array:
        """The total mortality per year, by (season, area, cell)."""
        return self.known_z() if callable(self.known_z) else self.known_z

    @cached_property
    def exposed(self) -> Array:
        """The catch for a unit of F, by (season, area, cell): mean numbers times season length."""
        if self.known_exposed is not None:
            return self.known_exposed
        return numbers_in_season(self.numbers[:, 0, 0], self.z[:, 0, 0], 0.0, 1.0)[:, None, None]
