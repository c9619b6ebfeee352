"""Tune a virtual population or cohort analysis to its indices, by least squares."""

import math

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.baranov import season_slope
from fishery_math.equations.life import Biology, biology_of
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.least_squares import (
    advance,
    converged,
    new_search,
    on_bound,
    restart,
)
from fishery_math.numerics.squares import centre, normal_equations
from mse.estimators.at_age.inputs import SSB, AgeFit, IndexSeries
from mse.estimators.at_age.virtual_population.backward import (
    MOST_F,
    PATTERN_AGES,
    PATTERN_YEARS,
    START_F,
    log_survivors_at,
    mean_catch,
)
from mse.estimators.at_age.virtual_population.rebuilding import (
    VpaPopulation,
    VpaSettings,
    new_population,
    rebuild,
)

# Ages that the indices say little of keep last year's selectivity. It is a twenty-fifth of the weight
# of an observation: with much less, errors in the catch send the F of old ages to its bound.
_SELECTIVITY_PULL = 0.2
# The plus group's size rests on the oldest true age's last F, so that pull counts as an observation.
_OLDEST_PULL = 1.0
# A cohort that was neither caught nor surveyed starts like its neighbour.
_NEIGHBOUR_PULL = 0.03
# Survivors are bounded by the F of their cohort's last catch, or with no catch around their start.
_LEAST_F, _LOG_REACH = 1e-5, 20.0
# The first is added to each series' variance, so that none can take over the fit by being matched
# exactly. With the second as that sum, which is typical, an observation has a weight of 1.
_LEAST_VARIANCE, _TYPICAL_VARIANCE = 0.2**2, 0.1
_TOLERANCE, _MOST_STEPS = 1e-10, 200


@inner
def _add_observation(stock: VpaPopulation, series: IndexSeries, s: int, y: int, row: int) -> None:
    rows, life, size, total = stock.rows, stock.biology, stock.rows.shape[0] - 1, 0.0
    for j in range(size):
        rows[j, row] = 0.0
    for a in range(series.first[s], series.last[s] + 1):
        f, m = stock.f[y, a], life.natural_mortality[y, a]
        if series.kind[s] == SSB:
            by_f = -life.f_before_spawning[y, a]
            part = life.weight[y, a] * life.maturity[y, a]
            part *= math.exp(by_f * f - m * life.m_before_spawning[y, a])
        else:
            part, by_f = season_slope(f + m, series.start[s], series.end[s])
        part *= stock.numbers[y, a]
        total += part
        for j in range(size):
            rows[j, row] += part * (stock.log_n_slope[y, a, j] + by_f * stock.f_slope[y, a, j])
    for j in range(size):
        rows[j, row] /= total
    rows[size, row] = stock.log_index[s, y] - math.log(total)


@inner
def _reweigh(rows: Array, first: int, stop: int) -> float:
    """Scale a series' rows so that their gradient is that of the log of their variance, as in a
    normal likelihood. Returns what must be added to their sum of squares to give that objective."""
    residuals, count = rows[rows.shape[0] - 1, first:stop], stop - first
    squares = dot(residuals, residuals, count)
    weight = _TYPICAL_VARIANCE / (_LEAST_VARIANCE + squares / count)
    for j in range(rows.shape[0]):
        for row in range(first, stop):
            rows[j, row] *= math.sqrt(weight)
    return (
        count * _TYPICAL_VARIANCE * math.log1p(squares / count / _LEAST_VARIANCE) - weight * squares
    )


@inner
def _pull_selectivity(stock: VpaPopulation, y: int, earlier: int, first: int) -> int:
    """Add rows from `first` on that keep the pattern of F as it was. Returns the next free row."""
    rows, size, count = stock.rows, stock.rows.shape[0] - 1, first
    for a in range(stock.catch.shape[1] - 2):
        now, before = stock.f[y, a], stock.f[earlier, a]
        if now > 0.0 and before > 0.0:
            for j in range(size):
                rows[j, count] = (
                    stock.f_slope[y, a, j] / now - stock.f_slope[earlier, a, j] / before
                )
            rows[size, count] = math.log(before / now)
            count += 1
    if count > first:
        centre(rows, first, count, _SELECTIVITY_PULL)
    return count


@inner
def _add_log_f(
    stock: VpaPopulation, years: Integers, first: int, stop: int, scale: float, row: int
) -> None:
    """Add to a row's prediction `scale` times the log of F summed over these years and ages."""
    rows, size, total = stock.rows, stock.rows.shape[0] - 1, 0.0
    for y in years:
        for a in range(first, stop):
            total += stock.f[y, a]
    for y in years:
        for a in range(first, stop):
            for j in range(size):
                rows[j, row] += scale * stock.f_slope[y, a, j] / total
    rows[size, row] -= scale * math.log(total)


@inner
def _pull_oldest(stock: VpaPopulation, k: int, row: int) -> None:
    """In the kth year of fishing, keep the F of age A to that of the ages below as it was before."""
    oldest = stock.catch.shape[1] - 2
    younger = max(oldest - PATTERN_AGES, 0)
    now, before = stock.fished[k : k + 1], stock.fished[max(k - PATTERN_YEARS, 0) : k]
    for j in range(stock.rows.shape[0]):
        stock.rows[j, row] = 0.0
    _add_log_f(stock, now, oldest, oldest + 1, _OLDEST_PULL, row)
    _add_log_f(stock, now, younger, oldest, -_OLDEST_PULL, row)
    _add_log_f(stock, before, oldest, oldest + 1, -_OLDEST_PULL, row)
    _add_log_f(stock, before, younger, oldest, _OLDEST_PULL, row)


