"""Read single files in the Lowestoft format: tables at age, and tuning fleets."""

import re
from contextlib import suppress
from functools import cached_property
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import IndexKind, SamIndexKind
from mse.core.errors import InputError
from mse.core.text import read_text
from mse.readers.grid import MOST_AGES, MOST_YEARS, Grid
from mse.readers.tables.numbers import decimal_marks, is_ambiguous, parse_number
from mse.readers.tables.rows import check_length

_YEARS = re.compile(r'[\s"]*(\d{4})[\s",;]+(\d{4})[\s",;]*($|[^\d\s",;])')
_SEASON = re.compile(r'([\s",;]+|^)(\d[\s",;]+){2}[01.][\d.,]*[\s",;]+[01.]')
_FIGURES = re.compile(r'[\s"]*\d([-+\d.,;"\seE]|NA)*([#!].*)?')  # a code, or a row of values
_CODE = re.compile(r"-?\d{1,6}(\.0*)?", re.ASCII)
# For each format code, whether there is a row for each year, and a value for each age.
_FORMS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
_FLEETS = 100  # a fleet file's second line is this plus the number of its fleets


class TuningFleet(NamedTuple):
    """A survey or a commercial catch rate, as it was written."""

    grid: Grid  # per unit of effort
    kind: IndexKind | SamIndexKind = "numbers_at_age"
    season: tuple[float, float] | None = None  # None if the file does not say
    header_ages: tuple[int, int] | None = None  # first and last, in a Lowestoft file


class Heading(NamedTuple):
    """What a file's first lines say of it."""

    holds_fleets: bool
    code: int | None  # None if there is none, as when the second line is text
    form: int = 1  # the format code


def _is_comment(text: str) -> bool:
    return text.strip(" \t,;")[:1] in ("#", "!")


def _without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the comments. One such as #Q1 is a fleet's name, if the fleet has no other."""
    plain = [k for k, (_, text) in enumerate(lines) if not _is_comment(text)]
    names = []
    for before, years, season in zip([-1, *plain], plain, plain[1:]):
        is_fleet = _YEARS.match(lines[years][1]) and _SEASON.match(lines[season][1])
        is_unnamed = before < 0 or _FIGURES.fullmatch(lines[before][1])
        if is_fleet and is_unnamed and years > before + 1:
            names.append(years - 1)
    return [lines[k] for k in sorted(plain + names)]


class _Lines:
    """The lines after the title, each read as the numbers before any comment."""

    def __init__(self, path: Path) -> None:
        self.path, self.number = path, 1
        content = read_text(path)
        check_length(str(path), content)
        lines = enumerate(content.split("\n")[1:], start=2)
        self.left = _without_comments([(n, text) for n, text in lines if text.strip(" \t,;")])[::-1]
        # A comma is a decimal mark unless it also parts the whole numbers of the header.
        self.commas_part = any(
            re.match(r'[\s"]*\d{4}[\s"]*,[\s"]*\d{4}', text) for _, text in self.left[-4:]
        )
        self.written = [text for _, text in self.left]

    @cached_property
    def _votes(self) -> dict[str, int]:
        words = (word for text in self.written for word in self._words(text))
        return decimal_marks(words)

    def _words(self, text: str) -> list[str]:
        text = re.split(r"#(?!N/A)|!|//", text)[0].strip().strip(" \t,;")
        parts = re.split(r"\s*[,;]\s*|\s+" if self.commas_part else r"\s*;\s*|\s+", text)
        return [word.strip('"') for word in parts]

    def _number(self, word: str) -> float | None:
        if not is_ambiguous(word):
            number = parse_number(word)
            return parse_number(word, ",") if number is None else number
        if "," in word and self._votes["."] == self._votes[","]:
            raise self.error(f"'{word}' could be thousands or a decimal. Write it with no comma.")
        return parse_number(word, "," if self._votes[","] > self._votes["."] else ".")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def text(self, what: str) -> str:
        if not self.left:
            raise self.error(
                f"the file ends before {what}. Check the years and ages in its header."
            )
        self.number, text = self.left.pop()
        return text

    def numbers(self, what: str) -> list[float]:
        values = []
        for word in self._words(self.text(what)):
            value = self._number(word)
            if value is None:
                if word[:1].isdigit():
                    raise self.error(f"'{word}' is not a number. Correct it, or write NA.")
                break
            values.append(value)
        return values

    def code_line(self, names: int) -> list[float]:
        """The numbers on the line after the title, which may hold anything or be left out.

        `names` is how many lines stand between it and the years.
        """
        coming = [bool(_YEARS.match(text)) for _, text in self.left[:-3:-1]]
        if coming[names:][:1] == [True] and not any(coming[names + 1 :]):
            return []
        words = self._words(self.text("its code"))
        return [float(word) for word in takewhile(_CODE.fullmatch, words)]

    def header(self, count: int, what: str) -> list[float]:
        values = self.numbers(what)[:count]
        if len(values) < count or not np.isfinite(values).all():
            raise self.error(f"expected {what}.")
        return values

    def span(self, what: str, most: int) -> tuple[int, int]:
        first, last = self.header(2, f"the first and last {what}")
        if first % 1 or last % 1 or not 0 <= last - first < most or abs(first) > 9999:
            raise self.error(f"{first:g} to {last:g} is no range of up to {most} {what}s.")
        return int(first), int(last - first + 1)

    def block(self, rows: int, width: int, first_year: int) -> Array:
        """Rows that may wrap over several lines. Any numbers past `width` are in further columns."""
        table, starts = [], []
        for row in range(rows):
            numbers, start = self.numbers(f"row {row + 1} of {rows}"), self.number
            wrapped = len(numbers) < width
            while len(numbers) < width and self.left and (more := self.numbers("the row ends")):
                numbers += more
            if len(numbers) < width or (wrapped and len(numbers) > width):
                self.number = start
                raise self.error(
                    f"this row should have {width} values. Write NA for a missing one."
                )
            table.append(numbers[: width + MOST_AGES])
            starts.append(start)
        values = np.array(list(zip_longest(*table, fillvalue=np.nan))).T
        if _starts_with_years(values, first_year):  # the year could make up for a blank cell
            for start, numbers in zip(starts, table):
                if len(numbers) == width < values.shape[1]:
                    self.number = start
                    raise self.error(
                        "this row is shorter than others. Write NA for a missing value."
                    )
        return values


