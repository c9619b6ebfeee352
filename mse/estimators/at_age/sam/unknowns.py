"""SAM's parameters under its own names, their bounds, and where a search for them starts."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Parameter
from mse.estimators.at_age.sam.configuration import FCorrelation, RecruitmentModel
from mse.estimators.at_age.sam.error_sizes import error_sizes
from mse.estimators.at_age.sam.rough import (
    logs_of,
    mean_of_known,
    rough_log_measured,
    rough_log_ssb,
)
from mse.estimators.at_age.sam.setting import PLUS_F, SamSetting

LEAST_LOG_SD = math.log(1e-3)  # as good as none, and the least that keeps the Hessian sound
_MOST_LOG_SD = math.log(20.0)
_MOST_CORRELATION = 0.9999
_MARGIN = 1e-3  # from a singular covariance, within which the curvature can still be measured
_LOG_B_REACH = 15.0  # either way from where the curve bends at the typical SSB
_US_REACH = 10.0  # SAM's own bound
_LOG_BETA_BOUNDS = -12.0, 2.0  # of a link: a variance from constant to the 7th power of the mean


class StartingGuess(NamedTuple):
    """Where a search starts: F at every age, and the logs of the standard deviations."""

    f: float
    f_step: float = -1.5
    recruits: float = -0.7
    survival: float = -0.7
    observation: float = -0.7
    level_logit_rho: float = 1.0  # of a separable F, whose level may be all but a random walk
    break_quantile: float = 0.5  # of the SSB, for a hockey stick


# The likelihood often has a false peak, at which the old ages are hardly fished and far too many. A
# search that starts from too low an F ends there, so the first guess is high.
GUESSES = (
    StartingGuess(0.6),
    StartingGuess(0.2, level_logit_rho=3.0, break_quantile=0.25),
    StartingGuess(1.2, -2.5, -0.35, -1.5, 0.0, level_logit_rho=3.0, break_quantile=0.75),
    StartingGuess(0.1, -2.5, -0.35, -1.5, break_quantile=0.1),
)


def _used(keys: Integers) -> Integers:
    return np.unique(keys[keys >= 0])


def _held_unless(is_used: bool, parameter: Parameter) -> Parameter:
    """A parameter that no equation has is held, so that a fit to fewer years has the same names."""
    return parameter if is_used else parameter.fixed_at(parameter.start)


def _log_sd(name: str, keys: Iterable[int], start: float) -> Iterator[Parameter]:
    for key in keys:
        yield Parameter(f"{name}_{key}", start, 0.1, LEAST_LOG_SD, _MOST_LOG_SD)


def _correlation(name: str, start: float, opposed: int = 1) -> Parameter:
    """It is the tanh of this parameter. Many series cannot all be strongly `opposed` to one another."""
    upper = math.atanh(_MOST_CORRELATION)
    lower = -upper if opposed == 1 else math.atanh(-1.0 / opposed) + _MARGIN
    return Parameter(name, start, 0.2, lower, upper)


def _catchabilities(setting: SamSetting, log_n: Array, f: float) -> Iterator[Parameter]:
    """Start each catchability where the rough stock meets the survey."""
    ratios: dict[int, list[Array]] = {}
    for number, fleet in enumerate(setting.fleets):
        for a, column in setting.columns(number):
            if (key := setting.config.catchability[number, a]) >= 0:
                measured = rough_log_measured(setting, fleet, a, log_n, f)
                ratios.setdefault(key, []).append(logs_of(fleet.values[..., column]) - measured)
    for key in sorted(ratios):
        yield Parameter(f"logFpar_{key}", mean_of_known(np.hstack(ratios[key]), 0.0), 0.1)


def _observation_errors(setting: SamSetting, log_sd: float) -> Iterator[Parameter]:
    """The start and the bounds are those of a typical observation, whatever its weight."""
    for key, size in error_sizes(setting).items():
        name = f"logSdLogObs_{key}"
        if size.link >= 0:  # it is the link's alpha, whose scale rests on the units of the data
            yield Parameter(name, math.log(math.expm1(math.exp(2.0 * log_sd))), 0.2)
        else:
            start, lower, upper = (
                x + size.log_root_weight for x in (log_sd, LEAST_LOG_SD, _MOST_LOG_SD)
            )
            yield Parameter(name, start, 0.1, lower, upper)


def _recruitment(setting: SamSetting, log_n: Array, guess: StartingGuess) -> Iterator[Parameter]:
    """Every model starts at the typical recruits, and a curve bends at the typical SSB."""
    model, periods = setting.config.recruitment, setting.config.periods
    if model == RecruitmentModel.RANDOM_WALK:
        return
    log_r = mean_of_known(log_n[..., 0])
    if model == RecruitmentModel.CONSTANT:
        for key in range(periods.size):
            yield _held_unless(key in periods.by_year[1:], Parameter(f"rec_pars_{key}", log_r, 0.2))
        return
    yearly_log_ssb = rough_log_ssb(setting, log_n)
    log_ssb = mean_of_known(yearly_log_ssb)
    if model == RecruitmentModel.HOCKEY_STICK:
        log_a, log_b = log_r, np.quantile(yearly_log_ssb, guess.break_quantile, 1)
    else:  # crowding halves the recruits there
        log_a = log_r - log_ssb + math.log(2.0)
        log_b = math.log(math.log(2.0)) - log_ssb if model == RecruitmentModel.RICKER else -log_ssb
    yield Parameter("rec_pars_0", log_a, 0.2)
    yield Parameter("rec_pars_1", log_b, 0.4, log_b - _LOG_B_REACH, log_b + _LOG_B_REACH)


def _f_correlations(setting: SamSetting) -> Iterator[Parameter]:
    config = setting.config
    for fleet, key in enumerate(config.f_rho):
        if key >= 0 and (others := len(config.f_states(fleet)) - 1):
            is_symmetric = config.f_correlation[fleet] == FCorrelation.SYMMETRIC
            yield _correlation(f"itrans_rho_{key}", 0.5, others if is_symmetric else 1)


def _separable(setting: SamSetting, guess: StartingGuess) -> Iterator[Parameter]:
    """The pattern starts flat, and the level about the guess of F. One state has no pattern."""
    states = setting.config.f_variance.size
    for key in range(states - 1):
        yield Parameter(f"sepFalpha_{key}", 0.0, 0.05)
    drift = (math.tanh(guess.level_logit_rho) - 1.0) * math.log(guess.f)
    yield Parameter(f"sepFalpha_{states - 1}", drift, 0.05)
    yield _held_unless(states > 1, _correlation("sepFlogitRho_0", 1.0))
    yield _correlation("sepFlogitRho_1", guess.level_logit_rho)
    of_pattern, of_level = _log_sd("sepFlogSd", (0, 1), guess.f_step)
    yield _held_unless(states > 1, of_pattern)
    yield of_level


def parameters(setting: SamSetting, states: Array, guess: StartingGuess) -> Iterator[Parameter]:
    """List the model's parameters, under SAM's names and keys and in its order."""
    config, log_n = setting.config, states[..., : setting.ages].copy()
    yield from _catchabilities(setting, log_n, guess.f)
    for key in _used(config.power[config.observed]):
        yield Parameter(f"logQpow_{key}", 0.0, 0.01, -3.0, 3.0)
    yield from _log_sd("logSdLogFsta", _used(config.f_variance), guess.f_step)
    for key in _used(config.n_variance):
        of_recruits = key == config.n_variance[0]
        yield from _log_sd("logSdLogN", [key], guess.recruits if of_recruits else guess.survival)
    yield from _observation_errors(setting, guess.observation)
    for key in _used(config.distance):
        yield Parameter(f"transfIRARdist_{key}", 0.05, 0.3, -8.0, 8.0)
    for keys in config.unstructured.values():
        for key in keys:
            yield Parameter(f"sigmaObsParUS_{key}", 0.0, 0.2, -_US_REACH, _US_REACH)
    yield from _recruitment(setting, log_n, guess)
    yield from _f_correlations(setting)
    for key in _used(config.scale):
        yield Parameter(f"logScale_{key}", 0.0, 0.1)
    if config.is_separable:
        yield from _separable(setting, guess)
    for key in _used(config.link[config.observed]):
        yield Parameter(f"predVarObs_{key}", 0.0, 0.02, *_LOG_BETA_BOUNDS)
    for key in range(config.extra_sd.size):
        extra = Parameter(f"logXtraSd_{key}", 0.0, 0.2, LEAST_LOG_SD, -LEAST_LOG_SD)
        yield _held_unless(key in config.extra_sd.by_year, extra)
    if config.tests_plus_group:
        yield Parameter(PLUS_F, 0.0, 0.2).fixed_at(0.0)
