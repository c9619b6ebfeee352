"""What a fit to real data says of one series, from which the series can be carried on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.streams import Streams
from operating_models.stock import Season, Stratum

RECENT_VALUES = 5  # that give the level of an index which has drifted
_STANDARD_ERRORS = 2.5  # which chance exceeds in about one series of fifty
_LEAST_DRIFT = 0.05  # in logs


class LinkedErrors(NamedTuple):
    """Lognormal errors of median 1, whose variance follows the size of what is observed.

    As under SAM's predVarObsLink, it is log(1 + sigma x^(link - 1)) for an expected value x.
    """

    scores: Array  # (step, replicate, age)
    sigma: Array  # (replicate or 1, age)
    link: Array  # the same; NaN at an age that has the plain standard deviation `sigma`

    def on(self, expected: Array, t: int) -> Array:
        """Return the observations of step t, by (replicate, age)."""
        log_expected = np.log(np.where(expected > 0.0, expected, 1.0))
        variance = np.log1p(self.sigma * np.exp((self.link - 1.0) * log_expected))
        sd = np.where(np.isnan(self.link), self.sigma, np.sqrt(variance))
        return expected * np.exp(sd * self.scores[t])


class RealSeries(NamedTuple):
    """The catchability and the errors that a fit gives a real index or catch.

    Axes are (replicate or 1, age or 1).
    """

    median_q: Array
    sigma: Array  # of the years to come, with any `weights` allowed for
    season: Season
    residuals: Array  # (year, age or 1) of the logs about the best fit; NaN where not seen
    between: Array | None = None  # the correlations of its ages, as `Streams.scores` takes them
    power: Array | None = None  # of the abundance that it follows
    stratum: Stratum | None = None
    link: Array | None = None  # if it has `LinkedErrors`
    # The weight that an assessment gives it in the years to come, by age. A biomass index has no age.
    weights: Mapping[int | None, float] = {}
    fbar: slice | None = None  # the ages of an index of effort, if not those of the reported F
    # With robust errors, the share of values that are outliers, and the sd of their further log error.
    outliers: tuple[float, float] | None = None

    def outlying(self, source: str, streams: Streams) -> Array | float:
        """Draw what multiplies the usual errors, by (step, replicate, 1). It is 1 but for outliers."""
        if self.outliers is None:
            return 1.0
        (share, sd), steps = self.outliers, range(streams.timeline.length + 1)
        is_outlier = streams.uniform(f"{source}.is_outlier", steps) < share
        return np.exp(sd * is_outlier * streams.normal(f"{source}.outlier", steps))

    def linked_errors(self, source: str, rho: Array, streams: Streams) -> LinkedErrors | None:
        if self.link is None:
            return None
        scores = streams.scores(source, rho, self.sigma.shape[1], between=self.between)
        return LinkedErrors(scores, self.sigma, self.link)

    def errors(self, source: str, streams: Streams) -> Array:
        """Draw errors by (step, replicate, age or 1), with the median of 1 that the fit assumed."""
        size = self.sigma.shape[1]
        errors = streams.errors(source, self.sigma, np.zeros((1, 1)), size, between=self.between)
        return errors * np.exp(-streams.log_median(self.sigma)) * self.outlying(source, streams)

    def _latest(self, count: int) -> Array:
        return self.residuals[np.isfinite(self.residuals).any(axis=1)][-count:]

    def recent_level(self, count: int) -> Array:
        """Return by age the last `count` observations over what the fit expects of them."""
        latest = self._latest(count)
        return np.exp(np.nansum(latest, axis=0) / np.maximum(np.isfinite(latest).sum(axis=0), 1))

    def step(self) -> float | None:
        """Return its recent observations over the fit's, if it has drifted further than chance allows.

        The noise is judged from the changes between observations, which a drift hardly swells.
        """
        yearly = np.nanmean(self._latest(len(self.residuals)), axis=1)
        if yearly.size <= RECENT_VALUES:
            return None
        mean = float(yearly[-RECENT_VALUES:].mean())
        variance = min(np.mean(np.diff(yearly) ** 2) / 2.0, np.mean(yearly**2))
        chance = _STANDARD_ERRORS * np.sqrt(variance / RECENT_VALUES)
        return float(np.exp(mean)) if abs(mean) > max(_LEAST_DRIFT, chance) else None


class BiologyErrors(NamedTuple):
    """The errors with which a fit supposes that the biology is measured, by (replicate or 1, age or 1).

    Each is the standard deviation of a log, but for maturity it is the precision of a beta density.
    """

    of_stock: Mapping[str, Array] = {}  # by the field of `Biology`
    of_fleets: Mapping[str, Array] = {}  # the catch weights of each of several fleets, by its name
