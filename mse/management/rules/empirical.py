"""Rules that move the last quota with the trend in an index, and need no assessment."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.options import Count, NonNegative
from mse.core.view import View
from mse.management.rules.base import ANY_CONTROL, Rule
from operating_models.compiled import Array


class _IndexRule(Rule):
    controls = ANY_CONTROL
    reads_data = True

    index: str | None = Field(None, description="Which index to follow, if there are several.")

    @property
    def needs_previous(self) -> bool:
        return True

    def _index(self, data: Data) -> Index:
        candidates = data.biomass_indices()
        if self.index is None and len(candidates) == 1:
            return next(iter(candidates.values()))
        if not candidates:
            raise BadKey("", "needs an index of biomass. Add one under [observation.indices].")
        if self.index is None:
            raise BadKey("index", f"missing. Choose from: {', '.join(candidates)}.")
        if data.index(self.index, "index").kind == "numbers_at_age":
            raise BadKey("index", "is at age, but this rule follows an index of biomass.")
        return candidates[self.index]

    def check(self, data: Data) -> None:
        self._index(data)

    def latest(self, data: Data, count: int) -> tuple[Array, Array]:
        """The last `count` observations and their years by replicate, or NaN if there are fewer."""
        values = self._index(data).values
        values = np.pad(values, ((0, 0), (count, 0)), constant_values=np.nan)
        steps = np.argsort(values > 0.0, axis=1, kind="stable")[:, -count:]
        chosen = np.take_along_axis(values, steps, axis=1)
        return np.where(chosen > 0.0, chosen, np.nan), steps.astype(float)


class IndexSlope(_IndexRule):
    """Last quota x (1 + gain x the yearly slope of the log index)."""

    type: Literal["index_slope"]
    years: Annotated[int, Field(ge=2)] = Field(5, description="Observations in the regression.")
    gain: NonNegative = Field(1.0, description="Response to the slope.")
    gain_down: NonNegative | None = Field(None, description="To a falling slope; default `gain`.")

    def advise(self, view: View, estimate: Estimate) -> Array:
        values, years = self.latest(view.data, self.years)
        years -= years.mean(axis=1, keepdims=True)
        slope = (years * np.log(values)).sum(axis=1) / (years**2).sum(axis=1)
        gain = np.where(
            slope < 0.0, self.gain if self.gain_down is None else self.gain_down, self.gain
        )
        return view.previous * np.maximum(1.0 + gain * slope, 0.0)


class IndexRatio(_IndexRule):
    """Last quota x the mean of the latest observations over the mean of those before them."""

    type: Literal["index_ratio"]
    recent: Count = Field(2, description="Observations in the numerator.")
    earlier: Count = Field(3, description="Observations in the denominator.")

    def advise(self, view: View, estimate: Estimate) -> Array:
        values, _ = self.latest(view.data, self.recent + self.earlier)
        earlier, recent = values[:, : self.earlier], values[:, self.earlier :]
        return view.previous * recent.mean(axis=1) / earlier.mean(axis=1)
