"""Find the yearly columns in one table or several, such as a file of catch beside one of indices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.reading import Reading
from mse.readers.at_age.files import find_files
from mse.readers.at_age.tables import has_ages
from mse.readers.grid import Grid, spanning
from mse.readers.paths import table_files, visible_files
from mse.readers.tables.at_length import length_tables
from mse.readers.tables.column_names import (
    ERRORS,
    Meaning,
    family,
    is_detail,
    is_gear,
    meaning,
    role_of_file,
    unit_in_name,
    with_role_last,
)
from mse.readers.tables.finding import (
    NoTable,
    Source,
    TableLike,
    name_of,
    parts_of,
    paths_among,
    read_table,
    sheets_of,
)
from mse.readers.tables.headers import NO_HEADER
from mse.readers.tables.numbers import MISSING, Uncalculated
from mse.readers.tables.rows import normal_name
from mse.readers.tables.table import DataTable
from mse.readers.yearly.blocks import blocks
from mse.readers.yearly.observations import Observations
from mse.readers.yearly.spict_layouts import find_spict_table, is_spict_layout, read_spict_table


class Column(NamedTuple):
    """One series of the yearly tables, which is parsed only when its grid is asked for."""

    name: str
    meaning: Meaning
    tables: list[DataTable]  # several, if each holds some of its years
    observations: Observations | None = None  # behind those years, in one of SPiCT's layouts

    @property
    def source(self) -> str:
        return self.tables[0].name

    @property
    def item(self) -> str:
        return self.tables[0].item(self.name)

    @property
    def unit(self) -> str:
        return self.tables[0].unit(self.name) or unit_in_name(self.name)

    def grid(self) -> Grid:
        if len(units := {t.unit(self.name): t for t in self.tables if t.unit(self.name)}) > 1:
            places = listed([f"in {unit} in {table.name}" for unit, table in units.items()])
            raise InputError(f"'{self.name}' is {places}. Convert them to one unit.")
        grids = [table.series(self.name) for table in self.tables]
        years = spanning(grid.years for grid in grids)
        whole = grids[0].cut(years)
        for grid in (grid.cut(years) for grid in grids[1:]):
            if (clash := whole.known & grid.known & (whole.values != grid.values)).any():
                raise InputError(
                    f"{whole.source} and {grid.source} both have '{self.name}', and differ in "
                    f"{whole.cells(clash)}. Keep one, or rename it if it is another series."
                )
            why = f"{grid.name} has the same values for {{cells}}, and they are counted once."
            code = "catch_given_twice" if self.meaning.role == "catch" else None
            whole = whole.noting(why, whole.positive & grid.known, warn=code)
            why = f"the values for {{cells}} are from {grid.name}."
            whole = whole.changed(grid.known & ~whole.known, grid, why).drawing_on([grid])
            whole = replace(whole, lines={**grid.lines, **whole.lines})
        return whole


class _Named(NamedTuple):
    label: str
    role: str  # by its name
    source: TableLike
    needed: bool = True  # whether it is an error for it to hold no table


def _has_catch(table: DataTable) -> bool:
    return any(meaning(column).role in ("catch", "landings") for column in table.columns)


def _in_path(path: Path, ledger: Ledger, alone: bool) -> Iterator[_Named]:
    if path.is_dir():
        ledger.register(*(file.name for file in visible_files(path)))
        for file in table_files(path):
            yield _Named(file.name, role_of_file(file.stem), file, needed=False)
        return
    sheets = {title: (role_of_file(title), sheet) for title, sheet in sheets_of(path).items()}
    roles = {role for role, _ in sheets.values()}
    has_both = roles & {"catch", "landings"} and roles & {"cpue", "index", "effort"}
    if ("discards" in roles and len(roles) > 1) or (has_both and _is_split(path, ledger)):
        for title, (role, sheet) in sheets.items():
            yield _Named(f"sheet {title}", role, sheet, needed=False)
    elif alone:
        # Its name can only show that columns with no role are the catches of fleets.
        names = [*(roles if len(sheets) == 1 else ()), role_of_file(path.stem)]
        yield _Named("", next((role for role in names if role in ("catch", "landings")), ""), path)
    else:
        yield _Named(path.name, role_of_file(path.stem), path)


def _is_split(workbook: Path, ledger: Ledger) -> bool:
    """Whether no one sheet has both the catch and something to fit."""
    try:
        table = read_table(workbook, ledger.for_probing(), suits=_has_catch)
    except InputError:
        return True
    roles = {meaning(column).role for column in table.columns}
    return not (_has_catch(table) and roles & {"cpue", "index", "effort"})


def _sources(source: Source, ledger: Ledger) -> Iterator[_Named]:
    parts = parts_of(source)
    for number, (key, part) in enumerate(parts, start=1):
        if isinstance(source, Mapping):
            yield _Named(key, role_of_file(key), part)
        elif isinstance(part, str | PathLike):
            yield from _in_path(Path(part), ledger, len(parts) == 1)
        else:
            yield _Named(f"table {number}" if len(parts) > 1 else "", "", part)


def _has_only_lengths(content: TableLike, label: str, ledger: Ledger) -> bool:
    title = Path(content).stem if isinstance(content, str | PathLike) else label
    if not (names := [name for _, _, name in length_tables(content, title, ledger.user_keys)]):
        return False
    try:
        return read_table(content, ledger.for_probing(), suits=_has_catch).name in names
    except InputError as fault:
        return isinstance(fault, NoTable) or len(names) >= len(_sheets(content))


def _sheets(content: TableLike) -> Mapping[str, TableLike]:
    return sheets_of(Path(content)) if isinstance(content, str | PathLike) else {}


def _tables(source: Source, ledger: Ledger) -> Iterator[tuple[DataTable, str]]:
    """Each table, with the role that its name gives."""
    for label, role, content, needed in _sources(source, ledger):
        if role == ERRORS:
            ledger.set_aside(label, "its name marks errors")
            continue
        if label:
            ledger.register(label)
        if _has_only_lengths(content, label, ledger):
            ledger.set_aside(label or name_of(content), "it holds lengths")
            continue
        try:
            table = find_spict_table(content, ledger, label) or read_table(
                content, ledger, suits=_has_catch, label=label
            )
        except InputError as fault:
            if needed or role:
                raise
            ledger.set_aside(label, "" if isinstance(fault, NoTable) else "it cannot be read")
            continue
        ledger.use(label)
        yield table, role


def _is_lowestoft(source: Source) -> bool:
    return any(map(find_files, paths_among(source)))


def _is_at_age(table: DataTable, role: str) -> bool:
    """Whether it has an 'age' column, or columns of ages in place of a catch."""
    if is_spict_layout(table):
        return False
    if "age" in table.columns:
        return len(set(table.years)) < len(table.rows)
    return has_ages(table) and not _has_catch(table) and family(role) in ("", "catch")


def is_yearly(source: Source, reading: Reading | None = None) -> bool:
    """Whether it holds tables with a row for each year, and nothing at age."""
    if _is_lowestoft(source):
        return False
    return not any(_is_at_age(*pair) for pair in _tables(source, Ledger(reading).for_probing()))


def has_series(source: Source, reading: Reading | None = None) -> bool:
    return any(_tables(source, Ledger(reading).for_probing()))


def _is_numeric(table: DataTable, position: int) -> bool:
    """Whether a column is mostly numbers, as even one with a mistake in it is."""
    texts = [text for text in table.cells(position) if text.lower() not in MISSING]
    numbers = sum(isinstance(t, Uncalculated) or any(map(str.isdigit, t[:2])) for t in texts)
    return 2 * numbers >= len(texts)


def _columns_say_what_they_are(columns: list[str], role_of_file: str) -> bool:
    """Whether the name of their file should give no role to the other columns.

    In catch.csv, a column `cpue` leaves the others to be fleets, but a column `catch` does not. In
    cpue.csv, `survey` is one source among others.
    """
    roles = {meaning(column).role for column in columns if not column.startswith("survey")} - {""}
    if role_of_file in ("catch", "landings"):
        return bool(roles & {"catch", "landings"})
    return role_of_file in roles or bool(set(map(family, roles)) - {family(role_of_file)})


def _named_role_last(meanings: dict[str, Meaning], numeric: set[str]) -> dict[str, Meaning]:
    """Return the meanings of columns such as spain_catch, unless the table names its series otherwise.

    Beside a `catch`, that could be another species, and a lone shrimp_cpue could be a covariate.
    """
    known = {c: m for c, m in meanings.items() if m.role and m.role != "discards"}
    alike = {family(m.role) for c, m in known.items() if m.name and with_role_last(c).role}
    unlike = {family(m.role) for c, m in known.items() if not (m.name and with_role_last(c).role)}
    families = (alike | {"catch"}) - unlike
    last = {column: with_role_last(column) for column in numeric if not any(meanings[column])}
    return {c: m for c, m in last.items() if m.role == "discards" or family(m.role) in families}


def _meanings(table: DataTable, role: str, ledger: Ledger) -> dict[str, Meaning]:
    chosen = set(map(normal_name, ledger.reading.where))
    columns = [c for c in table.columns if c and c != table.year_column and c not in chosen]
    numeric = {c for c in columns if _is_numeric(table, table.columns.index(c))}
    if _columns_say_what_they_are(columns, role):
        role = ""
    meanings = {c: meaning(c, role if c in numeric else "") for c in columns}
    meanings |= _named_role_last(meanings, numeric)
    unnamed = [c for c in numeric if not meanings[c].role and meaning(c, "catch").role]
    fleets = [c for c in unnamed if meaning(c, "catch").name]
    is_lone = not (table.label or role or any(family(m.role) == "catch" for m in meanings.values()))
    if is_lone and fleets and all(map(is_gear, fleets)):
        meanings |= {column: meaning(column, "catch") for column in unnamed}
    _refuse_fleets_left_out(
        table, {column: meanings[column] for column in columns if column in numeric}
    )
    detail = Meaning(why_not="its name marks a detail of another column; rename it if it is not")
    return {c: detail if m.role and is_detail(c, columns) else m for c, m in meanings.items()}


def _refuse_fleets_left_out(table: DataTable, meanings: Mapping[str, Meaning]) -> None:
    """Beside catches by fleet with no total, a column that is named for a gear may be another."""
    fleets = [m.name for m in meanings.values() if m.role in ("catch", "landings")]
    if not (fleets and all(fleets)):
        return
    for column, read_as in meanings.items():
        if not any(read_as) and is_gear(fleet := column.removesuffix("_harvest")):
            raise InputError(
                f"{table.name}: '{column}' may be another fleet's catch. Name it catch_{fleet} if it "
                "is, or else remove it, or add a total named 'catch'."
            )


def _refuse_unnamed_fleets(table: DataTable) -> None:
    """Numbers with no header beside a catch are what a merged cell over several fleets leaves."""
    for position, (before, column) in enumerate(pairwise(table.columns), start=1):
        is_blank = not column or NO_HEADER.fullmatch(table.headers[position])
        is_beside_catch = is_blank and family(meaning(before).role) == "catch"
        filled = sum(map(bool, table.cells(position)))
        if is_beside_catch and 2 * filled > len(table.rows) and _is_numeric(table, position):
            raise InputError(
                f"{table.name}: column {position + 1} has numbers but no header, so it may be a part of "
                f"'{table.headers[position - 1]}'. Name it, as in catch_<fleet>, or remove it."
            )


def _refuse_mixed_units(table: DataTable) -> None:
    for column in {"unit", "units"} & set(table.columns):
        units = [text.lower() for text in table.texts(column)]
        first = next(filter(None, units), "")
        for (line, _), unit in zip(table.rows, units):
            if unit not in ("", first):
                problem = f"the unit changes from {first} to {unit}."
                raise table.error(line, f"{problem} Convert the values to one unit.")


def _timed_columns(
    tables: list[tuple[DataTable, str]], ledger: Ledger
) -> tuple[list[Column], list[tuple[DataTable, str]]]:
    """Take out the series that are in SPiCT's layouts, and return them with the tables that remain."""
    columns, remaining = [], []
    for table, role in tables:
        if not is_spict_layout(table):
            remaining.append((table, role))
            continue
        series, rest = read_spict_table(table, ledger)
        for title, observations in series.items():
            ledger.register(table.item(title))
            yearly = observations.yearly(table, title)
            columns.append(Column(title, meaning(title), [yearly], observations))
        if rest is not None:
            remaining.append((rest, ""))
    return columns, remaining


