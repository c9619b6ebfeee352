"""A delay-difference model with noisy recruits, from which an operating model draws its futures."""

import math

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import delay
from fishery_math.equations.recruitment import CURVES, make_curve, recruits_batch
from mse.core.data import Data
from mse.core.distributions import Normal
from mse.estimators.delay_difference.fit import (
    BIOMASS,
    ESCAPEMENT,
    LOG_M,
    LOG_UNFISHED,
    MAX_F,
    NUMBERS,
    PARAMETERS,
    DelaySolution,
    DelayStructure,
    evaluate,
    log_curves,
)
from mse.estimators.delay_difference.options import DelayOptions
from mse.estimators.fitting.filtering import StateSpace, sample_pasts
from mse.estimators.fitting.posterior import Posterior
from mse.estimators.fitting.priors import ParameterPrior, normal_within
from mse.estimators.pooled_fit import NUDGE

# The default priors, each a median and the standard deviation of its log. MSY is near a fifth of M
# times the unfished biomass, so the first puts MSY a little under the largest catch.
_NATURAL_LOSS_OVER_LARGEST_CATCH = 3.0, 1.0
_RECRUITMENT_ERROR = 0.5, 0.5
_STEEPNESS = 0.65, 0.2  # the mean and standard deviation of a normal prior


def with_default_priors(options: DelayOptions, data: Data) -> DelayOptions:
    """The options with the draws' default prior on a steepness that is neither given nor has one."""
    if isinstance(options.steepness, float) or options.priors.steepness:
        return options
    highest = 0.2 ** (1.0 - (options.shepherd_c or 1.0))
    if options.curve == "ricker":
        highest = math.inf
    mean, sd = _STEEPNESS
    default = Normal(
        distribution="normal", mean=mean, sd=sd, low=0.21, high=0.99 * min(highest, 2.0)
    )
    priors = options.priors.model_copy(update={"steepness": default})
    return options.model_copy(update={"priors": priors, "steepness": None})


def _thetas(bounds: Array, priors: list[ParameterPrior], catch: Array, scores: Array) -> Array:
    """The parameters by (stock, parameter), from standard normal scores of their priors."""
    lower, start, upper = bounds
    theta, (loss, sd) = np.tile(start, (len(scores), 1)), _NATURAL_LOSS_OVER_LARGEST_CATCH
    centre, j = math.log(loss * catch.max()) - start[LOG_M], LOG_UNFISHED
    theta[:, j] = normal_within(scores[:, j], centre, sd, lower[j], upper[j])
    for prior in priors:
        theta[:, prior.position] = prior.at(scores[:, prior.position])
    return theta


class LinearisedDelay:
    """The `Dynamics` of a stock for each row of `theta`, under one replicate's catches.

    The filter follows the biomass alone. The mean weight, and the spawners whose young are yet to
    recruit, are carried along at their best estimates.
    """

    def __init__(self, model: DelayStructure, catch: Array, theta: Array) -> None:
        self._model, self._catch, self.theta = model, catch, theta
        self.log_unfished = self.theta[:, LOG_UNFISHED].copy()
        self.first = np.full(len(theta), math.log(model.initial_depletion))
        a, b = np.exp(log_curves(model, self.theta)).T
        self._curve = make_curve(CURVES[model.curve], a, b, model.shepherd_c)
        self._life = model.life._replace(natural_mortality=np.exp(self.theta[:, LOG_M].copy()))
        self._survival = np.exp(-self._life.natural_mortality)
        # Both are by year, and the spawners start with those whose young recruit after the first.
        self._mean_weight = {0: delay.unfished_per_recruit(self._life) * (1.0 - self._survival)}
        first_biomass = np.exp(self.first + self.log_unfished)
        self._spawners = dict.fromkeys(range(1 - model.recruitment_age, 0), first_biomass)

    def indices(self, t: int, log_depletion: Array) -> tuple[Array, Array]:
        levels = log_depletion[None].repeat(self._model.weight.size, axis=0)
        return levels, np.ones(levels.shape)

    def advance(self, t: int, log_depletion: Array) -> tuple[Array, Array, Array]:
        life, age = self._life, self._model.recruitment_age
        biomass = np.exp(log_depletion + self.log_unfished)
        escaped = biomass - self._catch[t]
        escaped = self._spawners[t] = np.where(
            escaped > math.exp(-MAX_F) * biomass, escaped, np.nan
        )
        recruits = recruits_batch(self._curve, self._spawners[t + 1 - age])
        survivors = self._survival * escaped / self._mean_weight[t]
        old = survivors * (life.alpha + life.rho * self._mean_weight[t])
        young = life.recruit_weight * recruits
        self._mean_weight[t + 1] = (old + young) / (survivors + recruits)
        answering = old  # the part of next year's biomass that moves with this year's escapement
        if age == 1:
            more = recruits_batch(self._curve, (1.0 + NUDGE) * escaped)
            answering = old + young * (more / recruits - 1.0) / NUDGE
        total = old + young
        slope = answering / total * biomass / escaped
        return np.log(total) - self.log_unfished, slope, young / total


def state_space_draws(
    options: DelayOptions, data: Data, draws: int, seed: int
) -> tuple[Posterior, DelaySolution]:
    """Draw stocks, each with its own history, from the posterior of the model with noisy recruits."""
    options = with_default_priors(options, data)
    model, catch, log_index = options.model(data), data.catch[0], options.log_observations(data)[0]
    bounds, priors = options.bounds(data, model)[0], options.parameter_priors(data)
    space = StateSpace(
        lambda scores: LinearisedDelay(model, catch, _thetas(bounds, priors, catch, scores)),
        parameters=PARAMETERS,
        process_error=_RECRUITMENT_ERROR,
        log_index=log_index,
        weight=model.weight,
        absolute=np.zeros(model.weight.size, dtype=bool),
    )
    posterior, biomass, fitted = sample_pasts(space, draws, seed)
    solution = evaluate(model, catch, log_index, posterior.thetas)
    state = np.full(solution.state.shape, np.nan)
    state[:, BIOMASS] = biomass
    state[:, ESCAPEMENT, :-1] = biomass[:, :-1] * np.exp(
        -delay.f_for_catch(catch, biomass[:, :-1], MAX_F)
    )
    state[:, NUMBERS] = _numbers(model.life, solution, state)
    return posterior, solution._replace(state=state, log_q=np.log(fitted[..., 0] / biomass[:, :1]))


def _numbers(life: delay.DelayBiology, solution: DelaySolution, state: Array) -> Array:
    """The numbers by (draw, year + 1). Any biomass that the survivors do not explain is recruits."""
    biomass, survival = state[:, BIOMASS], np.exp(-np.exp(solution.theta[:, LOG_M]))
    numbers = [biomass[:, 0] * solution.state[:, NUMBERS, 0] / solution.state[:, BIOMASS, 0]]
    for t in range(biomass.shape[1] - 1):
        kept = survival * state[:, ESCAPEMENT, t] / biomass[:, t]
        grown = kept * (life.alpha * numbers[t] + life.rho * biomass[:, t])
        old = np.minimum(grown, biomass[:, t + 1])
        recruits = (biomass[:, t + 1] - old) / life.recruit_weight
        numbers.append(kept * numbers[t] * old / grown + recruits)
    return np.column_stack(numbers)
