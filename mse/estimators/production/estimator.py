"""The `production` estimator: its options, and its use in the loop."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.data import Data, Index
from mse.estimators.base import Assessment, Reconstruction, yearly
from mse.estimators.pooled import FitsIndices
from mse.estimators.production.assessment import describe
from mse.estimators.production.fit import Fits, fit
from mse.estimators.production.objective import Model
from mse.estimators.production.trajectory import AT_START, CPUE, MEAN
from mse.options import Either, Positive
from mse.view import Estimate, View
from operating_models.formulas import surplus

Shape = Annotated[Literal["schaefer", "fox"] | Annotated[float, Field(ge=0.1, le=10)], Either()]
Time = Literal["continuous", "discrete"]


class Production(FitsIndices, Reconstruction):
    """A surplus production model fitted to catches and indices of biomass (Prager 1994)."""

    real_data_only = ("retrospective", "bootstrap")

    type: Literal["production"]
    shape: Shape = Field("schaefer", description="The growth curve, or Pella and Tomlinson's m.")
    time: Time = Field("continuous", description="Prager's continuous model, or yearly steps.")
    initial_depletion: Annotated[Literal["estimate"] | Positive, Either()] = Field(
        "estimate", description="B1/K, the biomass at the start of the data."
    )
    b1_penalty: bool = Field(True, description="Penalise an estimate of B1 above K.")
    index_timing: Literal["mean", "start"] = Field(
        "mean",
        description="Compare indices with the year's mean biomass, or that at its start. If this "
        "is not set, a simulated index taken at the very start of the year is treated so.",
    )
    max_f: Annotated[float, Field(gt=0, le=10)] = Field(
        3.0, description="A catch that needs a higher F is penalised instead of taken."
    )
    bootstrap: Annotated[int, Field(ge=0, le=1_000_000)] = Field(
        0, description="Trials of the residual bootstrap, in `mse assess`."
    )
    confidence: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.8, description="Coverage of the bootstrap's intervals."
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.initial_depletion != "estimate" and self.b1_penalty:
            self.refuse("b1_penalty", because="initial_depletion is fixed. Remove one of the two.")
        if not self.bootstrap:
            self.refuse("confidence", because="there are no intervals. Set bootstrap too.")
        return self

    def model(self, data: Data) -> Model:
        series, fixed = self.series(data), self.initial_depletion
        return Model(
            surplus.Growth(surplus.exponent_of(self.shape), self.time == "discrete", self.max_f),
            math.nan if isinstance(fixed, str) else fixed,
            self.b1_penalty and isinstance(fixed, str),
            self.series_weights(data),
            np.array([self._timing(index) for index in series.values()]),
        )

    def _timing(self, index: Index) -> int:
        declared = not self.given("index_timing") and index.season == (0.0, 0.0)
        if declared or self.index_timing == "start":
            return AT_START
        return CPUE if index.kind == "cpue" and self.time == "continuous" else MEAN

    def fit(self, data: Data, earlier: Fits | None = None) -> Fits:
        return fit(data.catch, self.observations(data), self.model(data), earlier)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fits: Fits | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fits
            fits = self.fit(view.data, fits)
            return self._forecast(fits, view)

        return estimate

    def _forecast(self, fits: Fits, view: View) -> Estimate:
        """Carry the fitted stock through the years whose quotas are already set."""
        growth, r, k = self.model(view.data).growth, fits.r, fits.k
        q = self.effort_catchability(view.data, fits.q)
        biomass = fits.biomass[:, -1].copy()
        for unit, amount in view.committed:
            target = surplus.f_for(amount, q, growth.discrete) if unit == "effort" else amount
            biomass = surplus.fish_year(biomass, r, k, target, unit == "catch", growth)[2]
        return Estimate(
            biomass,
            biomass,
            *surplus.reference_points(r, k, growth),
            converged=fits.converged,
            on_bound=fits.on_bound.sum(axis=1) > 0,
            catch_at=lambda f: surplus.fish_year(biomass, r, k, f, False, growth)[1],
            effort_at=lambda f: surplus.effort_for(f, q, growth.discrete),
        )

    def assess(self, data: Data, seed: int) -> Assessment:
        return describe(self, data, seed)

    def history(self, data: Data) -> pd.DataFrame | None:
        fits = self.fit(data)
        return yearly(data, fits.biomass[0], fits.f[0]) if fits.converged[0] else None
