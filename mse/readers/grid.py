"""A user's numbers by year and age, which cannot be changed without saying so.

A grid's values are read-only. Each method that cuts, fills or combines them returns a new grid with
a note of the cells concerned, and the notes reach the user when the grid is entered in a `Ledger`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.diagnostics import Diagnostic, note, warning
from mse.core.errors import InputError
from mse.core.ledger import Ledger, Slip
from mse.core.places import cells, spans

MOST_AGES, MOST_YEARS = 300, 1000


def spanning(parts: Iterable[range]) -> range:
    """From the first year or age of any part to the last of any."""
    starts, stops = zip(*((part.start, part.stop) for part in parts))
    return range(min(starts), max(stops))


def within(numbers: range, kept: Flags) -> range:
    """From the first that is kept to the last; all if none is."""
    chosen = np.flatnonzero(kept)
    return numbers[chosen[0] : chosen[-1] + 1] if chosen.size else numbers


def years_that_count(years: range, counts: Flags, ledger: Ledger) -> range:
    """From the first that `counts` to the last. Those left out at either end are said."""
    kept = within(years, counts)
    if empty := sorted(set(years) - set(kept)):
        ledger.say(f"There is no catch for {spans(empty)}, which the data are read without.")
    return kept


def _overlap(own: range, wanted: range) -> tuple[slice, slice]:
    """Where the numbers that they share lie in each."""
    start = max(own.start, wanted.start)
    stop = max(min(own.stop, wanted.stop), start)
    return slice(start - own.start, stop - own.start), slice(
        start - wanted.start, stop - wanted.start
    )


@dataclass(frozen=True)
class Grid:
    source: str  # where it is, for errors
    name: str  # what notes call it
    first_year: int
    first_age: int | None  # None for a series by year, which has one column
    values: Array  # (year, age), NaN where missing
    origins: tuple[str, ...] = ()  # the files and columns that went into it
    notes: tuple[Diagnostic, ...] = ()
    lines: Mapping[int, str] = field(default_factory=dict)  # where each year is, if in a table
    marked_plus: int | None = None  # an age that is written as a plus group, such as 4+
    slips: tuple[Slip, ...] = ()  # which stop it from being entered, unless the user accepts them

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
        """As a column, whether each year has any value."""
        return np.asarray(self.known.any(axis=1, keepdims=True))

    def cells(self, chosen: Flags) -> str:
        chosen = np.broadcast_to(chosen, self.values.shape)
        return cells(chosen, self.years, None if self.first_age is None else self.ages)

    def noting(self, text: str, chosen: Flags | None = None, *, doubtful: bool = False) -> Self:
        """With a note, if any cell is `chosen`. They are named in place of {cells}."""
        if chosen is not None:
            if not chosen.any():
                return self
            text = text.replace("{cells}", self.cells(chosen))
        said = (warning if doubtful else note)("reading", text, self.name)
        return replace(self, notes=(*self.notes, said))

    def refuse(self, chosen: Flags, problem: str) -> None:
        """Raise an error if any cell is `chosen`. They are named in place of {cells}."""
        if chosen.any():
            raise InputError(f"{self.source} {problem.replace('{cells}', self.cells(chosen))}")

    def suspecting(self, chosen: Flags, problem: str, series: str = "") -> Self:
        """As `refuse`, but the user can accept the cells, under the name `series` or its title."""
        if not chosen.any():
            return self
        years = tuple(np.array(self.years)[chosen.any(axis=1)].tolist())
        place = ", ".join(filter(None, [self.source, self.lines.get(years[0])]))
        slip = Slip(place, problem.replace("{cells}", self.cells(chosen)), years, series)
        return replace(self, slips=(*self.slips, slip))

    def look(self, years: range, ages: range | None = None) -> Array:
        """The values on other years and ages, NaN where it has none. For judging them, not for use."""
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
        doubtful: bool = False,
    ) -> Self:
        """On other years and ages. Any values above 0 that fall outside them are noted."""
        ages = self.ages if ages is None else ages
        year_kept, age_kept = np.isin(self.years, years)[:, None], np.isin(self.ages, ages)
        lost_years = ~year_kept & self.positive.any(axis=1, keepdims=True)
        lost_ages = ~age_kept & (self.positive & year_kept).any(axis=0) & self.has_year
        return replace(
            self.noting(why, lost_years | lost_ages, doubtful=doubtful),
            first_year=years.start,
            first_age=None if self.first_age is None else ages.start,
            values=self.look(years, ages),
        )

    def changed(
        self, chosen: Flags, new: "Grid | Array | float", why: str, *, doubtful: bool = False
    ) -> Self:
        """With `new` values in the `chosen` cells."""
        if not chosen.any():
            return self
        grid = self.noting(why, chosen, doubtful=doubtful)
        if isinstance(new, Grid):
            grid, new = grid.drawing_on([new]), new.values
        return replace(grid, values=np.where(chosen, new, self.values))

    def drawing_on(self, others: Sequence["Grid"]) -> Self:
        """With the origins and notes of other grids that went into it."""
        origins = [*self.origins, *(origin for grid in others for origin in grid.origins)]
        notes = [*self.notes, *(note for grid in others for note in grid.notes)]
        slips = [*self.slips, *(slip for grid in others for slip in grid.slips)]
        return replace(self, origins=tuple(origins), notes=tuple(notes), slips=tuple(slips))

    def without_negatives(self) -> Self:
        """One or two negative values are codes for a gap. More look like real numbers."""
        grid, negative = self, self.values < 0.0
        if np.unique(self.values[negative]).size > 2:
            problem = f"'{self.name}' is below 0 in {{cells}}, as logarithms or anomalies would be."
            cure = "Give the values themselves, or write NA for those that are missing."
            grid = self.suspecting(negative, f"{problem} {cure}")
        return grid.changed(
            negative, np.nan, "the negative values for {cells} are taken as missing."
        )

    def without_zeros(self) -> Self:
        why = "the zeros for {cells} are taken as missing."
        return self.changed(self.values == 0.0, np.nan, why)

    def _facts(self, with_ages: bool) -> str:
        """Its ages, its years if fewer than the data's, and how many cells within them are missing."""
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
        ledger.judge(title, self.slips)
        ledger.enter(title, self._facts(with_ages))
        ledger.take(self.years, self.origins, self.notes)
        return self.values.copy()


def combined(parts: Sequence[Grid], values: Array, name: str, how: str) -> Grid:
    """A grid worked out from `parts`, on the first one's years and ages. `how` may be empty only if
    its name says it."""
    grid = replace(parts[0], name=name, values=values).drawing_on(parts[1:])
    return grid.noting(how) if how else grid


def per_unit_effort(catch: Array, effort: Grid) -> Grid:
    """`catch` is (year, 1), on the years of the effort."""
    why = "there is no catch for {cells}, and so no catch per unit of this effort."
    effort = effort.changed(effort.known & ~(catch > 0.0), np.nan, why)
    return replace(effort, values=catch / effort.values)
