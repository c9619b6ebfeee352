"""The `yield_mortality` estimator (Defeo and Caddy 2001): yield against total mortality Z."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import chdtrc

from fishery_math.arrays import Array, Flags
from fishery_math.equations import surplus
from fishery_math.numerics.curve_fitting import LeastSquares
from mse.core.at_age import positions
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.errors import BadKey, under
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.options import Either, Positive
from mse.core.requests import AgeRequest, DataRequest, SeriesOrAgeRequest, SeriesRequest
from mse.core.view import View
from mse.estimators.at_age.catch_curve import CatchCurves
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.at_age.virtual_population.vpa import Cohort, Vpa
from mse.estimators.at_age.virtual_population.xsa import Xsa
from mse.estimators.base import EVERYTHING, Assessment
from mse.estimators.examination import fit_and_diagnose
from mse.estimators.regression.base import Regression
from mse.estimators.regression.effort import latest
from mse.estimators.regression.mortality_model import (
    LEAST_F,
    YieldsAndZ,
    filtered_biomass,
    next_year,
)
from mse.estimators.regression.problem import RegressionProblem

_PARAMETERS = ("r", "k", "natural_mortality")
_PROFILE_POINTS = 25
_NEAR_LEAST_Z = 0.8  # of which the linearised model's M must stay short
_ENOUGH_CONTRAST = 1.5  # the highest F over the lowest
_LAGGING_Z = (
    "the dynamic model needs each year's own Z, but a catch curve lags it by years. Set vpa, or "
    'model = "quadratic".'
)
_M_NEAR_LEAST_Z = failure(
    "m_near_least_z",
    "M is near the smallest Z, where the linearised model must not be used. Set natural_mortality, or "
    'model = "quadratic".',
)
_NO_Z = (
    "this method needs total mortality. Under [observation], add catch_at_age = { samples = 500 } "
    "for a stock with ages, or else total_mortality = { natural_mortality = 0.2, cv = 0.05 }."
)


class YieldMortality(CatchCurves, Regression):
    """Schaefer's model with Z in place of effort. Z is a column `z`, or comes from the catch at age."""

    real_data_only = ("bootstrap", "jackknife", "profile")

    type: Literal["yield_mortality"]
    model: Literal["dynamic", "quadratic", "linearised"] | None = Field(
        None, description="Eq. 5, 9 or 8. Default: dynamic, or quadratic if Z is from catch curves."
    )
    r: Positive | None = Field(None, description="Fix it.")
    k: Positive | None = Field(None, description="Fix the unfished biomass.")
    natural_mortality: Positive | None = Field(None, description="Fix it.")
    profile: Literal["r", "k", "natural_mortality"] | None = Field(
        None, description="Refit over its range."
    )
    vpa: Annotated[Vpa | Cohort | Xsa, Either()] | None = Field(
        None, description="Take Z as the mean over `ages` in this analysis, not from catch curves."
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.vpa is not None:
            self.require("ages", because="Z is the mean over these ages.")
            self.refuse("regression", because="Z comes from the VPA.")
        return self

    def data_request(self) -> DataRequest:
        if self.vpa is not None:
            with under("vpa"):
                return self.vpa.data_request()._replace(key="vpa")
        ages = AgeRequest(biology=("catch_weight",))
        if self.given("ages", "regression"):
            return ages
        return SeriesOrAgeRequest(SeriesRequest(("z",)), ages)

    def prepare(self, data: Data) -> Data:
        if self.vpa is not None:
            with under("vpa"):
                if not (vpa := fit_and_diagnose(self.vpa, data, 0)).converged:
                    raise BadKey(
                        "", f"it did not converge, so gives no Z. {' '.join(vpa.warnings)}"
                    )
            return replace(self._with_vpa_z(data, None)[0], indices={})  # they have done their part
        if data.catch_at_age is not None:
            assert data.ledger is not None
            self.account_for_curves(data, data.ledger)
        elif "z" not in data.covariates:
            raise BadKey("", "there is no column 'z' of numbers. Add it, or give data at age.")
        return data

    def provides(self, data: Data) -> frozenset[str]:
        has_effort = any(index.kind == "cpue" for index in data.indices.values())
        return EVERYTHING if has_effort else EVERYTHING - {"effort"}

    def check_in_loop(self, data: Data) -> None:
        if self.vpa is not None:
            with under("vpa"):
                self.vpa.check_in_loop(data)
            data = self._with_vpa_z(data, None)[0]
        elif data.catch_at_age is not None:
            self.refuse_plus_group(data)
        elif "z" in data.covariates:
            self.refuse("ages", "regression", because="Z is observed, not taken from ages.")
        else:
            raise BadKey("", _NO_Z)
        super().check_in_loop(data)

    def _with_vpa_z(self, data: Data, earlier: AgeFit | None) -> tuple[Data, AgeFit]:
        """The data with the VPA's mean Z over `ages`, and the VPA, which starts from `earlier`."""
        assert self.vpa is not None and self.ages is not None
        data = data.since(self.vpa.first_year)
        inputs = self.vpa.inputs(data)
        fit = self.vpa.supported(inputs, data, earlier)
        at_age = fit.f + inputs.biology.natural_mortality
        z = at_age[..., positions(self.ages, inputs.ages, "ages")].mean(axis=2)
        return replace(data, covariates={"z": z}), fit

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        regress = super().start(needs)
        fit: AgeFit | None = None

        def after_vpa(view: View) -> Estimate:
            nonlocal fit
            data, fit = self._with_vpa_z(view.data, fit)
            estimate = regress(replace(view, _data=lambda: data))
            return replace(estimate, converged=estimate.converged & fit.converged)

        return regress if self.vpa is None else after_vpa

    def _has_yearly_z(self, data: Data) -> bool:
        """Whether each year has its own Z, and not a catch curve's mean of the years before."""
        return self.vpa is not None or "z" in data.covariates

    def _is_dynamic(self, data: Data) -> bool:
        return self.model == "dynamic" or (self.model is None and self._has_yearly_z(data))

    def check(self, data: Data) -> None:
        if self._is_dynamic(data) and not self._has_yearly_z(data):
            raise BadKey("model", _LAGGING_Z)
        super().check(data)

    def account(self, data: Data, ledger: Ledger) -> None:
        if self.model is None and not self._is_dynamic(data):
            ledger.say(
                "Z comes from catch curves, which lag it, so the model is the quadratic one."
            )
        super().account(data, ledger)

    def _is_near_least_z(self, z: Array, m: Array) -> Flags:
        """By replicate, whether the linearised model has broken down."""
        return (m > _NEAR_LEAST_Z * np.fmin.reduce(z, axis=1)) & (self.model == "linearised")

    def _z(self, data: Data) -> Array:
        """Z by (replicate, year). An excluded year has none, lest it bound M or predict the next."""
        z = data.covariates["z"] if "z" in data.covariates else self.curves(data)[0]
        usable = (z > (self.natural_mortality or LEAST_F) + LEAST_F) & (data.catch > 0.0)
        return np.where(usable & ~np.isin(data.years, self.exclude_years), z, np.nan)

    def formulate(self, data: Data) -> RegressionProblem:
        model = YieldsAndZ.of(data.catch, self._z(data), dynamic=self._is_dynamic(data))
        equilibrium = self.model_copy(update={"model": "quadratic"})
        return RegressionProblem(
            "catch",
            model.observed,
            model,
            model.parameters(self.r, self.k, self.natural_mortality),
            simpler=equilibrium.problem(data) if model.dynamic else None,
            scale=model.linearised_scale if self.model == "linearised" else None,
        )

    def estimate(
        self, view: View, theta: Array, quantities: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        r, k, data = quantities["r"], quantities["k"], view.data
        rates = [index for index in data.indices.values() if index.kind == "cpue"]
        f = self._z(data) - quantities["natural_mortality"][:, None]
        q = latest(f / data.effort(rates[0])) if rates else np.full(r.size, np.nan)
        biomass = filtered_biomass(data.catch, f, r, k)
        for unit, amount in view.committed:
            biomass = next_year(biomass, r, k, amount * q * biomass if unit == "effort" else amount)
        # Z less M is the catch over the biomass. In a stock that is caught at once, that is 1 - e^-F.
        at_once, one = data.assumed.caught_at_once, np.ones(1)
        points = (
            k,
            quantities["b_msy"],
            surplus.f_for(quantities["f_msy"], one, at_once),
            quantities["msy"],
        )
        return Estimate(
            biomass,
            biomass,
            *points,
            flags[0] & ~self._is_near_least_z(self._z(data), quantities["natural_mortality"]),
            flags[1],
            catch_at=lambda f: surplus.effort_for(f, one, at_once) * biomass,
            effort_at=lambda f: surplus.effort_for(f, q, at_once),
        )

    def _profile(self, data: Data, name: str, best: float) -> pd.DataFrame:
        """Refits with M held at up to the least Z, or r or K at a fifth to five times its best."""
        if name == "natural_mortality":
            highest = np.nanmin(self._z(data)) - 2 * LEAST_F
            values = np.linspace(0.02, 1.0, _PROFILE_POINTS) * highest
        else:
            values = best * np.geomspace(0.2, 5.0, _PROFILE_POINTS)
        rows = []
        for value in values:
            problem = self.model_copy(update={name: float(value)}).problem(data)
            theta = problem.solve().theta
            quantities = problem.model.quantities(theta)
            row = {name: value} | {key: quantities[key][0] for key in (*_PARAMETERS, "msy")}
            rows.append(row | {"r_squared": problem.r_squared(problem.model.predict(theta)[0])})
        return pd.DataFrame(rows)

    def _diagnose_z(self, data: Data, z: Array, m: float) -> Iterator[Diagnostic]:
        if np.nanmax(z) - m < _ENOUGH_CONTRAST * (np.nanmin(z) - m):
            yield warning(
                "little_contrast", "There is little contrast: F varies by less than half."
            )
        expected = (data.catch[0] > 0.0) & ~np.isin(data.years, self.exclude_years)
        if (lost := int((np.isnan(z) & expected).sum())) > 0:
            text = f"{lost} years have no Z, or one too near M, and are left out."
            yield warning("years_without_z", text)

    def complete(
        self, assessment: Assessment, data: Data, problem: RegressionProblem, best: LeastSquares
    ) -> Assessment:
        z, residuals = self._z(data)[0], assessment.fits["residual"]
        r, k, m = (assessment[name] for name in _PARAMETERS)
        estimates = {**assessment.estimates, **_residual_tests(residuals)}
        if self.model == "linearised":
            estimates["r_squared"] = 1.0 - float(best.squares[0]) / int(residuals.count())
        f = np.linspace(0.0, r, 101)
        curve = pd.DataFrame({"z": m + f, "yield": k * f * (1.0 - f / r)})
        tables = {**assessment.tables, "curve": curve}
        if self.profile is not None:
            tables["profile"] = self._profile(data, self.profile, assessment[self.profile])
        diagnostics = [*assessment.diagnostics, *self._diagnose_z(data, z, m)]
        if self._is_near_least_z(z[None], np.array([m]))[0]:
            diagnostics.insert(0, _M_NEAR_LEAST_Z)
        return replace(
            assessment,
            estimates=estimates,
            series=assessment.series.assign(z=z, f=z - m, biomass=data.catch[0] / (z - m)),
            tables=tables,
            diagnostics=diagnostics,
        )


def _residual_tests(residuals: pd.Series) -> dict[str, float]:
    """Test whether the residuals are normal, and independent from year to year."""
    from scipy.stats import shapiro  # slow to load

    errors, count = residuals - residuals.mean(), int(residuals.count())
    normality = float(shapiro(errors.dropna()).pvalue) if errors.std() > 0.0 else np.nan
    lag_one = float((errors * errors.shift()).sum() / (errors**2).sum())
    return {
        "shapiro_wilk_p": normality,
        "autocorrelation": lag_one,
        "ljung_box_p": float(chdtrc(1, count * (count + 2) * lag_one**2 / (count - 1))),
    }
