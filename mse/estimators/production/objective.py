"""The sum of squares of a production model (Prager 1994, eq. 10).

A residual in log effort is one in log CPUE with its sign changed; and when effort sets F, one in log
yield is one in log CPUE. So every series is an index here.

A row that does not apply to a lane holds zeros there, and sums run in order, so that it changes no bit.
"""

import math

from fishery_math.equations.surplus import Growth
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import log
from fishery_math.numerics.lanes import Lanes, Mask, Table, in_any_lane, where
from fishery_math.numerics.squares import add_priors
from mse.estimators.production.model import EFFECTS, LOG_B1, LOG_K, ON_R, POWER, SUPPLY, F, Problem
from mse.estimators.production.trajectory import differentiate, project

_BARRIER_WEIGHT = 1e3


@inlined
def _is_used(problem: Problem, j: int) -> bool:
    """The slopes in a parameter that is fixed stay at 0."""
    return j != LOG_B1 or problem.b1_is_free


@inner
def _write_years(theta: Table, problem: Problem, s: int, first: int) -> None:
    """A row for every year of a series, missing or not."""
    model, stock, rows = problem.model, problem.stock, problem.rows
    level, slope = stock.level[model.timing[s]], stock.slope[model.timing[s]]
    power, last = 1.0, theta.size  # of the biomass that the series follows
    for e in range(model.role.size):
        if model.role[e] == POWER and model.series[e] == s:
            power += theta[EFFECTS + e]
    for t in range(slope.shape[1]):
        log_level = log(level[t])
        for j in range(last):
            rows[j, first + t] = power * slope[j, t]
        for e in range(model.role.size):
            if model.series[e] == s and model.role[e] != ON_R:
                own = log_level if model.role[e] == POWER else stock.effect[EFFECTS + e, t]
                rows[EFFECTS + e, first + t] += own
        residual = problem.data.log_index[s, t] - stock.log_q[s, t]
        rows[last, first + t] = residual - power * (log_level + slope[last, t])


@inner
def _add_series(theta: Table, problem: Problem, s: int, first: int) -> None:
    """Write one series' rows from `first` on, and find its q.

    That is concentrated out, unless the series is an estimate of biomass itself. Biomass is in
    units of K, so such a series has a q of K.
    """
    _write_years(theta, problem, s, first)
    observed, scale = problem.data.log_index[s], math.sqrt(problem.data.weight[s])
    count = 0.0
    for t in range(observed.size):
        count += where(math.isnan(observed[t]), 0.0, 1.0)
    for j in range(len(problem.rows)):
        if not _is_used(problem, j):
            continue
        row, total = problem.rows[j], 0.0
        for t in range(observed.size):
            total += where(math.isnan(observed[t]), 0.0, row[first + t])
        centre = total / count
        if problem.model.absolute[s]:
            centre = theta[LOG_K] if j == theta.size else -1.0 * (j == LOG_K)
        for t in range(observed.size):
            row[first + t] = where(math.isnan(observed[t]), 0.0, (row[first + t] - centre) * scale)
        problem.log_q[s] = centre  # of the last row, which has the residuals


@inlined
def barrier(growth: Growth) -> float:
    """With F as an unknown, a stiff penalty starts here. Not far above, the catch stops rising
    with F, and no longer tells what F is."""
    return 0.99 * min(growth.max_f, 2.0)


@inner
def _add_penalties(theta: Table, problem: Problem, solve: bool, row: int) -> int:
    rows, level, slope = problem.rows, problem.stock.level, problem.stock.slope
    growth = problem.model.growth
    last, cap = theta.size, growth.max_f if solve else barrier(growth)
    kind, scale = (SUPPLY, 1.0) if solve else (F, math.sqrt(_BARRIER_WEIGHT))
    for t in range(slope.shape[2]):
        applies = level[F, t] >= cap
        if in_any_lane(applies):
            for j in range(last):
                rows[j, row] = where(applies, scale * slope[kind, j, t], 0.0)
            gap = -log(level[kind, t] if solve else level[F, t] / cap)
            rows[last, row] = where(applies, scale * (gap - slope[kind, last, t]), 0.0)
            row += 1
    if problem.model.b1_penalty:
        for j in range(last):
            rows[j, row] = where((theta[LOG_B1] > 0.0) & (j == LOG_B1), 1.0, 0.0)
        rows[last, row] = where(theta[LOG_B1] > 0.0, -theta[LOG_B1], 0.0)
        row += 1
    variance = problem.data.weight[problem.log_q.size]
    return add_priors(theta, problem.model.penalty, variance, rows, row)


@inner
def _product(problem: Problem, j: int, k: int, count: int) -> Lanes:
    rows, total = problem.rows, 0.0
    for i in range(count if _is_used(problem, j) and _is_used(problem, k) else 0):
        total += rows[j, i] * rows[k, i]
    return total


@inner
def _shear(problem: Problem, count: int) -> None:
    """In an unstable stock every row is nearly a huge multiple of K's. Take that part out before
    forming products, or rounding would leave nothing of the rest."""
    rows, square = problem.rows, _product(problem, LOG_K, LOG_K, count)
    for j in range(len(rows)):
        problem.shear[j] = 0.0
        if j != LOG_K and _is_used(problem, j) and in_any_lane(square > 1e4):
            problem.shear[j] = where(square > 1e4, _product(problem, LOG_K, j, count) / square, 0.0)
            for i in range(count):
                rows[j, i] -= problem.shear[j] * rows[LOG_K, i]


@inner
def objective(theta: Table, problem: Problem, solve: bool, busy: Mask) -> Lanes:
    """The sum of squares. It fills in the gradient and the Gauss-Newton Hessian.

    Without `solve` the stock keeps the F that it holds, and all three are first-order forecasts of
    what they will be once every F takes its catch, and are in the coordinates of `problem.shear`.
    """
    last, years = theta.size, problem.data.catch.size
    project(theta, problem, solve, busy)
    for j in range(last + 1):
        if _is_used(problem, j):
            differentiate(j, problem)
    for s in range(problem.log_q.size):
        _add_series(theta, problem, s, s * years)
    count = _add_penalties(theta, problem, solve, problem.log_q.size * years)
    if not solve:
        _shear(problem, count)
    for j in range(last):
        problem.gradient[j] = -2.0 * _product(problem, j, last, count)
        for k in range(j, last):
            problem.hessian[j, k] = problem.hessian[k, j] = 2.0 * _product(problem, j, k, count)
    return _product(problem, last, last, count)
