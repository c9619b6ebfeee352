"""Rules that compare a weighted index with its level in some reference years."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.indicators import latest_steps
from mse.core.options import Count, Fraction, NonNegative, Positive, Years
from mse.core.view import View
from mse.management.rules.empirical import IndexRule, check_index, response

_ROUNDING = 1e-12  # a ratio that is on a step is not put below it


def _mean(values: Array) -> Array:
    """Average by replicate the years that were observed, giving NaN if none was."""
    known = values >= 0.0
    return np.where(known, values, 0.0).sum(axis=1) / np.where(known.any(1), known.sum(1), np.nan)


class _RelativeRule(IndexRule):
    indices: dict[str, Positive] = Field(
        {},
        description="Or several, with their weights. Each is divided by its mean in the reference "
        "years, and a year has the weighted mean of those that were observed.",
    )
    reference_years: Years = Field(description="The first and the last.")
    recent: Count = Field(3, description="How many of the latest observed years are averaged.")
    multiplier: NonNegative = Field(
        1.0, description="Of the advice. It is the reference_rate key to tune."
    )

    @model_validator(mode="after")
    def _one_way_to_name_them(self) -> Self:
        if self.indices:
            self.refuse("index", because="indices names those to follow.")
        return self

    def follows(self, data: Data) -> list[str]:
        for name in self.indices:
            check_index(data, name, f"indices.{name}")
        return list(self.indices) or super().follows(data)

    def _reference(self, data: Data) -> slice:
        first, last = self.reference_years
        return slice(*np.searchsorted(data.years, [first, last + 1]))

    def check(self, data: Data) -> None:
        first, last = self.reference_years
        for name in self.follows(data):
            index = data.indices[name]
            known_years = data.years[: index.available.years_known(data.years.size)]
            if not (known_years.size and last <= known_years[-1]):
                cure = "End them earlier, or give first_quotas to start the rule later."
                raise BadKey(
                    "reference_years", f"{name} of {last} is not known at the first advice. {cure}"
                )
            if not (index.values[0, self._reference(data)] > 0.0).any():
                raise BadKey("reference_years", f"{name} has no value from {first} to {last}.")

    def _by_index(self, data: Data) -> dict[str, Array]:
        """Return each index by (replicate, year). All run as far as any that is ahead of the catches."""
        series = {name: self.values_of(name, data) for name in self.follows(data)}
        years = max(values.shape[1] for values in series.values())
        return {
            name: np.pad(values, ((0, 0), (0, years - values.shape[1])), constant_values=np.nan)
            for name, values in series.items()
        }

    def combined(self, data: Data, steps: Integers) -> Array:
        """Return the weighted index over its reference level, at `steps` by (replicate, year).

        It is NaN at a step below 0.
        """
        total = weights = np.zeros(steps.shape)
        for name, values in self._by_index(data).items():
            weight = self.indices.get(name, 1.0)
            relative = (
                np.take_along_axis(values, steps.clip(0), axis=1) / self._level(data, name)[:, None]
            )
            seen = np.isfinite(relative) & (steps >= 0)
            total, weights = total + weight * np.where(seen, relative, 0.0), weights + weight * seen
        return total / np.where(weights, weights, np.nan)

    def _level(self, data: Data, name: str) -> Array:
        return _mean(data.indices[name].values[:, self._reference(data)])

    def ratio(self, view: View) -> tuple[Array, Integers]:
        """Return r, and the positions of the years that give it."""
        data, series = view.data, self._by_index(view.data)
        steps = latest_steps(np.any([each >= 0.0 for each in series.values()], axis=0), self.recent)
        values = self.combined(data, steps)
        for name in series:
            view.note(f"Mean of {name} in the reference years", self._level(data, name))
        for value, step in zip(values.T, steps.T):
            view.note(f"Index of {data.year_at(step[0])} over its reference level", value)
        view.note("Their mean, r", ratio := values.mean(axis=1))
        return ratio, steps


class IndexTarget(_RelativeRule):
    """multiplier x base x (1 + gain x (r / target - 1)), where r is the index over its reference."""

    type: Literal["index_target"]
    catch: NonNegative | None = Field(None, description="The base. Default: the last quota.")
    target: Positive = Field(1.0, description="The r that is aimed at.")
    gain: NonNegative = Field(1.0, description="At 1, the advice is in proportion to the index.")
    gain_down: NonNegative | None = Field(None, description="Below the target; default `gain`.")

    @property
    def needs_previous(self) -> bool:
        return self.catch is None

    def advise(self, view: View, estimate: Estimate) -> Array:
        factor = response(self.ratio(view)[0] / self.target - 1.0, self.gain, self.gain_down)
        view.note("1 + gain x (r / target - 1)", factor)
        return self.multiplier * (view.previous if self.catch is None else self.catch) * factor


class IndexSteps(_RelativeRule):
    """multiplier x catch x the factor that a table gives for r, the index over its reference."""

    type: Literal["index_steps"]
    catch: NonNegative = Field(description="The base.")
    steps: list[Annotated[list[NonNegative], Field(min_length=2, max_length=2)]] = Field(
        min_length=1, description="Pairs [r, factor]: it holds from that r up. The first r is 0."
    )

    @model_validator(mode="after")
    def _covers_every_ratio(self) -> Self:
        if self.steps[0][0] != 0.0:
            raise BadKey("steps", "should start at an r of 0, as in [[0, 0.5], [0.8, 1.0]].")
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.steps)):
            raise BadKey("steps", "should be in rising order of r, with none repeated.")
        return self

    @property
    def needs_previous(self) -> bool:
        return False

    def advise(self, view: View, estimate: Estimate) -> Array:
        ratio, (starts, factors) = self.ratio(view)[0], np.transpose(self.steps)
        step = np.searchsorted(starts, ratio * (1.0 + _ROUNDING), side="right") - 1
        factor = np.where(np.isnan(ratio), np.nan, factors[step])
        view.note("Factor for that r", factor)
        return self.multiplier * self.catch * factor


class ConstantExploitation(_RelativeRule):
    """multiplier x last quota x the target E over the latest E, where E is mean catch over mean index.

    The target is the E of the reference years, and less when r, the index over its reference, is low.
    """

    controls = ("catch", "landings")
    reads_catch = True
    takes_early = False  # since each year of the index is set against its catch

    type: Literal["constant_exploitation"]
    trigger: NonNegative = Field(
        0.0, description="Below this r, the target falls in a straight line."
    )
    limit: NonNegative = Field(0.0, description="The r at which it stops falling.")
    floor: Fraction = Field(0.0, description="The share of the target that is left there.")

    @model_validator(mode="after")
    def _has_a_ramp(self) -> Self:
        if not self.given("trigger"):
            self.refuse("limit", "floor", because="there is no trigger.")
        if self.limit > self.trigger:
            raise BadKey("limit", "must not be above the trigger.")
        return self

    def check(self, data: Data) -> None:
        super().check(data)
        catch = data.catch[0, self._reference(data)]
        if catch.size < np.ptp(self.reference_years) + 1 or not np.nansum(catch) > 0.0:
            raise BadKey("reference_years", "each needs a catch, and they must not all be 0.")

    def advise(self, view: View, estimate: Estimate) -> Array:
        data, (ratio, steps) = view.data, self.ratio(view)
        catch, years = getattr(data, view.control), self._reference(data)
        index = self.combined(
            data, np.tile(np.arange(years.start, years.stop), (view.replicates, 1))
        )
        ramp = np.clip((ratio - self.limit) / max(self.trigger - self.limit, 1e-100), 0.0, 1.0)
        share = np.where(ratio >= self.trigger, 1.0, self.floor + (1.0 - self.floor) * ramp)
        reference_rate = catch[:, years].mean(axis=1) / _mean(index)
        caught = np.take_along_axis(catch, steps.clip(0), axis=1).mean(axis=1)
        view.note("E in the reference years", reference_rate)
        view.note("Share of it that is the target", share)
        view.note("E in the latest years", caught / ratio)
        # After a closure, the quota is what the target E would take.
        overshoot = np.where(caught == 0.0, 1.0, view.previous / caught)
        return self.multiplier * overshoot * reference_rate * share * ratio
