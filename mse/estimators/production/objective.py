"""The sum of squares of a production model conditioned on catch (Prager 1994, eq. 10).

Each series' catchability has a closed form, and is concentrated out. A residual in log effort is
one in log CPUE with its sign changed.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.production.trajectory import (
    LOG_B1,
    LOG_K,
    SUPPLY,
    F,
    Trajectory,
    differentiate,
    new_trajectory,
    project,
)
from mse.estimators.squares import centre, dot, normal_equations
from operating_models.compiled import Array, Integers, inner, kernel
from operating_models.formulas.surplus import Growth

_BARRIER_WEIGHT = 1e3


class Model(NamedTuple):
    growth: Growth
    initial_depletion: float  # NaN to estimate it
    b1_penalty: bool
    weight: Array  # (series,)
    timing: Integers  # (series,) which row of `Trajectory.level` it follows


class Problem(NamedTuple):
    """One replicate's data, and what the last evaluation made of them."""

    model: Model
    catch: Array  # (year,)
    log_index: Array  # (series, year)
    stock: Trajectory
    log_q: Array  # (series,) for biomass in units of K
    rows: Array  # (parameter + 1, residual) weighted slopes of the predictions, then the residuals
    shear: Array  # (parameter + 1,) the multiple of K's row that was taken out of each other row
    last_step: Array  # (parameter,) scratch


@kernel
def new_problem(model: Model, parameters: int, series: int, years: int) -> Problem:
    rows = np.zeros((parameters + 1, (series + 1) * years + 1))
    stock = new_trajectory(parameters, years)
    data = np.zeros(years), np.zeros((series, years))
    return Problem(
        model,
        data[0],
        data[1],
        stock,
        np.zeros(series),
        rows,
        np.zeros(parameters + 1),
        np.zeros(parameters),
    )


@inner
def _add_series(problem: Problem, s: int, first: int) -> int:
    """Write one series' rows from `first` on, centred on their means. Returns the next free row."""
    rows, observed, timing = problem.rows, problem.log_index[s], problem.model.timing[s]
    level, slope = problem.stock.level[timing], problem.stock.slope[timing]
    last, stop, scale = rows.shape[0] - 1, first, math.sqrt(problem.model.weight[s])
    for t in range(observed.size):
        if not math.isnan(observed[t]):
            for j in range(last):
                rows[j, stop] = slope[j, t]
            rows[last, stop] = observed[t] - math.log(level[t]) - slope[last, t]
            stop += 1
    problem.log_q[s] = centre(rows, first, stop, scale)
    return stop


@inner
def barrier(growth: Growth) -> float:
    """With F as an unknown, a stiff penalty starts here. Not far above, the catch stops rising
    with F, and no longer tells what F is."""
    return 0.99 * min(growth.max_f, 2.0)


@inner
def _add_penalties(theta: Array, problem: Problem, solve: bool, row: int) -> int:
    rows, level, slope = problem.rows, problem.stock.level, problem.stock.slope
    growth = problem.model.growth
    last, cap = theta.size, growth.max_f if solve else barrier(growth)
    kind, scale = (SUPPLY, 1.0) if solve else (F, math.sqrt(_BARRIER_WEIGHT))
    for t in range(problem.catch.size):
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
    return row


@inner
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
    model, last, count = problem.model, theta.size, 0
    project(theta, problem.catch, model.growth, solve, problem.stock)
    for j in range(last + 1):
        differentiate(j, model.growth.discrete, problem.stock)
    for s in range(model.weight.size):
        count = _add_series(problem, s, count)
    count = _add_penalties(theta, problem, solve, count)
    _shear(problem, count, not solve)
    return normal_equations(problem.rows, count, gradient, hessian)
