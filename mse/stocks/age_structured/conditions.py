"""Give the conditions of each year: the study's values, laid over the stock's structure."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from pydantic import BaseModel

from mse.conditioning.structure import StockStructure
from mse.core.at_age import ByYear
from mse.core.errors import position
from mse.core.timeline import Timeline
from mse.stocks.age_structured.demography import Overlay, demography_of
from mse.stocks.age_structured.fleets import fleets_of
from mse.stocks.age_structured.keys import AgeStructuredKeys
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.equilibrium import spread_of

# A year's conditions are wanted as it opens and again as it is fished. Those of a stock with no
# lengths or divisions are small, and so all are kept for the next procedure.
_YEARS_KEPT = 3
# The keys that can change by year, and that only one half of the conditions reads.
_OF_DEMOGRAPHY_ALONE = {
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "movement",
}
_OF_FLEETS_ALONE = {
    "catch_weight",
    "selectivity",
    "retention",
    "landed_weight",
    "discard_survival",
    "fleets",
}


def conditions_in(keys: AgeStructuredKeys, structure: StockStructure, year: int) -> Conditions:
    """Make the conditions of one calendar year, without the `spread` that pools a mixture's F."""
    overlay = Overlay(keys, structure, year)
    demography = demography_of(overlay)
    return Conditions(demography, fleets_of(overlay, demography.calendar))


def _named_years(node: Any) -> Iterator[int]:
    """Find every year at which some value is given."""
    if isinstance(node, ByYear):
        yield from node.years
    elif isinstance(node, BaseModel | dict | list):
        for part in node if isinstance(node, list) else dict(node).values():
            yield from _named_years(part)


def year_of_step(keys: AgeStructuredKeys, timeline: Timeline) -> Callable[[int], int]:
    """Map each step to a calendar year that has its values. Steps that are alike share one."""
    years = [*_named_years(keys)] or [timeline.start_year]
    first, last = min(years), max(years)
    return lambda t: min(max(timeline.year(min(t, timeline.length - 1)), first), last)


def conditions_by_year(
    keys: AgeStructuredKeys, structure: StockStructure, first_year: int
) -> Callable[[int], Conditions]:
    """Make each calendar year's conditions when they are wanted.

    A mixture's F is pooled in the proportions that the unfished stock has in the `first_year`.
    """
    for table, names, known in (
        ("groups", keys.groups, structure.groups),
        ("fleets", keys.fleets, structure.fleets),
        ("areas", keys.areas, structure.areas),
    ):
        for name in names:
            position(name, known, table.removesuffix("s"), f"{table}.{name}")
    first = conditions_in(keys, structure, first_year)
    spread, is_small = spread_of(first), not first.is_mixture and first.fleets.sizing is None

    first = Conditions(first.demography, replace(first.fleets, spread=spread))
    changing = {key for key, value in keys if [*_named_years(value)]}

    @lru_cache(maxsize=None if is_small else _YEARS_KEPT)
    def in_year(year: int) -> Conditions:
        (demography, fleets), overlay = first, Overlay(keys, structure, year)
        if year != first_year and changing - _OF_FLEETS_ALONE:
            demography = demography_of(overlay)
        if year != first_year and changing - _OF_DEMOGRAPHY_ALONE:
            fleets = replace(fleets_of(overlay, demography.calendar), spread=spread)
        return Conditions(demography, fleets)

    return in_year
