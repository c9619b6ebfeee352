"""Split a report into its sections, and read their tables by the names of the columns."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishery_math.arrays import Array, Flags, Integers
from mse.core.errors import InputError
from mse.readers.synthesis.files import lines_of

_READ = (
    "DEFINITIONS PARAMETERS DERIVED_QUANTITIES RECRUITMENT_DIST RECRUITMENT_DIST_Bmark MOVEMENT "
    "TIME_SERIES SPAWN_RECRUIT INDEX_2 LEN_SELEX AGE_SELEX NUMBERS_AT_AGE BIOMASS_AT_AGE BIOLOGY "
    "Natural_Mortality Natural_Mortality_Bmark AGE_LENGTH_KEY Biology_at_age_in_endyr "
    "MEAN_BODY_WT(Begin) LIKELIHOOD Z_AT_AGE_Annual_1"
)
# Early versions do not number their sections, so those that follow ours must be known by name.
_SKIPPED = (
    "MGparm_By_Year_after_adjustments RECRUITMENT_DIST_endyr MORPH_INDEXING EXPLOITATION "
    "INDEX_1 INDEX_3 NUMBERS_AT_LENGTH CATCH_AT_AGE Natural_Mortality_endyr Growth_Parameters "
    "AGE_AGE_KEY SELEX_database MEAN_SIZE_TIMESERIES"
)
_TITLES = {name: name for name in _READ.split()} | dict.fromkeys(_SKIPPED.split(), "")
# What other versions call our columns.
_SYNONYMS = {
    **{"year": "yr", "gender": "sex", "spawn_bio": "spawnbio", "yr.frac": "time"},
    **{"low": "len_lo", "mean_size": "len_mean", "wt_len_f": "wt_f", "wt_len_m": "wt_m"},
    **{"frac/sex": "recr_dist_f", "g_pattern": "gp", "bio_pattern": "gp", "supr_per": "suprper"},
    **{"fecundity": "fec", "wt_len": "wt_f"},
}
_BLANK = re.compile(r"_|-|NA|XX|[-+]?(nan.*|1\.#.*)", re.IGNORECASE)
AGAIN = "Run Stock Synthesis again, with the full report asked for in starter.ss."


def _names(line: str) -> list[str]:
    return [_SYNONYMS.get(word, word) for word in line.lower().split()]


class _Cells(NamedTuple):
    """A whole table, parsed once. The arrays are by row, and then by column."""

    positions: dict[str, int]  # of the columns, by name
    lines: Integers  # in the file
    numbers: Array  # NaN for a blank or a word
    is_word: Flags  # whether a cell is neither a number nor a blank
    texts: dict[int, NDArray[np.object_]]  # by position, the columns that are not all numbers


def _parse(header: list[str], rows: Mapping[int, str]) -> _Cells:
    """Parse rows, which are given by their line numbers. Cells that a row lacks are blank."""
    text = "\n".join([" ".join(map(str, range(len(header)))), *rows.values()])
    frame = pd.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+",
        quoting=csv.QUOTE_NONE,
        low_memory=False,
        na_values=["_"],
    )
    is_numeric = np.array([dtype.kind in "fi" for dtype in frame.dtypes])
    numbers, is_word = np.full(frame.shape, np.nan), np.zeros(frame.shape, dtype=bool)
    numbers[:, is_numeric] = frame.loc[:, is_numeric].to_numpy(dtype=float)
    texts = {}
    for position in np.flatnonzero(~is_numeric).tolist():
        texts[position] = words = np.array(list(map(str, frame.iloc[:, position].tolist())), object)
        meanings = {word: _number(word) for word in set(words)}
        numbers[:, position] = [meanings[word] for word in words]
        is_word[:, position] = [meanings[word] is None for word in words]
    positions = {name: header.index(name) for name in header}
    if "fleet_name" in positions:  # a name may look like a blank or a number
        position = positions["fleet_name"]
        texts[position] = np.array([row.split()[position] for row in rows.values()], object)
    return _Cells(positions, np.array(list(rows), dtype=np.int64), numbers, is_word, texts)


def _number(word: str) -> float | None:
    """The number, NaN for a blank, or None for a word."""
    try:
        return float(word)
    except ValueError:
        return np.nan if _BLANK.fullmatch(word) else None


@dataclass(frozen=True)
class Rows:
    """Some rows of one table."""

    place: str  # the file and section, for errors
    cells: _Cells
    chosen: Integers  # the positions of these rows in the whole table

    def __len__(self) -> int:
        return self.chosen.size

    def __contains__(self, column: str) -> bool:
        return column in self.cells.positions

    def __getitem__(self, keep: Flags) -> Self:
        return type(self)(self.place, self.cells, self.chosen[keep])

    @property
    def columns(self) -> list[str]:
        return list(self.cells.positions)

    @property
    def classes(self) -> list[str]:
        """The columns that are ages or lengths."""
        return [name for name in self.columns if name[0].isdigit()]

    def _position(self, column: str) -> int:
        if column not in self:
            raise InputError(f"{self.place} has no column {column}. {AGAIN}")
        return self.cells.positions[column]

    def where(self, **values: str | int) -> Self:
        """The rows that have these values in these columns."""
        keep = np.ones(len(self), dtype=bool)
        for column, value in values.items():
            if isinstance(value, str):
                keep &= self._texts(column) == value
            else:
                keep &= self.cells.numbers[self.chosen, self._position(column)] == value
        return self[keep]

    def _texts(self, column: str) -> NDArray[np.object_]:
        position = self._position(column)
        if position in self.cells.texts:
            return self.cells.texts[position][self.chosen]
        return self.cells.numbers[self.chosen, position].astype(str).astype(object)

    def texts(self, column: str) -> list[str]:
        return list(self._texts(column))

    def _block(self, columns: Sequence[str]) -> Array:
        """The numbers by (row, column), with NaN where the report has a blank."""
        positions = [self._position(column) for column in columns]
        block = self.chosen[:, None], np.array(positions, dtype=np.int64)
        if (is_word := self.cells.is_word[block]).any():
            column, row = np.argwhere(is_word.T)[0]
            line, word = self.cells.lines[self.chosen[row]], self.texts(columns[column])[row]
            raise InputError(f"{self.place}, line {line}: '{word}' is not a number. {AGAIN}")
        return self.cells.numbers[block]

    def numbers(self, column: str) -> Array:
        """A column, with NaN where the report has a blank."""
        return self._block([column])[:, 0]

    def whole(self, column: str) -> Integers:
        """A column of whole numbers, which may have no blank."""
        values = self.numbers(column)
        if (blank := ~np.isfinite(values)).any():
            line = self.cells.lines[self.chosen[blank][0]]
            raise InputError(f"{self.place}, line {line}: {column} is blank. {AGAIN}")
        return values.astype(np.int64)

    def with_blanks_as_zero(self) -> Self:
        """The same rows, with 0 for each blank at an age or length."""
        numbers, is_word = self.cells.numbers[self.chosen], self.cells.is_word[self.chosen]
        is_class = np.isin(np.arange(numbers.shape[1]), list(map(self._position, self.classes)))
        numbers[np.isnan(numbers) & ~is_word & is_class] = 0.0
        texts = {position: words[self.chosen] for position, words in self.cells.texts.items()}
        cells = _Cells(self.cells.positions, self.cells.lines[self.chosen], numbers, is_word, texts)
        return type(self)(self.place, cells, np.arange(len(self)))

    def spread(
        self, axes: Mapping[str, Sequence[int]], columns: Sequence[str] = (), what: str = ""
    ) -> Array:
        """An array over the values of the `axes`, and then over the `columns`, or else the classes.

        Other rows are passed over. What has no row is NaN, unless `what` is given to refuse it by.
        """
        columns = columns or self.classes
        # By (row, value of the axis), whether the row has that value.
        matches = [self.whole(name)[:, None] == np.array(values) for name, values in axes.items()]
        inside = np.all([match.any(axis=1) for match in matches], axis=0)
        laid_out = np.full((*map(len, axes.values()), len(columns)), np.nan)
        places = tuple(np.nonzero(match[inside])[1] for match in matches)
        laid_out[places] = self[inside]._block(columns)
        if what and (bad := ~(np.isfinite(laid_out) & (laid_out >= 0.0))).any():
            first = zip(axes.items(), np.argwhere(bad)[0])
            at = ", ".join(f"{name} {values[i]}" for (name, values), i in first)
            raise InputError(f"{self.place} has no usable {what} for {at}. {AGAIN}")
        return laid_out


@dataclass(frozen=True)
class ReportSection:
    """The lines of a report from one title to the next."""

    place: str
    first: int  # the number of the line that has its title
    lines: list[str]

    def table(self, *columns: str, width: int = 0) -> Rows:
        """The first table whose header has these columns, of which the first holds whole numbers.

        It ends at the first line that is no row. A row has at least `width` cells, or else all.
        """
        lines = enumerate(self.lines, self.first)
        headers = (_names(line) for _, line in lines)
        header = next((names for names in headers if set(columns) <= set(names)), None)
        if header is None:
            raise InputError(f"{self.place} has no table of {', '.join(columns)}. {AGAIN}")
        key, rows = header.index(columns[0]), dict[int, str]()
        fewest = max(width or len(header), key + 1)
        for number, line in lines:
            cells = line.split()
            if len(cells) >= fewest and cells[key].lstrip("-").isdigit():
                rows[number] = line if len(cells) <= len(header) else " ".join(cells[: len(header)])
            elif rows and cells and not cells[0].startswith("#"):
                break
        return Rows(self.place, _parse(header, rows), np.arange(len(rows)))

    def labelled(self, position: int = 0) -> dict[str, float]:
        """The number that follows the word at this position in each line, by that word in lower case."""
        values: dict[str, float] = {}
        for cells in (line.split() for line in self.lines):
            with suppress(ValueError, IndexError):
                values.setdefault(cells[position].lower(), float(cells[position + 1]))
        return values

    def after(self, pattern: str) -> list[float]:
        """The numbers that follow the first match of a pattern."""
        numbers = r"((?:[ \t]+[-+]?[\d.][\d.e+-]*)+)"
        if not (match := re.search(rf"(?im){pattern}\S*{numbers}", "".join(self.lines))):
            return []
        try:
            return [float(word) for word in match[1].split()]
        except ValueError:
            raise InputError(f"{self.place}: '{match[0]}' is no number. {AGAIN}") from None


class Report(dict[str, ReportSection]):
    """The sections that are read, by title. To ask for one that it lacks is an error for the user."""

    def __init__(self, path: Path, sections: Mapping[str, ReportSection]) -> None:
        super().__init__(sections)
        self.path = path

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"{self.path} has no section {name}, or is cut short before it. {AGAIN}")

    def labelled(self, name: str, position: int = 0) -> dict[str, float]:
        return self[name].labelled(position) if name in self else {}

    def refuse(self, feature: str) -> InputError:
        return InputError(f"{self.path} has {feature}, which cannot be simulated here.")


def read_sections(path: Path) -> Report:
    sections, version = dict[str, ReportSection](), ""
    kept: list[str] | None = None
    for number, line in enumerate(lines_of(path), start=1):
        word = (line.split(None, 1) or [""])[0]
        version = version or word
        name = _TITLES.get(word.partition("_with_")[0])
        if name is not None or "report:" in line:
            kept = None
            if name and name not in sections:
                kept = []
                sections[name] = ReportSection(f"{path}: {name}", number, kept)
        if kept is not None:
            kept.append(line)
    if (match := re.search(r"V(\d\.\d+)", version)) and match[1] != "3.30":
        cure = "Convert the model to 3.30, and run it again."
        raise InputError(
            f"{path} is from Stock Synthesis {match[1]}, and only 3.30 is read. {cure}"
        )
    if "TIME_SERIES" not in sections and "DEFINITIONS" not in sections:
        raise InputError(f"{path} is not the report of a Stock Synthesis run. Name its Report.sso.")
    return Report(path, sections)
