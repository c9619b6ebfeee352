"""Find the years in a column that a spreadsheet has saved as dates."""

import re
from datetime import date, timedelta
from itertools import pairwise

_DAY_ZERO = date(1899, 12, 30)  # from which spreadsheets count their days
_TIME = r"(?:[ T]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/. ](\d\d?|[A-Za-z]{{3}})[-/. ](\d{{4}}){_TIME}", re.ASCII)
_YEARS = range(1828, 2193)  # that look like a day of 1905 in a cell that is formatted as a date
_DAYS_IN_A_YEAR = 365


def _day_number(year: str, month: str, day: str) -> int | None:
    try:
        return (date(int(year), int(month), int(day)) - _DAY_ZERO).days
    except ValueError:
        return None


def _as_shown(texts: list[str]) -> list[int] | None:
    """Return the years that were typed, if a date's format has turned them into days of 1905."""
    first = [match.groups() for match in map(_YEAR_FIRST.fullmatch, texts) if match]
    last = [m.groups() for m in map(_YEAR_LAST.fullmatch, texts) if m and m[2].isdigit()]
    orders: list[list[tuple[str, ...]]] = [
        first,
        [(y, m, d) for d, m, y in last],
        [(y, m, d) for m, d, y in last],
    ]
    candidates = []
    for dates in orders:
        days = [day for day in (_day_number(*parts) for parts in dates) if day and day in _YEARS]
        if len(days) == len(texts) and len(set(days)) > 1:
            candidates.append(days)
    return min(candidates, key=lambda days: max(days) - min(days), default=None)


def _from_day_numbers(texts: list[str]) -> list[int] | None:
    """Return the years of dates that have lost their format, such as 32874 for 1990."""
    if not all(re.fullmatch(r"[1-7]\d{4}", text, re.ASCII) for text in texts):
        return None
    days = sorted(set(map(int, texts)))
    if len(days) < 2 or any(later - day < _DAYS_IN_A_YEAR for day, later in pairwise(days)):
        return None
    return [(_DAY_ZERO + timedelta(int(text))).year for text in texts]


def year_of_date(text: str) -> int | None:
    """Return the year of a date. The order of its day and month does not matter."""
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1])
    return int(match[3]) if (match := _YEAR_LAST.fullmatch(text)) else None


def without_dates(texts: list[str]) -> list[str]:
    """Return a column of years, with its year in place of each date."""
    if counted := _as_shown(texts) or _from_day_numbers(texts):
        return list(map(str, counted))
    years = map(year_of_date, texts)
    return [text if year is None else str(year) for text, year in zip(texts, years)]
