"""Find the table in a text file, workbook or DataFrame."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.text import read_bytes, read_text
from mse.readers.tables.headers import renamed, with_whole_header
from mse.readers.tables.layouts import (
    are_years,
    years_across,
    years_as_row_names,
    years_by_another_name,
)
from mse.readers.tables.rows import (
    LONGEST_TITLE,
    Row,
    count_numbers,
    find_table,
    is_header,
    normal_name,
    split,
)
from mse.readers.tables.table import SHEET, YEAR_NAMES, DataTable
from mse.readers.tables.workbooks import is_workbook, read_sheets


class Sheet(NamedTuple):
    """One sheet of a workbook that has been read."""

    name: str
    rows: list[Row]


TableLike: TypeAlias = str | PathLike[str] | pd.DataFrame | Sheet
Source: TypeAlias = TableLike | list[TableLike] | Mapping[str, TableLike]

_DELIMITERS = ",;\t| "


class NoTable(InputError):
    """There is no such table at all, as against one with a fault in it."""


class _Query(NamedTuple):
    """What is looked for, as in `read_table`, and how the rows are arranged first."""

    keys: tuple[str, ...]
    least: int
    suits: Callable[[DataTable], bool]
    columns: Mapping[str, str]  # the user's key of that name
    arrange: Callable[[Iterable[Row]], Iterable[Row]] = iter


def _has_years_across(headers: list[str]) -> bool:
    """Whether a "Year" in the corner names the row of years beside it, not the column below."""
    return are_years([header for header in headers if count_numbers([header.lstrip("Xx")])])


def _from_rows(name: str, rows: Iterable[Row], delimiter: str, query: _Query) -> DataTable | None:
    matched: dict[str, str] = {}
    rows = renamed(query.arrange(rows), query.columns, query.least, matched)
    if not (raw := find_table(rows, query.keys, query.least)):
        return None
    raw = with_whole_header(raw)
    headers, body, units = raw.header, raw.body, raw.below[0][1] if raw.below else []
    if query.arrange is iter and query.keys == YEAR_NAMES and _has_years_across(headers):
        return None
    place = "column" if query.arrange is years_across else "row" if delimiter == SHEET else "line"
    table = DataTable(name, headers, [], delimiter, place, units, raw.skipped, renamed=matched)
    for line, cells in body:
        if any(cells[len(headers) :]) or (delimiter == " " and len(cells) < len(headers)):
            problem = f"{len(cells)} values under {len(headers)} headers."
            raise table.error(line, f"{problem} Write NA for a missing one, and quote commas.")
        table.rows.append((line, cells + [""] * (len(headers) - len(cells))))
    return table


def _from_text(name: str, text: str, query: _Query) -> DataTable | None:
    """Try each delimiter in turn.

    A fault seen with one counts only if no other gives a table. So does a table whose header is cut
    inside brackets, as by the comma of "Length (cm, midpoint)".
    """
    faults: list[InputError] = []
    cut: list[DataTable] = []
    for delimiter in _DELIMITERS:
        if delimiter == " " and (faults or cut):
            break  # spaces would cut up the cells of a table that has another delimiter
        try:
            if table := _from_rows(name, split(name, text, delimiter), delimiter, query):
                if all(header.count("(") == header.count(")") for header in table.headers):
                    return table
                cut.append(table)
        except InputError as fault:
            faults.append(fault)
    if faults and not cut:
        raise faults[0]
    return next(iter(cut), None)


def _from_sheets(name: str, sheets: dict[str, Sheet], query: _Query) -> DataTable | None:
    tables = {
        title: table
        for title, sheet in sheets.items()
        if (table := _from_rows(sheet.name, sheet.rows, SHEET, query))
    }
    if query.keys == YEAR_NAMES:
        tables = {
            title: table for title, table in tables.items() if not table.is_at_length
        } or tables
    tables = {title: table for title, table in tables.items() if query.suits(table)} or tables
    if len(tables) > 1:
        cure = "Hide all but one, or save that one as a file of its own."
        raise InputError(f"{name} has a matching table on the sheets {list(tables)}. {cure}")
    return next(iter(tables.values()), None)


def parts_of(source: Source) -> list[tuple[str, TableLike]]:
    """The files, folders and DataFrames in a source, each with its key if they are in a dict."""
    if isinstance(source, Mapping):
        return list(source.items())
    return [("", part) for part in (source if isinstance(source, list) else [source])]


def paths_among(source: Source) -> list[Path]:
    """The files and folders that are given alone or in a list."""
    return [
        Path(part) for key, part in parts_of(source) if not key and isinstance(part, str | PathLike)
    ]


def source_of(parts: Sequence[TableLike]) -> Source:
    """One part stands for itself, so that messages do not number it."""
    return parts[0] if len(parts) == 1 else list(parts)


def name_of(source: Source) -> str:
    if isinstance(source, list):
        return " and ".join(dict.fromkeys(map(name_of, source)))
    if isinstance(source, str | PathLike):
        return str(source)
    return "the tables" if isinstance(source, Mapping) else "the DataFrame"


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


def _layouts(name: str, content: str | dict[str, Sheet]) -> Iterator[Iterable[Row]]:
    if isinstance(content, str):
        yield from (split(name, content, delimiter) for delimiter in _DELIMITERS)
    else:
        yield from (sheet.rows for sheet in content.values())


def how_to_name(name: str, header: str) -> str:
    """Return the end of a sentence that shows the key `columns`."""
    return f'as in --set "columns.{name}={header}", which in a study is operating_model.columns.'


def _why_none(name: str, content: str | dict[str, Sheet], query: _Query) -> InputError:
    for rows in _layouts(name, content):
        top = [row for row in islice(rows, 2 * LONGEST_TITLE) if any(row[1])]
        for number, (line, cells) in enumerate(top):
            if is_header(cells, query.keys, query.least):
                if not any(count_numbers(below) for _, below in top[number + 1 :]):
                    problem = f"{name} has a header on line {line}, but no rows of data below it."
                    return InputError(f"{problem} Add them, or check that it was saved whole.")
                break
    if not _opening(content):
        return NoTable(
            f"{name} is empty, so has no table with a '{query.keys[0]}' column. Save it again."
        )
    problem = f"{name} has no table with a '{query.keys[0]}' column:"
    first = re.split(r"[,;\t|]", _opening(content))[0].strip('" ')[:30]
    first = first if first[:1].isalpha() else "HEADER"
    cure = (
        "Put a header row that has that word above the rows of data. If it has another name, say which "
        f"header is which, {how_to_name(query.keys[0], first)}"
    )
    return NoTable(f"{problem} it begins {_opening(content)!r}. {cure}")


def read_table(
    source: TableLike,
    ledger: Ledger,
    keys: tuple[str, ...] = YEAR_NAMES,
    *,
    least: int = 2,
    suits: Callable[[DataTable], bool] = lambda table: True,
    label: str = "",
) -> DataTable:
    """Read the table whose header has one of `keys`, past any title above and notes below.

    Among the sheets of a workbook, those whose table `suits` come first. One of several tables has
    a `label`.
    """
    name, content = _content(source)
    if label and isinstance(source, pd.DataFrame):
        name = f"{name} '{label}'"
    plain = _Query(keys, least, suits, ledger.reading.columns)
    ways = (years_as_row_names, years_across, years_by_another_name) if keys == YEAR_NAMES else ()
    for query in [plain, *(plain._replace(arrange=way) for way in ways)]:
        if isinstance(content, str):
            table = _from_text(name, content, query)
        else:
            table = _from_sheets(name, content, query)
        if table is not None:
            table = replace(table, label=label)
            sheets = {} if isinstance(content, str) else content
            for title, sheet in sheets.items():
                if sheet.name != table.name and any(any(cells) for _, cells in sheet.rows):
                    ledger.register(table.item(f"sheet {title}"))
            return table.entered(ledger)
    raise _why_none(name, content, plain)
