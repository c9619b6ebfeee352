"""The nodes on which SPiCT follows a stock through the years, and where their states lie."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Sums
from mse.core.timed import SAME_TIME


@dataclass(frozen=True)
class TimeGrid:
    """Nodes are counted from the first 1 January, and times are in years from then.

    The states are ln B and ln F of each node. After the last node of a catch or an effort come two
    more, for the sum that it observes.
    """

    years: int
    steps: int  # in a year
    first: int = 0  # the node of the earliest observation. Those before it stand for it
    offset: float = 0.0  # the share of a step by which every node is late, so as to meet that one
    sum_stops: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # by sum

    @classmethod
    def starting_at(cls, time: float, years: int, steps: int) -> Self:
        if abs(time - round(time * steps) / steps) < SAME_TIME:
            return cls(years, steps, round(time * steps))
        return cls(years, steps, math.floor(time * steps), time * steps % 1.0)

    @property
    def last(self) -> int:
        """The node that opens the year after the data."""
        return self.years * self.steps

    @property
    def nodes(self) -> Integers:
        return np.arange(self.first, self.last + 1)

    @property
    def openings(self) -> Integers:
        """The node of each 1 January."""
        return np.arange(self.years + 1) * self.steps

    @property
    def states(self) -> int:
        """How many there are."""
        return int(self.log_f(self.last)) + 1

    @cached_property
    def _places(self) -> Integers:
        nodes = np.maximum(np.arange(self.last + 1), self.first)
        sums_before = np.searchsorted(np.sort(self.sum_stops), nodes, side="right")
        return 2 * (nodes - self.first + sums_before)

    def log_b(self, nodes: Any) -> Any:
        """The place of ln B among the states."""
        return self._places[nodes]

    def log_f(self, nodes: Any) -> Any:
        return self._places[nodes] + 1

    def sums(self, chosen: slice) -> Sums:
        sums_before = np.argsort(np.argsort(self.sum_stops, kind="stable"))
        places = 2 * (self.sum_stops - self.first + sums_before)[chosen]
        return Sums(totals=places + 1, multipliers=places)

    def nearest(self, times: Array) -> Integers:
        """The node that is nearest to each time, or the earlier of two."""
        nodes = np.ceil(np.round(times * self.steps - self.offset - 0.5, 9)).astype(np.int64)
        return np.maximum(nodes, self.first)

    def following(self, times: Array) -> Integers:
        """The first node at or after each time."""
        return np.ceil((times - SAME_TIME) * self.steps - self.offset).astype(np.int64)

    def within(self, starts: Array, ends: Array) -> tuple[Integers, Integers]:
        """List the nodes of each interval in turn, and beside them the number of that interval."""
        firsts = self.following(starts)
        counts = self.following(ends) - firsts
        intervals = np.repeat(np.arange(counts.size), counts)
        listed_before = np.cumsum(counts) - counts
        return np.arange(intervals.size) + (firsts - listed_before)[intervals], intervals
