"""The sum of squares of a production model (Prager 1994, eq. 10).

A residual in log effort is one in log CPUE with its sign changed; and when effort sets F, one in log
yield is one in log CPUE. So every series is an index here.
"""

import math

from mse.estimators.fitting.squares import add_priors, centre, normal_equations
from mse.estimators.production.model import EFFECTS, LOG_B1, LOG_K, ON_R, POWER, SUPPLY, F, Problem
from mse.estimators.production.trajectory import differentiate, project
from operating_models.compiled import Array, inlined, inner
from operating_models.formulas.arithmetic import dot
from operating_models.formulas.elementary import log
from operating_models.formulas.surplus import Growth

_BARRIER_WEIGHT = 1e3


@inlined
def power_of(theta: Array, problem: Problem, s: int) -> float:
    """The power of biomass that series s follows."""
    model, power = problem.model, 1.0
    for e in range(model.role.size):
        if model.role[e] == POWER and model.series[e] == s:
            power += theta[EFFECTS + e]
    return power


@inlined
def _write_years(theta: Array, problem: Problem, s: int, first: int) -> None:
    """A row for every year of a series, missing or not, in loops that vectorise."""
    model, stock, rows = problem.model, problem.stock, problem.rows
    observed, log_q = problem.data.log_index[s], stock.log_q[s]
    level, slope = stock.level[model.timing[s]], stock.slope[model.timing[s]]
    power, last = power_of(theta, problem, s), theta.size
    residual, gap = rows[last, first:], slope[last]
    for t in range(observed.size):
        residual[t] = log(level[t])
    for j in range(last):
        target, source = rows[j, first:], slope[j]
        for t in range(observed.size):
            target[t] = power * source[t]
    for e in range(model.role.size):
        if model.series[e] == s and model.role[e] != ON_R:
            target = rows[EFFECTS + e, first:]
            for t in range(observed.size):
                target[t] += residual[t] if model.role[e] == POWER else stock.effect[EFFECTS + e, t]
    for t in range(observed.size):
        residual[t] = observed[t] - log_q[t] - power * (residual[t] + gap[t])


@inlined
def _close_up(rows: Array, observed: Array, first: int) -> int:
    """Drop the rows of the years that were not observed. Returns the next free row."""
    stop = first
    for t in range(observed.size):
        if not math.isnan(observed[t]):
            for j in range(rows.shape[0] if stop < first + t else 0):
                rows[j, stop] = rows[j, first + t]
            stop += 1
    return stop


@inlined
def _scale_by_k(log_k: float, rows: Array, first: int, stop: int, scale: float) -> None:
    """Biomass is in units of K, so an estimate of biomass itself has a q of K."""
    for row in range(first, stop):
        rows[LOG_K, row] += 1.0
        rows[rows.shape[0] - 1, row] -= log_k
        for j in range(rows.shape[0]):
            rows[j, row] *= scale


@inlined
def _add_series(theta: Array, problem: Problem, s: int, first: int) -> int:
    """Write one series' rows from `first` on, and find its q. Returns the next free row."""
    _write_years(theta, problem, s, first)
    stop = _close_up(problem.rows, problem.data.log_index[s], first)
    scale = math.sqrt(problem.data.weight[s])
    if problem.model.absolute[s]:
        problem.log_q[s] = theta[LOG_K]
        _scale_by_k(theta[LOG_K], problem.rows, first, stop, scale)
    else:
        problem.log_q[s] = centre(problem.rows, first, stop, scale)
    return stop


@inner
def barrier(growth: Growth) -> float:
    """With F as an unknown, a stiff penalty starts here. Not far above, the catch stops rising
    with F, and no longer tells what F is."""
    return 0.99 * min(growth.max_f, 2.0)


@inlined
def _add_penalties(theta: Array, problem: Problem, solve: bool, row: int) -> int:
    rows, level, slope = problem.rows, problem.stock.level, problem.stock.slope
    growth = problem.model.growth
    last, cap = theta.size, growth.max_f if solve else barrier(growth)
    kind, scale = (SUPPLY, 1.0) if solve else (F, math.sqrt(_BARRIER_WEIGHT))
    for t in range(slope.shape[2]):
        if level[F, t] >= cap:
            for j in range(last):
                rows[j, row] = scale * slope[kind, j, t]
            gap = -math.log(level[kind, t] if solve else level[F, t] / cap)
            rows[last, row] = scale * (gap - slope[kind, last, t])
            row += 1
    if problem.model.b1_penalty and theta[LOG_B1] > 0.0:
        for j in range(last):
            rows[j, row] = 1.0 if j == LOG_B1 else 0.0
        rows[last, row] = -theta[LOG_B1]
        row += 1
    return add_priors(theta, problem.model.penalty, problem.data.weight[-1], rows, row)


@inlined
def _shear(problem: Problem, count: int, allowed: bool) -> None:
    """In an unstable stock every row is nearly a huge multiple of K's. Take that part out before
    forming products, or rounding would leave nothing of the rest."""
    rows, k_row = problem.rows, problem.rows[LOG_K]
    square = dot(k_row, k_row, count)
    for j in range(rows.shape[0]):
        problem.shear[j] = 0.0
        if allowed and j != LOG_K and square > 1e4:
            problem.shear[j] = dot(k_row, rows[j], count) / square
            for i in range(count):
                rows[j, i] -= problem.shear[j] * k_row[i]


@inner
def objective(
    theta: Array, problem: Problem, solve: bool, gradient: Array, hessian: Array
) -> float:
    """The sum of squares, with its gradient and Gauss-Newton Hessian.

    Without `solve` the stock keeps the F that it holds, and all three are first-order forecasts of
    what they will be once every F takes its catch, and are in the coordinates of `problem.shear`.
    """
    count = 0
    project(theta, problem, solve)
    for j in range(theta.size + 1):
        # The slopes of a parameter that is fixed stay at 0.
        if j != LOG_B1 or problem.data.bounds[0, j] < problem.data.bounds[1, j]:
            differentiate(j, problem)
    for s in range(problem.log_q.size):
        count = _add_series(theta, problem, s, count)
    count = _add_penalties(theta, problem, solve, count)
    _shear(problem, count, not solve)
    return normal_equations(problem.rows, count, gradient, hessian)
