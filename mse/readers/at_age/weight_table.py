"""Read a table of the weights that SAM gives to observations: fleet, year, age and weight."""

import re
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of
from mse.core.sam_config import Observation, WeightTable
from mse.readers.at_age.files import files_beside
from mse.readers.tables.finding import NoTable, read_table
from mse.readers.tables.numbers import parse_number
from mse.readers.tables.table import DataTable

_COLUMNS = ("fleet", "year", "age", "weight")


def _table(path: Path) -> DataTable:
    return read_table(path, Ledger(), _COLUMNS[:1], suits=lambda table: "weight" in table.columns)


def _age(table: DataTable, line: int, text: str) -> int | None:
    """A biomass index has no age, which R writes as a negative one."""
    if match := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?\s*\+?", text):
        return int(match[1])
    if (number := parse_number(text)) is None or number >= 0.0:
        raise table.error(line, f"'{text}' is not an age. Write a whole number, or leave it blank.")
    return None


def read_weights(path: Path, only_its_columns: bool = False) -> WeightTable:
    """Read the table. A row whose weight is blank or NA gives none."""
    try:
        table = _table(path)
    except NoTable:
        raise InputError(f"{path} has no table with the columns {all_of(_COLUMNS)}.") from None
    others = [column for column in table.columns if column not in ("", *_COLUMNS)]
    if others and only_its_columns:
        raise InputError(
            f"{path} has the column '{others[0]}' too, so it may not hold SAM's weights. If it does, "
            "name it as observation_weights. If not, set observation_weights = []."
        )
    weights, places = dict[Observation, float](), dict[Observation, str]()
    rows = zip(table.rows, table.texts("fleet"), table.years.tolist(), table.texts("age"))
    for ((line, _), fleet, year, age), weight in zip(rows, table.numbers("weight").tolist()):
        cell = fleet, year, _age(table, line, age)
        if cell in places:
            first = places[cell].rpartition(", ")[2]
            raise table.error(line, f"this fleet, year and age are also on {first}. Keep one.")
        if weight <= 0.0 or np.isinf(weight):
            cure = "To leave an observation out, write NA for it in its own file."
            raise table.error(line, f"a weight must be finite and above 0, not {weight:g}. {cure}")
        places[cell] = f"{table.name}, {table.place} {line}"
        if not np.isnan(weight):
            weights[cell] = weight
    return WeightTable(path.name, weights, places)


def is_weight_table(path: Path) -> bool:
    """Whether a file is SAM's weights.csv, and not one of the weights of the fish."""
    if path.stem.lower() != "weights":
        return False
    try:
        return set(_COLUMNS) <= set(_table(path).columns)
    except InputError as error:  # a table of fleets with a fault must not be passed over
        return not isinstance(error, NoTable)


def weights_beside(data: Path) -> list[Path]:
    """List the tables of SAM's weights that lie in a folder of data, or beside an index file."""
    return list(filter(is_weight_table, files_beside(data)))
