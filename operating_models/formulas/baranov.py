"""Baranov's catch equation and its inverse, for one replicate."""

import math

from operating_models.compiled import Array, inlined, inner
from operating_models.formulas.elementary import exp

MOST_STEPS = 200


@inlined
def mean_survival(z: float, survival: float) -> float:
    """Mean share alive during a period of total mortality z, given survival = exp(-z)."""
    if z < 1e-3:
        return 1.0 - z * (1.0 / 2.0 - z * (1.0 / 6.0 - z * (1.0 / 24.0)))
    return (1.0 - survival) / z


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


@inlined
def mean_slope(z: float, survival: float) -> tuple[float, float]:
    """`mean_survival`, and the derivative of its logarithm in z."""
    mean = mean_survival(z, survival)
    return mean, (survival / mean - 1.0) / z if z >= 1e-3 else z / 12.0 - 0.5


@inner
def season_slope(z: float, start: float, end: float) -> tuple[float, float]:
    """`season_survival`, and the derivative of its logarithm in z."""
    if end == 0.0:
        return 1.0, 0.0
    during = z * (end - start)
    mean, slope = mean_slope(during, math.exp(-during))
    return math.exp(-z * start) * mean if start > 0.0 else mean, slope * (end - start) - start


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
