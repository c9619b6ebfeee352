"""What the estimators at age assume, and the inputs and forecast that follow from it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from fishery_math.equations import equilibrium
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.life import Biology
from fishery_math.equations.reference import ReferencePoints
from mse.core.at_age import RateAtAge, ShareAtAge, WeightAtAge, positions, tabulate
from mse.core.data import Data
from mse.core.distributions import refuse_distributions
from mse.core.errors import BadKey
from mse.core.options import AgeRange, Count, Either, Interval
from mse.core.requests import FEWEST_AGES, AgeRequest
from mse.estimators.assumptions import AssumesRecruitment
from mse.estimators.at_age import support, unknown_biology
from mse.estimators.at_age.forecast import Averaging, Forecast, forecast_from, proxy_points
from mse.estimators.at_age.inputs import (
    ONLY_FOR_SAM,
    AgeFit,
    AgeInputs,
    fitted_biology,
    make_inputs,
    spawning_biomass,
)
from mse.estimators.base import Reconstruction
from mse.estimators.stock_recruit import fit_curve, pairs

NO_AGES = (
    "this method needs the catch at age. In a scenario, use an age_structured stock and add "
    "catch_at_age = { samples = 500 } or { cv = 0.1 } under [observation]."
)
_REPLACEABLE = ("natural_mortality", "weight", "maturity")


def _ones_for_missing(values: Array) -> Array:
    return values if np.isfinite(values.sum()) else np.nan_to_num(values, nan=1.0)


class AgeOptions(AssumesRecruitment, Reconstruction):
    needs_every_catch: ClassVar[bool] = False
    # Whether it takes catch fleets apart, biology with gaps, and every kind of biomass index.
    has_sam_data: ClassVar[bool] = False

    first_year: int | None = Field(None, description="Leave out the data before this.")
    natural_mortality: RateAtAge | None = Field(None, description="In place of the data's.")
    weight: WeightAtAge | None = Field(None, description="In place of the stock and catch weights.")
    maturity: ShareAtAge | None = Field(None, description="In place of the data's.")
    discard_survival: ShareAtAge | None = Field(
        None, description="The share of discards that lives. Default: the operating model's, or 0."
    )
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
    selectivity_years: Count | None = Field(
        None, description="Or it averages selectivity and the landed share over this many."
    )
    recruitment_years: Count = Field(
        10, description="It takes the geometric mean of their recruits."
    )
    recruitment_from: int | None = Field(None, description="Or of all recruits since this year.")
    f_msy_proxy: (
        Annotated[Literal["f_max", "f_0.1"] | Annotated[float, Field(gt=0, lt=1)], Either()] | None
    ) = Field(
        None,
        description="Reference points from per-recruit values and mean recruitment instead of a "
        "curve. A number is the share of unfished SSB per recruit to leave.",
    )

    @model_validator(mode="after")
    def _one_span_of_recruits(self) -> Self:
        if self.recruitment_from is not None:
            self.refuse("recruitment_years", because="recruitment_from says which years to use.")
        return self

    @property
    def takes_early(self) -> bool:
        """Whether it uses the surveys of the year after the last catch."""
        return False

    @property
    def years_before_early(self) -> int:
        """How many years stand in for one with only surveys, which is among the `recent_years`."""
        return max(self.recent_years - 1, 1)

    def usable(self, inputs: AgeInputs) -> AgeInputs:
        """Drop the series that the method cannot use."""
        return inputs

    def data_request(self) -> AgeRequest:
        refuse_distributions(self)

        def replacement(key: str) -> Callable[[Integers, Integers], Array]:
            def table(ages: Integers, years: Integers) -> Array:
                values = tabulate(getattr(self, key), ages, years, key)[:, 0]
                return np.broadcast_to(values, (years.size, ages.size))

            return table

        return AgeRequest(
            first_year=self.first_year,
            plus_group=self.plus_group,
            replaced={key: replacement(key) for key in self.given(*_REPLACEABLE)},
            timed=frozenset(self.seasons),
            every_catch=self.needs_every_catch,
            has_options=True,
            early=self.takes_early,
        )

    def _with_stated_biology(self, data: Data) -> Data:
        """Return simulated data from this estimator's first year, and with its biology."""
        data = data.since(self.first_year)
        assert data.biology is not None
        ages, parts = data.ages, data.biology._asdict()
        for key in self.given(*_REPLACEABLE):
            table = tabulate(getattr(self, key), ages, data.years, key).swapaxes(0, 1)
            parts[key] = np.broadcast_to(table, (1, data.years.size, ages.size)).copy()
        if self.weight is not None:
            parts["catch_weight"] = parts["weight"]
        if ages[0] == 0 and not isinstance(self.maturity, list | None):
            parts["maturity"][..., 0] = 0.0  # as the same curve gives a simulated stock
        stated = {*self.given(*_REPLACEABLE), *(["catch_weight"] if self.given("weight") else [])}
        observed = {key: part for key, part in data.observed_biology.items() if key not in stated}
        fleets = {
            name: fleet._replace(
                weight=np.broadcast_to(parts["weight"], fleet.weight.shape), observed_weight=None
            )
            if "weight" in stated
            else fleet
            for name, fleet in data.catch_fleets.items()
        }
        return replace(
            data, biology=Biology(**parts), observed_biology=observed, catch_fleets=fleets
        )

    def _with_stated_survival(self, data: Data) -> Data:
        if data.retention is None:
            raise BadKey("discard_survival", "cannot apply: the data show no discards.")
        table = tabulate(self.discard_survival, data.ages, data.years, "discard_survival")
        survival = np.broadcast_to(table.swapaxes(0, 1), data.retention.survival.shape).copy()
        fleets = {
            name: fleet._replace(
                retention=fleet.retention and fleet.retention._replace(survival=survival)
            )
            for name, fleet in data.catch_fleets.items()
        }
        retention = data.retention._replace(survival=survival)
        return replace(data, retention=retention, catch_fleets=fleets)

    def _pooled(self, data: Data) -> Data:
        """Return simulated data with this estimator's plus group."""
        if self.plus_group is None or self.plus_group is False:
            return data
        if self.plus_group < (least := data.first_age + FEWEST_AGES - 1):
            raise BadKey("plus_group", f"leaves fewer than 3 ages. Make it {least} or more.")
        kept = positions([data.first_age, self.plus_group], data.ages, "plus_group")
        return data.with_ages(kept.stop)

    def assumed(self, data: Data) -> Data:
        """Apply this estimator's options to the data. Most are applied to real data by the reader."""
        if data.catch_at_age is None or data.biology is None:
            raise BadKey("", NO_AGES)
        if data.ledger is None:
            data = self._pooled(self._with_stated_biology(data))
        if self.discard_survival is not None:
            data = self._with_stated_survival(data)
        indices = dict(data.indices)
        for name, (start, end) in self.seasons.items():
            indices[name] = replace(data.index(name, f"seasons.{name}"), season=(start, end))
        return replace(data, indices=indices)

    def lacking(self, data: Data) -> list[str]:
        """List which of the weight and the maturity neither the data nor these options give."""
        if data.biology is None:
            return []
        keys = [key for key in ("weight", "maturity") if getattr(self, key) is None]
        return [
            key for key in keys if np.isnan(getattr(data.biology, key)[0, : data.years.size]).any()
        ]

    def unknowable(self, data: Data) -> frozenset[str]:
        return unknown_biology.unknowable(self.lacking(data), self.f_msy_proxy)

    def inputs(self, data: Data) -> AgeInputs:
        if (data.catch_fleets or data.observed_biology) and not self.has_sam_data:
            early_year = data.early and replace(data.early, observed_biology={})
            data = replace(data, catch_fleets={}, observed_biology={}, early=early_year)
        early = self.takes_early and data.early is not None
        data = self.assumed(data.with_early() if early else data)
        assert data.biology is not None
        # Whatever rests on these ones is `unknowable`, and is not given.
        m, *others = data.biology
        data = replace(data, biology=Biology(m, *map(_ones_for_missing, others)))
        if self.indices is not None:
            data = replace(
                data, indices={name: data.index(name, "indices") for name in self.indices}
            )
        if self.plus_group is False:
            data = data.with_ages(data.ages.size + 1)
        inputs = make_inputs(data)._replace(early=early)
        if not self.has_sam_data:
            inputs = inputs.only(inputs.series.kind != ONLY_FOR_SAM)
        return self.usable(inputs)

    def fbar(self, inputs: AgeInputs, data: Data) -> slice:
        """Return the positions of the ages whose mean F is reported, or none for the largest F."""
        ages = self.fbar_ages or data.assumed.fbar_ages
        return positions(ages, inputs.ages, "fbar_ages") if ages else slice(0, 0)

    def averaging(self, inputs: AgeInputs) -> Averaging:
        recruits = self.recruitment_years
        if self.recruitment_from is not None:
            recruits = int((inputs.years >= self.recruitment_from).sum())
        return Averaging(self.recent_years, self.selectivity_years or self.recent_years, recruits)

    def first_forecast_year(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> Forecast:
        """Return the stock in the year after the last catch."""
        past = inputs.through_last_catch()
        fished, fbar = fit.first(past.years.size), self.fbar(inputs, data)
        biology = fitted_biology(past, fished)
        stock = forecast_from(fished, biology, fbar, self.averaging(past))
        stock = stock.landing_as_lately(past, self.averaging(past).selectivity)
        return stock._replace(numbers=fit.numbers[:, -1].copy()) if inputs.early else stock

    def reference(
        self, inputs: AgeInputs, data: Data, fit: AgeFit, stock: Forecast
    ) -> tuple[ReferencePoints, support.CurveSupport | None]:
        """Return the reference points that the data support, and with a curve, why any are NaN."""
        recruits = fit.numbers[..., 0].copy()
        if self.f_msy_proxy is not None:
            return proxy_points(self.f_msy_proxy, stock, recruits.mean(axis=1)), None
        ssb, slope = spawning_biomass(fit, fitted_biology(inputs, fit)), self.compensation(data)
        if slope is not None:
            slope = slope / equilibrium.unfished_ssb_per_recruit(stock.biology, stock.fishery)
        spawned = pairs(ssb, recruits, inputs.first_age)
        fitted = fit_curve(self.curve_name(data), *spawned, slope, self.exponent(data))
        points = equilibrium.reference_points(stock.biology, stock.fishery, fitted.curve)
        f = reported_f(fit.f, self.fbar(inputs, data))
        curve_support = support.curve_support(points, fitted, ssb, f, knows_shape=slope is not None)
        return curve_support.withheld_from(points), curve_support
