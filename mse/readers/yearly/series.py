"""Read yearly catch, effort and indices."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data, Index, IndexKind
from mse.core.errors import BadKey, InputError, suggestion
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.reading import Reading
from mse.core.requests import SeriesRequest
from mse.readers.diagnose import (
    diagnose_closures,
    diagnose_codes,
    diagnose_scale,
    diagnose_zeros,
    empty_surveys,
)
from mse.readers.grid import Grid, combined, per_unit_effort, spanning, years_that_count
from mse.readers.tables.column_names import LENGTHS
from mse.readers.tables.finding import Source, how_to_name, name_of
from mse.readers.yearly.catches import added_up, by_name, catch_columns, fleets_among
from mse.readers.yearly.sources import Column, gather
from mse.readers.yearly.timed import beside_effort, effort_for_f, timed_data

YEARLY = SeriesRequest()
_STANDARDISED = {"", "standardised", "standardized", "std", "stand"}  # names of such a catch rate
_SAME_RATE = 0.1  # by which rounding can make a catch rate differ from its catch over its effort


def _years(catches: list[Grid], others: list[Column], ledger: Ledger) -> range:
    """The years of the catch's rows, without any at either end that are empty."""
    years = spanning(grid.years for grid in catches)
    beside = [c for c in others if any(t.name == catches[0].source for t in c.tables)]
    caught = np.any([np.isfinite(grid.look(years)) for grid in catches], axis=0)
    seen = np.any([caught, *(c.grid().look(years) > 0.0 for c in beside)], axis=0)
    return years_that_count(years, seen, ledger)


def _years_of_any(columns: list[Column], ledger: Ledger) -> range:
    """The years from the first value above 0 to the last, even if that is for a part of its year."""
    grids = [column.grid() for column in columns]
    years = spanning(grid.years for grid in grids)
    seen = np.any([grid.look(years)[:, 0] > 0.0 for grid in grids], axis=0)
    for series in (column.observations for column in columns if column.observations):
        seen |= np.isin(years, series.years[series.values > 0.0])
    return years_that_count(years, seen, ledger)


def _complete(grid: Grid, column: Column, years: range) -> Grid:
    """Put a catch on these years, and refuse it if any is missing."""
    grid = grid.cut(years)
    if grid.known.all():
        return grid
    year = years[int(grid.known.argmin())]
    if column.observations and year in column.observations.years:
        problem = f"the catches that start in {year} do not cover one whole year."
        raise InputError(
            f"{grid.source}, {grid.lines[year]}: {problem} Complete them, or use spict."
        )
    if year in grid.lines:
        problem = f"'{column.name}' is missing for {year}. Estimate it, or write 0 for no fishing."
        if year == years[-1]:
            problem += " If there is no catch yet, remove the row."
        raise InputError(f"{grid.source}, {grid.lines[year]}: {problem}")
    later = [place for row_year, place in sorted(grid.lines.items()) if row_year > year]
    place = ", ".join([grid.source, *later[:1]])
    raise InputError(f"{place}: there is no row for {year}. Give every year a row.")


def _observed(
    column: Column, years: range, ledger: Ledger, with_zeros: bool = False
) -> Grid | None:
    grid = column.grid().cut(years).without_negatives()
    if with_zeros:
        grid = diagnose_scale(diagnose_zeros(grid), kind="watched")
    else:
        is_effort = column.meaning.role == "effort"
        grid = diagnose_scale(grid.without_zeros(), kind="amount" if is_effort else "index")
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
    efforts, rates = by_name(columns, "effort"), {}
    for fleet, column in efforts.items():
        if fleet not in catches and fleet and (len(efforts) > 1 or len(catches) > 1):
            problem = f"'{column.name}' needs a column 'catch_{fleet}' beside it."
            raise InputError(f"{column.source}: {problem}")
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
            rates[column.meaning.title] = index
    return rates


def _set_beside_effort(column: Column, rate: Array, years: range, ledger: Ledger) -> None:
    """Set aside a catch rate whose fleet has an effort too, since its data would count twice.

    `rate` is the fleet's catch over its effort.
    """
    ledger.set_aside(column.item, "the catch over the effort is used in its place")
    with suppress(InputError):
        given = column.grid().look(years)[:, 0]
        ratio = given[given > 0.0] / rate[given > 0.0]
        if ratio.size and not ratio.max() < (1.0 + _SAME_RATE) * ratio.min():
            text = (
                "it is not the catch over the effort, which is used. To fit it, remove the effort."
            )
            ledger.warn("cpue_differs_from_effort", text, column.item)


def _index(
    kind: IndexKind, column: Column, years: range, ledger: Ledger, with_zeros: bool
) -> dict[str, Index]:
    """Return an index under its title, or nothing if it has no values."""
    if (grid := _observed(column, years, ledger, with_zeros)) is None:
        return {}
    empty = empty_surveys(column.grid().cut(years)) & ~grid.known
    if kind == "cpue":
        empty[:] = False  # a fleet that did not fish is more likely than one that found nothing
    text = (
        "to a rule, the zeros for {cells} mean no fish. If there was no survey, leave them blank."
    )
    values = grid.noting(text, empty).entered(ledger, column.meaning.title).T
    zero_years = tuple(np.array(years)[empty[:, 0]].tolist())
    return {column.meaning.title: Index(kind, values, zero_years=zero_years)}


