"""Settle which years and ages of a stock's tables count, before any of their cells is judged."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import TOTALS
from mse.core.errors import BadKey
from mse.core.places import ages_named
from mse.core.requests import FEWEST_AGES, AgeRequest
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import Grid, spanning, within, years_that_count


class StockExtent(NamedTuple):
    """The years and ages on which a stock is read."""

    years: range
    ages: range
    top: int  # the age of the plus group, once any older ones are pooled
    written_ages: range  # of the catch table, with any that are empty
    ends_early: bool = False  # whether the last year has surveys but no catch yet

    @property
    def pooled(self) -> Flags:
        """Whether each age is above the first of the plus group."""
        return np.array(self.ages) > self.top

    @property
    def top_column(self) -> int:
        return self.top - self.ages[0]

    def of(self, grid: Grid) -> Grid:
        """Put a grid on these years and ages."""
        return grid.cut(self.years, self.ages)


def _has(grid: Grid | None, years: range, ages: range) -> Flags:
    """Whether a grid has a value above 0, by (year, age)."""
    if grid is None:
        return np.zeros((len(years), len(ages)), dtype=bool)
    return grid.look(years, ages) > 0.0


def _alive(tables: StockTables, request: AgeRequest, years: range, ages: range) -> Flags:
    """Whether any biology that is given has a weight and an M above 0, by (year, age)."""
    alive = np.ones((len(years), len(ages)), dtype=bool)
    for role in {"natural_mortality", "weight"} - {*request.replaced, *request.processes}:
        if grid := tables.peek(role):
            alive &= _has(grid, years, ages)
    return alive


def _years(
    catch: Array, years: range, ages: range, tables: StockTables, request: AgeRequest
) -> range:
    """A year at either end counts if it has a catch, a closure, or a survey that can be used."""
    surveyed = np.zeros(len(years), dtype=bool)
    for fleet in tables.fleets.values():
        surveyed |= _has(fleet.grid, years, fleet.grid.ages).any(axis=1)
    closed = np.isfinite(catch).any(axis=(0, 2)) | tables.years_indexed(TOTALS, years)
    if not request.late_surveys:
        surveyed &= np.cumsum(closed[::-1])[::-1] > 0
    real = _alive(tables, request, years, ages).any(axis=1)
    usable = closed | (surveyed & (not request.every_catch))
    return years_that_count(years, (catch > 0.0).any(axis=(0, 2)) | (real & usable), tables.ledger)


def _ages(
    catch: Array, years: range, ages: range, tables: StockTables, request: AgeRequest
) -> range:
    """The oldest age is the last that is caught. A young one may be there without being caught."""
    caught = np.asarray((catch > 0.0).any(axis=(0, 1)))
    if request.published:
        caught |= _has(tables.get("numbers"), years, ages).any(axis=0)
    surveyed = np.zeros(len(ages), dtype=bool)
    for fleet in tables.fleets.values():
        if fleet.kind == "numbers_at_age":
            surveyed |= _has(fleet.grid, years, ages).any(axis=0)
    uncaught = np.isfinite(catch).any(axis=(0, 1)) | surveyed
    young = uncaught & _alive(tables, request, years, ages).any(axis=0)
    return range(within(ages, caught | young).start, within(ages, caught).stop)


def _top(request: AgeRequest, ages: range, written: range) -> int:
    if request.plus_group is None or request.plus_group is False:
        return min(ages[-1], max(request.at_most_age or ages[-1], ages[0] + FEWEST_AGES - 1))
    if request.plus_group < (least := ages[0] + FEWEST_AGES - 1):
        raise BadKey("plus_group", f"leaves fewer than 3 ages. Make it {least} or more.")
    if request.plus_group > written[-1]:
        raise BadKey("plus_group", f"is above the oldest age in the data, {written[-1]}.")
    return min(request.plus_group, ages[-1])


def find_extent(
    catches: list[Grid], years: range, tables: StockTables, request: AgeRequest
) -> StockExtent:
    """Find the extent within `years`. `catches` are the tables that the catch may come from."""
    ledger = tables.ledger
    written = spanning(grid.ages for grid in catches)
    if request.all_surveys:
        for fleet in tables.fleets.values():
            years = range(min(years.start, fleet.grid.years.start), years.stop)
            if fleet.kind in TOTALS:
                years = spanning([years, within(fleet.grid.years, fleet.grid.positive)])
            if fleet.kind == "numbers_at_age":
                written = range(min(written.start, fleet.grid.ages.start), written.stop)
    if request.first_year is not None and request.first_year > years[0]:
        if request.first_year > years[-1]:
            raise BadKey("first_year", f"is after the last year of catch, {years[-1]}.")
        years = range(request.first_year, years.stop)
    kept = _years(
        np.array([g.look(years, written) for g in catches]), years, written, tables, request
    )
    ages = _ages(np.array([g.look(kept, written) for g in catches]), kept, written, tables, request)
    if young := written[: ages.start - written.start]:
        ledger.say(f"There is no catch at {ages_named(young)}, so the first age is {ages[0]}.")
    if old := written[ages.stop - written.start :]:
        lack = f"The data have no catch at {ages_named(old)}"
        if request.plus_group is False or (request.plus_group or old[0]) < old[0]:
            ledger.say(f"{lack}, which the data are read without.")
        else:
            text = f"{lack}, so they are read as with plus_group={ages[-1]}."
            ledger.warn("oldest_ages_empty", text)
    top = _top(request, ages, written)
    if top < ages[-1]:
        ledger.say(
            f"Ages {top} to {ages[-1]} are pooled as the plus group, whose weights, maturity and "
            "natural mortality are their means over the fish caught."
        )
    return StockExtent(kept, ages, top, written)
