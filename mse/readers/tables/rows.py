"""Split text into rows, and tell a table's header and data from its title and notes."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from mse.core.errors import InputError
from mse.readers.tables.numbers import MISSING, Uncalculated, parse_number

Row = tuple[int, list[str]]  # line number and cells

MOST_LINES = 500_000
LONGEST_TITLE = 100  # rows
_LONGEST_HEADER = 200  # characters that are looked at
_UNITS = re.compile(r"\([^()\n]*\)|\[[^\[\]\n]*\]")
_LABEL = re.compile(r"\W*(grand |sub)?(totals?|sum|mean|average|sources?|notes?)\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|REF!|VALUE!|DIV/0!|NUM!|NAME\?)")


class RawTable(NamedTuple):
    """The rows of a file, sorted into a table and what lies around it."""

    header: list[str]
    body: list[Row]
    key: int  # the position of the column by which it was found
    above: list[str]  # the row over the header, if there is one
    below: list[Row]  # those between the header and the data, such as units
    skipped: list[Row]  # those outside the table that hold numbers


@lru_cache(maxsize=2**14)  # the search for a header asks this of the same cells many times
def normal_name(header: str) -> str:
    """A header without its units, capitals and spaces: "Catch (t)" becomes "catch"."""
    number = parse_number(header)
    if number is not None and number >= 0.0 and number.is_integer():
        return str(int(number))  # an age, perhaps written 1.0
    bare = re.sub(r"\(.*\)|\[.*\]", " ", header[:_LONGEST_HEADER]).lower()
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def unit_in(header: str) -> str:
    """What a header gives in brackets, with the usual spellings of tonnes as "t"."""
    brackets = _UNITS.search(header[:_LONGEST_HEADER])
    unit = brackets[0][1:-1].strip().lower() if brackets else ""
    return re.sub(r"\b(metric )?(tonnes?|tons?|mt)\b", "t", unit)


def check_length(name: str, text: str) -> None:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{name} has more than the limit of {MOST_LINES:,} lines.")


def _with_quotes_closed(line: str) -> str:
    """A comment may have a lone quotation mark, which must not open a cell."""
    return line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line


def split(name: str, text: str, delimiter: str) -> Iterator[Row]:
    """Split a text into rows of cells. The delimiter " " stands for any run of white space."""
    check_length(name, text)
    lines: Iterable[str] = map(_with_quotes_closed, io.StringIO(text))
    if delimiter == " ":
        lines = (" ".join(_UNITS.sub("", line).split()) + "\n" for line in lines)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    swallowed = re.compile(rf"(?:\n|{re.escape(delimiter)})\d+{re.escape(delimiter)}")
    try:
        for cells in reader:
            if reader.line_num > start and any("\n" in c and swallowed.search(c) for c in cells):
                raise InputError(f"{name}, line {start}: a quotation mark is not closed. Close it.")
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error:
        cure = "Close any open quotation mark."
        raise InputError(f"{name}, line {start}: a cell is too long. {cure}") from None


def count_numbers(cells: list[str]) -> int:
    numbers = (parse_number(cell.replace(",", "").replace(".", "")) for cell in cells)
    formulas = sum(isinstance(cell, Uncalculated) for cell in cells)
    return formulas + sum(number is not None and not math.isnan(number) for number in numbers)


def _is_note(cells: list[str], key: int) -> bool:
    """Whether a row is a remark, units or a total. One with a mistyped year is none of these."""
    key_cell = cells[key] if key < len(cells) else ""
    numbers, first = count_numbers(cells), next(filter(None, cells))
    if re.match(r"[-+.]?\d[^a-zA-Z]*$", key_cell):
        return numbers == 1 and bool(_LABEL.match(first)) and ":" in first  # "Source: FAO", 2020
    if numbers == 0 or _LABEL.match(first):
        return True
    words = sum(len(re.findall(r"[^\W\d_]{2,}", cell)) for cell in cells)
    is_word = re.fullmatch(r"\D{3,}", key_cell) and key_cell.lower() not in MISSING
    return bool(is_word) and words > numbers


def _body(rows: Iterable[Row]) -> list[Row]:
    return [(line, cells) for line, cells in rows if not _COMMENT.match(cells[0])]


def _start(body: list[Row], key: int, keys: tuple[str, ...]) -> int | None:
    """The row at which the data begin, past any units, or None if the real header is yet to come."""
    for number, (_, cells) in enumerate(body[:3]):
        if not _is_note(cells, key):
            later = (normal_name(cell) for _, row in body[number : number + 10] for cell in row)
            return number if count_numbers(cells[key:][:2]) or not set(keys) & set(later) else None
        if any(f"_{name}_" in f"_{normal_name(' '.join(cells))}_" for name in keys):
            break
    return None


def is_header(cells: list[str], keys: tuple[str, ...], least: int) -> bool:
    columns = [normal_name(cell) for cell in cells]
    return bool(set(keys) & set(columns)) and sum(map(bool, columns)) >= least


def _key_column(columns: list[str], keys: tuple[str, ...]) -> int:
    """The position of the first of the `keys` that it has, so that a year comes before a season."""
    return columns.index(next(name for name in keys if name in columns))


def find_table(rows: Iterable[Row], keys: tuple[str, ...], least: int) -> RawTable | None:
    """The first header that names one of `keys` among at least `least` columns, and its data.

    It has a cell for each column, even where the file has none.
    """
    rest = (row for row in rows if any(row[1]))
    top = list(islice(rest, 2 * LONGEST_TITLE))
    for number, (line, header) in enumerate(top[:LONGEST_TITLE]):
        if not is_header(header, keys, least):
            continue
        columns = [normal_name(cell) for cell in header]
        body = _body(top[number + 1 :])
        if header[0] == "#" and body and len(body[0][1]) < len(columns):
            header, columns = header[1:], columns[1:]  # a header written as a comment
        key = _key_column(columns, keys)
        above = top[number - 1][1] if number and top[number - 1][0] == line - 1 else []
        if _has_row_names([row for row in body if not _is_note(row[1], key + 1)], len(columns)):
            header, key, above = ["", *header], key + 1, []
        start = _start(body, key, keys)
        if start == 0 and len(body) > 1 and _goes_on(header, body[0][1], key):
            start = 1 + (_start(body[1:], key, keys) or 0)
        if start is None or _is_fact(header, body[start][1], key):
            continue
        below, later = body[:start], list(rest)
        body = body[start:] + _body(later)
        while _is_note(body[-1][1], key):
            body.pop()
        inside = {line, *(row[0] for row in body)}
        skipped = [row for row in top + later if row[0] not in inside and count_numbers(row[1])]
        return RawTable(header, body, key, above, below, skipped)
    return None


def _goes_on(header: list[str], below: list[str], key: int) -> bool:
    """Whether a row of numbers, such as ages, is the second row of a header with merged cells."""
    is_blank = not "".join(below[key : key + 1])
    return is_blank and any(cell and not name for name, cell in zip(header[key:], below[key:]))


def _is_fact(header: list[str], below: list[str], key: int) -> bool:
    """Whether it is a line of a title, such as "Year,2020" over "Samples,30"."""
    return count_numbers(header) > 0 and "".join(below[key : key + 1])[:1].isalpha()


def _has_row_names(body: list[Row], width: int) -> bool:
    """Whether the first column is R's row names, which have no header and never repeat.

    Years in the first column alone are not row names: there, a stray comma made the extra cell.
    """
    years = [[bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in cells] for _, cells in body]
    if all(row[0] for row in years) and not all(any(row[1:]) for row in years):
        return False
    return (
        all(len(cells) == width + 1 for _, cells in body)
        and any(cells[-1] for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
    )
