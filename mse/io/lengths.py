"""Read a table of catch by length class."""

import re

import numpy as np

from mse.errors import InputError
from mse.io.numbers import parse_number
from mse.io.tables import TableLike, read_table
from operating_models.compiled import Array

MOST_CLASSES = 1000
_NAMES = ("length", "length_group", "length_class")
_CATCH = ("catch", "catches", "numbers", "number", "number_caught")


def read_lengths(source: TableLike) -> tuple[Array, Array]:
    """Lower bounds in rising order, and catches. A class may be written 90, 90-100 or 100+."""
    table = read_table(source, _NAMES)
    if len(table.rows) > MOST_CLASSES:
        raise InputError(f"{table.name} has more than the limit of {MOST_CLASSES} length classes.")
    position, lower = table.columns.index(table.find(*_NAMES)), list[float]()
    catch = table.numbers(table.find(*_CATCH))
    for (line, cells), caught in zip(table.rows, catch):
        start = parse_number(re.split(r"[-+\u2013]", cells[position])[0].replace(",", "."))
        if start is None or not start >= 0.0 or start in lower:
            raise table.error(line, f"'{cells[position]}' is not a new length class. Correct it.")
        if not caught >= 0.0:
            raise table.error(line, "the catch is missing. Write 0 if there was none.")
        lower.append(start)
    if len(lower) < 2:
        raise InputError(f"{table.name} has one length class. It needs at least 2.")
    order = np.argsort(lower)
    return np.array(lower)[order], catch[order]


def unused(source: TableLike) -> list[str]:
    return read_table(source, _NAMES).unused([*_NAMES, *_CATCH])
