"""The two estimators that are allowed to see the truth."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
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


class AdviceErrors(NamedTuple):
    """EqSim's multipliers by (step, replicate), on the F that is advised and the SSB that a rule reads.

    Each has a median of 1, whatever the study's other errors have.
    """

    f: Array
    ssb: Array

    @classmethod
    def of(cls, f_cv: float, f_phi: float, ssb_cv: float, streams: Streams) -> Self:
        """`f_cv` is the standard deviation of each year's new error, and not of the whole."""
        streams, f_sigma = replace(streams, median_one=True), f_cv / math.sqrt(1.0 - f_phi**2)
        return cls(
            streams.series("ices.f", np.array([f_sigma]), np.array([f_phi])),
            streams.series("ices.ssb", np.array([ssb_cv]), np.zeros(1)),
        )


def _resized(truth: Estimate, factor: Array) -> Estimate:
    return replace(
        _with_ssb_times(truth, factor),
        biomass=truth.biomass * factor,
        catch_at=lambda f: truth.catch_at(f) * factor,
        _landings_at=lambda f: truth.landings_at(f) * factor,
    )


def _with_ssb_times(truth: Estimate, factor: Array) -> Estimate:
    return replace(
        truth,
        ssb=truth.ssb * factor,
        ssb_before=lambda years: truth.ssb_before(years) * factor,
        next_ssb_at=lambda f: truth.next_ssb_at(f) * factor,
    )


def _with_f_times(truth: Estimate, factor: Array) -> Estimate:
    """Make the advice for an F exert that F times the `factor`."""
    return replace(
        truth,
        catch_at=lambda f: truth.catch_at(f * factor),
        effort_at=lambda f: truth.effort_at(f * factor),
        _landings_at=lambda f: truth.landings_at(f * factor),
    )


class Shortcut(SeesTruth):
    """The truth with an error in the size of the stock or in F, in place of an assessment."""

    type: Literal["shortcut"]
    bias: Positive = Field(1.0, description="Estimate over truth, before the error.")
    cv: NonNegative = Field(0.0, description="Of the lognormal error.")
    rho: Annotated[float, Field(gt=-1, lt=1)] = Field(0.0, description="Its yearly correlation.")
    f_cv: Annotated[float, Field(ge=0, le=2)] = Field(
        0.0,
        description="EqSim's Fcv: the standard deviation of each year's new error in the log F that "
        "the advice exerts.",
    )
    f_phi: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.0, description="EqSim's Fphi: the share of last year's error in F that is carried on."
    )
    ssb_cv: Annotated[float, Field(ge=0, le=2)] = Field(
        0.0, description="EqSim's SSBcv: the standard deviation of the log SSB that the rule reads."
    )

    @model_validator(mode="after")
    def _noise_to_correlate(self) -> Self:
        for error, correlation in (("cv", "rho"), ("f_cv", "f_phi")):
            if not self.given(error):
                self.refuse(
                    correlation, because=f"there is no error to correlate. Set {error} too."
                )
        return self

    def check_needs(self, needs: set[str]) -> None:
        """Refuse an error in something that a rule with these `needs` never reads."""
        if "f" not in needs:
            self.refuse("f_cv", because="this rule chooses no F. Use cv.")
        if "ssb" not in needs:
            self.refuse("ssb_cv", because="this rule reads no SSB.")

    def perception(self, streams: Streams) -> Callable[[Estimate, int], Estimate]:
        sigma = sigma_of(np.array([self.cv]))
        size = self.bias * streams.series("shortcut", sigma, np.array([self.rho]))
        if not (self.f_cv or self.ssb_cv):
            return lambda truth, t: _resized(truth, size[t])
        f, ssb = AdviceErrors.of(self.f_cv, self.f_phi, self.ssb_cv, streams)
        return lambda truth, t: _with_f_times(
            _with_ssb_times(_resized(truth, size[t]), ssb[t]), f[t]
        )
