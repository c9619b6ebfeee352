"""What the estimators at age share: their assumptions, their checks and their forecast."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mse.at_age import RateAtAge, ShareAtAge, WeightAtAge, positions, tabulate
from mse.data import Data
from mse.distributions import refuse_distributions
from mse.errors import BadKey
from mse.estimators.assumptions import AssumesRecruitment
from mse.estimators.at_age import forecast
from mse.estimators.at_age.assessment import describe, stock_series
from mse.estimators.at_age.inputs import (
    AgeFit,
    Inputs,
    fitted_biology,
    make_inputs,
    regrouped,
    spawning_biomass,
)
from mse.estimators.base import EVERYTHING, Assessment, Reconstruction
from mse.estimators.stock_recruit import CurveFit, fit_curve, pairs
from mse.io.age_data import read_age_data
from mse.options import AgeRange, Count, Either, Interval
from mse.view import REFERENCE_POINTS, Estimate, View
from operating_models.compiled import Array
from operating_models.formulas import equilibrium
from operating_models.formulas.cohorts import reported_f
from operating_models.formulas.life import Biology
from operating_models.formulas.reference import ReferencePoints

NO_AGES = (
    "this method needs the catch at age. In a scenario, use an age_structured stock and add "
    "catch_at_age = { samples = 500 } or { cv = 0.1 } under [observation]."
)


class AgeEstimator(AssumesRecruitment, Reconstruction):
    chunk_size = 16

    first_year: int | None = Field(None, description="Leave out the data before this.")
    natural_mortality: RateAtAge | None = Field(None, description="In place of the data's.")
    weight: WeightAtAge | None = Field(None, description="In place of the stock and catch weights.")
    maturity: ShareAtAge | None = Field(None, description="In place of the data's.")
    plus_group: Annotated[int | Literal[False], Either()] | None = Field(
        None, description="Pool the ages from this one up; false if the last age is no plus group."
    )
    fbar_ages: AgeRange | None = Field(
        None,
        description="F is their mean. Default: the operating model's, or the largest F at age.",
    )
    indices: list[str] | None = Field(None, description="Which to use; default all that it can.")
    seasons: dict[str, Interval] = Field({}, description="By index, in place of the data's.")
    recent_years: Count = Field(
        3, description="The forecast averages their biology and selectivity."
    )
    recruitment_years: Count = Field(
        10, description="It takes the geometric mean of their recruits."
    )
    f_msy_proxy: (
        Annotated[Literal["f_max", "f_0.1"] | Annotated[float, Field(gt=0, lt=1)], Either()] | None
    ) = Field(
        None,
        description="Reference points from per-recruit values and mean recruitment instead of a "
        "curve. A number is the share of unfished SSB per recruit to leave.",
    )

    def fit(self, inputs: Inputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        raise NotImplementedError

    def usable(self, inputs: Inputs) -> Inputs:
        """Drop the series that the method cannot use."""
        return inputs

    def check_inputs(self, inputs: Inputs, data: Data) -> None:
        raise NotImplementedError

    def extras(self, inputs: Inputs, data: Data, fit: AgeFit, assessment: Assessment) -> Assessment:
        """Add whatever only this method can report."""
        return assessment

    def read(self, source: Any) -> Data:
        return self.reweighed(read_age_data(source).data)

    def reweighed(self, real: Data) -> Data:
        """Real data with their total catch, and so their catch rates, in this estimator's weights.

        Simulated totals are reported apart from the catch at age, and so are left alone.
        """
        if self.weight is None or real.catch_at_age is None:
            return real
        refuse_distributions(self)
        weight = tabulate(self.weight, real.ages, real.years, "weight").swapaxes(0, 1)
        catch = (real.catch_at_age * weight).sum(axis=2)
        change = catch / np.where(real.catch > 0.0, real.catch, np.nan)
        indices = {
            name: replace(index, values=index.values * change) if index.kind == "cpue" else index
            for name, index in real.indices.items()
        }
        return replace(real, catch=catch, indices=indices)

    def assumed(self, data: Data) -> Data:
        """The data with this estimator's first year, biology and seasons."""
        if data.catch_at_age is None or data.biology is None:
            raise BadKey("", NO_AGES)
        data = data.since(self.first_year)
        assert data.biology is not None
        ages, parts, indices = data.ages, data.biology._asdict(), dict(data.indices)
        for key in self.given("natural_mortality", "weight", "maturity"):
            table = tabulate(getattr(self, key), ages, data.years, key).swapaxes(0, 1)
            parts[key] = np.broadcast_to(table, (1, data.years.size, ages.size)).copy()
        if self.weight is not None:
            parts["catch_weight"] = parts["weight"]
        if self.maturity is not None and ages[0] == 0:
            parts["maturity"][..., 0] = 0.0
        for name, (start, end) in self.seasons.items():
            indices[name] = replace(data.index(name, f"seasons.{name}"), season=(start, end))
        return replace(data, biology=Biology(**parts), indices=indices)

    def inputs(self, data: Data) -> Inputs:
        data = self.assumed(data)
        assert data.biology is not None
        size = data.ages.size + (self.plus_group is False)
        if self.plus_group is not None and self.plus_group is not False:
            if self.plus_group < (least := data.first_age + 2):
                raise BadKey("plus_group", f"leaves fewer than 3 ages. Make it {least} or more.")
            size = positions([data.first_age, self.plus_group], data.ages, "plus_group").stop
        # Without weights or maturity, biomass is numbers and every fish a spawner.
        m, *others = data.biology
        data = replace(data, biology=Biology(m, *(np.nan_to_num(part, nan=1.0) for part in others)))
        if self.indices is not None:
            data = replace(
                data, indices={name: data.index(name, "indices") for name in self.indices}
            )
        return self.usable(make_inputs(regrouped(data, size)))

    def fbar(self, inputs: Inputs, data: Data) -> slice:
        ages = self.fbar_ages or data.assumed.fbar_ages
        return positions(ages, inputs.ages, "fbar_ages") if ages else slice(0, 0)

    def provides(self, data: Data) -> frozenset[str]:
        has_effort = any(index.kind == "cpue" for index in data.indices.values())
        return EVERYTHING if has_effort else EVERYTHING - {"effort"}

    def check(self, data: Data) -> None:
        refuse_distributions(self)
        inputs = self.inputs(data)
        if np.isnan(inputs.biology.natural_mortality).any():
            raise BadKey("natural_mortality", "missing, and the data do not give it. Set it.")
        if inputs.ages.size < 3:
            raise BadKey("plus_group", "leaves fewer than 3 ages.")
        if inputs.years.size < 3:
            raise BadKey("", f"it needs at least 3 years of data, not {inputs.years.size}.")
        if not (inputs.catch[0] > 0.0).any():
            raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")
        for name in set(self.indices or []) - {inputs.names[i] for i in inputs.series.source}:
            raise BadKey("indices", f"this method cannot use '{name}'. Leave it out.")
        self.fbar(inputs, data)
        self.exponent(data)
        self.compensation(data)
        self.check_inputs(inputs, data)

    def outlook(self, inputs: Inputs, data: Data, fit: AgeFit) -> forecast.Outlook:
        biology, fbar = fitted_biology(inputs, fit), self.fbar(inputs, data)
        return forecast.outlook(fit, biology, fbar, self.recent_years, self.recruitment_years)

    def reference(
        self, inputs: Inputs, data: Data, fit: AgeFit, stock: forecast.Outlook
    ) -> tuple[ReferencePoints, CurveFit | None]:
        recruits = fit.numbers[..., 0].copy()
        if self.f_msy_proxy is not None:
            return forecast.proxy_points(self.f_msy_proxy, stock, recruits.mean(axis=1)), None
        ssb, slope = spawning_biomass(fit, fitted_biology(inputs, fit)), self.compensation(data)
        if slope is not None:
            slope = slope / equilibrium.unfished_ssb_per_recruit(stock.biology, stock.fishery)
        spawned = pairs(ssb, recruits, inputs.first_age)
        found = fit_curve(self.curve_name(data), *spawned, slope, self.exponent(data))
        return equilibrium.reference_points(stock.biology, stock.fishery, found.curve), found

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit: AgeFit | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fit
            inputs = self.inputs(view.data)
            fit = self.fit(inputs, view.data, fit)
            return self._estimate(view, inputs, fit, bool(needs & REFERENCE_POINTS))

        return estimate

    def _catchability(self, inputs: Inputs, data: Data, fit: AgeFit) -> Array:
        """Reported F per unit of effort, over the latest years with any."""
        rates = [index.values for index in data.indices.values() if index.kind == "cpue"]
        if not rates:
            return np.full(data.replicates, np.nan)
        per_effort = (rates[0] / data.catch)[:, -inputs.years.size :]
        ratio = reported_f(fit.f, self.fbar(inputs, data)) * per_effort
        order = np.argsort(ratio > 0.0, axis=1, kind="stable")[:, -self.recent_years :]
        return np.take_along_axis(ratio, order, axis=1).mean(axis=1)

    def _estimate(self, view: View, inputs: Inputs, fit: AgeFit, with_points: bool) -> Estimate:
        stock, q = self.outlook(inputs, view.data, fit), self._catchability(inputs, view.data, fit)
        points = ReferencePoints(*np.full((4, view.replicates), np.nan))
        converged = fit.converged
        if with_points:
            points, _ = self.reference(inputs, view.data, fit, stock)
            converged = converged & np.isfinite(points.f_msy)
        for unit, amount in view.committed:
            stock = stock.after(amount * q if unit == "effort" else amount, unit == "catch")
        return Estimate(
            *stock.standing(),
            *points,
            converged=converged,
            on_bound=fit.on_bound,
            catch_at=lambda f: stock.fished(f, False).catch,
            effort_at=lambda f: f / q,
        )

    def assess(self, data: Data, seed: int) -> Assessment:
        inputs = self.inputs(data)
        fit = self.fit(inputs, data, None)
        with np.errstate(all="ignore"):
            assessment = describe(self, inputs, data, fit)
        return self.extras(inputs, data, fit, assessment) if fit.converged[0] else assessment

    def history(self, data: Data) -> pd.DataFrame | None:
        inputs = self.inputs(data)
        fit = self.fit(inputs, data, None)
        return stock_series(inputs, fit, self.fbar(inputs, data)) if fit.converged[0] else None
