"""Surplus production through one year, with exact derivatives.

Biomass x and catch are in units of K. Growth is r x (1 - x^p) / p with p = m - 1, which is
Schaefer's curve at p = 1 and tends to Fox's at p = 0. F is an instantaneous rate in both
continuous and discrete time; in discrete time it removes the share 1 - exp(-F).
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.compiled import Array, inlined, inner, kernel
from operating_models.formulas.elementary import exp, log
from operating_models.formulas.reference import ReferencePoints

EXTINCT = 1e-250
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class Growth(NamedTuple):
    exponent: float  # p
    discrete: bool
    max_f: float


class Path(NamedTuple):
    """Biomass at the end of a year, and the catch per unit of F, each with the derivatives of
    its logarithm with respect to ln x, r and F. In continuous time `mean` is the mean biomass."""

    end: float
    end_x: float
    end_r: float
    end_f: float
    mean: float
    mean_x: float
    mean_r: float
    mean_f: float


def exponent_of(shape: str | float) -> float:
    m = {"schaefer": 2.0, "fox": 1.0}[shape] if isinstance(shape, str) else float(shape)
    return 0.0 if abs(m - 1.0) < 1e-6 else m - 1.0


def reference_points(r: Array, k: Array, growth: Growth) -> ReferencePoints:
    p = growth.exponent
    b_msy = k * (math.exp(-1.0) if p == 0.0 else (1.0 + p) ** (-1.0 / p))
    rate = r / (1.0 + p)
    return ReferencePoints(k, b_msy, -np.log1p(-rate) if growth.discrete else rate, rate * b_msy)


def room(x: Array, p: float) -> Array:
    """Growth per unit of biomass and of r."""
    log_x = np.log(np.maximum(x, EXTINCT))
    return -log_x if p == 0.0 else -np.expm1(np.minimum(p * log_x, 600.0)) / p


def tenth_of_slope(r: Array, k: Array, growth: Growth) -> tuple[Array, Array]:
    """F0.1 and its yield: where yield rises with effort at a tenth of its first rate."""
    p = growth.exponent
    low, high = math.exp(-1.0) if p == 0.0 else (1.0 + p) ** (-1.0 / p), 1.0
    for _ in range(55):
        x = 0.5 * (low + high)
        low, high = (
            (low, x) if x - float(room(np.array(x), p)) * x ** (1.0 - p) > 0.1 else (x, high)
        )
    rate = r * room(np.array(x), p)
    return f_for(rate, np.ones(1), growth.discrete), rate * x * k


def effort_for(f: Array, catchability: Array, discrete: bool) -> Array:
    """Effort such that catch = catchability x effort x biomass."""
    return (-np.expm1(-f) if discrete else f) / catchability


def f_for(effort: Array, catchability: Array, discrete: bool) -> Array:
    pressure = effort * catchability
    return -np.log1p(-np.minimum(pressure, 1.0 - 1e-16)) if discrete else pressure


@inlined
def _exp_ratio(a: float, exp_a: float) -> tuple[float, float]:
    """(exp(a) - 1) / a and its derivative, which are smooth through a = 0."""
    if abs(a) < 1e-2:
        value = 1.0 + a * (1 / 2 + a * (1 / 6 + a * (1 / 24 + a * (1 / 120 + a * (1 / 720)))))
        return value, 1 / 2 + a * (1 / 3 + a * (1 / 8 + a * (1 / 30 + a * (1 / 144))))
    inverse = 1.0 / a
    value = (exp_a - 1.0) * inverse
    return value, (exp_a - value) * inverse


@inlined
def logistic_rates(r: float, f: float) -> tuple[float, float, float]:
    """What a year of Schaefer growth does at any biomass x: it ends at gain x / (1 + r ratio x)."""
    gain = exp(r - f)
    ratio, slope = _exp_ratio(r - f, gain)
    return gain, ratio, slope


@inlined
def logistic(x: float, r: float, rates: tuple[float, float, float]) -> Path:
    """Prager (1994), eqs 4 and 6, with the cases F = r and F != r in one expression."""
    gain, ratio, slope = rates
    crowding = r * x * ratio
    room = 1.0 / (1.0 + crowding)
    if crowding > 1e-3:
        total = log(1.0 + crowding)
    else:
        total = crowding * (1.0 - crowding * (1 / 2 - crowding * (1 / 3 - crowding / 4)))
    by_x, by_r, by_f = crowding * room, x * (ratio + r * slope) * room, -r * x * slope * room
    per_total, per_r = 1.0 / total, 1.0 / r
    return Path(
        x * gain * room,
        1.0 - by_x,
        1.0 - by_r,
        -1.0 - by_f,
        total * per_r,
        by_x * per_total,
        by_r * per_total - per_r,
        by_f * per_total,
    )


@inner
def _at_time(
    start: float, r: float, f: float, p: float, t: float
) -> tuple[float, float, float, float]:
    """Biomass at time t, and the derivatives of its log. `start` is x^-p, or ln x for Fox.

    Both obey a linear differential equation, so the solution is exact.
    """
    rate = r - p * f
    decay = math.exp(-rate * t)
    ratio, slope = _exp_ratio(-rate * t, decay)
    spread, spread_slope = t * ratio, -t * t * slope
    if p == 0.0:
        by_r = -t * start * decay - f * spread_slope
        return math.exp(start * decay - f * spread), decay, by_r, -spread
    u = start * decay + r * spread
    by_rate = r * spread_slope - t * start * decay
    return u ** (-1.0 / p), start * decay / u, -(by_rate + spread) / (p * u), by_rate / u


@inner
def _generalised(x: float, r: float, f: float, p: float) -> Path:
    """Fox and Pella-Tomlinson. The mean has no closed form: Gauss-Legendre panels take it,
    narrow at first where the biomass changes fast, then doubling."""
    start = math.log(x) if p == 0.0 else x**-p
    gain = -start if p == 0.0 else (1.0 - 1.0 / start) / p
    speed = abs(r * gain - f) + abs(r - p * f) + (0.0 if p == 0.0 else r / start)
    mean = by_x = by_r = by_f = 0.0
    left, width = 0.0, max(min(1.0, 3.0 / speed), 1e-12)
    while left < 1.0:
        right = min(left + width, 1.0)
        half = 0.5 * (right - left)
        for node in range(_NODES.size):
            value, d_x, d_r, d_f = _at_time(start, r, f, p, left + half * (1.0 + _NODES[node]))
            part = half * _WEIGHTS[node] * value
            mean += part
            by_x += part * d_x
            by_r += part * d_r
            by_f += part * d_f
        left, width = right, right
    end, end_x, end_r, end_f = _at_time(start, r, f, p, 1.0)
    return Path(end, end_x, end_r, end_f, mean, by_x / mean, by_r / mean, by_f / mean)


@inner
def _discrete(x: float, r: float, f: float, p: float) -> Path:
    power = x**p
    gain = -math.log(x) if p == 0.0 else (1.0 - power) / p
    escaped = math.exp(-f)
    ratio, slope = _exp_ratio(-f, escaped)
    change = escaped + r * gain
    if change <= 0.0:
        return Path(0.0, 0.0, 0.0, 0.0, x * ratio, 1.0, 0.0, -slope / ratio)
    by_x, by_r, by_f = 1.0 - r * power / change, gain / change, -escaped / change
    return Path(x * change, by_x, by_r, by_f, x * ratio, 1.0, 0.0, -slope / ratio)


@inlined
def path(x: float, r: float, f: float, growth: Growth) -> Path:
    """A year at constant F, from a biomass above EXTINCT. The catch is f x `mean`."""
    if growth.discrete:
        return _discrete(x, r, f, growth.exponent)
    if growth.exponent == 1.0:
        return logistic(x, r, logistic_rates(r, f))
    return _generalised(x, r, f, growth.exponent)


@inlined
def take(
    x: float, r: float, catch: float, guess: float, growth: Growth, tolerance: float
) -> tuple[float, float, Path]:
    """Find the F that takes `catch`: returns F, the last correction to it, and the path before it.

    Catch rises with F to a peak and then falls, so there may be two roots. Newton's method on the
    rising side finds the smaller. With no root below `max_f`, F is `max_f`.
    """
    f = min(guess, growth.max_f) if catch > 0.0 else 0.0
    from_below = False
    for _ in range(100):
        year = path(x, r, f, growth)
        slope = year.mean * (1.0 + f * year.mean_f)
        missing = catch - f * year.mean
        if slope <= 0.0 and not from_below:
            f, from_below = 0.0, True
            continue
        if slope <= 0.0 or (f >= growth.max_f and missing >= 0.0):
            break
        step = min(max(missing / slope, -f), growth.max_f - f)
        if abs(step) <= tolerance * f or abs(missing) <= 1e-12 * catch:
            return f + step, step, year
        f += step
        from_below = True
    return growth.max_f, 0.0, path(x, r, growth.max_f, growth)


@kernel
def fish_year(
    biomass: Array, r: Array, k: Array, target: Array, by_catch: bool, growth: Growth
) -> tuple[Array, Array, Array]:
    """F, catch and year-end biomass of each replicate, for a `target` catch or F."""
    f, catch, end = np.empty(biomass.size), np.zeros(biomass.size), np.zeros(biomass.size)
    for i in range(biomass.size):
        x = biomass[i] / k[i]
        f[i] = growth.max_f if by_catch and target[i] > 0.0 else min(target[i], growth.max_f)
        if not x > EXTINCT:
            continue
        if by_catch:
            wanted = target[i] / k[i]
            f[i], _, year = take(x, r[i], wanted, min(wanted / x, 1.0), growth, 1e-12)
        else:
            year = path(x, r[i], f[i], growth)
        catch[i], end[i] = f[i] * year.mean * k[i], year.end * k[i]
    return f, catch, end


@kernel
def biomass_in_season(
    biomass: Array, r: Array, k: Array, f: Array, growth: Growth, season: tuple[float, float]
) -> Array:
    """Mean biomass between two times of the year; in discrete time, on the line between its ends."""
    start, end = season
    result = np.zeros(biomass.size)
    for i in range(biomass.size):
        x = biomass[i] / k[i]
        if not x > EXTINCT:
            continue
        if growth.discrete:
            x += 0.5 * (start + end) * (path(x, r[i], f[i], growth).end - x)
        else:
            if start > 0.0:
                x = path(x, r[i] * start, f[i] * start, growth).end
            if end > start:
                x = path(x, r[i] * (end - start), f[i] * (end - start), growth).mean
        result[i] = x * k[i]
    return result
