"""Read single files in the Lowestoft format: tables at age, and tuning fleets."""

import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.data import IndexKind
from mse.errors import InputError
from mse.io.numbers import decimal_marks, is_ambiguous, parse_number
from mse.io.rows import MOST_LINES
from mse.io.text import read_text
from operating_models.compiled import Array

MOST_AGES, MOST_YEARS = 300, 1000


class AgeTable(NamedTuple):
    source: str
    first_year: int
    first_age: int
    values: Array  # (year, age), NaN where missing

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.values) - 1

    @property
    def last_age(self) -> int:
        return self.first_age + self.values.shape[1] - 1


class Fleet(NamedTuple):
    table: AgeTable  # per unit of effort
    kind: IndexKind = "numbers_at_age"
    season: tuple[float, float] = (0.0, 0.0)


class _Lines:
    """The lines after the title, each read as the numbers before any comment."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes, self.number = path, notes, 1
        content = read_text(path)
        if content.count("\n") > MOST_LINES:
            raise InputError(f"{path} has more than the limit of {MOST_LINES:,} lines.")
        lines = enumerate(content.split("\n")[1:], start=2)
        self.left = [
            (n, text) for n, text in lines if text.strip(" \t,;")[:1] not in ("", "#", "!")
        ][::-1]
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
            return parse_number(word) if parse_number(word) is not None else parse_number(word, ",")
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
        found = []
        for word in self._words(self.text(what)):
            value = self._number(word)
            if value is None:
                if word[0].isdigit():
                    raise self.error(f"'{word}' is not a number. Correct it, or write NA.")
                break
            found.append(value)
        return found

    def header(self, count: int, what: str) -> list[float]:
        found = self.numbers(what)[:count]
        if len(found) < count or not np.isfinite(found).all():
            raise self.error(f"expected {what}.")
        return found

    def span(self, what: str, most: int) -> tuple[int, int]:
        first, last = self.header(2, f"the first and last {what}")
        if first % 1 or last % 1 or not 0 <= last - first < most or abs(first) > 9999:
            raise self.error(f"{first:g} to {last:g} is no range of up to {most} {what}s.")
        return int(first), int(last - first + 1)

    def block(self, rows: int, width: int) -> Array:
        """Rows that may wrap over several lines, or have extra numbers at their ends."""
        values, extra = np.empty((rows, width)), 0
        for row in range(rows):
            found, start = self.numbers(f"row {row + 1} of {rows}"), self.number
            wrapped = len(found) < width
            while len(found) < width and self.left and (more := self.numbers("the row ends")):
                found += more
            if len(found) < width or (wrapped and len(found) > width):
                self.number = start
                raise self.error(
                    f"this row should have {width} values. Write NA for a missing one."
                )
            values[row], extra = found[:width], extra + (len(found) > width)
        if extra:
            self.notes.append(
                f"{self.path.name}: values past the last age in {extra} rows were ignored."
            )
        return np.where(values >= 0.0, values, np.nan)


def file_code(path: Path) -> int | None:
    """The number on the second line that says what a file holds; above 100 for tuning fleets."""
    try:
        lines = _Lines(path, [])
        found = lines.numbers("its code")
        fleets = len(found) == 1 and found[0] > 100
        if fleets:
            lines.text("a fleet's name")
        lines.span("year", MOST_YEARS)
        if fleets:
            lines.header(4, "a season")
        lines.span("age", MOST_AGES)
        return 101 if fleets else int(found[1]) if abs(found[0]) < 10 else None
    except (IndexError, ValueError):
        return None


def read_at_age(path: Path, notes: list[str]) -> AgeTable:
    lines = _Lines(path, notes)
    lines.text("its code")
    (first_year, years), (first_age, ages) = (
        lines.span("year", MOST_YEARS),
        lines.span("age", MOST_AGES),
    )
    [form] = lines.header(1, "the format code")
    shapes: dict[float, tuple[int, int]] = {
        1: (years, ages),
        2: (1, ages),
        3: (1, 1),
        5: (years, 1),
    }
    if form not in shapes:
        raise lines.error(f"the format code is {form:g}. It should be 1, 2, 3 or 5.")
    values = np.broadcast_to(lines.block(*shapes[form]), (years, ages)).copy()
    if lines.left and lines.numbers("the end"):
        raise lines.error(
            "there are more rows than the header calls for. Correct its years or code."
        )
    return AgeTable(str(path), first_year, first_age, values)


def explain_header(path: Path) -> None:
    """Raise the error, with its line, of a file that `file_code` cannot place."""
    lines = _Lines(path, [])
    codes = lines.numbers("its code")
    (read_fleets if len(codes) == 1 and codes[0] > 100 else read_at_age)(path, [])
    raise lines.error("expected two numbers: 1, and the code for what the file holds.")


def read_fleets(path: Path, notes: list[str]) -> dict[str, Fleet]:
    """Every fleet in the file, whatever number its header claims."""
    lines, fleets = _Lines(path, notes), dict[str, Fleet]()
    lines.text("the number of fleets")
    while len(lines.left) > 1 or not fleets:
        name = " ".join(lines.text("a fleet's name").strip(' \t,;"').split())
        if name in fleets:
            raise lines.error(f"a second fleet is named '{name}'. Rename it.")
        first_year, years = lines.span("year", MOST_YEARS)
        *_, start, end = lines.header(4, f"1, 1, and the start and end of the season of '{name}'")
        if not 0.0 <= start <= end <= 1.0:
            raise lines.error(f"the season {start:g} to {end:g} should lie within 0 to 1.")
        first_age, ages = lines.span("age", MOST_AGES)
        if first_age < 0 and (first_age, ages) not in ((-1, 1), (-3, 1)):
            raise lines.error("ages of -1 -1 mean SSB and -3 -3 exploitable biomass; no others do.")
        rows = lines.block(years, ages + 1)
        rates = rows[:, 1:] / np.where(rows[:, :1] > 0.0, rows[:, :1], np.nan)
        kind: IndexKind = (
            "numbers_at_age" if first_age >= 0 else "ssb" if first_age == -1 else "biomass"
        )
        fleets[name] = Fleet(AgeTable(str(path), first_year, first_age, rates), kind, (start, end))
    if lines.left and lines.numbers("the end"):
        raise lines.error("there are more rows than the last fleet's years call for.")
    return fleets
