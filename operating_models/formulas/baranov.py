"""Baranov's catch equation and its inverse, for one replicate."""

import math

from operating_models.compiled import Array, inner


@inner
def mean_survival(z: float, survival: float) -> float:
    """Mean share alive during a period of total mortality z, given survival = exp(-z)."""
    if z < 1e-3:
        return 1.0 - z * (1.0 / 2.0 - z * (1.0 / 6.0 - z / 24.0))
    return (1.0 - survival) / z


@inner
def caught_share(f: float, m: float) -> float:
    """Share of the fish alive at the start of the year that is caught in it."""
    return f * mean_survival(f + m, math.exp(-f - m))


@inner
def season_survival(z: float, start: float, end: float) -> float:
    """Mean share alive between two times of the year, which may be the same."""
    if end == 0.0:
        return 1.0
    during = z * (end - start)
    return math.exp(-z * start) * mean_survival(during, math.exp(-during))


@inner
def season_slope(z: float, start: float, end: float) -> tuple[float, float]:
    """`season_survival`, and the derivative of its logarithm in z."""
    if end == 0.0:
        return 1.0, 0.0
    during = z * (end - start)
    survival = math.exp(-during)
    mean = mean_survival(during, survival)
    slope = (survival / mean - 1.0) / during if during >= 1e-3 else during / 12.0 - 0.5
    return math.exp(-z * start) * mean if start > 0.0 else mean, slope * (end - start) - start


@inner
def f_for_catch(
    biomass: Array, selectivity: Array, other: Array, catch: float, guess: float, max_f: float
) -> float:
    """The F at which one fleet takes `catch`, or `max_f` if it cannot.

    `biomass`, `selectivity` and `other` (all mortality but this fleet's) are by age. Catch is
    increasing and concave in F. Halley's method triples the correct digits with each step.
    """
    if catch <= 0.0:
        return 0.0
    f = min(guess, max_f)
    for _ in range(200):
        taken = slope = bend = 0.0
        for age in range(biomass.size):
            s = selectivity[age]
            z = other[age] + s * f
            survival = math.exp(-z)
            mean = mean_survival(z, survival)
            inverse = 1.0 / max(z, 1e-3)
            first = (survival - mean) * inverse if z >= 1e-3 else z * (1.0 / 3.0 - z / 8.0) - 0.5
            second = -(survival + 2.0 * first) * inverse if z >= 1e-3 else 1.0 / 3.0
            vulnerable = biomass[age] * s
            taken += vulnerable * f * mean
            slope += vulnerable * (mean + s * f * first)
            bend += vulnerable * s * (2.0 * first + s * f * second)
        if taken <= catch and (f >= max_f or slope <= 0.0):
            return max_f
        step = (catch - taken) / slope
        correction = 1.0 + 0.5 * step * bend / slope
        if correction > 0.5:
            step /= correction
        f = min(max(f + step, 0.0), max_f)
        if abs(step) <= 3e-5 * min(f, 1.0):
            break
    return f
