"""What the estimators of a single pool of biomass share: their series, checks and warnings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.equations import surplus
from mse.core.data import Data, Index
from mse.core.errors import BadKey, suggestion
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.options import Either, NonNegative, Options
from mse.core.places import spans
from mse.core.view import View
from mse.estimators.base import EVERYTHING, Assessment, Estimator, fit_table
from mse.estimators.fitting.priors import Posterior
from mse.estimators.plausibility import Doubt

ShapeNumber = Annotated[float, Field(ge=0.1, le=10)]
Shape = Annotated[Literal["schaefer", "fox"] | ShapeNumber, Either()]
FreeShape = Annotated[Literal["schaefer", "fox", "estimate"] | ShapeNumber, Either()]
Trials = Annotated[int, Field(ge=0, le=1_000_000)]
FEWEST_OBSERVATIONS = 5
# Priors are weighed against the data's variance, which is first taken as that of a CV of 0.2, and is
# then found again from the residuals so many times.
FIRST_VARIANCE, VARIANCE_UPDATES = 0.04, 3
_SLIGHT_SHORTFALL = 0.1  # of a year's catch: a penalty lets a fit fall a little short at its limit
_LARGEST_SHORTFALL = 0.1  # of all the catch ever taken
_WIDEST_INTERVAL = 100.0  # its high end over its low end, past which an estimate says nothing
NUDGE = 1e-6  # in a parameter, for a finite difference
NO_INDEX = (
    "this method needs effort or an index of biomass. Add a column to the data, or in a scenario "
    '[observation.indices.survey] with type = "biomass".'
)


class GivesIntervals(Options):
    confidence: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.8, description="Coverage of intervals."
    )

    @model_validator(mode="after")
    def _has_intervals(self) -> Self:
        if not (getattr(self, "bootstrap", 0) or getattr(self, "posterior", 0)):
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


def contrast_warnings(biomass: Array) -> list[str]:
    """From the fitted biomass or index by year."""
    biomass = biomass[np.isfinite(biomass)]
    if biomass.size and biomass.max() < 1.3 * biomass.min():
        return ["There is little contrast: the stock changes by under 30%, so its size is a guess."]
    if biomass.size and (biomass < 1.1 * np.minimum.accumulate(biomass)).all():
        return [
            "The data are a one-way trip, with no contrast from a recovery. They can hardly tell a "
            "large, slow stock from a small, productive one."
        ]
    return []


def bound_causes(cures: Mapping[str, str], on_bound: Flags) -> list[str]:
    """Why a fit has failed, from the cure for each parameter and whether it is on a bound."""
    cause = "{} is on a bound of the search, so the data do not determine the stock. {}"
    return [
        str(Doubt(cause.format(*pair)))
        for pair, is_bounded in zip(cures.items(), on_bound)
        if is_bounded
    ]


def size_causes(
    fitted: Array, biomass: Array, observed: Array, weights: Array, cure: str
) -> list[str]:
    """Why a fit by least squares has failed, if by its own standard error it leaves the stock unknown.

    `fitted` (series, year) and the last `biomass` have a first axis: the fit, and then the fit with
    each free parameter raised by `NUDGE`.
    """
    seen = observed > 0.0
    scale = np.broadcast_to(np.sqrt(weights)[:, None], seen.shape)[seen]
    logs = np.log(fitted[:, seen]) * scale
    slopes, of_biomass = (logs[1:] - logs[0]) / NUDGE, np.log(biomass[1:] / biomass[0]) / NUDGE
    freedom = max(seen.sum() - len(slopes) - len(observed), 1)
    variance = ((np.log(observed[seen]) * scale - logs[0]) ** 2).sum() / freedom
    information = slopes @ slopes.T + 1e-12 * np.eye(len(slopes))
    error = np.sqrt(variance * of_biomass @ np.linalg.solve(information, of_biomass))
    if not 2.0 * 1.96 * error > np.log(_WIDEST_INTERVAL):
        return []
    cause = f"the 95% interval of the last biomass spans a factor of over {_WIDEST_INTERVAL:g}."
    return [str(Doubt(f"{cause} {cure}"))]


def failed_for(assessment: Assessment, causes: list[str]) -> Assessment:
    if not causes:
        return assessment
    return replace(assessment, converged=False, diagnostics=causes + assessment.warnings)


def with_shortfall(assessment: Assessment, data: Data, taken: Array) -> Assessment:
    """Judge a fit by `taken`, which is what its stock could supply of each year's catch."""
    catch = data.catch[0]
    short = taken < (1.0 - _SLIGHT_SHORTFALL) * catch
    if not short.any():
        return assessment
    years = spans(data.years[short])
    cure = "Check those catches, and the indices that follow them."
    if (catch - taken)[short].sum() > _LARGEST_SHORTFALL * catch.sum():
        cause = f"its stock is too small to have supplied the catch of {years}. {cure}"
        return failed_for(assessment, [str(Doubt(cause))])
    warning = f"The fitted stock supplies only part of the catch of {years}. {cure}"
    return replace(assessment, diagnostics=[warning, *assessment.warnings])


