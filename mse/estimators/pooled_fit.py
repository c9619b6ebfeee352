"""A model of one pool of biomass that is fitted to indices by least squares.

The production and delay-difference models each say how they are solved. How such a fit is judged,
bootstrapped, sampled and reported is written here once.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failures, warning
from mse.core.places import spans
from mse.core.streams import Streams
from mse.estimators.base import Assessment, yearly
from mse.estimators.fitting import resampling
from mse.estimators.fitting.posterior import Posterior, sample_posterior
from mse.estimators.fitting.priors import ParameterPrior
from mse.estimators.plausibility import unsupported_fit
from mse.estimators.pooled import FitsIndices, diagnose_bounds, diagnose_contrast

# Priors are weighed against the data's variance, which is first taken as that of a CV of 0.2, and is
# then found again from the residuals so many times.
FIRST_VARIANCE, VARIANCE_UPDATES = 0.04, 3
NUDGE = 1e-6  # in a parameter, for a finite difference
_SLIGHT_SHORTFALL = 0.1  # of a year's catch: a penalty lets a fit fall a little short at its limit
_LARGEST_SHORTFALL = 0.1  # of all the catch ever taken
_WIDEST_INTERVAL = 100.0  # its high end over its low end, past which an estimate says nothing
_STANDARD_ERRORS = 2.0 * 1.96  # in a 95% interval
_STATUS = "b_over_b_msy", "f_over_f_msy"


class PooledSolution(Protocol):
    """A batch of fitted stocks. The first axis of each array is the replicate, trial or draw."""

    @property
    def theta(self) -> Array: ...  # (parameter,)
    @property
    def squares(self) -> Array: ...
    @property
    def converged(self) -> Flags: ...
    @property
    def on_bound(self) -> Flags: ...  # (parameter + 1,) the last is for F
    @property
    def biomass(self) -> Array: ...  # (year + 1,) at the start of each year
    @property
    def f(self) -> Array: ...  # (year,)
    @property
    def catch(self) -> Array: ...  # (year,) what the fitted stock supplies
    @property
    def q(self) -> Array: ...  # (series,) in the last year
    @property
    def fitted(self) -> Array: ...  # (series, year)


_Solution = TypeVar("_Solution", bound=PooledSolution)


class PooledFit(ABC, Generic[_Solution]):
    """A model that has been fitted to each replicate of its data. Making one solves it.

    Only `best` and `is_sound` are for every replicate. The rest is for real data, which have one.
    """

    # For each of the stock's own parameters, which come first in theta, what to do if it is on a bound.
    cures: ClassVar[Mapping[str, str]]
    size_cure: ClassVar[str]  # what to do if the data leave the stock's size unknown

    options: FitsIndices
    data: Data
    priors: list[ParameterPrior]
    bounds: Array  # (replicate, lower or upper, parameter)
    weights: Array  # (replicate, series)
    absolute: Flags  # (series,) whether it has no catchability to concentrate out
    best: _Solution

    @property
    @abstractmethod
    def seasons(self) -> list[tuple[float, float]]:
        """The part of the year whose mean biomass each series follows."""

    @abstractmethod
    def at(self, thetas: Array) -> _Solution:
        """The stock under each of `thetas`, with no priors. It has converged if it takes every catch."""

    @abstractmethod
    def refit(self, log_index: Array) -> _Solution:
        """Fit the same catches to each of these sets of indices, by (trial, series, year)."""

    @abstractmethod
    def quantities(self, solution: _Solution) -> dict[str, Array]:
        """The estimates that are reported, by name and then by replicate."""

    @abstractmethod
    def paths(self, solution: _Solution) -> dict[str, Array]:
        """The columns of `Assessment.series`, by name and then by (replicate, year)."""

    @abstractmethod
    def diagnose_model(self) -> Iterator[Diagnostic]:
        """Say whether the search converged, and whatever else is particular to this model."""

    def statistics(self) -> dict[str, float]:
        """The estimates that describe the fit, and so have no interval."""
        return {"sum_of_squares": float(self.best.squares[0])}

    def free(self) -> Flags:
        """By parameter, whether the data alone place it."""
        lower, upper = self.bounds[0]
        return (lower < upper) & ~self.best.on_bound[0, :-1]

    @property
    def must_supply_catches(self) -> bool:
        return True

    @property
    def undetermined(self) -> Flags:
        """By (replicate, parameter of the stock), whether it is on a bound that no prior has set."""
        on_bound = self.best.on_bound[:, : len(self.cures)].copy()
        on_bound[:, [prior.position for prior in self.priors]] = False
        return on_bound

    @property
    def is_sound(self) -> Flags:
        return self.best.converged & ~self.undetermined.any(axis=1)

    @property
    def observed(self) -> Array:
        """The indices by (series, year)."""
        return self.options.observations(self.data)[0]

    def history(self) -> pd.DataFrame | None:
        """The biomass and F by year, or None if the fit has failed."""
        return yearly(self.data, self.best.biomass[0], self.best.f[0]) if self.is_sound[0] else None

    def bootstrap(self, streams: Streams) -> tuple[_Solution, int]:
        """A refit to resampled residuals for each replicate, and how many were drawn again."""
        observed, fitted = self.observed, self.best.fitted[0]

        def refit(uniform: Array) -> _Solution:
            return self.refit(np.log(resampling.resample(observed, fitted, uniform)))

        return resampling.refit_until_converged(refit, observed.shape, streams)

    def posterior(self, draws: int, seed: int) -> tuple[Posterior, _Solution]:
        """Draws of the parameters, and the stock that each gives, with no process errors."""

        def squares(thetas: Array) -> Array:
            stocks = self.at(thetas)
            return np.where(stocks.converged, stocks.squares, np.inf)

        freedom = int((self.observed > 0.0).sum() - (~self.absolute).sum())
        posterior = sample_posterior(squares, freedom, self.bounds[0], self.priors, draws, seed)
        return posterior, self.at(posterior.thetas)

    def _last_biomass_error(self) -> float:
        """The standard error of the log of the last year's biomass, by the delta method."""
        free, observed = self.free(), self.observed
        nudges = np.vstack([np.zeros(free.size), NUDGE * np.eye(free.size)[free]])
        near, seen = self.at(self.best.theta + nudges), observed > 0.0
        scale = np.broadcast_to(np.sqrt(self.weights[0])[:, None], seen.shape)[seen]
        logs, biomass = np.log(near.fitted[:, seen]) * scale, near.biomass[:, -2]
        slopes, of_biomass = (logs[1:] - logs[0]) / NUDGE, np.log(biomass[1:] / biomass[0]) / NUDGE
        freedom = max(seen.sum() - len(slopes) - len(observed), 1)
        variance = ((np.log(observed[seen]) * scale - logs[0]) ** 2).sum() / freedom
        information = slopes @ slopes.T + 1e-12 * np.eye(len(slopes))
        return float(np.sqrt(variance * of_biomass @ np.linalg.solve(information, of_biomass)))

    def _diagnose_size(self) -> Iterator[Diagnostic]:
        """Fail a fit that leaves the stock unknown, unless it has priors to say what is known."""
        if self.priors or not self.is_sound[0]:
            return
        if _STANDARD_ERRORS * self._last_biomass_error() > np.log(_WIDEST_INTERVAL):
            cause = "the 95% interval of the last biomass spans a factor of over"
            yield unsupported_fit("size_unknown", f"{cause} {_WIDEST_INTERVAL:g}. {self.size_cure}")

    def _diagnose_shortfall(self) -> Iterator[Diagnostic]:
        catch, supplied = self.data.catch[0], self.best.catch[0]
        short = supplied < (1.0 - _SLIGHT_SHORTFALL) * catch
        if not (self.must_supply_catches and short.any()):
            return
        years = spans(self.data.years[short])
        cure = "Check those catches, and the indices that follow them."
        if (catch - supplied)[short].sum() > _LARGEST_SHORTFALL * catch.sum():
            cause = f"its stock is too small to have supplied the catch of {years}. {cure}"
            yield unsupported_fit("catch_shortfall", cause)
        else:
            text = f"The fitted stock supplies only part of the catch of {years}. {cure}"
            yield warning("catch_shortfall", text)

    def assessment(self) -> Assessment:
        """The best fit with its diagnostics, and no intervals."""
        estimates = {name: float(values[0]) for name, values in self.quantities(self.best).items()}
        series = pd.DataFrame({name: values[0] for name, values in self.paths(self.best).items()})
        series.insert(0, "year", self.data.years[0] + np.arange(len(series)))
        diagnostics = [
            *self._diagnose_shortfall(),
            *self._diagnose_size(),
            *diagnose_bounds(self.cures, self.undetermined[0]),
            *self.diagnose_model(),
            *diagnose_contrast(self.best.biomass[0]),
        ]
        fits = self.options.fit_tables(self.data, self.best.fitted[0])
        return Assessment(
            self.options.method, estimates | self.statistics(), series, fits, diagnostics
        )

    def with_intervals(
        self, level: float, seed: int, *, trials: int = 0, draws: int = 0
    ) -> Assessment:
        """The assessment, with intervals from so many bootstrap `trials` or posterior `draws`."""
        assessment = self.assessment()
        if failures(assessment.diagnostics):
            return assessment
        if trials:
            return self._with_bootstrap(assessment, level, Streams.of_trials(seed, trials))
        return self._with_posterior(assessment, level, draws, seed) if draws else assessment

    def _with_bootstrap(self, assessment: Assessment, level: float, streams: Streams) -> Assessment:
        trials, redrawn = self.bootstrap(streams)
        series, paths = assessment.series.copy(), self.paths(trials)
        for name in _STATUS:
            series[[f"{name}_low", f"{name}_high"]] = [
                resampling.bc_interval(best, values, level)
                for best, values in zip(series[name], paths[name].T)
            ]
        diagnostics = list(assessment.diagnostics)
        if redrawn:
            text = f"{redrawn} bootstrap trials did not converge and were drawn again."
            diagnostics.append(warning("trials_redrawn", text))
        assessment = replace(assessment, series=series, diagnostics=diagnostics)
        return resampling.with_intervals(assessment, self.quantities(trials), level)

    def _with_posterior(
        self, assessment: Assessment, level: float, draws: int, seed: int
    ) -> Assessment:
        posterior, stocks = self.posterior(draws, seed)
        shares = [0.5 - level / 2.0, 0.5 + level / 2.0]
        series, paths = assessment.series.copy(), self.paths(stocks)
        for name in _STATUS:
            series[[f"{name}_low", f"{name}_high"]] = np.quantile(paths[name], shares, axis=0).T
        table = pd.DataFrame(self.quantities(stocks))
        ends = table.quantile(shares)
        summary = {
            "r_hat": posterior.r_hat,
            "effective_draws": posterior.effective_draws,
            "posterior_median": table.median().to_dict(),
            "intervals": {name: ends[name].tolist() for name in table},
        }
        return replace(
            assessment,
            estimates={**assessment.estimates, **summary},
            series=series,
            tables={"posterior": table},
            diagnostics=assessment.diagnostics + posterior.diagnostics,
        )
