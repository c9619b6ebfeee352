"""The `process_error` estimator: Schaefer's model as a regression of changes in the catch rate."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.equations import surplus
from fishery_math.numerics.curve_fitting import LeastSquares
from mse.core.data import Data
from mse.core.diagnostics import failure, warning
from mse.core.estimate import Estimate
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.pooled import diagnose_contrast, surplus_estimate
from mse.estimators.regression.effort import OnEffort, Rates, lagged_mean, latest, year_before
from mse.estimators.regression.problem import Coefficient, RegressionProblem

_UNBOUNDED = 1e3  # the regression is linear, and needs no bounds
_UNSTABLE_R = 2.0  # from here up, an unfished stock that grows in yearly steps never settles
_TOO_FAST = failure(
    "unstable_r",
    f"The regression gives an impossible r, of {_UNSTABLE_R:g} or more. Noise in the catch rate "
    "inflates r, because the rate is on both sides of the regression. Use production.",
)
_WRONG_SIGN = failure(
    "wrong_sign",
    "The regression gives an impossible r, K or q, which is not above 0. Too little contrast, a "
    "noisy catch rate or years of collapse can each do this. Use production.",
)


class _Changes(NamedTuple):
    """The catch rate changes by r, less r / (q K) times itself, less q times the effort."""

    rates: Rates
    crowding: Array  # the catch rate behind each year's change
    pressure: Array  # and the effort
    growth: surplus.Growth

    def predict(self, theta: Array) -> Array:
        r, by_crowding, by_pressure = theta.T[:, :, None]
        return r - by_crowding * self.crowding - by_pressure * self.pressure

    def quantities(self, theta: Array) -> dict[str, Array]:
        r, by_crowding, by_pressure = theta.T
        effort_unit, discrete = self.rates.effort_unit[:, 0], self.growth.discrete
        q = by_pressure / effort_unit
        k = r * self.rates.cpue_unit[:, 0] / (by_crowding * q)
        # A coefficient of the wrong sign describes no stock.
        sound = (theta > 0.0).all(axis=1) & (r < _UNSTABLE_R if discrete else True)
        points = surplus.reference_points(np.where(sound, r, np.nan), k, self.growth)
        last_f = surplus.f_for(latest(self.rates.effort) * effort_unit, q, discrete)
        return {
            "r": r,
            "k": k,
            "q": q,
            "msy": points.msy,
            "f_msy": points.f_msy,
            "b_msy": points.b_msy,
            "effort_msy": 0.5 * r / q,
            "f_over_f_msy": last_f / points.f_msy,
        }


class ProcessError(OnEffort):
    """Takes the catch rates as exact, and puts all the error in the stock's growth."""

    diagnostics = (
        warning(
            "assumes_exact_index",
            "A process-error fit is imprecise if the index is noisy. Compare with production.",
        ),
    )

    type: Literal["process_error"]
    variant: Literal["walters_hilborn", "schnute"] = Field("walters_hilborn", description="Whose.")

    @property
    def _growth(self) -> surplus.Growth:
        return surplus.Growth(1.0, self.variant == "walters_hilborn", 3.0)

    def _biomass(self, data: Data, quantities: dict[str, Array]) -> Array:
        """The biomass by (replicate, year + 1) at the start of the year, projected across any gap."""
        r, k, rates = quantities["r"].copy(), quantities["k"].copy(), self.rates(data)
        seen, path = rates.cpue * rates.cpue_unit / quantities["q"][:, None], [k]
        for level, catch in zip(seen.T, data.catch.T.copy()):
            if not self._growth.discrete:  # the rate is the year's mean: step half a year back
                level = level - 0.5 * (r * level * (1.0 - level / k) - catch)
            path[-1] = np.where(level > 0.0, level, path[-1])
            path.append(surplus.fish_year(path[-1], r, k, catch, True, self._growth)[2])
        return np.column_stack(path)

    def formulate(self, data: Data) -> RegressionProblem:
        rates = self.rates(data)
        ratio = rates.cpue / year_before(rates.cpue)
        if self.variant == "schnute":  # the log change, against the means of the two years
            change, weights = np.log(ratio), np.ones(2)
        else:  # the relative change, against the year before
            change, weights = ratio - 1.0, np.array([0.0, 1.0])
        crowding = lagged_mean(rates.cpue, weights, pad=False)
        pressure = lagged_mean(rates.effort, weights, pad=False)
        return RegressionProblem(
            "change in catch rate",
            np.where(np.isfinite(crowding + pressure), change, np.nan),
            _Changes(rates, crowding, pressure, self._growth),
            [Coefficient(name, -_UNBOUNDED, _UNBOUNDED, [0.0]) for name in ("r", "r / (q K)", "q")],
        )

    def estimate(
        self, view: View, theta: Array, quantities: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        biomass = self._biomass(view.data, quantities)[:, -1].copy()
        return surplus_estimate(
            view,
            biomass,
            (quantities["r"].copy(), quantities["k"], quantities["q"]),
            self._growth,
            flags,
        )

    def complete(
        self, assessment: Assessment, data: Data, problem: RegressionProblem, best: LeastSquares
    ) -> Assessment:
        biomass = self._biomass(data, problem.model.quantities(best.theta))[0]
        if not assessment["msy"] > 0.0:
            wrong = _TOO_FAST if (best.theta > 0.0).all() else _WRONG_SIGN
            return replace(assessment, diagnostics=[wrong])
        estimates = {**assessment.estimates, "b_over_b_msy": biomass[-1] / assessment["b_msy"]}
        series = assessment.series.assign(biomass=biomass[:-1])
        return replace(
            assessment,
            estimates=estimates,
            series=series,
            diagnostics=[*assessment.diagnostics, *diagnose_contrast(biomass)],
        )
