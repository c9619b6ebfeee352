"""What the regressions share: fitting, the forms of residual, resampling and the report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.core.view import View
from mse.estimators.base import Assessment, Estimator, fit_warnings
from mse.estimators.fitting import resampling
from mse.estimators.pooled import FEWEST_OBSERVATIONS, GivesIntervals, Trials
from mse.estimators.regression.solver import Solution, best_of, minimise
from operating_models.compiled import Array, Flags


def mean_of(values: Array) -> Array:
    """Of what is finite in each row, as a column."""
    seen = np.isfinite(values)
    return np.where(seen, values, 0.0).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Problem:
    """A regression for each replicate. Functions of theta also take many thetas for one data set."""

    response: str
    observed: Array  # (replicate, year), NaN where it is not used
    predict: Callable[[Array], Array]
    quantities: Callable[[Array], dict[str, Array]]
    names: list[str]
    bounds: list[tuple[Any, Any]]  # numbers, or columns by replicate
    starts: list[list[Any]]  # likewise
    proportional: bool = False
    simpler: "Problem | None" = None  # whose solution is the first start
    scale: Callable[[Array], Array] | None = None  # of the residuals; default the mean response

    def table(self, values: list[Any]) -> Array:
        return np.hstack(
            [np.broadcast_to(value, (len(self.observed), 1)) for value in values]
        ).astype(float)

    def residuals(self, theta: Array) -> Array:
        fitted = self.predict(theta)
        scale = (
            self.scale(theta)
            if self.scale
            else fitted
            if self.proportional
            else mean_of(np.abs(self.observed))
        )
        return np.where(np.isnan(self.observed), 0.0, (self.observed - fitted) / scale)

    def solve(self, earlier: Solution | None = None) -> Solution:
        """From the earlier solution, and where that fails or there is none, from every start."""
        lower, upper = (self.table(list(ends)) for ends in zip(*self.bounds))
        starts, wanted = (
            [self.table(start) for start in self.starts],
            np.ones(len(lower), dtype=bool),
        )
        if earlier is None:
            starts = [self.simpler.solve().theta, *starts] if self.simpler else starts
            best = minimise(self.residuals, starts.pop(0), lower, upper, wanted)
        else:
            warm = np.where(earlier.converged[:, None], earlier.theta, starts[0])
            best = minimise(self.residuals, warm, lower, upper, wanted)
            wanted = ~best.converged | best.on_bound.any(axis=1)
        for start in starts if wanted.any() else []:
            best = best_of(best, minimise(self.residuals, start, lower, upper, wanted), wanted)
        return best

    def r_squared(self, fitted: Array) -> float:
        seen = np.isfinite(self.observed[0])
        observed = self.observed[0, seen]
        return float(
            1.0 - ((observed - fitted[seen]) ** 2).sum() / ((observed - observed.mean()) ** 2).sum()
        )


class Regression(GivesIntervals, Estimator):
    real_data_only: ClassVar[tuple[str, ...]] = ("bootstrap", "jackknife")
    chunk_size = 256
    caution: ClassVar[tuple[str, ...]] = ()  # said of every fit

    exclude_years: list[int] = Field([], description="Leave their residuals out.")
    bootstrap: Trials = Field(0, description="Trials of the residual bootstrap, in `mse assess`.")
    jackknife: bool = Field(False, description="Refit without each year in turn, in `mse assess`.")

    def formulate(self, data: Data) -> Problem:
        raise NotImplementedError

    def estimate(
        self, view: View, theta: Array, found: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        raise NotImplementedError

    def complete(
        self, assessment: Assessment, data: Data, problem: Problem, best: Solution
    ) -> Assessment:
        """Add the method's own series, tables and warnings."""
        raise NotImplementedError

    def problem(self, data: Data) -> Problem:
        problem = self.formulate(data)
        return replace(
            problem,
            observed=np.where(np.isin(data.years, self.exclude_years), np.nan, problem.observed),
        )

    def check(self, data: Data) -> None:
        with np.errstate(all="ignore"):
            problem = self.problem(data)
        observed = problem.observed[0][np.isfinite(problem.observed[0])]
        if observed.size < (fewest := max(FEWEST_OBSERVATIONS, len(problem.names) + 2)):
            raise BadKey(
                "", f"this fit needs at least {fewest} usable years, but has {observed.size}."
            )
        if np.ptp(observed) <= 1e-9 * np.abs(observed).max():
            raise BadKey("", f"the {problem.response} is constant, so there is nothing to fit.")

    def has_data(self, data: Data) -> Flags:
        """By year, whether there is an observation that the user would expect to be fitted."""
        return data.catch[0] != 0.0

    def account(self, data: Data, ledger: Ledger) -> None:
        with np.errstate(all="ignore"):
            left_out = np.isnan(self.problem(data).observed[0]) & self.has_data(data)
        if years := spans(data.years[left_out]):
            ledger.say(
                f"The regression leaves out {years}. A year needs a value of each term, also in any "
                "earlier years that it draws on, and must not be in exclude_years."
            )

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        best: Solution | None = None

        def estimate(view: View) -> Estimate:
            nonlocal best
            problem = self.problem(view.data)
            best = problem.solve(best)
            found = problem.quantities(best.theta)
            flags = best.converged & (found["msy"] > 0.0), best.on_bound.sum(axis=1) > 0
            return self.estimate(view, best.theta, found, flags)

        return estimate

    def _resampled(self, problem: Problem, best: Solution, seed: int) -> dict[str, Array]:
        fitted, seen = problem.predict(best.theta)[0], np.isfinite(problem.observed[0])
        errors = (problem.observed[0] - fitted)[seen] / (
            fitted[seen] if problem.proportional else 1.0
        )

        def refit(uniform: Array) -> Solution:
            drawn = errors[(uniform * errors.size).astype(np.int64)]
            observed = np.where(
                seen, fitted + drawn * (fitted if problem.proportional else 1.0), np.nan
            )
            return replace(problem, observed=observed).solve(best)

        streams = Streams(seed, range(self.bootstrap), Timeline(0, 0, 0))
        return problem.quantities(
            resampling.refit_until_converged(refit, seen.shape, streams)[0].theta
        )

    def _jackknife(
        self, problem: Problem, best: Solution, data: Data
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        left_out = np.flatnonzero(np.isfinite(problem.observed[0]))
        without = np.where(
            np.arange(data.years.size) == left_out[:, None], np.nan, problem.observed
        )
        theta = replace(problem, observed=without).solve(best).theta
        table, foreseen = pd.DataFrame(problem.quantities(theta)), np.full(data.years.size, np.nan)
        foreseen[left_out] = problem.predict(theta)[np.arange(left_out.size), left_out]
        errors = (table.std(ddof=0, skipna=False) * np.sqrt(left_out.size - 1)).to_dict()
        table.insert(0, "year_left_out", data.years[left_out])
        return {
            "jackknife_r_squared": problem.r_squared(foreseen),
            "standard_errors": errors,
        }, table

    def assess(self, data: Data, seed: int) -> Assessment:
        for year in set(self.exclude_years) - set(data.years):
            raise BadKey("exclude_years", f"{year} is not in the data.")
        with np.errstate(all="ignore"):
            problem = self.problem(data)
            best = problem.solve()
            return self.complete(self._assessment(problem, best, data, seed), data, problem, best)

    def _assessment(self, problem: Problem, best: Solution, data: Data, seed: int) -> Assessment:
        observed, fitted, tables = problem.observed[0], problem.predict(best.theta)[0], {}
        estimates: dict[str, Any] = {
            k: float(v[0]) for k, v in problem.quantities(best.theta).items()
        }
        estimates["r_squared"] = problem.r_squared(fitted)
        estimates["sum_of_squares"] = float(np.nansum((observed - fitted) ** 2))
        warnings = [
            *fit_warnings(best.converged[0], problem.names, best.on_bound[0]),
            *self.caution,
        ]
        has_peak = estimates["msy"] > 0.0
        if best.converged[0] and not has_peak:
            warnings.append("The fitted yield has no maximum, so there is no MSY.")
        if self.bootstrap and best.converged[0]:
            table = resampling.summarise(
                estimates, self._resampled(problem, best, seed), self.confidence
            )
            estimates["intervals"], tables["intervals"] = resampling.intervals(table), table
        if self.jackknife and best.converged[0]:
            found, tables["jackknife"] = self._jackknife(problem, best, data)
            estimates |= found
        columns = {
            "year": data.years,
            "observed": observed,
            "fitted": fitted,
            "residual": observed - fitted,
        }
        fits = pd.DataFrame({"series": problem.response, **columns})
        series = pd.DataFrame({"year": data.years, "catch": data.catch[0]})
        method = str(self.model_dump(include={"type"})["type"])
        return Assessment(
            method, bool(best.converged[0]) and has_peak, estimates, series, fits, warnings, tables
        )
