"""SAM's states and parameters: where each lies, and where a search starts."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Parameter
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.configuration import (
    Configuration,
    FCorrelation,
    RecruitmentModel,
)
from mse.estimators.at_age.sam.fleets import SamFleet

LEAST_LOG_SD = math.log(1e-3)  # as good as none, and the least that keeps the Hessian sound
_MOST_LOG_SD = math.log(20.0)
_MOST_CORRELATION = 0.9999
PLUS_F = "logPlusGroupF_0"  # the log of the plus group's F over that of the age before
_LOG_B_REACH = 15.0  # either way from where the curve bends at the typical SSB


class StartingGuess(NamedTuple):
    """Where a search starts: F at every age, and the logs of the standard deviations."""

    f: float
    f_step: float = -1.5
    recruits: float = -0.7
    survival: float = -0.7
    observation: float = -0.7


# The likelihood often has a false peak, at which the old ages are hardly fished and far too many. A
# search that starts from too low an F ends there, so the first guess is high.
GUESSES = (
    StartingGuess(0.6),
    StartingGuess(0.2),
    StartingGuess(1.2, -2.5, -0.35, -1.5, 0.0),
    StartingGuess(0.1, -2.5, -0.35, -1.5),
)


class SamSetting(NamedTuple):
    """The data and the configuration of a fit."""

    inputs: AgeInputs
    fleets: list[SamFleet]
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
        """Yield each age that a fleet can be fitted at, and its column in the fleet's values."""
        for column, a in enumerate(self.fleets[fleet].ages.tolist()):
            is_predicted = fleet > 0 or self.config.f_state[a] >= 0  # a catch needs an F
            if is_predicted and self.config.variance[fleet, a] >= 0:
                yield a, column

    def at_age(self, states: Array, plus_f: Array, axis: int = 2) -> tuple[Array, Array]:
        """Return numbers and F from three axes of states, of which `axis` holds one year's.

        `plus_f` is the value of `PLUS_F` for each place on the first axis.
        """
        keys = self.config.f_state
        log_n, log_f = states.take(range(self.ages), axis), states.take(self.ages + keys, axis)
        np.moveaxis(log_f, axis, 2)[..., -1] += plus_f[:, None]
        f = np.exp(log_f)
        np.moveaxis(f, axis, 2)[..., keys < 0] = 0.0
        return np.exp(log_n), f


def _mean_of_known(values: Array, otherwise: float = np.nan) -> Array:
    """Average over the second axis, adding in the same order for any number of replicates."""
    known = np.isfinite(values)
    total, count = np.where(known, values, 0.0).cumsum(axis=1)[:, -1], known.sum(axis=1)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def _logs(values: Array) -> Array:
    return np.log(np.where(values > 0.0, values, np.nan))


def rough_states(setting: SamSetting, f: float) -> Array:
    """Return states by (replicate, year, state): this F, and the numbers that give the catch at it."""
    inputs = setting.inputs
    m = inputs.biology.natural_mortality
    log_n = _logs(inputs.catch * (f + m) / (f * -np.expm1(-f - m)))
    typical = _mean_of_known(log_n)
    # The young are less caught than the rest, and were at least as many as their survivors.
    for a in range(setting.ages - 2, -1, -1):
        typical[:, a] = np.fmax(typical[:, a], typical[:, a + 1] + m[:, -1, a])
    typical = np.where(np.isnan(typical), np.fmin.reduce(typical, axis=1)[:, None], typical)
    log_n = typical[:, None] + np.nan_to_num(log_n - _mean_of_known(log_n)[:, None])
    log_f = np.full((*log_n.shape[:2], setting.width - setting.ages), math.log(f))
    return np.concatenate([log_n, log_f], axis=2)


def _rough_ssb(setting: SamSetting, log_n: Array) -> Array:
    biology = setting.inputs.biology
    return np.log((np.exp(log_n) * biology.weight * biology.maturity).sum(axis=2))


def _observed_keys(setting: SamSetting, keys: Integers, first_fleet: int = 0) -> list[int]:
    fleets = range(first_fleet, len(setting.fleets))
    used = {keys[fleet, a] for fleet in fleets for a, _ in setting.columns(fleet)}
    return sorted(used - {-1})


def _catchabilities(setting: SamSetting, log_n: Array) -> Iterator[Parameter]:
    """Start each catchability where the rough numbers meet the survey."""
    ratios: dict[int, list[Array]] = {}
    for number, fleet in enumerate(setting.fleets[1:], start=1):
        for a, column in setting.columns(number):
            seen = _rough_ssb(setting, log_n) if fleet.is_ssb else log_n[..., a]
            key = setting.config.catchability[number, a]
            ratios.setdefault(key, []).append(_logs(fleet.values[..., column]) - seen)
    for key in sorted(ratios.keys() - {-1}):
        yield Parameter(f"logFpar_{key}", _mean_of_known(np.hstack(ratios[key]), 0.0), 0.1)


def _recruitment(setting: SamSetting, log_n: Array) -> Iterator[Parameter]:
    """The curve starts at the typical recruits for the typical SSB, where crowding halves them."""
    if setting.config.recruitment == RecruitmentModel.RANDOM_WALK:
        return
    log_ssb = _mean_of_known(_rough_ssb(setting, log_n))
    log_b = (
        math.log(math.log(2.0)) - log_ssb
        if setting.config.recruitment == RecruitmentModel.RICKER
        else -log_ssb
    )
    yield Parameter("rec_pars_0", _mean_of_known(log_n[..., 0]) - log_ssb + math.log(2.0), 0.2)
    yield Parameter("rec_pars_1", log_b, 0.4, log_b - _LOG_B_REACH, log_b + _LOG_B_REACH)


def _log_sd(name: str, keys: Integers | list[int], start: float) -> Iterator[Parameter]:
    for key in np.unique(keys):
        yield Parameter(f"{name}_{key}", start, 0.1, LEAST_LOG_SD, _MOST_LOG_SD)


def parameters(setting: SamSetting, states: Array, guess: StartingGuess) -> Iterator[Parameter]:
    """List the model's parameters, under SAM's names and keys and in its order."""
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
    if config.f_correlation != FCorrelation.INDEPENDENT and config.f_variance.size > 1:
        # Many series cannot all be strongly opposed to one another.
        opposed = (
            config.f_variance.size - 1 if config.f_correlation == FCorrelation.SYMMETRIC else 1
        )
        ends = math.atanh(-_MOST_CORRELATION / opposed), math.atanh(_MOST_CORRELATION)
        yield Parameter("itrans_rho_0", 0.5, 0.2, *ends)
    for key in np.unique(config.scale[config.scale >= 0]):
        yield Parameter(f"logScale_{key}", 0.0, 0.1)
    if config.tests_plus_group:
        yield Parameter(PLUS_F, 0.0, 0.2).fixed_at(0.0)