@inner
def _pull_to_neighbour(stock: VpaPopulation, parameter: int, row: int) -> None:
    """Compare a cohort's first cell with the year before, or with the next until fishing starts."""
    rows = stock.rows
    size = stock.rows.shape[0] - 1
    age = min(stock.ends[parameter, 0], stock.ends[parameter, 1])
    y, a = stock.ends[parameter, 0] - age, stock.ends[parameter, 1] - age
    near = y + 1 if y == 0 or (stock.fished.size > 0 and y < stock.fished[0]) else y - 1
    for j in range(size):
        rows[j, row] = _NEIGHBOUR_PULL * (
            stock.log_n_slope[y, a, j] - stock.log_n_slope[near, a, j]
        )
    rows[size, row] = _NEIGHBOUR_PULL * math.log(stock.numbers[near, a] / stock.numbers[y, a])


@inner
def objective(
    theta: Array, stock: VpaPopulation, settings: VpaSettings, gradient: Array, hessian: Array
) -> float:
    rebuild(theta, stock, settings)
    rows, count, last, beyond_squares = stock.rows, 0, stock.catch.shape[0] - 1, 0.0
    for s in range(settings.weight.size):
        first = count
        for y in range(last + 1):
            if not math.isnan(stock.log_index[s, y]):
                _add_observation(stock, settings.series, s, y, count)
                count += math.isfinite(rows[theta.size, count])
        stock.log_q[s] = centre(rows, first, count, math.sqrt(settings.weight[s]))
        if settings.reweighs and count > first:
            beyond_squares += _reweigh(rows, first, count)
    fished = stock.fished
    for k in range(1, fished.size):
        if k == fished.size - 1 or fished[k + 1] > fished[k] + 1:  # the last, or before a closure
            count = _pull_selectivity(stock, fished[k], fished[k - 1], count)
            if settings.balances:
                _pull_oldest(stock, k, count)
                count += math.isfinite(rows[theta.size, count])
    for j in range(theta.size):
        if stock.unseen[j]:
            _pull_to_neighbour(stock, j, count)
            count += math.isfinite(rows[theta.size, count])
    return normal_equations(rows, count, gradient, hessian) + beyond_squares


@inner
def _first_fully_selected(catch: Array, fished: Integers) -> int:
    """Return the age past the one most caught in recent years, or at most the age below A."""
    peak, most = 0, 0.0
    for a in range(catch.shape[1] - 1):
        total = 0.0
        for y in fished[max(fished.size - PATTERN_YEARS, 0) :]:
            total += catch[y, a]
        if total > most:
            peak, most = a, total
    return min(peak + 1, catch.shape[1] - 3)


@inner
def _start(stock: VpaPopulation, settings: VpaSettings, j: int) -> tuple[float, float, float]:
    """Return a parameter's first value and its bounds, from its cohort's last catch."""
    y, a, mortality = stock.ends[j, 0], stock.ends[j, 1], stock.biology.natural_mortality
    since = 0.0  # natural mortality after that catch
    while stock.catch[y, a] <= 0.0 and y > 0 and a > 0:
        since += mortality[y, a]
        y, a = y - 1, a - 1
    catch, m = stock.catch[y, a], mortality[y, a]
    if not catch > 0.0:
        guess = log_survivors_at(START_F, m, mean_catch(stock.catch)) - since
        return guess, guess - _LOG_REACH, guess + _LOG_REACH
    is_spared = settings.spares_young and a < _first_fully_selected(stock.catch, stock.fished)
    if y == stock.fished[-1] and not math.isnan(settings.terminal_f[a]) and not is_spared:
        given = log_survivors_at(settings.terminal_f[a], m, catch) - since
        return given, given, given
    return (
        log_survivors_at(stock.f[y, a], m, catch) - since,
        log_survivors_at(MOST_F, m, catch) - since,
        log_survivors_at(_LEAST_F, m, catch) - since,
    )


@kernel
def fit_vpa(
    catch: Array,
    biology: Biology,
    log_index: Array,
    plus_ratio: Array,
    settings: VpaSettings,
    out: AgeFit,
) -> None:
    """Fit each replicate, starting from the F in `out`."""
    for i in range(len(catch)):
        stock = new_population(
            catch[i], biology_of(biology, i), log_index[i], plus_ratio[i], settings, out, i
        )
        size = stock.unseen.size
        search, start = new_search(size, _TOLERANCE, _MOST_STEPS), np.zeros(size)
        for j in range(size):
            start[j], search.lower[j], search.upper[j] = _start(stock, settings, j)
        restart(search, start)
        while advance(
            search, objective(search.trial, stock, settings, search.gradient, search.hessian)
        ):
            pass
        out.converged[i] = converged(search) and math.isfinite(mean_catch(stock.numbers))
        for j in range(size):
            out.on_bound[i] |= on_bound(search, j)
