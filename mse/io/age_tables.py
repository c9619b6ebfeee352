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
_INDEX = re.compile(r"(index|survey)(_.+)?")
_AGE = re.compile(r"(?:age_?|a|x)?(\d+)(?:_?plus)?")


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


def _yearly(table: Table) -> dict[str, Fleet]:
    """Effort, and indices of SSB or exploitable biomass, from a table with a row for each year."""
    table, fleets = table.by_year(), {}
    for column in table.columns:
        if column == "effort" or column.startswith("ssb") or _INDEX.fullmatch(column):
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
    tables = {ROLES[name]: grid for name, grid in grids.items() if name in ROLES}
    return tables, {name: Fleet(grid) for name, grid in grids.items() if name not in ROLES}


def read_one(source: TableLike) -> Found:
    """A long table of everything, or a wide one of the catch."""
    table = read_table(source)
    if "age" not in table.columns:
        return {"catch": _wide(table)}, {}
    return _sorted(_long(table, [column for column in table.columns if is_known(column)]))


def read_several(sources: Mapping[str, TableLike]) -> Found:
    """Tables named for what they hold, each wide or long."""
    grids, yearly = {}, dict[str, Fleet]()
    for given, source in sources.items():
        if not is_known(given):
            raise InputError(f"'{given}' is no kind of table at age. {suggestion(given, ROLES)}")
        name, table = normal_name(given), read_table(source)
        if name == "yearly":
            yearly = _yearly(table)
        elif "age" in table.columns:
            column = table.find(name, "data", "value")
            grids[name] = _long(table, [column])[column]
        else:
            grids[name] = _wide(table)
    tables, fleets = _sorted(grids)
    return tables, fleets | yearly
