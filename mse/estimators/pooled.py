"""What the estimators of a single pool of biomass share: their series, checks and diagnostics."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.equations import surplus
from mse.core.data import Data, Index
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey, suggestion
from mse.core.estimate import Estimate, ForecastYear
from mse.core.ledger import Ledger
from mse.core.options import Either, NonNegative, Options
from mse.core.view import View
from mse.estimators.base import EVERYTHING, Assessment, Estimator, fit_table
from mse.estimators.examination import diagnose_fit
from mse.estimators.plausibility import unsupported_fit

ShapeNumber = Annotated[float, Field(ge=0.1, le=10)]
Shape = Annotated[Literal["schaefer", "fox"] | ShapeNumber, Either()]
FreeShape = Annotated[Literal["schaefer", "fox", "estimate"] | ShapeNumber, Either()]
Trials = Annotated[int, Field(ge=0, le=1_000_000)]
FEWEST_OBSERVATIONS = 5
_LEAST_CONTRAST = 1.3  # the largest biomass over the smallest
_LEAST_RECOVERY = 1.1  # a biomass over the smallest before it
NO_INDEX = (
    "this method needs effort or an index of biomass. Add a column to the data, or in a scenario "
    '[observation.indices.survey] with type = "biomass".'
)


class GivesIntervals(Options):
    confidence: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.8, description="Coverage of intervals."
    )

    @property
    def makes_intervals(self) -> bool:
        """Whether its other options ask for a bootstrap or a posterior."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _has_intervals(self) -> Self:
        if not self.makes_intervals:
            self.refuse("confidence", because="nothing here makes an interval.")
        return self


def check_series(catch: Array, observed: Array, parameters: int = 0) -> None:
    """Refuse one replicate's `catch` (year,) and `observed` (series, year) if they are too poor."""
    seen, fewest = observed > 0.0, max(FEWEST_OBSERVATIONS, parameters + 2)
    if (years := int(seen.any(axis=0).sum())) < FEWEST_OBSERVATIONS or seen.sum() < fewest:
        problem = (
            f"this fit needs at least {fewest} years with an index or effort, but has {years}."
        )
        raise BadKey("", f"{problem} Give it a longer history.")
    if not catch.max() > 0.0:
        raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")
    if all(
        np.ptp(row[has]) <= 1e-9 * row[has].max() for row, has in zip(observed, seen) if has.any()
    ):
        raise BadKey("", "the index is constant, so nothing shows how the stock answers fishing.")


def diagnose_contrast(biomass: Array) -> Iterator[Diagnostic]:
    """Warn if the fitted biomass, or an index of it, hardly changes or only ever falls."""
    biomass = biomass[np.isfinite(biomass)]
    if not biomass.size:
        return
    if biomass.max() < _LEAST_CONTRAST * biomass.min():
        text = "There is little contrast: the stock changes by under 30%, so its size is a guess."
        yield warning("little_contrast", text)
    elif (biomass < _LEAST_RECOVERY * np.minimum.accumulate(biomass)).all():
        yield warning(
            "one_way_trip",
            "The data are a one-way trip, with no contrast from a recovery. They can hardly tell a "
            "large, slow stock from a small, productive one.",
        )


def diagnose_bounds(cures: Mapping[str, str], on_bound: Flags) -> Iterator[Diagnostic]:
    """Fail a fit for each parameter that is on a bound. `cures` has their names, in order."""
    for (name, cure), is_on_bound in zip(cures.items(), on_bound):
        if is_on_bound:
            cause = f"{name} is on a bound of the search, so the data do not determine the stock."
            yield unsupported_fit("stock_on_bound", f"{cause} {cure}")


def diagnose_for_advice(estimator: Estimator, view: View, assess: Callable[[], Assessment]) -> None:
    """In real advice, judge the fit that `assess` describes as `mse assess` would."""
    if view.fit_diagnostics is not None:
        assessment = diagnose_fit(estimator, replace(view.data, ledger=Ledger()), assess)
        view.fit_diagnostics.extend(assessment.diagnostics)


def effort_position(data: Data, names: Iterable[str]) -> int | None:
    """The place among `names` of the data's first catch rate, which gives effort its units."""
    rates, used = (
        [name for name, index in data.indices.items() if index.kind == "cpue"],
        list(names),
    )
    return used.index(rates[0]) if rates and rates[0] in used else None


