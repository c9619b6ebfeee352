"""From advice to what the fleets set out to do."""

from typing import Self

from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.distributions import Correlation, NonNegativeValue, values
from mse.core.options import Options
from mse.core.streams import Streams
from operating_models.environment import sigma_of


class Implementation(Options):
    """The fleets aim at the quota, or the effort, times `bias` and a lognormal error."""

    bias: NonNegativeValue = Field(1.0, description="1.1 is an overshoot of a tenth on average.")
    cv: NonNegativeValue = Field(0.0, description="Of the yearly error.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")

    @model_validator(mode="after")
    def _noise_to_correlate(self) -> Self:
        if not self.given("cv"):
            self.refuse("rho", because="there is no error to correlate. Set cv too.")
        return self

    def errors(self, streams: Streams) -> Array:
        """Draw what the fleets aim at over what was advised, by (step, replicate)."""
        sigma = sigma_of(values(self.cv))
        return values(self.bias) * streams.series("implementation", sigma, values(self.rho))
