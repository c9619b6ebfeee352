"""The stock that a set of parameters implies, and its exact derivatives, for one replicate.

The parameters are ln r, ln K and ln(B1/K). Derivatives have one more column, the last: the change
that would follow, to first order, from moving every F to where it takes the observed catch.
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.compiled import Array, inner, kernel
from operating_models.formulas.surplus import EXTINCT, Growth, Path, path, take

LOG_R, LOG_K, LOG_B1 = range(3)
PARAMETERS = 3
# Rows of `Trajectory.level`. CPUE differs from the mean only when a catch cannot be taken.
AT_START, MEAN, CPUE, F, SUPPLY = range(5)
_END_X, _END_R, _END_F, _MEAN_X, _MEAN_R, _MEAN_F, _RESPONSE, _UNTAKEN = range(8)
_SMALLEST = 1e30 * EXTINCT


class Trajectory(NamedTuple):
    """Biomass is in units of K. SUPPLY is the model's catch over the observed one."""

    level: Array  # (row, year + 1); the F of one call is the guess or the input of the next
    slope: Array  # (row, column, year) of the log level
    partial: Array  # (year, 8) each year's own derivatives, in logarithms


@kernel
def new_trajectory(parameters: int, years: int) -> Trajectory:
    slope = np.zeros((5, parameters + 1, years))
    return Trajectory(np.zeros((5, years + 1)), slope, np.zeros((years, 8)))


@inner
def _keep(partial: Array, t: int, year: Path, r: float, f: float) -> None:
    partial[t, _END_X], partial[t, _MEAN_X] = year.end_x, year.mean_x
    partial[t, _END_R], partial[t, _MEAN_R] = year.end_r * r, year.mean_r * r
    partial[t, _END_F], partial[t, _MEAN_F] = year.end_f * f, year.mean_f * f


@inner
def project(theta: Array, catch: Array, growth: Growth, solve: bool, out: Trajectory) -> None:
    """Run the stock forward: with `solve` at the F that takes each catch, else at the F it holds."""
    r, per_k, x = math.exp(theta[LOG_R]), math.exp(-theta[LOG_K]), math.exp(theta[LOG_B1])
    level, partial = out.level, out.partial
    for t in range(catch.size):
        wanted, f, correction = catch[t] * per_k, level[F, t], 0.0
        if not f > 0.0 or (solve and f >= growth.max_f):
            f = min(wanted / x, 1.0)
        if solve:
            f, correction, year = take(x, r, wanted, f, growth, 1e-6)
        else:
            year = path(x, r, f, growth)
        mean = year.mean * (1.0 + year.mean_f * correction)
        end = year.end * (1.0 + year.end_f * correction)
        capped = solve and f >= growth.max_f
        supply = f * mean / wanted if wanted > 0.0 and (capped or not solve) else 1.0
        _keep(partial, t, year, r, f)
        # How ln F must answer a change in ln(catch / mean). It is infinite at the peak catch.
        response = 1.0 / max(1.0 + f * year.mean_f, 1e-9 if solve else 0.02)
        partial[t, _RESPONSE] = 0.0 if capped else response
        partial[t, _UNTAKEN] = 0.0 if solve else -math.log(supply)
        if not end > _SMALLEST:
            end = _SMALLEST
            partial[t, _END_X] = partial[t, _END_R] = partial[t, _END_F] = 0.0
        level[AT_START, t], level[F, t], level[SUPPLY, t] = x, f, supply
        level[MEAN, t] = 0.5 * (x + end) if growth.discrete else mean
        level[CPUE, t] = mean / supply if capped else mean
        x = end
    level[AT_START, catch.size] = x


@inner
def differentiate(column: int, discrete: bool, out: Trajectory) -> None:
    """Fill one column of `out.slope`, holding every catch that can be taken at what was observed."""
    partial, slope = out.partial, out.slope
    by_r, by_k = 1.0 if column == LOG_R else 0.0, 1.0 if column == LOG_K else 0.0
    by_gap = 1.0 if column == slope.shape[1] - 1 else 0.0
    x = 1.0 if column == LOG_B1 else 0.0
    for t in range(partial.shape[0]):
        mean = partial[t, _MEAN_X] * x + partial[t, _MEAN_R] * by_r
        f = (partial[t, _UNTAKEN] * by_gap - by_k - mean) * partial[t, _RESPONSE]
        mean += partial[t, _MEAN_F] * f
        end = partial[t, _END_X] * x + partial[t, _END_R] * by_r + partial[t, _END_F] * f
        supply = by_k + mean if partial[t, _RESPONSE] == 0.0 else 0.0
        slope[AT_START, column, t], slope[F, column, t], slope[SUPPLY, column, t] = x, f, supply
        slope[CPUE, column, t] = mean - supply
        if discrete:
            mean = end + 0.5 * out.level[AT_START, t] / out.level[MEAN, t] * (x - end)
        slope[MEAN, column, t] = mean
        x = end
