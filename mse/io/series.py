"""Read a table of yearly catch, effort and indices."""

import re

import numpy as np

from mse.data import Data, Index
from mse.errors import InputError
from mse.io.tables import Table, TableLike, read_table
from operating_models.compiled import Array

_ROLES = {
    "catch": "catch|catches|yield|landings|total_catch",
    "effort": "effort|fishing_effort",
    "index": "index|abundance_index|survey",
    "cpue": "cpue",
}


def _columns(table: Table, role: str) -> dict[str, str]:
    """The columns with a role, by the name after it: "" for catch, "north" for catch_north."""
    found: dict[str, str] = {}
    for column in table.columns:
        if match := re.fullmatch(rf"(?:{_ROLES[role]})(?:_(.+)|(\d+))?", column):
            name = match[1] or match[2] or ""
            if name in found:
                problem = f"both '{found[name]}' and '{column}' could be the {role}"
                raise InputError(f"{table.name}: {problem}. Keep one, or name them {role}_<name>.")
            found[name] = column
    return found


def _catch(table: Table, column: str) -> Array:
    catch = table.numbers(column)
    for row in np.flatnonzero(~(catch >= 0.0)):
        problem = f"'{column}' is missing for {table.years[row]}."
        raise table.error(table.rows[row][0], f"{problem} Estimate it, or write 0 for no fishing.")
    return catch


def _positive(values: Array) -> Array:
    """Zeros and negative codes carry no information on a logarithmic scale."""
    return np.where(values > 0.0, values, np.nan)[None]


def read_series(source: TableLike) -> Data:
    """Each effort series becomes an index of catch per unit effort, under the effort's name."""
    table = read_table(source).by_year()
    roles = {role: _columns(table, role) for role in _ROLES}
    if not roles["catch"]:
        table.find("catch")
    catches = {fleet: _catch(table, column) for fleet, column in roles["catch"].items()}
    total = catches.get("", sum(catches.values(), np.zeros(table.years.size)))
    indices = {}
    for fleet, column in roles["effort"].items():
        if fleet not in catches and fleet and (len(roles["effort"]) > 1 or len(catches) > 1):
            raise InputError(f"{table.name}: '{column}' needs a column 'catch_{fleet}' beside it.")
        catch, effort = catches.get(fleet, total), _positive(table.numbers(column))
        idle = np.where(catch == 0.0, 0.0, np.nan)
        known = np.where(effort > 0.0, effort, idle)
        indices[f"effort_{fleet}".rstrip("_")] = Index(
            "cpue", _positive(catch / effort[0]), effort=known
        )
    for name, column in roles["cpue"].items():
        if name not in roles["effort"]:  # otherwise it would count the same data twice
            indices[column] = Index("cpue", _positive(table.numbers(column)))
    for name, column in roles["index"].items():
        indices[f"index_{name}".rstrip("_")] = Index("biomass", _positive(table.numbers(column)))
    indices = {name: index for name, index in indices.items() if (index.values > 0.0).any()}
    used = {column for columns in roles.values() for column in columns.values()}
    return Data(table.years, total[None], indices, _covariates(table, used))


def _covariates(table: Table, used: set[str]) -> dict[str, Array]:
    found = {}
    for column in table.columns:
        if column and column not in used | {"year"}:
            try:
                found[column] = table.numbers(column)[None]
            except InputError:
                continue  # a column of notes
    return found
