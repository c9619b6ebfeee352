"""Fit the production model to a batch of data sets, from earlier solutions or from scratch."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.fitting.search import (
    Search,
    advance,
    converged,
    copy_into,
    new_search,
    on_bound,
    restart,
    stalled,
)
from mse.estimators.production.approach import approach, too_unstable
from mse.estimators.production.model import (
    AT_START,
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    MEAN,
    F,
    Model,
    Observations,
    Problem,
    new_problem,
)
from mse.estimators.production.objective import barrier, objective, power_of
from operating_models.compiled import Array, Flags, inner, kernel

# Cold starts: MSY over biomass at MSY, MSY over the mean catch, and B1/K. The first two are
# the slowest stock and the fastest.
_STARTS = ((0.06, 1.0, 0.9), (0.5, 1.5, 0.5), (0.2, 1.5, 0.9), (0.2, 3.0, 0.3), (0.25, 1.4, 3.0))
# Levels of `_strain`: a stock fished so hard that it may be a false optimum; one whose F is on its
# bound; and a collapse, which only the exact search can follow.
_HARD_FISHED, _ON_BOUND, _COLLAPSED = 0.7, 0.99, 1.05
_TOLERANCE = 1e-8
_MOST_STEPS, _MOST_STEPS_BY_EFFORT = 60, 300  # with effort there is no `approach` to start it off


class Fits(NamedTuple):
    """Every field has the replicate as its first axis."""

    theta: Array  # (parameter,)
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter + 1,) the last for F
    biomass: Array  # (year + 1,) at the start of each year
    f: Array  # (year,)
    catch: Array  # (year,) which is the observed one unless effort sets F
    q: Array  # (series,) in the last year
    fitted: Array  # (series, year)
    optima: Array  # (cold start, 3) squares, ln r and ln K of each that converged

    @property
    def r(self) -> Array:
        return np.exp(self.theta[:, LOG_R].copy())

    @property
    def k(self) -> Array:
        return np.exp(self.theta[:, LOG_K].copy())


def _blank(count: int, data: Observations) -> Fits:
    (series, years), size = data.log_index.shape[1:], data.bounds.shape[2]

    def unknown(*shape: int) -> Array:
        return np.full((count, *shape), np.nan)

    return Fits(
        theta=unknown(size),
        squares=unknown(),
        converged=np.zeros(count, dtype=bool),
        on_bound=np.zeros((count, size + 1), dtype=bool),
        biomass=unknown(years + 1),
        f=np.zeros((count, years)),
        catch=unknown(years),
        q=unknown(series),
        fitted=unknown(series, years),
        optima=unknown(len(_STARTS), 3),
    )


def fit(model: Model, data: Observations, earlier: Fits | None = None) -> Fits:
    """`earlier` fits, one for each replicate or one for all, are the starting points."""
    out = _blank(len(data.catch), data)
    if earlier is not None:
        out.theta[:] = np.where(earlier.converged[:, None], earlier.theta, np.nan)
        out.f[:, : earlier.f.shape[1]] = earlier.f
    _fit_batch(model, data, out)
    return out


def evaluate(model: Model, data: Observations, thetas: Array) -> Fits:
    """The first replicate's data under each of `thetas`. One that cannot take a catch has failed."""
    out = _blank(len(thetas), data)
    _evaluate_batch(model, data, np.ascontiguousarray(thetas), out)
    return out


@inner
def _strain(problem: Problem) -> float:
    """The largest F over the barrier."""
    largest = 0.0
    for f in problem.stock.level[F]:
        largest = max(largest, f)
    return largest / barrier(problem.model.growth)


@inner
def _descend(search: Search, start: Array, problem: Problem, patient: bool) -> tuple[bool, float]:
    """Search from `start` and the F that the stock holds: whether it found an optimum, and its value.

    Unless `patient`, it gives up where only a long crawl by the exact search could go on.
    """
    restart(search, start)
    liftable = _strain(problem) < _COLLAPSED and not problem.model.by_effort
    value = approach(search, problem) if liftable else math.nan
    settled = not math.isnan(value) and _strain(problem) < _COLLAPSED
    if liftable and not (settled or patient):
        return False, math.nan
    if settled and too_unstable(search):
        objective(search.trial, problem, False, search.gradient, search.hessian)
        return True, value
    restart(search, search.trial if settled else start)
    wanted = True
    while wanted:
        value = objective(search.trial, problem, True, search.gradient, search.hessian)
        wanted = advance(search, value)
    # The objective has a corner where an F meets its cap, and an optimum may lie on it.
    return converged(search) or (
        _strain(problem) > _ON_BOUND and (settled or stalled(search))
    ), value


