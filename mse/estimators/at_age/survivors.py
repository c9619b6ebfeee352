"""The iteration of extended survivors analysis, for replicates in lanes.

A is the position of the oldest age below the plus group. The cohort of cell (y, a) is y + A - a,
and its survivors are the fish left after its last cell, at age A or in the last year.
"""

import math
from typing import NamedTuple

from mse.estimators.at_age.backward import USUAL_F, log_survivors_at
from mse.estimators.at_age.inputs import AgeFit, Series
from mse.estimators.fitting.acceleration import Memory, accelerate, forget, new_memory
from operating_models.compiled import Array, Integers, allocating, inlined, inner, kernel
from operating_models.formulas.baranov import log_season_survival, mean_survival
from operating_models.formulas.elementary import exp, log
from operating_models.formulas.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Table,
    clear,
    flat,
    in_any_lane,
    load,
    store,
    store_each,
    where,
    zeros,
)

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
    """Tables are by (year, age)."""

    catch: Table
    m: Table
    numbers: Table
    f: Table
    log_numbers: Table
    half: Table  # exp(M / 2)
    unfished: Table  # exp(-F summed from this cell to the cohort's last)
    log_index: Table  # (series, year), which may run a year past the catch
    log_q: Table  # (series,)
    residuals: Table  # (year,)
    log_survivors: Table  # (cohort,)
    total: Table  # (cohort,) weighted corrections to log survivors
    weight: Table  # (cohort,)


@allocating
def _new_cohorts(years: int, ages: int, series: int, index_years: int) -> _Cohorts:
    t, by_cohort = zeros(7, years, ages), zeros(3, years + ages - 2)
    return _Cohorts(
        t[0], t[1], t[2], t[3], t[4], t[5], t[6], zeros(series, index_years), zeros(series),
        zeros(years), by_cohort[0], by_cohort[1], by_cohort[2],
    )  # fmt: skip


@inner
def _pope(stock: _Cohorts) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    for cohort in range(stock.log_survivors.size):
        alive = escaped = exp(stock.log_survivors[cohort])
        for y in range(min(cohort, years - 1), max(cohort - oldest, 0) - 1, -1):
            a = y + oldest - cohort
            half = stock.half[y, a]
            alive, escaped = (alive * half + stock.catch[y, a]) * half, escaped * (half * half)
            stock.numbers[y, a], stock.unfished[y, a] = alive, escaped / alive
    for y in range(years - 1, -1, -1):
        for a in range(oldest + 1):
            stock.log_numbers[y, a] = log(stock.numbers[y, a])
        for a in range(oldest + 1):
            is_last = a == oldest or y == years - 1
            after = stock.log_survivors[y + oldest - a] if is_last else stock.log_numbers[y + 1, a + 1]
            f = stock.log_numbers[y, a] - after - stock.m[y, a]
            stock.f[y, a] = where(stock.catch[y, a] > 0.0, f, 0.0)


@inlined
def _find_residuals(stock: _Cohorts, tuning: Tuning, s: int) -> tuple[Lanes, Lanes]:
    """Leave ln of series s over the numbers that it met in `stock.residuals`.

    Returns their tapered count and total.
    """
    series, taper = tuning.series, tuning.taper
    a, start, end = series.first[s], series.start[s], series.end[s]
    count = total = 0.0
    for y in range(taper.size):
        log_alive = log_season_survival(stock.f[y, a] + stock.m[y, a], start, end)[0]
        residual = stock.log_index[s, y] - stock.log_numbers[y, a] - log_alive
        stock.residuals[y] = residual = residual if taper[y] > 0.0 else math.nan
        count += where(math.isnan(residual), 0.0, taper[y])
        total += where(math.isnan(residual), 0.0, taper[y] * residual)
    return count, total


@inlined
def _early_residual(stock: _Cohorts, series: Series, s: int) -> Lanes:
    """A survey in the year after the last catch sees survivors, which go on dying as in that last."""
    last, a = stock.catch.shape[0] - 1, series.first[s]
    if stock.log_index.shape[1] == last + 1 or a == 0:
        return math.nan
    log_survivors = stock.log_numbers[last, a - 1] - stock.f[last, a - 1] - stock.m[last, a - 1]
    z = stock.f[last, a] + stock.m[last, a]
    log_alive = log_season_survival(z, series.start[s], series.end[s])[0]
    return stock.log_index[s, last + 1] - log_survivors - log_alive


@inlined
def _precision(residuals: Table, early: Lanes, tuning: Tuning, log_q: Lanes, count: Lanes) -> Lanes:
    """Of one observation as a prediction. A series with a single year has none."""
    squares = where(math.isnan(early), 0.0, (early - log_q) * (early - log_q))
    for y in range(residuals.size):
        error = residuals[y] - log_q
        squares += where(math.isnan(error), 0.0, tuning.taper[y] * error * error)
    variance = max(squares / (count - 1.0) * (1.0 + 1.0 / count), tuning.min_se * tuning.min_se)
    return where(count > 1.0, 1.0 / variance, 0.0)


@inlined
def _add_estimate(stock: _Cohorts, cohort: int, correction: Lanes, weight: Lanes) -> None:
    """Of the cohort's log survivors. One that is NaN does not count."""
    stock.total[cohort] += where(math.isnan(correction), 0.0, weight * correction)
    stock.weight[cohort] += where(math.isnan(correction), 0.0, weight)


