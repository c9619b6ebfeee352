"""Catches, indices and effort as they were observed within the years, for a model in continuous time.

In a year for which a series has nothing here, its yearly value in `Data` stands, with the series'
`usual_factor`. That is how simulated years follow real ones.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags

SAME_TIME = 0.006  # in years, by which a time that is written with two decimals can be out
WHOLE_YEAR = 0.05  # by which twelve such months can miss a year
_USUAL_YEARS = 5  # the latest, which show what error a series usually has


class TimedSeries(NamedTuple):
    """Observations by (replicate, year in which each starts, order within that year).

    Every array is NaN where there is no observation. A catch of 0 is an observation.
    """

    values: Array
    start: Array  # as a share of the year; NaN too for an index whose table gives no time
    length: Array  # in years, and 0 for an index
    factor: Array  # on the series' standard deviation; NaN too in new data that give none

    def map(self, change: Callable[[Array], Array]) -> "TimedSeries":
        return TimedSeries._make(map(change, self))

    def only(self, chosen: Flags) -> "TimedSeries":
        """Blank the observations that are not `chosen`."""
        return self.map(lambda part: np.where(chosen, part, np.nan))

    @property
    def ends(self) -> Array:
        """When each observation ends, in years from the first 1 January."""
        return np.arange(self.values.shape[1])[:, None] + self.start + self.length

    @property
    def yearly_values(self) -> Array:
        """By (replicate, year), an index's mean, or the total of intervals that make a whole year."""
        totals, covered = (np.nansum(part, axis=2) for part in (self.values, self.length))
        if covered.any():
            return np.where(np.abs(covered - 1.0) < WHOLE_YEAR, totals, np.nan)
        counts = np.isfinite(self.values).sum(axis=2)
        return np.asarray(totals / np.where(counts, counts, np.nan))

    @property
    def has_factors(self) -> bool:
        return bool(np.isfinite(self.factor).any())

    def or_factor(self, factor: Array | float) -> "TimedSeries":
        """Give this `factor` to each observation that has none."""
        lacks = np.isnan(self.factor) & np.isfinite(self.length)
        return self._replace(factor=np.where(lacks, factor, self.factor))

    @property
    def is_yearly(self) -> bool:
        """Whether it says no more than a plain table with one value a year."""
        is_whole = (self.start == 0.0) & (self.length == 1.0)
        is_plain = (is_whole | np.isnan(self.start)) & (np.nan_to_num(self.factor, nan=1.0) == 1.0)
        return bool((is_plain | np.isnan(self.length)).all())

    @property
    def usual_factor(self) -> float:
        """The factor of one yearly value that is as precise as a recent year's observations together.

        It is the median over the last years, so that one provisional year does not decide it.
        """
        values, _, _, factor = (part[0] for part in self.only(self.values > 0.0))
        years = np.flatnonzero(np.isfinite(values).any(axis=1))[-_USUAL_YEARS:]
        if not years.size:
            return 1.0
        covered = np.nansum(self.length[0, years], axis=1)  # a closed season is known too
        sizes = np.where(covered[:, None] > 0.0, values[years], np.isfinite(values[years]))
        shares = sizes / np.nansum(sizes, axis=1, keepdims=True)
        variance = np.nansum((shares * factor[years]) ** 2, axis=1)
        return float(np.median(np.sqrt(variance * np.where(covered > 0.0, covered, 1.0))))

    @property
    def latest_factor(self) -> float:
        """The median factor of the single observations of the same years."""
        factor = self.only(self.values > 0.0).factor[0]
        years = np.flatnonzero(np.isfinite(factor).any(axis=1))[-_USUAL_YEARS:]
        return float(np.nanmedian(factor[years])) if years.size else 1.0

    @property
    def last_end(self) -> float:
        return float(np.nan_to_num(self.ends).max())

    def ending_by(self, time: float) -> "TimedSeries":
        return self.only(self.ends < time + 2.0 * SAME_TIME)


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

    def with_factors(self) -> "TimedData":
        """Give a factor of 1 to each series that has none."""
        return TimedData(
            self.catch.or_factor(1.0),
            {name: series.or_factor(1.0) for name, series in self.indices.items()},
            self.effort and self.effort.or_factor(1.0),
        )

    @property
    def series(self) -> dict[str, TimedSeries]:
        """Every series by its name."""
        effort = {} if self.effort is None else {"effort": self.effort}
        return {"catch": self.catch, **self.indices, **effort}

    @property
    def is_yearly(self) -> bool:
        """Whether the yearly totals and means say it all."""
        return self.effort is None and all(each.is_yearly for each in self.series.values())

    @property
    def effort_goes_on(self) -> bool:
        """Whether there is an effort that is at most a year behind the catch."""
        return self.effort is not None and self.effort.last_end > self.catch.last_end - 1.5

    @property
    def years_spanned(self) -> int:
        """Count the years from the first 1 January to the end of the last catch or effort."""
        last = max(series.last_end for series in (self.catch, self.effort) if series is not None)
        return int(np.ceil(last - 2.0 * SAME_TIME))

    def with_only(self, indices: Collection[str]) -> "TimedData":
        """Keep these indices, and blank the rest."""
        kept = {name: series for name, series in self.indices.items() if name in indices}
        return TimedData(self.catch.map(lambda part: np.full_like(part, np.nan)), kept)

    def peeled(self, years: int) -> "TimedData":
        """Blank the last years of the catch and the effort, wherever in a year they end."""
        last, effort = self.catch.last_end, self.effort
        return self._replace(
            catch=self.catch.ending_by(last - years),
            effort=effort and effort.ending_by(max(last, effort.last_end) - years),
        )
