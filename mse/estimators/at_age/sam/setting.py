"""The data and the configuration of a fit, and where each of its states lies."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import TOTALS
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.configuration import Configuration
from mse.estimators.at_age.sam.fields import Field
from mse.estimators.at_age.sam.fleets import SamFleet

PLUS_F = "logPlusGroupF_0"  # the log of the plus group's F over that of the age before
_OF_FISHING = ("catch", "effort", *TOTALS)  # the indices that are 0 in a closed year


class SamSetting(NamedTuple):
    """A fleet's number is its place in `fleets`, so the catch fleets have the first."""

    inputs: AgeInputs
    fleets: list[SamFleet]
    config: Configuration
    weights: Mapping[str, Array]  # of some fleets' observations, by (year, age); NaN for none

    @property
    def fished(self) -> Array:
        """By (replicate, year), 1, or 0 if the catch is 0 at every age."""
        return self.inputs.fished.astype(float)

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.config.fields

    @property
    def ages(self) -> int:
        return self.inputs.ages.size

    @property
    def width(self) -> int:
        """Each year's states are ln N at every age, and then ln F of every F state."""
        return self.ages + self.config.f_variance.size

    def columns(self, number: int) -> Iterator[tuple[int, int]]:
        """Yield each age that a fleet is fitted at, and its column in the fleet's values."""
        for column, a in enumerate(self.fleets[number].ages.tolist()):
            if self.config.observed[number, a]:
                yield a, column

    def in_span(self, number: int) -> Flags:
        """By (replicate, year), whether a value that a fleet lacks counts as missing.

        That is so in the years of its file, and between any two years that have values. It is not so
        of a catch in a closed year, or of anything that has yet to arrive.
        """
        fleet, years = self.fleets[number], self.inputs.years
        seen = np.asarray((fleet.values > 0.0).any(axis=2))
        inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        if fleet.span is not None:
            inside |= np.isin(years, fleet.span.years) & (
                years < years[0] + self.inputs.catch_years
            )
        if not fleet.is_survey or fleet.kind in _OF_FISHING:
            inside &= self.inputs.fished
        return inside

    def catch_weight(self, number: int) -> Array:
        """Return the weight of a fish in a catch fleet's catch, by (replicate or 1, year, age)."""
        fleet = self.inputs.catch_fleets.get(self.fleets[number].name)
        return self.inputs.biology.catch_weight if fleet is None else fleet.weight

    def landed_weight(self, number: int) -> Array:
        """Return the weight that a catch fleet lands for each fish that it kills."""
        retention = self.inputs.catch_fleets.get(self.fleets[number].name, self.inputs).retention
        return self.catch_weight(number) * (1.0 if retention is None else retention.landed_share)

    def by_year(self, states: Array) -> Array:
        """Return the stock's states by (row, year, state), from rows of all the model's states."""
        years = self.inputs.years.size
        return states[:, : years * self.width].reshape(len(states), years, self.width)

    def f_by_fleet(self, states: Array, plus_f: Array, axis: int = 2) -> Array:
        """Return F from three axes of states, of which `axis` holds one year's.

        It has the catch fleet as a new first axis. `plus_f` is the value of `PLUS_F` for each place on
        the states' first axis.
        """
        log_f = np.stack([states.take(self.ages + keys, axis) for keys in self.config.f_state])
        np.moveaxis(log_f, axis + 1, 3)[..., -1] += plus_f[:, None]
        f = np.exp(log_f)
        np.moveaxis(f, axis + 1, 1)[self.config.f_state < 0] = 0.0
        return f

    def at_age(self, states: Array, plus_f: Array, axis: int = 2) -> tuple[Array, Array]:
        """Return the numbers and the F of all fleets together, from states as in `f_by_fleet`."""
        first, *others = self.f_by_fleet(states, plus_f, axis)
        return np.exp(states.take(range(self.ages), axis)), sum(others, first)
