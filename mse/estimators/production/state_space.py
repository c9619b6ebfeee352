"""A production model with process errors, from which an operating model draws its futures."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from mse.core.data import Data
from mse.core.distributions import Lognormal
from mse.estimators.fitting.filtering import StateSpace, sample_pasts
from mse.estimators.fitting.priors import Posterior, normal_within
from mse.estimators.production.estimator import Production
from mse.estimators.production.fit import Fits, evaluate
from mse.estimators.production.model import (
    AT_START,
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    ON_Q,
    ON_R,
    POWER,
    TREND,
    Model,
    Observations,
)
from mse.estimators.production.options import F_MSY_BOUNDS

# The default priors, each a median and the standard deviation of its log. They are wide, and serve to
# keep out the stocks that a one-way trip cannot: those that never grow, or that no catch could dent.
_F_MSY = 0.1, 0.8
_MSY_OVER_LARGEST_CATCH = 0.6, 0.8
_PROCESS_ERROR = 0.1, 0.6
_FULLEST_START = 1.1  # of K
_FIRST_YEARS, _LEAST_FIRST_CATCH = 3, 0.1  # the second as a share of the largest catch
_EFFECT_SDS = 4.0  # in the reach of an effect's bounds
_FOX = 1e-9  # an exponent that stands for 0
_AT_EACH_END = 0.25  # the share of the catch that is taken as the year starts, and as it ends
_LEAST_LEFT = 1e-3  # of the biomass, after a catch


def _lognormal(
    median: float, log_sd: float, low: float | None = None, high: float | None = None
) -> Lognormal:
    mean, cv = float(median * math.exp(0.5 * log_sd**2)), math.sqrt(math.expm1(log_sd**2))
    return Lognormal(distribution="lognormal", mean=mean, cv=cv, low=low, high=high)


def _with_usual_rate(options: Production) -> Production:
    """The options with the draws' default prior on r, unless they have one."""
    (median, sd), shape = _F_MSY, 1.0 + options.growth.exponent
    low, high = (shape * end for end in F_MSY_BOUNDS[options.time])
    usual = _lognormal(shape * median, sd, low, high)
    priors = options.priors.model_copy(update={"r": options.priors.r or usual})
    return options.model_copy(update={"priors": priors})


def with_usual_priors(options: Production, data: Data) -> Production:
    """For a best fit that the data alone cannot give: the options with priors like the draws'.

    A fit to data in which nothing shows the stock's size should fail. So K is given a prior only if
    the user has begun to say what is known.
    """
    steadied = _with_usual_rate(options)
    if not options.beliefs or options.priors.k or options.absolute:
        return steadied
    assert steadied.priors.r is not None
    r = steadied.priors.r.quantile(np.array([0.5]))
    msy_per_k = surplus.reference_points(r, np.ones(1), options.growth).msy[0]
    share, sd = _MSY_OVER_LARGEST_CATCH
    k = _lognormal(share * data.catch.max() / msy_per_k, math.hypot(sd, _F_MSY[1]))
    return options.model_copy(update={"priors": steadied.priors.model_copy(update={"k": k})})


def _thetas(options: Production, model: Model, data: Observations, scores: Array) -> Array:
    """From standard normal scores of the priors, by (stock, parameter)."""
    (lower, upper), catch = data.bounds[0], data.catch[0]
    stated = {belief.position: belief.at(scores[:, belief.position]) for belief in options.beliefs}
    theta = lower + (upper - lower) * ndtr(scores)

    def normal(j: int, centre: Array | float, sd: float) -> Array:
        return normal_within(scores[:, j], centre, sd, lower[j], upper[j])

    theta[:, LOG_R] = stated[LOG_R]
    if not model.absolute.any():
        msy_per_k = surplus.reference_points(np.exp(theta[:, LOG_R]), np.ones(1), model.growth).msy
        median, sd = _MSY_OVER_LARGEST_CATCH
        theta[:, LOG_K] = normal(LOG_K, np.log(median * catch.max() / msy_per_k), sd)
    if options.initial_depletion == "estimate":
        # A fishery that began at full strength may have found its stock at any level, and the smaller
        # its first catches were, the likelier the stock was near K.
        strength = max(catch[:_FIRST_YEARS].mean() / catch.max(), _LEAST_FIRST_CATCH)
        if options.b1_penalty:
            theta[:, LOG_B1] = math.log(_FULLEST_START) + strength * np.log(ndtr(scores[:, LOG_B1]))
        else:
            theta[:, LOG_B1] = normal(LOG_B1, 0.0, 1.0)
    for j in range(EFFECTS, lower.size):
        theta[:, j] = normal(j, 0.0, upper[j] / _EFFECT_SDS)
    for j, value in stated.items():
        theta[:, j] = value
    return theta


