"""The `delay_difference` estimator."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.equations import delay, surplus
from fishery_math.equations.recruitment import CURVES, Curve, make_curve, recruits_batch
from mse.core.data import Data
from mse.core.distributions import refuse_distributions
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.growth import NO_GROWTH, FordGrowth
from mse.core.options import Options, Positive
from mse.core.view import View
from mse.estimators.assumptions import AssumesRecruitment, compensation_of
from mse.estimators.base import Assessment, Reconstruction, fit_warnings, yearly
from mse.estimators.delay_difference.fit import (
    BIOMASS,
    ESCAPEMENT,
    LOG_M,
    LOG_SURPLUS,
    LOG_UNFISHED,
    MAX_F,
    NUMBERS,
    PARAMETERS,
    Fits,
    Model,
    fit,
)
from mse.estimators.fitting.priors import (
    ParameterPrior,
    Posterior,
    Prior,
    as_penalty,
    sample_posterior,
)
from mse.estimators.pooled import (
    FIRST_VARIANCE,
    NUDGE,
    VARIANCE_UPDATES,
    FitsIndices,
    GivesIntervals,
    Trials,
    bound_causes,
    contrast_warnings,
    failed_for,
    size_causes,
    with_posterior,
    with_shortfall,
)

# The lower bound, cold start and upper bound of the search.
_UNFISHED = 0.5, 20.0, 2000.0  # times the largest catch
_SURPLUS = 0.1, 10.0, 1000.0  # compensation less 1
_LOG_M_REACH = math.log(10.0)  # either way from the assumed M
_CURES = {
    "the unfished biomass": "Give priors.unfished.",
    "the steepness": "Set steepness, or give it a prior.",
    "M": "Remove estimate_m, or give priors.natural_mortality.",
}


def _life_at_age(data: Data) -> tuple[int, delay.Life]:
    """Sum up a stock with ages: it recruits when half mature, and grows along a Ford-Walford line."""
    assert data.biology is not None
    m, _, weight, maturity, *_ = (part[:, -1] for part in data.biology)
    first = min(int((maturity[0] < 0.5).sum()), weight.shape[1] - 2)
    before, after = weight[:, first:-1], weight[:, first + 1 :]
    spread = before - before.mean(axis=1, keepdims=True)
    slope = (spread * after).sum(axis=1) / np.maximum((spread**2).sum(axis=1), 1e-300)
    rho = np.clip(slope, 0.0, 1.0)
    alpha = np.maximum(after.mean(axis=1) - rho * before.mean(axis=1), 0.0)
    life = delay.Life(m[:, first:].mean(axis=1), alpha, rho, weight[:, first])
    return max(data.first_age + first, 1), life


class DelayPriors(Options):
    """Each is a normal, lognormal, uniform or log_uniform distribution."""

    unfished: Prior | None = Field(
        None, description="Default: log-uniform over the search's bounds."
    )
    steepness: Prior | None = Field(None, description="With a prior it is estimated.")
    natural_mortality: Prior | None = Field(None, description="Likewise.")


class DelayDifference(GivesIntervals, AssumesRecruitment, FitsIndices, Reconstruction):
    """A delay-difference model fitted to catches and indices of the biomass before the catch."""

    real_data_only = (*Reconstruction.real_data_only, "posterior")

    type: Literal["delay_difference"]
    natural_mortality: Positive | None = Field(None, description="Default: the operating model's.")
    recruitment_age: int | None = Field(None, ge=1, le=100, description="Likewise.")
    growth: FordGrowth | None = Field(
        None, description="Likewise; with none it is Allen and Clark's."
    )
    initial_depletion: Positive = Field(1.0, description="Biomass over unfished in the first year.")
    estimate_m: bool = Field(False, description="Estimate M, starting from natural_mortality.")

    priors: DelayPriors = Field(DelayPriors(), description="The fit is then their mode.")
    posterior: Trials = Field(0, description="Draws from the posterior, in `mse assess`.")

    @property
    def sized_by_catches(self) -> bool:
        return self.priors.unfished is None

    def adult_mortality(self, data: Data) -> float:
        return float(self.model(data).life.natural_mortality[0])

    def beliefs(self, data: Data) -> list[ParameterPrior]:
        def log_surplus(steepness: Array) -> Array:
            return np.log(
                compensation_of(self.curve_name(data), steepness, self.exponent(data)) - 1.0
            )

        priors = self.priors.unfished, self.priors.steepness, self.priors.natural_mortality
        return [
            ParameterPrior(j, p, log_surplus if j == LOG_SURPLUS else np.log)
            for j, p in enumerate(priors)
            if p
        ]

    def undetermined(self, fits: Fits) -> Flags:
        """By (replicate, parameter), whether it is on a bound that no prior has set."""
        priors = self.priors.unfished, self.priors.steepness, self.priors.natural_mortality
        return fits.on_bound[:, :PARAMETERS] & np.array([prior is None for prior in priors])

    def is_sound(self, fits: Fits) -> Flags:
        return fits.converged & ~self.undetermined(fits).any(axis=1)

    def model(self, data: Data) -> Model:
        age, life = data.assumed.recruitment_age, data.assumed.life
        if life is None and data.biology is not None:
            age, life = _life_at_age(data)
        if life is None or age is None:
            self.require("natural_mortality", "recruitment_age", because="This model assumes it.")
            age, life = 1, delay.Life(np.ones(1), *NO_GROWTH.coefficients())
        if self.natural_mortality is not None:
            life = life._replace(natural_mortality=np.array([self.natural_mortality]))
        if self.growth is not None:
            life = delay.Life(life.natural_mortality, *self.growth.coefficients())
        return Model(
            life=life.of(data.replicates),
            recruitment_age=self.recruitment_age or age,
            curve=CURVES.index(self.curve_name(data)),
            shepherd_c=np.resize(self.exponent(data), data.replicates),
            initial_depletion=self.initial_depletion,
            weight=self.series_weights(data),
            penalty=np.zeros((2, PARAMETERS)),
            variance=np.full(data.replicates, FIRST_VARIANCE),
        )

    def check(self, data: Data) -> None:
        refuse_distributions(self.model_copy(update={"priors": None}))
        super().check(data)
        if self.model(data).recruitment_age >= data.years.size:
            raise BadKey("recruitment_age", "no fish born during the data would recruit in them.")
        self.compensation(data)
        if (prior := self.priors.steepness) is not None:
            self.refuse("steepness", because="it has a prior.")
            highest = (
                np.inf
                if self.curve_name(data) == "ricker"
                else 0.2 ** (1.0 - self.exponent(data).min())
            )
            if prior.support[0] < 0.2 or prior.support[1] > highest:
                raise BadKey(
                    "priors.steepness", f"needs a low of at least 0.2 and a high up to {highest:g}."
                )

    def bounds(self, data: Data, model: Model) -> Array:
        """Lower bounds, a start, and upper bounds, by (replicate, 3, parameter)."""
        log_catch = np.log(np.maximum(data.catch.max(axis=1), 1e-300))[:, None]
        known = self.compensation(data)
        reach = _LOG_M_REACH * self.estimate_m * np.array([-1.0, 0.0, 1.0])
        bounds = np.empty((data.replicates, 3, PARAMETERS))
        bounds[..., LOG_UNFISHED] = log_catch + np.log(_UNFISHED)
        bounds[..., LOG_SURPLUS] = (
            np.log(_SURPLUS) if known is None else np.log(known - 1.0)[:, None]
        )
        bounds[..., LOG_M] = np.log(model.life.natural_mortality)[:, None] + reach
        return bounds

    def _search(self, data: Data, model: Model, bounds: Array, start: Array) -> Fits:
        return fit(
            np.ascontiguousarray(data.catch), self.log_observations(data), model, bounds, start
        )

    def fit(self, data: Data, earlier: Fits | None = None) -> Fits:
        model, observed = self.model(data), self.observations(data)
        bounds = self.bounds(data, model)
        model = model._replace(penalty=as_penalty(self.beliefs(data), bounds[:, ::2]))
        for _ in range(1 + VARIANCE_UPDATES * model.penalty.any()):
            start = np.full((data.replicates, PARAMETERS), np.nan)
            if earlier is not None:
                start[earlier.converged] = earlier.theta[earlier.converged]
            earlier = self._search(data, model, bounds, start)
            squares = model.weight[:, None] * np.log(observed / fitted_indices(earlier)) ** 2
            total = np.nansum(squares.reshape(data.replicates, -1), axis=1)
            model.variance[:] = total / (observed > 0.0).sum(axis=(1, 2))
        assert earlier is not None
        return earlier

    def at(self, data: Data, thetas: Array) -> tuple[Data, Fits]:
        """One data set under each of `thetas`."""
        copies = data.map(lambda values: np.repeat(values, len(thetas), axis=0))
        no_room = np.repeat(thetas[:, None], 3, axis=1)  # as both bounds, and as the start
        return copies, self._search(copies, self.model(copies), no_room, thetas)

    def sampled(self, data: Data, draws: int, seed: int) -> Posterior:
        def squares(thetas: Array) -> Array:
            fits = self.at(data, thetas)[1]
            return np.where(fits.on_bound[:, -1], np.inf, fits.squares)

        bounds, observed = self.bounds(data, self.model(data))[0, ::2], self.observations(data)[0]
        freedom = int((observed > 0.0).sum()) - len(observed)
        return sample_posterior(squares, freedom, bounds, self.beliefs(data), draws, seed)

    def stock(self, data: Data, fits: Fits) -> tuple[delay.Life, Curve, delay.Pool]:
        """The fitted stock at the start of the year after the data."""
        model, (a, b), state = self.model(data), np.exp(fits.log_ab).T, fits.state
        life = model.life._replace(natural_mortality=np.exp(fits.theta[:, LOG_M].copy()))
        waiting = tuple(state[:, ESCAPEMENT, t].copy() for t in range(-model.recruitment_age, -1))
        pool = delay.Pool(state[:, BIOMASS, -1].copy(), state[:, NUMBERS, -1].copy(), waiting)
        return life, make_curve(self.curve_name(data), a, b, model.shepherd_c), pool

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fits: Fits | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fits
            fits = self.fit(view.data, fits)
            life, curve, pool = self.stock(view.data, fits)
            q = self.effort_catchability(view.data, np.exp(fits.log_q))
            for unit, amount in view.committed:
                catch = amount * q * pool.biomass if unit == "effort" else amount
                pool = delay.advance(
                    pool, delay.f_for_catch(catch, pool.biomass, MAX_F), life, curve, 1.0
                )
            return Estimate(
                pool.biomass,
                pool.biomass,
                *delay.reference_points(life, curve, MAX_F),
                converged=self.is_sound(fits),
                on_bound=fits.on_bound.sum(axis=1) > 0,
                catch_at=lambda f: -np.expm1(-f) * pool.biomass,
                effort_at=lambda f: surplus.effort_for(f, q, True),
            )

        return estimate

    def quantities(self, data: Data, fits: Fits) -> dict[str, Array]:
        life, curve, pool = self.stock(data, fits)
        points, q = delay.reference_points(life, curve, MAX_F), np.exp(fits.log_q)
        whole, fifth = (recruits_batch(curve, share * points.unfished) for share in (1.0, 0.2))
        return {
            **points._asdict(),
            "steepness": fifth / whole,
            "natural_mortality": life.natural_mortality,
            "q": q[:, self.effort_series(data) or 0],
            "escapement_msy": points.b_msy - points.msy,
            "b_over_b_msy": pool.biomass / points.b_msy,
            "f_over_f_msy": fishing_mortality(fits)[:, -1] / points.f_msy,
            "replacement_yield": _replacement_yield(pool, life, curve),
        }

    def history(self, data: Data) -> pd.DataFrame | None:
        fits = self.fit(data)
        return _series(data, fits) if self.is_sound(fits)[0] else None

    def _best_fit(self, data: Data, fits: Fits) -> Assessment:
        estimates = {name: float(x[0]) for name, x in self.quantities(data, fits).items()}
        estimates["sum_of_squares"] = float(fits.squares[0])
        series, converged = _series(data, fits), bool(self.is_sound(fits)[0])
        series["b_over_b_msy"] = series["biomass"] / estimates["b_msy"]
        series["f_over_f_msy"] = series["f"] / estimates["f_msy"]
        warnings = bound_causes(_CURES, self.undetermined(fits)[0])
        warnings += fit_warnings(fits.converged[0], ["F"], fits.on_bound[0, PARAMETERS:])
        warnings += contrast_warnings(fits.state[0, BIOMASS])
        table = self.fit_tables(data, fitted_indices(fits)[0])
        return Assessment(self.type, converged, estimates, series, table, warnings)

    def _size_causes(self, data: Data, fits: Fits) -> list[str]:
        """With priors, it is for them to say how well the stock is known."""
        if self.beliefs(data):
            return []
        lower, _, upper = self.bounds(data, self.model(data))[0]
        nudges = np.vstack([np.zeros(PARAMETERS), NUDGE * np.eye(PARAMETERS)[lower < upper]])
        near = self.at(data, fits.theta + nudges)[1]
        observed, weights = self.observations(data)[0], self.series_weights(data)
        cure = "Set steepness, or give priors."
        return size_causes(
            fitted_indices(near), near.state[:, BIOMASS, -2], observed, weights, cure
        )

    def assess(self, data: Data, seed: int) -> Assessment:
        fits = self.fit(data)
        found = self._best_fit(data, fits)
        if found.converged:
            found = failed_for(found, self._size_causes(data, fits))
        if self.posterior and found.converged:
            posterior = self.sampled(data, self.posterior, seed)
            draws = self.quantities(*self.at(data, posterior.thetas))
            found = with_posterior(found, posterior, draws, self.confidence)
        before, after = fits.state[0, [BIOMASS, ESCAPEMENT], :-1]
        return with_shortfall(found, data, before - after)


def _series(data: Data, fits: Fits) -> pd.DataFrame:
    return yearly(data, fits.state[0, BIOMASS], fishing_mortality(fits)[0])


def fishing_mortality(fits: Fits) -> Array:
    return np.log(fits.state[:, BIOMASS, :-1] / fits.state[:, ESCAPEMENT, :-1])


def fitted_indices(fits: Fits) -> Array:
    return np.exp(fits.log_q)[:, :, None] * fits.state[:, None, BIOMASS, :-1]


def _replacement_yield(pool: delay.Pool, life: delay.Life, curve: Curve) -> Array:
    """The catch that leaves next year's biomass the same as this year's; 0 if even none would not."""
    low, high = np.zeros(pool.biomass.size), np.full(pool.biomass.size, MAX_F)
    for _ in range(45):
        f = 0.5 * (low + high)
        grows = delay.advance(pool, f, life, curve, 1.0).biomass > pool.biomass
        low, high = np.where(grows, f, low), np.where(grows, high, f)
    return -np.expm1(-low) * pool.biomass