def _heading(path: Path, holds_fleets: bool) -> Heading:
    lines = _Lines(path)
    codes = lines.code_line(1 if holds_fleets else 0)
    if holds_fleets:
        lines.text("a fleet's name")
    lines.span("year", MOST_YEARS)
    if holds_fleets:
        *_, start, end = lines.header(4, "a season")
        if not (0.0 <= start <= end <= 1.0 or (codes and codes[0] > _FLEETS)):
            raise lines.error("expected a season.")
    lines.span("age", MOST_AGES)
    if holds_fleets:
        return Heading(True, None)
    form = lines.numbers("the format code")
    if len(codes) >= 2 and abs(codes[0]) < 10:
        return Heading(False, int(codes[1]), int(form[0]) if form and form[0] in _FORMS else 0)
    if len(form) != 1 or form[0] not in _FORMS:
        raise lines.error("expected the format code.")
    return Heading(False, None, int(form[0]))


def heading(path: Path) -> Heading | None:
    """What a file's first lines say of it, or None if it is not a Lowestoft file."""
    for holds_fleets in (False, True):
        with suppress(InputError):
            return _heading(path, holds_fleets)
    return None


def explain_header(path: Path) -> None:
    """Raise the error, with its line, of a file that `heading` cannot place."""
    lines = _Lines(path)
    codes = lines.code_line(0)
    (read_fleets if len(codes) == 1 and codes[0] > _FLEETS else read_at_age)(path)
    raise lines.error("expected two numbers: 1, and the code for what the file holds.")


def _starts_with_years(rows: Array, first_year: int) -> bool:
    return len(rows) > 1 and bool((rows[:, 0] == first_year + np.arange(len(rows))).all())


def _to_last_age(grid: Grid, ages: int) -> Grid:
    why = "the values for {cells} are past the last age of the header, and are not used."
    kept = grid.cut(
        grid.years, grid.ages[:ages], f"{why} Check the header.", warn="ages_past_header"
    )
    return kept.without_negatives()


def _check_width(rows: Array, width: int, path: Path) -> None:
    if rows.shape[1] < width:
        problem = "its rows start with the year, and lack an age."
        raise InputError(f"{path}: {problem} Correct the header.")
    if len(set((rows[:, width:] > 0.0).sum(axis=1))) > 2:
        raise InputError(
            f"{path}: its rows have many different numbers of values, where the header calls for "
            f"{width}. Remove any spaces inside numbers, or correct the header."
        )