def _indices(
    columns: list[Column],
    efforts: Mapping[str, Index],
    years: range,
    ledger: Ledger,
    with_zeros: bool,
) -> dict[str, Index]:
    indices, rates = dict[str, Index](), by_name(columns, "cpue")
    for name, column in rates.items():
        if name == "nominal" and rates.keys() & _STANDARDISED:
            ledger.set_aside(column.item, "the standardised catch rate is used in its place")
        elif rate := efforts.get(f"effort_{name}".rstrip("_")):
            _set_beside_effort(column, rate.values[0], years, ledger)
        else:
            indices |= _index("cpue", column, years, ledger, with_zeros)
    for column in by_name(columns, "index").values():
        indices |= _index("biomass", column, years, ledger, with_zeros)
    return indices


def covariates_of(
    columns: list[Column], named: Collection[str], years: range, ledger: Ledger
) -> dict[str, Array]:
    """Every other column of numbers, so that a wrong name can be met with the right ones."""
    covariates = {}
    for column in (column for column in columns if not column.meaning.role):
        if column.name in named:
            covariates[column.name] = column.grid().cut(years).entered(ledger, column.name).T
        else:
            with suppress(InputError):  # a column of notes
                covariates[column.name] = column.grid().look(years).T
    return covariates


def whole_catch(added: list[Column], years: range, with_gaps: bool) -> tuple[Grid, str]:
    """The sum of the columns, and its title."""
    grids = [column.grid().without_negatives() for column in added]
    grids = [g.cut(years) if with_gaps else _complete(g, c, years) for g, c in zip(grids, added)]
    grids = [diagnose_codes(grid, "catch") for grid in grids] if len(grids) > 1 else grids
    title = " + ".join(column.name for column in added)
    total = combined(grids, np.sum([grid.values for grid in grids], axis=0), title, "")
    total = diagnose_scale(total, "catch", "amount")
    if any(column.meaning.role == "discards" for column in added):
        total = total.noting("the discards are added to the landings, as fish that die.")
    if len({c.source for c in added if c.meaning.role != "discards"}) > 1:
        text = f"{listed([column.item for column in added])} are added, as different fleets."
        total = total.noting(text, warn="files_added_as_fleets")
    return total, title


def _all_indices(
    columns: list[Column],
    catches: dict[str, Column],
    total: Grid,
    ledger: Ledger,
    with_zeros: bool,
) -> dict[str, Index]:
    rates = _efforts(columns, fleets_among(catches), total, ledger)
    is_standardised = any(
        (name or column.unit or "nominal") in _STANDARDISED
        for name, column in by_name(columns, "cpue").items()
    )
    if is_standardised and "effort" in rates:
        del rates["effort"]
        ledger.set_aside("effort", "the standardised catch rate is used in its place")
    return rates | _indices(columns, rates, total.years, ledger, with_zeros)


def with_indices(
    data: Data,
    columns: list[Column],
    catches: dict[str, Column],
    total: Grid,
    request: SeriesRequest,
    with_zeros: bool = False,
) -> Data:
    """Add the indices to data that have their catch and ledger, and each observation if asked for.

    Only `with_zeros` is an index of 0 an observation, as it is to a rule.
    """
    ledger, effort = data.ledger, effort_for_f(columns, request)
    assert ledger is not None
    others = beside_effort(columns, effort, ledger)
    data = replace(data, indices=_all_indices(others, catches, total, ledger, with_zeros))
    for column in others:
        if column.observations and (not request.timed or column.meaning.role == "effort"):
            column.observations.note_yearly(column.name, ledger)
    if not request.timed:
        return data
    added = added_up(catches) if catches else []
    return replace(data, timed=timed_data(data, columns, added, effort, ledger))


def _check_columns(columns: list[Column], ledger: Ledger) -> None:
    """Refuse an entry of the key `columns` whose header is in no table."""
    unmatched = set(ledger.reading.columns) - ledger.columns_matched - {"year", "age", *LENGTHS}
    if unmatched:
        name = min(unmatched)
        hint = suggestion(ledger.reading.columns[name], (column.name for column in columns))
        problem = f"no table has the header '{ledger.reading.columns[name]}'."
        raise BadKey(f"columns.{name}", f"{problem} {hint}")


def _no_catch(source: Source, columns: list[Column]) -> InputError:
    problem = f"{name_of(source)} has no column 'catch'."
    others = [column for column in columns if not column.meaning.role]
    if not (headers := [c.tables[0].header(c.name) for c in others]):
        return InputError(f"{problem} Add one.")
    return InputError(
        f"{problem} Say which of {listed(headers)} holds it, {how_to_name('catch', headers[0])} "
        "Likewise name an index or an effort. If all are fleets, put 'catch' in the name of the file."
    )


def read_series(
    source: Source, request: SeriesRequest = YEARLY, reading: Reading | None = None
) -> Data:
    """Read the catch, indices and covariates of yearly tables."""
    ledger = Ledger(reading)
    columns = gather(source, ledger)
    ledger.check_where()
    _check_columns(columns, ledger)
    if not (catches := catch_columns(columns, ledger)):
        raise _no_catch(source, columns)
    added = added_up(catches)
    grids = [column.grid().without_negatives() for column in added]
    observed = [column for column in columns if column.meaning.role in ("effort", "cpue", "index")]
    if request.with_gaps:
        years = _years_of_any([*added, *observed], ledger)
    else:
        years = _years(grids, observed, ledger)
    total, title = whole_catch(added, years, request.with_gaps)
    catch = diagnose_closures(total, "catch").entered(ledger, title).T
    data = Data(np.array(years), catch, ledger=ledger)
    data = with_indices(data, columns, catches, total, request)
    data = replace(data, timed=data.timed and data.timed.with_factors())
    return replace(data, covariates=covariates_of(columns, request.covariates, years, ledger))
