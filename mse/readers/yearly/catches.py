"""Choose the columns of a yearly table that add up to the whole catch."""

import re
from itertools import combinations

import numpy as np

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.readers.tables.finding import how_to_name
from mse.readers.yearly.sources import Column

_TOTALS = ("all", "sum", "all_fleets", "combined", "overall", "grand_total")
# These tell measures of one catch apart, not fleets.
_MEASURES = re.compile(
    r"n|no|num|numbers?|wt|weight|biomass|value|obs|observed|pred|predicted|fit|fitted|pct|percent"
    r"|official|reported|ices|fao|wg|nominal|estimated?|adjusted|corrected|revised|old|new"
)
_NO_WEIGHT = re.compile(r".*%.*|per ?cent|pct|rate|ratio|proportion|n|no|num|numbers?|fish")
_MOST_COMPARED = 20  # fleets among which subtotals are sought
_OR_A_TOTAL = "or add a total named 'catch'."
_SLIGHT = 0.05  # of the catch: discards that rounding could hide
_ROUNDING = 0.01  # by which a total may differ from the sum of its parts


def by_name(columns: list[Column], role: str) -> dict[str, Column]:
    """The columns that have this role, by their fleet or survey."""
    named: dict[str, Column] = {}
    for column in columns:
        if column.meaning.role == role:
            first = named.setdefault(column.meaning.name, column)
            if first is not column:
                raise InputError(
                    f"{column.source}: both '{first.item}' and '{column.item}' could be the "
                    f"{role}. Keep the one that is meant, and rename or remove the other."
                )
    return named


def _check_whole(catch: Column, landings: Column | None, discards: Column, ledger: Ledger) -> None:
    """Refuse a `catch` that cannot include the discards beside it."""
    if catch.unit != discards.unit and catch.unit and discards.unit:
        return
    grid, thrown = catch.grid(), discards.grid()
    thrown_back = thrown.look(grid.years)
    problem = f"has a '{catch.name}' that leaves out '{discards.name}' in {{cells}}."
    cure = f"Add them to it, or if it is the landings, say so {how_to_name('landings', catch.name)}"
    if landings is None:
        grid.refuse((grid.values >= 0.0) & (thrown_back > grid.values), f"{problem} {cure}")
        text = f"they are taken to be a part of {catch.name}. If that is only the landings, say so"
        text += f" {how_to_name('landings', catch.name)}"
        ledger.warn("discards_taken_as_included", text, discards.item)
    else:
        is_landed = np.isclose(grid.values, landings.grid().look(grid.years), rtol=_ROUNDING)
        matter = thrown_back > _SLIGHT * grid.values
        if 2 * (is_landed & matter).sum() > matter.sum():
            grid.refuse(is_landed & matter, f"{problem} Add them to it, or remove that column.")


def _discards_beside(
    kept: dict[str, Column], columns: list[Column], ledger: Ledger
) -> dict[str, Column]:
    """Return the discards that are no part of the `kept` columns, by their titles."""
    discards, landings = by_name(columns, "discards"), by_name(columns, "landings")
    if "dead" in discards and "" in discards:
        ledger.set_aside(discards.pop("").item, "only the dead discards count")
    landed = [name for name, column in kept.items() if column.meaning.role == "landings"]
    if len(landed) < len(kept):
        for name in sorted(discards.keys() & (kept.keys() - set(landed))):
            _check_whole(kept[name], landings.get(name), discards[name], ledger)
        if (kept.keys() - set(landed)) & {"", *_TOTALS}:
            return {}
        if landed and (unpaired := discards.keys() - kept.keys()):
            column = discards[min(unpaired)]
            raise InputError(
                f"{column.source}: it is not clear whether the catches include "
                f"'{column.name}'. Add a total named 'catch'."
            )
        discards = {name: column for name, column in discards.items() if name in landed}
    return {column.meaning.title: column for column in discards.values() if kept}


def _check_landed_part(landings: Column, catches: list[Column]) -> None:
    """Refuse landings that are more than the catches beside them, and so are no part of those."""
    grid = landings.grid()
    caught = np.sum([column.grid().look(grid.years) for column in catches], axis=0)
    names = listed([column.name for column in catches])
    grid.refuse(
        grid.values > (1.0 + _SLIGHT) * caught,
        f"has more '{landings.name}' than {names} in {{cells}}. If they are another fleet's, say so "
        f"{how_to_name('landings_other', landings.name)}",
    )