@inner
def _record(theta: Array, problem: Problem, out: Fits, i: int) -> None:
    level, k, growth = problem.stock.level, math.exp(theta[LOG_K]), problem.model.growth
    copy_into(out.theta[i], theta)
    for t in range(level.shape[1]):
        out.biomass[i, t] = k * level[AT_START, t]
    for t in range(level.shape[1] - 1):
        f = out.f[i, t] = level[F, t]
        out.catch[i, t] = (
            -math.expm1(-f) * out.biomass[i, t] if growth.discrete else f * k * level[MEAN, t]
        )
    for s in range(problem.log_q.size):
        followed, power = level[problem.model.timing[s]], power_of(theta, problem, s)
        q = math.exp(problem.log_q[s])
        for t in range(level.shape[1] - 1):
            out.fitted[i, s, t] = q * followed[t]
        for t in range(level.shape[1] - 1 if theta.size > EFFECTS else 0):
            effect = math.exp(problem.stock.log_q[s, t]) * followed[t] ** (power - 1.0)
            out.fitted[i, s, t] *= effect
        out.q[i, s] = out.fitted[i, s, -1] / (k * followed[-2])


@inner
def _try(search: Search, start: Array, problem: Problem, out: Fits, i: int) -> float:
    """Keep the fit from `start` if it is the best so far, with a slight bias to the converged.

    Returns its sum of squares, or NaN if it did not converge.
    """
    found, squares = _descend(search, start, problem, not out.converged[i])
    value, margin = squares, 1e-3 * (1.0 + out.squares[i])
    if found != out.converged[i]:
        value += -margin if found else margin
    if math.isfinite(squares) and not value >= out.squares[i]:
        out.squares[i], out.converged[i] = squares, found
        _record(search.trial, problem, out, i)
        for j in range(start.size):
            out.on_bound[i, j] = on_bound(search, j)
        out.on_bound[i, start.size] = _strain(problem) > _ON_BOUND
    return squares if found else math.nan


@inner
def _agree(one: Array, other: Array) -> bool:
    return abs(one[0] - other[0]) < 1e-5 and abs(one[1] - other[1]) < 0.01


@inner
def _try_cold(search: Search, start: Array, problem: Problem, out: Fits, i: int) -> None:
    p, largest, mean = problem.model.growth.exponent, 0.0, 0.0
    b_msy = math.exp(-1.0) if p == 0.0 else (1.0 + p) ** (-1.0 / p)
    for catch in problem.data.catch:
        largest, mean = max(largest, catch), mean + catch / problem.data.catch.size
    plain = start.size == EFFECTS and search.lower[LOG_B1] == search.upper[LOG_B1]
    for number, (rate, msy, depletion) in enumerate(_STARTS):
        # With only r and K to find, an optimum that both extremes reach has no rival between them.
        if number == 2 and plain and _agree(out.optima[i, 0], out.optima[i, 1]):
            break
        if depletion > 1.0 and search.lower[LOG_B1] == search.upper[LOG_B1]:
            continue
        start[LOG_R], start[LOG_B1] = math.log(rate * (1.0 + p)), math.log(depletion)
        start[LOG_K] = math.log(max(msy * mean / (rate * b_msy), 3.0 * largest))
        for j in range(EFFECTS, start.size):
            start[j] = 0.5 * (search.lower[j] + search.upper[j])
        for t in range(problem.data.catch.size):
            problem.stock.level[F, t] = 0.0
        out.optima[i, number, 0] = _try(search, start, problem, out, i)
        out.optima[i, number, 1] = search.trial[LOG_R]
        out.optima[i, number, 2] = search.trial[LOG_K]


@kernel
def _fit_batch(model: Model, batch: Observations, out: Fits) -> None:
    size = batch.bounds.shape[2]
    steps = _MOST_STEPS_BY_EFFORT if model.by_effort else _MOST_STEPS
    search, start = new_search(size, _TOLERANCE, steps), np.zeros(size)
    for i in range(batch.catch.shape[0]):
        problem = new_problem(model, batch, i)
        copy_into(search.lower, batch.bounds[i, 0])
        copy_into(search.upper, batch.bounds[i, 1])
        if not math.isnan(out.theta[i, 0]):
            copy_into(problem.stock.level[F], out.f[i])
            _try(search, out.theta[i], problem, out, i)
            # On a bound the surface is often flat, and a better optimum may have opened elsewhere.
            # A small stock fished very hard is an optimum of its own, which new data never dislodge.
            bounded = out.on_bound[i, LOG_R] or out.on_bound[i, LOG_K]
            trapped = bounded or _strain(problem) > _HARD_FISHED
            if out.converged[i] and not trapped:
                continue
        _try_cold(search, start, problem, out, i)


@kernel
def _evaluate_batch(model: Model, batch: Observations, thetas: Array, out: Fits) -> None:
    problem, search = new_problem(model, batch, 0), new_search(thetas.shape[1], 0.0, 0)
    for i in range(thetas.shape[0]):
        copy_into(problem.stock.level[F], out.f[i])
        out.squares[i] = objective(thetas[i], problem, True, search.gradient, search.hessian)
        out.converged[i] = _strain(problem) * barrier(model.growth) < 0.999999 * model.growth.max_f
        _record(thetas[i], problem, out, i)
