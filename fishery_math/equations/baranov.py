"""Baranov's catch equation and its inverse, for one replicate."""

import math

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, in_any_lane, where

MOST_STEPS = 200
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798
# The log of `mean_survival` is -z / 2 plus these times z^2, z^4 and so on. Below z = 1, they give
# every digit. Its derivative is -1 / 2 plus the second set times z, z^3 and so on.
_LOG_MEAN = tuple(b / (2 * n * math.factorial(2 * n)) for n, b in enumerate(_BERNOULLI, 1))
_LOG_MEAN_SLOPE = tuple(b / math.factorial(2 * n) for n, b in enumerate(_BERNOULLI, 1))


@inlined
def mean_survival(z: Lanes, survival: Lanes) -> Lanes:
    """Mean share alive during a period of total mortality z, given survival = exp(-z)."""
    if not in_any_lane(z < 1e-3):
        return (1.0 - survival) / z
    series = 1.0 - z * (1.0 / 2.0 - z * (1.0 / 6.0 - z * (1.0 / 24.0)))
    return where(z < 1e-3, series, (1.0 - survival) / max(z, 1e-3))


@inlined
def _polynomial(c: tuple[float, ...], x: Lanes) -> Lanes:
    """Of nine terms, grouped so that few of them wait for another."""
    x2 = x * x
    early = (c[0] + x * c[1]) + x2 * (c[2] + x * c[3])
    late = (c[4] + x * c[5]) + x2 * (c[6] + x * (c[7] + x * c[8]))
    return early + (x2 * x2) * late


@inlined
def log_season_survival(z: Lanes, start: float, end: float) -> tuple[Lanes, Lanes]:
    """The logarithm of `season_survival`, and its derivative in z."""
    during = z * (end - start)
    square = during * during
    value = square * _polynomial(_LOG_MEAN, square) - 0.5 * during
    slope = during * _polynomial(_LOG_MEAN_SLOPE, square) - 0.5
    heavy = during > 1.0
    if in_any_lane(heavy):
        survival = exp(-during)
        value = where(heavy, log((1.0 - survival) / during), value)
        slope = where(heavy, survival / (1.0 - survival) - 1.0 / during, slope)
    return value - z * start, slope * (end - start) - start


@inner
def caught_share(f: float, m: float) -> float:
    """Share of the fish alive at the start of the year that is caught in it."""
    return f * mean_survival(f + m, math.exp(-f - m))


@inlined
def season_survival(z: float, start: float, end: float) -> float:
    """Mean share alive between two times of the year, which may be the same."""
    if end == 0.0:
        return 1.0
    during = z * (end - start)
    return exp(-z * start) * mean_survival(during, exp(-during))


@inner
def season_slope(z: float, start: float, end: float) -> tuple[float, float]:
    """`season_survival`, and the derivative of its logarithm in z."""
    value, slope = log_season_survival(z, start, end)
    return math.exp(value), slope


@inlined
def catch_terms(biomass: float, s: float, other: float, f: float) -> tuple[float, float, float]:
    """The catch from one age of selectivity s, and its first two derivatives in F."""
    z = other + s * f
    survival = exp(-z)
    mean, inverse = mean_survival(z, survival), 1.0 / max(z, 1e-3)
    first = (survival - mean) * inverse if z >= 1e-3 else z * (1.0 / 3.0 - z / 8.0) - 0.5
    second = -(survival + 2.0 * first) * inverse if z >= 1e-3 else 1.0 / 3.0
    vulnerable = biomass * s
    return (
        vulnerable * f * mean,
        vulnerable * (mean + s * f * first),
        vulnerable * s * (2.0 * first + s * f * second),
    )


@inlined
def halley(
    catch: float, f: float, terms: tuple[float, float, float], max_f: float
) -> tuple[float, bool]:
    """The next F from `catch_terms` summed over ages, and whether it is final.

    Catch is increasing and concave in F. Halley's method triples the correct digits with each step.
    """
    taken, slope, bend = terms
    if catch <= 0.0:
        return 0.0, True
    if taken <= catch and (f >= max_f or slope <= 0.0):
        return max_f, True
    step = (catch - taken) / slope
    correction = 1.0 + 0.5 * step * bend / slope
    if correction > 0.5:
        step /= correction
    f = min(max(f + step, 0.0), max_f)
    return f, abs(step) <= 3e-5 * min(f, 1.0)


@inner
def f_for_catch(
    biomass: Array, selectivity: Array, other: Array, catch: float, guess: float, max_f: float
) -> float:
    """The F at which one fleet takes `catch`, or `max_f` if it cannot.

    `biomass`, `selectivity` and `other` (all mortality but this fleet's) are by age.
    """
    f = min(guess, max_f)
    for _ in range(MOST_STEPS):
        taken = slope = bend = 0.0
        for age in range(biomass.size):
            terms = catch_terms(biomass[age], selectivity[age], other[age], f)
            taken, slope, bend = taken + terms[0], slope + terms[1], bend + terms[2]
        f, final = halley(catch, f, (taken, slope, bend), max_f)
        if final:
            break
    return f
