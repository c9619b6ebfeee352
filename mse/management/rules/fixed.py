"""Rules that take no notice of the state of the stock."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.estimate import Estimate
from mse.core.options import NonNegative, Positive
from mse.core.view import View
from mse.management.rules.base import Rule


class ConstantCatch(Rule):
    """The same quota every year."""

    type: Literal["constant_catch"]
    catch: NonNegative | None = Field(None, description="The quota.")
    msy: NonNegative | None = Field(None, description="Or the quota as a multiple of MSY.")

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.exactly_one("catch", "msy")
        return self

    @property
    def needs(self) -> set[str]:
        return set(self.given("msy"))

    def advise(self, view: View, estimate: Estimate) -> Array:
        if self.msy is not None:
            return self.msy * estimate.msy
        return np.full(view.replicates, self.catch)


class ConstantEffort(Rule):
    """The same effort every year. It implies control by effort."""

    controls = ("effort",)

    type: Literal["constant_effort"]
    effort: NonNegative | None = Field(None, description="In the units of the catchability.")
    effort_msy: NonNegative | None = Field(None, description="Or a multiple of effort at MSY.")
    current: NonNegative | None = Field(None, description="Or a multiple of the previous effort.")

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.exactly_one("effort", "effort_msy", "current")
        return self

    @property
    def needs(self) -> set[str]:
        return set() if self.effort_msy is None else {"f", "f_msy"}

    @property
    def needs_previous(self) -> bool:
        return self.current is not None

    def advise(self, view: View, estimate: Estimate) -> Array:
        if self.current is not None:
            return self.current * view._frozen("effort", lambda: view.previous)
        if self.effort_msy is not None:
            return self.effort_msy * estimate.effort_at(estimate.f_msy)
        return np.full(view.replicates, self.effort)


class PhasedReduction(Rule):
    """Cut the quota by a step each time advice is set, until it reaches a target."""

    type: Literal["phased_reduction"]
    target: NonNegative = Field(description="The quota at which the cuts end.")
    step: Positive = Field(description="The cut. The first is from the previous quota.")

    @property
    def needs_previous(self) -> bool:
        return True

    def advise(self, view: View, estimate: Estimate) -> Array:
        return np.maximum(view.previous - self.step, self.target)
