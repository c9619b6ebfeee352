"""Rules that move the last quota with the trend in an index, and need no assessment."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.data import NOT_OF_ABUNDANCE, Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.indicators import latest_steps
from mse.core.options import Count, NonNegative
from mse.core.view import View
from mse.management.freshness import Followed, followed_index
from mse.management.rules.base import ANY_CONTROL, Rule


def response(gap: Array, gain: float, gain_down: float | None) -> Array:
    """Return 1 + gain x gap, but not below 0."""
    slope = np.where(gap < 0.0, gain if gain_down is None else gain_down, gain)
    return np.maximum(1.0 + slope * gap, 0.0)


def check_index(data: Data, name: str, key: str) -> None:
    """Refuse an index that the option `key` names, unless it is one of the stock's biomass."""
    kind = data.index(name, key).kind
    if kind == "numbers_at_age":
        raise BadKey(key, "is at age, but this rule follows an index of biomass.")
    if kind in NOT_OF_ABUNDANCE:
        measured = kind.replace("_", " ")
        raise BadKey(key, f"measures {measured}, but this rule follows an index of biomass.")


class IndexRule(Rule):
    controls = ANY_CONTROL
    reads_data = takes_early = True
    counts_zero: ClassVar[bool] = True  # a survey that found nothing, which has no logarithm

    index: str | None = Field(None, description="Which index to follow, if there are several.")

    @property
    def needs_previous(self) -> bool:
        return True

    def follows(self, data: Data) -> list[str]:
        candidates = data.biomass_indices()
        if self.index is None and len(candidates) == 1:
            return list(candidates)
        if not candidates:
            raise BadKey("", "needs an index of biomass. Add one under [observation.indices].")
        if self.index is None:
            raise BadKey("index", f"missing. Choose from: {', '.join(candidates)}.")
        check_index(data, self.index, "index")
        return [self.index]

    def relies_on(self, data: Data) -> list[list[Followed]]:
        indices = [
            followed_index(data, n, counts_zero=self.counts_zero) for n in self.follows(data)
        ]
        return [indices, *super().relies_on(data)]

    def check(self, data: Data) -> None:
        self.follows(data)

    def observed(self, data: Data) -> Array:
        """Return its index by (replicate, year), with any value that came ahead of the catches."""
        [name] = self.follows(data)
        return self.values_of(name, data)

    def values_of(self, name: str, data: Data) -> Array:
        parts = [data.indices[name].values]
        if self.takes_early and data.early is not None and name in data.early.indices:
            parts.append(data.early.indices[name].values)
        return np.concatenate(parts, axis=1)

    def latest(self, view: View, count: int) -> tuple[Array, Array]:
        """Return the last `count` observations and their years, with NaN if there are fewer."""
        [name] = self.follows(view.data)
        whole = np.pad(self.observed(view.data), ((0, 0), (0, 1)), constant_values=np.nan)
        if not self.counts_zero:
            whole[whole == 0.0] = np.nan
        steps = latest_steps(whole[:, :-1] >= 0.0, count)
        values = np.take_along_axis(whole, steps.clip(-1), axis=1)
        for value, step in zip(values.T, steps.T):
            view.note(f"{name} in {view.data.year_at(step[0])}", value)
        return values, (steps + count).astype(float)


class IndexSlope(IndexRule):
    """Last quota x (1 + gain x the yearly slope of the log index)."""

    counts_zero = False

    type: Literal["index_slope"]
    years: Annotated[int, Field(ge=2)] = Field(5, description="Observations in the regression.")
    gain: NonNegative = Field(1.0, description="Response to the slope.")
    gain_down: NonNegative | None = Field(None, description="To a falling slope; default `gain`.")

    def advise(self, view: View, estimate: Estimate) -> Array:
        values, years = self.latest(view, self.years)
        years -= years.mean(axis=1, keepdims=True)
        slope = (years * np.log(values)).sum(axis=1) / (years**2).sum(axis=1)
        view.note("Yearly slope of its logarithm", slope)
        return view.previous * response(slope, self.gain, self.gain_down)


class IndexRatio(IndexRule):
    """Last quota x the mean of the latest observations over the mean of those before them."""

    type: Literal["index_ratio"]
    recent: Count = Field(2, description="Observations in the numerator.")
    earlier: Count = Field(3, description="Observations in the denominator.")

    def advise(self, view: View, estimate: Estimate) -> Array:
        values, _ = self.latest(view, self.recent + self.earlier)
        earlier, recent = (part.mean(axis=1) for part in np.hsplit(values, [self.earlier]))
        view.note("Recent mean over earlier mean", recent / earlier)
        return np.where(recent == 0.0, 0.0, view.previous * recent / earlier)
