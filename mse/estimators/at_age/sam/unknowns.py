"""SAM's states and parameters: where each lies, and where a search starts."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Parameter
from mse.estimators.at_age.inputs import Inputs
from mse.estimators.at_age.sam.configuration import (
    INDEPENDENT,
    RANDOM_WALK,
    RICKER,
    SYMMETRIC,
    Configuration,
)
from mse.estimators.at_age.sam.fleets import Fleet

LEAST_LOG_SD = math.log(1e-3)  # as good as none, and the least that keeps the Hessian sound
_MOST_LOG_SD = math.log(20.0)
_MOST_CORRELATION = 0.9999
PLUS_F = "logPlusGroupF_0"  # the log of the plus group's F over that of the age before
_LOG_B_REACH = 15.0  # either way from where the curve bends at the usual SSB


class Guess(NamedTuple):
    """Where a search starts: F at every age, and the logs of the standard deviations."""

    f: float
    f_step: float = -1.5
    recruits: float = -0.7
    survival: float = -0.7
    observation: float = -0.7


# The likelihood often has a false peak, at which the old ages are hardly fished and far too many. A
# search that starts from too low an F ends there, so the first guess is high.
GUESSES = Guess(0.6), Guess(0.2), Guess(1.2, -2.5, -0.35, -1.5, 0.0), Guess(0.1, -2.5, -0.35, -1.5)


class Setting(NamedTuple):
    """The data and the configuration of a fit."""

    inputs: Inputs
    fleets: list[Fleet]
    config: Configuration
    weights: Mapping[str, Array]  # of some fleets' observations, by (year, age); NaN for none

    @property
    def fished(self) -> Array:
        """By (replicate, year), 1, or 0 if the catch is 0 at every age."""
        return self.inputs.fished.astype(float)

    @property
    def ages(self) -> int:
        return self.inputs.ages.size

    @property
    def width(self) -> int:
        """Each year's states are ln N at every age, and then ln F of every F state."""
        return self.ages + self.config.f_variance.size

    def columns(self, fleet: int) -> Iterator[tuple[int, int]]:
        """Each age that a fleet can be fitted at, and its column in the fleet's values."""
        for column, a in enumerate(self.fleets[fleet].ages.tolist()):
            if self.config.variance[fleet, a] >= 0 and (fleet or self.config.f_state[a] >= 0):
                yield a, column

    def at_age(self, states: Array, plus_f: Array, axis: int = 2) -> tuple[Array, Array]:
        """Numbers and F, from three axes of states, of which `axis` holds one year's.

        `plus_f` is the value of `PLUS_F` for each place on the first axis.
        """
        keys = self.config.f_state
        log_n, log_f = (states.take(own, axis) for own in (np.arange(self.ages), self.ages + keys))
        np.moveaxis(log_f, axis, 2)[..., -1] += plus_f[:, None]
        return np.exp(log_n), np.exp(log_f) * (keys >= 0).reshape(-1, *[1] * (2 - axis))


def _mean_of_known(values: Array, otherwise: float = np.nan) -> Array:
    """Over the second axis, added in the same order for any number of replicates."""
    known = np.isfinite(values)
    total, count = np.where(known, values, 0.0).cumsum(axis=1)[:, -1], known.sum(axis=1)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def _logs(values: Array) -> Array:
    return np.log(np.where(values > 0.0, values, np.nan))


def rough_states(setting: Setting, f: float) -> Array:
    """By (replicate, year, state): this F, and the numbers that it would take the catch from."""
    inputs = setting.inputs
    m = inputs.biology.natural_mortality
    log_n = _logs(inputs.catch * (f + m) / (f * -np.expm1(-f - m)))
    usual = _mean_of_known(log_n)
    # The young are less caught than the rest, and were at least as many as their survivors.
    for a in range(setting.ages - 2, -1, -1):
        usual[:, a] = np.fmax(usual[:, a], usual[:, a + 1] + m[:, -1, a])
    usual = np.where(np.isnan(usual), np.fmin.reduce(usual, axis=1)[:, None], usual)
    log_n = usual[:, None] + np.nan_to_num(log_n - _mean_of_known(log_n)[:, None])
    log_f = np.full((*log_n.shape[:2], setting.width - setting.ages), math.log(f))
    return np.concatenate([log_n, log_f], axis=2)


