"""Read yearly catch, effort and indices."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import combinations

import numpy as np

from mse.core.data import Data, Index
from mse.core.errors import InputError
from mse.core.ledger import Ledger, Where
from mse.core.places import listed
from mse.readers.grid import Grid, combined, per_unit_effort, spanning, years_that_count
from mse.readers.oddities import with_closures_said, with_scale_checked
from mse.readers.tables.finding import Source, name_of
from mse.readers.yearly.sources import Column, gather
from operating_models.compiled import Array

_TOTALS = ("all", "sum", "all_fleets", "combined", "overall", "grand_total")
# These tell measures of one catch apart, not fleets.
_MEASURES = re.compile(
    r"n|no|num|numbers?|wt|weight|biomass|value|obs|observed|pred|predicted|fit|fitted|pct|percent"
    r"|official|ices|fao|wg|nominal|estimated?|adjusted|corrected|revised|old|new"
)
_MOST_COMPARED = 20  # fleets among which subtotals are sought
_SAME_RATE = 0.1  # by which rounding can make a catch rate differ from its catch over its effort
_ROUNDING = 0.01  # by which a total may differ from the sum of its parts


def _by_name(columns: list[Column], role: str) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in columns:
        if column.meaning.role == role:
            first = found.setdefault(column.meaning.name, column)
            if first is not column:
                raise InputError(
                    f"{column.tables[0].name}: both '{first.item}' and '{column.item}' could be the "
                    f"{role}. Keep the one that is meant, and rename or remove the other."
                )
    return found


def catch_columns(columns: list[Column], ledger: Ledger) -> dict[str, Column]:
    """By fleet. Beside a catch, landings are only the part of it that was kept."""
    catches, landings = _by_name(columns, "catch"), _by_name(columns, "landings")
    for column in catches.values() if "" in landings else ():
        if column.name == "yield":  # which may mean either
            raise InputError(
                f"{column.tables[0].name}: both 'yield' and '{landings[''].item}' could be the catch. "
                "Name the whole catch 'catch'."
            )
    found = catches | {
        k: c
        for k, c in landings.items()
        if k not in catches and not (catches and k in ("", *_TOTALS))
    }
    discards = [column.item for column in columns if "discard" in column.name]
    if (
        discards
        and any(column.meaning.role == "landings" for column in found.values())
        and "" not in catches
    ):
        text = "the catch is the landings alone, though discards kill fish too. To count them, add"
        ledger.say(f"{text} a column 'catch' with the sum.", listed(discards), doubtful=True)
    return found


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
    """A column that is the sum of two or three others would count them twice."""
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


def added_up(catches: dict[str, Column]) -> list[Column]:
    """The column of the whole catch, or those that add up to it."""
    if total := _total_among(catches):
        return [total]
    columns = list(catches.values())
    place, cure = columns[0].tables[0].name, "or add a total named 'catch'."
    if len(units := sorted({column.unit for column in columns} - {""})) > 1:
        problem = f"the catches are in {' and '.join(units)}, and so cannot be added."
        raise InputError(f"{place}: {problem} Convert them, {cure}")
    _refuse_subtotals(columns)
    if sum(bool(_MEASURES.fullmatch(name)) for name in catches) > 1:
        problem = f"{listed([column.item for column in columns])} seem to measure the same catch."
        raise InputError(f"{place}: {problem} Keep one, {cure}")
    return columns


def _years(catches: list[Grid], others: list[Column], ledger: Ledger) -> range:
    """Those of the catch's rows, without any at either end that are empty."""
    years = spanning(grid.years for grid in catches)
    beside = [c for c in others if any(t.name == catches[0].source for t in c.tables)]
    caught = np.any([np.isfinite(grid.look(years)) for grid in catches], axis=0)
    seen = np.any([caught, *(c.grid().look(years) > 0.0 for c in beside)], axis=0)
    return years_that_count(years, seen, ledger)


def _years_of_any(grids: list[Grid], ledger: Ledger) -> range:
    years = spanning(grid.years for grid in grids)
    return years_that_count(years, np.any([g.look(years) > 0.0 for g in grids], axis=0), ledger)


def _complete(grid: Grid, column: Column, years: range) -> Grid:
    grid = grid.cut(years)
    for year in np.array(years)[~grid.known[:, 0]].tolist():
        if year in grid.lines:
            problem = (
                f"'{column.name}' is missing for {year}. Estimate it, or write 0 for no fishing."
            )
            cure = " If there is no catch yet, remove the row." * (year == years[-1])
            raise InputError(f"{grid.source}, {grid.lines[year]}: {problem}{cure}")
        later = [place for own, place in sorted(grid.lines.items()) if own > year][:1]
        place = ", ".join([grid.source, *later])
        raise InputError(f"{place}: there is no row for {year}. Give every year a row.")
    return grid


def _observed(column: Column, years: range, ledger: Ledger) -> Grid | None:
    grid = with_scale_checked(column.grid().cut(years).without_negatives().without_zeros())
    if not grid.known.any():
        ledger.set_aside(column.item, "it has no values above 0 in the years of the catch")
        return None
    return grid


