"""The `yield_mortality` estimator (Defeo and Caddy 2001): yield against total mortality Z."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import chdtrc

from mse.core.at_age import positions
from mse.core.data import Data
from mse.core.errors import BadKey, under
from mse.core.estimate import Estimate
from mse.core.ledger import Where
from mse.core.options import Either, Positive
from mse.core.view import View
from mse.estimators.at_age.catch_curve import CatchCurves
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.at_age.vpa import Cohort, Vpa
from mse.estimators.at_age.xsa import Xsa
from mse.estimators.base import EVERYTHING, Assessment
from mse.estimators.examination import examined
from mse.estimators.regression.base import Problem, Regression, mean_of
from mse.estimators.regression.effort import lagged_mean, latest
from mse.estimators.regression.solver import Solution
from mse.readers.at_age.data import read_age_data
from mse.readers.at_age.extent import Request
from mse.readers.yearly.series import read_series
from mse.readers.yearly.sources import is_yearly
from operating_models.compiled import Array, Flags

_PARAMETERS = ("r", "k", "natural_mortality")
_TRUST = 0.5
_LEAST_F = 0.01  # biomass is yield over F, which means nothing as F nears 0
_LEAST_M = 1e-3
LAGGING_Z = (
    "The dynamic model needs each year's own Z, but a catch curve lags it by years, so the biomass "
    'can be far too low. Set vpa, or model = "quadratic".'
)
_NO_ROOM_FOR_M = (
    "With M at its lowest, all of Z is taken for F and the biomass is too low. Even a little noise "
    "in Z does this. Set natural_mortality."
)
_NO_Z = (
    "this method needs total mortality. Under [observation], add catch_at_age = { samples = 500 } "
    "for a stock with ages, or else total_mortality = { natural_mortality = 0.2, cv = 0.05 }."
)


class YieldMortality(CatchCurves, Regression):
    """Schaefer's model with Z in place of effort. Z is a column `z`, or comes from the catch at age."""

    real_data_only = ("bootstrap", "jackknife", "profile")

    type: Literal["yield_mortality"]
    model: Literal["dynamic", "quadratic", "linearised"] = Field(
        "dynamic", description="Eq. 5, 9 or 8."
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

    def read(self, source: Any, where: Where) -> Data:
        if self.vpa is not None:
            with under("vpa"):
                data = self.vpa.read(source, where)
                if not (tuned := examined(self.vpa, data, 0)).converged:
                    raise BadKey(
                        "", f"it did not converge, so gives no Z. {' '.join(tuned.warnings)}"
                    )
            return replace(self._with_vpa_z(data, None)[0], indices={})  # they have done their part
        if self.given("ages", "regression") or not is_yearly(source):
            data = read_age_data(source, Request(where, biology=("catch_weight",))).data
            assert data.ledger is not None
            self.account_for_curves(data, data.ledger)
            return data
        if "z" not in (data := read_series(source, ["z"], where)).covariates:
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
            found = regress(replace(view, _data=lambda: data))
            return replace(found, converged=found.converged & fit.converged)

        return regress if self.vpa is None else after_vpa

    def z_lags(self, data: Data) -> bool:
        """Whether the dynamic model would be given the Z of catch curves."""
        return self.model == "dynamic" and self.vpa is None and "z" not in data.covariates

    def _z(self, data: Data) -> Array:
        """NaN in an excluded year, whose Z must neither bound M nor predict the next year."""
        z = data.covariates["z"] if "z" in data.covariates else self.curves(data)[0]
        usable = (z > (self.natural_mortality or _LEAST_F) + _LEAST_F) & (data.catch > 0.0)
        return np.where(usable & ~np.isin(data.years, self.exclude_years), z, np.nan)

    def formulate(self, data: Data) -> Problem:
        z, unit = self._z(data), mean_of(data.catch)
        catch, least = data.catch / unit, np.fmin.reduce(z, axis=1, keepdims=True)
        z_before, before = (lagged_mean(x, np.array([0.0, 1.0]), False) for x in (z, catch))

        def parts(theta: Array) -> tuple[Array, Array, Array]:
            return np.exp(theta[:, :1].copy()), np.exp(theta[:, 1:2].copy()), theta[:, 2:]

        def predict(theta: Array) -> Array:
            r, k, m = parts(theta)
            if self.model != "dynamic":
                return unit * k * (z - m) * (1.0 - (z - m) / r)
            biomass = before / (z_before - m)
            return unit * (z - m) * (biomass + r * biomass * (1.0 - biomass / k) - before)

        def spread(theta: Array) -> Array:
            """Eq. 8 regresses yield over F, and chooses M for the highest r squared."""
            f = z - theta[:, 2:]
            return unit * f * np.sqrt(mean_of((catch / f - mean_of(catch / f)) ** 2))

        def quantities(theta: Array) -> dict[str, Array]:
            r, k, m = (part[:, 0] for part in parts(theta))
            k = k * unit[:, 0]
            f, last = latest(z) - m, latest(data.catch + 0.0 * z)
            biomass = np.maximum(last / f * (1.0 + r * (1.0 - last / f / k)) - last, 0.0)
            found = {
                "r": r,
                "k": k,
                "natural_mortality": m,
                "msy": r * k / 4,
                "f_msy": r / 2,
                "b_msy": k / 2,
            }
            return found | {
                "z_msy": m + r / 2,
                "b_over_b_msy": biomass / (k / 2),
                "f_over_f_msy": f / (r / 2),
            }

        fixed = self.r and np.log(self.r), self.k and np.log(self.k / unit), self.natural_mortality
        free = (np.log(0.01), np.log(10.0)), (-3.0, 10.0), (_LEAST_M, least - _LEAST_F)
        static = self.model_copy(update={"model": "quadratic"})
        typical = mean_of(z) - 0.5 * least
        starts = [
            [np.log(times * typical), np.log(4.0 / (times * typical)), 0.5 * least]
            for times in (2.0, 5.0)
        ]
        return Problem(
            "catch",
            np.where(
                np.isfinite(z + z_before if self.model == "dynamic" else z), data.catch, np.nan
            ),
            predict,
            quantities,
            ["r", "K", "M"],
            [ends if value is None else (value, value) for value, ends in zip(fixed, free)],
            starts,
            simpler=static.problem(data) if self.model == "dynamic" else None,
            scale=spread if self.model == "linearised" else None,
        )

    def estimate(
        self, view: View, theta: Array, found: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        r, k, data = found["r"], found["k"], view.data
        rates = [index for index in data.indices.values() if index.kind == "cpue"]
        f = self._z(data) - found["natural_mortality"][:, None]
        q = latest(f / data.effort(rates[0])) if rates else np.full(r.size, np.nan)
        biomass = np.full(r.size, np.nan)
        for catch, own in zip(data.catch.T, f.T):
            # Yield over F alone would feed on itself: a catch curve is slow to show a cut in F, so a
            # cut in catch looks like a fall in the stock. It only nudges the model's own prediction.
            trust = np.nan_to_num(_TRUST * np.minimum(own / found["f_msy"], 1.0) ** 2)
            seen = np.where(own > 0.0, catch / own, np.fmin(biomass, k))
            biomass = np.where(
                np.isnan(biomass), np.minimum(seen, k), biomass + trust * (seen - biomass)
            )
            biomass = np.maximum(
                biomass + r * biomass * (1.0 - biomass / k) - catch, 0.01 * biomass
            )
        for unit, amount in view.committed:
            taken = amount * q * biomass if unit == "effort" else amount
            biomass = np.maximum(
                biomass + r * biomass * (1.0 - biomass / k) - taken, 0.01 * biomass
            )
        points = k, found["b_msy"], found["f_msy"], found["msy"]
        return Estimate(
            biomass,
            biomass,
            *points,
            *flags,
            catch_at=lambda f: f * biomass,
            effort_at=lambda f: f / q,
        )

    def _profile(self, data: Data, name: str, assessment: Assessment) -> pd.DataFrame:
        top = np.nanmin(self._z(data)) - 2 * _LEAST_F
        values = (
            np.linspace(0.02, 1.0, 25) * top
            if name == "natural_mortality"
            else assessment[name] * np.geomspace(0.2, 5.0, 25)
        )
        rows = []
        for value in values:
            problem = self.model_copy(update={name: float(value)}).problem(data)
            theta = problem.solve().theta
            found = {
                key: x[0]
                for key, x in problem.quantities(theta).items()
                if key in (*_PARAMETERS, "msy")
            }
            rows.append(
                {name: value, **found, "r_squared": problem.r_squared(problem.predict(theta)[0])}
            )
        return pd.DataFrame(rows)

    def complete(
        self, assessment: Assessment, data: Data, problem: Problem, best: Solution
    ) -> Assessment:
        from scipy.stats import shapiro  # slow to load

        z, m, residuals = (
            self._z(data)[0],
            assessment["natural_mortality"],
            assessment.fits["residual"],
        )
        errors, count = residuals - residuals.mean(), int(residuals.count())
        lag_one = float((errors * errors.shift()).sum() / (errors**2).sum())
        tests = {
            "shapiro_wilk_p": float(shapiro(errors.dropna()).pvalue)
            if errors.std() > 0.0
            else np.nan,
            "autocorrelation": lag_one,
            "ljung_box_p": float(chdtrc(1, count * (count + 2) * lag_one**2 / (count - 1))),
        }
        warnings = list(assessment.warnings)
        if self.natural_mortality is None and m <= _LEAST_M:
            warnings.append(_NO_ROOM_FOR_M)
        if self.z_lags(data):
            warnings.append(LAGGING_Z)
        if self.model == "linearised":
            tests["r_squared"] = 1.0 - float(best.squares[0]) / count
            if m > 0.8 * np.nanmin(z):
                warnings.append(
                    "M is near the smallest Z, where the linearised model must not be used."
                )
        if np.nanmax(z) - m < 1.5 * (np.nanmin(z) - m):
            warnings.append("There is little contrast: F varies by less than half.")
        wanted = (data.catch[0] > 0.0) & ~np.isin(data.years, self.exclude_years)
        if (lost := int((np.isnan(z) & wanted).sum())) > 0:
            warnings.append(f"{lost} years have no Z, or one too near M, and are left out.")
        f = np.linspace(0.0, assessment["r"], 101)
        tables = {
            **assessment.tables,
            "curve": pd.DataFrame({"z": m + f, "yield": assessment["k"] * f * (1.0 - f / f[-1])}),
        }
        if self.profile is not None:
            tables["profile"] = self._profile(data, self.profile, assessment)
        series = assessment.series.assign(z=z, f=z - m, biomass=data.catch[0] / (z - m))
        return replace(
            assessment,
            estimates={**assessment.estimates, **tests},
            series=series,
            tables=tables,
            warnings=warnings,
        )
