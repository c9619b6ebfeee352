"""Find the table in a text file or DataFrame, and read its columns as numbers."""

import csv
import io
import re
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from mse.io.numbers import decimal_marks, parse_number
from mse.io.text import read_text
from operating_models.compiled import Array, Integers

TableLike: TypeAlias = str | PathLike[str] | pd.DataFrame
Row = tuple[int, list[str]]  # line number and cells

_YEAR_NAMES = ("year", "years", "yr", "season", "fishing_year")
_YEAR = re.compile(r"(-?\d{1,4})(?:[.,]0*|\s*[/\u2013-]\s*\d{2,4})?", re.ASCII)
_LONGEST_SERIES = 1000


def normal_name(header: str) -> str:
    """A header without its units, capitals and spaces: "Catch (t)" becomes "catch"."""
    bare = re.sub(r"\(.*\)|\[.*\]", " ", header).lower()
    return re.sub(r"[\W_]+", "_", bare).strip("_")


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]  # normal names
    rows: list[Row]
    delimiter: str = ","

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")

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

    def numbers(self, column: str) -> Array:
        position, result = self.columns.index(self.find(column)), []
        for line, cells in self.rows:
            text = cells[position]
            number = parse_number(text, self._decimal or ".")
            if number is None:
                cure = "Correct it, or leave it blank if it is missing."
                raise self.error(line, f"'{text}' in '{column}' is not a number. {cure}")
            if self._decimal is None and "," in text:
                cure = "Save the file with no thousands separators and a decimal point."
                raise self.error(line, f"'{text}' could be thousands or a decimal. {cure}")
            result.append(number)
        return np.array(result)

    @cached_property
    def years(self) -> Integers:
        """The year of each row. A season such as 1989/90 counts as its first year."""
        position, years = self.columns.index(self.find(*_YEAR_NAMES)), []
        for line, cells in self.rows:
            match = _YEAR.fullmatch(cells[position])
            if not match:
                raise self.error(line, f"'{cells[position]}' is not a year. Write it like 1989.")
            years.append(int(match[1]))
        return np.array(years)

    def by_year(self) -> Self:
        """The table in order of year, checked to have one row for each."""
        order = np.argsort(self.years, kind="stable")
        years, rows = self.years[order], [self.rows[i] for i in order]
        for before, year, (line, _) in zip(years, years[1:], rows[1:]):
            if year == before:
                raise self.error(line, f"the year {year} appears twice. Keep one row for it.")
            if year != before + 1:
                raise self.error(line, f"there is no row for {before + 1}. Give every year a row.")
        if years.size > _LONGEST_SERIES:
            raise InputError(f"{self.name} has more than the limit of {_LONGEST_SERIES} years.")
        return replace(self, rows=rows)


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _is_data(cells: list[str]) -> bool:
    """Whether a row holds more than a note would."""
    numbers = sum(bool(cell) and parse_number(cell.replace(",", "")) is not None for cell in cells)
    return numbers > 0 or any(_YEAR.fullmatch(cell) for cell in cells)


def _from_rows(
    name: str, rows: list[Row], delimiter: str, keys: tuple[str, ...], least: int
) -> Table | None:
    """The table under the first row that names one of `keys` among at least `least` columns."""
    for number, (_, header) in enumerate(rows):
        columns = [normal_name(cell) for cell in header]
        body = rows[number + 1 :]
        if not (set(keys) & set(columns) and sum(map(bool, columns)) >= least):
            continue
        while body and not _is_data(body[-1][1]):
            body.pop()
        if not body or not _is_data(body[0][1]):
            continue
        if all(len(cells) == len(columns) + 1 and cells[-1] for _, cells in body):
            columns = ["", *columns]  # R writes no header over its row names
        table = Table(name, columns, [], delimiter)
        for line, cells in body:
            if any(cells[len(columns) :]) or (delimiter == " " and len(cells) < len(columns)):
                problem = f"{len(cells)} values under {len(columns)} headers."
                raise table.error(line, f"{problem} Write NA for a missing one, and quote commas.")
            table.rows.append((line, cells + [""] * (len(columns) - len(cells))))
        return table
    return None


def read_table(source: TableLike, keys: tuple[str, ...] = _YEAR_NAMES, least: int = 2) -> Table:
    """Read the table whose header has one of `keys`, past any title above and notes below."""
    if isinstance(source, pd.DataFrame):
        name, text = "the DataFrame", source.to_csv(index=any(source.index.names))
    else:
        name, text = str(source), read_text(Path(source))
    for delimiter in ",;\t| ":
        if table := _from_rows(name, _split(text, delimiter), delimiter, keys, least):
            return table
    raise InputError(f"{name} has no table with a '{keys[0]}' column. Add a header row naming it.")