def gather(source: Source, ledger: Ledger) -> list[Column]:
    """Every column of the yearly tables in a source, with what its name says that it holds."""
    tables = [] if _is_lowestoft(source) else list(_tables(source, ledger))
    at_age = [table for table, role in tables if _is_at_age(table, role)]
    tables = [(table, role) for table, role in tables if not any(table is t for t in at_age)]
    if not tables:
        if not (at_age or _is_lowestoft(source)):
            raise InputError(
                f"{name_of(source)} holds no table with a row for each year. Name one."
            )
        cure = "Choose a method at age, or give a table of year, catch, and effort or index."
        raise InputError(
            f"{name_of(source)} holds data at age, which this method cannot use. {cure}"
        )
    columns: dict[tuple[str, Meaning], Column] = {}
    timed, tables = _timed_columns(tables, ledger)
    tables = [(block, role) for table, role in tables for block in blocks(table, ledger)]
    for table, role in tables:
        table.check_yearly()
        _refuse_unnamed_fleets(table)
        _refuse_mixed_units(table)
        ledger.use(table.item(table.year_column))
        for name, meant in _meanings(table, role, ledger).items():
            columns.setdefault((name, meant), Column(name, meant, [])).tables.append(table)
            if meant.why_not:
                ledger.set_aside(table.item(name), meant.why_not)
    for number, column in enumerate(timed):
        for other in (
            c for c in [*timed[:number], *columns.values()] if c.meaning == column.meaning
        ):
            problem = f"{other.source} and {column.source} both have {column.name}."
            raise InputError(f"{problem} Give all of its values in one table.")
    return [*timed, *columns.values()]
