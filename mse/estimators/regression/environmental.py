"""The `environmental` estimator (Fréon 1988): a `Surface` fitted to catch rates."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.curve_fitting import LeastSquares
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.options import AgeRange, Count, Fraction, NonNegative, Positive
from mse.core.places import listed
from mse.core.view import View
from mse.estimators.base import Assessment, check_covariate
from mse.estimators.pooled import ShapeNumber
from mse.estimators.regression.effort import (
    SHAPE_EXPONENTS,
    OnEffort,
    falling_weights,
    lagged_mean,
    latest,
    relative_estimate,
)
from mse.estimators.regression.links import NEED_POSITIVE, EnvironmentalLink, Form, stage_weights
from mse.estimators.regression.problem import Coefficient, RegressionProblem, mean_of
from mse.estimators.regression.surface import Surface, SurfaceModel


class Environmental(OnEffort):
    """An equilibrium production model in which the environment moves abundance or catchability."""

    type: Literal["environmental"]
    variable: str = Field(description="A column of the data, or an observed driver.")
    model: Literal["linear", "exponential", "additive", "generalised"] = Field(
        "linear", description="How effort lowers the catch rate."
    )
    abundance: Form = Field("power", description="How the variable acts on abundance.")
    catchability: Form = Field("none", description="How it acts on catchability.")
    catchability_variable: str | None = Field(None, description="If that is a second variable.")
    fished_ages: AgeRange = Field([0, 0], description="The year classes in the catch.")
    critical_ages: (
        Annotated[list[Annotated[int, Field(ge=-1)]], Field(min_length=2, max_length=2)] | None
    ) = Field(
        None,
        description="When abundance is affected: 0 is spawning, -1 before. Default `fished_ages`.",
    )
    lag_weights: list[NonNegative] | None = Field(
        None, description="Or weights, from this year back."
    )
    averaging_years: Count | None = Field(None, description="Of effort; default one a year class.")
    shape: ShapeNumber | None = Field(None, description="Fix m of the generalised model.")
    decay: Positive | None = Field(None, description="Fix the additive model's effort coefficient.")
    other_fleets: NonNegative = Field(
        1.0, description="Their effort in units of the fitted fleet's."
    )
    response: Literal["cpue", "catch"] = Field("cpue", description="What is predicted.")
    residuals: Literal["absolute", "proportional"] = Field(
        "absolute", description="To the prediction."
    )
    persistence: Fraction | None = Field(
        None,
        description="In the loop, the share of an anomaly that lasts a year; default estimated.",
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.model != "generalised":
            self.refuse("shape", because='it is for model = "generalised".')
        if self.model != "additive":
            self.refuse("decay", because='it is for model = "additive".')
        if self.catchability == "none":
            self.refuse("catchability_variable", because="catchability has no link. Choose one.")
        if self.lag_weights is not None:
            self.refuse("critical_ages", because="lag_weights are given.")
        if self.fished_ages[1] > 100 or not self._weights.sum() > 0.0:
            raise BadKey("critical_ages", "no fished year class has passed through these ages.")
        return self

    @property
    def _weights(self) -> Array:
        if self.lag_weights is not None:
            return np.array(self.lag_weights, dtype=float)
        return stage_weights(self.fished_ages, self.critical_ages or self.fished_ages)

    def _variables(self, data: Data) -> tuple[Array, Array]:
        second = self.catchability_variable or self.variable
        return data.covariates[self.variable], data.covariates[second]

    def check(self, data: Data) -> None:
        for key, name, form in (
            ("variable", self.variable, self.abundance),
            (
                "catchability_variable",
                self.catchability_variable or self.variable,
                self.catchability,
            ),
        ):
            check_covariate(data, name, key)
            if form in NEED_POSITIVE and (data.covariates[name] <= 0.0).any():
                raise BadKey(
                    key, f'a {form} link needs values above 0. Use "linear" or "exponential".'
                )
        super().check(data)

    def _other_efforts(self, data: Data) -> dict[str, Array]:
        """The other fleets' effort."""
        efforts = {name: index.effort for name, index in data.indices.items()}
        return {n: e for n, e in efforts.items() if e is not None and n != self.index_name(data)}

    def draws_on(self, data: Data) -> set[str]:
        return super().draws_on(data) | set(self._other_efforts(data))

    def account(self, data: Data, ledger: Ledger) -> None:
        if others := list(self._other_efforts(data)):
            text = (
                f"times other_fleets ({self.other_fleets:g}), added to the effort that is fitted."
            )
            ledger.say(text, listed(others))
        lags = {self.index_name(data): self._effort_years, self.variable: self._weights.size}
        for name in (name for name, years in lags.items() if years > 1):
            ledger.say(
                "in the means over past years, its first value stands for those before.", name
            )
        super().account(data, ledger)

    @property
    def _effort_years(self) -> int:
        return self.averaging_years or self.fished_ages[1] - self.fished_ages[0] + 1

    def _surface(self, data: Data, theta: Array) -> Surface:
        v, v_catchability = self._variables(data)
        links = (
            EnvironmentalLink.of(self.abundance, v),
            EnvironmentalLink.of(self.catchability, v_catchability),
        )
        return Surface(self.model, *links, self.rates(data), theta)

    def provides(self, data: Data) -> frozenset[str]:
        return super().provides(data) - {"scale"}

    def _surface_model(self, data: Data) -> SurfaceModel:
        surface, (v, v_catchability) = self._surface(data, np.empty(0)), self._variables(data)
        rates, others = surface.rates, sum(self._other_efforts(data).values(), np.zeros(v.shape))
        per_cpue = rates.effort * rates.effort_unit if self.response == "catch" else 1.0
        return SurfaceModel(
            surface,
            lagged_mean(v, self._weights, pad=True),
            v_catchability,
            # The first known effort stands for the years before it, each under its own catchability.
            effort=lagged_mean(rates.effort, np.ones(1), pad=True),
            other_effort=self.other_fleets * others / rates.effort_unit,
            effort_weights=falling_weights(self._effort_years),
            unit=rates.cpue_unit * per_cpue,
        )

    def _parameters(self, surface: Surface) -> list[Coefficient]:
        """The three starts have no effect of the environment, and opposed effects either way."""
        decay = None if self.decay is None else np.log(self.decay * surface.rates.effort_unit)
        shape = Coefficient("the shape", *SHAPE_EXPONENTS, [1.0] * 3, "Set shape.")
        if self.model == "additive":  # then it is a scale, in mean catch rates
            shape = shape._replace(
                lower=0.0, upper=100.0, name="the additive scale", cure="Set decay."
            )
        elif self.model != "generalised":
            shape = shape.fixed_at(0.0)
        elif self.shape is not None:
            shape = shape.fixed_at(self.shape - 1.0)
        return [
            Coefficient("abundance", -100.0, 100.0, starts=[1.5] * 3),  # in mean catch rates
            surface.abundance.parameter("the link to abundance", starts=[0.0, 0.7, -0.7]),
            surface.catchability.parameter("the link to catchability", starts=[0.0, -0.7, 0.7]),
            Coefficient("the effect of effort", -12.0, 5.0, starts=[-1.0] * 3).fixed_at(decay),
            shape,
        ]

    def formulate(self, data: Data) -> RegressionProblem:
        model = self._surface_model(data)
        parameters = self._parameters(model.surface)
        proportional = self.residuals == "proportional"
        return RegressionProblem(self.response, model.observed, model, parameters, proportional)

    def _forecast(self, view: View, name: str) -> Array:
        """A variable through the advice year: as observed, then decaying toward its mean."""
        series = np.hstack([view.data.covariates[name], view.data.outlook[name]])
        mean, years = mean_of(series), view.year - view.data.years[0] + 1
        anomaly = np.nan_to_num(series - mean)
        kept = (anomaly[:, 1:] * anomaly[:, :-1]).sum(axis=1) / (anomaly**2).sum(axis=1)
        kept = np.maximum(kept, 0.0) if self.persistence is None else self.persistence
        columns = list(anomaly.T[:years])
        while len(columns) < years:
            columns.append(kept * columns[-1])
        return mean + np.column_stack(columns)

    def estimate(
        self, view: View, theta: Array, quantities: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        surface = self._surface(view.data, theta)
        v = lagged_mean(self._forecast(view, self.variable), self._weights, pad=True)
        v_catchability = self._forecast(view, self.catchability_variable or self.variable)
        optimum = surface.optimum(v[:, -1:], v_catchability[:, -1:])
        # The last catch rate, moved by what the environment has done since to catchability.
        y = surface.y(v_catchability)
        abundance = latest(surface.rates.cpue / y[:, : view.data.years.size])
        cpue = abundance * (y[:, -1:] * surface.rates.cpue_unit)[:, 0]
        return relative_estimate(view, cpue, {name: x[:, 0] for name, x in optimum.items()}, flags)

    def _r_squared_without(self, data: Data) -> float:
        """The r squared of the same model with no environment."""
        plain = self.model_copy(update={"abundance": "none", "catchability": "none"}).problem(data)
        return plain.r_squared(plain.model.predict(plain.solve().theta)[0])

    def _across_its_range(self, surface: Surface, v: Array) -> pd.DataFrame:
        """MSY and its effort if the variable stayed at each of its values."""
        grid = np.linspace(np.nanmin(v), np.nanmax(v), 41)[None]
        v_catchability = surface.catchability.mean if self.catchability_variable else grid
        return pd.DataFrame({self.variable: grid[0], **_at_msy(surface, grid, v_catchability)})

    def complete(
        self, assessment: Assessment, data: Data, problem: RegressionProblem, best: LeastSquares
    ) -> Assessment:
        surface, (v, v_catchability) = self._surface(data, best.theta), self._variables(data)
        yearly = _at_msy(surface, lagged_mean(v, self._weights, pad=True), v_catchability)
        effort = (surface.rates.effort * surface.rates.effort_unit)[0]
        return replace(
            assessment,
            estimates={**assessment.estimates, "r_squared_without": self._r_squared_without(data)},
            series=assessment.series.assign(effort=effort, **yearly),
            tables={**assessment.tables, "environment": self._across_its_range(surface, v)},
        )


def _at_msy(surface: Surface, v: Array, v_catchability: Array) -> dict[str, Array]:
    optimum = surface.optimum(v, v_catchability)
    return {name: optimum[name][0] for name in ("msy", "effort_msy")}
