"""Weights, maturity and M as they are measured, for an assessment that takes them as processes."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.real_series import BiologyErrors
from mse.core.streams import Streams

_TRACE = 1e-9  # keeps both shapes of a beta density above 0


def _lognormal(true: Array, sigma: Array, uniform: Array) -> Array:
    """The error has a median of 1, as the fit supposes."""
    return true * np.exp(sigma * ndtri(uniform))


def _beta(true: Array, precision: Array, uniform: Array) -> Array:
    mean = np.clip(true, _TRACE, 1.0 - _TRACE)
    return betaincinv(precision * mean, precision * (1.0 - mean), uniform)


def _fill(cells: Array, simulated: Array) -> None:
    """Real values of the first projected year stay as they are."""
    np.copyto(cells, simulated, where=np.isnan(cells))


class BiologySampler(NamedTuple):
    """Adds errors to the true values that the data have for a step."""

    errors: BiologyErrors
    streams: Streams

    def _uniform(self, name: str, data: Data, t: int) -> Array:
        return self.streams.uniform(f"biology.{name}", range(t, t + 1), data.ages.size)[0]

    def observe_stock(self, data: Data, t: int) -> None:
        for name, spread in self.errors.of_stock.items():
            measure = _beta if name == "maturity" else _lognormal
            measured = measure(
                getattr(data.biology, name)[:, t], spread, self._uniform(name, data, t)
            )
            _fill(data.observed_biology[name][:, t], measured)

    def observe_fleets(self, data: Data, t: int) -> None:
        for name, sigma in self.errors.of_fleets.items():
            fleet = data.catch_fleets[name]
            assert fleet.observed_weight is not None
            measured = _lognormal(fleet.weight[:, t], sigma, self._uniform(name, data, t))
            _fill(fleet.observed_weight[:, t], measured)
