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
from mse.estimators.production.model import (
    EFFECTS,
    LOG_B1,
    LOG_K,
    ON_R,
    POWER,
    SUPPLY,
    F,
    ProductionWorkspace,
)
from mse.estimators.production.trajectory import differentiate, project

_BARRIER_WEIGHT = 1e3
_STEEP = 1e4  # the sum of the squared slopes in ln K, above which the rows are sheared


@inlined
def _is_used(work: ProductionWorkspace, j: int) -> bool:
    """Whether parameter j needs slopes. Those of a fixed B1 stay at 0."""
    return j != LOG_B1 or work.b1_is_free


@inner
def _write_years(theta: Table, work: ProductionWorkspace, s: int, first: int) -> None:
    """Write a row for every year of a series, missing or not."""
    model, stock, rows = work.model, work.stock, work.rows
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
                by_effect = log_level if model.role[e] == POWER else stock.effect[EFFECTS + e, t]
                rows[EFFECTS + e, first + t] += by_effect
        residual = work.data.log_index[s, t] - stock.log_q[s, t]
        rows[last, first + t] = residual - power * (log_level + slope[last, t])


@inner
def _add_series(theta: Table, work: ProductionWorkspace, s: int, first: int) -> None:
    """Write one series' rows from `first` on, and find its q.

    That is concentrated out, unless the series is an estimate of biomass itself. Biomass is in
    units of K, so such a series has a q of K.
    """
    _write_years(theta, work, s, first)
    observed, scale = work.data.log_index[s], math.sqrt(work.data.weight[s])
    count = 0.0
    for t in range(observed.size):
        count += where(math.isnan(observed[t]), 0.0, 1.0)
    for j in range(len(work.rows)):
        if not _is_used(work, j):
            continue
        row, total = work.rows[j], 0.0
        for t in range(observed.size):
            total += where(math.isnan(observed[t]), 0.0, row[first + t])
        centre = total / count
        if work.model.absolute[s]:
            slope = -1.0 if j == LOG_K else 0.0
            centre = theta[LOG_K] if j == theta.size else slope
        for t in range(observed.size):
            row[first + t] = where(math.isnan(observed[t]), 0.0, (row[first + t] - centre) * scale)
        work.log_q[s] = centre  # of the last row, which has the residuals


@inlined
def barrier(growth: Growth) -> float:
    """The F at which a stiff penalty starts, while F is an unknown.

    Not far above it, the catch stops rising with F, and no longer tells what F is.
    """
    return 0.99 * min(growth.max_f, 2.0)


@inner
def _add_penalties(theta: Table, work: ProductionWorkspace, solve: bool, row: int) -> int:
    rows, level, slope = work.rows, work.stock.level, work.stock.slope
    growth = work.model.growth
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
    if work.model.b1_penalty:
        for j in range(last):
            rows[j, row] = where((theta[LOG_B1] > 0.0) & (j == LOG_B1), 1.0, 0.0)
        rows[last, row] = where(theta[LOG_B1] > 0.0, -theta[LOG_B1], 0.0)
        row += 1
    variance = work.data.weight[work.log_q.size]
    return add_priors(theta, work.model.penalty, variance, rows, row)


@inner
def _product(work: ProductionWorkspace, j: int, k: int, count: int) -> Lanes:
    rows, total = work.rows, 0.0
    if _is_used(work, j) and _is_used(work, k):
        for i in range(count):
            total += rows[j, i] * rows[k, i]
    return total


@inner
def _shear(work: ProductionWorkspace, count: int) -> None:
    """Take out of every row the part that is a multiple of K's.

    In an unstable stock that part is huge, and rounding in the products would leave nothing else.
    """
    rows, square = work.rows, _product(work, LOG_K, LOG_K, count)
    for j in range(len(rows)):
        work.shear[j] = 0.0
        if j != LOG_K and _is_used(work, j) and in_any_lane(square > _STEEP):
            work.shear[j] = where(square > _STEEP, _product(work, LOG_K, j, count) / square, 0.0)
            for i in range(count):
                rows[j, i] -= work.shear[j] * rows[LOG_K, i]


@inner
def objective(theta: Table, work: ProductionWorkspace, solve: bool, busy: Mask) -> Lanes:
    """The sum of squares. It fills in the gradient and the Gauss-Newton Hessian.

    Without `solve` the stock keeps the F that it holds, and all three are first-order forecasts of
    what they will be once every F takes its catch, and are in the coordinates of `work.shear`.
    """
    last, years = theta.size, work.data.catch.size
    project(theta, work, solve, busy)
    for j in range(last + 1):
        if _is_used(work, j):
            differentiate(j, work)
    for s in range(work.log_q.size):
        _add_series(theta, work, s, s * years)
    count = _add_penalties(theta, work, solve, work.log_q.size * years)
    if not solve:
        _shear(work, count)
    for j in range(last):
        work.gradient[j] = -2.0 * _product(work, j, last, count)
        for k in range(j, last):
            work.hessian[j, k] = work.hessian[k, j] = 2.0 * _product(work, j, k, count)
    return _product(work, last, last, count)
