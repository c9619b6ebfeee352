"""What the regressions share: their checks, their use in the loop, resampling and the report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.curve_fitting import LeastSquares
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.core.view import View
from mse.estimators.base import Assessment, Estimator, diagnose_search
from mse.estimators.fitting import resampling
from mse.estimators.pooled import FEWEST_OBSERVATIONS, GivesIntervals, Trials, diagnose_bounds
from mse.estimators.regression.problem import RegressionProblem


class Regression(GivesIntervals, Estimator):
    """An estimator that is a small regression, written in NumPy, with no stock to project."""

    real_data_only: ClassVar[tuple[str, ...]] = ("bootstrap", "jackknife")
    chunk_size = 256
    diagnostics: ClassVar[tuple[Diagnostic, ...]] = ()  # of the method itself, for every sound fit

    exclude_years: list[int] = Field([], description="Leave their residuals out.")
    bootstrap: Trials = Field(0, description="Trials of the residual bootstrap, in `mse assess`.")
    jackknife: bool = Field(False, description="Refit without each year in turn, in `mse assess`.")

    @property
    def makes_intervals(self) -> bool:
        return self.bootstrap > 0

    def formulate(self, data: Data) -> RegressionProblem:
        """State the regression for each replicate of the data."""
        raise NotImplementedError

    def estimate(
        self, view: View, theta: Array, quantities: dict[str, Array], flags: tuple[Flags, Flags]
    ) -> Estimate:
        """Make a fit into an estimate. `flags` say whether it converged, and is on a bound."""
        raise NotImplementedError

    def complete(
        self, assessment: Assessment, data: Data, problem: RegressionProblem, best: LeastSquares
    ) -> Assessment:
        """Add the method's own series, tables and warnings."""
        raise NotImplementedError

    def problem(self, data: Data) -> RegressionProblem:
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
        best: LeastSquares | None = None

        def estimate(view: View) -> Estimate:
            nonlocal best
            problem = self.problem(view.data)
            best = problem.solve(best)
            quantities = problem.model.quantities(best.theta)
            is_sound = best.converged & ~best.on_bound.any(axis=1)
            flags = is_sound & (quantities["msy"] > 0.0), best.on_bound.sum(axis=1) > 0
            return self.estimate(view, best.theta, quantities, flags)

        return estimate

    def _resampled(
        self, problem: RegressionProblem, best: LeastSquares, seed: int
    ) -> dict[str, Array]:
        fitted, seen = problem.model.predict(best.theta)[0], np.isfinite(problem.observed[0])
        scale = fitted if problem.proportional else np.ones(fitted.size)
        errors = (problem.observed[0] - fitted)[seen] / scale[seen]

        def refit(uniform: Array) -> LeastSquares:
            drawn = errors[(uniform * errors.size).astype(np.int64)]
            observed = np.where(seen, fitted + drawn * scale, np.nan)
            return replace(problem, observed=observed).solve(best)

        streams = Streams.of_trials(seed, self.bootstrap)
        trials, _ = resampling.refit_until_converged(refit, seen.shape, streams)
        return problem.model.quantities(trials.theta)

    def _jackknife(
        self, problem: RegressionProblem, best: LeastSquares, data: Data
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        """One trial for each year, which is left out of the fit and then predicted from it."""
        left_out = np.flatnonzero(np.isfinite(problem.observed[0]))
        hidden = np.arange(data.years.size) == left_out[:, None]  # (trial, year)
        trials = replace(problem, observed=np.where(hidden, np.nan, problem.observed)).solve(best)
        predicted = np.full(data.years.size, np.nan)
        predicted[left_out] = problem.model.predict(trials.theta)[hidden]
        table = pd.DataFrame(problem.model.quantities(trials.theta))
        errors = (table.std(ddof=0, skipna=False) * np.sqrt(left_out.size - 1)).to_dict()
        table.insert(0, "year_left_out", data.years[left_out])
        r_squared = problem.r_squared(predicted)
        return {"jackknife_r_squared": r_squared, "standard_errors": errors}, table

    def assess(self, data: Data, seed: int) -> Assessment:
        if strays := [year for year in self.exclude_years if year not in data.years]:
            raise BadKey("exclude_years", f"{strays[0]} is not in the data.")
        with np.errstate(all="ignore"):
            problem = self.problem(data)
            best = problem.solve()
            assessment = self._assessment(problem, best, data)
            if assessment.converged:
                assessment = self._with_uncertainty(assessment, problem, best, data, seed)
            return self.complete(assessment, data, problem, best)

    def _assessment(self, problem: RegressionProblem, best: LeastSquares, data: Data) -> Assessment:
        observed, fitted = problem.observed[0], problem.model.predict(best.theta)[0]
        estimates = {name: float(x[0]) for name, x in problem.model.quantities(best.theta).items()}
        estimates["r_squared"] = problem.r_squared(fitted)
        estimates["sum_of_squares"] = float(np.nansum((observed - fitted) ** 2))
        cures = {parameter.name: parameter.cure for parameter in problem.parameters}
        diagnostics = [
            *diagnose_bounds(cures, best.on_bound[0]),
            *diagnose_search(best.converged[0]),
        ]
        if best.converged[0] and not estimates["msy"] > 0.0:
            text = "The fitted yield has no maximum, so there is no MSY."
            diagnostics.append(failure("no_msy", text))
        fits = pd.DataFrame({"series": problem.response, "year": data.years, "observed": observed})
        fits = fits.assign(fitted=fitted, residual=observed - fitted)
        series = pd.DataFrame({"year": data.years, "catch": data.catch[0]})
        return Assessment(
            self.method, estimates, series, fits, diagnostics or list(self.diagnostics)
        )

    def _with_uncertainty(
        self,
        assessment: Assessment,
        problem: RegressionProblem,
        best: LeastSquares,
        data: Data,
        seed: int,
    ) -> Assessment:
        if self.bootstrap:
            trials = self._resampled(problem, best, seed)
            assessment = resampling.with_intervals(assessment, trials, self.confidence)
        if self.jackknife:
            estimates, table = self._jackknife(problem, best, data)
            assessment = replace(
                assessment,
                estimates={**assessment.estimates, **estimates},
                tables={**assessment.tables, "jackknife": table},
            )
        return assessment
