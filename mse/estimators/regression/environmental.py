"""The `environmental` estimator (Fréon 1988).

CPUE = y(V') x [ g(mean V), lowered by the mean of y(V') x effort ], where g is the link to abundance,
y that to catchability, and the model says how effort lowers it.
"""

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import lambertw

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.options import AgeRange, Count, Fraction, NonNegative, Positive
from mse.core.places import listed
from mse.core.view import View
from mse.estimators.base import Assessment, check_covariate
from mse.estimators.pooled import ShapeNumber
from mse.estimators.regression.base import Problem, mean_of
from mse.estimators.regression.effort import (
    OnEffort,
    Rates,
    falling_weights,
    lagged_mean,
    latest,
    power,
    relative_estimate,
    steady_share,
)
from mse.estimators.regression.links import NEED_POSITIVE, Form, Link, stage_weights
from mse.estimators.regression.solver import Solution
from operating_models.compiled import Array, Flags


class Surface(NamedTuple):
    """A model with its parameters, which are columns by replicate, in the units of `rates`."""

    model: str
    abundance: Link
    catchability: Link
    rates: Rates
    theta: Array  # g's level and parameter, y's parameter, ln of the pressure of effort, p or A

    def column(self, j: int) -> Array:
        return self.theta[:, j : j + 1].copy()

    def g(self, v: Array) -> Array:
        return self.abundance(v, self.column(0), self.column(1))

    def y(self, v: Array) -> Array:
        return self.catchability(v, 1.0, self.column(2))

    @property
    def p(self) -> Array | float:
        return self.column(4) if self.model == "generalised" else float(self.model == "linear")

    def fished(self, g: Array, effective_effort: Array) -> Array:
        load = np.exp(self.column(3)) * effective_effort
        if self.model == "additive":
            return g + self.column(4) * np.exp(-load)
        if self.model == "generalised":
            return g * steady_share(load / power(g, self.p), self.p)
        return g - load if self.model == "linear" else g * np.exp(-load)

    def optimum(self, v: Array, v_catchability: Array) -> dict[str, Array]:
        """The peak of the yield curve in a steady environment, in the data's units."""
        g, y, p = self.g(v), self.y(v_catchability), self.p
        if self.model == "additive":  # the yield rises again, without end, if the stock is rich
            root = lambertw(-np.exp(1.0) * g / self.column(4))
            load = np.where(root.imag == 0.0, 1.0 - root.real, np.nan)
        else:
            load = np.where(g > 0.0, power(np.abs(g), p) / (1.0 + p), 0.0)
        effective = np.maximum(load, 0.0) / np.exp(self.column(3))
        effort, unit = effective / y * self.rates.effort_unit, y * self.rates.cpue_unit
        cpue = np.maximum(self.fished(g, effective), 0.0) * unit
        unfished = self.fished(g, 0.0 * effective) * unit
        return {
            "msy": effort * cpue,
            "effort_msy": effort,
            "cpue_msy": cpue,
            "cpue_unfished": unfished,
        }

    def coefficients(self) -> dict[str, Array]:
        """In the paper's form, where y reads V or V^c and g takes up its constant."""
        y_unit, c = self.catchability.natural_unit(self.column(2)), self.column(2)
        unit = self.rates.cpue_unit / y_unit
        found = {
            f"abundance_{k}": v
            for k, v in self.abundance.coefficients(self.column(0), self.column(1), unit).items()
        }
        if self.catchability.bounds[1]:
            own = self.catchability.coefficients(np.ones(1), c, y_unit)
            found |= {
                f"catchability_{k}": v
                for k, v in own.items()
                if self.catchability.form != "power" or k == "c"
            }
        found["effort_coefficient"] = (
            np.exp(self.column(3)) * power(unit, self.p) / (self.rates.effort_unit * y_unit)
        )
        if self.model == "generalised":
            found["effort_coefficient"] *= self.p
        if self.model in ("additive", "generalised"):
            found |= (
                {"additive_scale": unit * self.column(4)}
                if self.model == "additive"
                else {"shape": 1.0 + self.column(4)}
            )
        return found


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
        keys = {"variable": self.abundance, "catchability_variable": self.catchability}
        for key, form in keys.items():
            name = getattr(self, key) or self.variable
            check_covariate(data, name, key)
            if form in NEED_POSITIVE and (data.covariates[name] <= 0.0).any():
                raise BadKey(
                    key, f'a {form} link needs values above 0. Use "linear" or "exponential".'
                )
        super().check(data)

    def _rivals(self, data: Data) -> dict[str, Array]:
        """The other fleets' effort."""
        efforts = {name: index.effort for name, index in data.indices.items()}
        return {n: e for n, e in efforts.items() if e is not None and n != self.index_name(data)}

    def draws_on(self, data: Data) -> set[str]:
        return super().draws_on(data) | set(self._rivals(data))

    def account(self, data: Data, ledger: Ledger) -> None:
        if rivals := list(self._rivals(data)):
            text = (
                f"times other_fleets ({self.other_fleets:g}), added to the effort that is fitted."
            )
            ledger.say(text, listed(rivals))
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
        links = Link.of(self.abundance, v), Link.of(self.catchability, v_catchability)
        return Surface(self.model, *links, self.rates(data), theta)

    def provides(self, data: Data) -> frozenset[str]:
        return super().provides(data) - {"scale"}

    def formulate(self, data: Data) -> Problem:
        blank, (v, v_catchability) = self._surface(data, np.empty(0)), self._variables(data)
        rates, mean_v = blank.rates, lagged_mean(v, self._weights, pad=True)
        weights, rivals = falling_weights(self._effort_years), self._rivals(data).values()
        others = self.other_fleets * sum(rivals, np.zeros(v.shape)) / rates.effort_unit
        # The first known effort stands for the years before it, each under its own catchability.
        own = lagged_mean(rates.effort, np.ones(1), pad=True)
        factor = rates.cpue_unit * (
            rates.effort * rates.effort_unit if self.response == "catch" else 1.0
        )

        def predict(theta: Array) -> Array:
            surface = blank._replace(theta=theta)
            y = surface.y(v_catchability)
            effective = lagged_mean(y * own + mean_of(y) * others, weights, pad=True)
            return factor * y * surface.fished(surface.g(mean_v), effective)

        def quantities(theta: Array) -> dict[str, Array]:
            surface = blank._replace(theta=theta)
            found = (
                surface.optimum(blank.abundance.mean, blank.catchability.mean)
                | surface.coefficients()
            )
            return {name: np.broadcast_to(x, (len(theta), 1))[:, 0] for name, x in found.items()}

        pressure = (
            (-12.0, 5.0) if self.decay is None else (np.log(self.decay * rates.effort_unit),) * 2
        )
        shape = (-0.9, 9.0) if self.shape is None else (self.shape - 1.0,) * 2
        last = {"additive": (0.0, 100.0), "generalised": shape}.get(self.model, (0.0, 0.0))
        usable = np.isfinite(mean_v + v_catchability + lagged_mean(own + others, weights, pad=True))
        return Problem(
            self.response,
            np.where(usable, factor * rates.cpue, np.nan),
            predict,
            quantities,
            [
                "Abundance",
                "Its link",
                "The link to catchability",
                "The effect of effort",
                "The shape",
            ],
            [
                (-100.0, 100.0),
                blank.abundance.bounds,
                blank.catchability.bounds,
                (pressure[0], pressure[1]),
                (last[0], last[1]),
            ],
            [[1.5, c, -c, -1.0, 1.0] for c in (0.0, 0.7, -0.7)],
            proportional=self.residuals == "proportional",
        )

    def _foreseen(self, view: View, name: str) -> Array:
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
        self, view: View, theta: Array, found: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        surface = self._surface(view.data, theta)
        v = lagged_mean(self._foreseen(view, self.variable), self._weights, pad=True)
        v_catchability = self._foreseen(view, self.catchability_variable or self.variable)
        points = {
            name: x[:, 0] for name, x in surface.optimum(v[:, -1:], v_catchability[:, -1:]).items()
        }
        # The last catch rate, moved by what the environment has done since to catchability.
        y = surface.y(v_catchability)
        cpue = (
            latest(surface.rates.cpue / y[:, : view.data.years.size])
            * (y[:, -1:] * surface.rates.cpue_unit)[:, 0]
        )
        return relative_estimate(view, cpue, points, flags)

    def complete(
        self, assessment: Assessment, data: Data, problem: Problem, best: Solution
    ) -> Assessment:
        plain = self.model_copy(update={"abundance": "none", "catchability": "none"}).problem(data)
        estimates = {
            **assessment.estimates,
            "r_squared_without": plain.r_squared(plain.predict(plain.solve().theta)[0]),
        }
        surface, (v, v_catchability) = self._surface(data, best.theta), self._variables(data)
        yearly = surface.optimum(lagged_mean(v, self._weights, pad=True), v_catchability)
        effort = (surface.rates.effort * surface.rates.effort_unit)[0]
        series = assessment.series.assign(
            effort=effort, msy=yearly["msy"][0], effort_msy=yearly["effort_msy"][0]
        )
        grid = np.linspace(np.nanmin(v), np.nanmax(v), 41)[None]
        across = surface.optimum(
            grid, surface.catchability.mean if self.catchability_variable else grid
        )
        table = pd.DataFrame(
            {self.variable: grid[0], "msy": across["msy"][0], "effort_msy": across["effort_msy"][0]}
        )
        return replace(
            assessment,
            estimates=estimates,
            series=series,
            tables={**assessment.tables, "environment": table},
        )
