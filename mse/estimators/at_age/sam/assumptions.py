"""What SAM's forecast assumes of the biology, the landings, the recruits and the selectivity.

Arrays are by (replicate or 1, age, draw or 1). Those of the catch have the fleet before these axes.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from mse.core.catch_fleets import CatchFleet
from mse.core.stated_year import StatedYear
from mse.estimators.at_age.forecast import (
    Averaging,
    Landed,
    mean_of_last,
    recent_landed,
    recent_selectivity,
)
from mse.estimators.at_age.inputs import AgeFit, AgeInputs
from mse.estimators.at_age.sam.fields import CATCH_WEIGHT, Field


class AssumedYear(NamedTuple):
    biology: Biology  # whose catch weights are by fleet
    landed: Landed | None  # by fleet; None if the data show no discards


class ForecastAssumptions(NamedTuple):
    """What a forecast assumes of the fit's last year and of those after it."""

    years: Sequence[AssumedYear]  # the last holds from then on
    recruits: Array  # (replicate, 1)
    selectivity: Array | None  # by fleet; None if the last goes on
    stated: Mapping[int, StatedYear] = {}  # by the years since the fit's last

    def _usual(self, ahead: int) -> AssumedYear:
        return self.years[min(ahead, len(self.years) - 1)]

    def year(self, ahead: int) -> AssumedYear:
        """Return what holds so many years after the fit's last, with whatever is stated of it."""
        year = self._usual(ahead)
        if ahead not in self.stated:
            return year
        parts = {
            part: values[None, None, :, None] if part == CATCH_WEIGHT else values[None, :, None]
            for part, values in self.stated[ahead].biology.items()
        }
        return year._replace(biology=year.biology._replace(**parts))

    def m_survived(self, ahead: int) -> Array:
        """Return the M that fish survive in a year. As in SAM it is the next year's, unless stated."""
        is_stated = "natural_mortality" in self.stated.get(ahead, StatedYear()).biology
        year = self.year(ahead) if is_stated else self._usual(ahead + 1)
        return year.biology.natural_mortality

    def with_fields(self, fields: Sequence[Field], states: Sequence[Array]) -> Self:
        """Take each part of the biology that has a field from the field, whose last year goes on.

        The `states` of each are by (replicate, year, age, draw), from the fit's last year.
        """
        years = []
        for ahead in range(max([len(self.years), *(each.shape[1] for each in states)])):
            by_part = defaultdict(list)
            for field, each in zip(fields, states):
                by_part[field.part].append(field.natural(each[:, min(ahead, each.shape[1] - 1)]))
            parts = {
                part: _by_fleet(values) if part == CATCH_WEIGHT else values[0]
                for part, values in by_part.items()
            }
            year = self._usual(ahead)
            years.append(year._replace(biology=year.biology._replace(**parts)))
        return self._replace(years=years)


def _fishing_fleets(inputs: AgeInputs, years: int) -> list[CatchFleet]:
    """A fleet has no weights for a year with only surveys, and takes the mean of the recent `years`."""
    fleets = [fleet for fleet in inputs.catch_fleets.values() if not fleet.sum_of]
    if not fleets:
        return [CatchFleet(inputs.catch, inputs.biology.catch_weight, inputs.retention)]
    if not inputs.early:
        return fleets
    known = [fleet.weight[:, :-1] for fleet in fleets]
    weights = [np.hstack([x, mean_of_last(x, max(years - 1, 1))[:, None]]) for x in known]
    return [fleet._replace(weight=weight) for fleet, weight in zip(fleets, weights)]


def _by_fleet(values: Sequence[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*values))


def _mean_year(
    inputs: AgeInputs, fleets: list[CatchFleet], years: int, landed_years: int
) -> AssumedYear:
    """Average the biology of the last `years`, and the landed part of the last `landed_years`."""
    biology = Biology(*(mean_of_last(part, years)[..., None] for part in inputs.biology))
    weights = _by_fleet([mean_of_last(fleet.weight, years)[..., None] for fleet in fleets])
    landed = None
    if any(fleet.retention for fleet in fleets):
        parts = zip(*(recent_landed(inputs, fleet, landed_years) for fleet in fleets))
        landed = Landed(*(_by_fleet(part)[..., None] for part in parts))
    return AssumedYear(biology._replace(catch_weight=weights), landed)


def forecast_assumptions(
    inputs: AgeInputs, best: AgeFit, fleet_f: Array, recent: Averaging, averaged: bool
) -> ForecastAssumptions:
    """The fit's last year keeps the data that it has, and later years take recent means.

    `fleet_f` is by (fleet, replicate, year, age). Its last selectivity goes on, unless `averaged`.
    """
    fleets = _fishing_fleets(inputs, recent.biology)
    last = _mean_year(inputs, fleets, 1, recent.biology if inputs.early else 1)
    later = _mean_year(inputs, fleets, recent.biology, recent.biology)
    selectivity = None
    if averaged:
        side_by_side = np.concatenate(list(fleet_f[:, :, : inputs.catch_years]), axis=2)
        pattern = recent_selectivity(side_by_side, recent.selectivity)
        selectivity = np.stack(np.hsplit(pattern, len(fleet_f)))[..., None]
    recruits = mean_of_last(best.numbers[..., :1], recent.recruits)
    return ForecastAssumptions([last, later], recruits, selectivity)
