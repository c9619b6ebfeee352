"""All that SPiCT is fitted to: each series as a list of observations, with the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.timed import SAME_TIME, TimedSeries
from mse.estimators.spict.dynamics import STOCK_PARAMETERS
from mse.estimators.spict.grid import TimeGrid
from mse.estimators.spict.season import QUARTERS, SEASON_PARAMETERS

CATCH, EFFORT = "catch", "effort"
_LONGEST_SEASONAL = 1.0 / QUARTERS + 2.0 * SAME_TIME  # in years, of a catch that shows a season


class Observations(NamedTuple):
    """One series, in order of time. The replicates differ only in their values."""

    values: Array  # (replicate, observation), NaN where it is missing
    year: Integers  # in which it starts, counted from the first
    start: Array  # in years from the first 1 January
    length: Array  # in years, and 0 for an index
    factor: Array  # on the series' standard deviation

    @classmethod
    def of(cls, series: TimedSeries) -> "Observations":
        year, slot = np.nonzero(np.isfinite(series.length[0]))
        order = np.lexsort((series.start[0, year, slot], year))
        values, start, length, factor = (part[:, year[order], slot[order]] for part in series)
        return cls(np.ascontiguousarray(values), year, year + start[0], length[0], factor[0])

    @classmethod
    def yearly(cls, values: Array, start: float, length: float, factor: float) -> "Observations":
        year = np.arange(values.shape[1])
        lengths, factors = np.full(year.size, length), np.full(year.size, factor)
        return cls(values, year, year.astype(float) + start, lengths, factors)

    @property
    def end(self) -> Array:
        return self.start + self.length

    @property
    def is_known(self) -> Flags:
        """By observation, whether any replicate has it."""
        return np.any(np.isfinite(self.values), axis=0)

    def only(self, chosen: Flags | Integers) -> "Observations":
        values = np.ascontiguousarray(self.values[:, chosen])
        return Observations._make([values, *(part[chosen] for part in self[1:])])

    def joined(self, other: "Observations") -> "Observations":
        both = Observations._make(np.concatenate(pair, axis=-1) for pair in zip(self, other))
        return both.only(np.argsort(both.start, kind="stable"))


class LogNormal(NamedTuple):
    """A prior, by the mean and the standard deviation of a logarithm."""

    mean: float
    sd: float


@dataclass(frozen=True)
class SpictInputs:
    """The data of a batch, with the priors and whatever is fixed.

    The parameters are the stock's, then ln q and ln sd of each index and of the effort, then those
    of any season, and last those of any robust errors.
    """

    years: int
    steps: int  # in a year
    earliest: float  # the time of the first observation
    catch: Observations
    indices: Mapping[str, Observations]
    effort: Observations | None  # if it observes F
    robust: frozenset[str]  # the series whose errors have outliers
    priors: Mapping[str, LogNormal]
    fixed: Mapping[str, float]
    max_f_msy: float
    has_stated_catch: bool = False  # whether the last catch is one that is expected, and not seen

    @property
    def replicates(self) -> int:
        return len(self.catch.values)

    @property
    def catches_end(self) -> float:
        return float(self.catch.end[self.catch.is_known].max())

    @property
    def first_free_year(self) -> int:
        """The position of the first year that no observation lies within."""
        last = max(each.end[each.is_known].max(initial=0.0) for each in self.series.values())
        return min(int(np.ceil(last - 2.0 * SAME_TIME)), self.years)

    @property
    def scaled(self) -> dict[str, Observations]:
        """The series that have a catchability."""
        return dict(self.indices) | ({} if self.effort is None else {EFFORT: self.effort})

    @property
    def series(self) -> dict[str, Observations]:
        return {CATCH: self.catch} | self.scaled

    @cached_property
    def grid(self) -> TimeGrid:
        grid = TimeGrid.starting_at(self.earliest, self.years, self.steps)
        ends = [each.end for each in (self.catch, self.effort) if each is not None]
        return replace(grid, sum_stops=grid.following(np.concatenate(ends)))

    @property
    def catch_sums(self) -> slice:
        """Which of the grid's sums are the catches. The rest are the effort's."""
        return slice(self.catch.year.size)

    @property
    def effort_sums(self) -> slice:
        return slice(self.catch.year.size, None)

    @property
    def _recorded(self) -> Observations:
        """The catches that show how the fishing is spread over a year, as a stated one does not."""
        return self.catch.only(np.arange(self.catch.year.size - self.has_stated_catch))

    @cached_property
    def is_seasonal(self) -> bool:
        return bool((self._recorded.length < _LONGEST_SEASONAL).any())

    @property
    def has_unseen_quarter(self) -> bool:
        """Whether F is seasonal, though there is a quarter in which no short catch was ever taken."""
        catch = self.catch
        is_seen = (catch.length < _LONGEST_SEASONAL) & (catch.values[0] > 0.0)
        quarters = np.floor(QUARTERS * ((catch.start + catch.end)[is_seen] / 2.0 % 1.0))
        return self.is_seasonal and np.unique(quarters).size < QUARTERS

    @property
    def q_places(self) -> range:
        """Where each ln q lies among the parameters. Its series' ln sd follows it."""
        return range(STOCK_PARAMETERS, STOCK_PARAMETERS + 2 * len(self.scaled), 2)

    @property
    def season_places(self) -> range:
        first = self.q_places.stop
        return range(first, first + SEASON_PARAMETERS if self.is_seasonal else first)

    @property
    def robust_places(self) -> range:
        first = self.season_places.stop
        return range(first, first + 2 if self.robust else first)

    @cached_property
    def _closed(self) -> Flags:
        """By (replicate, node), whether it lies within a catch that is 0."""
        catch = self.catch
        nodes, intervals = self.grid.within(catch.start, catch.end)
        closed = np.zeros((self.replicates, self.grid.last), dtype=bool)
        rows, cases = np.nonzero((catch.values == 0.0)[:, intervals])
        closed[rows, nodes[cases]] = True
        return closed

    @cached_property
    def _last_season(self) -> Integers:
        """The last year's worth of nodes that have catches for parts of a year, if any have."""
        catch = self._recorded
        is_part = catch.length < 1.0 - 2.0 * SAME_TIME
        stop = int(self.grid.following(catch.end[is_part]).max(initial=0))
        return np.arange(max(stop - self.steps, 0), stop)

    @cached_property
    def open_season(self) -> Array:
        """By step of the year, 0 where the latest catches show a closed season, and otherwise 1."""
        is_open, nodes = np.ones(self.steps), self._last_season
        if nodes.size:
            is_open[nodes % self.steps] = ~self._closed[0, nodes]
        return is_open if is_open.any() else np.ones(self.steps)

    @cached_property
    def fished(self) -> Array:
        """By (replicate, node), 0 where the catch is 0 and otherwise 1. A closed season goes on.

        The R package takes such a catch as missing, and so goes on fishing through a closure. Here
        there is no fishing, and only the random walk of F goes on unseen.
        """
        fished = np.where(self._closed, 0.0, 1.0)
        if not self.open_season.all():
            later = np.arange(self._last_season[-1] + 1, self.grid.last)
            fished[:, later] *= self.open_season[later % self.steps]
        return fished

    @property
    def fished_by_step(self) -> Array:
        """The same by (replicate, year, step)."""
        return self.fished.reshape(self.replicates, self.years, self.steps)

    @property
    def fished_years(self) -> Array:
        """By (replicate, year), 0 if the whole year is closed and otherwise 1."""
        return np.asarray(self.fished_by_step.max(axis=2))

    def with_values(self, values: Mapping[str, Array]) -> Self:
        """Return the inputs with other values for some of the series."""
        series = {
            name: each._replace(values=values.get(name, each.values))
            for name, each in self.series.items()
        }
        return replace(
            self,
            catch=series[CATCH],
            indices={name: series[name] for name in self.indices},
            effort=None if self.effort is None else series[EFFORT],
        )

    def of(self, replicates: Integers) -> Self:
        return self.with_values({name: s.values[replicates] for name, s in self.series.items()})
