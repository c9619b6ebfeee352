"""Read a table of catch by length class."""

import re
from typing import NamedTuple

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger, Where
from mse.readers.tables.finding import TableLike, read_table
from mse.readers.tables.numbers import parse_number
from mse.readers.tables.table import Table
from operating_models.compiled import Array

MOST_CLASSES = 1000
_NAMES = ("length", "length_group", "length_class")
_CATCH = ("catch", "catches", "numbers", "number", "number_caught")


class Lengths(NamedTuple):
    lower: Array  # of each class, in rising order; the last has no upper end
    catch: Array
    ledger: Ledger


def _bounds(table: Table, column: str) -> Array:
    """Lower and upper, by (row, 2). A class may be written 90, 90-100 or 100+."""
    bounds = []
    for (line, _), text in zip(table.rows, table.texts(column)):
        ends = [parse_number(end.replace(",", ".")) for end in re.split(r"[-+\u2013]", text)]
        if ends[0] is None or not ends[0] >= 0.0:
            raise table.error(line, f"'{text}' is not a length class. Write it like 90 or 90-100.")
        bounds.append([*ends, None][:2])
    return np.array(bounds, dtype=float)


def _say_widths(lower: Array, upper: Array, ledger: Ledger) -> None:
    """Classes written 10-19, 20-29 all fall short of the next by the same step."""
    gaps = lower[1:] - upper[:-1] if np.isfinite(upper[:-1]).all() else np.diff(lower)
    if (wider := ~np.isclose(gaps, gaps.min())).any():
        ledger.say(
            f"Each class is taken to run up to the next, as from {lower[:-1][wider][0]:g} to "
            f"{lower[1:][wider][0]:g}. If a class between them had no catch, add it with 0."
        )
    if np.isfinite(upper[-1]):
        ledger.say("The last class is taken to include all larger fish.")


def read_lengths(source: TableLike, where: Where | None = None) -> Lengths:
    ledger = Ledger(where)
    table = read_table(source, ledger, _NAMES)
    ledger.check_where()
    columns = table.find(*_NAMES), table.find(*_CATCH)
    bounds = _bounds(table, columns[0])
    table.refuse_repeats([f"the length class {lower:g}" for lower in bounds[:, 0]])
    if len(table.rows) > MOST_CLASSES:
        raise InputError(f"{table.name} has more than the limit of {MOST_CLASSES} length classes.")
    order = np.argsort(bounds[:, 0])
    catch = table.numbers(columns[1])[order]
    if (caught := np.flatnonzero(catch > 0.0)).size < 2:
        raise InputError(f"{table.name} needs a catch in at least 2 length classes.")
    kept = slice(caught[0], caught[-1] + 1)
    for row in order[kept][~(catch[kept] >= 0.0)]:
        raise table.error(table.rows[row][0], "the catch is missing. Write 0 if there was none.")
    lower, upper = bounds[order][kept].T.copy()
    ledger.use(*columns)
    ledger.enter(f"the catch in {lower.size} length classes, from {lower[0]:g} to {lower[-1]:g}")
    if lower.size < order.size:
        ledger.say(
            f"The {order.size - lower.size} outside that range have no catch, and are left out."
        )
    _say_widths(lower, upper, ledger)
    return Lengths(lower, catch[kept].copy(), ledger)
