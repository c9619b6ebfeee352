"""What is drawn from a fit of a pool of biomass, and what the estimators share in drawing it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import delay
from fishery_math.equations.recruitment import Curve
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.places import listed
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.base import Assessment, Estimator
from mse.estimators.drawable import (
    DrawableFit,
    FailedFit,
    Uncertainty,
    biomass_series,
    not_converged,
)
from mse.estimators.examination import diagnose_fit
from mse.estimators.fitting.posterior import Posterior
from mse.estimators.pooled_fit import PooledFit, PooledSolution

# A posterior is sampled once for a scenario, and each replicate picks one of its draws.
_POSTERIOR_DRAWS, _STATE_SPACE_DRAWS, _SEED = 10_000, 4000, 0
_Fit = TypeVar("_Fit")
_Indices = Mapping[str, RealSeries]
_PooledFit = TypeVar("_PooledFit", bound=PooledFit[Any])
_Options = TypeVar("_Options", bound=Estimator)
_Solution = TypeVar("_Solution", bound=PooledSolution)


class SurplusProduction(NamedTuple):
    """The parameters of a production model, by replicate or 1."""

    r: Array
    k: Array
    exponent: Array  # Pella and Tomlinson's m less 1. It is one for all unless there are `steps`
    discrete: bool = False  # whether it moves in yearly steps
    # A stock whose process error acts within the year has it, over a year, and its steps in a year.
    process_error: Array | None = None
    steps: int = 1
    season: Array | None = None  # by (replicate or 1, step), F over its mean for the year


class DelayDynamics(NamedTuple):
    """The parameters of a delay-difference model, and its state after the data, by replicate or 1."""

    life: delay.DelayBiology
    curve: Curve
    state: delay.DelayState


class DrawnPool(NamedTuple):
    """Pasts of a pool of biomass. Arrays are by (replicate or 1, year)."""

    biomass: Array  # at the start of each year, and of the year after the data
    f: Array
    catch: Array
    dynamics: SurplusProduction | DelayDynamics
    indices: Mapping[str, RealSeries]  # each catchability is of the biomass, for catch rates too
    catch_errors: RealSeries | None = None
    effort: RealSeries | None = None  # if it observes F, with the F for each unit of it


def sound_fit(
    estimator: Estimator,
    data: Data,
    solve: Callable[[], _Fit],
    assess: Callable[[_Fit], Assessment],
) -> tuple[_Fit, list[Diagnostic]]:
    """Solve once, and judge the fit as `mse assess` would. One that has failed is refused."""

    @cache
    def fit() -> _Fit:
        estimator.check_in_loop(data)
        return solve()

    estimator.refuse_what_is_for_assess()
    assessment = diagnose_fit(estimator, data, lambda: assess(fit()))
    if not assessment.converged:
        raise not_converged(assessment.diagnostics)
    of_the_data = data.diagnostics
    return fit(), [
        Diagnostic(each.code, f"In the stock's fit: {each}", each.severity)
        for each in assessment.diagnostics
        if each not in of_the_data
    ]


@dataclass(frozen=True)
class LeastSquaresDraws(Generic[_Options, _PooledFit, _Solution]):
    """How a model that is fitted by least squares gives each of its three kinds of draws."""

    solve: Callable[[_Options, Data], _PooledFit]
    with_default_priors: Callable[[_Options, Data], _Options]
    state_space_draws: Callable[[_Options, Data, int, int], tuple[Posterior, _Solution]]
    dynamics: Callable[[_PooledFit, _Solution], SurplusProduction | DelayDynamics]

    def _best_fit(
        self, options: _Options, data: Data, uncertainty: Uncertainty
    ) -> tuple[_PooledFit, list[Diagnostic]]:
        """A sound best fit, and the diagnostics that bear on its draws.

        The default draws have wide priors, and so need no sound fit by least squares. One that fails
        for want of those priors is made again with them. A bootstrap stays about the fit, which must
        then stand by itself.
        """

        def attempt(options: _Options) -> tuple[_PooledFit, list[Diagnostic]]:
            return sound_fit(
                options, data, partial(self.solve, options, data), lambda f: f.assessment()
            )

        leans_on_priors = []
        try:
            fit, diagnostics = attempt(options)
        except FailedFit:
            with_priors = self.with_default_priors(options, data)
            before, after = (each.model_dump()["priors"] for each in (options, with_priors))
            added = [name for name in after if after[name] != before[name]]
            if uncertainty == "bootstrap" or not added:
                raise
            fit, diagnostics = attempt(with_priors)
            text = (
                "The data alone do not determine the stock, so its fit leans on a wide default prior "
                f"on {listed(added)}. Put what is known of it under priors."
            )
            leans_on_priors = [warning("leans_on_priors", text)]
        if uncertainty == "state_space":  # these draws do not rest on the best fit
            return fit, leans_on_priors
        return fit, leans_on_priors + diagnostics

    def _pasts(self, fit: _PooledFit, indices: _Indices, stocks: _Solution) -> DrawnPool:
        """The `stocks`, each with its own catchabilities, and all with the errors of the `indices`."""
        drawn = {
            name: series._replace(median_q=stocks.q[:, [s]])
            for s, (name, series) in enumerate(indices.items())
        }
        return DrawnPool(
            stocks.biomass, stocks.f, fit.data.catch, self.dynamics(fit, stocks), drawn
        )

    def _bootstrap(self, fit: _PooledFit, indices: _Indices, streams: Streams) -> DrawnPool:
        return self._pasts(fit, indices, fit.bootstrap(streams)[0])

    def _pick(self, fit: _PooledFit, indices: _Indices, sample: Any, streams: Streams) -> DrawnPool:
        """Each replicate takes one row, at random, of each array in a `sample` of solutions."""
        rows = (streams.once("posterior")[:, 0] * len(sample.theta)).astype(np.int64)
        return self._pasts(fit, indices, sample._make(part[rows] for part in sample))

    def drawable(
        self, options: _Options, data: Data, uncertainty: Uncertainty
    ) -> DrawableFit[DrawnPool]:
        fit, diagnostics = self._best_fit(options, data, uncertainty)
        observed = dict(zip(fit.options.series(data), fit.observed))
        indices = biomass_series(observed, fit.best.fitted, fit.best.q, fit.seasons)
        best = self._pasts(fit, indices, fit.best)
        if uncertainty == "none":
            return DrawableFit(data, best, None, diagnostics)
        if uncertainty == "bootstrap":
            return DrawableFit(data, best, partial(self._bootstrap, fit, indices), diagnostics)
        if uncertainty == "posterior":
            posterior, sample = fit.posterior(_POSTERIOR_DRAWS, _SEED)
        else:  # each of these draws has its own process errors, and so its own residuals
            posterior, sample = self.state_space_draws(options, data, _STATE_SPACE_DRAWS, _SEED)
            indices = biomass_series(observed, sample.fitted, sample.q, fit.seasons)
        diagnostics += posterior.diagnostics
        return DrawableFit(data, best, partial(self._pick, fit, indices, sample), diagnostics)
