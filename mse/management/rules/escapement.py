"""The rule that leaves a stated spawning stock, and takes the rest."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.estimate import HIGHEST_F, Estimate, f_leaving
from mse.core.options import Either, Fraction, NonNegative
from mse.core.thresholds import Threshold
from mse.core.view import View
from mse.management.rules.base import ANY_CONTROL, Rule


class Escapement(Rule):
    """Take the catch that leaves `ssb` for next year, or what this year's has above `threshold`."""

    controls = ANY_CONTROL

    type: Literal["escapement"]
    ssb: Annotated[Threshold | NonNegative, Either()] | None = Field(
        None, description="To leave for the year after the advice. A number is a biomass."
    )
    threshold: Threshold | None = Field(
        None, description="Or the part of this year's SSB that is not to be taken."
    )
    share: Fraction = Field(1.0, description="How much of the excess over `threshold` to take.")
    f_cap: NonNegative | None = Field(None, description="The highest F that is advised.")

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.exactly_one("ssb", "threshold")
        if self.ssb is not None:
            self.refuse("share", because="it is of the excess over a threshold, and ssb is given.")
        return self

    @property
    def level(self) -> Threshold:
        """The SSB that it leaves, by whichever key that is given."""
        level = self.threshold or self.ssb
        return level if isinstance(level, Threshold) else Threshold(biomass=level)

    @property
    def needs(self) -> set[str]:
        needs = {"ssb", "scale"} | self.level.needs
        if self.ssb is not None:
            return needs | {"f", "outlook"}
        return needs if self.f_cap is None else needs | {"f"}

    def advise(self, view: View, estimate: Estimate) -> Array:
        level = self.level.level(estimate.unfished, estimate.b_msy)
        if self.ssb is None:
            return self._share_of_excess(level, view, estimate)
        f = f_leaving(level, estimate.next_ssb_at, HIGHEST_F if self.f_cap is None else self.f_cap)
        left = estimate.next_ssb_at(f)
        f = np.where(np.isnan(left), np.nan, f)  # a forecast that failed is no reason to close
        view.note("SSB to leave for the year after", level)
        if self.f_cap is not None:
            view.note("Cap on F", self.f_cap)
        view.note("F that is advised", f)
        view.note("SSB that it leaves", left)
        return view.advice_at(f, estimate)

    def _share_of_excess(self, level: Array, view: View, estimate: Estimate) -> Array:
        quota = self.share * np.maximum(estimate.ssb - level, 0.0) / estimate.ssb_per_catch
        if self.f_cap is None:
            return quota
        return np.minimum(quota, view.advice_at(self.f_cap, estimate))
