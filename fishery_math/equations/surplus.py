"""Surplus production through one year, with exact derivatives.

Biomass x and catch are in units of K. Growth is r x (1 - x^p) / p with p = m - 1, which is
Schaefer's curve at p = 1 and tends to Fox's at p = 0. F is an instantaneous rate in both
continuous and discrete time; in discrete time it removes the share 1 - exp(-F).
A year's formulas take one replicate's numbers, or `Lanes` of several.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads `optimize`, which is slow, only when it is used

from fishery_math.arrays import Array
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inlined, inner, kernel
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, Mask, as_many, in_any_lane, is_not, where

EXTINCT = 1e-250
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_MOST_STEPS = 100


class Growth(NamedTuple):
    exponent: float  # p
    discrete: bool
    max_f: float


class SurplusYear(NamedTuple):
    """Biomass at the end of a year, and the catch per unit of F, each with the derivatives of
    its logarithm with respect to ln x, r and F. In continuous time `mean` is the mean biomass."""

    end: Lanes
    end_x: Lanes
    end_r: Lanes
    end_f: Lanes
    mean: Lanes
    mean_x: Lanes
    mean_r: Lanes
    mean_f: Lanes


def exponent_of(shape: str | float) -> float:
    """The exponent p of a named curve, or of Pella and Tomlinson's m."""
    m = {"schaefer": 2.0, "fox": 1.0}[shape] if isinstance(shape, str) else float(shape)
    return 0.0 if abs(m - 1.0) < 1e-6 else m - 1.0


def depletion_at_msy(p: float) -> float:
    return math.exp(-1.0) if p == 0.0 else (1.0 + p) ** (-1.0 / p)


def reference_points(r: Array, k: Array, growth: Growth) -> ReferencePoints:
    b_msy, rate = k * depletion_at_msy(growth.exponent), r / (1.0 + growth.exponent)
    return ReferencePoints(k, b_msy, -np.log1p(-rate) if growth.discrete else rate, rate * b_msy)


def room(x: Array, p: float) -> Array:
    """Growth per unit of biomass and of r."""
    log_x = np.log(np.maximum(x, EXTINCT))
    return -log_x if p == 0.0 else -np.expm1(np.minimum(p * log_x, 600.0)) / p


def tenth_of_slope(r: Array, k: Array, growth: Growth) -> tuple[Array, Array]:
    """F0.1 and its yield: where yield rises with effort at a tenth of its first rate."""
    p = growth.exponent

    def excess_slope(x: float) -> float:
        return x - float(room(np.array(x), p)) * x ** (1.0 - p) - 0.1

    x = scipy.optimize.brentq(excess_slope, depletion_at_msy(p), 1.0, xtol=1e-15)
    rate = r * room(np.array(x), p)
    return f_for(rate, np.ones(1), growth.discrete), rate * x * k


def effort_for(f: Array, catchability: Array, discrete: bool) -> Array:
    """Effort such that catch = catchability x effort x biomass."""
    return (-np.expm1(-f) if discrete else f) / catchability


def f_for(effort: Array, catchability: Array, discrete: bool) -> Array:
    """The F that an effort exerts, which undoes `effort_for`."""
    pressure = effort * catchability
    return -np.log1p(-np.minimum(pressure, 1.0 - 1e-16)) if discrete else pressure


@inlined
def _exp_ratio(a: Lanes, exp_a: Lanes) -> tuple[Lanes, Lanes]:
    """(exp(a) - 1) / a and its derivative, which are smooth through a = 0."""
    small = abs(a) < 1e-2
    inverse = 1.0 / where(small, 1.0, a)
    value = (exp_a - 1.0) * inverse
    slope = (exp_a - value) * inverse
    if in_any_lane(small):
        series = 1.0 + a * (1 / 2 + a * (1 / 6 + a * (1 / 24 + a * (1 / 120 + a * (1 / 720)))))
        value = where(small, series, value)
        slope = where(
            small, 1 / 2 + a * (1 / 3 + a * (1 / 8 + a * (1 / 30 + a * (1 / 144)))), slope
        )
    return value, slope


