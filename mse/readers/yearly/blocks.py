"""Part a table whose series do not all have the same column of years.

Two tables side by side on a sheet are such a table, and so is one with a column survey_year.
"""

import math
import re
from dataclasses import replace

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.readers.tables.column_names import factor_names, family, meaning
from mse.readers.tables.dates import without_dates
from mse.readers.tables.headers import DISPLACED
from mse.readers.tables.numbers import MISSING, Exact, parse_number
from mse.readers.tables.table import SEASON, YEAR_NAMES, DataTable

_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_FEWEST_UNNAMED = 5  # rising values that show a column to be years, though its name does not
_YEAR_WORD = re.compile(r"(?:^|_)(?:years?|yr|time|date|season)(?:_|$)|^(?:year|yr|time)")
_OF_SPICT = re.compile(r"([cie])_?(\d*)")  # what follows "time"
_SPICT_ROLES = {"c": "catch", "i": "index", "e": "effort"}
# These years are facts about a row, and not the years of another series.
_OTHER_YEARS = re.compile(f"{DISPLACED}|class|cohort|birth|end|start|assess|advice|calendar|publi")


def _is_given(text: str) -> bool:
    return text.lower() not in MISSING


def decimal_years(table: DataTable, position: int) -> list[float | None] | None:
    """Return a column as decimal years, with None for a blank. It is None if any cell is no year."""
    texts = table.cells(position)
    years = iter(without_dates([text for text in texts if _is_given(text)]))
    times: list[float | None] = []
    for text in texts:
        time = None
        if _is_given(text):
            season = SEASON.fullmatch(year := next(years))
            time = parse_number(season[1] if season else year.replace(",", "."))
            if time is None or not _FIRST_YEAR <= time <= _LAST_YEAR:
                return None
        times.append(time)
    return times


def _subject(column: str) -> str:
    """Return what a column of years is for: "survey" for survey_year, and "index1" for timeI1."""
    rest = _YEAR_WORD.sub("_", column).strip("_")
    match = _OF_SPICT.fullmatch(rest)
    return _SPICT_ROLES[match[1]] + match[2] if match else rest


def _holds_other_years(table: DataTable, position: int, main: int) -> bool:
    column, subject = table.columns[position], _subject(table.columns[position])
    if meaning(column).role or _OTHER_YEARS.search(column):
        return False
    if column in YEAR_NAMES and "season" not in column:
        return True
    if (times := decimal_years(table, position)) is None:
        return bool(re.fullmatch(r"time[ie]_?\d*", column))  # reading it will say what is wrong
    given = [time for time in times if time is not None]
    if re.fullmatch(r"time[ie]_?\d*", column):
        return bool(given)
    row_years = decimal_years(table, main) or [None] * len(times)
    shifts = [np.inf if y is None else t - y for t, y in zip(times, row_years) if t is not None]
    # A time of 1991.0 may close 1990, but a whole column of them is another year.
    if all(0.0 <= shift <= 1.0 for shift in shifts) and set(shifts) != {1.0}:
        return False
    if abs(position - main) == 1 and not meaning(subject).role:
        return False  # it is another way to count the same years
    if _YEAR_WORD.search(column):
        return len(set(given)) == len(given) > 0
    is_rising = given == sorted(set(given)) and len(given) >= _FEWEST_UNNAMED
    return is_rising and given[-1] - given[0] < 2 * len(given)


