"""The `production` estimator: its options, and its use in the loop."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.data import Data, Index
from mse.errors import BadKey, suggestion
from mse.estimators.base import EVERYTHING, Assessment, Reconstruction, yearly
from mse.estimators.production.assessment import describe
from mse.estimators.production.fit import Fits, fit
from mse.estimators.production.objective import Model
from mse.estimators.production.trajectory import AT_START, CPUE, MEAN
from mse.options import Either, NonNegative, Positive
from mse.view import Estimate, View
from operating_models.compiled import Array
from operating_models.formulas import surplus

Shape = Annotated[Literal["schaefer", "fox"] | Annotated[float, Field(ge=0.1, le=10)], Either()]
Time = Literal["continuous", "discrete"]
_FEWEST_OBSERVATIONS = 5


class Production(Reconstruction):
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
    weights: dict[str, NonNegative] = Field({}, description="By series; default 1 for each.")
    max_f: Annotated[float, Field(gt=0, le=10)] = Field(
        2.0, description="A catch that needs a higher F is penalised instead of taken."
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

    def series(self, data: Data) -> dict[str, Index]:
        indices = data.biomass_indices().items()
        return {name: index for name, index in indices if self.weights.get(name, 1.0) > 0.0}

    def observations(self, data: Data) -> Array:
        """By (replicate, series, year)."""
        return np.stack([index.values for index in self.series(data).values()], axis=1)

    def model(self, data: Data) -> Model:
        series, fixed = self.series(data), self.initial_depletion
        return Model(
            surplus.Growth(surplus.exponent_of(self.shape), self.time == "discrete", self.max_f),
            math.nan if isinstance(fixed, str) else fixed,
            self.b1_penalty and isinstance(fixed, str),
            np.array([self.weights.get(name, 1.0) for name in series]),
            np.array([self._timing(index) for index in series.values()]),
        )

    def _timing(self, index: Index) -> int:
        declared = not self.given("index_timing") and index.season == (0.0, 0.0)
        if declared or self.index_timing == "start":
            return AT_START
        return CPUE if index.kind == "cpue" and self.time == "continuous" else MEAN

    def effort_series(self, data: Data) -> int | None:
        """The position of the series whose catchability gives effort its units."""
        kinds = [index.kind for index in self.series(data).values()]
        return kinds.index("cpue") if "cpue" in kinds else None

    def provides(self, data: Data) -> frozenset[str]:
        return EVERYTHING - {"effort"} if self.effort_series(data) is None else EVERYTHING

    def check(self, data: Data) -> None:
        for name in self.weights:
            if name not in (known := data.biomass_indices()):
                raise BadKey(f"weights.{name}", f"no such series. {suggestion(name, known)}")
        if not self.series(data):
            raise BadKey(
                "",
                "a production model needs effort or an index of biomass. Add a column to the data, "
                'or in a scenario [observation.indices.survey] with type = "biomass".',
            )
        seen = int((self.observations(data)[0] > 0.0).any(axis=0).sum())
        if seen < _FEWEST_OBSERVATIONS:
            raise BadKey(
                "",
                f"a production model needs at least {_FEWEST_OBSERVATIONS} years with an index or "
                f"effort, but its first fit has {seen}. Give it a longer history.",
            )
        if not data.catch[0].max() > 0.0:
            raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")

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
        position = self.effort_series(view.data)
        q = np.full(r.size, np.nan) if position is None else fits.q[:, position]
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
