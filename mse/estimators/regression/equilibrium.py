"""The `equilibrium` estimator (Fox 1974).

With x the biomass over K and catchability proportional to x^beta, a stock in equilibrium has
CPUE = U0 x^(1 + beta) and effort = f0 x^-beta (1 - x^p) / p, where p = m - 1.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.options import Count, Either
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.pooled import FreeShape, contrast_warnings
from mse.estimators.regression.base import Problem
from mse.estimators.regression.effort import (
    OnEffort,
    falling_weights,
    lagged_mean,
    latest,
    power,
    relative_estimate,
    steady_share,
)
from mse.estimators.regression.solver import Solution
from operating_models.compiled import Array, Flags
from operating_models.formulas.surplus import exponent_of


def _load(x: Array, p: Array, beta: Array) -> Array:
    """Effort over f0."""
    log_x = np.log(x)
    return np.where(np.abs(p) < 1e-7, -log_x, -np.expm1(p * log_x) / p) * np.exp(-beta * log_x)


def _turning(p: Array, beta: Array) -> Array:
    """The x at which x^-beta (1 - x^p) / p peaks, or NaN. For beta = -1 that is the level at MSY."""
    return np.where(
        beta < 0.0,
        np.where(np.abs(p) < 1e-7, np.exp(1.0 / beta), power(beta / (beta - p), 1.0 / p)),
        np.nan,
    )


def _share(load: Array, p: Array, beta: Array) -> Array:
    """The x that goes with an effort, on the branch that the unfished stock is on."""
    if not beta.any():
        return steady_share(load, p)
    low, high = np.log(np.nan_to_num(_turning(p, beta), nan=1e-30)) + 0.0 * load, 0.0 * load
    for _ in range(58):
        middle = 0.5 * (low + high)
        above = _load(np.exp(middle), p, beta) < load
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.exp(high)


def _parts(theta: Array) -> tuple[Array, Array, Array, Array]:
    log_cpue, log_effort, p, beta = (column.copy() for column in theta.T[:, :, None])
    return np.exp(log_cpue), np.exp(log_effort), p, beta


class Equilibrium(OnEffort):
    """A production curve fitted as if the stock were always in equilibrium with its effort."""

    caution = (
        "An equilibrium fit counts the fishing down of a stock as production, and so usually "
        "overestimates MSY and the effort for it. Compare with the method production.",
    )

    type: Literal["equilibrium"]
    shape: FreeShape = Field(
        "schaefer", description="The growth curve, or Pella and Tomlinson's m."
    )
    averaging_years: Count = Field(
        1, description="Effort is averaged with weights k, k - 1, ..., 1."
    )
    beta: Annotated[Literal["estimate"] | Annotated[float, Field(gt=-1, le=5)], Either()] = Field(
        0.0, description="Catchability goes as biomass to this power."
    )
    response: Literal["cpue", "catch", "effort"] | None = Field(
        None, description='What is predicted. Default "cpue", or "effort" if beta is not 0.'
    )

    def provides(self, data: Data) -> frozenset[str]:
        return super().provides(data) - {"scale"}

    def check(self, data: Data) -> None:
        super().check(data)
        effort = self.rates(data).effort[0]
        if np.nanmax(effort) - np.nanmin(effort) <= 1e-9:
            raise BadKey("", "the effort is constant, so nothing shows how the stock answers it.")

    def formulate(self, data: Data) -> Problem:
        cpue, own, cpue_unit, effort_unit = self.rates(data)
        effort = lagged_mean(own, falling_weights(self.averaging_years), pad=False)
        response = self.response or ("cpue" if self.beta == 0.0 else "effort")
        factor = {"cpue": cpue_unit, "catch": cpue_unit * effort_unit * own, "effort": effort_unit}[
            response
        ]

        def predict(theta: Array) -> Array:
            top, reach, p, beta = _parts(theta)
            if response == "effort":
                return factor * reach * _load(power(cpue / top, 1.0 / (1.0 + beta)), p, beta)
            x = _share(effort / reach, p, beta)
            return factor * top * (x * power(x, beta) if beta.any() else x)

        def quantities(theta: Array) -> dict[str, Array]:
            top, reach, p, beta = _parts(theta)
            found = {"cpue_unfished": cpue_unit * top, "shape": 1.0 + p, "beta": beta}
            for name, x in (("msy", _turning(p, -np.ones(1))), ("critical", _turning(p, beta))):
                found[f"cpue_{name}"] = cpue_unit * top * power(x, 1.0 + beta)
                found[f"effort_{name}"] = effort_unit * reach * _load(x, p, beta)
            found["msy"] = found["cpue_msy"] * found["effort_msy"]
            found["yield_critical"] = found["cpue_critical"] * found["effort_critical"]
            relative = latest(cpue)[:, None] * cpue_unit / found["cpue_msy"]
            found["b_over_b_msy"] = power(relative, 1.0 / (1.0 + beta))
            found["f_over_f_msy"] = (
                latest(own)[:, None]
                * effort_unit
                / found["effort_msy"]
                * relative
                / found["b_over_b_msy"]
            )
            critical = self.beta == "estimate" or float(self.beta) < 0.0
            return {k: v[:, 0] for k, v in found.items() if critical or "critical" not in k}

        p = (-0.9, 9.0) if self.shape == "estimate" else (exponent_of(self.shape),) * 2
        beta = (-0.95, 5.0) if isinstance(self.beta, str) else (self.beta,) * 2
        top = np.log(np.nanmax(cpue, axis=1, keepdims=True))
        return Problem(
            response,
            np.where(
                np.isfinite(cpue + effort),
                factor * (effort if response == "effort" else cpue),
                np.nan,
            ),
            predict,
            quantities,
            ["The unfished catch rate", "The effort at MSY", "The shape", "beta"],
            [(-5.0, 5.0), (-5.0, 7.0), (p[0], p[1]), (beta[0], beta[1])],
            [[top + 0.1, reach, 1.0, 0.1] for reach in (1.5, 3.0)],
        )

    def estimate(
        self, view: View, theta: Array, found: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        rates = self.rates(view.data)
        return relative_estimate(view, latest(rates.cpue * rates.cpue_unit), found, flags)

    def complete(
        self, assessment: Assessment, data: Data, problem: Problem, best: Solution
    ) -> Assessment:
        rates, (top, reach, p, beta) = self.rates(data), _parts(best.theta)
        effort, x = (rates.effort * rates.effort_unit)[0], np.linspace(1.0, 0.01, 199)
        series = assessment.series.assign(effort=effort, cpue=(rates.cpue * rates.cpue_unit)[0])
        on_curve = (rates.effort_unit * reach * _load(x, p, beta))[0]
        curve = pd.DataFrame(
            {
                "effort": on_curve,
                "yield": on_curve * (rates.cpue_unit * top * power(x, 1.0 + beta))[0],
            }
        )
        warnings = assessment.warnings + contrast_warnings(
            problem.predict(best.theta)[0] if problem.response == "cpue" else rates.cpue[0]
        )
        if np.nanmax(effort) > assessment.estimates.get("effort_critical", np.inf):
            warnings.append(
                "Effort has been above the critical level, where the stock cannot persist."
            )
        tables = {
            **assessment.tables,
            "curve": curve[on_curve < 2.0 * max(np.nanmax(effort), assessment["effort_msy"])],
        }
        return replace(assessment, series=series, tables=tables, warnings=warnings)