def _series_of(table: DataTable, position: int, year_columns: list[int]) -> list[int]:
    """Return the columns that go with these years: by their name, or else those to the right."""
    end = min((i for i in year_columns if i > position), default=len(table.columns))
    meanings = {i: meaning(c) for i, c in enumerate(table.columns) if c and i not in year_columns}
    right = [i for i in meanings if position < i < end]
    roles = [i for i, m in meanings.items() if m.role]
    if roles and roles[0] < min(year_columns) and roles[-1] < max(year_columns):
        # Each series comes before its years.
        start = max((i for i in year_columns if i < position), default=-1)
        right = [i for i in meanings if start < i < position]
    subject = _subject(table.columns[position])
    subject_meaning = meaning(subject)
    named = [
        i
        for i, m in meanings.items()
        if subject
        and (
            subject in (table.columns[i], m.name) or (subject_meaning.name and m == subject_meaning)
        )
    ]
    alike = [
        i for i, m in meanings.items() if m.role and family(m.role) == family(subject_meaning.role)
    ]
    if (
        subject_meaning.role
        and not subject_meaning.name
        and (beside := [i for i in alike if i in right])
    ):
        undated = [not _is_given(text) for text in table.cells(position)]
        # Beside the one that is named, a series with values where these years end is not theirs.
        return [
            i
            for i in beside
            if i in named
            or not (named and any(u and _is_given(t) for u, t in zip(undated, table.cells(i))))
        ]
    differs = decimal_years(table, position) != decimal_years(table, year_columns[0])
    if named or right or not (subject_meaning.role or (differs and not subject)):
        return named or right
    if len(alike) != 1:
        raise InputError(
            f"{table.name}: it is not clear which series '{table.headers[position]}' gives the years "
            "of. Put it just before them, or give each series its rows in one column of years."
        )
    return alike


def _factors_of(table: DataTable, series: list[int]) -> list[int]:
    """Return the columns such as index_cv, which have the years of their series wherever they lie."""
    names = {name for i in series for name in factor_names(table.columns[i])}
    return [i for i, column in enumerate(table.columns) if column in names]


def _block(table: DataTable, position: int, series: list[int]) -> DataTable:
    """Return these columns as a table of their own, with any time within the year as a column."""
    times, name = decimal_years(table, position), table.columns[position]
    roles = {i: meaning(table.columns[i]) for i in series}
    indices = [m.title for m in roles.values() if family(m.role) == "index"]
    is_timed = times is not None and not any(family(m.role) == "catch" for m in roles.values())
    is_timed = is_timed and (name.startswith("time") or any(t and t % 1.0 for t in times or ()))
    timed, rows = indices if is_timed else [], []
    for number, (line, cells) in enumerate(table.rows):
        year, values = cells[position], [cells[i] for i in series]
        if not _is_given(year):
            for i in (i for i in series if _is_given(cells[i]) and cells[i][0].isdigit()):
                problem = (
                    f"'{table.headers[i]}' has a value, but '{table.headers[position]}' is blank."
                )
                raise table.error(line, f"{problem} Give its year, or remove it.")
            continue
        if is_timed and times and (time := times[number]):
            year, values = str(math.floor(time)), [*values, *(Exact(time) for _ in timed)]
        rows.append((line, [year, *values]))
    headers = ["year", *(table.headers[i] for i in series), *(f"time_{title}" for title in timed)]
    units = ["", *("".join(table.units[i : i + 1]) for i in series)]
    return replace(table, headers=headers, rows=rows, units=units)


def blocks(table: DataTable, ledger: Ledger) -> list[DataTable]:
    """Return a table for each column of years, with the series that go with it."""
    main = next(table.columns.index(name) for name in YEAR_NAMES if name in table.columns)
    others = [
        i for i in range(len(table.columns)) if i != main and _holds_other_years(table, i, main)
    ]
    if not others and not any(time and time % 1.0 for time in decimal_years(table, main) or ()):
        return [table]
    series = {i: _series_of(table, i, [main, *others]) for i in others}
    taken = [i for columns in series.values() for i in columns]
    if len(set(taken)) < len(taken):
        headers = listed([f"'{table.headers[i]}'" for i in others])
        cure = "Put each just before its series, and name them alike, as in timeI1 and obsI1."
        raise InputError(f"{table.name}: {headers} could be the years of one series. {cure}")
    for columns in series.values():
        columns += [i for i in _factors_of(table, columns) if i not in taken]
    taken = [i for columns in series.values() for i in columns]
    for position, columns in series.items():
        if named := [table.columns[i] for i in columns]:
            ledger.use(table.item(table.columns[position]))
            place = f"'{table.headers[position]}' (column {position + 1})"
            ledger.say(f"the years are those of {place}.", listed(named))
    ledger.use(table.item(table.columns[main]))
    series = {
        main: [i for i in range(len(table.columns)) if i not in {main, *others, *taken}]
    } | series
    parts = [_block(table, position, columns) for position, columns in series.items() if columns]
    return [part for part in parts if part.rows]
