"""The options of the `delay_difference` estimator, and the model that they describe."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from fishery_math.equations import delay
from fishery_math.equations.recruitment import CURVES
from mse.core.data import Data
from mse.core.growth import NO_GROWTH, FordGrowth
from mse.core.options import Options, Positive
from mse.estimators.assumptions import AssumesRecruitment, compensation_of
from mse.estimators.base import Reconstruction
from mse.estimators.delay_difference.fit import (
    LOG_M,
    LOG_SURPLUS,
    LOG_UNFISHED,
    PARAMETERS,
    DelayStructure,
)
from mse.estimators.fitting.priors import ParameterPrior, Prior
from mse.estimators.pooled import FitsIndices, GivesIntervals, Trials
from mse.estimators.pooled_fit import FIRST_VARIANCE

# The lower bound, cold start and upper bound of the search.
_UNFISHED = 0.5, 20.0, 2000.0  # times the largest catch
_SURPLUS = 0.1, 10.0, 1000.0  # compensation less 1
_LOG_M_REACH = math.log(10.0)  # either way from the assumed M


def _life_at_age(data: Data) -> tuple[int, delay.DelayBiology]:
    """Sum up a stock with ages: it recruits when half mature, and grows along a Ford-Walford line."""
    assert data.biology is not None
    m, _, weight, maturity, *_ = (part[:, -1] for part in data.biology)
    first = min(int((maturity[0] < 0.5).sum()), weight.shape[1] - 2)
    before, after = weight[:, first:-1], weight[:, first + 1 :]
    spread = before - before.mean(axis=1, keepdims=True)
    slope = (spread * after).sum(axis=1) / np.maximum((spread**2).sum(axis=1), 1e-300)
    rho = np.clip(slope, 0.0, 1.0)
    alpha = np.maximum(after.mean(axis=1) - rho * before.mean(axis=1), 0.0)
    life = delay.DelayBiology(m[:, first:].mean(axis=1), alpha, rho, weight[:, first])
    return max(data.first_age + first, 1), life


class DelayPriors(Options):
    """Each is a normal, lognormal, uniform or log_uniform distribution."""

    unfished: Prior | None = Field(
        None, description="Default: log-uniform over the search's bounds."
    )
    steepness: Prior | None = Field(None, description="With a prior it is estimated.")
    natural_mortality: Prior | None = Field(None, description="Likewise.")


class DelayOptions(GivesIntervals, AssumesRecruitment, FitsIndices, Reconstruction):
    type: Literal["delay_difference"]
    natural_mortality: Positive | None = Field(None, description="Default: the operating model's.")
    recruitment_age: int | None = Field(None, ge=1, le=100, description="Likewise.")
    growth: FordGrowth | None = Field(
        None, description="Likewise; with none it is Allen and Clark's."
    )
    initial_depletion: Positive = Field(1.0, description="Biomass over unfished in the first year.")
    estimate_m: bool = Field(False, description="Estimate M, starting from natural_mortality.")

    priors: DelayPriors = Field(DelayPriors(), description="The fit is then their mode.")
    posterior: Trials = Field(0, description="Draws from the posterior, in `mse assess`.")

    @property
    def makes_intervals(self) -> bool:
        return self.posterior > 0

    def parameter_priors(self, data: Data) -> list[ParameterPrior]:
        def log_surplus(steepness: Array) -> Array:
            return np.log(
                compensation_of(self.curve_name(data), steepness, self.exponent(data)) - 1.0
            )

        priors = self.priors.unfished, self.priors.steepness, self.priors.natural_mortality
        return [
            ParameterPrior(j, p, log_surplus if j == LOG_SURPLUS else np.log)
            for j, p in enumerate(priors)
            if p
        ]

    def model(self, data: Data) -> DelayStructure:
        age, life = data.assumed.recruitment_age, data.assumed.life
        if life is None and data.biology is not None:
            age, life = _life_at_age(data)
        if life is None or age is None:
            self.require("natural_mortality", "recruitment_age", because="This model assumes it.")
            age, life = 1, delay.DelayBiology(np.ones(1), *NO_GROWTH.coefficients())
        if self.natural_mortality is not None:
            life = life._replace(natural_mortality=np.array([self.natural_mortality]))
        if self.growth is not None:
            life = delay.DelayBiology(life.natural_mortality, *self.growth.coefficients())
        return DelayStructure(
            life=life.of(data.replicates),
            recruitment_age=self.recruitment_age or age,
            curve=CURVES.index(self.curve_name(data)),
            shepherd_c=np.resize(self.exponent(data), data.replicates),
            initial_depletion=self.initial_depletion,
            weight=self.series_weights(data),
            penalty=np.zeros((2, PARAMETERS)),
            variance=np.full(data.replicates, FIRST_VARIANCE),
        )

    def bounds(self, data: Data, model: DelayStructure) -> Array:
        """Lower bounds, a start, and upper bounds, by (replicate, 3, parameter)."""
        log_catch = np.log(np.maximum(data.catch.max(axis=1), 1e-300))[:, None]
        known = self.compensation(data)
        reach = np.array([-_LOG_M_REACH, 0.0, _LOG_M_REACH]) if self.estimate_m else np.zeros(3)
        bounds = np.empty((data.replicates, 3, PARAMETERS))
        bounds[..., LOG_UNFISHED] = log_catch + np.log(_UNFISHED)
        bounds[..., LOG_SURPLUS] = (
            np.log(_SURPLUS) if known is None else np.log(known - 1.0)[:, None]
        )
        bounds[..., LOG_M] = np.log(model.life.natural_mortality)[:, None] + reach
        return bounds
