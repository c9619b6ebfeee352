"""The `spict` estimator."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Optimum
from mse.core.data import Data, Index
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey, suggestion
from mse.core.estimate import Estimate, years_back
from mse.core.ledger import Ledger
from mse.core.options import Either, Fraction, Options, Positive
from mse.core.places import listed, spans
from mse.core.requests import SeriesRequest
from mse.core.view import View
from mse.estimators.base import EVERYTHING, Assessment, Reconstruction
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.estimators.pooled import (
    NO_INDEX,
    ShapeNumber,
    check_series,
    diagnose_contrast,
    effort_position,
)
from mse.estimators.pooled_draws import DrawnPool, sound_fit
from mse.estimators.spict import assessment, draws, forecast
from mse.estimators.spict.equations import SpictInputs, TimedIndex, TimeGrid, names
from mse.estimators.spict.fit import SpictFit, fit_spict, refit
from mse.estimators.spict.times import observation_times
from mse.estimators.state_space_checks import parameter_table

_FIRST_NODE = math.exp(-0.2234)  # the R package's 0.8, as it rounds it
# Noisy recruitment can look like a tiny stock that renews itself many times a year. A scientist would
# reject such a fit, but in the loop no one looks. The stochastic reference points break down at 2.
MAX_F_MSY = 1.5


class LogPrior(Options):
    """A normal prior on the logarithm of a quantity."""

    median: Positive = Field(description="Of the quantity itself.")
    sd: Positive = Field(description="Of its logarithm.")


OptionalPrior = Annotated[LogPrior | Literal[False], Either()]
# With no prior at all these can run off without end.
_SWITCHED_OFF = {
    "n": LogPrior(median=2.0, sd=10.0),
    "alpha": LogPrior(median=1.0, sd=10.0),
    "beta": LogPrior(median=1.0, sd=10.0),
}


class SpictPriors(Options):
    """False removes one. As in the R package, n, alpha and beta then keep a prior with an sd of 10."""

    n: OptionalPrior = Field(LogPrior(median=2.0, sd=2.0), description="The shape.")
    alpha: OptionalPrior = Field(
        LogPrior(median=1.0, sd=2.0), description="Each index's error over sd_b."
    )
    beta: OptionalPrior = Field(LogPrior(median=1.0, sd=2.0), description="sd_c over sd_f.")
    initial_depletion: OptionalPrior = Field(
        LogPrior(median=_FIRST_NODE, sd=10.0), description="First B/K."
    )
    initial_f: OptionalPrior = Field(
        LogPrior(median=_FIRST_NODE, sd=10.0), description="The first F."
    )
    r: OptionalPrior = Field(False, description="The rate of increase.")
    k: OptionalPrior = Field(False, description="The carrying capacity.")
    m: OptionalPrior = Field(False, description="The deterministic MSY.")
    q: OptionalPrior = Field(False, description="The first index's catchability.")
    sd_b: OptionalPrior = Field(False, description="The process error in biomass.")
    sd_f: OptionalPrior = Field(False, description="The yearly step of ln F.")
    sd_c: OptionalPrior = Field(False, description="The error in a catch.")
    sd_i: OptionalPrior = Field(False, description="The error in each index.")


class Spict(Reconstruction):
    """A production model in continuous time, with errors in biomass, F, catches and indices."""

    chunk_size = 64
    is_costly = True
    uncertainties: ClassVar[tuple[Uncertainty, ...]] = ("covariance",)
    real_data_only = (*Reconstruction.real_data_only, "intermediate_years")

    type: Literal["spict"]
    shape: Annotated[Literal["estimate", "schaefer"] | ShapeNumber, Either()] = Field(
        "estimate", description="Or Pella and Tomlinson's n, which cannot be 1."
    )
    steps_per_year: int = Field(16, ge=1, le=64, description="Of the grid in time.")
    index_timing: Literal["mean", "start"] = Field(
        "mean",
        description="Indices are of mid-year, or of 1 January. If this is not set, one that is "
        "simulated or has a column of times is of its own time.",
    )
    times: dict[str, Fraction] = Field({}, description="By index, its time as a share of the year.")
    indices: list[str] | None = Field(None, min_length=1, description="Which to use; default all.")
    priors: SpictPriors = Field(SpictPriors(), description="The defaults are the R package's.")
    fixed: dict[str, Positive] = Field(
        {}, description="To hold: k, f_msy_deterministic, sd_b, sd_f, sd_c, q_<index>, sd_<index>."
    )
    max_f_msy: Positive | None = Field(
        None, description="A bound on the search. Default: 1.5 in the loop, and none on real data."
    )
    intermediate_years: int = Field(
        0, ge=0, le=10, description="At the last F, between the data and the year of `tac`."
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if "n" in self.fixed:
            self.refuse("shape", because="n is in `fixed`.")
        if abs(self._fixed.get("n", 2.0) - 1.0) < 1e-3:
            key = "fixed.n" if "n" in self.fixed else "shape"
            raise BadKey(
                key, "cannot be 1, where the model has no value. For Fox's curve use 1.01."
            )
        return self

    @property
    def _fixed(self) -> dict[str, float]:
        if self.shape == "estimate":
            return self.fixed
        return self.fixed | {"n": 2.0 if isinstance(self.shape, str) else self.shape}

    @property
    def sized_by_catches(self) -> bool:
        scaled = any(name == "k" or name.startswith("q_") for name in self.fixed)
        return not (scaled or self.priors.k or self.priors.q)

    @property
    def states_process_error(self) -> bool:
        return bool(self.priors.sd_b) or "sd_b" in self.fixed

    def series(self, data: Data) -> dict[str, Index]:
        known = data.biomass_indices()
        for key, chosen in (("indices", self.indices or []), ("times", self.times)):
            if strays := [name for name in chosen if name not in known]:
                raise BadKey(
                    key, f"there is no index '{strays[0]}'. {suggestion(strays[0], known)}"
                )
        return {name: index for name, index in known.items() if name in (self.indices or known)}

    def data_request(self) -> SeriesRequest:
        return SeriesRequest(with_gaps=True)

    def prepare(self, data: Data) -> Data:
        """Make each index's season the time that it is taken to be of."""
        indices = {
            name: replace(index, season=(float(self._times(data, name).mean()),) * 2)
            for name, index in data.indices.items()
        }
        return replace(data, indices=indices)

    def _times(self, data: Data, name: str) -> Array:
        if name in self.times:
            return np.full(data.years.size, self.times[name])
        if self.given("index_timing"):
            return np.full(data.years.size, 0.5 if self.index_timing == "mean" else 0.0)
        if data.ledger is not None and (stated := observation_times(data, name)) is not None:
            return stated
        return np.full(data.years.size, sum(data.indices[name].season) / 2)

    def inputs(self, data: Data) -> SpictInputs:
        series = {
            n: TimedIndex(i.values, self._times(data, n)) for n, i in self.series(data).items()
        }
        default = MAX_F_MSY if data.ledger is None else math.inf
        stated = {name: prior or _SWITCHED_OFF.get(name) for name, prior in self.priors}
        priors = {name: (math.log(p.median), p.sd) for name, p in stated.items() if p}
        return SpictInputs(
            TimeGrid(data.years.size, self.steps_per_year),
            np.where(np.isin(data.years, data.assumed.unknown_catches), np.nan, data.catch),
            series,
            priors,
            self._fixed,
            self.max_f_msy or default,
        )

    def check(self, data: Data) -> None:
        if not (series := self.series(data)):
            raise BadKey("", NO_INDEX)
        observed = np.array([index.values[0] for index in series.values()])
        check_series(np.nan_to_num(data.catch[0]), observed)
        if len(set(known := names(self.inputs(data)))) < len(known):
            raise BadKey("", "an index is named b, c or f, like another of its errors. Rename it.")
        if strays := [name for name in self.fixed if name not in known]:
            problem = f"there is no such parameter. It has {listed(known)}."
            raise BadKey(f"fixed.{strays[0]}", problem)

    def account(self, data: Data, ledger: Ledger) -> None:
        if years := spans(data.years[np.isnan(data.catch[0])]):
            ledger.say(f"it is missing in {years}, so the model's own is used.", "catch")
        for name, (values, times) in self.inputs(data).indices.items():
            first, last = (end(times[values[0] > 0.0]) for end in (np.min, np.max))
            when = f"{first:.3g} to {last:.3g}" if last - first > 1e-9 else f"{first:.3g}"
            rate = "the catch over it is the index, " if name.startswith("effort") else ""
            ledger.say(f"{rate}taken at {when} of the way through the year.", name)
        year = data.years[-1]
        ledger.say(f"The latest biomass is that of 1 January {year + 1}, and F the mean of {year}.")

    def provides(self, data: Data) -> frozenset[str]:
        lacking = {"effort"} if effort_position(data, self.series(data)) is None else set()
        return (EVERYTHING | {"percentile", "outlook"}) - lacking

    def _estimate(self, view: View, fit: SpictFit, uncertain: bool) -> Estimate:
        position, grid = effort_position(view.data, self.series(view.data)), fit.inputs.grid
        q = np.full(view.replicates, np.nan) if position is None else fit.q[:, position]
        known = view.data.years.size  # the fit has one year more if an in-year index has arrived
        stock, rates = forecast.outlook(fit, int(grid.openings[known])), []
        ssb = [np.exp(fit.laplace.solution.states[:, grid.log_b(grid.openings[known - 1])].copy())]
        fished = fit.inputs.fished[:, known - 1]
        for number, harvest in enumerate(view.committed):
            ssb.append(forecast.median(stock.log_b))
            f = stock.f_for(harvest.as_f(q))
            rates.append(f * fished if harvest.unit == "f_multiple" else f)
            if number == 0 and grid.years > known:
                stock = forecast.after_early_year(fit, rates[0])
            else:
                stock = stock.at_f(rates[-1]).fished()[1]

        def with_quantities(
            start: forecast.SpictForecast, of: Callable[[Any], Array]
        ) -> dict[str, Any]:
            def catch_at(f: Array) -> Array:
                return np.where(f == 0.0, 0.0, of(start.at_f(f).fished()[0]))

            return {
                **dict.fromkeys(("biomass", "ssb"), of(start.log_b)),
                "catch_at": catch_at,
                "next_ssb_at": lambda f: of(start.at_f(f).fished()[1].log_b),
            }

        def at_percentile(percent: float) -> Estimate:
            if grid.years > known:
                start, later = forecast.after_early_year(fit, rates[0], len(rates)), rates[1:]
            else:
                start, later = forecast.outlook(fit, grid.last, len(rates) + 1), rates
            for f in later:
                start = start.at_f(f).fished()[1]
            return replace(
                estimate, **with_quantities(start, lambda x: forecast.percentile(x, percent))
            )

        estimate = Estimate(
            **with_quantities(stock, forecast.median),
            **fit.stock.points(),
            unfished=np.exp(fit.stock.log_k),
            converged=fit.laplace.solution.converged & fit.has_points,
            on_bound=np.asarray(fit.laplace.on_bound.any(axis=1)),
            effort_at=lambda f: f / q,
            ssb_before=years_back(ssb),
            _at_percentile=at_percentile if uncertain else None,
        )
        return estimate

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit: SpictFit | None = None
        uncertain = "percentile" in needs

        def estimate(view: View) -> Estimate:
            nonlocal fit
            data, early = view.data, view.data.early
            if early is not None and early.indices.keys() & self.series(data):
                data = data.with_early()
            fit = refit(self.inputs(data), fit, measured=uncertain)
            return self._estimate(view, fit, uncertain)

        return estimate

    def _advice(self, fit: SpictFit, data: Data) -> pd.DataFrame:
        """The table of advice, which starts with the first year that no observation lies within."""
        indices, opening = fit.inputs.indices.values(), data.years.size
        has_index_within = any(values[0, -1] > 0.0 and times[-1] > 0.0 for values, times in indices)
        if np.isnan(data.catch[0, -1]) and not has_index_within:
            opening -= 1
        node, year = int(fit.inputs.grid.openings[opening]), int(data.years[0] + opening)
        return assessment.advice(fit, node, year, self.intermediate_years + 1)

    @np.errstate(all="ignore")
    def assess_fit(self, fit: SpictFit, data: Data) -> Assessment:
        """Describe and judge a fit, with no forecast and no one-step-ahead residuals."""
        optimum = Optimum(fit.laplace)
        estimates = assessment.estimates(fit, optimum)
        estimates["negative_log_likelihood"] = float(fit.laplace.solution.value[0])
        series = assessment.series(fit, optimum, data.years)
        diagnostics = list(assessment.diagnose_stock(fit, optimum, estimates))
        if not diagnostics:
            diagnostics += assessment.diagnose_intervals(
                optimum, estimates, self.states_process_error
            )
        diagnostics += diagnose_contrast(series["biomass"].to_numpy())
        fits = assessment.fits(fit, optimum, data.years, ahead=False)
        tables = {"parameters": parameter_table(optimum)}
        return Assessment(self.type, estimates, series, fits, diagnostics, tables)

    def assess(self, data: Data, seed: int) -> Assessment:
        fit = fit_spict(self.inputs(data))
        result = self.assess_fit(fit, data)
        if not result.converged:
            return result
        with np.errstate(all="ignore"):
            advice = self._advice(fit, data)
            fits = assessment.fits(fit, Optimum(fit.laplace), data.years, ahead=True)
        quotas = advice[["tac", "tac_all_fractiles"]].iloc[-1].to_dict()
        return replace(
            result,
            estimates={**result.estimates, **quotas},
            fits=fits,
            tables={**result.tables, "advice": advice},
        )

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnPool]:
        """Fit real data for an operating model. See `ConditioningEstimator`."""

        def fit_holding(held: dict[str, float]) -> tuple[SpictFit, list[Diagnostic]]:
            options = self.model_copy(update={"fixed": self.fixed | held})
            fit, diagnostics = sound_fit(
                options,
                data,
                lambda: fit_spict(options.inputs(data)),
                lambda fit: options.assess_fit(fit, data),
            )
            draws.refuse_tiny_stock(fit, self.max_f_msy or MAX_F_MSY)
            return fit, diagnostics

        fit, diagnostics = draws.fit_with_process_error(
            fit_holding, data, process_error, may_be_lost=not self.states_process_error
        )
        return draws.drawable(fit, diagnostics, data, uncertainty)

    def last_estimated(self, data: Data) -> int:
        return int(data.years[np.isfinite(data.catch[0])][-1])

    def history(self, data: Data) -> pd.DataFrame | None:
        fit = fit_spict(self.inputs(data))
        return assessment.history(fit, data.years) if fit.is_sound[0] else None
