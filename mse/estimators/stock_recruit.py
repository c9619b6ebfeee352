"""Fit stock-recruit curves by least squares on log recruitment."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.fitting.scalar import least_along
from operating_models.compiled import Array, Flags, Integers, inner, kernel
from operating_models.formulas.peak import climb, scan
from operating_models.formulas.recruitment import (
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

FITTED_CURVES = CURVES[:4]
FEWEST_PAIRS = 5
_BEND_REACH = 1e-3, 100.0  # times the largest SSB, between which a curve may bend
_SCAN, _CORNER_SCAN = 24, 200  # points: a hockey stick's misfit has a kink at every SSB
_SHEPHERD_CS = np.geomspace(0.2, 8.0, 17)


class CurveFit(NamedTuple):
    """By replicate. The curve gives mean recruitment, so that the errors around it have mean 1."""

    curve: Curve
    sigma: Array
    rho: Array
    last: Array  # the last year class's log residual, whether or not it was fitted
    aic: Array
    on_bound: Flags

    def residual(self, ssb: Array, recruits: Array) -> Array:
        """Of one more year class, by replicate."""
        ssb, log_recruits = (np.resize(x, self.sigma.size) for x in (ssb, np.log(recruits)))
        return _about_median(self.curve, self.sigma, ssb, log_recruits)


def _about_median(curve: Curve, sigma: Array, ssb: Array, log_recruits: Array) -> Array:
    median = recruits_batch(curve, ssb) * np.exp(-0.5 * sigma**2)
    return np.nan_to_num(log_recruits - np.log(np.where(median > 0.0, median, np.nan)))


def pairs(ssb: Array, recruits: Array, first_age: int) -> tuple[Array, Array]:
    """Each year class with the SSB that spawned it, by (replicate, year class)."""
    return ssb[:, : ssb.shape[1] - first_age].copy(), recruits[:, first_age:].copy()


@inner
def _residuals(
    kind: int, scale: float, c: float, ssb: Array, log_recruits: Array, out: Array
) -> tuple[float, float]:
    """Fill `out` with ln(R / curve) for a = 1, and return its mean and variance."""
    b = 1.0 / scale if kind in (BEVERTON_HOLT, RICKER) else scale
    count = total = squares = 0.0
    for t in range(ssb.size):
        out[t] = log_recruits[t] - elasticities(kind, b, c, ssb[t])[0] if ssb[t] > 0.0 else math.nan
        if math.isfinite(out[t]):
            count, total, squares = count + 1.0, total + out[t], squares + out[t] ** 2
    return total / count, max(squares / count - (total / count) ** 2, 0.0)


@kernel
def _fit(kind: int, a: Array, c: Array, ssb: Array, log_recruits: Array) -> tuple[Array, Array]:
    """Search the SSB at which the curve bends. `a` is NaN where it is to be estimated.

    Returns ln a, that SSB and whether it is on a bound, and the residuals for a = 1.
    """
    found, residuals = np.empty((3, ssb.shape[0])), np.empty(ssb.shape)
    for i in range(ssb.shape[0]):
        least, most = math.inf, 0.0
        for value in ssb[i]:
            if value > 0.0:
                least, most = min(least, value), max(most, value)
        # The data cannot place a hockey stick's corner outside their own range.
        inside = kind == HOCKEY_STICK and math.isnan(a[i])
        low, high = (least, most) if inside else (_BEND_REACH[0] * most, _BEND_REACH[1] * most)
        points = _CORNER_SCAN if inside else _SCAN
        peak = scan(high, (low / high) ** (1.0 / (points - 1)), points)
        while not peak.found:
            mean, variance = _residuals(
                kind, peak.probe, c[i], ssb[i], log_recruits[i], residuals[i]
            )
            offset = 0.0 if math.isnan(a[i]) else mean + 0.5 * variance - math.log(a[i])
            peak = climb(peak, -variance - offset**2)
        mean, variance = _residuals(kind, peak.best, c[i], ssb[i], log_recruits[i], residuals[i])
        found[0, i] = mean + 0.5 * variance if math.isnan(a[i]) else math.log(a[i])
        found[1, i] = peak.best
        found[2, i] = not low * 1.001 < peak.best < high * 0.999
    return found, residuals


def fit_curve(
    name: str,
    ssb: Array,
    recruits: Array,
    a: Array | None,
    c: Array | None,
    used: Flags | None = None,
) -> CurveFit:
    """Fit pairs (replicate, year class), or those `used`. A given `a`, or Shepherd `c`, is fixed."""
    count, kind = len(ssb), CURVES.index(name)
    log_recruits = np.log(np.where(recruits > 0.0, recruits, np.nan))
    last_ssb, last_log_recruits = ssb[:, -1].copy(), log_recruits[:, -1]
    if used is not None:
        ssb, log_recruits = ssb[:, used].copy(), log_recruits[:, used].copy()
    free = 1 + (a is None) + (name == "shepherd" and c is None)
    a = np.resize(np.nan if a is None else a, count)
    if c is None and name == "shepherd":
        c = np.array([_best_c(a[[i]], ssb[[i]], log_recruits[[i]]) for i in range(count)])
    c = np.resize(1.0 if c is None else c, count)
    (log_a, scale, on_bound), residuals = _fit(kind, a, c, ssb, log_recruits)
    size, sigma, rho = _scatter(residuals)
    curve = make_curve(name, np.exp(log_a), 1.0 / scale if kind <= RICKER else scale, c)
    last = _about_median(curve, sigma, last_ssb, last_log_recruits)
    aic = size * (np.log(2.0 * np.pi * sigma**2) + 1.0) + 2.0 * (free + 1)
    return CurveFit(curve, sigma, rho, last, aic, on_bound > 0.0)


def _scatter(residuals: Array) -> tuple[Integers, Array, Array]:
    """Of each replicate's known residuals: the count, the spread and the lag-1 correlation."""
    seen = np.isfinite(residuals)
    size, known = seen.sum(axis=1), np.where(seen, residuals, 0.0)
    centred = seen * (known - (known.sum(axis=1) / np.maximum(size, 1))[:, None])
    squares = np.maximum((centred**2).sum(axis=1), 1e-200)
    rho = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / squares
    return size, np.sqrt(squares / np.maximum(size, 1)), rho


def _best_c(a: Array, ssb: Array, log_recruits: Array) -> float:
    def misfit(c: float) -> float:
        _, residuals = _fit(SHEPHERD, a, np.array([c]), ssb, log_recruits)
        return float(np.nanvar(residuals))

    return least_along(misfit, _SHEPHERD_CS)