@inner
def _tune(stock: _Cohorts, tuning: Tuning) -> None:
    """Add every observation's estimate of its cohort's survivors."""
    oldest, residuals = stock.catch.shape[1] - 2, stock.residuals
    for s in range(stock.log_q.size):
        count, total = _find_residuals(stock, tuning, s)
        # Left out of the catchability, the early year would push the whole stock up or down.
        early = _early_residual(stock, tuning.series, s)
        count += where(math.isnan(early), 0.0, 1.0)
        own = stock.log_q[s] = (total + where(math.isnan(early), 0.0, early)) / count
        shared = stock.log_q[tuning.q_from[s]]
        log_q = stock.log_q[s] = where(math.isnan(shared), own, shared)
        a, precision = tuning.series.first[s], _precision(residuals, early, tuning, log_q, count)
        for y in range(residuals.size):
            weight = tuning.taper[y] * precision * stock.unfished[y, a]
            _add_estimate(stock, y + oldest - a, residuals[y] - log_q, weight)
        if a > 0:
            _add_estimate(stock, residuals.size + oldest - a, early - log_q, precision)


@inlined
def _mean_f(stock: _Cohorts, tuning: Tuning, y: int, a: int) -> Lanes:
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
def _round(stock: _Cohorts, tuning: Tuning) -> None:
    """Leave the new log survivors in `stock.total`."""
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    _pope(stock)
    clear(stock.total)
    clear(stock.weight)
    _tune(stock, tuning)
    shrinkage = 1.0 / (tuning.shrinkage_se * tuning.shrinkage_se)
    for cohort in range(stock.total.size):
        y = min(cohort, years - 1)
        a, present = y + oldest - cohort, stock.log_survivors[cohort]
        f, m, catch = _mean_f(stock, tuning, y, a), stock.m[y, a], stock.catch[y, a]
        implied = where((f > 0.0) & (catch > 0.0), log_survivors_at(f, m, catch), math.nan)
        _add_estimate(stock, cohort, implied - present, shrinkage)
        # A cohort that was neither caught nor surveyed is like its neighbour at the same age.
        alike, weight = stock.log_numbers[y - 1 if y > 0 else 1, a] - m, stock.weight[cohort]
        stock.total[cohort] = where(weight > 0.0, present + stock.total[cohort] / weight, alike)


@inner
def _plus_group(stock: _Cohorts) -> None:
    top, survivors = stock.catch.shape[1] - 1, 0.0
    for y in range(stock.catch.shape[0]):
        f = stock.f[y, top] = stock.f[y, top - 1]
        z = f + stock.m[y, top]
        survival = exp(-z)
        from_catch = stock.catch[y, top] / (f * mean_survival(z, survival))
        alive = stock.numbers[y, top] = where(f > 0.0, from_catch, survivors)
        survivors = stock.numbers[y, top - 1] * exp(-f - stock.m[y, top - 1]) + alive * survival


@inner
def _mean(table: Table) -> Lanes:
    cells, total = flat(table), 0.0
    for j in range(cells.size):
        total += cells[j]
    return total / cells.size


@inner
def _start(stock: _Cohorts) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    typical = _mean(stock.catch)
    for cohort in range(stock.log_survivors.size):
        y = min(cohort, years - 1)
        a = y + oldest - cohort
        caught = stock.catch[y, a] > 0.0
        catch, f = where(caught, stock.catch[y, a], typical), where(caught, stock.f[y, a], USUAL_F)
        stock.log_survivors[cohort] = log_survivors_at(f, stock.m[y, a], catch)
    for y in range(years):
        for a in range(oldest + 1):
            stock.half[y, a] = exp(0.5 * stock.m[y, a])


@inner
def _iterate(stock: _Cohorts, tuning: Tuning, memory: Memory) -> Mask:
    """Returns whether it converged."""
    present, following = stock.log_survivors, stock.total
    going: Mask = True
    for round_ in range(_ROUNDS):
        # If acceleration has not settled it, plain rounds are slow but sure.
        if round_ == 0 or round_ > _ACCELERATED_ROUNDS:
            forget(memory)
        _round(stock, tuning)
        gap = accelerate(memory, present, following, round_)
        going &= (gap >= _TOLERANCE) & math.isfinite(following[following.size - 1])
        if not in_any_lane(going):
            break
        for cohort in range(present.size):
            present[cohort] = where(going, following[cohort], present[cohort])
    return ~going & math.isfinite(_mean(stock.log_numbers))


@kernel
def extended_survivors(
    catch: Array, m: Array, log_index: Array, tuning: Tuning, out: AgeFit, chosen: Integers
) -> None:
    """Fit the chosen replicates, starting from the F in `out`."""
    _, years, ages = catch.shape
    stock = _new_cohorts(years, ages, log_index.shape[1], log_index.shape[2])
    memory = new_memory(stock.total.size)
    for first in range(0, chosen.size, WIDTH):
        group = chosen[first : first + WIDTH]
        load(stock.catch, catch, group)
        load(stock.m, m, group)
        load(stock.log_index, log_index, group)
        load(stock.f, out.f, group)
        _start(stock)
        store_each(_iterate(stock, tuning, memory), out.converged, group)
        _plus_group(stock)
        store(stock.numbers, out.numbers, group)
        store(stock.f, out.f, group)
        store(stock.log_q, out.log_q, group)
