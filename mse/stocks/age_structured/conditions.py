"""Give the conditions of each year: the study's values, laid over the stock's structure."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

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

_Value = TypeVar("_Value")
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


def remember(cache: dict[int, _Value], key: int, value: _Value, most: int | None) -> _Value:
    """Put a value in a cache, which forgets its oldest if it would hold over the `most`.

    Unlike `lru_cache`, this leaves a stock that can be pickled.
    """
    cache[key] = value
    if most is not None and len(cache) > most:
        del cache[next(iter(cache))]
    return value


def _refuse_unknown_names(keys: AgeStructuredKeys, structure: StockStructure) -> None:
    for table, names, known in (
        ("groups", keys.groups, structure.groups),
        ("fleets", keys.fleets, structure.fleets),
        ("areas", keys.areas, structure.areas),
    ):
        for name in names:
            position(name, known, table.removesuffix("s"), f"{table}.{name}")


class YearlyConditions:
    """Called with a step, it gives that step's conditions. Steps that are alike share one object."""

    def __init__(
        self, keys: AgeStructuredKeys, structure: StockStructure, timeline: Timeline
    ) -> None:
        _refuse_unknown_names(keys, structure)
        self.keys, self.structure, self.timeline = keys, structure, timeline
        named = {key: years for key, value in keys if (years := [*_named_years(value)])}
        every = [year for years in named.values() for year in years] or [timeline.start_year]
        self._changing, self._span = set(named), (min(every), max(every))

        # A mixture's F is always pooled as the unfished stock of the first projected year is spread.
        first = conditions_in(keys, structure, self.year_of(timeline.history))
        self.first = first._replace(fleets=replace(first.fleets, spread=spread_of(first)))
        is_small = not first.is_mixture and first.fleets.sizing is None
        self._kept, self._most_kept = dict[int, Conditions](), None if is_small else _YEARS_KEPT

    def year_of(self, t: int) -> int:
        """Find a calendar year that has a step's values, the same for all steps that are alike."""
        year = self.timeline.year(min(t, self.timeline.length - 1))
        return min(max(year, self._span[0]), self._span[1])

    def __call__(self, t: int) -> Conditions:
        if (year := self.year_of(t)) == self.year_of(self.timeline.history):
            return self.first
        if (kept := self._kept.get(year)) is not None:
            return kept
        (demography, fleets), overlay = self.first, Overlay(self.keys, self.structure, year)
        if self._changing - _OF_FLEETS_ALONE:
            demography = demography_of(overlay)
        if self._changing - _OF_DEMOGRAPHY_ALONE:
            fleets = replace(fleets_of(overlay, demography.calendar), spread=fleets.spread)
        return remember(self._kept, year, Conditions(demography, fleets), self._most_kept)
