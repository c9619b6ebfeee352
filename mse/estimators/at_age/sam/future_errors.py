"""The errors with which a stock that SAM has fitted is observed in the years to come.

They are the fit's own, so that a SAM which is refitted to those years supposes what is true.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from fishery_math.arrays import Array, Integers
from mse.core.data import Data
from mse.core.real_series import RECENT_VALUES, BiologyErrors, RealSeries
from mse.core.sam_config import Observation, WeightTable
from mse.estimators.at_age.sam.field_equations import MOST_PRECISION
from mse.estimators.at_age.sam.fields import CATCH_WEIGHT, MATURITY
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.setting import SamSetting

_LEAST_POWER = 0.01  # of a draw, over the estimate


def _ages(setting: SamSetting, number: int) -> list[int | None]:
    """Return the age of each of a fleet's columns. A biomass index has none."""
    fleet = setting.fleets[number]
    return [None] if fleet.is_yearly else setting.inputs.ages[fleet.ages].tolist()


def _real_weights(setting: SamSetting, number: int) -> Array:
    """Return a fleet's weights by (year, its ages), which are NaN where it has none."""
    fleet = setting.fleets[number]
    if fleet.name not in setting.weights:
        return np.full(fleet.values.shape[1:], np.nan)
    return np.where(fleet.values[0] > 0.0, setting.weights[fleet.name][:, fleet.ages], np.nan)


def future_weights(setting: SamSetting, number: int) -> Array:
    """Return the weight of each of a fleet's ages in the years to come, or NaN for none.

    It is the median of those of the latest observations, if most of them have one. So a weight that
    marks one bad year, or the early years, is not carried on.
    """
    real, seen = _real_weights(setting, number), setting.fleets[number].values[0] > 0.0
    weights = np.full(real.shape[1], np.nan)
    for column in range(weights.size):
        latest = real[seen[:, column], column][-RECENT_VALUES:]
        if 2 * np.isfinite(latest).sum() > latest.size:
            weights[column] = np.nanmedian(latest)
    return weights


def with_real_weights(data: Data, setting: SamSetting) -> Data:
    """Return the data with one table of the weights that the fit had, however they were given."""
    weights: dict[Observation, float] = {}
    for number, fleet in enumerate(setting.fleets):
        real, ages = _real_weights(setting, number), _ages(setting, number)
        for row, column in np.argwhere(np.isfinite(real)):
            weights[fleet.name, int(setting.inputs.years[row]), ages[column]] = real[row, column]
    table = WeightTable("the weights of the stock's fit", weights, {}) if weights else None
    return replace(data, assumed=data.assumed._replace(weight_table=table))


def _exponents(fit: SamFit, name: str, keys: Integers, theta: Array) -> Array:
    """Return the exponents of which `theta` has the logs, by (row, key), or NaN where there is none.

    A draw moves each along its tangent. The exponent multiplies a large log, and only so does the
    intercept that was drawn with it keep the series at its level.
    """
    best, drawn = (fit.values(name, keys, each) for each in (fit.laplace.solution.theta, theta))
    return np.exp(best) * np.maximum(1.0 + (drawn - best), _LEAST_POWER)


def series_of(fit: SamFit, number: int, theta: Array, residuals: Array) -> RealSeries:
    """Return how the fleet with this number goes on, under each row of parameters."""
    setting, config, fleet = fit.setting, fit.setting.config, fit.setting.fleets[number]

    def by_age(name: str, keys: Integers, otherwise: float) -> Array:
        return np.nan_to_num(np.exp(fit.values(name, keys, theta)), nan=otherwise)

    sigma = by_age("logSdLogObs", config.variance[number, fleet.ages], 0.0)
    weights = future_weights(setting, number)
    has_weight, root = np.isfinite(weights), np.sqrt(weights)
    sigma = np.where(has_weight, root if config.weight_is_variance[number] else sigma / root, sigma)
    if number in config.unstructured:
        between = fit.correlation(number, theta)
    else:
        distances = by_age("transfIRARdist", config.distance[number, fleet.ages[:-1]], np.inf)
        between = np.exp(np.log(0.5) * distances)
    powers = _exponents(fit, "logQpow", config.power[number, fleet.ages], theta)
    links = np.where(has_weight, -1, config.link[number, fleet.ages])  # a weight overrides a link
    weighted = zip(_ages(setting, number), weights.tolist(), has_weight)
    return RealSeries(
        median_q=by_age("logFpar", config.catchability[number, fleet.ages], 1.0),
        sigma=sigma,
        season=(fleet.time, fleet.time),
        residuals=residuals,
        between=between,
        power=None if np.isnan(powers).all() else np.nan_to_num(powers, nan=1.0),
        link=_exponents(fit, "predVarObs", links, theta) if (links >= 0).any() else None,
        weights={age: weight for age, weight, is_given in weighted if is_given},
        fbar=config.fbar if fleet.kind == "effort" else None,
    )


def biology_errors(fit: SamFit, theta: Array) -> BiologyErrors:
    """Return the error in measuring each part of the biology that is a process."""
    of_stock, of_fleets = dict[str, Array](), dict[str, Array]()
    for field in fit.setting.fields:
        error = fit.values(field.names.error, field.error_keys, theta)
        if field.part == MATURITY:
            of_stock[MATURITY] = MOST_PRECISION * expit(error)
        elif field.part == CATCH_WEIGHT and fit.setting.config.catch_fleets > 1:
            of_fleets[fit.setting.fleets[field.fleet].name] = np.exp(error)
        else:
            of_stock[field.part] = np.exp(error)
    return BiologyErrors(of_stock, of_fleets)
