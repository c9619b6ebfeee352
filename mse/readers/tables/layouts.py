"""Rearrange tables whose years have no header, or run across the page."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from mse.readers.tables.rows import LONGEST_TITLE, Row, count_numbers, normal_name

_YEAR = re.compile(r"[Xx]?((?:1[6-9]|2[0-2])\d\d(?:[/\u2013-]\d{2,4})?)")  # R puts an X in front
_SUMMARIES = ("total", "sum", "mean", "average")
_TIMES = ("timec", "time", "date", "timei", "timei1", "survey_year")  # the likeliest first
_CORNER = {"", "age", "ages", "year", "years"}  # as in "Year/Age"


def are_years(cells: list[str]) -> bool:
    """Whether they are three or more years in a run, which no catches or weights would be."""
    years = [int(match[1][:4]) for match in map(_YEAR.fullmatch, cells) if match]
    return len(years) == len(cells) >= 3 and max(years) - min(years) < 2 * len(years)


def years_as_row_names(rows: Iterable[Row]) -> list[Row]:
    """Give the years of a matrix that R wrote a header. Any other table gives no rows."""
    top = [row for row in rows if any(row[1])]
    for number, (line, header) in enumerate(top[:LONGEST_TITLE]):
        below = [cells for _, cells in top[number + 1 : number + 4]]
        if are_years([cells[0] for cells in below]) and not _YEAR.fullmatch(header[0]):
            corner = not set(normal_name(header[0]).split("_")) - _CORNER
            names = header[1:] if corner and len(header) == len(below[0]) else header
            if len(names) == len(below[0]) - 1:
                return [*top[:number], (line, ["year", *names]), *top[number + 1 :]]
    return []


def years_by_another_name(rows: Iterable[Row]) -> list[Row]:
    """Put "year" in place of a header such as SPiCT's timeC. Any other table gives no rows."""
    top = [row for row in rows if any(row[1])]
    for number, (line, header) in enumerate(top[:LONGEST_TITLE]):
        names = [normal_name(cell) for cell in header]
        times = [names.index(name) for name in _TIMES if name in names]
        if times and len(names) > 1:
            header = ["year" if i == times[0] else cell for i, cell in enumerate(header)]
            return [*top[:number], (line, header), *top[number + 1 :]]
    return []


def years_across(rows: Iterable[Row]) -> list[Row]:
    """Turn a table with a column for each year, so that each is a row. Any other gives no rows."""
    top = [cells for _, cells in rows if any(cells)]
    for number, header in enumerate(top[:LONGEST_TITLE]):
        filled, body = [i for i, cell in enumerate(header) if cell], top[number + 1 :]
        first, last = filled[0], filled[-1]
        if not _YEAR.fullmatch(header[first]):
            first += 1
        if normal_name(header[last]) in _SUMMARIES:
            last -= 1
        if not (body and are_years(header[first : last + 1])):
            continue
        if first == 0:  # R writes no header over its row names
            if len(body[0]) <= len(header):
                break
            header, first = ["", *header], 1
        # An age with no values keeps its place. A remark has neither values nor an age.
        kept = [cells[first - 1 :] for cells in body if count_numbers(cells[first - 1 :])]
        head = ["year", *(_YEAR.sub(r"\1", cell) for cell in header[first:])]
        columns = zip_longest(head, *kept, fillvalue="")
        return [(place, list(cells)) for place, cells in enumerate(columns, start=first)]
    return []
