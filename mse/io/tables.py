"""Find the table in a text file, workbook or DataFrame, and read its columns as numbers."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from mse.io.layouts import years_across, years_as_row_names
from mse.io.numbers import decimal_marks, is_ambiguous, parse_number
from mse.io.rows import Row, find_table, split
from mse.io.rows import normal_name as normal_name
from mse.io.text import read_bytes, read_text
from mse.io.workbooks import is_workbook, read_sheets
from operating_models.compiled import Array, Integers


class Sheet(NamedTuple):
    """One sheet of a workbook that has been read."""

    name: str
    rows: list[Row]


TableLike: TypeAlias = str | PathLike[str] | pd.DataFrame | Sheet

YEAR_NAMES = ("year", "years", "yr", "season", "fishing_year", "fishing_season")
_SEASON = re.compile(r"(\d{1,4})\s*[/\u2013-]\s*\d{1,4}", re.ASCII)
_LONGEST_SERIES = 1000
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_SHEET = ""  # the delimiter of a table from a workbook


def _without_codes(values: Array) -> Array:
    """A code such as -999 is missing, unless other values come near it, as anomalies can."""
    coded = np.isin(values, _CODES)
    lowest = np.nanmin(np.append(values[~coded], 0.0))
    return np.where(coded & (values / 10.0 < lowest), np.nan, values)


@dataclass(frozen=True)
class Table:
    name: str
    headers: list[str]  # as written
    rows: list[Row]
    delimiter: str
    place: str  # what the number of a row counts in the file

    @cached_property
    def columns(self) -> list[str]:
        return [normal_name(header) for header in self.headers]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.place} {line}: {problem}")

    def find(self, *names: str) -> str:
        """The one column that has any of these names."""
        found = [column for column in self.columns if column in map(normal_name, names)]
        if not found:
            hint = suggestion(names[0], filter(None, self.columns))
            raise InputError(f"{self.name} has no column '{names[0]}'. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{self.name} has the columns {found}. Keep one, or rename the others."
            )
        return found[0]

    @cached_property
    def _decimal(self) -> str | None:
        votes = decimal_marks(cell for _, cells in self.rows for cell in cells)
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
        return "." if self.delimiter == "," else None

    def _in_doubt(self, text: str) -> bool:
        """Semicolons and numbers stored as text suggest a country where 1.500 can be 1500."""
        suspect = "," in text or ("." in text and self.delimiter in (";", _SHEET))
        return self._decimal is None and suspect and ("," in text or is_ambiguous(text))

    def unused(self, used: Iterable[str]) -> list[str]:
        known = {"", *used, *YEAR_NAMES}
        return [column for column in self.columns if column not in known]

    def numbers(self, column: str) -> Array:
        position, result = self.columns.index(self.find(column)), []
        for line, cells in self.rows:
            text = cells[position]
            number = parse_number(text, self._decimal or ".")
            if number is None:
                cure = "Correct it, or leave it blank if it is missing."
                raise self.error(line, f"'{text}' in '{column}' is not a number. {cure}")
            if self._in_doubt(text):
                cure = "Save the file with no thousands separators and a decimal point."
                raise self.error(line, f"'{text}' could be thousands or a decimal. {cure}")
            result.append(number)
        return _without_codes(np.array(result))

    @cached_property
    def years(self) -> Integers:
        """The year of each row. A season such as 1989/90 counts as its first year."""
        position, years = self.columns.index(self.find(*YEAR_NAMES)), []
        for line, cells in self.rows:
            text = cells[position]
            season = _SEASON.fullmatch(text)
            year = float(season[1]) if season else parse_number(text, self._decimal or ".")
            if year is None or not year.is_integer() or abs(year) > 9999:
                raise self.error(line, f"'{text}' is not a year. Write it like 1989.")
            years.append(int(year))
        return np.array(years)

    def by_year(self) -> Self:
        """The table in order of year, checked to have one row for each."""
        if len(self.rows) > _LONGEST_SERIES:
            raise InputError(f"{self.name} has more than the limit of {_LONGEST_SERIES} years.")
        order = np.argsort(self.years, kind="stable")
        years, rows = self.years[order], [self.rows[i] for i in order]
        for before, year, (line, _) in zip(years, years[1:], rows[1:]):
            if year == before:
                raise self.error(line, f"the year {year} appears twice. Keep one row for it.")
            if year != before + 1:
                raise self.error(line, f"there is no row for {before + 1}. Give every year a row.")
        return replace(self, rows=rows)


class _Wanted(NamedTuple):
    keys: tuple[str, ...]
    least: int
    suits: Callable[[Table], bool]
    arrange: Callable[[Iterable[Row]], Iterable[Row]] = iter


def _from_rows(name: str, rows: Iterable[Row], delimiter: str, wanted: _Wanted) -> Table | None:
    if not (found := find_table(wanted.arrange(rows), wanted.keys, wanted.least)):
        return None
    headers, body = found
    place = "column" if wanted.arrange is years_across else "row" if delimiter == _SHEET else "line"
    table = Table(name, headers, [], delimiter, place)
    for line, cells in body:
        if any(cells[len(headers) :]) or (delimiter == " " and len(cells) < len(headers)):
            problem = f"{len(cells)} values under {len(headers)} headers."
            raise table.error(line, f"{problem} Write NA for a missing one, and quote commas.")
        table.rows.append((line, cells + [""] * (len(headers) - len(cells))))
    return table


def _from_text(name: str, text: str, wanted: _Wanted) -> Table | None:
    """A fault seen with one delimiter counts only if no other delimiter gives a table."""
    faults: list[InputError] = []
    for delimiter in ",;\t| ":
        if delimiter == " " and faults:
            break  # spaces would cut up the cells of a table that has another delimiter
        try:
            if table := _from_rows(name, split(name, text, delimiter), delimiter, wanted):
                return table
        except InputError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
    return None


def _from_sheets(name: str, sheets: dict[str, Sheet], wanted: _Wanted) -> Table | None:
    tables = {
        title: table
        for title, sheet in sheets.items()
        if (table := _from_rows(sheet.name, sheet.rows, _SHEET, wanted))
    }
    tables = {title: table for title, table in tables.items() if wanted.suits(table)} or tables
    if len(tables) > 1:
        cure = "Hide all but one, or save that one as a file of its own."
        raise InputError(f"{name} has a matching table on the sheets {list(tables)}. {cure}")
    return next(iter(tables.values()), None)


def sheets_of(path: Path) -> dict[str, Sheet]:
    """The visible sheets by their titles, or none if it is not a workbook."""
    raw = read_bytes(path)
    sheets = read_sheets(str(path), raw) if is_workbook(raw) else {}
    return {title: Sheet(f"{path}, sheet '{title}'", rows) for title, rows in sheets.items()}


def _content(source: TableLike) -> tuple[str, str | dict[str, Sheet]]:
    if isinstance(source, Sheet):
        return source.name, {"": source}
    if isinstance(source, pd.DataFrame):
        unnamed = isinstance(source.index, pd.RangeIndex) and source.index.start == 0
        by_name = any(source.index.names) or not (unnamed or _has_year(source))
        return "the DataFrame", source.to_csv(index=by_name)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Give one table, as a file or a DataFrame, not a {type(source).__name__}."
        )
    return str(source), sheets_of(Path(source)) or read_text(Path(source))


def _has_year(frame: pd.DataFrame) -> bool:
    return any(normal_name(str(column)) in YEAR_NAMES for column in frame.columns)


def _opening(content: str | dict[str, Sheet]) -> str:
    if not isinstance(content, str):
        rows = (cells for sheet in content.values() for _, cells in sheet.rows if any(cells))
        content = ", ".join(next(rows, []))
    return content.strip().partition("\n")[0][:80]


def read_table(
    source: TableLike,
    keys: tuple[str, ...] = YEAR_NAMES,
    least: int = 2,
    suits: Callable[[Table], bool] = lambda table: True,
) -> Table:
    """Read the table whose header has one of `keys`, past any title above and notes below.

    Among the sheets of a workbook, those whose table `suits` come first.
    """
    name, content = _content(source)
    plain = _Wanted(keys, least, suits)
    rearranged = [plain._replace(arrange=way) for way in (years_as_row_names, years_across)]
    for wanted in [plain, *rearranged * (keys == YEAR_NAMES)]:
        if isinstance(content, str):
            table = _from_text(name, content, wanted)
        else:
            table = _from_sheets(name, content, wanted)
        if table is not None:
            return table
    problem = f"{name} has no table with a '{keys[0]}' column: it begins {_opening(content)!r}."
    raise InputError(f"{problem} Put a header row that has that word above the rows of data.")
