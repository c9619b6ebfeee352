"""Catches, indices and effort as they were observed within the years, for a model in continuous time."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from fishery_math.arrays import Array


class TimedSeries(NamedTuple):
    """Observations by (replicate, year in which each starts, order within that year).

    Every array is NaN where there is no observation. A catch of 0 is an observation.
    """

    values: Array
    start: Array  # as a share of the year; NaN too for an index whose table gives no time
    length: Array  # in years, and 0 for an index
    factor: Array  # on the series' standard deviation

    def map(self, change: Callable[[Array], Array]) -> "TimedSeries":
        return TimedSeries._make(map(change, self))


class TimedData(NamedTuple):
    """The series behind the yearly totals and means of `Data`."""

    catch: TimedSeries
    indices: Mapping[str, TimedSeries]
    effort: TimedSeries | None = None  # if it observes F, and so gives no index

    def map(self, change: Callable[[Array], Array]) -> "TimedData":
        return TimedData(
            self.catch.map(change),
            {name: series.map(change) for name, series in self.indices.items()},
            None if self.effort is None else self.effort.map(change),
        )