@inlined
def _logistic(x: Lanes, r: Lanes, f: Lanes) -> SurplusYear:
    """Prager (1994), eqs 4 and 6, with the cases F = r and F != r in one expression."""
    gain = exp(r - f)
    ratio, slope = _exp_ratio(r - f, gain)
    crowding = r * x * ratio
    room = 1.0 / (1.0 + crowding)
    series = crowding * (1.0 - crowding * (1 / 2 - crowding * (1 / 3 - crowding * 0.25)))
    total = where(crowding > 1e-3, log(1.0 + crowding), series)
    by_x, by_r, by_f = crowding * room, x * (ratio + r * slope) * room, -r * x * slope * room
    per_total, per_r = 1.0 / total, 1.0 / r
    return SurplusYear(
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
    start: Lanes, r: Lanes, f: Lanes, p: float, t: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Biomass at time t, and the derivatives of its log. `start` is x^-p, or ln x for Fox.

    Both obey a linear differential equation, so the solution is exact.
    """
    rate = r - p * f
    decay = exp(-rate * t)
    ratio, slope = _exp_ratio(-rate * t, decay)
    spread, spread_slope = t * ratio, -t * t * slope
    if p == 0.0:
        by_r = -t * start * decay - f * spread_slope
        return exp(start * decay - f * spread), decay, by_r, -spread
    u = start * decay + r * spread
    by_rate = r * spread_slope - t * start * decay
    return exp(log(u) * (-1.0 / p)), start * decay / u, -(by_rate + spread) / (p * u), by_rate / u


@inner
def _generalised(x: Lanes, r: Lanes, f: Lanes, p: float) -> SurplusYear:
    """A year on Fox's curve, or on Pella and Tomlinson's.

    The mean has no closed form. Gauss-Legendre panels take it, narrow at first where the biomass
    changes fast, and then doubling.
    """
    start = log(x) if p == 0.0 else exp(-p * log(x))
    gain = -start if p == 0.0 else (1.0 - 1.0 / start) / p
    speed = abs(r * gain - f) + abs(r - p * f) + (0.0 if p == 0.0 else r / start)
    mean = by_x = by_r = by_f = left = as_many(0.0, x)
    width = max(min(1.0, 3.0 / speed), 1e-12)
    while in_any_lane(left < 1.0):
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
    end, end_x, end_r, end_f = _at_time(start, r, f, p, left)
    return SurplusYear(end, end_x, end_r, end_f, mean, by_x / mean, by_r / mean, by_f / mean)


@inner
def _discrete(x: Lanes, r: Lanes, f: Lanes, p: float) -> SurplusYear:
    power = x if p == 1.0 else exp(p * log(x))
    gain = -log(x) if p == 0.0 else (1.0 - power) / p
    escaped = exp(-f)
    ratio, slope = _exp_ratio(-f, escaped)
    change = escaped + r * gain
    dead = change <= 0.0
    change = where(dead, 1.0, change)
    return SurplusYear(
        where(dead, 0.0, x * change),
        where(dead, 0.0, 1.0 - r * power / change),
        where(dead, 0.0, gain / change),
        where(dead, 0.0, -escaped / change),
        x * ratio,
        as_many(1.0, x),
        as_many(0.0, x),
        -slope / ratio,
    )


@inlined
def path(x: Lanes, r: Lanes, f: Lanes, growth: Growth) -> SurplusYear:
    """A year at constant F, from a biomass above EXTINCT. The catch is f x `mean`."""
    if growth.discrete:
        return _discrete(x, r, f, growth.exponent)
    if growth.exponent == 1.0:
        return _logistic(x, r, f)
    return _generalised(x, r, f, growth.exponent)


@inlined
def take(
    x: Lanes, r: Lanes, catch: Lanes, f: Lanes, growth: Growth, tolerance: float, solving: Mask
) -> tuple[Lanes, Lanes, SurplusYear]:
    """Find the F that takes `catch`: returns F, the last correction to it, and the path before it.

    `f` is a guess where it is `solving`, and is kept elsewhere. Catch rises with F to a peak and
    then falls, so there may be two roots. Newton's method on the rising side finds the smaller.
    With no root below `max_f`, F is `max_f`.
    """
    f = where(solving, where(catch > 0.0, min(f, growth.max_f), 0.0), f)
    correction = as_many(0.0, x)
    for number in range(_MOST_STEPS + 1):
        year = path(x, r, f, growth)
        if not in_any_lane(solving):
            break
        slope, missing = year.mean * (1.0 + f * year.mean_f), catch - f * year.mean
        past_peak = slope <= 0.0
        again = solving & past_peak & (number == 0)  # from below
        step = min(max(missing / where(past_peak, 1.0, slope), -f), growth.max_f - f)
        beyond = past_peak | ((f >= growth.max_f) & (missing >= 0.0))
        close = (abs(step) <= tolerance * f) | (abs(missing) <= 1e-12 * catch)
        solved = solving & close & is_not(beyond)
        capped = solving & is_not(again | solved) & (beyond | (number == _MOST_STEPS - 1))
        correction, solving = where(solved, step, correction), solving & is_not(solved | capped)
        f = where(again, 0.0, where(capped, growth.max_f, where(solving, f + step, f)))
        if not in_any_lane(solving | capped):
            break
    return f + correction, correction, year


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
            quota = target[i] / k[i]
            f[i], _, year = take(x, r[i], quota, min(quota / x, 1.0), growth, 1e-12, True)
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
