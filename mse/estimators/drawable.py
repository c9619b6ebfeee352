"""A fit to real data from which an operating model can draw the past of each future.

An estimator that can condition a stock lists its `uncertainties` and has the method `drawable`. What
it draws is a `DrawnPool` or a `DrawnAges`, so that conditioning need not know which estimator it was.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, Protocol, TypeVar

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, in_words
from mse.core.errors import BadKey
from mse.core.real_series import RealSeries
from mse.core.streams import Streams

# How the futures are drawn from a fit. With "none", all of them have the best fit.
Uncertainty = Literal["state_space", "bootstrap", "posterior", "covariance", "none"]
Drawn = TypeVar("Drawn", covariant=True)


@dataclass(frozen=True)
class DrawableFit(Generic[Drawn]):
    """A sound fit. It is made once for a scenario and sent to the workers, so it must pickle."""

    data: Data  # as they were fitted
    best: Drawn  # with one replicate
    # Gives a draw for each replicate of the streams. It is None if only the best fit was asked for.
    draw: Callable[[Streams], Drawn] | None = None
    diagnostics: Sequence[Diagnostic] = ()

    def for_futures(self, streams: Streams, uncertain: bool) -> Drawn:
        """A draw for each replicate, or the best fit for all of them."""
        return self.draw(streams) if uncertain and self.draw else self.best


class ConditioningEstimator(Protocol[Drawn]):
    """An estimator that can condition a stock."""

    uncertainties: ClassVar[tuple[Uncertainty, ...]]  # besides "none"; the first is the default

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[Drawn]:
        """Fit real data, and refuse a fit that has failed.

        `process_error` is any that the study states for the future, to which an estimator may hold
        its own if the data do not show it.
        """


class FailedFit(BadKey):
    """The options and data were in order, but the fit cannot serve as an operating model."""


def not_converged(diagnostics: Sequence[Diagnostic]) -> FailedFit:
    causes = " ".join(in_words(diagnostics)) or "Look at it with mse assess."
    return FailedFit("", f"it did not converge. {causes}")


def mean_of_known(values: Array) -> Array:
    """The mean of the finite values along the last axis, or 0 where there are none."""
    known = np.isfinite(values)
    return np.where(known, values, 0.0).sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)


def log_ratios(observed: Array, expected: Array) -> Array:
    """The log of each observation over what was expected, or NaN unless both are above 0."""
    usable = (observed > 0.0) & (expected > 0.0)
    return np.log(np.where(usable, observed, np.nan) / np.where(usable, expected, 1.0))


def series_about_fit(median_q: Array, residuals: Array, season: tuple[float, float]) -> RealSeries:
    """An index that goes on with the scatter of its log `residuals`, which are by (past, year, age).

    There is one past, that of the best fit, unless each draw has residuals of its own.
    """
    count = np.isfinite(residuals[0]).sum(axis=0)
    variance = np.nansum(residuals**2, axis=1).mean(axis=0) / np.maximum(count - 1, 1)
    return RealSeries(median_q, np.sqrt(variance)[None], season, residuals.mean(axis=0))


def biomass_series(
    observed: Mapping[str, Array], fitted: Array, q: Array, seasons: Sequence[tuple[float, float]]
) -> dict[str, RealSeries]:
    """Indices of biomass, from their values by year and those `fitted` by (past, series, year)."""
    return {
        name: series_about_fit(q[:, [s]], log_ratios(values, fitted[:, s])[..., None], seasons[s])
        for s, (name, values) in enumerate(observed.items())
    }
