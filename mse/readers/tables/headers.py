"""Give a table's columns their names: from a header of two rows, or as the user's key `columns` says."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest

from mse.readers.tables.column_names import could_be_a_series, family, meaning
from mse.readers.tables.numbers import MISSING
from mse.readers.tables.rows import LONGEST_TITLE, RawTable, Row, normal_name, unit_in

DISPLACED = "unused_"  # before the name of a column, if the user gave that name to another
# What pandas and R write for a blank header.
NO_HEADER = re.compile(r"Unnamed: \d+(_level_\d+)?|\.\.\.\d+|X(\.\d+)?|")
_AGE_OR_YEAR = re.compile(r"(age_?|a|x)?\d+(_?plus)?")


def _with_unit(name: str, *headers: str) -> str:
    unit = next(filter(None, map(unit_in, headers)), "")
    return f"{name} ({unit})" if unit else name


def _positions(header: str, cells: list[str]) -> list[int]:
    """Return where a header is. Its unit counts only if some cell has it too."""
    exact = [i for i, cell in enumerate(cells) if cell.casefold() == header.strip().casefold()]
    name = normal_name(header)
    return exact or [i for i, cell in enumerate(cells) if name and normal_name(cell) == name]


def renamed(
    rows: Iterable[Row], columns: Mapping[str, str], least: int, matched: dict[str, str]
) -> Iterator[Row]:
    """Yield the rows with our names in place of the headers in `columns`.

    Each is sought in the first row that has it among at `least` so many cells, and is then put in
    `matched`.
    """
    for number, (line, cells) in enumerate(rows):
        sought = {name: header for name, header in columns.items() if name not in matched}
        if sought and number < 2 * LONGEST_TITLE and sum(map(bool, cells)) >= least:
            names = {i: name for name, header in sought.items() for i in _positions(header, cells)}
            matched |= {name: cells[i] for i, name in names.items()}
            taken, cells = set(map(normal_name, names.values())), cells.copy()
            for i, cell in enumerate(cells):
                if i in names:
                    cells[i] = _with_unit(names[i], cell)
                elif normal_name(cell) in taken:
                    cells[i] = DISPLACED + cell
        yield line, cells


def _name(group: str, part: str, is_repeated: bool) -> str:
    """Name the column that has the header `part` under `group`, such as Trawl under Catch."""
    upper, lower = normal_name(group), normal_name(part)
    whole, piece = meaning(upper), meaning(lower)
    if upper == lower or (_AGE_OR_YEAR.fullmatch(lower) and not is_repeated):
        return part
    if piece.role and (not whole.role or family(whole.role) == family(piece.role)):
        fleet = "" if piece.name else whole.name if whole.role else upper
        name = f"{piece.role}_{fleet}" if fleet and not fleet.startswith("by_") else lower
    elif whole.role:
        name = f"{whole.role if whole.name.startswith('by_') else upper}_{lower}"
    else:
        name = f"{upper}_{lower}" if is_repeated else lower
    return _with_unit(name, part, group)


def _repeated(cells: list[str]) -> set[str]:
    return {name for name, count in Counter(map(normal_name, cells)).items() if name and count > 1}


def _as_typed(cells: list[str]) -> list[str]:
    """Return headers as they were before pandas or R filled the blanks and numbered the repeats."""
    bare = [re.sub(r"\.+\d+$", "", cell) for cell in cells]
    return [
        "" if NO_HEADER.fullmatch(cell) else name if name in cells[:position] else cell
        for position, (cell, name) in enumerate(zip(cells, bare))
    ]


def _with_row_below(header: list[str], below: list[str], key: int) -> list[str] | None:
    """Join a header to the names under its merged cells. It is None if the row holds only units."""
    header = _as_typed(header)
    below = ["" if cell.lower() in MISSING else cell for cell in _as_typed(below)]
    pairs = list(zip_longest(header, below, fillvalue=""))
    groups, group = [], ""
    for position, (upper, lower) in enumerate(pairs):
        group = "" if position == key else upper or (group if lower else "")
        groups.append(group)
    merged, repeated = _repeated(groups), _repeated(below)
    names = []
    for group, (upper, lower) in zip(groups, pairs):
        only_below = meaning(normal_name(lower)).role and not meaning(normal_name(group)).role
        if lower and group and (normal_name(group) in merged or only_below):
            names.append(_name(group, lower, normal_name(lower) in repeated))
        else:
            names.append(upper or lower)
    return None if names[: len(header)] == header and not any(names[len(header) :]) else names


def _with_row_above(above: list[str], header: list[str], key: int) -> list[str] | None:
    """Join a header to the merged cells over it. It is None if the row above is only a title."""
    names, group, repeated = [], "", _repeated(header)
    above = above[: len(header)]
    for position, (upper, lower) in enumerate(zip_longest(_as_typed(above), header, fillvalue="")):
        if upper and not lower and position != key and meaning(normal_name(upper)).role:
            names.append(upper)
            group = ""
            continue
        name, group = normal_name(lower), upper or group
        role, role_above = meaning(name).role, meaning(normal_name(group)).role
        # Nothing marks where a merged cell ends, except a header that cannot come under it.
        is_apart = family(role) != family(role_above) if role else not could_be_a_series(name)
        is_title = role == role_above and name in ("catch", "index", "cpue", "effort")
        if position == key or not lower or (role_above and name not in repeated and is_apart):
            group = ""
        if group and (name in repeated or (role_above and not is_title)):
            names.append(_name(group, lower, name in repeated))
        else:
            names.append(lower)
            group = "" if is_title else group
    return None if names == header else names


def with_whole_header(table: RawTable) -> RawTable:
    """Return the table with one name for each column, if its header takes two rows."""
    if table.below and (names := _with_row_below(table.header, table.below[0][1], table.key)):
        line, cells = table.below[0]
        is_used = [normal_name(cell) in normal_name(name) for cell, name in zip(cells, names)]
        units = [(line, ["" if used else cell for cell, used in zip(cells, is_used)])]
        skipped = [row for row in table.skipped if row[0] != line]
        return table._replace(header=names, below=table.below[1:] or units, skipped=skipped)
    if names := _with_row_above(table.above, table.header, table.key):
        return table._replace(header=names)
    return table
