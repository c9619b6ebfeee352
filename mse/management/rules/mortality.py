"""Rules that choose an F, which the estimate then turns into a quota or an effort."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.options import NonNegative
from mse.core.thresholds import Threshold
from mse.core.view import View
from mse.management.rules.base import Rule
from operating_models.compiled import Array


class _TargetF(Rule):
    controls = ("catch", "effort")

    f: NonNegative | None = Field(None, description="The target F.")
    f_msy: NonNegative | None = Field(None, description="Or the target as a multiple of F at MSY.")
    percentile: Annotated[float, Field(gt=0, lt=100)] | None = Field(
        None, description="The quota is this percentile of the catch at that F, such as 35."
    )

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.exactly_one("f", "f_msy")
        if self.percentile is not None and self.percentile < 1.0:
            raise BadKey("percentile", f"is out of 100. Write {100 * self.percentile:g}.")
        return self

    @property
    def needs(self) -> set[str]:
        needs = {"f", "scale" if self.f_msy is None else "f_msy"}
        return needs if self.percentile is None else needs | {"percentile"}

    def advice_at(self, f: Array | float, view: View, estimate: Estimate) -> Array:
        wary = estimate if self.percentile is None else estimate.at_percentile(self.percentile)
        return view.advice_at(f, wary)

    def target(self, estimate: Estimate) -> Array | float:
        return (self.f or 0.0) if self.f_msy is None else self.f_msy * estimate.f_msy


class ConstantF(_TargetF):
    """The same F every year."""

    type: Literal["constant_f"]

    def advise(self, view: View, estimate: Estimate) -> Array:
        return self.advice_at(self.target(estimate), view, estimate)


class HockeyStick(_TargetF):
    """The target F above a trigger, falling in a straight line to 0 at a limit."""

    type: Literal["hockey_stick"]
    trigger: Threshold = Field(description="F is reduced below this SSB.")
    limit: Threshold | None = Field(None, description="The fishery closes below this; default 0.")
    close_below: Threshold | None = Field(
        None, description="It also closes below this, which leaves the line above it as it is."
    )

    @model_validator(mode="after")
    def _limit_below_trigger(self) -> Self:
        for key in Threshold.model_fields:
            trigger, limit = getattr(self.trigger, key), getattr(self.limit, key, None)
            if trigger is not None and limit is not None and limit > trigger:
                raise BadKey("limit", "must not be above the trigger.")
        return self

    @property
    def needs(self) -> set[str]:
        levels = filter(None, [self.trigger, self.limit, self.close_below])
        return super().needs.union({"ssb"}, *(level.needs for level in levels))

    def trigger_level(self, estimate: Estimate) -> Array:
        return self.trigger.level(estimate.unfished, estimate.b_msy)

    def advise(self, view: View, estimate: Estimate) -> Array:
        limit = self.limit.level(estimate.unfished, estimate.b_msy) if self.limit else 0.0
        # If the two levels meet or cross, the ramp is a step at the limit.
        width = np.maximum(self.trigger_level(estimate) - limit, 1e-100)
        ramp = np.clip(estimate.ssb - limit, 0.0, width) / width
        if self.close_below is not None:
            ramp *= estimate.ssb >= self.close_below.level(estimate.unfished, estimate.b_msy)
        return self.advice_at(self.target(estimate) * ramp, view, estimate)
