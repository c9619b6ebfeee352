"""The seasons of a year, and when in them the fish spawn, settle and move."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers

_INSTANT = 1e-6  # of a year: a time this near a season's start is in that season


class Calendar(NamedTuple):
    """When things happen. It is the same in every replicate.

    A morph is a part of the stock that is alike at each age, such as the females that settled in spring.
    """

    durations: Array  # (season,) in years
    spawning_season: int
    spawning_time: float  # years into that season
    entry: Integers  # (morph,) the position of the age at which it settles
    delay: Integers  # (morph,) years from spawning to settling
    moves: Flags  # (season,) whether any fish move as it ends
    pope: bool = False  # whether a season's catch is taken at once, in its middle


def edges_of(durations: Array) -> Array:
    """The start of each season, and then the end of the year."""
    return np.concatenate([[0.0], durations[:-1].cumsum(), [1.0]])


def moment(durations: Array, time: float) -> tuple[int, float]:
    """The season that a share of the year falls in, and the years since that began."""
    edges = edges_of(durations)
    season = int(np.searchsorted(edges[1:-1], time + _INSTANT))
    return season, max(time - float(edges[season]), 0.0)
