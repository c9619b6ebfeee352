"""The stock that a set of parameters implies, and its exact derivatives, for one replicate."""

import math

from mse.estimators.production.model import (
    AT_START,
    CPUE,
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    MEAN,
    ON_R,
    POWER,
    SUPPLY,
    TREND,
    F,
    Problem,
    Trajectory,
)
from operating_models.compiled import Array, inlined
from operating_models.formulas.elementary import log
from operating_models.formulas.surplus import EXTINCT, Path, logistic, logistic_rates, path, take

# Rows of `Trajectory.partial`: the slopes of a year's log end and log mean biomass in ln of its
# starting biomass x, ln r and ln F; how ln F answers ln(catch / mean); and ln of what is left uncaught.
_END_X, _END_R, _END_F, _MEAN_X, _MEAN_R, _MEAN_F, _RESPONSE, _UNTAKEN = range(8)
_SMALLEST = 1e30 * EXTINCT
# The response of F is infinite at the peak catch. It is held to 50 in a step toward the catch, and
# only kept finite once the catch is taken.
_STEPPING_FLOOR, _SOLVED_FLOOR = 0.02, 1e-9
_CATCH_TOLERANCE = 1e-6  # the rest is corrected to first order


@inlined
def _apply_effects(theta: Array, problem: Problem) -> None:
    model, stock, r = problem.model, problem.stock, math.exp(theta[LOG_R])
    for t in range(stock.rate.size):
        stock.rate[t] = r
    for e in range(model.role.size):
        for t in range(stock.rate.size):
            stock.log_q[model.series[e], t] = 0.0
    for e in range(model.role.size):
        value = theta[EFFECTS + e]
        slope = stock.effect[EFFECTS + e]
        log_q = stock.log_q[model.series[e]]
        for t in range(stock.rate.size):
            x = slope[t] = problem.data.design[e, t]
            if model.role[e] == ON_R:
                stock.rate[t] *= math.exp(value * x)
            elif model.role[e] == TREND:
                line = 1.0 + math.expm1(value) * x
                log_q[t], slope[t] = log_q[t] + math.log(line), math.exp(value) * x / line
            elif model.role[e] != POWER:
                log_q[t] += value * x


@inlined
def _exert_effort(problem: Problem) -> None:
    """Prager's eq. 11."""
    model, stock, effort = problem.model, problem.stock, problem.data.effort
    for t in range(effort.shape[1]):
        total = 0.0
        for s in range(effort.shape[0]):
            total += math.exp(stock.log_q[s, t]) * effort[s, t]
        stock.driven[-1, t] = total
        for e in range(model.role.size):
            own = math.exp(stock.log_q[model.series[e], t]) * effort[model.series[e], t]
            acts = total > 0.0 and model.role[e] != ON_R
            stock.driven[EFFECTS + e, t] = (
                stock.effect[EFFECTS + e, t] * own / total if acts else 0.0
            )


@inlined
def _hold_logistic(x: float, per_k: float, catch: Array, stock: Trajectory) -> bool:
    """`project` at given F for the commonest model, in short loops that vectorise.

    False if a year lacks an F or the stock dies, which the general loop then deals with.
    """
    level, partial, rate, years = stock.level, stock.partial, stock.rate, catch.size
    start, f, mean, supply = level[AT_START], level[F], level[MEAN], level[SUPPLY]
    # Each of these rows is read for the last time just before it is written.
    gain, ratio, slope = partial[_END_X], partial[_END_R], partial[_END_F]
    mean_x, mean_r, mean_f = partial[_MEAN_X], partial[_MEAN_R], partial[_MEAN_F]
    for t in range(years):
        gain[t], ratio[t], slope[t] = logistic_rates(rate[t], f[t])
    for t in range(years):
        if not f[t] > 0.0 and catch[t] > 0.0:
            f[t] = min(catch[t] * per_k / x, 1.0)
            gain[t], ratio[t], slope[t] = logistic_rates(rate[t], f[t])
        start[t], x = x, x * gain[t] / (1.0 + rate[t] * ratio[t] * x)
        if not x > _SMALLEST:
            return False
    start[years] = x
    for t in range(years):
        year = logistic(start[t], rate[t], (gain[t], ratio[t], slope[t]))
        gain[t], ratio[t], slope[t] = year.end_x, year.end_r * rate[t], year.end_f * f[t]
        mean[t], mean_x[t] = year.mean, year.mean_x
        mean_r[t], mean_f[t] = year.mean_r * rate[t], year.mean_f * f[t]
    cpue, response, untaken = level[CPUE], partial[_RESPONSE], partial[_UNTAKEN]
    for t in range(years):
        supply[t] = f[t] * mean[t] / (catch[t] * per_k) if catch[t] > 0.0 else 1.0
        cpue[t], response[t] = mean[t], 1.0 / max(1.0 + mean_f[t], _STEPPING_FLOOR)
    for t in range(years):
        untaken[t] = -log(supply[t])
    return True


