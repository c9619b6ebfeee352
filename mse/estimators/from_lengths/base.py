"""What the methods that read a sample of lengths share."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core import indicators
from mse.core.data import Data, Lengths
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey
from mse.core.options import Count, Positive
from mse.core.places import spans
from mse.core.requests import UNDATED, LengthSampleRequest
from mse.estimators.base import Estimator

_MOST_POOLED = 200
_STEADY_STATE = (
    "The method takes recruitment and F to have been steady, and the longest fish to be fully selected. "
    "An l_inf that is too high makes fishing look heavier than it is."
)


class LengthEstimator(Estimator):
    reads = ("lengths",)
    chunk_size = 512
    by_mean: ClassVar[bool] = False

    l_inf: Positive | None = Field(
        None, description="In the unit of the lengths. Default: the life_history's."
    )
    l50: Positive | None = Field(None, description="Half are mature here. Default: the same.")
    l95: Positive | None = Field(None, description="95% are mature here. Default: the same.")
    fecundity_power: float = Field(3.0, gt=0, le=10, description="Eggs go as length to this power.")
    lengths: str | None = Field(None, description="Which sample to read, if there are several.")
    years: Count = Field(1, description="The samples of this many years are added together.")

    @model_validator(mode="after")
    def _years_are_a_count(self) -> Self:
        if self.years > _MOST_POOLED:
            raise BadKey("years", "is a count of years. For the last three together, write 3.")
        return self

    @property
    def sized_by_catches(self) -> bool:
        return False

    def measures(self, data: Data) -> list[str]:
        return [data.sample_named(self.lengths)]

    def sample(self, data: Data) -> Lengths:
        return data.lengths[data.sample_named(self.lengths)]

    def data_request(self) -> LengthSampleRequest:
        return LengthSampleRequest(self.lengths)

    def check(self, data: Data) -> None:
        sample, l_inf = self.sample(data), data.required_life_value(self, "l_inf")
        indicators.check_unit(sample, l_inf)
        l50, l95 = data.life_value(self, "l50"), data.life_value(self, "l95")
        if l50 is not None and l50 >= l_inf:
            raise BadKey("l50", f"should be below l_inf, which is {l_inf:g}.")
        if l50 is not None and l95 is not None and l95 <= l50:
            raise BadKey("l95", f"should be above l50, which is {l50:g}.")

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        yield from indicators.diagnose_sample(
            self.sample(data), data.assumed.minimum_size, self.by_mean
        )

    def latest(self, data: Data) -> Array:
        """Return the fish to fit in the loop, by (replicate, class)."""
        sample = self.sample(data)
        return indicators.pooled(sample, indicators.last_sampled(sample), self.years)

    def by_year(self, data: Data) -> tuple[Integers, Array]:
        """Return the years that have a real sample, and the fish to fit by (year, class)."""
        sample = self.sample(data)
        steps = np.flatnonzero(np.isfinite(sample.counts[0, :, 0]))
        fish = [indicators.pooled(sample, np.array([t]), self.years)[0] for t in steps]
        return data.years[steps], np.array(fish)

    def scope(self, years: Integers) -> str:
        """Say what an assessment's estimates are of, and what they rest on."""
        if years.size == 1:
            return _STEADY_STATE
        used = years[years > years[-1] - self.years]
        return f"The estimates are those of {spans(used)}. {_STEADY_STATE}"


def dated(years: Integers, columns: dict[str, Any]) -> pd.DataFrame:
    """Make a table that has a column of years, unless the user's table had none."""
    return pd.DataFrame(columns if (years == UNDATED).all() else {"year": years, **columns})
