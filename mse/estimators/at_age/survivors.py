"""The iteration of extended survivors analysis.

A is the position of the oldest age below the plus group. The cohort of cell (y, a) is y + A - a,
and its survivors are the fish left after its last cell, at age A or in the last year.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.backward import USUAL_F, mean_catch, survivors_at
from mse.estimators.at_age.inputs import AgeFit, Series
from mse.estimators.fitting.acceleration import accelerate, forget, new_memory
from operating_models.compiled import Array, Integers, inlined, inner, kernel, row
from operating_models.formulas.baranov import caught_share, season_survival

_TOLERANCE, _ACCELERATED_ROUNDS, _ROUNDS = 1e-8, 150, 3000


class Tuning(NamedTuple):
    series: Series  # each of a single age, in rising order within its index
    q_from: Integers  # (series,) whose catchability it uses
    taper: Array  # (year,)
    min_se: float
    shrinkage_se: float
    shrinkage_years: int
    shrinkage_ages: int


class _Cohorts(NamedTuple):
    """One replicate. Tables are by (year, age)."""

    catch: Array
    m: Array
    numbers: Array
    f: Array
    log_numbers: Array
    half: Array  # exp(M / 2)
    unfished: Array  # exp(-F summed from this cell to the cohort's last)
    residuals: Array  # (year,)
    total: Array  # (cohort,) weighted corrections to log survivors
    weight: Array  # (cohort,)


@inner
def _pope(log_survivors: Array, stock: _Cohorts) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    for cohort in range(log_survivors.size):
        log_after = log_survivors[cohort]
        alive = escaped = math.exp(log_after)
        for y in range(min(cohort, years - 1), max(cohort - oldest, 0) - 1, -1):
            a = y + oldest - cohort
            half = stock.half[y, a]
            alive, escaped = (alive * half + stock.catch[y, a]) * half, escaped * half * half
            log_alive = math.log(alive)
            stock.f[y, a] = (
                log_alive - log_after - stock.m[y, a] if stock.catch[y, a] > 0.0 else 0.0
            )
            stock.numbers[y, a], stock.log_numbers[y, a] = alive, log_alive
            stock.unfished[y, a], log_after = escaped / alive, log_alive


@inlined
def _find_residuals(
    stock: _Cohorts, log_index: Array, tuning: Tuning, s: int
) -> tuple[float, float]:
    """Leave ln of series s over the numbers that it met in `stock.residuals`.

    Returns their tapered count and total.
    """
    series, taper, residuals = tuning.series, tuning.taper, stock.residuals
    a, start, end = series.first[s], series.start[s], series.end[s]
    count = total = 0.0
    for y in range(taper.size):
        residuals[y] = log_index[s, y] - stock.log_numbers[y, a] if taper[y] > 0.0 else math.nan
        if not math.isnan(residuals[y]):
            if end > 0.0:
                z = stock.f[y, a] + stock.m[y, a]
                residuals[y] -= math.log(season_survival(z, start, end))
            count, total = count + taper[y], total + taper[y] * residuals[y]
    return count, total


@inlined
def _early_residual(stock: _Cohorts, log_index: Array, series: Series, s: int) -> float:
    """A survey in the year after the last catch sees survivors, which go on dying as in that last."""
    last, a = stock.catch.shape[0] - 1, series.first[s]
    if log_index.shape[1] == last + 1 or a == 0:
        return math.nan
    log_survivors = stock.log_numbers[last, a - 1] - stock.f[last, a - 1] - stock.m[last, a - 1]
    alive = season_survival(stock.f[last, a] + stock.m[last, a], series.start[s], series.end[s])
    return log_index[s, -1] - log_survivors - math.log(alive)


@inlined
def _centre(residuals: Array, early: float, tuning: Tuning, log_q: float, count: float) -> float:
    """Take the catchability out of the residuals. Returns the precision of one as a prediction."""
    squares = 0.0 if math.isnan(early) else (early - log_q) ** 2
    for y in range(residuals.size):
        if not math.isnan(residuals[y]):
            residuals[y] -= log_q
            squares += tuning.taper[y] * residuals[y] ** 2
    return 1.0 / max(squares / (count - 1.0) * (1.0 + 1.0 / count), tuning.min_se**2)


@inner
def _tune(stock: _Cohorts, log_index: Array, tuning: Tuning, log_q: Array) -> None:
    """Add every observation's estimate of its cohort's survivors."""
    oldest, residuals = stock.catch.shape[1] - 2, stock.residuals
    for s in range(log_q.size):
        count, total = _find_residuals(stock, log_index, tuning, s)
        # Left out of the catchability, the early year would push the whole stock up or down.
        early = _early_residual(stock, log_index, tuning.series, s)
        if not math.isnan(early):
            count, total = count + 1.0, total + early
        log_q[s] = total / count
        if not math.isnan(log_q[tuning.q_from[s]]):
            log_q[s] = log_q[tuning.q_from[s]]
        if count <= 1.0:
            continue
        a, precision = tuning.series.first[s], _centre(residuals, early, tuning, log_q[s], count)
        for y in range(residuals.size):
            if not math.isnan(residuals[y]):
                weight = tuning.taper[y] * precision * stock.unfished[y, a]
                stock.total[y + oldest - a] += weight * residuals[y]
                stock.weight[y + oldest - a] += weight
        if not math.isnan(early):
            stock.total[residuals.size + oldest - a] += precision * (early - log_q[s])
            stock.weight[residuals.size + oldest - a] += precision


@inner
def _mean_f(stock: _Cohorts, tuning: Tuning, y: int, a: int) -> float:
    """The F that the last cell of a cohort is shrunk toward."""
    total = 0.0
    if a == stock.catch.shape[1] - 2:
        count = min(tuning.shrinkage_ages, a)
        for younger in range(a - count, a):
            total += stock.f[y, younger]
    else:
        count = min(tuning.shrinkage_years, y)
        for earlier in range(y - count, y):
            total += stock.f[earlier, a]
    return total / count


@inner
def _round(
    log_survivors: Array, stock: _Cohorts, log_index: Array, tuning: Tuning, log_q: Array
) -> None:
    """Leave the new log survivors in `stock.total`."""
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    _pope(log_survivors, stock)
    for cohort in range(log_survivors.size):
        stock.total[cohort] = stock.weight[cohort] = 0.0
    _tune(stock, log_index, tuning, log_q)
    for cohort in range(log_survivors.size):
        y = min(cohort, years - 1)
        a, present = y + oldest - cohort, log_survivors[cohort]
        f = _mean_f(stock, tuning, y, a)
        if f > 0.0 and stock.catch[y, a] > 0.0:
            implied = math.log(survivors_at(f, stock.m[y, a], stock.catch[y, a]))
            stock.total[cohort] += (implied - present) / tuning.shrinkage_se**2
            stock.weight[cohort] += 1.0 / tuning.shrinkage_se**2
        if stock.weight[cohort] > 0.0:
            stock.total[cohort] = present + stock.total[cohort] / stock.weight[cohort]
        else:
            # Neither caught nor surveyed: take it to be like its neighbour at the same age.
            neighbour = stock.log_numbers[y - 1 if y > 0 else 1, a]
            stock.total[cohort] = neighbour - stock.m[y, a]


@inner
def _plus_group(stock: _Cohorts) -> None:
    top = stock.catch.shape[1] - 1
    for y in range(stock.catch.shape[0]):
        f = stock.f[y, top] = stock.f[y, top - 1]
        stock.numbers[y, top] = (
            stock.catch[y, top] / caught_share(f, stock.m[y, top]) if f > 0.0 else 0.0
        )
        if f <= 0.0 and y > 0:
            for a in (top - 1, top):
                survival = math.exp(-stock.f[y - 1, a] - stock.m[y - 1, a])
                stock.numbers[y, top] += stock.numbers[y - 1, a] * survival


@inner
def _start(stock: _Cohorts, log_survivors: Array) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    typical = mean_catch(stock.catch)
    for cohort in range(log_survivors.size):
        y = min(cohort, years - 1)
        a = y + oldest - cohort
        caught = stock.catch[y, a] > 0.0
        catch, f = (stock.catch[y, a], stock.f[y, a]) if caught else (typical, USUAL_F)
        log_survivors[cohort] = math.log(survivors_at(f, stock.m[y, a], catch))
    for y in range(years):
        for a in range(oldest + 1):
            stock.half[y, a] = math.exp(0.5 * stock.m[y, a])


@kernel
def extended_survivors(
    catch: Array, m: Array, log_index: Array, tuning: Tuning, out: AgeFit
) -> None:
    """Fit each replicate, starting from the F in `out`. `log_index` may run a year past the catch."""
    count, years, ages = catch.shape
    tables, by_cohort = np.zeros((3, years, ages)), np.zeros((3, years + ages - 2))
    residuals, log_survivors, memory = np.zeros(years), by_cohort[2], new_memory(years + ages - 2)
    for i in range(count):
        stock = _Cohorts(
            catch[i], row(m, i), out.numbers[i], out.f[i], tables[0], tables[1], tables[2],
            residuals, by_cohort[0], by_cohort[1],
        )  # fmt: skip
        _start(stock, log_survivors)
        for round_ in range(_ROUNDS):
            # If acceleration has not settled it, plain rounds are slow but sure.
            if round_ == 0 or round_ > _ACCELERATED_ROUNDS:
                forget(memory)
            _round(log_survivors, stock, log_index[i], tuning, out.log_q[i])
            gap = accelerate(memory, log_survivors, stock.total)
            if gap < _TOLERANCE or not math.isfinite(log_survivors[-1]):
                out.converged[i] = math.isfinite(mean_catch(tables[0]))
                break
        _plus_group(stock)
