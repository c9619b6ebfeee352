"""Estimate the plus group's F as a multiple of the oldest true age's, from the surveys.

Catches alone cannot tell old fish that the gear spares from old fish that have died, so any ratio
fits them. But a wrong ratio leaves two marks on a survey: its catchability slopes over the older
ages, and its residuals follow the rises and falls of F. Only these means are used, because the sum
of squares of single residuals also rewards whatever stock smooths the errors in the catch.

The marks, and the reciprocal of the last SSB, are nearly linear in the reciprocal of the ratio. So
two fits give its whole posterior, and the search repeats them only if the median is far from them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.estimators.at_age.forecast import mean_of_last
from mse.estimators.at_age.inputs import NUMBERS, AgeFit, AgeInputs, last_ssb
from mse.estimators.at_age.residuals import known_mean, log_residuals
from mse.estimators.plausibility import largest

NEAR_TRUTH = 0.7, 1.4  # an estimate between these multiples of the true SSB is near it


class _Mixture(NamedTuple):
    """The standard deviations of a typical case and of an outlier, and the share of outliers."""

    typical: float
    outlier: float
    outlier_share: float


# The log ratio. An outlying gear is domed or, more seldom, selects its fish within the plus group.
_RATIO, _OUTLIER_LOG_RATIO = _Mixture(0.15, 0.7, 0.3), -0.5
_CARRIED_ON = 0.4  # the share of the last step in log selectivity that a typical gear takes again
_SLOPE = _Mixture(0.015, 0.25, 0.25)  # a survey's change in log catchability from age to age
_DRIFT = _Mixture(0.05, 0.2, 0.25)  # its log catchability in a block of years, about the mean
_DEGREES = 3.0  # of freedom, in the tails of an outlying survey's marks
_BLOCK_YEARS, _RECENT_YEARS = 5, 10

_NUDGE = 0.2  # in the log ratio, between the two fits
_LEAST_EFFECT = 0.003  # of the nudge on SSB; with less, the ratio does not matter
_LEAST_GAIN = 0.03  # a better ratio is not worth another fit unless it moves SSB by this share
_QUOTIENTS = np.linspace(0.2, 2.5, 93)  # the present fit's SSB over each SSB that is weighed
_LONGEST_STEP, _SHORT_STEP, _ROUNDS = 0.3, 0.1, 8  # the steps are in that quotient
_LEAST_REACH = 0.05  # in the log ratio; a search that is hemmed in so closely has settled
_LEAST_F, _RETREAT = 0.002, 0.3  # a fit with less F at the oldest true age needs a higher log ratio

FitAt = Callable[[AgeInputs, Array, AgeFit | None], AgeFit]


class PlusRatio(NamedTuple):
    """The estimate, by replicate."""

    log_ratio: Array
    risk: Array  # the chance that, for want of the true ratio, the last SSB is not near the truth


def _log_normal(error: Array, variance: Array | float) -> Array:
    return -0.5 * (error**2 / variance + np.log(variance))


def _either(mixture: _Mixture, mark: Array, variance: Array) -> tuple[Array, Array]:
    """Return a mark's log densities, given its sampling variance, in a typical survey and an outlier.

    The second has the tails of Student's t, so that a survey far astray does not drag the ratio.
    """
    scale = mixture.outlier**2 + variance
    outlier = -0.5 * ((_DEGREES + 1.0) * np.log1p(mark**2 / (_DEGREES * scale)) + np.log(scale))
    return _log_normal(mark, mixture.typical**2 + variance), outlier


def _mixed(mixture: _Mixture, typical: Array, outlier: Array) -> Array:
    """Return the log density, from those of the two cases."""
    return np.logaddexp(
        typical + np.log1p(-mixture.outlier_share), outlier + np.log(mixture.outlier_share)
    )


def _along(pair: Array, nudges: Array) -> Array:
    """Values of the two fits (2, replicate, ...) carried on by `nudges` (replicate, trial)."""
    here, there = pair[:, :, None]
    return here + (there - here) * nudges.reshape(nudges.shape + (1,) * (pair.ndim - 2))


def _catchability_slope(
    ages: Integers, log_index: Array, log_q: Array, variance: Array
) -> tuple[Array, Array]:
    """Return the slope (2, replicate) of `log_q` over a survey's older ages, and its variance.

    Those ages are from its third on, and past the one of which it catches most. `variance`
    (replicate, age) is that of `log_q`. With under two such ages, the slope is 0 in both fits.
    """
    seen = np.isfinite(variance)
    peak = np.where(seen, known_mean(log_index), -np.inf).argmax(axis=1)
    older = seen & (np.arange(ages.size) > np.maximum(peak, 1)[:, None])
    centred = np.where(older, ages - known_mean(np.where(older, ages, np.nan))[:, None], 0.0)
    weights = centred / np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-300)
    slope = np.where(older, weights * log_q, 0.0).sum(axis=2)
    return slope, np.where(older, weights**2 * variance, 0.0).sum(axis=1)


def _block_means(errors: Array) -> tuple[Array, Array]:
    """Average a survey's `errors` (2, replicate, series, year) in blocks of years.

    Returns the means by (2, replicate, block), and their sampling variances.
    """
    _, count, _, years = errors.shape
    padded = np.pad(errors, [(0, 0)] * 3 + [(-years % _BLOCK_YEARS, 0)], constant_values=np.nan)
    blocks = padded.swapaxes(2, 3).reshape(2, count, padded.shape[3] // _BLOCK_YEARS, -1)
    variance = known_mean(errors[0].reshape(count, -1) ** 2)
    return known_mean(blocks), variance[:, None] / np.isfinite(blocks[0]).sum(axis=2)


def _log_likelihood(inputs: AgeInputs, fits: tuple[AgeFit, AgeFit], nudges: Array) -> Array:
    """Return the log likelihood of the surveys' marks, by (replicate, trial).

    A survey that drifts is not trusted to see its older ages alike.
    """
    residuals, series = np.array([log_residuals(inputs, fit) for fit in fits]), inputs.series
    log_q, total = known_mean(residuals), np.zeros(nudges.shape)
    errors = residuals - log_q[..., None]
    q_variance = known_mean(errors[0] ** 2) / (np.isfinite(errors[0]).sum(axis=2) - 1.0)
    for source in np.unique(series.source):
        rows = np.flatnonzero(series.source == source)
        means, variance = _block_means(errors.take(rows, axis=2))
        stable, drifting = (
            np.nansum(density, axis=2)
            for density in _either(_DRIFT, _along(means, nudges), variance[:, None])
        )
        if series.kind[rows[0]] == NUMBERS:
            slope, variance = _catchability_slope(
                series.first[rows],
                inputs.log_index.take(rows, axis=1),
                log_q.take(rows, axis=2),
                q_variance.take(rows, axis=1),
            )
            level, sloping = _either(_SLOPE, _along(slope, nudges), variance[:, None])
            stable, drifting = stable + _mixed(_SLOPE, level, sloping), drifting + sloping
        total += _mixed(_DRIFT, stable, drifting)
    return total


def _log_prior(fit: AgeFit, log_ratios: Array) -> Array:
    """Selectivity that still rises or falls at the oldest true age is expected to go on a little.

    The further it has fallen by that age, the less room there is for a dome in the plus group.
    """
    f = mean_of_last(fit.f, _RECENT_YEARS)
    step = np.nan_to_num(np.log(f[:, -2] / f[:, -3])).clip(-1.0, 1.0)[:, None]
    typical = _log_normal(log_ratios - _CARRIED_ON * step, _RATIO.typical**2)
    room = np.sqrt(f[:, -2:-1] / f[:, :-1].max(axis=1, keepdims=True))
    outlier = _log_normal(log_ratios - room * _OUTLIER_LOG_RATIO, (room * _RATIO.outlier) ** 2)
    return _mixed(_RATIO, typical, outlier)


def _has_collapsed(fit: AgeFit) -> Flags:
    """Below some ratio no F leaves so large a plus group, and the fit's stock grows without end."""
    return ~fit.converged | (fit.f[:, -_RECENT_YEARS:, -2].max(axis=1) < _LEAST_F)


