"""Read data at age from one long table, or from wide tables with a column for each age."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.readers.at_age.files import SAM_NAMES
from mse.readers.at_age.lowestoft import TuningFleet
from mse.readers.grid import MOST_AGES, Grid
from mse.readers.tables.column_names import BOUND_WORDS, ERROR_WORDS
from mse.readers.tables.rows import normal_name
from mse.readers.tables.table import DataTable

Loaders = dict[str, Callable[[], Grid]]  # by name; a table is parsed only if it is needed

YEARLY = "yearly"
ROLES = {
    **{role: role for role in SAM_NAMES.values()},
    **SAM_NAMES,
    **dict.fromkeys(("catches", "catch_n", "catch_numbers", "catch_at_age", "canum"), "catch"),
    **dict.fromkeys(("stock_weight", "stock_weights", "stock_mean_weight"), "weight"),
    **dict.fromkeys(("weights", "stock_wt", "west"), "weight"),
    "spawning_weight": "spawning_weight",
    **dict.fromkeys(("catch_weights", "catch_mean_weight", "catch_wt", "weca"), "catch_weight"),
    **dict.fromkeys(("landings", "landings_n", "lanum"), "landings"),
    **dict.fromkeys(("discards", "discards_n", "disnum"), "discards"),
    **dict.fromkeys(("landings_weight", "landings_wt", "weland"), "landings_weight"),
    **dict.fromkeys(("discards_weight", "discards_wt", "wedis"), "discards_weight"),
    **dict.fromkeys(("numbers", "stock_n"), "numbers"),
    **dict.fromkeys(("m", "natmor"), "natural_mortality"),
    **dict.fromkeys(("mat", "matprop", "prop_mature"), "maturity"),
    **dict.fromkeys(("f", "harvest"), "f"),
    **dict.fromkeys(("harvest_spwn", "fprop", "prop_f"), "f_before_spawning"),
    **dict.fromkeys(("m_spwn", "mprop", "prop_m"), "m_before_spawning"),
}
_NO_ERRORS = rf"(?!.*_({ERROR_WORDS}|{BOUND_WORDS}|q)$)"
_INDEX = re.compile(rf"{_NO_ERRORS}(index|survey)(_.+|\d+)?")
_SSB = re.compile(rf"{_NO_ERRORS}ssb.*")
_AGE = re.compile(r"(?:age_?|a|x)?(\d{1,4})(?:_?(?:plus|gp))?")
_PLUS_GROUP = ("gp", "x_gp", "plus", "plusgp", "plus_group", "plusgroup")  # as in "+gp"
_SLOTS = ("slot", "qname")  # FLR's names for the column that says what a row holds
_NO_AGE = "all"  # FLR's age for a total


def is_known(name: str) -> bool:
    name = normal_name(name)
    return name in ROLES or name == YEARLY or bool(_INDEX.fullmatch(name))


def has_ages(table: DataTable) -> bool:
    return "age" in table.columns or any(map(_AGE.fullmatch, table.columns))


def _check_ages(table: DataTable, oldest: int) -> None:
    if oldest > MOST_AGES:
        cure = "If these are years, they should run down the page, or be three or more."
        raise InputError(
            f"{table.name} has an age of {oldest}, over the limit of {MOST_AGES}. {cure}"
        )


def _wide(table: DataTable, name: str) -> Grid:
    table.check_yearly()
    columns = {
        int(match[1]): column for column in table.columns if (match := _AGE.fullmatch(column))
    }
    _check_ages(table, max(columns, default=0))
    if not columns or len(columns) != max(columns) - min(columns) + 1:
        raise InputError(f"{table.name} needs an 'age' column, or a column for every age in turn.")
    if len(columns) < sum(bool(_AGE.fullmatch(column)) for column in table.columns):
        raise InputError(f"{table.name} has two columns for the same age. Keep one.")
    if set(_PLUS_GROUP) & set(table.columns):
        columns[max(columns) + 1] = table.find(*_PLUS_GROUP)
    values = np.column_stack([table.numbers(column) for column in columns.values()])
    grid = table.spread(name, values, np.array(list(columns)), list(columns.values()))
    header = table.header(columns[max(columns)])
    marked = max(columns) if re.search(r"\+|plus|gp", header.lower()) else None
    return replace(grid, marked_plus=marked).without_negatives()


def _long(table: DataTable, column: str, name: str, *others: str) -> Grid:
    """Read a column of a table with a row for each year and age. The `others` picked its rows."""
    ages = []
    for (line, _), text in zip(table.rows, table.texts("age")):
        if not (match := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?\s*\+?", text)):
            raise table.error(line, f"'{text}' is not an age. Write a whole number.")
        ages.append(int(match[1]))
    _check_ages(table, max(ages))
    table.refuse_repeats([f"age {age} in {year}" for year, age in zip(table.years, ages)])
    grid = table.spread(
        name, table.numbers(column)[:, None], np.array(ages)[:, None], ["age", column, *others]
    )
    marked = {age for age, text in zip(ages, table.texts("age")) if "+" in text}
    return replace(grid, marked_plus=max(marked, default=None)).without_negatives()


def _column(table: DataTable, column: str) -> Grid:
    grid = _long(table, column, table.item(column))
    return replace(grid, source=f"{table.name}, column '{column}'")


def _slot(table: DataTable, slot: str, *labels: str) -> Grid:
    grid = _long(table, table.find("data", "value"), slot, *labels)
    return replace(grid, source=f"{table.name}, {slot}", origins=(*grid.origins, table.item(slot)))


def _by_slot(table: DataTable, ledger: Ledger) -> Loaders:
    """A table as FLR writes a stock or its indices, with one value to a row."""
    labels = [table.find(*_SLOTS)]
    if "cname" in table.columns:
        labels.append("cname")
    keys, loaders = list(zip(*map(table.texts, labels))), Loaders()
    for key in dict.fromkeys(keys):
        slot, name = f"{labels[0]} {' of '.join(filter(None, key))}", normal_name(key[0])
        ledger.register(table.item(slot))
        rows = table.only([row_key == key for row_key in keys])
        if any(key[1:]):  # one index of several, whose other slots are not the stock's
            name = f"index_{normal_name(key[1])}" if name == "index" else ""
        if is_known(name) and set(rows.texts("age")) != {_NO_AGE}:
            loaders[name] = partial(_slot, rows, slot, *labels)
    return loaders


def holds_slots(table: DataTable) -> bool:
    columns = set(table.columns)
    return "age" in columns and bool(columns & set(_SLOTS)) and bool(columns & {"data", "value"})


def everything_in(table: DataTable, ledger: Ledger) -> Loaders:
    """A long table of everything, or a wide one of the catch."""
    if holds_slots(table):
        return _by_slot(table, ledger)
    if "age" not in table.columns:
        return {"catch": partial(_wide, table, "catch")}
    known = [column for column in table.columns if is_known(column) and column != YEARLY]
    return {column: partial(_column, table, column) for column in known}


def named(table: DataTable, name: str) -> Grid:
    """A wide or long table that is named for what it holds."""
    if "age" in table.columns:
        grid = _long(table, table.find(name, "data", "value"), table.label)
    else:
        grid = _wide(table, table.label)
    if "effort" in table.columns and name not in ROLES:
        text = (
            "its values are not divided by its effort. If they are not yet per unit, divide them."
        )
        grid = grid.noting(text, warn="effort_not_applied")
    return grid


def yearly_fleets(table: DataTable) -> dict[str, TuningFleet]:
    """Effort, and indices of SSB or exploitable biomass, from a table with a row for each year."""
    fleets = {}
    for column in table.columns:
        if column == "effort" or _SSB.fullmatch(column) or _INDEX.fullmatch(column):
            grid = table.series(column).without_negatives()
            if column == "effort":
                fleets[column] = TuningFleet(grid, "cpue", (0.0, 1.0))
            else:
                fleets[column] = TuningFleet(
                    grid, "ssb" if column[:3] == "ssb" else "biomass", (0.0, 1.0)
                )
    return fleets
