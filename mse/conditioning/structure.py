"""The structure of an age-structured stock, and its biology and gears before any key overrides them.

A Stock Synthesis run has one of its own. For any other stock it is built from the study's keys.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.gear import GearAtLength, Sizes
from fishery_math.equations.seasons import Calendar

# These two are by (replicate, season, age, length class).
BLANK = np.full((1, 1, 1, 1), np.nan)  # a value that the study's keys must give
ALL = np.ones((1, 1, 1, 1))  # a share that takes in every fish


class Morph(NamedTuple):
    """Fish that are alike at each age, such as the females that settled in spring.

    Any axis but the age may have one entry for all.
    """

    group: str
    natural_mortality: Array  # (replicate, season, area, age)
    weight: Array  # (replicate, season, age) at the start of each season
    at_spawning: Sizes  # (replicate, 1, age, length class)
    fecundity: Array | None  # (replicate, age) what a fish adds to SSB, if no maturity gives that
    spawns: bool  # whether the stock's maturity applies to it
    output_per_weight: Array | float = 1.0  # by class: a run's SSB may count eggs, or half the fish
    maturity: Array | None = None  # (replicate, age), in place of a fecundity


class FleetStructure(NamedTuple):
    """Where and when a fleet fishes, and with what gear."""

    gears: list[GearAtLength]  # by morph, each by (replicate, season, age, length class)
    pattern: Array  # (season, area) its F there for a yearly F of 1
    effort: Array | float  # its share, if the shares are of effort
    catch: Array | float  # its share, if they are of the catch
    is_survey: bool = False
    bycatch_f: float | None = None  # the F that it keeps, if a run has it as a bycatch fleet
    # By (replicate, age), the weight of a landed fish over the mean in its catch, in a fit's data.
    landed_size: Array | None = None


class StockStructure(NamedTuple):
    ages: Integers
    calendar: Calendar
    areas: tuple[str, ...]
    morphs: list[Morph]
    settlement: Array  # (replicate, season, area, morph) shares of a year class
    movement: Array  # (season, from, to, morph, age)
    fleets: Mapping[str, FleetStructure]
    # These two are by (replicate, age), where a fit at age gives them.
    f_before_spawning: Array | None = None
    m_before_spawning: Array | None = None
    newborn_spawn: bool = False  # whether a fit's data have mature fish of the first age

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(morph.group for morph in self.morphs))