def _round(
    fit_at: FitAt, inputs: AgeInputs, log_ratio: Array, fit: AgeFit
) -> tuple[PlusRatio, Flags]:
    """Improve on the `log_ratio` of a `fit`, and say whether the step is too long to be the last."""
    nudged = fit_at(inputs, np.exp(log_ratio + _NUDGE), fit)
    effect = last_ssb(inputs, fit) / last_ssb(inputs, nudged) - 1.0
    matters = (effect > _LEAST_EFFECT) & fit.converged & nudged.converged
    effect = np.where(matters, effect, 1.0)[:, None]

    def log_ratios(quotients: Array) -> Array:
        return log_ratio[:, None] - np.log1p(np.expm1(-_NUDGE) * (quotients - 1.0) / effect)

    # Evenly spaced in its reciprocal, each trial stands for a span of logs in proportion to its ratio.
    trials = log_ratios(_QUOTIENTS)
    density = _log_prior(fit, trials) + trials
    density += _log_likelihood(inputs, (fit, nudged), (_QUOTIENTS - 1.0) / effect)
    posterior = np.nan_to_num(np.exp(density - largest(density)[:, None]))
    posterior /= posterior.sum(axis=1, keepdims=True)
    median = np.array([[np.interp(0.5, row.cumsum() - 0.5 * row, _QUOTIENTS)] for row in posterior])
    error = _QUOTIENTS / median
    risk = (posterior * ((error < NEAR_TRUTH[0]) | (error > NEAR_TRUTH[1]))).sum(axis=1)
    better = log_ratios(median.clip(1.0 - _LONGEST_STEP, 1.0 + _LONGEST_STEP))[:, 0]
    collapsed, gain = _has_collapsed(fit), np.where(matters, np.abs(median[:, 0] - 1.0), 0.0)
    better = np.select([collapsed, gain > _LEAST_GAIN], [log_ratio + _RETREAT, better], log_ratio)
    return PlusRatio(better, np.where(matters, risk, 0.0)), collapsed | (gain > _SHORT_STEP)