def _for_every_age(rows: Array, ages: int, form: float, path: Path) -> Array:
    if (np.isfinite(rows[:, 1:]) & (rows[:, 1:] != rows[:, :1])).any():
        raise InputError(
            f"{path}: its format code of {form:g} means one value for all ages, but it has several. "
            "Write 1 for a row each year, or 2 for one row."
        )
    return np.repeat(rows[:, :1], ages, axis=1)


def read_at_age(path: Path) -> Grid:
    lines = _Lines(path)
    lines.code_line(0)
    first_year, years = lines.span("year", MOST_YEARS)
    first_age, ages = lines.span("age", MOST_AGES)
    [form] = lines.header(1, "the format code")
    if form not in _FORMS:
        raise lines.error(f"the format code is {form:g}. It should be 1, 2, 3 or 5.")
    by_year, by_age = _FORMS[int(form)]
    width = ages if by_age else 1
    rows = lines.block(years if by_year else 1, width, first_year)
    if lines.left and lines.numbers("the end"):
        raise lines.error(
            "there are more rows than the header calls for. Correct its years or code."
        )
    if labelled := _starts_with_years(rows, first_year):
        rows = rows[:, 1:]
    _check_width(rows, width, path)
    if not by_age:
        rows = _for_every_age(rows, ages, form, path)
    values = np.broadcast_to(rows, (years, rows.shape[1])).copy()
    grid = Grid(str(path), path.name, first_year, first_age, values, (path.name,))
    if labelled:
        grid = grid.noting("the first number of each row is taken as its year.")
    return _to_last_age(grid, ages)


def _per_effort(grid: Grid, effort: Array) -> Grid:
    """Divide a fleet's catches by its `effort`, which is a column by year."""
    why = "the effort is missing or 0 for {cells}, and so the values are not used."
    grid = grid.changed(~(effort > 0.0) & grid.positive, np.nan, why)
    why = "each row is divided by its first number, the effort."
    scaled = (effort > 0.0) & (effort != 1.0) & grid.positive
    return grid.changed(scaled, grid.values / np.maximum(effort, 1e-300), why)


def _fleet(lines: _Lines, name: str) -> TuningFleet:
    first_year, years = lines.span("year", MOST_YEARS)
    *_, start, end = lines.header(4, f"1, 1, and the start and end of the season of '{name}'")
    if not 0.0 <= start <= end <= 1.0:
        raise lines.error(f"the season {start:g} to {end:g} should lie within 0 to 1.")
    first_age, ages = lines.span("age", MOST_AGES)
    if first_age < 0 and ages > 1:
        cure = "Write the same one twice, as in -1 -1."
        raise lines.error(f"a negative age marks a fleet with one biomass a year. {cure}")
    kind: IndexKind = (
        "numbers_at_age" if first_age >= 0 else "ssb" if first_age == -1 else "biomass"
    )
    rows = lines.block(years, ages + 1, first_year)
    if labelled := _starts_with_years(rows, first_year):
        # The year stands before the effort, or in its place.
        rows = rows[:, 1:] if rows.shape[1] > ages + 1 else np.insert(rows[:, 1:], 0, 1.0, axis=1)
    grid = Grid(
        f"{lines.path}, fleet '{name}'",
        name,
        first_year,
        first_age if first_age >= 0 else None,
        rows[:, 1:].copy(),
        (lines.path.name,),
    )
    if labelled:
        grid = grid.noting("the first number of each row is taken as its year.")
    grid = _per_effort(_to_last_age(grid, ages), rows[:, :1])
    return TuningFleet(grid, kind, (start, end), (first_age, first_age + ages - 1))


def read_fleets(path: Path) -> tuple[dict[str, TuningFleet], int | None]:
    """Every fleet in the file, and how many its header claims."""
    lines, fleets = _Lines(path), dict[str, TuningFleet]()
    codes = lines.code_line(1)
    while len(lines.left) > 1 or not fleets:
        name = " ".join(lines.text("a fleet's name").strip(' \t,;"').split())
        if name in fleets:
            raise lines.error(f"a second fleet is named '{name}'. Rename it.")
        fleets[name] = _fleet(lines, name)
    if lines.left and lines.numbers("the end"):
        raise lines.error("there are more rows than the last fleet's years call for.")
    return fleets, int(codes[0]) - _FLEETS if codes and codes[0] >= _FLEETS else None
