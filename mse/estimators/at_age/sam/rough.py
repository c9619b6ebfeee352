"""A rough stock that would give the catches at a guessed F, for a search to start from."""

import math

import numpy as np

from fishery_math.arrays import Array
from mse.estimators.at_age.sam.fleets import SamFleet
from mse.estimators.at_age.sam.setting import SamSetting


def mean_of_known(values: Array, otherwise: float = np.nan) -> Array:
    """Average over the second axis, adding in the same order for any number of replicates."""
    known = np.isfinite(values)
    total, count = np.where(known, values, 0.0).cumsum(axis=1)[:, -1], known.sum(axis=1)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def logs_of(values: Array) -> Array:
    """Return the logs, with NaN for whatever is missing or 0."""
    return np.log(np.where(values > 0.0, values, np.nan))


def _whole_catch(setting: SamSetting) -> Array:
    """Where the fleets and sums do not make up a total, take those that have a value."""
    catch = setting.inputs.catch
    if setting.config.catch_fleets == 1:
        return catch
    known = sum(np.nan_to_num(fleet.values) for fleet in setting.fleets if fleet.is_catch)
    return np.where(catch > 0.0, catch, known)


def _log_shares(setting: SamSetting) -> Array:
    """By (replicate, F state), the log of its fleet's typical share of the catch at its ages."""
    config, whole = setting.config, logs_of(_whole_catch(setting))
    shares = np.zeros((len(whole), config.f_variance.size))
    if config.catch_fleets > 1:
        for number, keys in enumerate(config.f_state):
            by_age = mean_of_known(logs_of(setting.fleets[number].values) - whole)
            for state in config.f_states(number):
                shares[:, state] = mean_of_known(by_age[:, keys == state], 0.0)
    return shares


def rough_states(setting: SamSetting, f: float) -> Array:
    """Return states by (replicate, year, state): this F, and the numbers that give the catch at it."""
    m = setting.inputs.biology.natural_mortality
    log_n = logs_of(_whole_catch(setting) * (f + m) / (f * -np.expm1(-f - m)))
    typical = mean_of_known(log_n)
    # The young are less caught than the rest, and were at least as many as their survivors.
    for a in range(setting.ages - 2, -1, -1):
        typical[:, a] = np.fmax(typical[:, a], typical[:, a + 1] + m[:, -1, a])
    typical = np.where(np.isnan(typical), np.fmin.reduce(typical, axis=1)[:, None], typical)
    log_n = typical[:, None] + np.nan_to_num(log_n - mean_of_known(log_n)[:, None])
    log_f = np.repeat(math.log(f) + _log_shares(setting)[:, None], log_n.shape[1], axis=1)
    return np.concatenate([log_n, log_f], axis=2)


def rough_log_ssb(setting: SamSetting, log_n: Array) -> Array:
    biology = setting.inputs.biology
    return np.log((np.exp(log_n) * biology.weight * biology.maturity).sum(axis=2))


def rough_log_measured(
    setting: SamSetting, survey: SamFleet, a: int, log_n: Array, f: float
) -> Array:
    """Return the log of what a survey measures, by (replicate, year), but for the year's deaths."""
    if not survey.is_yearly:
        return log_n[..., a]
    if survey.kind == "ssb":
        return rough_log_ssb(setting, log_n)
    if survey.kind == "effort":
        return np.full(log_n.shape[:2], math.log(f))
    biology = setting.inputs.biology
    each_fish: dict[str, Array | float] = {
        "catch": biology.catch_weight * -math.expm1(-f),
        "fishable_biomass": biology.catch_weight / setting.ages,
        "total_biomass": biology.weight,
        "total_numbers": 1.0,
    }
    return logs_of((np.exp(log_n) * each_fish[survey.kind]).sum(axis=2))
