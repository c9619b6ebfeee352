"""Read a table of yearly catch, effort and indices."""

import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import numpy as np

from mse.data import Data, Index
from mse.errors import InputError
from mse.io.age_files import find_files
from mse.io.rows import unit_in
from mse.io.tables import YEAR_NAMES, Table, TableLike, read_table
from operating_models.compiled import Array

_ROLES = {
    "cpue": "cpue|lpue|catch_rates?|(?:catch|landings)_per_(?:unit_(?:of_)?)?[a-z]+",
    "catch": "(?:total_)?(?:catch|catches|yield|landings)",
    "effort": "(?:total_|fishing_)?effort",
    "index": "(?:abundance_|biomass_|survey_)?index|survey",
}
# What follows the role in "Catch, tonnes" or "catch_total" is not the name of a fleet.
_NO_NAME = re.compile(r"total|(in_)?((1?000|thousand)_?)?(t|mt|kt|kg|tonnes|tons|days|hours)")
_NOT_A_SERIES = re.compile(
    r".*_(cv|se|sd|var|variance|ci|lower|upper|lwr|upr|2_5|97_5|tac|quota|limit|advice)"
)


def _role(column: str) -> tuple[str, str]:
    """A column's role, and the name after it: "" for catch, "north" for catch_north."""
    for role, names in _ROLES.items():
        match = re.fullmatch(rf"(?:{names})(?:_(.+)|(\d+))?", column)
        if match and not _NOT_A_SERIES.fullmatch(column):
            name = match[1] or match[2] or ""
            return role, "" if _NO_NAME.fullmatch(name) else name
    return "", ""


def _table(source: TableLike) -> Table:
    if isinstance(source, str | PathLike) and find_files(Path(source)):
        cure = "Choose a method at age, or give a table of year, catch, and effort or index."
        raise InputError(f"{source} holds data at age, which this method cannot use. {cure}")
    return read_table(source, suits=lambda t: any(_role(c)[0] == "catch" for c in t.columns))


def _columns(table: Table, role: str) -> dict[str, str]:
    """The columns with a role, by name."""
    found: dict[str, str] = {}
    for column in table.columns:
        own, name = _role(column)
        # Beside the catch, landings are only the part of it that was kept.
        if own == role and not (column == "landings" and "catch" in table.columns):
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


def _total_catch(table: Table) -> list[str]:
    """The column of the whole catch, or those that add up to it."""
    columns = _columns(table, "catch") or {"": table.find("catch")}
    if "" in columns:
        return [columns[""]]
    catches = {column: _catch(table, column) for column in columns.values()}
    for column, values in catches.items() if len(catches) > 2 else ():
        if np.allclose(values, sum(catches.values()) - values, rtol=0.01):
            return [column]
    units = {unit_in(header) for header, c in zip(table.headers, table.columns) if c in catches}
    if len(units - {""}) > 1:
        problem = f"the catches are in {' and '.join(sorted(units - {''}))}, and so cannot be added"
        raise InputError(f"{table.name}: {problem}. Convert them, or add a total named 'catch'.")
    return list(catches)


def _positive(values: Array) -> Array:
    """Zeros and negative codes carry no information on a logarithmic scale."""
    return np.where(values > 0.0, values, np.nan)[None]


def read_series(source: TableLike) -> Data:
    """Each effort series becomes an index of catch per unit effort, under the effort's name."""
    table = _table(source).by_year()
    roles = {role: _columns(table, role) for role in _ROLES}
    catches = roles["catch"]
    total = np.sum([_catch(table, column) for column in _total_catch(table)], axis=0)
    indices = {}
    for fleet, column in roles["effort"].items():
        if fleet not in catches and fleet and (len(roles["effort"]) > 1 or len(catches) > 1):
            raise InputError(f"{table.name}: '{column}' needs a column 'catch_{fleet}' beside it.")
        catch = _catch(table, catches[fleet]) if fleet in catches else total
        effort = _positive(table.numbers(column))
        idle = np.where(catch == 0.0, 0.0, np.nan)
        known = np.where(effort > 0.0, effort, idle)
        indices[f"effort_{fleet}".rstrip("_")] = Index(
            "cpue", _positive(catch / effort[0]), effort=known
        )
    for name, column in roles["cpue"].items():
        if name not in roles["effort"]:  # otherwise it would count the same data twice
            indices[f"cpue_{name}".rstrip("_")] = Index("cpue", _positive(table.numbers(column)))
    for name, column in roles["index"].items():
        indices[f"index_{name}".rstrip("_")] = Index("biomass", _positive(table.numbers(column)))
    indices = {name: index for name, index in indices.items() if (index.values > 0.0).any()}
    used = {column for columns in roles.values() for column in columns.values()}
    return Data(table.years, total[None], indices, _covariates(table, used))


def _covariates(table: Table, used: set[str]) -> dict[str, Array]:
    found = {}
    for column in table.columns:
        if column and column not in used | set(YEAR_NAMES):
            try:
                found[column] = table.numbers(column)[None]
            except InputError:
                continue  # a column of notes
    return found


def unused(source: TableLike, named: Collection[str]) -> list[str]:
    """The columns that are neither a series nor among the `named` covariates."""
    table, data = _table(source), read_series(source)
    roles = {column: _role(column) for column in table.columns}
    used = [
        column
        for column, (role, name) in roles.items()
        if f"{role}_{name}".rstrip("_") in data.indices
        or (role == "catch" and f"effort_{name}" in data.indices)
    ]
    return table.unused([*used, *catch_columns(source), *named])


def catch_columns(source: TableLike) -> list[str]:
    return _total_catch(_table(source).by_year())


def check_numbers(source: TableLike, named: Collection[str]) -> None:
    """Raise the error, with its line, that kept a `named` column from being a covariate."""
    table = _table(source)
    for column in table.columns:
        if column in named and column not in YEAR_NAMES:
            table.numbers(column)
