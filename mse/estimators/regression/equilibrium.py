"""The `equilibrium` estimator (Fox 1974).

With x the biomass over K and catchability proportional to x^beta, a stock in equilibrium has
CPUE = U0 x^(1 + beta) and effort = f0 x^-beta (1 - x^p) / p, where p = m - 1.
"""

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.equations.surplus import exponent_of
from fishery_math.numerics.curve_fitting import LeastSquares
from fishery_math.numerics.roots import find_root
from mse.core.data import Data
from mse.core.diagnostics import warning
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.options import Count, Either
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.pooled import FreeShape, diagnose_contrast
from mse.estimators.regression.effort import (
    SHAPE_EXPONENTS,
    OnEffort,
    Rates,
    equilibrium_depletion,
    falling_weights,
    lagged_mean,
    latest,
    power,
    relative_estimate,
)
from mse.estimators.regression.problem import Coefficient, RegressionProblem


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


def _depletion(load: Array, p: Array, beta: Array) -> Array:
    """The x that goes with an effort, on the branch that the unfished stock is on."""
    if not beta.any():
        return equilibrium_depletion(load, p)
    least = np.nan_to_num(_turning(p, beta), nan=1e-30) + 0.0 * load

    def spare_load(minus_log_x: Array) -> Array:
        return load - _load(np.exp(-minus_log_x), p, beta)

    # The search takes differences of this, so it is solved almost to the last bit.
    return np.exp(-find_root(spare_load, np.zeros(least.shape), -np.log(least), tolerance=1e-14))


class _ProductionCurve(NamedTuple):
    """One set of parameters for each row, as columns, in the units of `Rates`."""

    top: Array  # U0
    reach: Array  # f0
    p: Array
    beta: Array

    @classmethod
    def of(cls, theta: Array) -> "_ProductionCurve":
        log_top, log_reach, p, beta = (column.copy() for column in theta.T[:, :, None])
        return cls(np.exp(log_top), np.exp(log_reach), p, beta)

    def point(self, x: Array, rates: Rates) -> tuple[Array, Array]:
        """The catch rate and the effort that hold the stock at x, in the data's units."""
        cpue = rates.cpue_unit * self.top * power(x, 1.0 + self.beta)
        return cpue, rates.effort_unit * self.reach * _load(x, self.p, self.beta)


class _EquilibriumModel(NamedTuple):
    """Each year as a point on the curve."""

    rates: Rates
    effort: Array  # averaged over the years that the stock is taken to have felt
    response: str
    can_collapse: bool  # whether some effort may be more than the stock can bear

    @property
    def unit(self) -> Array:
        """What turns a scaled catch rate, or effort if that is the response, into the response."""
        _, effort, cpue_unit, effort_unit = self.rates
        if self.response == "catch":
            return cpue_unit * effort_unit * effort
        return effort_unit if self.response == "effort" else cpue_unit

    @property
    def observed(self) -> Array:
        scaled = self.effort if self.response == "effort" else self.rates.cpue
        return np.where(np.isfinite(self.rates.cpue + self.effort), self.unit * scaled, np.nan)

    def predict(self, theta: Array) -> Array:
        top, reach, p, beta = _ProductionCurve.of(theta)
        if self.response == "effort":
            x = power(self.rates.cpue / top, 1.0 / (1.0 + beta))
            return self.unit * reach * _load(x, p, beta)
        x = _depletion(self.effort / reach, p, beta)
        return self.unit * top * (x * power(x, beta) if beta.any() else x)

    def _status(self, cpue_msy: Array, effort_msy: Array, beta: Array) -> dict[str, Array]:
        cpue, effort, cpue_unit, effort_unit = self.rates
        relative_cpue = latest(cpue)[:, None] * cpue_unit / cpue_msy
        relative_effort = latest(effort)[:, None] * effort_unit / effort_msy
        biomass = power(relative_cpue, 1.0 / (1.0 + beta))
        return {"b_over_b_msy": biomass, "f_over_f_msy": relative_effort * relative_cpue / biomass}

    def quantities(self, theta: Array) -> dict[str, Array]:
        curve = _ProductionCurve.of(theta)
        cpue_msy, effort_msy = curve.point(_turning(curve.p, -np.ones(1)), self.rates)
        cpue_critical, effort_critical = curve.point(_turning(curve.p, curve.beta), self.rates)
        quantities = {
            "cpue_unfished": self.rates.cpue_unit * curve.top,
            "shape": 1.0 + curve.p,
            "beta": curve.beta,
            "cpue_msy": cpue_msy,
            "effort_msy": effort_msy,
            "cpue_critical": cpue_critical,
            "effort_critical": effort_critical,
            "msy": cpue_msy * effort_msy,
            "yield_critical": cpue_critical * effort_critical,
            **self._status(cpue_msy, effort_msy, curve.beta),
        }
        return {
            k: v[:, 0] for k, v in quantities.items() if self.can_collapse or "critical" not in k
        }


