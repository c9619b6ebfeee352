"""Fit the production model to a batch of data sets, from earlier solutions or from scratch."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.production.approach import approach, too_unstable
from mse.estimators.production.objective import Model, Problem, barrier, new_problem, objective
from mse.estimators.production.trajectory import AT_START, LOG_B1, LOG_K, LOG_R, PARAMETERS, F
from mse.estimators.search import (
    Search,
    advance,
    converged,
    copy_into,
    new_search,
    on_bound,
    restart,
    stalled,
)
from operating_models.compiled import Array, Flags, inner, kernel

# Cold starts: MSY over biomass at MSY, MSY over the mean catch, and B1/K.
_STARTS = ((0.2, 1.5, 0.9), (0.06, 1.0, 0.9), (0.5, 1.5, 0.5), (0.2, 3.0, 0.3), (0.25, 1.4, 3.0))


class Fits(NamedTuple):
    """Every field has the replicate as its first axis."""

    theta: Array  # (parameter,)
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter + 1,) the last for F
    biomass: Array  # (year + 1,) at the start of each year
    f: Array  # (year,)
    q: Array  # (series,)
    fitted: Array  # (series, year)

    @property
    def r(self) -> Array:
        return np.exp(self.theta[:, LOG_R].copy())

    @property
    def k(self) -> Array:
        return np.exp(self.theta[:, LOG_K].copy())


def fit(catch: Array, index: Array, model: Model, earlier: Fits | None = None) -> Fits:
    """Fit `catch` (replicate, year) and `index` (replicate, series, year).

    `earlier` fits, one for each replicate or one for all, are the starting points.
    """
    count, series, years = index.shape
    out = Fits(
        np.full((count, PARAMETERS), np.nan),
        np.full(count, np.nan),
        np.zeros(count, dtype=bool),
        np.zeros((count, PARAMETERS + 1), dtype=bool),
        np.full((count, years + 1), np.nan),
        np.zeros((count, years)),
        np.full((count, series), np.nan),
        np.full((count, series, years), np.nan),
    )
    if earlier is not None:
        out.theta[:] = np.where(earlier.converged[:, None], earlier.theta, np.nan)
        out.f[:, : earlier.f.shape[1]] = earlier.f
    _fit_batch(catch, np.log(np.where(index > 0.0, index, np.nan)), model, out)
    return out


@inner
def _set_bounds(search: Search, largest_catch: float, model: Model) -> None:
    m = 1.0 + model.growth.exponent
    search.lower[LOG_R] = math.log(0.005 * m)
    search.upper[LOG_R] = math.log((0.75 if model.growth.discrete else 1.5) * m)
    search.lower[LOG_K] = math.log(0.5 * largest_catch)
    search.upper[LOG_K] = math.log(1000.0 * largest_catch)
    search.lower[LOG_B1], search.upper[LOG_B1] = math.log(0.01), math.log(20.0)
    if not math.isnan(model.initial_depletion):
        search.lower[LOG_B1] = search.upper[LOG_B1] = math.log(model.initial_depletion)


@inner
def _descend(search: Search, start: Array, problem: Problem) -> tuple[bool, float]:
    """Search from `start` and the F that the stock holds: whether it found an optimum, and its value."""
    restart(search, start)
    # In a collapse F is far past the barrier, and only the exact search can follow it.
    value = approach(search, problem) if _strain(problem) < 1.05 else math.nan
    settled = not math.isnan(value) and _strain(problem) < 1.05
    if settled and too_unstable(search):
        objective(search.trial, problem, False, search.gradient, search.hessian)
        return True, value
    restart(search, search.trial if settled else start)
    wanted = True
    while wanted:
        value = objective(search.trial, problem, True, search.gradient, search.hessian)
        wanted = advance(search, value)
    # The objective has a corner where an F meets its cap, and an optimum may lie on it.
    return converged(search) or (_strain(problem) > 0.99 and (settled or stalled(search))), value


@inner
def _strain(problem: Problem) -> float:
    """The largest F over the barrier."""
    largest = 0.0
    for t in range(problem.catch.size):
        largest = max(largest, problem.stock.level[F, t])
    return largest / barrier(problem.model.growth)


@inner
def _try(search: Search, start: Array, problem: Problem, out: Fits, i: int) -> None:
    """Keep the fit from `start` if it is the best so far, with a slight bias to the converged."""
    found, squares = _descend(search, start, problem)
    value, margin = squares, 1e-3 * (1.0 + out.squares[i])
    if found != out.converged[i]:
        value += -margin if found else margin
    if value >= out.squares[i]:
        return
    out.squares[i], out.converged[i] = squares, found
    level, k = problem.stock.level, math.exp(search.trial[LOG_K])
    for j in range(start.size):
        out.theta[i, j], out.on_bound[i, j] = search.trial[j], on_bound(search, j)
    out.on_bound[i, start.size] = _strain(problem) > 0.99
    copy_into(out.f[i], level[F, :-1])
    for t in range(level.shape[1]):
        out.biomass[i, t] = k * level[AT_START, t]
    for s in range(problem.log_q.size):
        q = math.exp(problem.log_q[s])
        out.q[i, s] = q / k
        for t in range(problem.catch.size):
            out.fitted[i, s, t] = q * level[problem.model.timing[s], t]


@kernel
def _fit_batch(catch: Array, log_index: Array, model: Model, out: Fits) -> None:
    count, series, years = log_index.shape
    search, problem = (
        new_search(PARAMETERS, 1e-8, 60),
        new_problem(model, PARAMETERS, series, years),
    )
    start, p, f = np.zeros(PARAMETERS), model.growth.exponent, problem.stock.level[F]
    b_msy = math.exp(-1.0) if p == 0.0 else (1.0 + p) ** (-1.0 / p)
    for i in range(count):
        largest = mean = 0.0
        for t in range(years):
            problem.catch[t] = catch[i, t]
            largest, mean = max(largest, catch[i, t]), mean + catch[i, t] / years
        for s in range(series):
            copy_into(problem.log_index[s], log_index[i, s])
        if not mean > 0.0:
            continue
        _set_bounds(search, largest, model)
        if not math.isnan(out.theta[i, 0]):
            copy_into(f, out.f[i])
            _try(search, out.theta[i], problem, out, i)
            # On a bound the surface is often flat, and a better optimum may have opened elsewhere.
            if out.converged[i] and not (out.on_bound[i, LOG_R] or out.on_bound[i, LOG_K]):
                continue
        for rate, msy, depletion in _STARTS:
            if depletion > 1.0 and not math.isnan(model.initial_depletion):
                continue
            start[LOG_R] = math.log(rate * (1.0 + p))
            start[LOG_K] = math.log(max(msy * mean / (rate * b_msy), 3.0 * largest))
            start[LOG_B1] = math.log(depletion)
            for t in range(years):
                f[t] = 0.0
            _try(search, start, problem, out, i)