@inlined
def _store_slopes(partial: Array, t: int, year: Path, r: float, f: float, alive: float) -> None:
    partial[_END_X, t], partial[_MEAN_X, t] = year.end_x * alive, year.mean_x
    partial[_END_R, t], partial[_MEAN_R, t] = year.end_r * r * alive, year.mean_r * r
    partial[_END_F, t], partial[_MEAN_F, t] = year.end_f * f * alive, year.mean_f * f


@inlined
def _live_year(x: float, wanted: float, t: int, problem: Problem, solve: bool) -> float:
    """Record year t, which starts at x and whose catch is `wanted`. Returns the biomass at its end."""
    growth, stock = problem.model.growth, problem.stock
    level, partial, r = stock.level, stock.partial, stock.rate[t]
    f, correction, driven = level[F, t], 0.0, stock.driven[-1, t] > 0.0
    if driven:  # by effort
        f, wanted = stock.driven[-1, t], 0.0
    elif not f > 0.0 or (solve and f >= growth.max_f):
        f = min(wanted / x, 1.0)
    if solve and not driven:
        f, correction, year = take(x, r, wanted, f, growth, _CATCH_TOLERANCE)
    else:
        year = path(x, r, f, growth)
    mean = year.mean * (1.0 + year.mean_f * correction)
    end = year.end * (1.0 + year.end_f * correction)
    capped = solve and not driven and f >= growth.max_f
    supply = f * mean / wanted if wanted > 0.0 and (capped or not solve) else 1.0

    _store_slopes(partial, t, year, r, f, 1.0 if end > _SMALLEST else 0.0)
    response = 1.0 / max(1.0 + f * year.mean_f, _SOLVED_FLOOR if solve else _STEPPING_FLOOR)
    partial[_RESPONSE, t] = 0.0 if capped or driven else response
    partial[_UNTAKEN, t] = 0.0 if solve else -math.log(supply)

    end = end if end > _SMALLEST else _SMALLEST
    level[AT_START, t], level[F, t], level[SUPPLY, t] = x, f, supply
    level[MEAN, t] = 0.5 * (x + end) if growth.discrete else mean
    level[CPUE, t] = mean / supply if capped else mean
    return end


@inlined
def project(theta: Array, problem: Problem, solve: bool) -> None:
    """Run the stock forward: with `solve` at the F that takes each catch, else at the F it holds."""
    growth, stock, catch = problem.model.growth, problem.stock, problem.data.catch
    _apply_effects(theta, problem)
    _exert_effort(problem)
    per_k, x = math.exp(-theta[LOG_K]), math.exp(theta[LOG_B1])
    plain = growth.exponent == 1.0 and not (solve or growth.discrete or problem.model.by_effort)
    if plain and _hold_logistic(x, per_k, catch, stock):
        return
    for t in range(catch.size):
        x = _live_year(x, catch[t] * per_k, t, problem, solve)
    stock.level[AT_START, catch.size] = x


@inlined
def differentiate(column: int, problem: Problem) -> None:
    """Fill one column of the slopes, holding each catch that sets F at what was observed."""
    stock, model = problem.stock, problem.model
    partial, slope, level = stock.partial, stock.slope, stock.level
    gap = column == slope.shape[1] - 1
    by_k, by_gap, x = 1.0 * (column == LOG_K), 1.0 * gap, 1.0 * (column == LOG_B1)
    on_r = column >= EFFECTS and not gap and model.role[column - EFFECTS] == ON_R
    for t in range(partial.shape[1]):
        by_r = stock.effect[column, t] if on_r else 1.0 * (column == LOG_R)
        response = partial[_RESPONSE, t]
        # All that does not depend on x comes first, so that each year waits on one multiplication.
        own_f = (partial[_UNTAKEN, t] * by_gap - by_k - partial[_MEAN_R, t] * by_r) * response
        own_f += 0.0 if gap else stock.driven[column, t]
        f_by_x = -partial[_MEAN_X, t] * response
        own_end = partial[_END_R, t] * by_r + partial[_END_F, t] * own_f
        end = own_end + (partial[_END_X, t] + partial[_END_F, t] * f_by_x) * x
        f = own_f + f_by_x * x
        mean = partial[_MEAN_X, t] * x + partial[_MEAN_R, t] * by_r + partial[_MEAN_F, t] * f
        supply = by_k + mean if response == 0.0 and level[SUPPLY, t] != 1.0 else 0.0
        slope[AT_START, column, t], slope[F, column, t], slope[SUPPLY, column, t] = x, f, supply
        slope[CPUE, column, t] = mean - supply
        if model.growth.discrete:
            mean = end + 0.5 * level[AT_START, t] / level[MEAN, t] * (x - end)
        slope[MEAN, column, t] = mean
        x = end