def estimate_ratio(
    fit_at: FitAt, inputs: AgeInputs, log_ratio: Array, fit: AgeFit, due: Flags
) -> PlusRatio:
    """Search on from the `fit` at `log_ratio` for the replicates that are `due`, whose parts of
    `fit` are overwritten. A search that does not settle has a risk of 1."""
    log_ratio, risk, going = log_ratio.copy(), np.zeros(due.size), np.flatnonzero(due)
    last_step = np.zeros(due.size)
    for _ in range(_ROUNDS):
        if going.size == 0:
            break
        some, start = inputs.of(going), fit.of(going)
        # The next fit must not start from one that has collapsed.
        start = start._replace(converged=~_has_collapsed(start))
        with np.errstate(all="ignore"):
            (better, risk[going]), far = _round(fit_at, some, log_ratio[going], start)
        # A search that turns back has passed the answer, and so goes at most half way.
        step, before = better - log_ratio[going], last_step[going]
        reach = np.where(step * before < 0.0, 0.5 * np.abs(before), np.inf)
        last_step[going] = step.clip(-reach, reach)
        log_ratio[going] += last_step[going]
        if (moved := np.flatnonzero(step)).size:
            refit = fit_at(some.of(moved), np.exp(log_ratio[going[moved]]), start.of(moved))
            for whole, part in zip(fit, refit):
                whole[going[moved]] = part
        going = going[(far & (reach > _LEAST_REACH)) | _has_collapsed(fit)[going]]
    risk[going] = 1.0
    return PlusRatio(log_ratio, risk)
