"""The stock-recruit curve that an estimator assumes."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import from_steepness
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.options import Either, Options, Positive


class AssumesRecruitment(Options):
    curve: Literal["beverton_holt", "ricker", "shepherd", "hockey_stick"] | None = Field(
        None, description="Of recruitment. Default: the operating model's, or Beverton-Holt."
    )
    steepness: Annotated[Literal["estimate"] | Annotated[float, Field(gt=0.2)], Either()] | None = (
        Field(None, description="Default: the operating model's; estimated from real data.")
    )
    shepherd_c: Positive | None = Field(None, description="Default: the operating model's, or 1.")

    def curve_name(self, data: Data) -> str:
        name = self.curve or data.assumed.curve
        return "ricker" if name == "logistic" else name  # the nearest curve that can be fitted

    def exponent(self, data: Data) -> Array:
        if self.curve_name(data) != "shepherd":
            self.refuse("shepherd_c", because='it is for curve = "shepherd".')
            return np.ones(1)
        return data.assumed.shepherd_c if self.shepherd_c is None else np.array([self.shepherd_c])

    def compensation(self, data: Data) -> Array | None:
        """Return the curve's a times the unfished SSB per recruit, or None if it is to be estimated."""
        if self.steepness is None or isinstance(self.steepness, str):
            return None if self.steepness else data.assumed.compensation
        name, c = self.curve_name(data), self.exponent(data)
        highest = np.inf if name == "ricker" else 0.2 ** (1.0 - c.min())
        if self.steepness > highest:
            raise BadKey("steepness", f"should be at most {highest:.4g} for this curve.")
        return compensation_of(name, np.array([self.steepness]), c)


def compensation_of(name: str, steepness: Array, c: Array) -> Array:
    if name == "hockey_stick":
        return 5.0 * steepness
    highest, one = np.inf if name == "ricker" else 0.999 * 0.2 ** (1.0 - c), np.ones(1)
    return from_steepness(name, one, np.clip(steepness, 0.2 + 1e-9, highest), one, c).parameters[
        :, 0
    ]