def surplus_estimate(
    view: View,
    biomass: Array,
    parameters: tuple[Array, Array, Array],
    growth: surplus.Growth,
    flags: tuple[Flags, Flags],
    last_f: Array | None = None,
) -> Estimate:
    """Carry a production stock with these r, K and q through the years whose quotas are set.

    `flags` say whether each fit converged, and whether it is on a bound. `last_f` is that of the
    last year of data, if the fit has one.
    """
    (r, k, q), intermediate = parameters, []
    for unit, amount in view.committed:
        target = surplus.f_for(amount, q, growth.discrete) if unit == "effort" else amount
        last_f, catch, end = surplus.fish_year(biomass, r, k, target, unit == "catch", growth)
        intermediate.append(ForecastYear(last_f, biomass, catch))
        biomass = end

    def forecast_at(f: Array) -> list[ForecastYear]:
        years, start = list(intermediate), biomass
        for _ in range(2):
            _, catch, end = surplus.fish_year(start, r, k, f, False, growth._replace(max_f=np.inf))
            years.append(ForecastYear(f, start, catch))
            start = end
        return years

    return Estimate(
        biomass,
        biomass,
        *surplus.reference_points(r, k, growth),
        *flags,
        catch_at=lambda f: surplus.fish_year(biomass, r, k, f, False, growth)[1],
        effort_at=lambda f: surplus.effort_for(f, q, growth.discrete),
        previous_f=last_f,
        forecast_at=forecast_at,
    )


class FitsIndices(Estimator):
    """An estimator that fits one or more indices of biomass, each with a weight."""

    weights: dict[str, NonNegative] = Field({}, description="By series; default 1 for each.")

    def series(self, data: Data) -> dict[str, Index]:
        indices = data.biomass_indices().items()
        return {name: index for name, index in indices if self.weights.get(name, 1.0) > 0.0}

    def position(self, data: Data, name: str | None, key: str) -> int:
        """The position of the series that the option `key` names: by default effort, or the first."""
        names = list(self.series(data))
        if name is not None and name not in names:
            raise BadKey(key, f"no such series is fitted. {suggestion(name, names)}")
        return (self.effort_series(data) or 0) if name is None else names.index(name)

    def observations(self, data: Data) -> Array:
        """The indices by (replicate, series, year)."""
        return np.stack([index.values for index in self.series(data).values()], axis=1)

    def log_observations(self, data: Data) -> Array:
        observed = self.observations(data)
        return np.log(np.where(observed > 0.0, observed, np.nan))

    def fit_tables(self, data: Data, fitted: Array) -> pd.DataFrame:
        """`Assessment.fits`, from the fitted values (series, year)."""
        parts = zip(self.series(data), self.observations(data)[0], fitted)
        return pd.concat([fit_table(name, data.years, *pair) for name, *pair in parts])

    def series_weights(self, data: Data) -> Array:
        return np.array([self.weights.get(name, 1.0) for name in self.series(data)])

    def effort_series(self, data: Data) -> int | None:
        """The position of the series that gives effort its units, if that is fitted."""
        return effort_position(data, self.series(data))

    def effort_catchability(self, data: Data, q: Array) -> Array:
        """Pick effort's catchability from those by (replicate, series), or NaN if there is no effort."""
        position = self.effort_series(data)
        return np.full(len(q), np.nan) if position is None else q[:, position]

    def account(self, data: Data, ledger: Ledger) -> None:
        names = list(self.series(data))
        if len(names) > 1:
            first = names[self.position(data, None, "")]
            ledger.say(f"Of the series fitted, {first} gives q and effort their units.")

    def provides(self, data: Data) -> frozenset[str]:
        return EVERYTHING - {"effort"} if self.effort_series(data) is None else EVERYTHING

    def check(self, data: Data) -> None:
        for name in self.weights:
            if name not in (known := data.biomass_indices()):
                raise BadKey(f"weights.{name}", f"no such series. {suggestion(name, known)}")
        if not self.series(data):
            raise BadKey("", NO_INDEX)
        check_series(data.catch[0], self.observations(data)[0])
