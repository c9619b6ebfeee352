"""Read draws of a stock's numbers and F that another program made."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import ages_named, spans
from mse.readers.tables.finding import read_table
from mse.readers.tables.table import DataTable

_COLUMNS = (
    ("replicate", "iter", "iteration", "draw"),
    ("year",),
    ("age",),
    ("numbers", "stock_n", "n"),
    ("f", "harvest"),
)


class DrawsAtAge(NamedTuple):
    """Numbers and F by (draw, year, age). They may reach a year past the catch, with no F."""

    numbers: Array
    f: Array


def _whole_numbers(table: DataTable, column: str) -> Integers:
    values = table.numbers(column)
    if (wrong := ~(np.abs(values) < 1e15) | (values != np.round(values))).any():
        line, _ = table.rows[wrong.argmax()]
        raise table.error(line, f"'{column}' should be a whole number.")
    return values.astype(np.int64)


def _laid_out(
    table: DataTable, places: tuple[Integers, ...], column: str, shape: tuple[int, ...]
) -> Array:
    values = np.full(shape, np.nan)
    inside = np.all([(place >= 0) & (place < size) for place, size in zip(places, shape)], axis=0)
    values[tuple(place[inside] for place in places)] = table.numbers(column)[inside]
    return values


def read_draws(path: str, years: Integers, ages: Integers, ledger: Ledger) -> DrawsAtAge:
    """Read a long table with the columns replicate, year, age, numbers and f."""
    columns_seen = Ledger()
    table = read_table(path, columns_seen)
    columns = {names[0]: table.find(*names) for names in _COLUMNS}
    replicate, year, age = (_whole_numbers(table, columns[k]) for k in ("replicate", "year", "age"))
    labels, draw = np.unique(replicate, return_inverse=True)
    keys, counts = np.unique(np.column_stack([replicate, year, age]), axis=0, return_counts=True)
    if (counts > 1).any():
        key = keys[counts > 1][0]
        raise InputError(
            f"{path} has replicate {key[0]}, year {key[1]}, age {key[2]} twice. Keep one."
        )
    if other := sorted(set(age.tolist()) - set(ages.tolist())):
        cure = f"Give it the ages of the catch, {ages[0]} to {ages[-1]}, with the same plus group."
        raise InputError(f"{path} has {ages_named(other)}. {cure}")
    has_next_year = (year == years[-1] + 1).any()
    shape = labels.size, years.size + 1 if has_next_year else years.size, ages.size
    if unused := set(year.tolist()) - set(range(years[0], years[0] + shape[1])):
        ledger.say(f"{spans(unused)} lie outside the data, and are not used.", table.name)
    places = draw, year - years[0], age - ages[0]
    numbers, f = (_laid_out(table, places, columns[role], shape) for role in ("numbers", "f"))
    for role, wrong in (("numbers", ~(numbers > 0.0)), ("f", ~(f[:, : years.size] >= 0.0))):
        if wrong.any():
            d, y, a = np.argwhere(wrong)[0]
            place = f"replicate {labels[d]}, year {years[0] + y}, age {ages[a]}"
            cure = "Every replicate needs numbers above 0, and an F, in each year and age of the catch."
            raise InputError(f"{path} has no usable {role} for {place}. {cure}")
    columns_seen.use(*columns.values())
    start = f"their numbers for {years[-1] + 1}"
    if not has_next_year:
        start = f"the survivors of {years[-1]} and new recruits, as they have no {years[-1] + 1}"
    text = f"{labels.size:,} draws of numbers and F. Each future starts from {start}."
    ledger.say(f"{text} {columns_seen.unused}".strip(), table.name)
    return DrawsAtAge(numbers, f)
