"""SPiCT's two layouts, in which times are years with decimals.

The wide one has R's names as columns: timeC, obsC, timeI, obsI and so on. The long one, which is
that of stockassessment.org, has a row for each observation: time_start, time_end, fleet and obs.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.readers.tables.column_names import meaning
from mse.readers.tables.finding import NoTable, TableLike, read_table
from mse.readers.tables.numbers import MISSING
from mse.readers.tables.table import YEAR_NAMES, DataTable
from mse.readers.yearly.blocks import decimal_years
from mse.readers.yearly.observations import Observations

_KEYS = ("timec", "time_start")
_OBSERVED = re.compile(r"obs(c|e|i_?\d*)")
_CATCH_FLEET, _EFFORT_FLEET = 1, 999
_ROUNDING = 0.011  # of a time that is written with two decimals
_LAST_YEAR = 9999


class SpictTable(NamedTuple):
    """What a table in either layout holds."""

    series: dict[str, Observations]  # by title: catch, effort, index_1 and so on
    rest: DataTable | None = None  # any other columns, with the years of the catch


def is_spict_layout(table: DataTable) -> bool:
    return {"timec", "obsc"} <= set(table.columns) or {"time_start", "obs"} <= set(table.columns)


def find_spict_table(content: TableLike, ledger: Ledger, label: str) -> DataTable | None:
    """Read the table if it has one of the two layouts."""
    try:
        if not is_spict_layout(read_table(content, ledger.for_probing(), _KEYS, label=label)):
            return None
    except NoTable:
        return None
    return read_table(content, ledger, _KEYS, label=label)


class _Reader:
    """Reads the columns of one table, and keeps count of those that it has taken."""

    def __init__(self, table: DataTable, ledger: Ledger) -> None:
        self.table, self.ledger, self.taken = table, ledger, set[str]()
        self.lines = np.array([line for line, _ in table.rows])

    def refuse(self, rows: Flags, problem: str) -> None:
        if rows.any():
            raise self.table.error(int(self.lines[rows][0]), problem)

    def numbers(self, column: str) -> Array:
        self.taken.add(column)
        self.ledger.use(self.table.item(column))
        return self.table.numbers(column)

    def optional(self, column: str) -> Array | None:
        return self.numbers(column) if column in self.table.columns else None

    def times(self, column: str, values: Array, observed: str) -> Array:
        """Read a column of times, which each of the `values` of the column `observed` must have."""
        self.taken.add(column)
        self.ledger.use(self.table.item(column))
        years = decimal_years(self.table, self.table.columns.index(self.table.find(column)))
        times = self.table.numbers(column) if years is None else np.array(years, dtype=float)
        header, of = self.table.header(column), self.table.header(observed)
        blank = f"'{of}' has a value, but '{header}' is blank. Give its year, or remove it."
        self.refuse(np.isnan(times) & np.isfinite(values), blank)
        self.refuse(np.abs(times) > _LAST_YEAR, f"'{header}' is not a year. Write it like 1989.25.")
        return times

    def series(
        self,
        title: str,
        start: Array,
        length: Array,
        values: Array,
        factors: Array | None,
        among: Flags | bool = True,
    ) -> Iterator[tuple[str, Observations]]:
        """Yield the series that is `among` the rows under its title, unless it has no values."""
        if (negative := among & (values < 0.0)).any():
            when = listed([f"{time:.10g}" for time in start[negative]])
            self.ledger.say(f"the negative values for {when} are taken as missing.", title)
        # A blank counts as 0, which is refused, since NaN says that the table has no factors.
        factors = np.full(values.size, np.nan) if factors is None else np.fmax(factors, 0.0)
        rows = np.flatnonzero(among & (values >= 0.0))
        if rows.size == 0:
            self.ledger.set_aside(self.table.item(title), "it has no values")
            return
        rows = rows[np.argsort(start[rows], kind="stable")]
        series = Observations(self.lines, np.round(start, 9), length, values, factors).only(rows)
        steps = np.diff(series.start)
        for i in np.flatnonzero((steps == 0.0) | (steps < series.length[:-1] - _ROUNDING))[:1]:
            other = f"{self.table.place} {series.lines[i]}"
            problem = f"the {title} of {series.start[i + 1]:.10g} overlaps that of {other}."
            raise self.table.error(series.lines[i + 1], f"{problem} Correct a time, or keep one.")
        yield title, series


def _lengths(reader: _Reader, letter: str, start: Array, values: Array) -> Array:
    """The length of each interval in the wide layout: dtc or dte, or else the smallest step."""
    column = f"dt{letter}"
    if (stated := reader.optional(column)) is not None:
        if np.isnan(stated[1:]).all() and stated[0] > 0.0:
            reader.ledger.say("its one value is taken for every row.", column)
            stated[:] = stated[0]
        cure = "Give the length of the interval in years, such as 0.25."
        reader.refuse((values >= 0.0) & ~(stated > 0.0), f"'{column}' is not above 0. {cure}")
        return stated
    steps = np.round(np.diff(np.unique(start[np.isfinite(start)])), 9)
    shortest = steps.min() if steps.size else 1.0
    if shortest < 1.0 and ((steps[1:] == 1.0) & (steps[:-1] == 1.0)).any():
        header = reader.table.header(f"time{letter}")
        raise InputError(
            f"{reader.table.name}: '{header}' has steps of both 1 and {shortest:g} years, so it is not "
            f"clear what each value covers. Add a column '{column}' with the length of each interval."
        )
    return np.full(start.size, shortest)


def _rest(reader: _Reader) -> DataTable | None:
    """The columns that are none of R's, which go with the catch's rows if those are whole years."""
    table = reader.table
    others = [i for i, c in enumerate(table.columns) if c and c not in reader.taken]
    rows = [row for row in table.rows if any(row[1][i].lower() not in MISSING for i in others)]
    if not rows:
        return None
    names, time = [table.columns[i] for i in others], table.columns.index("timec")
    times = decimal_years(table, time) or []
    if set(names) & set(YEAR_NAMES) or any(year and year % 1.0 for year in times):
        if timeless := [table.header(name) for name in names if meaning(name).role]:
            raise InputError(
                f"{table.name}: '{timeless[0]}' has no times. Name each index and its times as in "
                "obsI1 and timeI1, and an effort as obsE and timeE."
            )
        return None
    return replace(
        table,
        headers=["year", *(table.headers[i] for i in others)],
        rows=[(line, [cells[i] for i in (time, *others)]) for line, cells in rows],
        units=["", *("".join(table.units[i : i + 1]) for i in others)],
    )


def _wide(reader: _Reader) -> SpictTable:
    table, series = reader.table, dict[str, Observations]()
    # In order of their numbers, since the prior `q` is for the first index.
    for column in sorted(filter(_OBSERVED.fullmatch, table.columns), key=lambda c: (len(c), c)):
        suffix = column.removeprefix("obs")
        if f"time{suffix}" not in table.columns:
            continue
        values = reader.numbers(column)
        start = reader.times(f"time{suffix}", values, column)
        if suffix in ("c", "e"):
            title, length = meaning(column).title, _lengths(reader, suffix, start, values)
        else:
            title, length = f"index_{meaning(column).name or 1}", np.zeros(start.size)
        if title in series:
            raise InputError(f"{table.name}: two columns could be {title}. Number them from obsI1.")
        factors = reader.optional(f"stdevfac{suffix}")
        series.update(reader.series(title, start, length, values, factors))
    for column in table.columns:
        if column.startswith("stdevfac") and column.replace("stdevfac", "obs") not in table.columns:
            problem = f"'{table.header(column)}' belongs to no series."
            raise InputError(f"{table.name}: {problem} Name it like one, as in stdevfacI1.")
    return SpictTable(series, _rest(reader))


def _long(reader: _Reader) -> SpictTable:
    values, fleets = reader.numbers("obs"), reader.numbers("fleet")
    start, end = (reader.times(column, values, "obs") for column in ("time_start", "time_end"))
    factors, given = reader.optional("stdevfac"), np.isfinite(values)
    cure = (
        f"Write {_CATCH_FLEET} for the catch, {_EFFORT_FLEET} for effort, and 2 and up for indices."
    )
    is_fleet = (fleets >= _CATCH_FLEET) & (fleets % 1.0 == 0.0)
    reader.refuse(given & ~is_fleet, f"'fleet' is not the number of a fleet. {cure}")
    is_total = np.isin(fleets, (_CATCH_FLEET, _EFFORT_FLEET))
    reader.refuse(
        given & ((end < start) | (is_total & (end == start))),
        "'time_end' is not after 'time_start'. The whole of 1990 runs from 1990 to 1991.",
    )
    totals, series = {_CATCH_FLEET: "catch", _EFFORT_FLEET: "effort"}, dict[str, Observations]()
    indices = np.unique(fleets[is_fleet & ~is_total]).tolist()
    for fleet in np.unique(fleets[is_fleet]).tolist():
        if fleet in totals:
            title, timing = totals[fleet], (start, np.round(end - start, 9))
        else:
            title = f"index_{indices.index(fleet) + 1}"
            timing = 0.5 * (start + end), np.zeros(start.size)
            reader.ledger.say(f"it is fleet {fleet:g}.", title)
        series.update(reader.series(title, *timing, values, factors, fleets == fleet))
    return SpictTable(series)


def read_spict_table(table: DataTable, ledger: Ledger) -> SpictTable:
    """Read the series of a table that `is_spict_layout`."""
    reader = _Reader(table, ledger)
    return _wide(reader) if "obsc" in table.columns else _long(reader)
