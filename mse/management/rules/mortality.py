"""Rules that choose an F, which the estimate then turns into a quota or an effort."""

from typing import Literal, Self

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

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.exactly_one("f", "f_msy")
        return self

    @property
    def needs(self) -> set[str]:
        return {"f", "scale" if self.f_msy is None else "f_msy"}

    def target(self, estimate: Estimate) -> Array | float:
        return (self.f or 0.0) if self.f_msy is None else self.f_msy * estimate.f_msy


class ConstantF(_TargetF):
    """The same F every year."""

    type: Literal["constant_f"]

    def advise(self, view: View, estimate: Estimate) -> Array:
        return view.advice_at(self.target(estimate), estimate)


class HockeyStick(_TargetF):
    """The target F above a trigger, falling in a straight line to 0 at a limit."""

    type: Literal["hockey_stick"]
    trigger: Threshold = Field(description="F is reduced below this SSB.")
    limit: Threshold | None = Field(None, description="The fishery closes below this; default 0.")

    @model_validator(mode="after")
    def _limit_below_trigger(self) -> Self:
        for key in Threshold.model_fields:
            trigger, limit = getattr(self.trigger, key), getattr(self.limit, key, None)
            if trigger is not None and limit is not None and limit > trigger:
                raise BadKey("limit", "must not be above the trigger.")
        return self

    @property
    def needs(self) -> set[str]:
        return super().needs | {"ssb"} | self.trigger.needs | (self.limit or self.trigger).needs

    def trigger_level(self, estimate: Estimate) -> Array:
        return self.trigger.level(estimate.unfished, estimate.b_msy)

    def advise(self, view: View, estimate: Estimate) -> Array:
        limit = self.limit.level(estimate.unfished, estimate.b_msy) if self.limit else 0.0
        # If the two levels meet or cross, the ramp is a step at the limit.
        width = np.maximum(self.trigger_level(estimate) - limit, 1e-100)
        ramp = np.clip(estimate.ssb - limit, 0.0, width) / width
        return view.advice_at(self.target(estimate) * ramp, estimate)