def catch_columns(columns: list[Column], ledger: Ledger) -> dict[str, Column]:
    """Return the catches or landings by fleet, and then any discards that must be added to them.

    Beside a catch, landings and discards are only parts of it.
    """
    catches, landings = by_name(columns, "catch"), by_name(columns, "landings")
    for column in catches.values():
        if column.name == "yield" and "" in landings:  # a yield may be either
            raise InputError(
                f"{column.source}: both 'yield' and '{landings[''].item}' could be the catch. "
                "Name the whole catch 'catch'."
            )
    if catches and "" in landings and not catches.keys() & {"", *_TOTALS}:
        _check_landed_part(landings[""], list(catches.values()))
    kept = catches | {
        k: c
        for k, c in landings.items()
        if k not in catches and not (catches and k in ("", *_TOTALS))
    }
    return kept | _discards_beside(kept, columns, ledger)


def fleets_among(catches: dict[str, Column]) -> dict[str, Column]:
    return {name: column for name, column in catches.items() if column.meaning.role != "discards"}


def _total_among(catches: dict[str, Column]) -> Column | None:
    """The column that is the sum of the others, by its name or by its values."""
    for name in ("", *_TOTALS):
        if name in catches:
            return catches[name]
    grids = [column.grid() for column in catches.values()] if len(catches) > 2 else []
    for column, grid in zip(catches.values(), grids):
        others = np.array([other.look(grid.years) for other in grids if other is not grid])
        agrees = np.isclose(grid.values, others.sum(axis=0, where=others > 0.0), rtol=_ROUNDING)
        shared = (others > 0.0).sum(axis=0) > 1
        if agrees[grid.known].all() and grid.positive.any():
            return column
        if 2 * (agrees & shared).sum() > grid.known.sum():
            problem = (
                f"has '{column.name}', which is the sum of the other catches except in {{cells}}."
            )
            grid.refuse(grid.known & ~agrees, f"{problem} Correct it, or name the total 'catch'.")
    return None


def _refuse_subtotals(columns: list[Column]) -> None:
    """Refuse a column that is the sum of two or three others, which would count them twice."""
    grids = [column.grid() for column in columns] if 3 < len(columns) <= _MOST_COMPARED else []
    for grid in grids:
        others = [(o.name, o.look(grid.years)) for o in grids if o is not grid and o.positive.any()]
        for parts in (*combinations(others, 2), *combinations(others, 3)):
            names, values = zip(*parts)
            if len(grid.years) > 2 and np.allclose(
                grid.values, sum(values), rtol=_ROUNDING, atol=0.0
            ):
                raise InputError(
                    f"{grid.source}: '{grid.name}' is the sum of {listed(names)}, which would count "
                    "twice. Remove it, or add a total named 'catch'."
                )


def _parts(by_fleet: dict[str, Column]) -> list[Column]:
    """Return the column of the total, or those that add up to it."""
    if total := _total_among(by_fleet):
        return [total]
    columns = list(by_fleet.values())
    _refuse_subtotals(columns)
    if sum(bool(_MEASURES.fullmatch(name)) for name in by_fleet) > 1:
        problem = f"{listed([column.item for column in columns])} seem to measure the same catch."
        raise InputError(f"{columns[0].source}: {problem} Keep one, {_OR_A_TOTAL}")
    return columns


def added_up(catches: dict[str, Column]) -> list[Column]:
    """Return the columns that add up to the whole catch, among the `catch_columns`."""
    discards = {c.meaning.name: c for c in catches.values() if c.meaning.role == "discards"}
    columns = _parts(fleets_among(catches)) + _parts(discards)
    odd = [c for c in columns if any(map(_NO_WEIGHT.fullmatch, (c.unit, c.meaning.name)))]
    if 0 < len(odd) < len(columns):
        problem = f"'{odd[0].item}' is a share or a count, and so cannot be added to the catch."
        raise InputError(f"{odd[0].source}: {problem} Give it as a weight, {_OR_A_TOTAL}")
    if len(units := sorted({column.unit for column in columns} - {""})) > 1:
        problem = f"the catches are in {' and '.join(units)}, and so cannot be added."
        raise InputError(f"{columns[0].source}: {problem} Convert them, {_OR_A_TOTAL}")
    return columns
