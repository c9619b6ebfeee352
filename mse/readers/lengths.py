"""Read tables of fish by length class: as one catch for a cohort analysis, or as yearly samples."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import MOST_CLASSES, Data, Lengths
from mse.core.errors import BadKey, InputError, suggestion
from mse.core.ledger import Ledger
from mse.core.places import listed, plural, spans
from mse.core.reading import Reading
from mse.core.requests import UNDATED
from mse.readers.paths import table_files, visible_files
from mse.readers.tables.at_length import Cells, length_tables, read_cells
from mse.readers.tables.finding import Source, TableLike, name_of, parts_of, paths_among

_ROUNDING = 0.01  # of a class's width, in a length as it is written
_PATTERN = 6  # classes with fish, from which their spacing is no accident
_RARE, _IMPOSSIBLE = 1.5, 3.0  # times the next longest class: a rare fish, and one that cannot be


class CatchAtLength(NamedTuple):
    lower: Array  # of each class, in rising order; the last has no upper end
    catch: Array
    ledger: Ledger


class LengthTable(NamedTuple):
    """A table of lengths that has been seen, but not yet read."""

    title: str  # of its file or sheet
    source: TableLike
    label: str  # in the ledger


def find_lengths(source: Source, reading: Reading | None = None) -> Iterator[LengthTable]:
    """The tables of lengths among files, folders, sheets and DataFrames."""
    for number, (key, part) in enumerate(parts_of(source), start=1):
        if not isinstance(part, str | PathLike):
            label = key or f"table {number}"
            for title, table, _ in length_tables(part, label, reading):
                yield LengthTable(title, table, label)
            continue
        for file in table_files(path) if (path := Path(part)).is_dir() else [path]:
            for title, table, _ in length_tables(file, key or file.stem, reading):
                label = (key or file.name) if table is file else f"sheet {title}"
                yield LengthTable(title, table, label)


def _chosen(source: Source, ledger: Ledger, name: str | None) -> tuple[str, Cells]:
    """The title and the cells of the one table that a method on real data is to read."""
    paths = paths_among(source)
    tables = {table.title: table for table in find_lengths(source, ledger.user_keys)}
    is_one = not isinstance(source, list | Mapping) and not any(path.is_dir() for path in paths)
    if is_one and len(tables) < 2:
        assert not isinstance(source, list | Mapping)
        cells = read_cells(source, ledger)
    elif not tables:
        raise InputError(
            f"{name_of(source)} holds no table of lengths. Give one of length and catch."
        )
    elif name not in tables and len(tables) > 1:
        problem = "missing." if name is None else f"there is no table '{name}'."
        raise BadKey("lengths", f"{problem} {suggestion(name or '', tables)}")
    else:
        chosen = tables.get(name or "") or next(iter(tables.values()))
        if not is_one:
            for path in paths:
                files = visible_files(path) if path.is_dir() else [path]
                ledger.register(*(file.name for file in files))
        ledger.register(*(table.label for table in tables.values()))
        ledger.use(chosen.label)
        cells = read_cells(chosen.source, ledger, chosen.label)
    ledger.check_where()
    return name or "lengths", cells


def _counted(cells: Cells, ledger: Ledger, subject: str) -> Cells:
    """Put 0 for a blank, and leave out the years that have no fish."""
    if (negative := cells.lines[cells.counts < 0.0]).size:
        problem = "a number of fish is negative. Write 0 if there were none."
        raise cells.table.error(negative[0], problem)
    sampled = (cells.counts > 0.0).any(axis=1)
    if not sampled.any() or cells.lower.size < 2:
        raise InputError(f"{cells.table.name} needs a catch in at least 2 length classes.")
    if cells.years is not None and not sampled.all():
        ledger.say(f"There are no fish in {spans(cells.years[~sampled])}, so no sample.", subject)
    counts, lines = cells.counts[sampled], cells.lines[sampled]
    if (blank := np.isnan(counts)).any():
        blank_lines = set(lines[blank])
        place = f"{plural(cells.table.place, len(blank_lines))} {spans(blank_lines)}"
        ledger.say(f"A blank is taken as no fish, on {place}.", subject)
        counts[blank] = 0.0
    years = None if cells.years is None else cells.years[sampled]
    return cells._replace(years=years, counts=counts, lines=lines)


def _width(cells: Cells) -> float | None:
    """The width of the classes, if they lie on one grid, on which some may be absent."""
    if cells.width is not None:
        return cells.width
    steps = np.diff(cells.lower)
    multiples = steps / steps.min()
    width = float(np.ptp(cells.lower) / multiples.round().sum())
    is_wider = (cells.upper - cells.lower)[:-1] > (1.0 + _ROUNDING) * width
    if np.abs(steps / width - multiples.round()).max() <= 2.0 * _ROUNDING and not is_wider.any():
        return width
    if cells.by_midpoint:
        cure = "Give each class's lower bound, in a column 'length'."
        raise InputError(f"{cells.table.name} has midpoints that are not evenly spaced. {cure}")
    return None


def _starts(cells: Cells) -> Array:
    return cells.lower - (0.5 * (_width(cells) or 0.0) if cells.by_midpoint else 0.0)


def _with_every_class(cells: Cells, ledger: Ledger, subject: str) -> Cells:
    width, lower = _width(cells), cells.lower
    if width is None or np.ptp(lower) / width >= MOST_CLASSES:
        ledger.say("The classes differ in width. Each is taken to run up to the next.", subject)
        return cells
    places = ((lower - lower[0]) / width).round().astype(int)
    every = lower[0] + width * np.arange(places[-1] + 1)
    counts = np.zeros((len(cells.counts), every.size))
    absent = [f"{length:g}" for length in np.delete(every, places)]
    if absent and cells.width is None:
        text = f"The classes are taken to be {width:g} wide, with no fish at {listed(absent)}."
        ledger.say(text, subject)
    every[places], counts[:, places] = lower, cells.counts
    upper = np.append(np.full(every.size - 1, np.nan), cells.upper[-1])
    lines = np.zeros(counts.shape, dtype=np.int64)
    lines[:, places] = cells.lines
    return cells._replace(lower=every, upper=upper, counts=counts, lines=lines)


def _diagnose_classes(cells: Cells, ledger: Ledger, subject: str) -> None:
    """Refuse classes that cannot be as they were meant, and warn of those that may not be."""
    lower, upper, has_fish = cells.lower, cells.upper, cells.counts > 0.0
    held = np.flatnonzero(has_fish.any(axis=0))
    if held.size >= _PATTERN and lower[held[-1]] > _RARE * lower[held[-2]]:
        line = cells.lines[has_fish[:, held[-1]], held[-1]][0]
        if lower[held[-1]] > _IMPOSSIBLE * lower[held[-2]]:
            problem = f"the length {lower[held[-1]]:g} is far above the next longest"
            cure = "Correct it, or remove it."
            raise cells.table.error(line, f"{problem}, {lower[held[-2]]:g}. {cure}")
        text = (
            f"The class {lower[held[-1]]:g}, on {cells.table.place} {line}, is far above the next "
            f"longest, {lower[held[-2]]:g}. Check that it is no slip."
        )
        ledger.warn("outlier", text, subject)
    if (width := _width(cells)) is None:
        return
    if (short := np.flatnonzero(lower + width - upper > 1.0 + _ROUNDING)).size:
        text = (
            f"The class {lower[short[0]]:g}-{upper[short[0]]:g} is taken to be {width:g} wide, like "
            "the others. If the classes between them had no fish, add those with 0."
        )
        ledger.warn("length_class_widened", text, subject)
    places = ((lower - lower[0]) / width).round().astype(int)
    steps = [np.diff(places[in_year]) for in_year in has_fish]
    coarse = [
        gaps.size >= _PATTERN and np.median(gaps) == np.gcd.reduce(gaps) > 1 for gaps in steps
    ]
    if any(coarse) and cells.years is not None:
        raise InputError(
            f"{cells.table.name} has the fish of {spans(cells.years[coarse])} in wider classes than "
            f"the rest, which are {width:g} wide. Regroup every year to one width."
        )


def sample_of(cells: Cells, ledger: Ledger, name: str, subject: str = "") -> Data:
    """Data that have nothing but this sample."""
    cells = _counted(cells, ledger, subject)
    _diagnose_classes(cells, ledger, subject)
    cells = _with_every_class(cells, ledger, subject)
    sampled = np.array([UNDATED]) if cells.years is None else cells.years
    years = np.arange(sampled[0], sampled[-1] + 1)
    counts = np.full((1, years.size, cells.lower.size), np.nan)
    counts[0, sampled - sampled[0]] = cells.counts
    when = "" if cells.years is None else f" of {spans(sampled)}"
    ends = "midpoints" if cells.by_midpoint else "lower bounds"
    classes = (
        f"{cells.lower.size} classes with {ends} from {cells.lower[0]:g} to {cells.lower[-1]:g}"
    )
    ledger.enter(subject or "lengths", f"{when} in {classes}")
    sample = Lengths(_starts(cells), counts, cells.by_midpoint, bool(cells.upper[-1] == np.inf))
    return Data(years, np.full((1, years.size), np.nan), lengths={name: sample})


def read_sample(source: Source, reading: Reading | None = None, name: str | None = None) -> Data:
    """Read yearly samples. Of several tables, that whose file or sheet has this `name` is read."""
    ledger = Ledger(reading)
    name, cells = _chosen(source, ledger, name)
    return replace(sample_of(cells, ledger, name), ledger=ledger)


def _say_widths(lower: Array, upper: Array, ledger: Ledger) -> None:
    """Classes written 10-19, 20-29 all fall short of the next by the same step."""
    gaps = lower[1:] - upper[:-1] if np.isfinite(upper[:-1]).all() else np.diff(lower)
    if (wider := ~np.isclose(gaps, gaps.min())).any():
        ledger.say(
            f"Each class is taken to run up to the next, as from {lower[:-1][wider][0]:g} to "
            f"{lower[1:][wider][0]:g}. If a class between them had no catch, add it with 0."
        )
    if np.isfinite(upper[-1]):
        ledger.say("The last class is taken to include all larger fish.")


def _mean_catch(cells: Cells, ledger: Ledger, years: list[int] | None) -> Array:
    if years is None and len(cells.counts) == 1:
        return cells.counts[0]
    cells = _counted(cells, ledger, "")
    if cells.years is None:
        raise BadKey("years", "cannot apply: the table has none.")
    first, last = years or cells.years[[0, -1]]
    if not (chosen := (first <= cells.years) & (cells.years <= last)).any():
        raise BadKey("years", f"has none of the table's, which are {spans(cells.years)}.")
    ledger.say(f"The catch is the mean of {spans(cells.years[chosen])}.")
    return cells.counts[chosen].mean(axis=0)


def read_lengths(
    source: Source, reading: Reading | None = None, years: list[int] | None = None
) -> CatchAtLength:
    """Read one catch at length: the mean of all years, or of those from `years[0]` to `years[1]`."""
    ledger = Ledger(reading)
    _, cells = _chosen(source, ledger, None)
    if cells.width is not None:
        cells = _with_every_class(cells, ledger, "")
    catch = _mean_catch(cells, ledger, years)
    if (caught := np.flatnonzero(catch > 0.0)).size < 2:
        raise InputError(f"{cells.table.name} needs a catch in at least 2 length classes.")
    kept = slice(caught[0], caught[-1] + 1)
    if (missing := cells.lines[0, kept][~(catch[kept] >= 0.0)]).size:
        raise cells.table.error(missing[0], "the catch is missing. Write 0 if there was none.")
    lower = _starts(cells)[kept].copy()
    ledger.enter(f"the catch in {lower.size} length classes, from {lower[0]:g} to {lower[-1]:g}")
    if lower.size < catch.size:
        ledger.say(
            f"The {catch.size - lower.size} outside that range have no catch, and are left out."
        )
    _say_widths(lower, cells.upper[kept], ledger)
    return CatchAtLength(lower, catch[kept].copy(), ledger)