class Equilibrium(OnEffort):
    """A production curve fitted as if the stock were always in equilibrium with its effort."""

    diagnostics = (
        warning(
            "assumes_equilibrium",
            "An equilibrium fit counts the fishing down of a stock as production, and so usually "
            "overestimates MSY and the effort for it. Compare with the method production.",
        ),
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

    def _parameters(self, rates: Rates) -> list[Coefficient]:
        """The search starts a little above the highest catch rate, from a steep curve and a flat one."""
        log_top = np.log(np.nanmax(rates.cpue, axis=1, keepdims=True)) + 0.1
        p = None if self.shape == "estimate" else exponent_of(self.shape)
        beta = None if isinstance(self.beta, str) else self.beta
        return [
            Coefficient("the unfished catch rate", -5.0, 5.0, starts=[log_top, log_top]),  # ln U0
            Coefficient("the effort at MSY", -5.0, 7.0, starts=[1.5, 3.0]),  # ln f0
            Coefficient("the shape", *SHAPE_EXPONENTS, [1.0, 1.0], "Set shape.").fixed_at(p),
            Coefficient("beta", -0.95, 5.0, [0.1, 0.1], "Set beta.").fixed_at(beta),
        ]

    def formulate(self, data: Data) -> RegressionProblem:
        rates = self.rates(data)
        effort = lagged_mean(rates.effort, falling_weights(self.averaging_years), pad=False)
        response = self.response or ("cpue" if self.beta == 0.0 else "effort")
        can_collapse = self.beta == "estimate" or float(self.beta) < 0.0
        model = _EquilibriumModel(rates, effort, response, can_collapse)
        return RegressionProblem(response, model.observed, model, self._parameters(rates))

    def estimate(
        self, view: View, theta: Array, quantities: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        rates = self.rates(view.data)
        return relative_estimate(view, latest(rates.cpue * rates.cpue_unit), quantities, flags)

    def complete(
        self, assessment: Assessment, data: Data, problem: RegressionProblem, best: LeastSquares
    ) -> Assessment:
        rates = self.rates(data)
        effort, cpue = (rates.effort * rates.effort_unit)[0], (rates.cpue * rates.cpue_unit)[0]
        trend = (
            problem.model.predict(best.theta)[0] if problem.response == "cpue" else rates.cpue[0]
        )
        diagnostics = [*assessment.diagnostics, *diagnose_contrast(trend)]
        if np.nanmax(effort) > assessment.estimates.get("effort_critical", np.inf):
            text = "Effort has been above the critical level, where the stock cannot persist."
            diagnostics.append(warning("critical_effort", text))
        widest = 2.0 * max(np.nanmax(effort), assessment["effort_msy"])
        return replace(
            assessment,
            series=assessment.series.assign(effort=effort, cpue=cpue),
            tables={**assessment.tables, "curve": _yield_curve(best.theta, rates, widest)},
            diagnostics=diagnostics,
        )


def _yield_curve(theta: Array, rates: Rates, widest: float) -> pd.DataFrame:
    """Yield against effort, from the unfished stock down to 1% of it or to an effort of `widest`."""
    [cpue], [effort] = _ProductionCurve.of(theta).point(np.linspace(1.0, 0.01, 199), rates)
    return pd.DataFrame({"effort": effort, "yield": effort * cpue})[effort < widest]
