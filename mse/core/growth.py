"""The growth of a delay-difference stock, as operating models and estimators state it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.distributions import NonNegativeValue, Number, PositiveValue, support, values, within
from mse.core.errors import BadKey
from mse.core.options import Options


class FordGrowth(Options):
    """Each year a fish's weight becomes a constant plus rho times its weight."""

    rho: Annotated[Number, within(0.0, 1.0)] = Field(description="Ford's growth coefficient.")
    recruit_weight: PositiveValue = Field(1.0, description="At the age of recruitment.")
    weight_before: NonNegativeValue = Field(0.0, description="A year earlier; 0 in Deriso's model.")

    @model_validator(mode="after")
    def _grows(self) -> Self:
        if support(self.weight_before)[1] > support(self.recruit_weight)[0]:
            raise BadKey("weight_before", "must not be above recruit_weight.")
        return self

    def coefficients(self) -> tuple[Array, Array, Array]:
        """Return the constant of Ford's equation, rho, and the weight of a recruit."""
        rho, weight = values(self.rho), values(self.recruit_weight)
        return weight - rho * values(self.weight_before), rho, weight


# Allen and Clark's model counts animals.
NO_GROWTH = FordGrowth(rho=1.0, recruit_weight=1.0, weight_before=1.0)
