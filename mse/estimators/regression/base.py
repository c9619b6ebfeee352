"""What the regressions share: their checks, their use in the loop, resampling and the report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.core.view import View
from mse.estimators.base import Assessment, Estimator, fit_warnings
from mse.estimators.fitting import resampling
from mse.estimators.pooled import FEWEST_OBSERVATIONS, GivesIntervals, Trials, bound_causes
from mse.estimators.regression.problem import Problem
from mse.estimators.regression.solver import Solution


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
        problem, excluded = self.formulate(data), np.isin(data.years, self.exclude_years)
        return replace(problem, observed=np.where(excluded, np.nan, problem.observed))

    def check(self, data: Data) -> None:
        with np.errstate(all="ignore"):
            problem = self.problem(data)
        observed = problem.observed[0][np.isfinite(problem.observed[0])]
        if observed.size < (fewest := max(FEWEST_OBSERVATIONS, len(problem.parameters) + 2)):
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
            is_sound = best.converged & ~best.on_bound.any(axis=1)
            flags = is_sound & (found["msy"] > 0.0), best.on_bound.sum(axis=1) > 0
            return self.estimate(view, best.theta, found, flags)

        return estimate

    def _resampled(self, problem: Problem, best: Solution, seed: int) -> dict[str, Array]:
        fitted, seen = problem.predict(best.theta)[0], np.isfinite(problem.observed[0])
        scale = fitted if problem.proportional else np.ones(fitted.size)
        errors = (problem.observed[0] - fitted)[seen] / scale[seen]

        def refit(uniform: Array) -> Solution:
            drawn = errors[(uniform * errors.size).astype(np.int64)]
            observed = np.where(seen, fitted + drawn * scale, np.nan)
            return replace(problem, observed=observed).solve(best)

        streams = Streams.of_trials(seed, self.bootstrap)
        trials, _ = resampling.refit_until_converged(refit, seen.shape, streams)
        return problem.quantities(trials.theta)

    def _jackknife(
        self, problem: Problem, best: Solution, data: Data
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        """One trial for each year, which is left out of the fit and then predicted from it."""
        left_out = np.flatnonzero(np.isfinite(problem.observed[0]))
        hidden = np.arange(data.years.size) == left_out[:, None]  # (trial, year)
        trials = replace(problem, observed=np.where(hidden, np.nan, problem.observed)).solve(best)
        deterministic = np.full(data.years.size, np.nan)
        deterministic[left_out] = problem.predict(trials.theta)[hidden]
        table = pd.DataFrame(problem.quantities(trials.theta))
        errors = (table.std(ddof=0, skipna=False) * np.sqrt(left_out.size - 1)).to_dict()
        table.insert(0, "year_left_out", data.years[left_out])
        found = {"jackknife_r_squared": problem.r_squared(deterministic), "standard_errors": errors}
        return found, table

    def assess(self, data: Data, seed: int) -> Assessment:
        for year in set(self.exclude_years) - set(data.years):
            raise BadKey("exclude_years", f"{year} is not in the data.")
        with np.errstate(all="ignore"):
            problem = self.problem(data)
            best = problem.solve()
            assessment = self._assessment(problem, best, data)
            if assessment.converged:
                assessment = self._with_uncertainty(assessment, problem, best, data, seed)
            return self.complete(assessment, data, problem, best)

    def _assessment(self, problem: Problem, best: Solution, data: Data) -> Assessment:
        observed, fitted = problem.observed[0], problem.predict(best.theta)[0]
        estimates = {name: float(x[0]) for name, x in problem.quantities(best.theta).items()}
        estimates["r_squared"] = problem.r_squared(fitted)
        estimates["sum_of_squares"] = float(np.nansum((observed - fitted) ** 2))
        converged, has_peak = bool(best.converged[0]), estimates["msy"] > 0.0
        cures = {parameter.name: parameter.cure for parameter in problem.parameters}
        causes = bound_causes(cures, best.on_bound[0])
        warnings = fit_warnings(converged, [], [])
        if converged and not has_peak:
            warnings.append("The fitted yield has no maximum, so there is no MSY.")
        fits = pd.DataFrame({"series": problem.response, "year": data.years, "observed": observed})
        fits = fits.assign(fitted=fitted, residual=observed - fitted)
        series = pd.DataFrame({"year": data.years, "catch": data.catch[0]})
        is_sound = converged and has_peak and not causes
        warnings = list(self.caution) if is_sound else causes + warnings
        return Assessment(self.method, is_sound, estimates, series, fits, warnings)

    def _with_uncertainty(
        self, assessment: Assessment, problem: Problem, best: Solution, data: Data, seed: int
    ) -> Assessment:
        estimates, tables = dict(assessment.estimates), {}
        if self.bootstrap:
            trials = self._resampled(problem, best, seed)
            tables["intervals"] = resampling.summarise(estimates, trials, self.confidence)
            estimates["intervals"] = resampling.intervals(tables["intervals"])
        if self.jackknife:
            found, tables["jackknife"] = self._jackknife(problem, best, data)
            estimates |= found
        return replace(assessment, estimates=estimates, tables=tables)
