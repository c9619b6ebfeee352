"""SPiCT's parameters, with their bounds, and the point from which a search starts."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import logit

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.model import Parameter
from mse.estimators.spict.inputs import Observations, SpictInputs

FIRST_SD = 0.2
ROBUST_SHARE, ROBUST_FACTOR = "robust_share", "robust_factor"
Mixture = Mapping[str, float]  # of robust errors, by those two keys
_ROBUST_NAMES = {"logit_robust_share": ROBUST_SHARE, "log_robust_factor_less_1": ROBUST_FACTOR}
# Outliers are a minority. Otherwise the likelihood has false peaks where a few values fit exactly.
_LOGIT_SHARES = 0.0, 12.0
_LOG_EXCESSES = -3.0, 10.0
_LOG_SDS = math.log(1e-4), math.log(20.0)
_SHAPES = 0.01, 50.0
_REACH = 12.0  # of ln K either way from its start, and of ln F at MSY below 0


def mixture_of(share: float, factor: float) -> Mixture:
    return {ROBUST_SHARE: share, ROBUST_FACTOR: factor}


FIRST_MIXTURE = mixture_of(0.95, 15.0)


def as_estimated(key: str, value: float) -> float:
    """The value of the parameter with this key, on the scale on which it is estimated."""
    if key == ROBUST_SHARE:
        return float(logit(value))
    return math.log(value - 1.0 if key == ROBUST_FACTOR else value)


def _rates(series: Observations) -> Array:
    """Catches or efforts for each year of their intervals."""
    return series.values / series.length


def _mean_and_largest(values: Array) -> tuple[Array, Array]:
    """The mean and the largest of what was seen, by replicate."""
    seen = np.where(values > 0.0, values, 0.0)
    mean = seen.sum(axis=1) / np.maximum((seen > 0.0).sum(axis=1), 1)
    return np.maximum(mean, 1e-100), np.maximum(seen.max(axis=1, initial=0.0), 1e-100)


def _estimated(inputs: SpictInputs) -> Iterator[Parameter]:
    mean, largest = _mean_and_largest(_rates(inputs.catch))
    log_k, log_sd = np.log(4.0 * largest), math.log(FIRST_SD)
    log_f_msy = np.log(2.0 * mean) - log_k  # at which MSY is the mean catch
    yield Parameter("log_f_msy_deterministic", log_f_msy, 0.15, -_REACH, math.log(inputs.max_f_msy))
    yield Parameter("log_k", log_k, 0.2, log_k - _REACH, log_k + _REACH)
    yield Parameter("log_n", math.log(2.0), 0.4, *np.log(_SHAPES))
    for name in ("sd_b", "sd_f", "sd_c"):
        yield Parameter(f"log_{name}", log_sd, 0.3, *_LOG_SDS)
    for name, series in inputs.scaled.items():
        if series is inputs.effort:  # the largest effort exerts an F of r
            log_q = log_f_msy + math.log(2.0) - np.log(_mean_and_largest(_rates(series))[1])
        else:
            log_q = np.log(_mean_and_largest(series.values)[1]) - log_k
        yield Parameter(f"log_q_{name}", log_q, 0.2)
        yield Parameter(f"log_sd_{name}", log_sd, 0.2, *_LOG_SDS)
    for number, _ in enumerate(inputs.season_places, 1):
        yield Parameter(f"log_phi_{number}", 0.0, 0.1, -_REACH, _REACH)
    if inputs.robust:
        for (name, key), bounds in zip(_ROBUST_NAMES.items(), (_LOGIT_SHARES, _LOG_EXCESSES)):
            yield Parameter(name, as_estimated(key, FIRST_MIXTURE[key]), 0.7, *bounds)


def key_of(parameter: Parameter) -> str:
    """A parameter's name as a user fixes it, and as it is among the estimates."""
    return _ROBUST_NAMES.get(parameter.name, parameter.name.removeprefix("log_"))


def parameters_of(inputs: SpictInputs) -> list[Parameter]:
    return [
        parameter.fixed_at(as_estimated(key, inputs.fixed[key]))
        if (key := key_of(parameter)) in inputs.fixed
        else parameter
        for parameter in _estimated(inputs)
    ]


def first_states(inputs: SpictInputs, log_k: Array, follow_catches: bool = True) -> Array:
    """Start at half of K throughout, under the F that takes each catch from it, or else their mean."""
    grid, rates = inputs.grid, _rates(inputs.catch)
    mean = _mean_and_largest(rates)[0][:, None]
    by_node = np.repeat(mean, grid.last + 1, axis=1)
    if follow_catches:
        nodes, intervals = grid.within(inputs.catch.start, inputs.catch.end)
        by_node[:, nodes] = np.where(rates > 0.0, rates, mean)[:, intervals]
        by_node[:, -1] = by_node[:, -2]
    log_b, states = log_k[:, None] + math.log(0.5), np.zeros((inputs.replicates, grid.states))
    states[:, grid.log_b(grid.nodes)] = log_b
    states[:, grid.log_f(grid.nodes)] = np.log(by_node[:, grid.nodes]) - log_b
    return states
