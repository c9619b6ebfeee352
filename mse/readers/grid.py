"""A user's numbers by year and age, which cannot be changed without saying so.

A grid's values are read-only. Each method that cuts, fills or combines them returns a new grid with
a diagnostic that names the cells concerned, and these reach the user when the grid is entered in a
`Ledger`. A diagnostic is a note, unless the method is given the code of a warning as `warn`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.diagnostics import Diagnostic, failure, note, warning
from mse.core.errors import InputError
from mse.core.ledger import NOTE, Ledger, SuspectValues
from mse.core.places import cells, spans

MOST_AGES, MOST_YEARS = 300, 1000


def spanning(parts: Iterable[range]) -> range:
    """The range from the first year or age of any part to the last of any."""
    starts, stops = zip(*((part.start, part.stop) for part in parts))
    return range(min(starts), max(stops))


def within(numbers: range, kept: Flags) -> range:
    """The range from the first number that is `kept` to the last, or all of them if none is."""
    chosen = np.flatnonzero(kept)
    return numbers[chosen[0] : chosen[-1] + 1] if chosen.size else numbers


def years_that_count(years: range, counts: Flags, ledger: Ledger) -> range:
    """The years from the first that `counts` to the last. Those left out at the ends are noted."""
    kept = within(years, counts)
    if empty := sorted(set(years) - set(kept)):
        ledger.say(f"There is no catch for {spans(empty)}, which the data are read without.")
    return kept


def nearest_known(values: Array, known: Flags) -> Array:
    """Give each cell the `known` value of the nearest row in its column, or NaN if there is none."""
    rows = np.arange(len(values))
    apart = np.abs(rows[:, None] - rows)[..., None] + rows.size * ~known
    return np.take_along_axis(np.where(known, values, np.nan), apart.argmin(axis=1), axis=0)


def _overlap(old: range, new: range) -> tuple[slice, slice]:
    """The positions, in each range, of the numbers that the two share."""
    start = max(old.start, new.start)
    stop = max(min(old.stop, new.stop), start)
    return slice(start - old.start, stop - old.start), slice(start - new.start, stop - new.start)


@dataclass(frozen=True)
class Grid:
    """One table of numbers by year and age, with where it came from and what was done to it."""

    source: str  # where it is, for errors
    name: str  # what diagnostics call it
    first_year: int
    first_age: int | None  # None for a series by year, which has one column
    values: Array  # (year, age), NaN where missing
    origins: tuple[str, ...] = ()  # the files and columns that went into it
    diagnostics: tuple[Diagnostic, ...] = ()
    lines: Mapping[int, str] = field(default_factory=dict)  # where each year is, if in a table
    marked_plus: int | None = None  # an age that is written as a plus group, such as 4+
    suspects: tuple[SuspectValues, ...] = ()  # it cannot be entered unless the user accepts them

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.values))

    @property
    def ages(self) -> range:
        first = self.first_age or 0
        return range(first, first + self.values.shape[1])

    @property
    def known(self) -> Flags:
        return np.isfinite(self.values)

    @property
    def positive(self) -> Flags:
        return self.values > 0.0

    @property
    def has_year(self) -> Flags:
        """Whether each year has any value, as a column."""
        return np.asarray(self.known.any(axis=1, keepdims=True))

    @property
    def last_year(self) -> Flags:
        """Whether each year is the last, as a column."""
        return np.arange(len(self.values))[:, None] == len(self.values) - 1

    def cells(self, chosen: Flags) -> str:
        chosen = np.broadcast_to(chosen, self.values.shape)
        return cells(chosen, self.years, None if self.first_age is None else self.ages)

    def noting(self, text: str, chosen: Flags | None = None, *, warn: str | None = None) -> Self:
        """Add a diagnostic, unless no cell is `chosen`. The cells are named in place of {cells}."""
        if chosen is not None:
            if not chosen.any():
                return self
            text = text.replace("{cells}", self.cells(chosen))
        diagnostic = warning(warn, text, self.name) if warn else note(NOTE, text, self.name)
        return replace(self, diagnostics=(*self.diagnostics, diagnostic))

    def refuse(self, chosen: Flags, problem: str) -> None:
        """Raise an error if any cell is `chosen`. They are named in place of {cells}."""
        if chosen.any():
            raise InputError(f"{self.source} {problem.replace('{cells}', self.cells(chosen))}")

    def suspecting(self, code: str, chosen: Flags, problem: str, series: str = "") -> Self:
        """Mark cells that are refused unless the user accepts them, under `series` or its title."""
        if not chosen.any():
            return self
        years = tuple(np.array(self.years)[chosen.any(axis=1)].tolist())
        place = ", ".join(filter(None, [self.source, self.lines.get(years[0])]))
        diagnostic = failure(code, problem.replace("{cells}", self.cells(chosen)), place)
        return replace(self, suspects=(*self.suspects, SuspectValues(diagnostic, years, series)))

    def look(self, years: range, ages: range | None = None) -> Array:
        """The values on other years and ages, with NaN where it has none. They are only for checks."""
        ages = self.ages if ages is None else ages
        rows, new_rows = _overlap(self.years, years)
        columns, new_columns = _overlap(self.ages, ages)
        values = np.full((len(years), len(ages)), np.nan)
        values[new_rows, new_columns] = self.values[rows, columns]
        return values

    def cut(
        self,
        years: range,
        ages: range | None = None,
        why: str = "the values for {cells} are outside the years or ages assessed, and are not used.",
        *,
        warn: str | None = None,
    ) -> Self:
        """Put it on other years and ages, and note any values above 0 that fall outside them."""
        ages = self.ages if ages is None else ages
        if (years, ages) == (self.years, self.ages):
            return self
        year_kept, age_kept = np.isin(self.years, years)[:, None], np.isin(self.ages, ages)
        lost_years = ~year_kept & self.positive.any(axis=1, keepdims=True)
        lost_ages = ~age_kept & (self.positive & year_kept).any(axis=0) & self.has_year
        return replace(
            self.noting(why, lost_years | lost_ages, warn=warn),
            first_year=years.start,
            first_age=None if self.first_age is None else ages.start,
            values=self.look(years, ages),
        )

    def changed(
        self, chosen: Flags, new: "Grid | Array | float", why: str, *, warn: str | None = None
    ) -> Self:
        """Put `new` values in the `chosen` cells, and say `why`."""
        if not chosen.any():
            return self
        grid = self.noting(why, chosen, warn=warn)
        if isinstance(new, Grid):
            grid, new = grid.drawing_on([new]), new.values
        return replace(grid, values=np.where(chosen, new, self.values))

    def drawing_on(self, others: Sequence["Grid"]) -> Self:
        """Add the origins, diagnostics and suspect values of other grids that went into it."""
        grids: list[Grid] = [self, *others]
        return replace(
            self,
            origins=tuple(origin for grid in grids for origin in grid.origins),
            diagnostics=tuple(each for grid in grids for each in grid.diagnostics),
            suspects=tuple(each for grid in grids for each in grid.suspects),
        )

    def without_negatives(self) -> Self:
        """One or two negative values are codes for a gap. More look like real numbers."""
        grid, negative = self, self.values < 0.0
        if np.unique(self.values[negative]).size > 2:
            problem = f"'{self.name}' is below 0 in {{cells}}, as logarithms or anomalies would be."
            cure = "Give the values themselves, or write NA for those that are missing."
            grid = self.suspecting("negative_values", negative, f"{problem} {cure}")
        return grid.changed(
            negative, np.nan, "the negative values for {cells} are taken as missing."
        )

    def without_zeros(self) -> Self:
        why = "the zeros for {cells} are taken as missing."
        return self.changed(self.values == 0.0, np.nan, why)

    def _facts(self, with_ages: bool) -> str:
        """Say the grid's ages, its years if fewer than the data's, and how many cells it lacks."""
        years = within(self.years, self.has_year)
        inside = self.look(years)
        facts = []
        if with_ages and self.first_age is not None:
            first, last = self.ages[0], self.ages[-1]
            facts.append(f"ages {first} to {last}" if last > first else f"age {first}")
        if len(inside) < len(self.years):
            facts.append(f"{years[0]} to {years[-1]}")
        if missing := int(np.isnan(inside).sum()):
            facts.append(f"{missing} of {inside.size} missing")
        return f" ({'; '.join(facts)})" if facts else ""

    def entered(self, ledger: Ledger, title: str, *, with_ages: bool = True) -> Array:
        """The values (year, age) for use, once they are in the ledger as the series `title`."""
        ledger.refuse_unaccepted(title, self.suspects)
        ledger.enter(title, self._facts(with_ages), self.years)
        ledger.use(*self.origins)
        ledger.add(*self.diagnostics)
        return self.values.copy()


def combined(parts: Sequence[Grid], values: Array, name: str, how: str) -> Grid:
    """A grid worked out from `parts`, on the first one's years and ages. `how` may be empty only if
    its name says it."""
    grid = replace(parts[0], name=name, values=values).drawing_on(parts[1:])
    return grid.noting(how) if how else grid


def per_unit_effort(catch: Array, effort: Grid) -> Grid:
    """Divide a `catch`, which is a column on the years of the effort, by that effort."""
    why = "there is no catch for {cells}, and so no catch per unit of this effort."
    effort = effort.changed(effort.known & ~(catch > 0.0), np.nan, why)
    return replace(effort, values=catch / effort.values)
