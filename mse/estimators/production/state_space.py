"""A production model with process errors, from which an operating model draws its futures."""

import math

import numpy as np
from scipy.special import ndtr

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from mse.core.data import Data
from mse.core.distributions import Lognormal
from mse.estimators.fitting.filtering import StateSpace, sample_pasts
from mse.estimators.fitting.posterior import Posterior
from mse.estimators.fitting.priors import normal_within
from mse.estimators.production.dynamics import LinearisedProduction
from mse.estimators.production.fit import ProductionSolution, evaluate
from mse.estimators.production.model import (
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    ON_R,
    ProductionData,
    ProductionStructure,
    season_of,
)
from mse.estimators.production.options import F_MSY_BOUNDS, ProductionOptions
from mse.estimators.production.solved import ProductionFit

# The default priors, each a median and the standard deviation of its log. They are wide, and serve to
# keep out the stocks that a one-way trip cannot: those that never grow, or that no catch could dent.
_F_MSY = 0.1, 0.8
_MSY_OVER_LARGEST_CATCH = 0.6, 0.8
_PROCESS_ERROR = 0.1, 0.6
_FULLEST_START = 1.1  # of K
_FIRST_YEARS, _LEAST_FIRST_CATCH = 3, 0.1  # the second as a share of the largest catch
_EFFECT_SDS = 4.0  # in the reach of an effect's bounds


def _lognormal(
    median: float, log_sd: float, low: float | None = None, high: float | None = None
) -> Lognormal:
    mean, cv = float(median * math.exp(0.5 * log_sd**2)), math.sqrt(math.expm1(log_sd**2))
    return Lognormal(distribution="lognormal", mean=mean, cv=cv, low=low, high=high)


def _with_default_r(options: ProductionOptions) -> ProductionOptions:
    """The options with the draws' default prior on r, unless they have one."""
    (median, sd), shape = _F_MSY, 1.0 + options.growth.exponent
    low, high = (shape * end for end in F_MSY_BOUNDS[options.time])
    default = _lognormal(shape * median, sd, low, high)
    priors = options.priors.model_copy(update={"r": options.priors.r or default})
    return options.model_copy(update={"priors": priors})


def with_default_priors(options: ProductionOptions, data: Data) -> ProductionOptions:
    """The options with priors like the draws', for a best fit that the data alone cannot give.

    A fit to data in which nothing shows the stock's size should fail. So K is given a prior only if
    the user has begun to say what is known.
    """
    with_r = _with_default_r(options)
    if not options.parameter_priors or options.priors.k or options.absolute:
        return with_r
    assert with_r.priors.r is not None
    r = with_r.priors.r.quantile(np.array([0.5]))
    msy_per_k = surplus.reference_points(r, np.ones(1), options.growth).msy[0]
    share, sd = _MSY_OVER_LARGEST_CATCH
    k = _lognormal(share * data.catch.max() / msy_per_k, math.hypot(sd, _F_MSY[1]))
    return options.model_copy(update={"priors": with_r.priors.model_copy(update={"k": k})})


def _thetas(
    options: ProductionOptions, model: ProductionStructure, data: ProductionData, scores: Array
) -> Array:
    """The parameters by (stock, parameter), from standard normal scores of their priors."""
    (lower, upper), catch = data.bounds[0], data.catch[0]
    stated = {
        prior.position: prior.at(scores[:, prior.position]) for prior in options.parameter_priors
    }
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


def state_space_draws(
    options: ProductionOptions, data: Data, draws: int, seed: int
) -> tuple[Posterior, ProductionSolution]:
    """Draw stocks, each with its own history, from the posterior of the model with process errors.

    The catches are taken as known, so effort is an index whatever `residuals` says.
    """
    options = _with_default_r(options).model_copy(update={"residuals": "effort"})
    model, batch = options.inputs(data)
    if options.reweight:
        batch = ProductionFit(options, data).batch
    space = StateSpace(
        lambda scores: LinearisedProduction(model, batch, _thetas(options, model, batch, scores)),
        parameters=batch.bounds.shape[2],
        process_error=_PROCESS_ERROR,
        log_index=batch.log_index[0],
        weight=batch.weight[0, :-1],
        absolute=model.absolute,
    )
    posterior, biomass, fitted = sample_pasts(space, draws, seed)
    fits = evaluate(model, batch, posterior.thetas)
    r, k, f, seen_biomass = fits.r, fits.k, np.empty(fits.f.shape), np.empty(fits.q.shape)
    on_r = np.flatnonzero(model.role == ON_R)
    for t, catch in enumerate(batch.catch[0]):
        rate = r * np.exp((fits.theta[:, EFFECTS + on_r] * batch.design[0, on_r, t]).sum(axis=1))
        opening = biomass[:, t].copy()
        f[:, t] = surplus.fish_year(opening, rate, k, np.full(draws, catch), True, model.growth)[0]
    for s, timing in enumerate(model.timing):
        seen_biomass[:, s] = surplus.biomass_in_season(
            opening, rate, k, f[:, -1].copy(), model.growth, season_of(timing)
        )
    q = fitted[..., -1] / seen_biomass
    return posterior, fits._replace(biomass=biomass, f=f, q=q, fitted=fitted)