def with_posterior(
    assessment: Assessment, posterior: Posterior, draws: dict[str, Array], level: float
) -> Assessment:
    """`draws` are the quantities that each of the posterior's draws gives."""
    table = pd.DataFrame(draws)
    ends = table.quantile([0.5 - level / 2.0, 0.5 + level / 2.0])
    found = {
        "r_hat": posterior.r_hat,
        "effective_draws": posterior.effective_draws,
        "posterior_median": table.median().to_dict(),
        "intervals": {name: ends[name].tolist() for name in table},
    }
    return replace(
        assessment,
        estimates={**assessment.estimates, **found},
        tables={**assessment.tables, "posterior": table},
        diagnostics=assessment.warnings + posterior.warnings,
    )


def surplus_estimate(
    view: View,
    biomass: Array,
    parameters: tuple[Array, Array, Array],
    growth: surplus.Growth,
    flags: tuple[Flags, Flags],
) -> Estimate:
    """Carry a production stock with these r, K and q through the years whose quotas are set.

    `flags` say whether each fit converged, and whether it is on a bound.
    """
    r, k, q = parameters
    for unit, amount in view.committed:
        target = surplus.f_for(amount, q, growth.discrete) if unit == "effort" else amount
        biomass = surplus.fish_year(biomass, r, k, target, unit == "catch", growth)[2]
    return Estimate(
        biomass,
        biomass,
        *surplus.reference_points(r, k, growth),
        *flags,
        catch_at=lambda f: surplus.fish_year(biomass, r, k, f, False, growth)[1],
        effort_at=lambda f: surplus.effort_for(f, q, growth.discrete),
    )


class FitsIndices(Estimator):
    weights: dict[str, NonNegative] = Field({}, description="By series; default 1 for each.")

    def series(self, data: Data) -> dict[str, Index]:
        indices = data.biomass_indices().items()
        return {name: index for name, index in indices if self.weights.get(name, 1.0) > 0.0}

    def position(self, data: Data, name: str | None, key: str) -> int:
        """Of the series that the option `key` names; by default that of effort, or the first."""
        names = list(self.series(data))
        if name is not None and name not in names:
            raise BadKey(key, f"no such series is fitted. {suggestion(name, names)}")
        return (self.effort_series(data) or 0) if name is None else names.index(name)

    def observations(self, data: Data) -> Array:
        """By (replicate, series, year)."""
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
        """The position of the data's first catch rate, which gives effort its units, if it is used."""
        rates = [name for name, index in data.indices.items() if index.kind == "cpue"]
        used = list(self.series(data))
        return used.index(rates[0]) if rates and rates[0] in used else None

    def effort_catchability(self, data: Data, q: Array) -> Array:
        """From the catchabilities (replicate, series); NaN with no effort series."""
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
