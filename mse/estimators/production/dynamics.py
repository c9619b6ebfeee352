"""A production stock's year, linearised for the Kalman filter of `fitting.filtering`.

In continuous time a year is two halves of exact growth. A quarter of the catch is taken before them,
half between them and a quarter after them.
"""

import math

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.elementary import exp, log
from mse.estimators.production.model import (
    AT_START,
    EFFECTS,
    ON_Q,
    ON_R,
    POWER,
    TREND,
    ProductionData,
    ProductionStructure,
)

_AT_EACH_END = 0.25  # the share of the catch that is taken as the year starts, and as it ends
_LEAST_LEFT = 1e-3  # of the biomass, after a part of the catch


@inner
def _grow_half_a_year(x: Array, change: Array, decay: Array, p: float) -> None:
    """Grow each depletion x with no fishing, and carry its derivative `change` along.

    x^-p - 1, or ln x on Fox's curve, is multiplied by `decay`, which is exp(-r / 2).
    """
    if p == 1.0:
        for i in range(x.size):
            gain = 1.0 / (decay[i] + x[i] * (1.0 - decay[i]))
            x[i] = x[i] * gain if x[i] > 0.0 else math.nan
            change[i] *= decay[i] * gain * gain
    elif p == 0.0:
        for i in range(x.size):
            gain = exp((decay[i] - 1.0) * log(x[i]))
            x[i], change[i] = x[i] * gain, change[i] * decay[i] * gain
    else:
        for i in range(x.size):
            decayed = exp(-p * log(x[i])) * decay[i]
            power = 1.0 - decay[i] + decayed
            grown = exp(log(power) / -p)
            x[i], change[i] = grown, change[i] * grown * decayed / (power * x[i])


@kernel
def _project(
    log_start: Array, catch: Array, r: Array, decay: Array, p: float, discrete: bool, share: float,
    out: Array,
) -> None:  # fmt: skip
    """Put in `out` the log depletion after a `share` of the year, and its slope in `log_start`.

    The share is 0.5 or 1. The arrays are by stock, and the year's `catch` is in units of K. Only the
    whole catch decides whether a stock is possible, so only the end of the year can be NaN.
    """
    size = log_start.size
    start, x, change = np.empty(size), out[0], out[1]  # the last is dx / d ln start
    for i in range(size):
        start[i] = change[i] = exp(log_start[i])
    if discrete:
        for i in range(size):
            room = -log_start[i] if p == 0.0 else (1.0 - exp(p * log_start[i])) / p
            x[i] = start[i] * (1.0 + share * r[i] * room) - share * catch[i]
            change[i] *= 1.0 + share * r[i] * ((1.0 + p) * room - 1.0)
    else:
        for i in range(size):
            x[i] = max(start[i] - _AT_EACH_END * catch[i], _LEAST_LEFT * start[i])
        _grow_half_a_year(x, change, decay, p)
        for i in range(size):
            x[i] -= share * (1.0 - 2.0 * _AT_EACH_END) * catch[i]
    if share < 1.0:
        for i in range(size):
            x[i] = max(x[i], _LEAST_LEFT * start[i])
    elif not discrete:
        _grow_half_a_year(x, change, decay, p)
        for i in range(size):
            x[i] -= _AT_EACH_END * catch[i]
    for i in range(size):
        x[i], change[i] = log(x[i]), change[i] / x[i]


class LinearisedProduction:
    """The `Dynamics` of a stock for each row of `theta`, under the first replicate's catches."""

    def __init__(self, model: ProductionStructure, data: ProductionData, theta: Array) -> None:
        self._model, self._design, self.theta = model, data.design[0], theta
        log_r, self.log_unfished, self.first = theta[:, :EFFECTS].T.copy()
        self._effects = theta[:, EFFECTS:].T
        self._catch = data.catch[0][:, None] * np.exp(-self.log_unfished)
        for e in np.flatnonzero(model.role == ON_R):
            log_r = log_r + self._design[e][:, None] * self._effects[e]
        self._r = np.atleast_2d(np.exp(log_r))  # (year or 1, stock)
        self._decay = np.exp(-0.5 * self._r)
        self._at_start = (model.timing == AT_START).tolist()
        self._powers = np.flatnonzero(model.role == POWER).tolist()

    def _after(self, share: float, t: int, log_depletion: Array) -> tuple[Array, Array]:
        p, discrete, _ = self._model.growth
        year, out = min(t, len(self._r) - 1), np.empty((2, log_depletion.size))
        r, decay = self._r[year], self._decay[year]
        _project(log_depletion, self._catch[t], r, decay, p, discrete, share, out)
        return out[0], out[1]

    def indices(self, t: int, log_depletion: Array) -> tuple[Array, Array]:
        model, shape = self._model, (len(self._at_start), log_depletion.size)
        levels, slopes = np.empty(shape), np.empty(shape)
        opening = log_depletion, 1.0
        middle = opening if all(self._at_start) else self._after(0.5, t, log_depletion)
        for s, at_start in enumerate(self._at_start):
            levels[s], slopes[s] = opening if at_start else middle
        for e in self._powers:
            levels[model.series[e]] *= 1.0 + self._effects[e]
            slopes[model.series[e]] *= 1.0 + self._effects[e]
        for e, value in enumerate(self._effects):
            if model.role[e] == ON_Q:
                levels[model.series[e]] += value * self._design[e, t]
            elif model.role[e] == TREND:
                levels[model.series[e]] += np.log1p(np.expm1(value) * self._design[e, t])
        return levels, slopes

    def advance(self, t: int, log_depletion: Array) -> tuple[Array, Array, float]:
        return *self._after(1.0, t, log_depletion), 1.0
