"""Rules that set the quota straight from the estimated biomass."""

from typing import Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.estimate import Estimate
from mse.core.options import Fraction, NonNegative
from mse.core.thresholds import Threshold
from mse.core.view import View
from mse.management.rules.base import Rule


class Proportional(Rule):
    """A fixed share of the exploitable biomass at the start of the year."""

    type: Literal["proportional"]
    rate: NonNegative = Field(description="Quota over biomass.")

    @property
    def needs(self) -> set[str]:
        return {"biomass", "scale"}

    def advise(self, view: View, estimate: Estimate) -> Array:
        return self.rate * estimate.biomass


class Escapement(Rule):
    """Take what the SSB has above a threshold."""

    type: Literal["escapement"]
    threshold: Threshold = Field(description="The biomass to leave.")
    share: Fraction = Field(1.0, description="How much of the excess to take.")

    @property
    def needs(self) -> set[str]:
        return {"ssb", "scale"} | self.threshold.needs

    def advise(self, view: View, estimate: Estimate) -> Array:
        excess = estimate.ssb - self.threshold.level(estimate.unfished, estimate.b_msy)
        return self.share * np.maximum(excess, 0.0) / estimate.ssb_per_catch
