"""Split a report into its sections, and read their tables by the names of the columns."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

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


@dataclass(frozen=True)
class Rows:
    """Rows of one table. The index of `frame` is the line in the file."""

    place: str
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    def __getitem__(self, keep: Flags) -> Self:
        return type(self)(self.place, self.frame[keep])

    def where(self, **wanted: object) -> Self:
        return self[np.all([self.frame[k].to_numpy() == v for k, v in wanted.items()], axis=0)]

    def texts(self, column: str) -> list[str]:
        return [str(cell) for cell in self.frame[column]]

    def numbers(self, column: str) -> Array:
        """NaN where the report has a blank."""
        if column not in self:
            raise InputError(f"{self.place} has no column {column}. {AGAIN}")
        if (cells := self.frame[column]).dtype.kind in "fi":
            return np.array(cells.to_numpy(), dtype=float)
        found = pd.to_numeric(cells, errors="coerce")
        for line, cell in cells[found.isna() & cells.notna()].items():
            if not _BLANK.fullmatch(str(cell)):
                raise InputError(f"{self.place}, line {line}: '{cell}' is not a number. {AGAIN}")
        return found.to_numpy(dtype=float)

    def whole(self, column: str) -> Integers:
        if (blank := ~np.isfinite(found := self.numbers(column))).any():
            line = self.frame.index[blank][0]
            raise InputError(f"{self.place}, line {line}: {column} is blank. {AGAIN}")
        return found.astype(np.int64)

    @property
    def classes(self) -> list[str]:
        """The columns that are ages or lengths."""
        return [name for name in self.frame if name[0].isdigit()]

    def spread(
        self, axes: Mapping[str, Sequence[int]], columns: Sequence[str] = (), what: str = ""
    ) -> Array:
        """An array over the values of the `axes`, and then over the `columns`, or else the classes.

        Other rows are passed over. What has no row is NaN, unless `what` is given to refuse it by.
        """
        columns = columns or self.classes
        places = np.array([pd.Index(own).get_indexer(self.whole(k)) for k, own in axes.items()])
        wanted = places.min(axis=0) >= 0
        rows, found = self[wanted], np.full((*map(len, axes.values()), len(columns)), np.nan)
        found[tuple(places[:, wanted])] = np.column_stack([rows.numbers(c) for c in columns])
        if what and (bad := ~(np.isfinite(found) & (found >= 0.0))).any():
            at = ", ".join(
                f"{k} {own[i]}" for (k, own), i in zip(axes.items(), np.argwhere(bad)[0])
            )
            raise InputError(f"{self.place} has no usable {what} for {at}. {AGAIN}")
        return found


@dataclass(frozen=True)
class Section:
    place: str
    first: int  # the number of the line that has its title
    lines: list[str]

    def table(self, *columns: str, width: int = 0) -> Rows:
        """The first table whose header has these columns, of which the first holds whole numbers.

        It ends at the first line that is no row. A row has at least `width` cells, or else all.
        """
        lines = enumerate(self.lines, self.first)
        header = next((own for _, line in lines if set(columns) <= set(own := _names(line))), None)
        if header is None:
            raise InputError(f"{self.place} has no table of {', '.join(columns)}. {AGAIN}")
        key, rows = header.index(columns[0]), dict[int, str]()
        for number, line in lines:
            cells = line.split()
            if (
                len(cells) >= max(width or len(header), key + 1)
                and cells[key].lstrip("-").isdigit()
            ):
                rows[number] = line if len(cells) <= len(header) else " ".join(cells[: len(header)])
            elif rows and cells and not cells[0].startswith("#"):
                break
        text = "\n".join([" ".join(map(str, range(len(header)))), *rows.values()]).encode()
        frame = pd.read_csv(
            io.BytesIO(text), sep=r"\s+", quoting=csv.QUOTE_NONE, low_memory=False, na_values=["_"]
        )
        frame = frame.set_axis(header, axis=1).set_axis(list(rows))
        frame = frame.loc[:, ~frame.columns.duplicated()]
        if "fleet_name" in header:  # which may look like a blank or a number
            place = header.index("fleet_name")
            frame = frame.assign(fleet_name=[row.split()[place] for row in rows.values()])
        return Rows(self.place, frame)

    def labelled(self, position: int = 0) -> dict[str, float]:
        """The number that follows the word at this position in each line, by that word in lower case."""
        found: dict[str, float] = {}
        for cells in (line.split() for line in self.lines):
            with suppress(ValueError, IndexError):
                found.setdefault(cells[position].lower(), float(cells[position + 1]))
        return found

    def after(self, pattern: str) -> list[float]:
        """The numbers that follow the first match of a pattern."""
        found = re.search(
            rf"(?im){pattern}\S*((?:[ \t]+[-+]?[\d.][\d.e+-]*)+)", "".join(self.lines)
        )
        try:
            return [float(word) for word in found[1].split()] if found else []
        except ValueError:
            raise InputError(
                f"{self.place}: '{found and found[0]}' is no number. {AGAIN}"
            ) from None


class Report(dict[str, Section]):
    def __init__(self, path: Path, sections: Mapping[str, Section]) -> None:
        super().__init__(sections)
        self.path = path

    def __missing__(self, name: str) -> Any:
        raise InputError(f"{self.path} has no section {name}, or is cut short before it. {AGAIN}")

    def labelled(self, name: str, position: int = 0) -> dict[str, float]:
        return self[name].labelled(position) if name in self else {}

    def refuse(self, feature: str) -> InputError:
        return InputError(f"{self.path} has {feature}, which cannot be simulated here.")


def read_sections(path: Path) -> Report:
    sections, version = dict[str, Section](), ""
    kept: list[str] | None = None
    for number, line in enumerate(lines_of(path), start=1):
        word = (line.split(None, 1) or [""])[0]
        version = version or word
        name = _TITLES.get(word.partition("_with_")[0])
        if name is not None or "report:" in line:
            kept = None
            if name and name not in sections:
                kept = []
                sections[name] = Section(f"{path}: {name}", number, kept)
        if kept is not None:
            kept.append(line)
    if (found := re.search(r"V(\d\.\d+)", version)) and found[1] != "3.30":
        cure = "Convert the model to 3.30, and run it again."
        raise InputError(
            f"{path} is from Stock Synthesis {found[1]}, and only 3.30 is read. {cure}"
        )
    if "TIME_SERIES" not in sections and "DEFINITIONS" not in sections:
        raise InputError(f"{path} is not the report of a Stock Synthesis run. Name its Report.sso.")
    return Report(path, sections)