def _rough_ssb(setting: Setting, log_n: Array) -> Array:
    biology = setting.inputs.biology
    return np.log((np.exp(log_n) * biology.weight * biology.maturity).sum(axis=2))


def _observed_keys(setting: Setting, keys: Integers, first_fleet: int = 0) -> list[int]:
    fleets = range(first_fleet, len(setting.fleets))
    used = {keys[fleet, a] for fleet in fleets for a, _ in setting.columns(fleet)}
    return sorted(used - {-1})


def _catchabilities(setting: Setting, log_n: Array) -> Iterator[Parameter]:
    """Each starts where the rough numbers meet the survey."""
    ratios: dict[int, list[Array]] = {}
    for number, fleet in enumerate(setting.fleets[1:], start=1):
        for a, column in setting.columns(number):
            seen = _rough_ssb(setting, log_n) if fleet.is_ssb else log_n[..., a]
            key = setting.config.catchability[number, a]
            ratios.setdefault(key, []).append(_logs(fleet.values[..., column]) - seen)
    for key in sorted(ratios.keys() - {-1}):
        yield Parameter(f"logFpar_{key}", _mean_of_known(np.hstack(ratios[key]), 0.0), 0.1)


def _recruitment(setting: Setting, log_n: Array) -> Iterator[Parameter]:
    """The curve starts at the usual recruits for the usual SSB, where crowding halves them."""
    if setting.config.recruitment == RANDOM_WALK:
        return
    log_ssb = _mean_of_known(_rough_ssb(setting, log_n))
    log_b = math.log(math.log(2.0)) - log_ssb if setting.config.recruitment == RICKER else -log_ssb
    yield Parameter("rec_pars_0", _mean_of_known(log_n[..., 0]) - log_ssb + math.log(2.0), 0.2)
    yield Parameter("rec_pars_1", log_b, 0.4, log_b - _LOG_B_REACH, log_b + _LOG_B_REACH)


def _log_sd(name: str, keys: Integers | list[int], start: float) -> Iterator[Parameter]:
    for key in np.unique(keys):
        yield Parameter(f"{name}_{key}", start, 0.1, LEAST_LOG_SD, _MOST_LOG_SD)


def parameters(setting: Setting, states: Array, guess: Guess) -> Iterator[Parameter]:
    """Under SAM's own names, each with its key."""
    config, log_n = setting.config, states[..., : setting.ages].copy()
    yield from _catchabilities(setting, log_n)
    for key in _observed_keys(setting, config.power, first_fleet=1):
        yield Parameter(f"logQpow_{key}", 0.0, 0.01, -3.0, 3.0)
    yield from _log_sd("logSdLogFsta", config.f_variance, guess.f_step)
    for key in np.unique(config.n_variance):
        of_recruits = key == config.n_variance[0]
        yield from _log_sd("logSdLogN", [key], guess.recruits if of_recruits else guess.survival)
    yield from _log_sd("logSdLogObs", _observed_keys(setting, config.variance), guess.observation)
    for key in np.unique(config.distance[config.distance >= 0]):
        yield Parameter(f"transfIRARdist_{key}", 0.05, 0.3, -8.0, 8.0)
    yield from _recruitment(setting, log_n)
    if config.f_correlation != INDEPENDENT and config.f_variance.size > 1:
        # Many series cannot all be strongly opposed to one another.
        opposed = config.f_variance.size - 1 if config.f_correlation == SYMMETRIC else 1
        ends = math.atanh(-_MOST_CORRELATION / opposed), math.atanh(_MOST_CORRELATION)
        yield Parameter("itrans_rho_0", 0.5, 0.2, *ends)
    for key in np.unique(config.scale[config.scale >= 0]):
        yield Parameter(f"logScale_{key}", 0.0, 0.1)
    if config.tests_plus_group:
        yield Parameter(PLUS_F, 0.0, 0.2).fixed_at(0.0)
