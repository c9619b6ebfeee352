"""The year classes of a stock's real past, the curves fitted to them, and their residuals."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.recruitment import Curve, chosen_among
from mse.conditioning.smoothing import SmoothedResiduals, bandwidth
from mse.core.diagnostics import warning
from mse.core.streams import Streams
from mse.estimators.stock_recruit import CurveFit, pairs

_MOST_RHO = 0.99  # short of 1, at which the errors would never return to the curve

FLAT_RECRUITMENT = warning(
    "flat_recruitment",
    "The data do not show where the stock-recruit curve bends, so the risk at low SSB is not known. "
    "Try other curves, given by a and b, to see how much that matters.",
)


class YearClasses(NamedTuple):
    """The recruits of each year with the SSB that spawned them, by (replicate or 1, year class)."""

    years: Integers  # of recruitment
    first_age: int  # years from spawning to recruitment
    ssb: Array
    recruits: Array
    lowest_ssb: Array  # of all the past, by replicate or 1
    ends_ahead: bool  # whether the last of them recruits in the first projected year
    regime_start: int | None = None  # the year of recruitment since which its mean is as it is now

    @classmethod
    def of(cls, years: Integers, ssb: Array, recruits: Array, lag: int) -> "YearClasses":
        """From series by (replicate or 1, year), which may run one year past the `years` of data."""
        return cls(
            years[0] + np.arange(lag, ssb.shape[1]),
            lag,
            *pairs(ssb, recruits, lag),
            lowest_ssb=ssb[:, : years.size].min(axis=1),
            ends_ahead=ssb.shape[1] > years.size,
        )


class FittedRecruitment(NamedTuple):
    """A stock-recruit curve for each replicate, and its residuals in logs about the median."""

    curve: Curve
    sigma: Array
    rho: Array
    lift: Array  # the log of the curve over that median
    residuals: Array  # (replicate, year class) of those that were fitted
    last: Array  # the residual of the last year of history, whether or not it was fitted
    opening: Array | None  # that of the first projected year, if its recruits are known
    on_bound: bool


def bootstrapped(ssb: Array, recruits: Array, streams: Streams) -> tuple[Array, Array]:
    """As many pairs again for each replicate, drawn from its own with replacement."""
    count = ssb.shape[1]
    chosen = (streams.once("recruitment.bootstrap", count) * count).astype(np.int64)
    return np.take_along_axis(ssb, chosen, axis=1), np.take_along_axis(recruits, chosen, axis=1)


def likeliest(fits: list[CurveFit]) -> CurveFit:
    """In each replicate, the curve with the least scatter."""
    if len(fits) == 1:
        return fits[0]
    choice = np.argmin([fit.sigma for fit in fits], axis=0)
    curves, *parts = zip(*fits)
    chosen = (np.array(part)[choice, np.arange(choice.size)] for part in parts)
    return CurveFit(chosen_among(list(curves), choice), *chosen)


def serial_correlation(residuals: Array) -> Array:
    """Pearson's correlation between each replicate's residuals and those of the year before."""
    later, earlier = (x - x.mean(axis=1)[:, None] for x in (residuals[:, 1:], residuals[:, :-1]))
    spread = np.sqrt((later**2).sum(axis=1) * (earlier**2).sum(axis=1))
    return np.clip(
        (later * earlier).sum(axis=1) / np.maximum(spread, 1e-200), -_MOST_RHO, _MOST_RHO
    )


def resampled_errors(fit: FittedRecruitment, smoothed: bool, rho: Array, streams: Streams) -> Array:
    """Multipliers on the curve by (step, replicate), each from one of that replicate's residuals.

    Only `smoothed` ones can have a correlation `rho` from year to year.
    """
    picks = streams.picks("recruitment.residual", fit.residuals.shape[1])
    logs = fit.residuals[np.arange(picks.shape[1]) % len(fit.residuals), picks]
    if smoothed:
        logs += bandwidth(fit.residuals) * streams.normal("recruitment", range(len(picks)))[..., 0]
    if rho.any():
        density, origin = SmoothedResiduals.of(fit.residuals), streams.timeline.history
        correlated = density.autocorrelated(logs, rho, origin, fit.last, fit.opening)
        logs = np.where(rho == 0.0, logs, correlated)  # whichever replicates share the chunk
    return np.exp(logs - fit.lift)
