"""The iteration of extended survivors analysis, for replicates in lanes.

A is the position of the oldest age below the plus group. The cohort of cell (y, a) is y + A - a,
and its survivors are the fish left after its last cell, at age A or in the last year.
"""

import math
from typing import NamedTuple

from fishery_math.arrays import Array, Integers
from fishery_math.equations.baranov import log_season_survival, mean_survival
from fishery_math.numerics.acceleration import Anderson, accelerate, forget, new_anderson
from fishery_math.numerics.compiled import allocating, inlined, inner, kernel
from fishery_math.numerics.elementary import exp, log, log_near
from fishery_math.numerics.lanes import (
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
from mse.estimators.at_age.inputs import AgeFit, IndexSeries
from mse.estimators.at_age.virtual_population.backward import (
    PATTERN_AGES,
    PATTERN_YEARS,
    START_F,
    log_survivors_at,
    toward_balance,
)

_TOLERANCE, _ACCELERATED_ROUNDS, _ROUNDS = 1e-8, 150, 3000
_BALANCE_STEPS = 3  # a fixed number, so that no lane waits on another
_LEAST_SPARED = 1.0 / math.expm1(3.0)  # fish left for each one caught, at an F of 3


class XsaSettings(NamedTuple):
    series: IndexSeries  # each of a single age, in rising order within its index
    q_from: Integers  # (series,) whose catchability it uses
    taper: Array  # (year,)
    min_se: float
    shrinkage_se: float
    shrinkage_years: int
    shrinkage_ages: int
    oldest_se: float  # of the shrinkage at age A
    balances: bool  # whether age A is shrunk toward the F that leaves next year's plus group


class _XsaPopulation(NamedTuple):
    """The data and the stock of the replicates in the lanes. Tables are by (year, age)."""

    catch: Table
    m: Table
    numbers: Table
    f: Table
    log_numbers: Table
    half: Table  # exp(M / 2)
    unfished: Table  # exp(-F summed from this cell to the cohort's last)
    log_index: Table  # (series, year), which may run a year past the catch
    counted: Table  # (series, year) the taper where there is an observation, and otherwise 0
    log_q: Table  # (series,)
    precision: Table  # (series,)
    residuals: Table  # (year,)
    plus_ratio: Table  # (1,) the plus group's F over that of age A
    oldest_f: Table  # (year,) what the F of age A is shrunk toward
    log_survivors: Table  # (cohort,)
    total: Table  # (cohort,) weighted corrections to log survivors
    weight: Table  # (cohort,)
    floor: Table  # (cohort,) on the log survivors


@allocating
def _new_population(years: int, ages: int, series: int, index_years: int) -> _XsaPopulation:
    t, by_cohort = zeros(7, years, ages), zeros(4, years + ages - 2)
    seen, by_series = zeros(2, series, index_years), zeros(2, series)
    return _XsaPopulation(
        t[0], t[1], t[2], t[3], t[4], t[5], t[6], seen[0], seen[1], by_series[0], by_series[1],
        zeros(index_years), zeros(1), zeros(years), by_cohort[0], by_cohort[1], by_cohort[2],
        by_cohort[3],
    )  # fmt: skip


@inner
def _pope(stock: _XsaPopulation) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    for cohort in range(stock.log_survivors.size):
        log_after = stock.log_survivors[cohort]
        alive = escaped = exp(log_after)
        for y in range(min(cohort, years - 1), max(cohort - oldest, 0) - 1, -1):
            a = y + oldest - cohort
            half, catch = stock.half[y, a], stock.catch[y, a]
            alive, escaped = (alive * half + catch) * half, escaped * (half * half)
            log_alive = log_near(alive, stock.numbers[y, a], stock.log_numbers[y, a])
            stock.f[y, a] = where(catch > 0.0, log_alive - log_after - stock.m[y, a], 0.0)
            stock.numbers[y, a], stock.log_numbers[y, a] = alive, log_alive
            stock.unfished[y, a], log_after = escaped / alive, log_alive


@inlined
def _find_residuals(stock: _XsaPopulation, series: IndexSeries, s: int) -> None:
    """Leave ln of series s over the numbers that it met in `stock.residuals`."""
    last, a, start, end = len(stock.catch) - 1, series.first[s], series.start[s], series.end[s]
    for y in range(stock.residuals.size):
        if y <= last:
            log_numbers = stock.log_numbers[y, a]
        else:  # a survey after the last catch sees survivors, which go on dying as in that last year
            before = max(a - 1, 0)
            z = stock.f[last, before] + stock.m[last, before]
            log_numbers = stock.log_numbers[last, before] - z
        z = stock.f[min(y, last), a] + stock.m[min(y, last), a]
        stock.residuals[y] = (
            stock.log_index[s, y] - log_numbers - log_season_survival(z, start, end)[0]
        )


@inlined
def _calibrate(stock: _XsaPopulation, settings: XsaSettings, s: int) -> None:
    """Find the series' catchability, and the precision of one of its values as a prediction.

    Left out of the catchability, a year after the last catch would push the whole stock up or down.
    """
    count = total = squares = 0.0
    for y in range(stock.residuals.size):
        count += stock.counted[s, y]
        total += stock.counted[s, y] * stock.residuals[y]
    mean = stock.log_q[s] = total / count
    shared = stock.log_q[settings.q_from[s]]
    log_q = stock.log_q[s] = where(math.isnan(shared), mean, shared)
    log_q = where(count > 0.0, log_q, 0.0)
    for y in range(stock.residuals.size):
        error = stock.residuals[y] = stock.residuals[y] - log_q
        squares += stock.counted[s, y] * error * error
    variance = max(squares / (count - 1.0) * (1.0 + 1.0 / count), settings.min_se * settings.min_se)
    stock.precision[s] = where(count > 1.0, 1.0 / variance, 0.0)


@inner
def _tune(stock: _XsaPopulation, settings: XsaSettings) -> None:
    """Add every observation's estimate of its cohort's survivors."""
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    for s in range(stock.log_q.size):
        _find_residuals(stock, settings.series, s)
        _calibrate(stock, settings, s)
        a, precision = settings.series.first[s], stock.precision[s]
        for y in range(stock.residuals.size if a > 0 else years):
            weight = stock.counted[s, y] * precision * (stock.unfished[y, a] if y < years else 1.0)
            stock.total[y + oldest - a] += weight * stock.residuals[y]
            stock.weight[y + oldest - a] += weight


@inner
def _younger_f(stock: _XsaPopulation, y: int, ages: int) -> Lanes:
    """Return the mean F over this many ages below A."""
    oldest, total = stock.catch.shape[1] - 2, 0.0
    count = min(ages, oldest)
    for younger in range(oldest - count, oldest):
        total += stock.f[y, younger]
    return total / count


@inner
def _earlier_f(stock: _XsaPopulation, y: int, a: int, years: int) -> Lanes:
    count, total = min(years, y), 0.0
    for earlier in range(y - count, y):
        total += stock.f[earlier, a]
    return total / count


@inner
def _oldest_f_by_pattern(stock: _XsaPopulation, y: int) -> Lanes:
    """Return the F of age A if it stood to that of the ages below as it did in the years before."""
    oldest = younger = 0.0
    for earlier in range(max(y - PATTERN_YEARS, 0), y):
        oldest += stock.f[earlier, stock.catch.shape[1] - 2]
        younger += _younger_f(stock, earlier, PATTERN_AGES)
    return _younger_f(stock, y, PATTERN_AGES) * where(younger > 0.0, oldest / younger, 1.0)


@inner
def _balance(stock: _XsaPopulation) -> None:
    """Work the plus group back from the last year, for the F of age A that fills it each year.

    Before a year whose catch does not show the plus group, it starts afresh from the present F.
    """
    top, ratio, plus_group = stock.catch.shape[1] - 1, stock.plus_ratio[0], 0.0
    for y in range(len(stock.catch) - 1, -1, -1):
        m = stock.m[y, top - 1], stock.m[y, top]
        catch, f = (stock.catch[y, top - 1], stock.catch[y, top]), stock.f[y, top - 1]
        for _ in range(_BALANCE_STEPS):
            f = toward_balance(f, ratio, m, catch, plus_group)[0]
        fills = plus_group > 0.0
        stock.oldest_f[y] = f
        if in_any_lane(~fills):
            stock.oldest_f[y] = where(fills, f, _oldest_f_by_pattern(stock, y))
        f = ratio * where(fills, f, stock.f[y, top - 1])
        z = f + m[1]
        plus_group = where(catch[0] > 0.0, catch[1] / (f * mean_survival(z, exp(-z))), 0.0)


@inner
def _round(stock: _XsaPopulation, settings: XsaSettings) -> None:
    """Leave the new log survivors in `stock.total`."""
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    _pope(stock)
    clear(stock.total)
    clear(stock.weight)
    _tune(stock, settings)
    if settings.balances:
        _balance(stock)
    else:
        for y in range(years):
            stock.oldest_f[y] = _younger_f(stock, y, settings.shrinkage_ages)
    for cohort in range(stock.total.size):
        y = min(cohort, years - 1)
        a, present = y + oldest - cohort, stock.log_survivors[cohort]
        f = stock.oldest_f[y] if a == oldest else _earlier_f(stock, y, a, settings.shrinkage_years)
        se = settings.oldest_se if a == oldest else settings.shrinkage_se
        m, catch, shrinkage = stock.m[y, a], stock.catch[y, a], 1.0 / (se * se)
        shrunk = (f > 0.0) & (catch > 0.0)
        pull = where(shrunk, shrinkage * (log_survivors_at(f, m, catch) - present), 0.0)
        weight = stock.weight[cohort] = stock.weight[cohort] + where(shrunk, shrinkage, 0.0)
        # A cohort that was neither caught nor surveyed is like its neighbour at the same age.
        alike = stock.log_numbers[y - 1 if y > 0 else 1, a] - m
        corrected = present + (stock.total[cohort] + pull) / weight
        corrected = where(corrected < stock.floor[cohort], stock.floor[cohort], corrected)
        stock.total[cohort] = where(weight > 0.0, corrected, alike)


@inner
def _plus_group(stock: _XsaPopulation) -> None:
    top, survivors = stock.catch.shape[1] - 1, 0.0
    for y in range(stock.catch.shape[0]):
        f = stock.f[y, top] = stock.plus_ratio[0] * stock.f[y, top - 1]
        z = f + stock.m[y, top]
        survival = exp(-z)
        from_catch = stock.catch[y, top] / (f * mean_survival(z, survival))
        alive = stock.numbers[y, top] = where(f > 0.0, from_catch, survivors)
        joining = stock.numbers[y, top - 1] * exp(-stock.f[y, top - 1] - stock.m[y, top - 1])
        survivors = joining + alive * survival


@inner
def _mean(table: Table) -> Lanes:
    cells, total = flat(table), 0.0
    for j in range(cells.size):
        total += cells[j]
    return total / cells.size


@inner
def _count_observations(stock: _XsaPopulation, settings: XsaSettings) -> None:
    """After the last catch, the youngest age is of a cohort that has never been caught."""
    for s in range(len(stock.counted)):
        for y in range(stock.counted.shape[1]):
            early = 1.0 if settings.series.first[s] > 0 else 0.0
            taper, seen = (
                settings.taper[y] if y < settings.taper.size else early,
                stock.log_index[s, y],
            )
            stock.counted[s, y] = where(math.isnan(seen), 0.0, taper)
            stock.log_index[s, y] = where(math.isnan(seen), 0.0, seen)


@inner
def _start(stock: _XsaPopulation) -> None:
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    typical = _mean(stock.catch)
    clear(stock.numbers)  # those of other replicates must not pass for an earlier round's
    for cohort in range(stock.log_survivors.size):
        y = min(cohort, years - 1)
        a = y + oldest - cohort
        caught = stock.catch[y, a] > 0.0
        catch, f = where(caught, stock.catch[y, a], typical), where(caught, stock.f[y, a], START_F)
        stock.log_survivors[cohort] = log_survivors_at(f, stock.m[y, a], catch)
    for y in range(years):
        for a in range(oldest + 1):
            stock.half[y, a] = exp(0.5 * stock.m[y, a])


@inner
def _find_floors(stock: _XsaPopulation) -> None:
    """Hold to 3 the last F of each cohort that ends in a closure, where no shrinkage reaches it.

    If the surveys found fewer of its fish than were then caught, its survivors would fall for ever.
    """
    years, oldest = stock.catch.shape[0], stock.catch.shape[1] - 2
    for cohort in range(stock.floor.size):
        last, least = min(cohort, years - 1), 0.0
        for y in range(max(cohort - oldest, 0), last + 1):
            half, catch = stock.half[y, y + oldest - cohort], stock.catch[y, y + oldest - cohort]
            least = where(catch > 0.0, _LEAST_SPARED * catch, least / half) / half
        is_held = (stock.catch[last, last + oldest - cohort] == 0.0) & (least > 0.0)
        stock.floor[cohort] = where(is_held, log(least), -math.inf)


@inner
def _iterate(stock: _XsaPopulation, settings: XsaSettings, memory: Anderson) -> Mask:
    """Repeat the rounds until the survivors settle, and return whether they did.

    There can be several fixed points, and another start or longer steps can reach another of them.
    """
    present, following = stock.log_survivors, stock.total
    going: Mask = True
    for round_ in range(_ROUNDS):
        # If acceleration has not settled it, plain rounds are slow but sure.
        if round_ == 0 or round_ > _ACCELERATED_ROUNDS:
            forget(memory)
        _round(stock, settings)
        gap = 0.0
        for cohort in range(present.size):
            gap = max(gap, abs(following[cohort] - present[cohort]))
        going &= (gap >= _TOLERANCE) & math.isfinite(following[following.size - 1])
        if not in_any_lane(going):
            break
        accelerate(memory, present, following, round_)
        for cohort in range(present.size):
            present[cohort] = where(going, following[cohort], present[cohort])
    return ~going & math.isfinite(_mean(stock.log_numbers))


@kernel
def extended_survivors(
    catch: Array,
    m: Array,
    log_index: Array,
    plus_ratio: Array,
    settings: XsaSettings,
    out: AgeFit,
    chosen: Integers,
) -> None:
    """Fit the chosen replicates, starting from the F in `out`. `plus_ratio` is by (replicate, 1)."""
    _, years, ages = catch.shape
    stock = _new_population(years, ages, log_index.shape[1], log_index.shape[2])
    memory = new_anderson(stock.total.size)
    for first in range(0, chosen.size, WIDTH):
        group = chosen[first : first + WIDTH]
        load(stock.catch, catch, group)
        load(stock.m, m, group)
        load(stock.log_index, log_index, group)
        load(stock.plus_ratio, plus_ratio, group)
        load(stock.f, out.f, group)
        _count_observations(stock, settings)
        _start(stock)
        _find_floors(stock)
        store_each(_iterate(stock, settings, memory), out.converged, group)
        _plus_group(stock)
        store(stock.numbers, out.numbers, group)
        store(stock.f, out.f, group)
        store(stock.log_q, out.log_q, group)
