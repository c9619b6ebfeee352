"""The error of a typical observation, which weights or a link can set far from exp(logSdLogObs)."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.estimators.at_age.sam.rough import logs_of, mean_of_known
from mse.estimators.at_age.sam.setting import SamSetting
from mse.estimators.at_age.sam.stock_year import Parameters, Term


def linked_log_sd(alpha: Term, log_beta: Term, log_mean: Term) -> Term:
    """Under predVarObsLink, the variance of a log is ln(1 + exp(alpha + (beta - 1) log_mean))."""
    return 0.5 * np.log(np.logaddexp(0.0, alpha + (np.exp(log_beta) - 1.0) * log_mean))


class ErrorSize(NamedTuple):
    """What the observations that share a key of keyVarObs are like. Arrays are by replicate."""

    key: int
    log_root_weight: Array | float = 0.0  # the mean of those that divide the variance
    link: int = -1  # a key of predVarObsLink that some of them have
    log_value: Array | float = 0.0  # the mean of those that have it

    def log_sd(self, parameter: Parameters) -> Array:
        usual = parameter("logSdLogObs", self.key)
        if self.link < 0:
            return np.asarray(usual - self.log_root_weight)
        return np.asarray(linked_log_sd(usual, parameter("predVarObs", self.link), self.log_value))


def _size(setting: SamSetting, key: int, cells: list[tuple[int, int, int]]) -> ErrorSize:
    """`cells` are the fleets' numbers, ages and columns that have the key."""
    config, fleets = setting.config, setting.fleets
    if (link := max((config.link[number, a] for number, a, _ in cells), default=-1)) >= 0:
        linked = [
            fleets[n].values[..., column] for n, a, column in cells if config.link[n, a] == link
        ]
        return ErrorSize(key, link=link, log_value=mean_of_known(logs_of(np.hstack(linked)), 0.0))
    if not any(fleets[number].name in setting.weights for number, _, _ in cells):
        return ErrorSize(key)
    log_roots = []
    for number, a, column in cells:
        weights = setting.weights.get(fleets[number].name)
        log_root: Array | float = 0.0
        if weights is not None and not config.weight_is_variance[number]:
            log_root = 0.5 * np.log(np.nan_to_num(weights[:, a], nan=1.0))
        log_roots.append(np.where(fleets[number].values[..., column] > 0.0, log_root, np.nan))
    return ErrorSize(key, mean_of_known(np.hstack(log_roots), 0.0))


def error_sizes(setting: SamSetting) -> dict[int, ErrorSize]:
    """Describe each logSdLogObs that the equations have, in the order of the keys."""
    variance, cells = setting.config.variance, defaultdict(list)
    for number in range(len(setting.fleets)):
        for a, column in setting.columns(number):
            cells[int(variance[number, a])].append((number, a, column))
    return {key: _size(setting, key, cells[key]) for key in sorted(cells) if key >= 0}


def typical_log_sd(setting: SamSetting, names: list[str], theta: Array) -> Array:
    """Return theta by (replicate, parameter), with each logSdLogObs as that of a typical observation."""
    typical = theta.copy()
    for key, size in error_sizes(setting).items():
        log_sd = size.log_sd(lambda name, key: theta[:, names.index(f"{name}_{key}")])
        typical[:, names.index(f"logSdLogObs_{key}")] = log_sd
    return typical
