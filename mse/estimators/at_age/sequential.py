"""Virtual population and cohort analysis, and their tuning by least squares.

The parameters are the log survivors of the last year, at the ages below A, the oldest true age.
Derivatives are carried back along each cohort with the numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.backward import mean_catch, survivors_at
from mse.estimators.at_age.inputs import SSB, AgeFit, Series
from mse.estimators.search import advance, converged, new_search, on_bound, restart
from mse.estimators.squares import centre, normal_equations
from operating_models.compiled import Array, inner, kernel
from operating_models.formulas.baranov import caught_share, mean_survival, season_slope
from operating_models.formulas.life import Biology, biology_of

EXACT, POPE, MACCALL = range(3)
# Ages that no index has seen keep last year's selectivity. Elsewhere this pull is negligible.
_SELECTIVITY_PULL = 0.03


class Settings(NamedTuple):
    method: int
    oldest_ages: int
    oldest_ratio: float
    oldest_f: float  # NaN to use the ratio
    terminal_f: Array  # (age,) NaN to tune
    series: Series
    weight: Array  # (series,)


class Population(NamedTuple):
    """One replicate. Tables are by (year, age), and slopes then by parameter."""

    catch: Array
    biology: Biology
    log_index: Array
    numbers: Array
    f: Array
    log_q: Array
    log_n_slope: Array
    f_slope: Array
    rows: Array


@inner
def step_back(after: float, catch: float, m: float, method: int) -> tuple[float, float]:
    """F in the year that left `after` alive, and its derivative in ln `after`."""
    if catch <= 0.0:
        return 0.0, 0.0
    lift = 1.0 / mean_survival(m, math.exp(-m)) if method == MACCALL else math.exp(0.5 * m)
    ratio = catch * lift / (after * math.exp(m))
    f = math.log1p(ratio)
    if method != EXACT:
        return f, -ratio / (1.0 + ratio)
    slope = 1.0
    for _ in range(50):
        # Newton's method on the log of the chapter's eq. 7.11, from Pope's approximation.
        mean, by_z = season_slope(f + m, 0.0, 1.0)
        slope = 1.0 / f + 1.0 + by_z
        step = (math.log(catch / (after * f * mean)) - f - m) / slope
        f = max(f + step, 0.1 * f)
        if abs(step) < 1e-8 * f:
            break
    return f, -1.0 / slope


@inner
def _from_catch(stock: Population, y: int, a: int) -> None:
    """Numbers from the catch equation, for a cell whose F and its slopes are known."""
    f, m = stock.f[y, a], stock.biology.natural_mortality[y, a]
    if f > 0.0:
        stock.numbers[y, a] = stock.catch[y, a] / caught_share(f, m)
        by_f = -1.0 / f - season_slope(f + m, 0.0, 1.0)[1]
        for j in range(stock.f_slope.shape[2]):
            stock.log_n_slope[y, a, j] = by_f * stock.f_slope[y, a, j]
        return
    # With no fishing the catch says nothing: borrow from the nearest cohort.
    near = (y + 1, a) if y + 1 < stock.catch.shape[0] else (y, a - 1)
    stock.numbers[y, a] = stock.numbers[near]
    for j in range(stock.f_slope.shape[2]):
        stock.log_n_slope[y, a, j] = stock.log_n_slope[near[0], near[1], j]


@inner
def _oldest(stock: Population, settings: Settings, y: int) -> None:
    oldest = stock.catch.shape[1] - 2
    last_year = y == stock.catch.shape[0] - 1 and not math.isnan(settings.terminal_f[oldest])
    given = settings.terminal_f[oldest] if last_year else settings.oldest_f
    count = min(settings.oldest_ages, oldest) if math.isnan(given) else 0
    for a in (oldest, oldest + 1):
        stock.f[y, a] = 0.0 if count or stock.catch[y, oldest] <= 0.0 else given
        for j in range(oldest):
            stock.f_slope[y, a, j] = 0.0
        for younger in range(oldest - count, oldest):
            share = settings.oldest_ratio / count
            stock.f[y, a] += share * stock.f[y, younger]
            for j in range(oldest):
                stock.f_slope[y, a, j] += share * stock.f_slope[y, younger, j]
        _from_catch(stock, y, a)


@inner
def rebuild(theta: Array, stock: Population, settings: Settings) -> None:
    last = stock.catch.shape[0] - 1
    for y in range(last, -1, -1):
        for a in range(theta.size):
            after = math.exp(theta[a]) if y == last else stock.numbers[y + 1, a + 1]
            m, method = (
                stock.biology.natural_mortality[y, a],
                EXACT if y == last else settings.method,
            )
            f, by_after = step_back(after, stock.catch[y, a], m, method)
            stock.f[y, a], stock.numbers[y, a] = f, after * math.exp(f + m)
            for j in range(theta.size):
                later = 1.0 * (j == a) if y == last else stock.log_n_slope[y + 1, a + 1, j]
                stock.f_slope[y, a, j] = by_after * later
                stock.log_n_slope[y, a, j] = (1.0 + by_after) * later
        _oldest(stock, settings, y)


@inner
def _add_observation(stock: Population, series: Series, s: int, y: int, row: int) -> None:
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
def objective(
    theta: Array, stock: Population, settings: Settings, gradient: Array, hessian: Array
) -> float:
    rebuild(theta, stock, settings)
    rows, count, last = stock.rows, 0, stock.catch.shape[0] - 1
    for s in range(settings.weight.size):
        first = count
        for y in range(last + 1):
            if not math.isnan(stock.log_index[s, y]):
                _add_observation(stock, settings.series, s, y, count)
                count += math.isfinite(rows[theta.size, count])
        stock.log_q[s] = centre(rows, first, count, math.sqrt(settings.weight[s]))
    first = count
    for a in range(theta.size):
        now, before = stock.f[last, a], stock.f[last - 1, a]
        if now > 0.0 and before > 0.0:
            for j in range(theta.size):
                rows[j, count] = (
                    stock.f_slope[last, a, j] / now - stock.f_slope[last - 1, a, j] / before
                )
            rows[theta.size, count] = math.log(before / now)
            count += 1
    centre(rows, first, count, _SELECTIVITY_PULL)
    return normal_equations(rows, count, gradient, hessian)


@kernel
def sequential_analysis(
    catch: Array, biology: Biology, log_index: Array, settings: Settings, out: AgeFit
) -> None:
    """Fit each replicate, starting from the F in `out`."""
    count, years, ages = catch.shape
    size, tuned = ages - 2, math.isnan(settings.terminal_f[0])
    slopes = np.zeros((2, years, ages, size))
    rows = np.zeros((size + 1, log_index.shape[1] * years + size + 1))
    search, start = new_search(size, 1e-10, 200), np.zeros(size)
    for i in range(count):
        life = biology_of(biology, i)
        stock = Population(
            catch[i],
            life,
            log_index[i],
            out.numbers[i],
            out.f[i],
            out.log_q[i],
            slopes[0],
            slopes[1],
            rows,
        )
        for a in range(size):
            m, last = life.natural_mortality[-1, a], catch[i, -1, a]
            f = (out.f[i, -1, a] if tuned else settings.terminal_f[a]) if last > 0.0 else 0.3
            last = last if last > 0.0 else mean_catch(catch[i])
            start[a] = math.log(survivors_at(f, m, last))
            search.lower[a] = math.log(survivors_at(5.0, m, last)) if tuned else start[a]
            search.upper[a] = math.log(survivors_at(1e-5, m, last)) if tuned else start[a]
        restart(search, start)
        while advance(
            search, objective(search.trial, stock, settings, search.gradient, search.hessian)
        ):
            pass
        out.converged[i] = converged(search) and math.isfinite(mean_catch(stock.numbers))
        for a in range(size):
            out.on_bound[i] |= on_bound(search, a)
