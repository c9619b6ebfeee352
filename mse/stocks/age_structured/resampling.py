"""Give each future, in each year, the biology or the selectivity of one year of the real past.

The study's keys are laid over each of those years in turn. So whatever they give, for the stock or
for one group or fleet, is the same in all of them, and only the rest varies.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.discards import Retention
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.recent import Resampled
from mse.conditioning.structure import StockStructure
from mse.stocks.age_structured.conditions import YearlyConditions, conditions_in, remember
from mse.stocks.age_structured.fleets import retention_of
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.gear import Gear

_STEPS_KEPT = 2  # a year is opened as the one before it is fished
_OF_DEMOGRAPHY = (
    "natural_mortality",
    "weight",
    "maturity",
    "spawning_weight",
    "f_before_spawning",
    "m_before_spawning",
)
_OF_THE_FISH_CAUGHT = ("catch_weight", "landed_size")
_RESAMPLED = {
    "biology": (*_OF_DEMOGRAPHY, *_OF_THE_FISH_CAUGHT),
    "selectivity": ("selectivity", "retention", "survival", "survival_in_weight"),
}


class PastYears(NamedTuple):
    """The real years from which one part of the future is drawn."""

    part: str  # "biology" or "selectivity"
    structures: Sequence[StockStructure]  # one for each of those years
    picks: Integers  # (step, replicate) positions among them


def _arrays(conditions: Conditions) -> dict[str, Array]:
    """Name all that can be resampled."""
    gear = conditions.fleets.gear
    retention = retention_of(gear)
    arrays = {name: getattr(conditions.demography, name) for name in _OF_DEMOGRAPHY}
    arrays |= {"selectivity": gear.selectivity, "catch_weight": gear.weight, **retention._asdict()}
    if gear.survival_in_weight is not None:
        arrays["survival_in_weight"] = gear.survival_in_weight
    return {name: array for name, array in arrays.items() if array is not None}


def _with_arrays(conditions: Conditions, arrays: dict[str, Array]) -> Conditions:
    demography, fleets = conditions
    changes: dict[str, Any] = {name: arrays[name] for name in _OF_DEMOGRAPHY if name in arrays}
    if changes:
        demography = replace(demography, **changes)
    if len(arrays) > len(changes):
        gear, retention = fleets.gear, fleets.gear.retention
        if discards := {name: arrays[name] for name in Retention._fields if name in arrays}:
            retention = retention_of(gear)._replace(**discards)
        gear = Gear(
            arrays.get("selectivity", gear.selectivity),
            arrays.get("catch_weight", gear.weight),
            retention,
            arrays.get("survival_in_weight", gear.survival_in_weight),
        )
        fleets = replace(fleets, gear=gear)
    return Conditions(demography, fleets)


def _varying(keys: AgeStructuredKeys, past: PastYears, year: int) -> dict[str, Resampled]:
    """Tabulate the arrays that differ between the past years, under the keys of a calendar year."""
    by_year = [_arrays(conditions_in(keys, structure, year)) for structure in past.structures]
    names = _RESAMPLED[past.part]
    if (
        keys.source is PastSource.REPORT
    ):  # whose selectivity at length picks heavier or lighter fish
        names = (*names, *_OF_THE_FISH_CAUGHT)
    tables = {
        name: np.stack(np.broadcast_arrays(*(arrays[name] for arrays in by_year)))
        for name in names
        if all(name in arrays for arrays in by_year)
    }
    return {
        name: Resampled(table, past.picks)
        for name, table in tables.items()
        if (table != table[0]).any()
    }


class ResampledConditions:
    """Called with a step, it gives the conditions that each future really has then."""

    def __init__(self, mean: YearlyConditions, pasts: Sequence[PastYears]) -> None:
        self._mean, self._pasts, keys = mean, pasts, mean.keys
        # Without these, a key that changes by year replaces whole arrays and leaves the others alone.
        overlaps = keys.given("groups", "fleets", "growth", "landed_weight")
        self._tables_change = bool(overlaps) or keys.source is PastSource.REPORT
        self._tables, self._steps = (
            dict[int, list[tuple[str, Resampled]]](),
            dict[int, Conditions](),
        )

    def _tables_in(self, year: int) -> list[tuple[str, Resampled]]:
        if (kept := self._tables.get(year)) is not None:
            return kept
        keys = self._mean.keys
        tables = [table for past in self._pasts for table in _varying(keys, past, year).items()]
        return remember(self._tables, year, tables, _STEPS_KEPT)

    def __call__(self, t: int) -> Conditions:
        if not self._mean.keys.resample and t != self._mean.timeline.history:
            return self._mean(t)  # only the first projected year has a biology of its own
        if (kept := self._steps.get(t)) is not None:
            return kept
        tables = self._tables_in(self._mean.year_of(t if self._tables_change else 0))
        mean, picked = self._mean(t), dict[str, Array]()
        for name, table in tables:
            if name in picked:  # both parts move it, each by its own factor
                picked[name] = picked[name] * ratio(table.in_year(t), _arrays(mean)[name], 1.0)
            else:
                picked[name] = table.in_year(t)
        return remember(self._steps, t, _with_arrays(mean, picked), _STEPS_KEPT)
