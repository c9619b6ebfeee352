"""A table that has been found, and its columns as numbers."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.errors import BadKey, InputError, suggestion
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.readers.grid import MOST_YEARS, Grid
from mse.readers.tables.column_names import LENGTHS
from mse.readers.tables.dates import without_dates
from mse.readers.tables.numbers import Uncalculated, decimal_marks, is_ambiguous, parse_number
from mse.readers.tables.rows import Row, normal_name, unit_in

YEAR_NAMES = ("year", "years", "yr", "fishing_year", "season", "fishing_season")
SHEET = ""  # the delimiter of a table from a workbook
SEASON = re.compile(r"(\d{1,4})\s*[/\u2013-]\s*(\d{1,4})", re.ASCII)
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


def _coded(values: Array) -> Flags:
    """A code such as -999 is missing, unless other values come near it, as anomalies can."""
    coded = np.isin(values, _CODES)
    lowest = np.nanmin(np.append(values[~coded], 0.0))
    return coded & (values / 10.0 < lowest)


def _same(cell: str, value: object) -> bool:
    if isinstance(value, int | float):
        return parse_number(cell) == value
    return cell.casefold() == str(value).casefold()


@dataclass(frozen=True)
class DataTable:
    """A header and its rows of text. A column is known by the `normal_name` of its header."""

    name: str
    headers: list[str]  # as written
    rows: list[Row]
    delimiter: str
    place: str  # what the number of a row counts in the file
    units: list[str] = field(default_factory=list)  # any row of them under the header
    skipped: list[Row] = field(default_factory=list)  # rows with numbers that are no part of it
    label: str = ""  # its short name, if it is one of several
    renamed: dict[str, str] = field(default_factory=dict)  # by the user's `columns`, the headers
    can_choose: bool = False  # whether the user can pick rows with `where`

    @cached_property
    def columns(self) -> list[str]:
        return [normal_name(header) for header in self.headers]

    def item(self, column: str) -> str:
        """What the ledger calls a column."""
        return f"{column} in {self.label}" if self.label else column

    def header(self, column: str) -> str:
        return self.headers[self.columns.index(column)]

    def cells(self, position: int) -> list[str]:
        return [cells[position] for _, cells in self.rows]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.place} {line}: {problem}")

    def find(self, *names: str) -> str:
        """The one column that has any of these names."""
        matches = [column for column in self.columns if column in map(normal_name, names)]
        if not matches:
            hint = suggestion(names[0], filter(None, self.columns))
            raise InputError(f"{self.name} has no column '{names[0]}'. {hint}")
        if len(matches) > 1:
            raise InputError(
                f"{self.name} has the columns {matches}. Keep one, or rename the others."
            )
        return matches[0]

    def texts(self, column: str) -> list[str]:
        position = self.columns.index(self.find(column))
        for line, cells in self.rows:
            if isinstance(cells[position], Uncalculated):
                problem = f"the cell {cells[position]} is a formula that was never calculated."
                raise self.error(
                    line, f"{problem} Open the workbook in a spreadsheet, and save it."
                )
        return self.cells(position)

    def unit(self, column: str) -> str:
        position = self.columns.index(column)
        below = "".join(self.units[position : position + 1]).strip("()[]")
        return unit_in(self.headers[position]) or unit_in(f"({below})")

    def only(self, kept: Sequence[bool]) -> Self:
        return replace(self, rows=[row for row, keep in zip(self.rows, kept) if keep])

    def entered(self, ledger: Ledger) -> Self:
        """Enter all that it holds in the ledger, and keep the rows that the user chose."""
        for position, column in enumerate(self.columns):
            if column:
                ledger.register(self.item(column))
            elif position and any(self.cells(position)):
                ledger.set_aside(self.item(f"column {position + 1}"), "it has no name")
        for line, cells in self.skipped:
            opening = next(filter(None, cells))[:20]
            ledger.set_aside(self.item(f"{self.place} {line}"), f"'{opening}'")
        for name, header in self.renamed.items():
            ledger.columns_matched.add(name)
            ledger.say(f"The column '{header}' is read as {name}.")
        table = replace(self, can_choose=ledger.user_keys is not None)
        for key, value in ledger.reading.where.items():
            if (column := normal_name(key)) in self.columns:
                texts = table.texts(column)
                table = table.only([_same(text, value) for text in texts])
                if not table.rows:
                    hint = suggestion(value, dict.fromkeys(texts))
                    if not str(value).isascii():
                        hint += " If its letters are garbled, save the file as UTF-8."
                    raise BadKey(f"where.{key}", f"no row of {self.name} has '{value}'. {hint}")
                ledger.where_matched.add(key)
                ledger.use(self.item(column))
                ledger.say(f"Only the rows whose {column} is {value} are read.")
        return table

    @cached_property
    def _decimal(self) -> str | None:
        votes = decimal_marks(cell for _, cells in self.rows for cell in cells)
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
        return "." if self.delimiter == "," else None

    def _in_doubt(self, text: str) -> bool:
        """Whether a cell's decimal mark is unknown.

        Semicolons and numbers stored as text suggest a country where 1.500 can be 1500.
        """
        suspect = "," in text or ("." in text and self.delimiter in (";", SHEET))
        return self._decimal is None and suspect and ("," in text or is_ambiguous(text))

    def numbers(self, column: str) -> Array:
        """A column as it is written, with NaN for a blank or a word such as NA."""
        result = []
        for (line, _), text in zip(self.rows, self.texts(column)):
            number = parse_number(text, self._decimal or ".")
            if number is None:
                cure = "Correct it, or leave it blank if it is missing."
                raise self.error(line, f"'{text}' in '{column}' is not a number. {cure}")
            if self._in_doubt(text):
                cure = "Save the file with no thousands separators and a decimal point."
                raise self.error(line, f"'{text}' could be thousands or a decimal. {cure}")
            result.append(number)
        return np.array(result)

    @cached_property
    def year_column(self) -> str:
        """The column of years. One of seasons serves only if there is no other."""
        years = [name for name in YEAR_NAMES if "season" not in name]
        return self.find(*(years if set(years) & set(self.columns) else YEAR_NAMES))

    @cached_property
    def years(self) -> Integers:
        """The year of each row, which may be given as a date. A season counts as its first year."""
        years = []
        for (line, _), text in zip(self.rows, without_dates(self.texts(self.year_column))):
            season = SEASON.fullmatch(text)
            if season and not str(int(season[1]) + 1).endswith(season[2]):
                raise self.error(line, f"'{text}' is no year or season. Give each year a row.")
            year = float(season[1]) if season else parse_number(text, self._decimal or ".")
            if year is None or not year.is_integer() or abs(year) > 9999:
                raise self.error(line, f"'{text}' is not a year. Write it like 1989.")
            years.append(int(year))
        return np.array(years)

    @property
    def is_at_length(self) -> bool:
        """Whether its rows are length classes, and not years or ages that each have a length."""
        if "age" in self.columns or not set(LENGTHS) & set(self.columns):
            return False
        dates = [i for i, column in enumerate(self.columns) if column in YEAR_NAMES]
        return len({tuple(cells[i] for i in dates) for _, cells in self.rows}) < len(self.rows)

    def _distinguishing_labels(self, keys: Sequence[Hashable]) -> dict[str, list[str]]:
        """The one or two columns of labels that tell apart the rows with the same key."""
        labels = {}
        for position, column in enumerate(self.columns):
            texts = self.cells(position)
            counts = Counter(texts)
            if column and len(counts) > 1 and "" not in counts and len(counts) <= len(texts) / 2:
                labels[column] = texts
        # Words before numbers, and then the column with the fewest values.
        order = sorted(
            labels, key=lambda c: (parse_number(labels[c][0]) is not None, len(set(labels[c])))
        )[:8]
        for chosen in (*combinations(order, 1), *combinations(order, 2)):
            if len(set(zip(keys, *(labels[column] for column in chosen)))) == len(keys):
                return {column: list(dict.fromkeys(labels[column])) for column in chosen}
        return {}

    def refuse_repeats(self, keys: Sequence[str]) -> None:
        """Refuse two rows with the same key. A key says what its row is for, as in "the year 1990"."""
        seen = set()
        for (line, _), key in zip(self.rows, keys):
            if key in seen:
                raise self.error(line, f"{key} appears twice. {self._cure_for_repeats(keys)}")
            seen.add(key)

    def _cure_for_repeats(self, keys: Sequence[str]) -> str:
        if not (by_column := self._distinguishing_labels(keys)):
            return "Keep one row for it."
        held = [
            f"'{c}' ({len(labels)} values: {listed(labels)})" for c, labels in by_column.items()
        ]
        cause = f"The rows repeat for each {' and '.join(held)}."
        if not self.can_choose:
            return f"{cause} Keep the rows of one."
        flags = " ".join(
            f'--set "where.{column}={first}"' if " " in first else f"--set where.{column}={first}"
            for column, (first, *_) in by_column.items()
        )
        return (
            f"{cause} Choose one, as in {flags}, which in a scenario is operating_model.where. "
            "If they are parts of one stock, add them up."
        )

    def spread(self, name: str, values: Array, ages: Integers | None, columns: list[str]) -> Grid:
        """Lay out `values` (row, ...) by year and age. A cell that has no row is missing.

        `ages` broadcast against the values, and `columns` are those that all this comes from.
        """
        first, span = int(self.years.min()), int(np.ptp(self.years)) + 1
        if span > MOST_YEARS:
            raise InputError(
                f"{self.name} runs from {first} to {self.years.max()}, over the limit of "
                f"{MOST_YEARS} years. Check its first and last year."
            )
        positions = np.zeros(1, dtype=np.int64) if ages is None else ages - ages.min()
        laid = np.full((span, positions.max() + 1), np.nan)
        laid[(self.years - first)[:, None], positions] = values
        grid = Grid(
            self.name,
            name,
            first,
            None if ages is None else int(ages.min()),
            laid,
            tuple(map(self.item, [self.year_column, *columns])),
            lines={int(y): f"{self.place} {line}" for y, (line, _) in zip(self.years, self.rows)},
        )
        grid = grid.changed(_coded(laid), np.nan, "the codes for {cells} are taken as missing.")
        if any(map(SEASON.fullmatch, self.texts(self.year_column))):
            grid = grid.noting("a season such as 1989/90 counts as its first year.")
        return grid

    def check_yearly(self) -> None:
        self.refuse_repeats([f"the year {year}" for year in self.years])

    def series(self, column: str) -> Grid:
        """A column of a table that has at most one row for each year."""
        self.check_yearly()
        return self.spread(self.item(column), self.numbers(column)[:, None], None, [column])
