"""Find a table of fish by length class, and read its cells: long, wide, or with a row for each fish."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.core.data import MOST_CLASSES
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.reading import Reading
from mse.readers.grid import MOST_YEARS
from mse.readers.tables import fish_counts
from mse.readers.tables.column_names import LENGTHS, MIDDLES
from mse.readers.tables.finding import NoTable, TableLike, read_table, sheets_of
from mse.readers.tables.fish_counts import CATCH, COUNTS
from mse.readers.tables.numbers import parse_number
from mse.readers.tables.rows import normal_name
from mse.readers.tables.table import YEAR_NAMES, DataTable

_YEAR = re.compile(r"(?:[a-z]+_?)?((?:1[6-9]|2[0-2])\d\d)(?:_\d{2,4})?")  # as in x2014 or 2014_15
_CUT = r"[\[(]([\d.]+), ?([\d.]+)[\])]"
_OVER, _UNDER = r"(?:>=?|\u2265)", r"(?:<=?|\u2264)"
_CLASS = re.compile(
    rf"(?:[A-Za-z]+[_ ]?)?((?:{_OVER}|{_UNDER})? ?\d[\d.,]*\s*(?:\+|[-\u2013]\s*\d[\d.,]*)?|{_CUT})"
)
_MIDDLE = re.compile(
    r"mid[- ]?(point|class|length)|\b(mid|middle|centre|center)\s*($|[,;)\]])", re.I
)
_UPPER = re.compile(r"\bupper[- ]?(bound|limit|edge|end)|\b(upper|max)\s*($|[,;)\]])", re.I)
_LOWER = re.compile(r"\blower|\b(min|from|start)\s*($|[,;)\]])", re.I)
_YEAR_IN_DATE = re.compile(r"(?<!\d)(?:1[6-9]|2[0-2])\d\d(?!\d)")
_AGES = re.compile(r"(?<![a-z])(at)?ages?(?![a-z])", re.IGNORECASE)
_FILE = re.compile(r"length|(?<![a-z])(lfd?|lfq|size)s?(?![a-z])", re.IGNORECASE)
_FEWEST_COLUMNS = 3  # of lengths, in a table with a row for each year
_FEWEST_UNLIKE_AGES = 5
_LONGEST = 1e5  # in any unit


class Cells(NamedTuple):
    """The numbers of fish in a table, by year and length class."""

    table: DataTable
    years: Integers | None  # in rising order
    lower: Array  # of each class as it is written, in rising order
    upper: Array  # NaN if it is not written, and infinite for a class such as 100+
    counts: Array  # (year or 1, class): NaN if blank, and 0 if the table has no such row
    lines: Integers  # the same shape: where each stands, or 0
    by_midpoint: bool
    width: float | None = None  # of the classes that single fish were put in


def _bounds(table: DataTable, line: int, text: str) -> tuple[float, float]:
    """The lower and upper bound of a class, which may be written 90, 90-100, [90,100), 100+ or >=100."""
    if re.match(_UNDER, text):
        raise table.error(line, f"the class '{text}' has no lower bound. Write it like 90-100.")
    text = re.sub(rf"^{_OVER}\s*(.*)", r"\1+", text)
    cut = re.fullmatch(_CUT, text)
    parts = cut.groups() if cut else re.split(r"[-+\u2013]", text)
    ends = [parse_number(end.replace(",", ".")) for end in parts]
    if ends[0] is None or not ends[0] >= 0.0:
        raise table.error(line, f"'{text}' is not a length class. Write it like 90 or 90-100.")
    upper = np.inf if text.endswith("+") else [*ends, None][1]
    return ends[0], np.nan if upper is None else upper


def _column(table: DataTable, common: tuple[str, ...], others: tuple[str, ...]) -> str:
    """The column with a `common` name, or else the first of the `others` that it has."""
    rare = [name for name in others if name in table.columns]
    return table.find(*(common if set(common) & set(table.columns) or not rare else rare[:1]))


def _are_midpoints(table: DataTable, header: str, bounds: Array, ledger: Ledger) -> bool:
    """Whether classes are named by their middles. The `header` decides, or else their labels.

    Classes start at multiples of their width, so labels such as 2.5 and 7.5 are their middles.
    """
    if np.isfinite(bounds[..., 1]).any():
        return False
    if _UPPER.search(header):
        cure = "Give each class's lower bound, or write it like 90-100."
        raise InputError(f"{table.name} names its classes by their upper bounds. {cure}")
    if _MIDDLE.search(header) or normal_name(header) in MIDDLES:
        return True
    labels = np.unique(bounds[..., 0])
    if _LOWER.search(header) or labels.size < 2:
        return False
    width = float(np.diff(labels).min())
    if not np.allclose(labels / width % 1.0, 0.5, atol=1e-3):
        return False
    first, shown = labels[0], f"{labels[0]:g}, {labels[1]:g} and so on"
    if first.is_integer() and first > width:
        cure = f"Write the classes like {first - width / 2:g}-{first + width / 2:g}, or like "
        cure += f"{first:g}-{first + width:g}."
        if header:
            cure = "Name the column 'Length (midpoint)' or 'Length (lower bound)'."
        raise InputError(
            f"{table.name} has the lengths {shown}, which could be the middles of its classes or "
            f"their lower bounds. {cure}"
        )
    ledger.say(
        f"The lengths {shown} are taken as the middles of their classes. If they are the lower "
        f"bounds, write the classes like {first:g}-{first + width:g}.",
        table.label,
    )
    return True


def _year_columns(table: DataTable) -> dict[str, int]:
    if set(CATCH) & set(table.columns):
        return {}
    return {name: int(match[1]) for name in table.columns if (match := _YEAR.fullmatch(name))}


def _class_columns(table: DataTable) -> list[tuple[str, str]]:
    """The columns that are length classes, each with its class as it is written."""
    matches = zip(table.columns, map(_CLASS.fullmatch, table.headers))
    return [(name, match[1].replace(" ", "")) for name, match in matches if match]


def _years_of_rows(table: DataTable) -> Integers | None:
    """The year of each row, or None if the table has no years or is of one period, as 1990-1995."""
    if not set(YEAR_NAMES) & set(table.columns):
        return None
    if len(set(table.texts(table.year_column))) > 1:
        return table.years
    with suppress(InputError):
        return table.years
    return None


def _laid_out(
    table: DataTable,
    years: Integers | None,
    bounds: Array,
    counts: Array,
    by_midpoint: bool = False,
) -> Cells:
    """Add up `counts` (row, column) by year and class. `years` and `bounds` broadcast to them."""
    lower, first, across = np.unique(bounds[..., 0], return_index=True, return_inverse=True)
    dated = np.zeros((1, 1), dtype=np.int64) if years is None else years
    dates, down = np.unique(dated, return_inverse=True)
    if lower.size > MOST_CLASSES:
        raise InputError(f"{table.name} has more than the limit of {MOST_CLASSES} length classes.")
    if np.ptp(dates) >= MOST_YEARS:
        raise InputError(
            f"{table.name} runs from {dates[0]} to {dates[-1]}. Check those two years."
        )
    laid = np.zeros((dates.size, lower.size))
    lines = np.zeros(laid.shape, dtype=np.int64)
    place = down.reshape(dated.shape), across.reshape(bounds.shape[:-1])
    np.add.at(laid, place, counts)
    lines[place] = np.array([[line] for line, _ in table.rows])
    upper = bounds[..., 1].ravel()[first]
    return Cells(table, None if years is None else dates, lower, upper, laid, lines, by_midpoint)


def _counts(table: DataTable, columns: Iterable[str]) -> Array:
    """The numbers of fish by (row, column)."""
    for column in columns:
        if fish_counts.is_in_weight(table, column):
            raise fish_counts.weight_error(table, column)
    return np.column_stack([table.numbers(column) for column in columns])


def _years_of_fish(table: DataTable, ledger: Ledger) -> Integers | None:
    """The year of each fish, from a column of years or else from one of dates."""
    if (years := _years_of_rows(table)) is not None:
        ledger.use(table.item(table.year_column))
        return years[:, None]
    for column in (name for name in table.columns if "date" in name.split("_")):
        matches = list(map(_YEAR_IN_DATE.search, table.texts(column)))
        for (line, _), match in zip(table.rows, matches):
            if match is None:
                raise table.error(line, "its date has no year of four digits. Add a column 'year'.")
        ledger.use(table.item(column))
        return np.array([[int(match[0])] for match in matches if match])
    return None


def _single_fish(table: DataTable, length: str, count: str | None, ledger: Ledger) -> Cells:
    """Put the fish in classes."""
    fish_counts.refuse_several_kinds(table)
    if (unmeasured := np.isnan(table.numbers(length))).all():
        raise InputError(f"{table.name} has no lengths in its column '{length}'. Add them.")
    if unmeasured.any():
        lines = spans(line for (line, _), blank in zip(table.rows, unmeasured) if blank)
        ledger.say(f"A fish with no length is left out, on {table.place} {lines}.", table.label)
        table = table.only((~unmeasured).tolist())
    lengths = table.numbers(length)
    counts = np.ones(lengths.size) if count is None else table.numbers(count)
    for (line, _), size, number in zip(table.rows, lengths, counts):
        if not 0.0 < size < _LONGEST:
            raise table.error(line, f"{size:g} is no length. Leave it blank if it is missing.")
        if not number >= 0.0:
            raise table.error(line, f"'{count}' needs a number of fish. Write 1 for one fish.")
    width = fish_counts.class_width(lengths)
    lower = (np.floor(lengths / width + 1e-6) * width).round(6)
    ledger.use(*(table.item(column) for column in (length, count) if column))
    ledger.say(
        f"The rows are of single fish, which are put in classes {width:g} wide.", table.label
    )
    bounds = np.column_stack([lower, lower + width])[:, None]
    return _laid_out(table, _years_of_fish(table, ledger), bounds, counts[:, None])._replace(
        width=width
    )


def _length_column(table: DataTable) -> str:
    return _column(table, LENGTHS[:3], LENGTHS[3:])


def _classes_down(table: DataTable, ledger: Ledger) -> Cells:
    name = _length_column(table)
    if not (columns := _year_columns(table)):
        count = fish_counts.count_column(table, name)
        if fish_counts.has_a_row_for_each_fish(table, name, count):
            return _single_fish(table, name, count, ledger)
        if count is None:
            raise fish_counts.no_count_error(table)
        columns = {count: 0}
    bounds = np.array(
        [[_bounds(table, row[0], text)] for row, text in zip(table.rows, table.texts(name))]
    )
    keys, years = [f"the length class {lower:g}" for lower in bounds[:, 0, 0]], None
    if any(columns.values()):
        years = np.array([list(columns.values())])
        if len(set(columns.values())) < len(columns):
            raise InputError(
                f"{table.name} has two columns for one year. Keep one, or add them up."
            )
    elif (of_rows := _years_of_rows(table)) is not None:
        years, keys = of_rows[:, None], [f"{key} of {year}" for key, year in zip(keys, of_rows)]
        ledger.use(table.item(table.year_column))
    table.refuse_repeats(keys)
    ledger.use(*map(table.item, [name, *columns]))
    header = f"{table.header(name)} ({table.unit(name)})"
    by_midpoint = _are_midpoints(table, header, bounds, ledger)
    return _laid_out(table, years, bounds, _counts(table, columns), by_midpoint)


def _classes_across(table: DataTable, ledger: Ledger) -> Cells:
    columns, classes = zip(*_class_columns(table))
    table.check_yearly()
    ledger.use(*map(table.item, [table.year_column, *columns]))
    bounds = np.array([[_bounds(table, table.rows[0][0] - 1, text) for text in classes]])
    if np.unique(bounds[..., 0]).size < len(columns):
        raise InputError(f"{table.name} has two columns for one length. Keep one, or add them up.")
    by_midpoint = _are_midpoints(table, "", bounds, ledger)
    return _laid_out(table, table.years[:, None], bounds, _counts(table, columns), by_midpoint)


def _across(source: TableLike, probe: Ledger) -> DataTable | None:
    """A table with a row for each year, and numbers for its other headers."""
    with suppress(InputError):
        if len(_class_columns(table := read_table(source, probe))) >= _FEWEST_COLUMNS:
            return table
    return None


def _down(source: TableLike, ledger: Ledger, label: str = "") -> DataTable:
    """A table with a column of lengths, which may be its only one."""
    read = partial(read_table, source, ledger, LENGTHS, label=label)
    try:
        return read(suits=lambda table: table.is_at_length)
    except NoTable:
        return read(least=1)


def read_cells(source: TableLike, ledger: Ledger, label: str = "") -> Cells:
    try:
        table = _down(source, ledger, label)
    except NoTable:
        if _across(source, ledger.for_probing()) is None:
            raise
        return _classes_across(read_table(source, ledger, label=label), ledger)
    return _classes_down(table, ledger)


def _could_be_ages(table: DataTable) -> bool:
    starts = [re.search(r"\d+([.,]\d+)?", text) for _, text in _class_columns(table)]
    steps = np.diff([float(start[0].replace(",", ".")) for start in starts if start])
    return steps.size < _FEWEST_UNLIKE_AGES - 1 or bool((np.abs(steps) == 1.0).any())


def _name_if_lengths(source: TableLike, title: str, reading: Reading | None) -> str | None:
    """The name of a table if it is of lengths. If its columns could be ages, its title decides."""
    try:
        table = _down(source, Ledger(reading).for_probing())
    except NoTable:
        wide = None if _AGES.search(title) else _across(source, Ledger(reading).for_probing())
        return wide.name if wide and (_FILE.search(title) or not _could_be_ages(wide)) else None
    except InputError:
        return title if _FILE.search(title) else None  # reading it will say what is wrong
    if not table.is_at_length:
        return None
    if _year_columns(table) or {*CATCH, *COUNTS} & set(table.columns) or _FILE.search(title):
        return table.name
    with suppress(InputError):
        if not fish_counts.possible_counts(table, _length_column(table)):
            return table.name
    return None


def length_tables(
    source: TableLike, title: str, reading: Reading | None = None
) -> Iterator[tuple[str, TableLike, str]]:
    """Each table of lengths in a file or DataFrame: its title, itself, and its name in messages."""
    parts: dict[str, TableLike] = {title: source}
    if isinstance(source, str | PathLike):
        with suppress(InputError):
            sheets = sheets_of(Path(source))
            parts = dict(sheets) if len(sheets) > 1 else parts
    for part_title, part in parts.items():
        if name := _name_if_lengths(part, part_title, reading):
            yield part_title, part, name