def _catch_rate(effort: Grid, catch: Grid, title: str, ledger: Ledger) -> Index | None:
    rate = per_unit_effort(catch.values, effort).drawing_on([catch])
    if not rate.known.any():
        ledger.set_aside(effort.name, "no catch goes with it")
        return None
    idle = effort.changed(~effort.known & ~catch.positive, 0.0, "")
    return Index("cpue", rate.entered(ledger, title).T, effort=idle.values.T.copy())


def _efforts(
    columns: list[Column], catches: dict[str, Column], total: Grid, ledger: Ledger
) -> dict[str, Index]:
    """Each effort series becomes an index of catch per unit effort, under the effort's name."""
    efforts, found = _by_name(columns, "effort"), {}
    for fleet, column in efforts.items():
        if fleet not in catches and fleet and (len(efforts) > 1 or len(catches) > 1):
            problem = f"'{column.name}' needs a column 'catch_{fleet}' beside it."
            raise InputError(f"{column.tables[0].name}: {problem}")
        if (effort := _observed(column, total.years, ledger)) is None:
            continue
        if fleet and fleet in catches:
            catch = catches[fleet].grid().without_negatives().cut(total.years)
            catch.refuse(
                effort.known & ~catch.known,
                f"has effort but no '{catches[fleet].name}' for {{cells}}. Fill it in.",
            )
        else:
            catch = total
            if fleet:
                effort = effort.noting("taken as the effort behind the whole catch.")
        if index := _catch_rate(effort, catch, column.meaning.title, ledger):
            found[column.meaning.title] = index
    return found


def _set_beside_effort(column: Column, rate: Array, years: range, ledger: Ledger) -> None:
    """Fitting both would count a fleet's data twice. `rate` is its catch over its effort."""
    ledger.set_aside(column.item, "the catch over the effort is used in its place")
    with suppress(InputError):
        own = column.grid().look(years)[:, 0]
        ratio = own[own > 0.0] / rate[own > 0.0]
        if ratio.size and not ratio.max() < (1.0 + _SAME_RATE) * ratio.min():
            text = (
                "it is not the catch over the effort, which is used. To fit it, remove the effort."
            )
            ledger.say(text, column.item, doubtful=True)


def _indices(
    columns: list[Column], efforts: Mapping[str, Index], years: range, ledger: Ledger
) -> dict[str, Index]:
    found = {}
    for name, column in _by_name(columns, "cpue").items():
        if rate := efforts.get(f"effort_{name}".rstrip("_")):
            _set_beside_effort(column, rate.values[0], years, ledger)
        elif grid := _observed(column, years, ledger):
            found[column.meaning.title] = Index(
                "cpue", grid.entered(ledger, column.meaning.title).T
            )
    for column in _by_name(columns, "index").values():
        if grid := _observed(column, years, ledger):
            found[column.meaning.title] = Index(
                "biomass", grid.entered(ledger, column.meaning.title).T
            )
    return found


def covariates_of(
    columns: list[Column], named: Collection[str], years: range, ledger: Ledger
) -> dict[str, Array]:
    """Every other column of numbers, so that a wrong name can be met with the right ones."""
    found = {}
    for column in (column for column in columns if not column.meaning.role):
        if column.name in named:
            found[column.name] = column.grid().cut(years).entered(ledger, column.name).T
        else:
            with suppress(InputError):  # a column of notes
                found[column.name] = column.grid().look(years).T
    return found


def whole_catch(added: list[Column], years: range, with_gaps: bool) -> tuple[Grid, str]:
    """The sum of the columns, and its title."""
    grids = [column.grid().without_negatives() for column in added]
    grids = [g.cut(years) if with_gaps else _complete(g, c, years) for g, c in zip(grids, added)]
    title = " + ".join(column.name for column in added)
    total = with_scale_checked(
        combined(grids, np.sum([grid.values for grid in grids], axis=0), title, "")
    )
    if len({column.tables[0].name for column in added}) > 1:
        text = f"{listed([column.item for column in added])} are added, as different fleets."
        total = total.noting(text, doubtful=True)
    return total, title


def indices_of(
    columns: list[Column], catches: dict[str, Column], total: Grid, ledger: Ledger
) -> dict[str, Index]:
    rates = _efforts(columns, catches, total, ledger)
    return rates | _indices(columns, rates, total.years, ledger)


def read_series(
    source: Source, named: Collection[str] = (), where: Where | None = None, with_gaps: bool = False
) -> Data:
    """`named` are the covariates that will be used. Only `with_gaps` may a year lack its catch."""
    ledger = Ledger(where)
    columns = gather(source, ledger)
    ledger.check_where()
    if not (catches := catch_columns(columns, ledger)):
        names = listed([column.name for column in columns])
        cure = f"Give that name to the one that holds it, among {names}." if names else "Add one."
        raise InputError(f"{name_of(source)} has no column 'catch'. {cure}")
    added = added_up(catches)
    grids = [column.grid().without_negatives() for column in added]
    observed = [column for column in columns if column.meaning.role in ("effort", "cpue", "index")]
    if with_gaps:
        years = _years_of_any([*grids, *(column.grid() for column in observed)], ledger)
    else:
        years = _years(grids, observed, ledger)
    total, title = whole_catch(added, years, with_gaps)
    catch = with_closures_said(total).entered(ledger, title).T
    indices = indices_of(columns, catches, total, ledger)
    covariates = covariates_of(columns, named, years, ledger)
    return Data(np.array(years), catch, indices, covariates, ledger=ledger)
