"""The two estimators that are allowed to see the truth."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.data import Data
from mse.core.estimate import Estimate
from mse.core.options import NonNegative, Positive
from mse.core.streams import Streams
from mse.estimators.base import Estimator
from operating_models.environment import sigma_of


class SeesTruth(Estimator):
    reads = ()
    chunk_size = 8192
    forecasts_landings = True

    def provides(self, data: Data) -> frozenset[str]:
        return super().provides(data) | {"outlook"}

    def perception(self, streams: Streams) -> Callable[[Estimate, int], Estimate]:
        """Return a function from the truth in step t to what management believes."""
        return lambda truth, t: truth


class Perfect(SeesTruth):
    """The true stock and reference points, as of the end of the last year of data."""

    type: Literal["perfect"]


class Shortcut(SeesTruth):
    """The truth with an error in the size of the stock, in place of an assessment."""

    type: Literal["shortcut"]
    bias: Positive = Field(1.0, description="Estimate over truth, before the error.")
    cv: NonNegative = Field(0.0, description="Of the lognormal error.")
    rho: Annotated[float, Field(gt=-1, lt=1)] = Field(0.0, description="Its yearly correlation.")

    @model_validator(mode="after")
    def _noise_to_correlate(self) -> Self:
        if not self.given("cv"):
            self.refuse("rho", because="there is no error to correlate. Set cv too.")
        return self

    def perception(self, streams: Streams) -> Callable[[Estimate, int], Estimate]:
        sigma = sigma_of(np.array([self.cv]))
        errors = self.bias * streams.series("shortcut", sigma, np.array([self.rho]))

        def perceive(truth: Estimate, t: int) -> Estimate:
            return replace(
                truth,
                biomass=truth.biomass * errors[t],
                ssb=truth.ssb * errors[t],
                catch_at=lambda f: truth.catch_at(f) * errors[t],
                _landings_at=lambda f: truth.landings_at(f) * errors[t],
                ssb_before=lambda years: truth.ssb_before(years) * errors[t],
                next_ssb_at=lambda f: truth.next_ssb_at(f) * errors[t],
            )

        return perceive
