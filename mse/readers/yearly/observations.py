"""One series of a table in which each observation has a time of its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.timed import WHOLE_YEAR, TimedSeries
from mse.readers.tables.numbers import Exact
from mse.readers.tables.table import DataTable


class Observations(NamedTuple):
    """Each array is by observation, in order of time. None of the values is missing."""

    lines: Integers  # of the table
    start: Array  # in years with decimals
    length: Array  # in years, and 0 for an index
    values: Array
    factors: Array  # on the series' standard deviation, or NaN if the table has none

    @property
    def years(self) -> Integers:
        return np.floor(self.start).astype(np.int64)

    @property
    def are_totals(self) -> bool:
        """Whether they are sums over intervals, as catches and efforts are."""
        return bool(self.length.any())

    @property
    def has_factors(self) -> bool:
        return bool(np.isfinite(self.factors).any())

    def only(self, chosen: Flags | Integers) -> "Observations":
        return Observations._make(part[chosen] for part in self)

    def _of_year(self, year: int) -> float:
        """The total of a whole year's intervals, or the mean of an index's values above 0."""
        within = self.only(self.years == year)
        if self.are_totals:
            is_whole = abs(within.length.sum() - 1.0) < WHOLE_YEAR
            return float(within.values.sum()) if is_whole else np.nan
        return float(within.values.sum() / max(np.count_nonzero(within.values), 1))

    def yearly(self, table: DataTable, title: str) -> DataTable:
        """Return the series as a table with a row for each year, as if `table` were written so."""
        years, firsts = np.unique(self.years, return_index=True)
        rows = [
            (line, [str(year), Exact(self._of_year(year))])
            for year, line in zip(years.tolist(), self.lines[firsts].tolist())
        ]
        return replace(table, headers=["year", title], rows=rows, units=[])

    def note_yearly(self, title: str, ledger: Ledger) -> None:
        """Say what was done to give a method one value a year."""
        years, firsts, counts = np.unique(self.years, return_index=True, return_counts=True)
        if several := spans(years[counts > 1]):
            done = "added up" if self.are_totals else "averaged"
            ledger.say(f"the values within each year are {done}, for {several}.", title)
        if broken := [year for year in years.tolist() if np.isnan(self._of_year(year))]:
            text = f"the values for {spans(broken)} do not cover one whole year, and are not used."
            ledger.warn("part_of_a_year", text, title)
        if self.are_totals and (self.start[firsts] % 1.0).all():
            ledger.say("a fishing year counts as the calendar year in which it starts.", title)

    def on(self, years: range) -> TimedSeries:
        """File each observation under the year in which it starts, which must be one of `years`."""
        slots = np.arange(self.years.size) - np.searchsorted(self.years, self.years)

        def laid_out(values: Array) -> Array:
            laid = np.full((1, len(years), slots.max(initial=0) + 1), np.nan)
            laid[0, self.years - years.start, slots] = values
            return laid

        start = np.round(self.start - self.years, 9)
        factors = self.factors.copy()
        if self.has_factors:
            factors[self.values == 0.0] = 1.0  # a closure has no error, and so needs no factor
        return TimedSeries(*map(laid_out, (self.values, start, self.length, factors)))
