"""The smoothed density of a stock's recruitment residuals, and autocorrelated draws from it.

Independent draws are turned into normal scores, which are made an AR(1) series and turned back. So
every year has the density itself, whatever the correlation, and a correlation of 0 changes no draw.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import eval_hermitenorm, ndtr, ndtri

from fishery_math.arrays import Array
from fishery_math.numerics.roots import find_root
from operating_models.environment import autoregressive

_POINTS = 256  # at which the distribution is tabulated
_REACH = 6.0  # standard deviations, beyond which a normal density has no mass that matters
_TERMS = 16  # of the series for a correlation
_STRONGEST = 0.9999  # correlation of the scores


def bandwidth(residuals: Array) -> Array:
    """The width of the smoothing, by Silverman's (1986) rule of thumb, for each replicate."""
    spread = residuals.std(axis=1, ddof=1)
    lower, upper = np.percentile(residuals, [25.0, 75.0], axis=1)
    robust = np.where(upper > lower, np.minimum(spread, (upper - lower) / 1.34), spread)
    return 0.9 * robust * residuals.shape[1] ** -0.2


def _interpolated(x: Array, known_x: Array, known_y: Array) -> Array:
    """Look up `x` (replicate, ...) in tables by (replicate or 1, point)."""
    rows = np.arange(len(x)) % len(known_x)
    return np.array([np.interp(each, known_x[i], known_y[i]) for each, i in zip(x, rows)])


class SmoothedResiduals(NamedTuple):
    """A table, by (replicate or 1, point), of log residuals and their normal scores."""

    residuals: Array  # those that were smoothed
    logs: Array
    scores: Array

    @classmethod
    def of(cls, residuals: Array) -> Self:
        width = np.maximum(bandwidth(residuals), 1e-12)[:, None]
        lowest, highest = residuals.min(axis=1)[:, None], residuals.max(axis=1)[:, None]
        span = highest - lowest + 2.0 * _REACH * width
        logs = lowest - _REACH * width + span * np.linspace(0.0, 1.0, _POINTS)
        below = sum(ndtr((logs - residual[:, None]) / width) for residual in residuals.T)
        return cls(residuals, logs, ndtri(below / residuals.shape[1]))

    def _score_of_real(self, residual: Array) -> Array:
        """A real residual that was not fitted counts as no more extreme than those that were."""
        within = np.clip(residual, self.residuals.min(axis=1), self.residuals.max(axis=1))
        return _interpolated(within, self.logs, self.scores)

    def _correlation_of_scores(self, rho: Array) -> Array:
        """Find the correlation r of the scores at which the log residuals have the correlation `rho`.

        By Mehler's formula, that is the sum of r^k times the share of their variance which the k-th
        Hermite polynomial of the score explains.
        """
        z = np.linspace(-_REACH, _REACH, _POINTS)
        logs = _interpolated(np.tile(z, (len(self.logs), 1)), self.scores, self.logs)
        weighted = (logs - self.residuals.mean(axis=1)[:, None]) * np.exp(-0.5 * z**2)
        explained = [
            (weighted * eval_hermitenorm(k, z)).sum(axis=1) ** 2 / math.factorial(k)
            for k in range(1, _TERMS + 1)
        ]

        def shortfall(one_plus_r: Array) -> Array:
            correlation = np.zeros(1)
            for variance in reversed(explained):
                correlation = (one_plus_r - 1.0) * (variance + correlation)
            return rho - correlation / sum(explained)

        lowest = np.full(max(len(rho), len(logs)), 1.0 - _STRONGEST)
        return find_root(shortfall, lowest, 1.0 + _STRONGEST) - 1.0

    def autocorrelated(
        self, draws: Array, rho: Array, origin: int, last: Array, opening: Array | None
    ) -> Array:
        """Give independent `draws` (step, replicate) the correlation `rho` from year to year.

        They go on from the real residual of step `origin` if that is known, as `opening`, and
        otherwise from the `last` one before it.
        """
        scores = _interpolated(draws.T, self.logs, self.scores).T
        if opening is not None:
            scores[origin] = self._score_of_real(opening)
        before = self._score_of_real(last) if opening is None else None
        scores = autoregressive(scores, self._correlation_of_scores(rho), origin, before)
        return np.ascontiguousarray(_interpolated(scores.T, self.scores, self.logs).T)
