"""Read a table of the weights that SAM gives to observations: fleet, year, age and weight."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of
from mse.core.sam_config import Observation, WeightTable
from mse.readers.at_age.files import files_beside, find_files
from mse.readers.tables.finding import NoTable, read_table
from mse.readers.tables.numbers import parse_number
from mse.readers.tables.table import DataTable

_COLUMNS = ("fleet", "year", "age", "weight")


def _table(path: Path, ledger: Ledger, key: str = "year") -> DataTable:
    return read_table(path, ledger, (key,), suits=lambda table: "weight" in table.columns)


def _age(table: DataTable, line: int, text: str) -> int | None:
    """A biomass index has no age, which R writes as a negative one."""
    if match := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?\s*\+?", text):
        return int(match[1])
    if (number := parse_number(text)) is None or number >= 0.0:
        raise table.error(line, f"'{text}' is not an age. Write a whole number, or leave it blank.")
    return None


def read_weights(path: Path, only_its_columns: bool = False) -> WeightTable:
    """Read the table. A row whose weight is blank or NA gives none."""
    seen = Ledger()
    try:
        table = _table(path, seen)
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
    seen.use(*_COLUMNS)
    return WeightTable(path.name, weights, places, seen.unused)


def is_weight_table(path: Path) -> bool:
    """Whether a file is SAM's weights.csv, and not one of the weights of the fish."""
    if path.stem.lower() != "weights":
        return False
    with suppress(InputError):
        return set(_COLUMNS) <= set(_table(path, Ledger()).columns)
    try:  # a table of fleets that has a fault must not be passed over
        _table(path, Ledger(), "fleet")
    except NoTable:
        return False
    except InputError:
        return True
    return False


def warn_of_other_weights(data: Path, ledger: Ledger) -> None:
    """Warn of a weights.csv among Lowestoft files that lacks the columns of SAM's weights."""
    for file in files_beside(data):
        if file.name.lower() == "weights.csv" and find_files(data):
            text = (
                f"it is not used. If it has SAM's weights, give it the columns {all_of(_COLUMNS)}."
            )
            ledger.warn("weights_not_used", text, file.name)


def weights_beside(data: Path) -> list[Path]:
    """List the tables of SAM's weights that lie in a folder of data, or beside an index file."""
    return list(filter(is_weight_table, files_beside(data)))
