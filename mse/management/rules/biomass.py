"""The rule that sets the quota straight from the estimated biomass."""

from typing import Literal

from pydantic import Field

from fishery_math.arrays import Array
from mse.core.estimate import Estimate
from mse.core.options import NonNegative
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
