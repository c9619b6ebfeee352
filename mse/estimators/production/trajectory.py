"""The stock that a set of parameters implies, and its exact derivatives, for replicates in lanes."""

from fishery_math.equations.surplus import EXTINCT, take
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp, log, log_near
from fishery_math.numerics.lanes import Lanes, Mask, Table, clear, in_any_lane, where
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
    ProductionWorkspace,
)

# Columns of `Trajectory.partial`: the slopes of a year's log end and log mean biomass in ln of its
# starting biomass x, ln r and ln F; how ln F answers ln(catch / mean); and ln of what is left uncaught.
_END_X, _END_R, _END_F, _MEAN_X, _MEAN_R, _MEAN_F, _RESPONSE, _UNTAKEN = range(8)
_SMALLEST = 1e30 * EXTINCT
# The response of F is infinite at the peak catch. It is held to 50 in a step toward the catch, and
# only kept finite once the catch is taken.
_STEPPING_FLOOR, _SOLVED_FLOOR = 0.02, 1e-9
_CATCH_TOLERANCE = 1e-6  # the rest is corrected to first order


@inner
def _apply_effects(theta: Table, work: ProductionWorkspace) -> None:
    model, stock, r = work.model, work.stock, exp(theta[LOG_R])
    for t in range(stock.rate.size):
        stock.rate[t] = r
    if model.role.size:
        clear(stock.log_q)
    for e in range(model.role.size):
        value, slope = theta[EFFECTS + e], stock.effect[EFFECTS + e]
        log_q, last = stock.log_q[model.series[e]], exp(value)
        for t in range(stock.rate.size):
            x = slope[t] = work.data.design[e, t]
            if model.role[e] == ON_R:
                stock.rate[t] *= exp(value * x)
            elif model.role[e] == TREND:
                line = 1.0 + (last - 1.0) * x
                log_q[t], slope[t] = log_q[t] + log(line), last * x / line
            elif model.role[e] != POWER:
                log_q[t] += value * x


@inner
def _exert_effort(work: ProductionWorkspace) -> None:
    """Find the F that the efforts exert, and its slopes (Prager's eq. 11)."""
    model, stock, effort = work.model, work.stock, work.data.effort
    for t in range(effort.shape[1]):
        total = 0.0
        for s in range(effort.shape[0]):
            total += exp(stock.log_q[s, t]) * effort[s, t]
        stock.driven[len(stock.driven) - 1, t] = total
        for e in range(model.role.size):
            fleet_f = exp(stock.log_q[model.series[e], t]) * effort[model.series[e], t]
            acts = (total > 0.0) & (model.role[e] != ON_R)
            stock.driven[EFFECTS + e, t] = where(
                acts, stock.effect[EFFECTS + e, t] * fleet_f / total, 0.0
            )


@inlined
def _project_year(
    x: Lanes, catch: Lanes, t: int, work: ProductionWorkspace, solve: bool, busy: Mask
) -> Lanes:
    """Record year t, which starts at x and has this catch. Returns the biomass at its end."""
    growth, stock = work.model.growth, work.stock
    level, partial, r = stock.level, stock.partial[t], stock.rate[t]
    by_effort = stock.driven[len(stock.driven) - 1, t]
    driven = by_effort > 0.0
    f, catch = where(driven, by_effort, level[F, t]), where(driven, 0.0, catch)
    solving = ~driven & solve
    unknown = ~(f > 0.0) | (solving & (f >= growth.max_f))
    if in_any_lane(unknown):
        f = where(unknown, min(catch / x, 1.0), f)
    f, correction, year = take(x, r, catch, f, growth, _CATCH_TOLERANCE, solving & busy)
    mean = year.mean * (1.0 + year.mean_f * correction)
    end = year.end * (1.0 + year.end_f * correction)
    capped = solving & (f >= growth.max_f)
    supply = where((catch > 0.0) & (capped | (not solve)), f * mean / catch, 1.0)

    alive, end = where(end > _SMALLEST, 1.0, 0.0), where(end > _SMALLEST, end, _SMALLEST)
    partial[_END_X], partial[_MEAN_X] = year.end_x * alive, year.mean_x
    partial[_END_R], partial[_MEAN_R] = year.end_r * r * alive, year.mean_r * r
    partial[_END_F], partial[_MEAN_F] = year.end_f * f * alive, year.mean_f * f
    response = 1.0 / max(1.0 + f * year.mean_f, _SOLVED_FLOOR if solve else _STEPPING_FLOOR)
    partial[_RESPONSE] = where(capped | driven, 0.0, response)

    level[AT_START, t], level[F, t], level[SUPPLY, t] = x, f, supply
    level[MEAN, t] = 0.5 * (x + end) if growth.discrete else mean
    level[CPUE, t] = where(capped, mean / supply, mean) if in_any_lane(capped) else mean
    return end


@inner
def project(theta: Table, work: ProductionWorkspace, solve: bool, busy: Mask) -> None:
    """Run the stock forward: with `solve` at the F that takes each catch, else at the F it holds.

    The search for F does not wait for a lane that is not `busy`.
    """
    stock, catch = work.stock, work.data.catch
    _apply_effects(theta, work)
    _exert_effort(work)
    per_k, x = exp(-theta[LOG_K]), exp(theta[LOG_B1])
    for t in range(catch.size):
        x = _project_year(x, catch[t] * per_k, t, work, solve, busy)
    stock.level[AT_START, catch.size] = x
    for t in range(catch.size):
        stock.partial[t, _UNTAKEN] = 0.0 if solve else -log_near(stock.level[SUPPLY, t], 1.0, 0.0)


@inner
def differentiate(column: int, work: ProductionWorkspace) -> None:
    """Fill one column of the slopes, holding each catch that sets F at what was observed."""
    stock, model = work.stock, work.model
    slope, level = stock.slope, stock.level
    gap = column == slope.shape[1] - 1
    by_k, by_gap = 1.0 if column == LOG_K else 0.0, 1.0 if gap else 0.0
    x, by_log_r = 1.0 if column == LOG_B1 else 0.0, 1.0 if column == LOG_R else 0.0
    on_r = column >= EFFECTS and not gap and model.role[column - EFFECTS] == ON_R
    for t in range(len(stock.partial)):
        partial = stock.partial[t]
        by_r = stock.effect[column, t] if on_r else by_log_r
        at_same_f = partial[_MEAN_X] * x + partial[_MEAN_R] * by_r
        f = (partial[_UNTAKEN] * by_gap - by_k - at_same_f) * partial[_RESPONSE]
        if model.by_effort and not gap:
            f += stock.driven[column, t]
        mean = at_same_f + partial[_MEAN_F] * f
        end = partial[_END_X] * x + partial[_END_R] * by_r + partial[_END_F] * f
        short = (partial[_RESPONSE] == 0.0) & ~(level[SUPPLY, t] == 1.0)
        supply = where(short, by_k + mean, 0.0)
        slope[AT_START, column, t], slope[F, column, t], slope[SUPPLY, column, t] = x, f, supply
        slope[CPUE, column, t] = mean - supply
        if model.growth.discrete:
            mean = end + 0.5 * level[AT_START, t] / level[MEAN, t] * (x - end)
        slope[MEAN, column, t] = mean
        x = end
