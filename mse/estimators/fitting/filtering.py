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
from mse.core.streams import Streams
from mse.estimators.fitting.priors import Posterior, sample_scores

_INDEX_ERROR = 0.2, 0.8  # the prior's median, and the standard deviation of its log
# The prior of each catchability is flat in its log, while the mean depletion stays within these.
_MEAN_DEPLETIONS = math.log(0.005), math.log(4.0)
_POPULATIONS, _MOVES = 8, 8


class Dynamics(Protocol):
    """A batch of stocks, each followed by the log of its depletion. Arrays end with the stock."""

    theta: Array  # (stock, parameter) as the model's own fit has them
    log_unfished: Array
    first: Array

    def indices(self, t: int, log_depletion: Array) -> tuple[Array, Array]:
        """By (series, stock), the log of each index but for its catchability, and the slope of that."""

    def advance(self, t: int, log_depletion: Array) -> tuple[Array, Array, Array | float]:
        """The log of the mean depletion a year later, which is NaN if the catch cannot be taken; its
        slope; and the share of that biomass on which the process error acts."""


class StateSpace(NamedTuple):
    dynamics: Callable[[Array], Dynamics]  # from standard normal scores of its parameters' priors
    parameters: int  # how many scores that takes
    process_error: tuple[float, float]  # the prior's median, and the standard deviation of its log
    log_index: Array  # (series, year)
    weight: Array  # (series,) which divides the variance of its errors
    absolute: Flags  # (series,) whether it is an estimate of the biomass itself


class Pasts(NamedTuple):
    """Draws from the posterior, along the first axis of each array."""

    posterior: Posterior
    biomass: Array  # (year + 1,) at the start of each year
    fitted: Array  # (series, year)


class _Year(NamedTuple):
    """Of the log depletion: its mean and variance given the data so far, and those of next year's."""

    log_likelihood: Array
    mean: Array
    variance: Array
    slope: Array
    next_mean: Array
    next_variance: Array


class _Filter:
    """The scores are the dynamics' own, those of the two errors, and one for each catchability."""

    def __init__(self, model: StateSpace, scores: Array) -> None:
        self._model, self.dynamics = model, model.dynamics(scores[:, : model.parameters])
        process, index, *levels = scores[:, model.parameters :].T
        self._process_variance = _squared_lognormal(process, *model.process_error)
        self._index_variance = _squared_lognormal(index, *_INDEX_ERROR) / model.weight[:, None]
        self.log_q = np.tile(self.dynamics.log_unfished, (len(model.log_index), 1))
        low, high = _MEAN_DEPLETIONS
        for s, level in zip(np.flatnonzero(~model.absolute), levels):
            self.log_q[s] = np.nanmean(model.log_index[s]) - low - (high - low) * ndtr(level)

    def years(self) -> Iterator[_Year]:
        mean = self.dynamics.first
        variance = np.zeros(mean.size)
        for t, observed in enumerate(self._model.log_index.T):
            seen, log_likelihood = np.flatnonzero(np.isfinite(observed)), np.zeros(mean.size)
            if seen.size:
                forecast, (expected, slopes) = mean, self.dynamics.indices(t, mean)
            for s in seen:
                slope = slopes[s]
                surprise = observed[s] - self.log_q[s] - expected[s] - slope * (mean - forecast)
                total = slope * slope * variance + self._index_variance[s]
                log_likelihood -= 0.5 * (np.log(total) + surprise * surprise / total)
                mean = mean + variance * slope * surprise / total
                variance = variance * self._index_variance[s] / total
            later, slope, exposed = self.dynamics.advance(t, mean)
            added = exposed * exposed * self._process_variance
            year = _Year(
                log_likelihood,
                mean,
                variance,
                slope,
                next_mean=later - 0.5 * added,  # so that the error has a mean of 1
                next_variance=slope * slope * variance + added,
            )
            yield year
            mean, variance = year.next_mean, year.next_variance

    def log_likelihood(self) -> Array:
        years = list(self.years())
        total = np.sum([year.log_likelihood for year in years], axis=0)
        return np.where(np.isfinite(years[-1].next_mean), total, np.nan)

    def history(self, random: np.random.Generator) -> Array:
        """A draw of each stock's log depletion, by (year + 1, stock)."""
        years = list(self.years())
        path = [random.normal(years[-1].next_mean, np.sqrt(years[-1].next_variance))]
        for year in reversed(years):
            gain = year.variance * year.slope / year.next_variance
            left = np.maximum(year.variance * (1.0 - gain * year.slope), 0.0)
            path.append(
                random.normal(year.mean + gain * (path[-1] - year.next_mean), np.sqrt(left))
            )
        return np.array(path[::-1])


def _squared_lognormal(scores: Array, median: float, log_sd: float) -> Array:
    return median**2 * np.exp(2.0 * log_sd * scores)


@np.errstate(all="ignore")
def sample_pasts(model: StateSpace, draws: int, seed: int) -> Pasts:
    def log_likelihood(scores: Array) -> Array:
        return _Filter(model, scores).log_likelihood()

    size = model.parameters + 2 + int((~model.absolute).sum())
    random = Streams.of_trials(seed, 1).generators("posterior", 0)[0]
    moves = max(_MOVES, size)  # each index adds a dimension, in which the particles must mix
    posterior = sample_scores(log_likelihood, size, draws, random, _POPULATIONS, moves)
    drawn = _Filter(model, posterior.thetas)
    path, dynamics = drawn.history(random), drawn.dynamics
    log_fitted = [drawn.log_q + dynamics.indices(t, level)[0] for t, level in enumerate(path[:-1])]
    return Pasts(
        posterior._replace(thetas=dynamics.theta),
        biomass=np.exp(path + dynamics.log_unfished).T,
        fitted=np.exp(log_fitted).T,
    )