class _Dynamics:
    """In continuous time, a year is two halves of exact growth.

    A quarter of the catch is taken before them, half between them and a quarter after them.
    """

    def __init__(
        self, options: Production, model: Model, data: Observations, scores: Array
    ) -> None:
        self._model, self._design = model, data.design[0]
        self.theta = _thetas(options, model, data, scores)
        log_r, self.log_unfished, self.first = self.theta[:, :EFFECTS].T.copy()
        self._effects = self.theta[:, EFFECTS:].T
        self._catch = data.catch[0][:, None] * np.exp(-self.log_unfished)
        self._p = model.growth.exponent or _FOX
        for e in np.flatnonzero(model.role == ON_R):
            log_r = log_r + self._design[e][:, None] * self._effects[e]
        self._r = np.broadcast_to(np.exp(log_r), self._catch.shape)
        self._decay = np.broadcast_to(np.exp(-0.5 * np.exp(log_r)), self._catch.shape)

    def _half_a_year(self, t: int, log_x: Array) -> tuple[Array, Array]:
        """The log depletion after growth alone, and its slope. x^-p - 1 decays at the rate r."""
        decay = self._decay[t]
        excess = np.expm1(-self._p * log_x) * decay
        return np.log1p(excess) / -self._p, (excess + decay) / (1.0 + excess)

    def _fished(self, t: int, log_x: Array, share: float) -> tuple[Array, Array]:
        """The log depletion once this share of the catch has been taken, and its slope.

        In continuous time it is that of mid-year, and the share is of the catch that is taken then.
        """
        if self._model.growth.discrete:
            x, rate = np.exp(log_x), share * self._r[t]
            room = np.expm1(self._p * log_x) / -self._p
            before, change = (
                x * (1.0 + rate * room),
                x * (1.0 + rate * ((1.0 + self._p) * room - 1)),
            )
            taken = share
        else:
            x = np.exp(log_x)
            left = np.maximum(x - _AT_EACH_END * self._catch[t], _LEAST_LEFT * x)
            log_grown, slope = self._half_a_year(t, np.log(left))
            before = np.exp(log_grown)
            change = before * slope * x / left
            taken = share * (1.0 - 2.0 * _AT_EACH_END)
        after = before - taken * self._catch[t]
        if share < 1.0:  # only the whole catch decides whether a stock is possible
            after = np.maximum(after, _LEAST_LEFT * np.exp(log_x))
        return np.log(after), change / after

    def indices(self, t: int, log_depletion: Array) -> tuple[Array, Array]:
        model, at_start = self._model, self._model.timing == AT_START
        levels, slopes = np.tile(log_depletion, (at_start.size, 1)), np.ones((at_start.size, 1))
        if not at_start.all():
            levels[~at_start], slope = self._fished(t, log_depletion, 0.5)
            slopes = np.where(at_start[:, None], 1.0, slope)
        for e in np.flatnonzero(model.role == POWER):
            power = np.ones(levels.shape)
            power[model.series[e]] += self._effects[e]
            levels, slopes = levels * power, slopes * power
        for role, s, value, x in zip(model.role, model.series, self._effects, self._design[:, t]):
            if role == ON_Q:
                levels[s] += value * x
            elif role == TREND:
                levels[s] += np.log1p(np.expm1(value) * x)
        return levels, slopes

    def advance(self, t: int, log_depletion: Array) -> tuple[Array, Array, float]:
        log_left, slope = self._fished(t, log_depletion, 1.0)
        if self._model.growth.discrete:
            return log_left, slope, 1.0
        log_end, later_slope = self._half_a_year(t, log_left)
        end = np.exp(log_end)
        left = end - _AT_EACH_END * self._catch[t]
        return np.log(left), slope * later_slope * end / left, 1.0


def state_space_draws(
    options: Production, data: Data, draws: int, seed: int
) -> tuple[Posterior, Fits]:
    """The catches are taken as known, so effort is an index whatever `residuals` says."""
    options = _with_usual_rate(options).model_copy(update={"residuals": "effort"})
    model, batch = options.setting(data)
    if options.reweight:
        options.solve(model, batch)
    space = StateSpace(
        partial(_Dynamics, options, model, batch),
        parameters=batch.bounds.shape[2],
        process_error=_PROCESS_ERROR,
        log_index=batch.log_index[0],
        weight=batch.weight[0, :-1],
        absolute=model.absolute,
    )
    posterior, biomass, fitted = sample_pasts(space, draws, seed)
    fits = evaluate(model, batch, posterior.thetas)
    r, k, f, followed = fits.r, fits.k, np.empty(fits.f.shape), np.empty(fits.q.shape)
    on_r = np.flatnonzero(model.role == ON_R)
    for t, catch in enumerate(batch.catch[0]):
        rate = r * np.exp((fits.theta[:, EFFECTS + on_r] * batch.design[0, on_r, t]).sum(axis=1))
        opening = biomass[:, t].copy()
        f[:, t] = surplus.fish_year(opening, rate, k, np.full(draws, catch), True, model.growth)[0]
    for s, timing in enumerate(model.timing):
        season = 0.0, 0.0 if timing == AT_START else 1.0
        followed[:, s] = surplus.biomass_in_season(
            opening, rate, k, f[:, -1].copy(), model.growth, season
        )
    q = fitted[..., -1] / followed
    return posterior, fits._replace(biomass=biomass, f=f, q=q, fitted=fitted)
