"""The posterior of a pool of biomass that has process errors as well as errors in its indices.

A fit by least squares takes the stock to follow its curve exactly, and so is too sure of the curve
and of the present stock. Here an extended Kalman filter on the log of the biomass gives the
likelihood of each set of parameters, and each draw gets a history by sampling backwards through
the filter (Carter and Kohn 1994).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.compiled import contiguous, kernel
from fishery_math.numerics.elementary import log
from mse.core.streams import Streams
from mse.estimators.fitting.posterior import Posterior, sample_scores

_INDEX_ERROR = 0.2, 0.8  # the prior's median, and the standard deviation of its log
# The prior of each catchability is flat in its log, while the mean depletion stays within these.
_MEAN_DEPLETIONS = math.log(0.005), math.log(4.0)
_POPULATIONS, _MOVES = 8, 8


class Dynamics(Protocol):
    """A batch of stocks, each followed by the log of its depletion. Arrays end with the stock."""

    theta: Array  # (stock, parameter) as the model's own fit has them
    log_unfished: Array
    first: Array  # the log depletion in the first year

    def indices(self, t: int, log_depletion: Array) -> tuple[Array, Array]:
        """By (series, stock), the log of each index but for its catchability, and the slope of that."""

    def advance(self, t: int, log_depletion: Array) -> tuple[Array, Array, Array | float]:
        """The log of the mean depletion a year later, its slope, and the share of it that is noisy.

        The first is NaN if the catch cannot be taken. The process error acts on that share alone.
        """


class StateSpace(NamedTuple):
    dynamics: Callable[[Array], Dynamics]  # from standard normal scores of its parameters' priors
    parameters: int  # how many scores that takes
    process_error: tuple[float, float]  # the prior's median, and the standard deviation of its log
    log_index: Array  # (series, year)
    weight: Array  # (series,) which divides the variance of its errors
    absolute: Flags  # (series,) whether it is an estimate of the biomass itself


class _Year(NamedTuple):
    """The mean and variance of the log depletion given the data so far, this year and the next."""

    mean: Array
    variance: Array
    slope: Array  # of next year's in this year's
    next_mean: Array
    next_variance: Array


@kernel
def _update(
    observed: Array, log_q: Array, error_variance: Array, predicted: Array, slopes: Array,
    mean: Array, variance: Array, log_likelihood: Array,
) -> None:  # fmt: skip
    """Kalman's update by each of a year's `observed` log indices in turn.

    The next four arrays are by (series, stock), and the rest by stock. The last three are updated in
    place.
    """
    forecast = mean.copy()
    for s in range(observed.size):
        if math.isnan(observed[s]):
            continue
        index, level, error, slope = observed[s], predicted[s], error_variance[s], slopes[s]
        for i in range(mean.size):
            surprise = index - log_q[s, i] - level[i] - slope[i] * (mean[i] - forecast[i])
            total = slope[i] * slope[i] * variance[i] + error[i]
            per_total = 1.0 / total
            log_likelihood[i] -= 0.5 * (log(total) + surprise * surprise * per_total)
            mean[i] += variance[i] * slope[i] * surprise * per_total
            variance[i] *= error[i] * per_total


class _Filter:
    """The extended Kalman filter, run through the years for a batch of stocks.

    The `scores` (stock, score) are those of the dynamics, of the two errors, and of each catchability.
    """

    def __init__(self, model: StateSpace, scores: Array) -> None:
        self._log_index = contiguous(model.log_index.T)
        self.dynamics = model.dynamics(scores[:, : model.parameters])
        process, index, *levels = scores[:, model.parameters :].T
        self._process_variance = _squared_lognormal(process, *model.process_error)
        self._index_variance = _squared_lognormal(index, *_INDEX_ERROR) / model.weight[:, None]
        self.log_q = np.tile(self.dynamics.log_unfished, (len(model.log_index), 1))
        low, high = _MEAN_DEPLETIONS
        for s, level in zip(np.flatnonzero(~model.absolute), levels):
            self.log_q[s] = np.nanmean(model.log_index[s]) - low - (high - low) * ndtr(level)
        self.log_likelihood = np.zeros(len(scores))  # NaN for a stock that cannot take the catches
        self._years = list(self._run())
        self.log_likelihood[~np.isfinite(self._years[-1].next_mean)] = np.nan

    def _run(self) -> Iterator[_Year]:
        mean, variance = self.dynamics.first, np.zeros(self.log_likelihood.size)
        has_index = np.asarray(np.isfinite(self._log_index).any(axis=1))
        for t, observed in enumerate(self._log_index):
            if has_index[t]:
                mean, variance = mean.copy(), variance.copy()  # the last year keeps its forecast
                _update(
                    observed, self.log_q, self._index_variance, *self.dynamics.indices(t, mean),
                    mean, variance, self.log_likelihood,
                )  # fmt: skip
            later, slope, exposed = self.dynamics.advance(t, mean)
            added = exposed * exposed * self._process_variance
            next_mean = later - 0.5 * added  # so that the error has a mean of 1
            next_variance = slope * slope * variance + added
            yield _Year(mean, variance, slope, next_mean, next_variance)
            mean, variance = next_mean, next_variance

    def history(self, random: np.random.Generator) -> Array:
        """A draw of each stock's log depletion, by (year + 1, stock)."""
        last = self._years[-1]
        path = [random.normal(last.next_mean, np.sqrt(last.next_variance))]
        for year in reversed(self._years):
            gain = year.variance * year.slope / year.next_variance
            mean = year.mean + gain * (path[-1] - year.next_mean)
            variance = np.maximum(year.variance * (1.0 - gain * year.slope), 0.0)
            path.append(random.normal(mean, np.sqrt(variance)))
        return np.array(path[::-1])


def _squared_lognormal(scores: Array, median: float, log_sd: float) -> Array:
    return median**2 * np.exp(2.0 * log_sd * scores)


@np.errstate(all="ignore")
def sample_pasts(model: StateSpace, draws: int, seed: int) -> tuple[Posterior, Array, Array]:
    """Draw parameters from their posterior, and for each draw a history of the stock.

    That is its biomass by (draw, year + 1), and its fitted indices by (draw, series, year).
    """

    def log_likelihood(scores: Array) -> Array:
        return _Filter(model, scores).log_likelihood

    size = model.parameters + 2 + int((~model.absolute).sum())
    random = Streams.of_trials(seed, 1).generators("posterior", 0)[0]
    moves = max(_MOVES, size)  # each index adds a dimension, in which the particles must mix
    posterior = sample_scores(log_likelihood, size, draws, random, _POPULATIONS, moves)
    drawn = _Filter(model, posterior.thetas)
    path, dynamics = drawn.history(random), drawn.dynamics
    log_fitted = [drawn.log_q + dynamics.indices(t, level)[0] for t, level in enumerate(path[:-1])]
    biomass = np.exp(path + dynamics.log_unfished)
    return posterior._replace(thetas=dynamics.theta), biomass.T, np.exp(log_fitted).T
