"""Tell how a table of lengths counts its fish: in one of its columns, or by a row for each."""

import re
from collections import Counter

import numpy as np

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.core.places import listed
from mse.readers.tables.numbers import parse_number
from mse.readers.tables.table import YEAR_NAMES, DataTable

CATCH = ("catch", "catches", "numbers", "number", "number_caught")
COUNTS = (
    *("count", "counts", "frequency", "freq", "catch_numbers", "catch_n", "sampled", "fish", "n"),
    *("number_of_fish", "no_of_fish", "n_fish", "number_measured", "no", "nos"),
)
_MASS = (
    r"(kgs?|kilo(gram(me)?)?s?|g|gram(me)?s?|t|kt|mt|tonnes?|tons?|lbs?|pounds?|weight|wt|biomass)"
)
_IN_WEIGHT = re.compile(rf"(?<![a-z]){_MASS}(?![a-z])", re.IGNORECASE)
# What is recorded beside the length of a single fish, and is no count of them.
_OF_A_FISH = re.compile(
    rf"(.*_)?({_MASS}|id|tag|specimen|sample|record|row|unnamed|age|sex|maturity|stage|date|day|month"
    r"|quarter|time|trip|haul|tow|set|station|site|port|area|vessel|boat|gear|fleet|depth|code"
    r"|lat|latitude|lon|long|longitude|length|tl|fl|sl|cm|mm)(_?(\d+|no|nr|num|number))?"
)
_KINDS = ("species", "sp", "spp", "taxon", "scientific_name", "common_name", "stock")
_FEWEST_ROWS = 4  # from which a pattern in a column is no accident
# A fish's weight goes as about the cube of its length, and a raising factor not at all.
_POWER_OF_WEIGHT = 2.0
_CLASSES = 30  # at least this many reach from 0 to the long fish, if they were measured so finely
_MOST_DECIMALS = 6


def _parsed(table: DataTable, column: str) -> Array:
    """A column with NaN for all that is no number, to judge what it holds."""
    texts = table.cells(table.columns.index(column))
    numbers = (parse_number(text.replace(",", ".")) for text in texts)
    return np.array([np.nan if number is None else number for number in numbers])


def _numbers_the_rows(table: DataTable, column: str) -> bool:
    values = _parsed(table, column)
    return values.size >= _FEWEST_ROWS and bool((np.diff(values) == 1.0).all())


def is_in_weight(table: DataTable, column: str) -> bool:
    """Whether its unit is a weight. That may be in its header, under it or in a column of units."""
    units = [table.unit(column)]
    for name in {"unit", "units"} & set(table.columns):
        units += table.texts(name)
    return any(map(_IN_WEIGHT.search, units))


def _weighs_the_count(table: DataTable, column: str, count: str, length: str) -> bool:
    """Whether the column's value for one fish grows with length as a weight does."""
    with np.errstate(all="ignore"):
        each = np.log(_parsed(table, column) / _parsed(table, count))
        starts = [re.search(r"\d+", text) for text in table.texts(length)]
        size = np.log([float(start[0]) if start else np.nan for start in starts])
    known = np.isfinite(each + size)
    if np.unique(size[known]).size < _FEWEST_ROWS:
        return False
    return bool(np.polyfit(size[known], each[known], 1)[0] > _POWER_OF_WEIGHT)


def weight_error(table: DataTable, column: str) -> InputError:
    header = table.header(column)
    return InputError(
        f"{table.name}: '{header}' is a weight, but the methods at length need numbers of fish. Divide "
        "each class's weight by that of one fish of its length, and name the column 'count'."
    )


def count_column(table: DataTable, length: str) -> str | None:
    """The column that has numbers of fish, if there is one. A catch comes before a sample."""
    named = [name for name in (*CATCH, *COUNTS) if name in table.columns]
    if not _are_classes(table, length):
        named = [name for name in named if not _numbers_the_rows(table, name)]
    counting = [name for name in named if not is_in_weight(table, name)]
    counting = [
        name
        for name in counting
        if not any(_weighs_the_count(table, name, other, length) for other in counting)
    ]
    if catches := [name for name in counting if name in CATCH]:
        return table.find(*catches)
    if named and not counting:
        raise weight_error(table, named[0])
    return next(iter(counting), None)


def _are_classes(table: DataTable, length: str) -> bool:
    """Whether the lengths mostly go on from row to row by one step, as those of single fish do not."""
    steps = np.diff(_parsed(table, length)).round(_MOST_DECIMALS)
    if np.isnan(steps).all():
        return steps.size > 0  # they are written like 90-100
    [(step, count)] = Counter(steps.tolist()).most_common(1)
    return bool(step != 0.0 and 2 * count > steps.size)


def possible_counts(table: DataTable, length: str) -> list[str]:
    """The headers of the other columns of numbers, of which any could count fish by another name."""
    return [
        header
        for header, column in zip(table.headers, table.columns)
        if column not in ("", length, *YEAR_NAMES)
        and not _OF_A_FISH.fullmatch(column)
        and np.isfinite(_parsed(table, column)).any()
        and not _numbers_the_rows(table, column)
    ]


def has_a_row_for_each_fish(table: DataTable, length: str, count: str | None) -> bool:
    """Whether the rows are single fish. Any counts must be 1, or mostly 1 if lengths repeat."""
    if count is not None:
        ones = _parsed(table, count) == 1.0
        keys = [table.texts(name) for name in (length, *YEAR_NAMES) if name in table.columns]
        repeats = len(set(zip(*keys))) < ones.size
        is_tally = ones.all() or (repeats and ones.mean() > 0.5)
        return bool(is_tally) and not _are_classes(table, length)
    others = [name for name in table.columns if name not in ("", length, *YEAR_NAMES)]
    has_numbers = any(np.isfinite(_parsed(table, name)).any() for name in others)
    return not possible_counts(table, length) and not (has_numbers and _are_classes(table, length))


def no_count_error(table: DataTable) -> InputError:
    return InputError(
        f"{table.name} has no column 'catch' for the number of fish, only {listed(table.headers)}. "
        "Rename one, or add up those that are parts of it. If each row is one fish, add a column "
        "'count' that is 1 in every row."
    )


def refuse_several_kinds(table: DataTable) -> None:
    """Refuse single fish of several stocks. Their rows may repeat, so nothing else would show it."""
    for column in (name for name in _KINDS if name in table.columns):
        if len(kinds := list(dict.fromkeys(table.texts(column)))) > 1:
            cure = f'Choose one, as in --set "where.{column}={kinds[0]}".'
            raise InputError(
                f"{table.name} has fish of more than one {column}: {listed(kinds)}. "
                + (cure if table.can_choose else "Keep the rows of one.")
            )


def class_width(lengths: Array) -> float:
    """A round width that holds a whole number of the steps in which the lengths were measured."""
    scale = 10**_MOST_DECIMALS
    gaps = np.diff(np.unique((lengths * scale).round().astype(np.int64)))
    step = max(int(np.gcd.reduce(gaps, initial=0)), 1) / scale
    widest = float(np.quantile(lengths, 0.99)) / _CLASSES
    decade = 10.0 ** np.floor(np.log10(widest))
    width = max(multiple * decade for multiple in (1, 2, 5) if multiple * decade <= widest * 1.001)
    return float(step * max(np.floor(width / step + 1e-6), 1.0))
