"""Fit stock-recruit curves by least squares on log recruitment."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.recruitment import (
    BEVERTON_HOLT,
    CURVES,
    HOCKEY_STICK,
    RICKER,
    SHEPHERD,
    Curve,
    elasticities,
    make_curve,
    recruits_batch,
)
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.peak import climb, scan
from mse.estimators.fitting.scalar import least_along

FITTED_CURVES = CURVES[:4]
RivalCurve = Literal["beverton_holt", "ricker", "hockey_stick"]  # those of two parameters
FEWEST_PAIRS = 5
_BEND_REACH = 1e-3, 100.0  # times the largest SSB, between which a curve may bend
_SCAN, _CORNER_SCAN = 24, 200  # points: a hockey stick's misfit has a kink at every SSB
_SHEPHERD_CS = np.geomspace(0.2, 8.0, 17)


class CurveFit(NamedTuple):
    """A fitted curve and the scatter about it, by replicate."""

    curve: Curve
    sigma: Array
    rho: Array
    lift: Array  # the log of the curve over the median, so that errors of mean 1 can go around it
    aic: Array
    on_bound: Flags

    def residuals(self, ssb: Array, recruits: Array) -> Array:
        """Return the log residuals about the median, by (replicate, year class).

        A pair with no fish has 0.
        """
        median = np.column_stack([recruits_batch(self.curve, column.copy()) for column in ssb.T])
        median *= np.exp(-self.lift)[:, None]
        seen, expected = (np.log(np.where(x > 0.0, x, np.nan)) for x in (recruits, median))
        return np.nan_to_num(seen - expected)


def pairs(ssb: Array, recruits: Array, first_age: int) -> tuple[Array, Array]:
    """Pair each year class with the SSB that spawned it, by (replicate, year class)."""
    return ssb[:, : ssb.shape[1] - first_age].copy(), recruits[:, first_age:].copy()


@inner
def _residuals(
    kind: int, scale: float, c: float, ssb: Array, log_recruits: Array, out: Array
) -> tuple[float, float]:
    """Fill `out` with ln(R / curve) for a = 1, and return its mean and variance."""
    b = 1.0 / scale if kind in (BEVERTON_HOLT, RICKER) else scale
    count = total = squares = 0.0
    for t in range(ssb.size):
        residual = log_recruits[t] - elasticities(kind, b, c, ssb[t])[0]
        out[t] = residual if ssb[t] > 0.0 else math.nan
    for t in range(ssb.size):
        if math.isfinite(out[t]):
            count, total, squares = count + 1.0, total + out[t], squares + out[t] ** 2
    return total / count, max(squares / count - (total / count) ** 2, 0.0)


@kernel
def _fit(
    kind: int, held: Array, raised: float, ssb: Array, log_recruits: Array
) -> tuple[Array, Array]:
    """Search the SSB at which the curve bends. `held` has rows for a, that SSB and c, with NaN
    for what is to be estimated. The curve lies above the median by `raised` times the variance.

    Returns ln a, that SSB and whether it is on a bound, and the residuals for a = 1.
    """
    estimates, residuals = np.empty((3, ssb.shape[0])), np.empty(ssb.shape)
    a, bend, c = held[0], held[1], held[2]
    for i in range(ssb.shape[0]):
        least, most = math.inf, 0.0
        for value in ssb[i]:
            if value > 0.0:
                least, most = min(least, value), max(most, value)
        # The data cannot place a hockey stick's corner outside their own range.
        inside = kind == HOCKEY_STICK and math.isnan(a[i])
        low, high = (least, most) if inside else (_BEND_REACH[0] * most, _BEND_REACH[1] * most)
        points = _CORNER_SCAN if inside else _SCAN
        if not math.isnan(bend[i]):
            low, high, points = bend[i], bend[i], 2
        peak = scan(high, (low / high) ** (1.0 / (points - 1)), points)
        while not peak.found:
            mean, variance = _residuals(
                kind, peak.probe, c[i], ssb[i], log_recruits[i], residuals[i]
            )
            offset = 0.0 if math.isnan(a[i]) else mean + raised * variance - math.log(a[i])
            peak = climb(peak, -variance - offset**2)
        mean, variance = _residuals(kind, peak.best, c[i], ssb[i], log_recruits[i], residuals[i])
        estimates[0, i] = mean + raised * variance if math.isnan(a[i]) else math.log(a[i])
        estimates[1, i] = peak.best
        estimates[2, i] = math.isnan(bend[i]) and not low * 1.001 < peak.best < high * 0.999
    return estimates, residuals


def fit_curve(
    name: str,
    ssb: Array,
    recruits: Array,
    a: Array | None,
    c: Array | None,
    *,
    corner: Array | None = None,
    median: bool = False,
) -> CurveFit:
    """Fit pairs (replicate, year class). A given `a`, Shepherd `c` or hockey stick's `corner` is held.

    The curve gives mean recruitment, or the `median`.
    """
    count, kind, raised = len(ssb), CURVES.index(name), 0.0 if median else 0.5
    log_recruits = np.log(np.where(recruits > 0.0, recruits, np.nan))
    free = (corner is None) + (a is None) + (name == "shepherd" and c is None)
    given = (a, np.nan), (corner, np.nan), (c, 1.0)
    held = np.array([np.resize(default if x is None else x, count) for x, default in given])
    if c is None and name == "shepherd":
        for i in range(count):
            held[2, i] = _best_c(held[0, i], raised, ssb[[i]], log_recruits[[i]])
    (log_a, scale, on_bound), residuals = _fit(kind, held, raised, ssb, log_recruits)
    size, sigma, rho = _scatter(residuals)
    curve = make_curve(name, np.exp(log_a), 1.0 / scale if kind <= RICKER else scale, held[2])
    aic = size * (np.log(2.0 * np.pi * sigma**2) + 1.0) + 2.0 * (free + 1)
    return CurveFit(curve, sigma, rho, raised * sigma**2, aic, on_bound > 0.0)


def _scatter(residuals: Array) -> tuple[Integers, Array, Array]:
    """Return the count, spread and lag-1 correlation of each replicate's known residuals."""
    seen = np.isfinite(residuals)
    size, known = seen.sum(axis=1), np.where(seen, residuals, 0.0)
    centred = seen * (known - (known.sum(axis=1) / np.maximum(size, 1))[:, None])
    squares = np.maximum((centred**2).sum(axis=1), 1e-200)
    rho = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares
    return size, np.sqrt(squares / np.maximum(size, 1)), rho


def _best_c(a: float, raised: float, ssb: Array, log_recruits: Array) -> float:
    def misfit(c: float) -> float:
        _, residuals = _fit(SHEPHERD, np.array([[a], [np.nan], [c]]), raised, ssb, log_recruits)
        return float(np.nanvar(residuals))

    return least_along(misfit, _SHEPHERD_CS)
