"""Rules that choose an F, which the estimate then turns into a quota or an effort."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from mse.core.errors import BadKey
from mse.core.estimate import Estimate, f_leaving
from mse.core.options import Fraction, NonNegative
from mse.core.thresholds import Threshold
from mse.core.view import View
from mse.management.rules.base import ANY_CONTROL, Rule


class _TargetF(Rule):
    controls = ANY_CONTROL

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
        view.note("F that is advised", f)
        forecast = estimate if self.percentile is None else estimate.at_percentile(self.percentile)
        return view.advice_at(f, forecast)

    def target(self, estimate: Estimate) -> Array | float:
        return (self.f or 0.0) if self.f_msy is None else self.f_msy * estimate.f_msy


class ConstantF(_TargetF):
    """The same F every year."""

    type: Literal["constant_f"]

    def advise(self, view: View, estimate: Estimate) -> Array:
        return self.advice_at(self.target(estimate), view, estimate)


class BelowBLim(Threshold):
    """Blim, and what is done below it. Give one of share, floor and rebuild."""

    share: Fraction | None = Field(None, description="F is this share of the target. 0 closes.")
    floor: Fraction | None = Field(None, description="F is at least this share of the target.")
    rebuild: bool = Field(
        False, description="F is cut until the next SSB reaches Blim. If no F would do, it is 0."
    )

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if len(self.given("share", "floor")) + self.rebuild != 1:
            raise BadKey("", "give exactly one of share, floor, rebuild = true.")
        return self


class HockeyStick(_TargetF):
    """The target F above a trigger, falling in a straight line to 0, or to a floor, at a limit."""

    type: Literal["hockey_stick"]
    trigger: Threshold = Field(description="F is reduced below this SSB.")
    limit: Threshold | None = Field(
        None, description="F is 0, or its floor, below this; default 0."
    )
    floor_f: NonNegative | None = Field(None, description="The line ends at this F, and not at 0.")
    floor_f_msy: NonNegative | None = Field(None, description="Or at this multiple of F at MSY.")
    close_below: Threshold | None = Field(
        None, description="It also closes below this, which leaves the line above it as it is."
    )
    below_b_lim: BelowBLim | None = Field(
        None, description="Or another F applies below this level."
    )
    ssb_lag: Annotated[int, Field(ge=0)] = Field(
        0, description="It reads the SSB of this many years before the advice year, up to data_lag."
    )

    @model_validator(mode="after")
    def _limit_below_trigger(self) -> Self:
        for key in Threshold.model_fields:
            trigger, limit = getattr(self.trigger, key), getattr(self.limit, key, None)
            if trigger is not None and limit is not None and limit > trigger:
                raise BadKey("limit", "must not be above the trigger.")
        if self.floor_f is not None:
            self.refuse("floor_f_msy", because="floor_f is given.")
        for key in ("f", "f_msy"):
            if (getattr(self, f"floor_{key}") or 0.0) > (getattr(self, key) or np.inf):
                raise BadKey(f"floor_{key}", "must not be above the target.")
        if self.below_b_lim is not None:
            self.refuse("close_below", because="below_b_lim says what is done at low SSB.")
        return self

    @property
    def needs(self) -> set[str]:
        below = self.below_b_lim
        levels = filter(None, [self.trigger, self.limit, self.close_below, below])
        needs = super().needs.union({"ssb"}, *(level.needs for level in levels))
        if self.ssb_lag or (below is not None and below.rebuild):
            needs.add("outlook")
        if self.floor_f_msy:
            needs.add("f_msy")
        elif self.floor_f:
            needs.add("scale")
        return needs

    def _ssb(self, estimate: Estimate) -> Array:
        return estimate.ssb_before(self.ssb_lag) if self.ssb_lag else estimate.ssb

    def _trigger(self, estimate: Estimate) -> Array:
        return self.trigger.level(estimate.unfished, estimate.b_msy)

    def reaches_trigger(self, estimate: Estimate) -> Flags:
        return self._ssb(estimate) >= self._trigger(estimate)

    def _below_b_lim(self, below: BelowBLim, ssb: Array, f: Array, estimate: Estimate) -> Array:
        b_lim, target = below.level(estimate.unfished, estimate.b_msy), self.target(estimate)
        is_below = ssb < b_lim
        if below.share is not None:
            return np.where(is_below, below.share * target, f)
        if below.floor is not None:
            return np.where(is_below, np.maximum(f, below.floor * target), f)
        if not is_below.any():
            return f
        return f_leaving(np.where(is_below, b_lim, 0.0), estimate.next_ssb_at, f)

    def advise(self, view: View, estimate: Estimate) -> Array:
        ssb = self._ssb(estimate)
        limit = self.limit.level(estimate.unfished, estimate.b_msy) if self.limit else 0.0
        # If the two levels meet or cross, the ramp is a step at the limit.
        trigger = self._trigger(estimate)
        width = np.maximum(trigger - limit, 1e-100)
        ramp = np.clip(ssb - limit, 0.0, width) / width
        target = self.target(estimate)
        floor = self.floor_f_msy * estimate.f_msy if self.floor_f_msy else self.floor_f or 0.0
        f = target * ramp + np.minimum(floor, target) * (1.0 - ramp)
        if self.close_below is not None:
            is_open = ssb >= self.close_below.level(estimate.unfished, estimate.b_msy)
            f = f * is_open  # so that an unknown F stays unknown
        view.note("SSB that the rule reads", ssb)
        view.note("Trigger", trigger)
        view.note("Target F", target)
        if self.below_b_lim is not None:
            f = self._below_b_lim(self.below_b_lim, ssb, f, estimate)
        return self.advice_at(f, view, estimate)
