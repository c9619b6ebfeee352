"""Read data at age from one long table, or from wide tables with a column for each age."""

import re
from collections.abc import Mapping

import numpy as np

from mse.errors import InputError, suggestion
from mse.io.age_files import SAM_NAMES
from mse.io.lowestoft import MOST_AGES, MOST_YEARS, AgeTable, Fleet
from mse.io.tables import Table, TableLike, normal_name, read_table

Found = tuple[dict[str, AgeTable], dict[str, Fleet]]

ROLES = {
    **{role: role for role in SAM_NAMES.values() if role != "fleets"},
    **{name: role for name, role in SAM_NAMES.items() if role != "fleets"},
    **dict.fromkeys(("catch_n", "catch_numbers", "catch_at_age", "canum"), "catch"),
    **dict.fromkeys(("stock_weight", "stock_wt", "west"), "weight"),
    **dict.fromkeys(("catch_wt", "weca"), "catch_weight"),
    **dict.fromkeys(("numbers", "stock_n"), "numbers"),
    **{"m": "natural_mortality", "mat": "maturity", "f": "f", "harvest": "f"},
}
_INDEX = re.compile(r"(?!.*_(cv|se|sd|var)$)(index|survey)(_.+)?")
_AGE = re.compile(r"(?:age_?|a|x)?(\d{1,4})(?:_?(?:plus|gp))?")


def _check_size(table: Table, years: int, ages: int) -> None:
    if years > MOST_YEARS or ages > MOST_AGES:
        raise InputError(
            f"{table.name} spans over the limit of {MOST_YEARS} years or {MOST_AGES} ages."
        )


def _wide(table: Table) -> AgeTable:
    table = table.by_year()
    columns = {int(match[1]): name for name in table.columns if (match := _AGE.fullmatch(name))}
    if not columns or len(columns) != max(columns) - min(columns) + 1:
        raise InputError(f"{table.name} needs an 'age' column, or a column for every age in turn.")
    if len(columns) < sum(bool(_AGE.fullmatch(name)) for name in table.columns):
        raise InputError(f"{table.name} has two columns for the same age. Keep one.")
    _check_size(table, 0, len(columns))
    values = np.column_stack([table.numbers(columns[age]) for age in sorted(columns)])
    return AgeTable(
        table.name, int(table.years[0]), min(columns), np.where(values >= 0, values, np.nan)
    )


def _long(table: Table, columns: list[str]) -> dict[str, AgeTable]:
    position, ages = table.columns.index("age"), []
    for line, cells in table.rows:
        if not (match := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?\s*\+?", cells[position])):
            raise table.error(line, f"'{cells[position]}' is not an age. Write a whole number.")
        ages.append(int(match[1]))
    y, a = table.years - table.years.min(), np.array(ages) - min(ages)
    _check_size(table, y.max() + 1, a.max() + 1)
    seen = set()
    for (line, _), cell in zip(table.rows, zip(table.years, ages)):
        if cell in seen:
            raise table.error(
                line, f"age {cell[1]} in {cell[0]} appears twice. Keep one row for it."
            )
        seen.add(cell)
    found = {}
    for column in columns:
        grid, values = np.full((y.max() + 1, a.max() + 1), np.nan), table.numbers(column)
        grid[y, a] = np.where(values >= 0.0, values, np.nan)
        found[column] = AgeTable(
            f"{table.name}, column '{column}'", int(table.years.min()), min(ages), grid
        )
    return found


def _is_yearly_series(column: str) -> bool:
    return column == "effort" or column.startswith("ssb") or bool(_INDEX.fullmatch(column))


def _yearly(table: Table) -> dict[str, Fleet]:
    """Effort, and indices of SSB or exploitable biomass, from a table with a row for each year."""
    table, fleets = table.by_year(), {}
    for column in table.columns:
        if _is_yearly_series(column):
            series = AgeTable(table.name, int(table.years[0]), -1, table.numbers(column)[:, None])
            if column == "effort":
                fleets[column] = Fleet(series, "cpue", (0.0, 1.0))
            else:
                fleets[column] = Fleet(
                    series, "ssb" if column[:3] == "ssb" else "biomass", (0.0, 1.0)
                )
    return fleets


def is_known(name: str) -> bool:
    name = normal_name(name)
    return name in ROLES or name == "yearly" or bool(_INDEX.fullmatch(name))


def _sorted(grids: Mapping[str, AgeTable]) -> Found:
    tables: dict[str, AgeTable] = {}
    for name, grid in grids.items():
        if name in ROLES and (first := tables.setdefault(ROLES[name], grid)) is not grid:
            raise InputError(f"{first.source} and {grid.source} both hold {ROLES[name]}. Keep one.")
    return tables, {name: Fleet(grid) for name, grid in grids.items() if name not in ROLES}


def has_ages(table: Table) -> bool:
    return "age" in table.columns or any(map(_AGE.fullmatch, table.columns))


def _table(source: TableLike) -> Table:
    return read_table(source, suits=has_ages)


def unused(source: TableLike, name: str = "") -> list[str]:
    """The columns left unread in a table, which is named for what it holds if it is one of several."""
    table, name = _table(source), normal_name(name)
    if name == "yearly":
        return table.unused(filter(_is_yearly_series, table.columns))
    if "age" not in table.columns:
        return table.unused(filter(_AGE.fullmatch, table.columns))
    used = [name, "data", "value"] if name else filter(is_known, table.columns)
    return table.unused(["age", *used])


def read_one(source: TableLike) -> Found:
    """A long table of everything, or a wide one of the catch."""
    table = _table(source)
    if "age" not in table.columns:
        return {"catch": _wide(table)}, {}
    return _sorted(_long(table, [column for column in table.columns if is_known(column)]))


def read_several(sources: Mapping[str, TableLike]) -> Found:
    """Tables named for what they hold, each wide or long."""
    grids, yearly = {}, dict[str, Fleet]()
    for given, source in sources.items():
        if not is_known(given):
            raise InputError(f"'{given}' is no kind of table at age. {suggestion(given, ROLES)}")
        name, table = normal_name(given), _table(source)
        if name == "yearly":
            yearly = _yearly(table)
        elif "age" in table.columns:
            column = table.find(name, "data", "value")
            grids[name] = _long(table, [column])[column]
        else:
            grids[name] = _wide(table)
    tables, fleets = _sorted(grids)
    return tables, fleets | yearly
