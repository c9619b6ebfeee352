"""Least squares on log indices, with deterministic recruitment and exact derivatives.

The parameters are ln of the unfished biomass, ln(compensation - 1) and ln M.
"""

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
from mse.estimators.fitting.squares import add_priors, centre, normal_equations
from operating_models.compiled import Array, Flags, inner, kernel
from operating_models.formulas.delay import Life, per_recruit
from operating_models.formulas.recruitment import BEVERTON_HOLT, RICKER, SHEPHERD, elasticities

LOG_UNFISHED, LOG_SURPLUS, LOG_M = range(3)
BIOMASS, NUMBERS, ESCAPEMENT = range(3)
MAX_F = 3.0


class Model(NamedTuple):
    life: Life  # its natural mortality is not read
    recruitment_age: int
    curve: int
    shepherd_c: Array  # (replicate,)
    initial_depletion: float
    weight: Array  # (series,)
    penalty: Array  # (2, parameter) the centre of each prior, and one over its spread
    variance: Array  # (replicate,) of the data, which the priors are weighed against


class Problem(NamedTuple):
    """One replicate's data, and what the last evaluation made of them."""

    catch: Array
    log_index: Array  # (series, year)
    state: Array  # (3, year + 1)
    slope: Array  # (3, year + 1, parameter) of the log state
    curve: Array  # (2, parameter + 1) slopes of ln a and ln b, then their values
    rows: Array
    log_q: Array


class Fits(NamedTuple):
    """Every field has the replicate as its first axis."""

    theta: Array
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter + 1,) the last for F
    state: Array  # (3, year + 1)
    log_ab: Array  # (2,)
    log_q: Array


@kernel
def new_problem(catch: Array, log_index: Array) -> Problem:
    series, years = log_index.shape
    state, slope = np.zeros((3, years + 1)), np.zeros((3, years + 1, 3))
    rows = np.zeros((4, (series + 1) * years + 3))
    return Problem(catch, log_index, state, slope, np.zeros((2, 4)), rows, np.zeros(series))


@inner
def _open(theta: Array, model: Model, i: int, problem: Problem) -> None:
    """The curve that has this unfished biomass and compensation, and the first year's stock."""
    alpha, rho, m = model.life.alpha[i], model.life.rho[i], math.exp(theta[LOG_M])
    biomass, numbers = per_recruit(0.0, m, alpha, rho, model.life.recruit_weight[i])
    survival, surplus = math.exp(-m), math.exp(theta[LOG_SURPLUS])
    numbers_by_m = -m * survival * numbers
    biomass_by_m = -m * survival * (alpha * numbers**2 / biomass + rho) / (1.0 - rho * survival)
    log_compensation, by_surplus = math.log1p(surplus), surplus / (1.0 + surplus)
    a, b = problem.curve[0], problem.curve[1]
    a[0], a[1], a[2], a[3] = 0.0, by_surplus, -biomass_by_m, log_compensation - math.log(biomass)
    if model.curve == BEVERTON_HOLT:
        b[0], b[1], b[3] = -1.0, 1.0, theta[LOG_SURPLUS]
    elif model.curve == RICKER:
        b[0], b[1], b[3] = -1.0, by_surplus / log_compensation, math.log(log_compensation)
    elif model.curve == SHEPHERD:
        b[0], b[1], b[3] = (
            1.0,
            -1.0 / model.shepherd_c[i],
            -theta[LOG_SURPLUS] / model.shepherd_c[i],
        )
    else:
        b[0], b[1], b[3] = 1.0, -by_surplus, -log_compensation
    b[3] += b[0] * theta[LOG_UNFISHED]
    problem.state[BIOMASS, 0] = model.initial_depletion * math.exp(theta[LOG_UNFISHED])
    problem.state[NUMBERS, 0] = problem.state[BIOMASS, 0] * numbers / biomass
    problem.slope[BIOMASS, 0, LOG_UNFISHED] = problem.slope[NUMBERS, 0, LOG_UNFISHED] = 1.0
    problem.slope[NUMBERS, 0, LOG_M] = numbers_by_m - biomass_by_m


@inner
def _project(theta: Array, model: Model, i: int, problem: Problem) -> int:
    """Returns how many rows of penalty there are, one for each catch that cannot be taken."""
    state, slope, curve, count = problem.state, problem.slope, problem.curve, 0
    alpha, rho, weight = model.life.alpha[i], model.life.rho[i], model.life.recruit_weight[i]
    m, b, least = math.exp(theta[LOG_M]), math.exp(curve[1, 3]), math.exp(-MAX_F)
    for t in range(problem.catch.size):
        biomass, numbers = state[BIOMASS, t], state[NUMBERS, t]
        capped = problem.catch[t] > (1.0 - least) * biomass
        escaped = state[ESCAPEMENT, t] = least * biomass if capped else biomass - problem.catch[t]
        for j in range(3):
            slope[ESCAPEMENT, t, j] = slope[BIOMASS, t, j] * (1.0 if capped else biomass / escaped)
            problem.rows[j, count] = slope[BIOMASS, t, j]
        if capped:
            problem.rows[3, count] = math.log(problem.catch[t] / ((1.0 - least) * biomass))
            count += 1
        born = t + 1 - model.recruitment_age
        source, year = (ESCAPEMENT, born) if born >= 0 else (BIOMASS, 0)
        shape, by_spawners, by_b = elasticities(
            model.curve, b, model.shepherd_c[i], state[source, year]
        )
        recruits, survival = math.exp(curve[0, 3] + shape), math.exp(-m) * escaped / biomass
        state[BIOMASS, t + 1] = survival * (alpha * numbers + rho * biomass) + weight * recruits
        state[NUMBERS, t + 1] = survival * numbers + recruits
        for j in range(3):
            new = recruits * (
                curve[0, j] + by_b * curve[1, j] + by_spawners * slope[source, year, j]
            )
            kept = slope[ESCAPEMENT, t, j] - slope[BIOMASS, t, j] - (m if j == LOG_M else 0.0)
            old_numbers = survival * numbers * (kept + slope[NUMBERS, t, j])
            old_biomass = survival * biomass * (kept + slope[BIOMASS, t, j])
            grown = alpha * old_numbers + rho * old_biomass + weight * new
            slope[BIOMASS, t + 1, j] = grown / state[BIOMASS, t + 1]
            slope[NUMBERS, t + 1, j] = (old_numbers + new) / state[NUMBERS, t + 1]
    return count


@inner
def objective(
    theta: Array, model: Model, i: int, problem: Problem, gradient: Array, hessian: Array
) -> float:
    _open(theta, model, i, problem)
    count, rows = _project(theta, model, i, problem), problem.rows
    for s in range(problem.log_q.size):
        first = count
        for t in range(problem.catch.size):
            if not math.isnan(problem.log_index[s, t]):
                for j in range(3):
                    rows[j, count] = problem.slope[BIOMASS, t, j]
                rows[3, count] = problem.log_index[s, t] - math.log(problem.state[BIOMASS, t])
                count += 1
        problem.log_q[s] = centre(rows, first, count, math.sqrt(model.weight[s]))
    count = add_priors(theta, model.penalty, model.variance[i], rows, count)
    return normal_equations(rows, count, gradient, hessian)


@inner
def _try(search: Search, start: Array, model: Model, i: int, problem: Problem, out: Fits) -> None:
    restart(search, start)
    wanted, value = True, math.nan
    while wanted:
        value = objective(search.trial, model, i, problem, search.gradient, search.hessian)
        wanted = advance(search, value)
    capped = False
    for t in range(problem.catch.size):
        capped |= problem.state[ESCAPEMENT, t] < 1.02 * math.exp(-MAX_F) * problem.state[BIOMASS, t]
    found = converged(search) or (capped and stalled(search))
    if out.converged[i] and not (found and value < out.squares[i]):
        return
    out.squares[i], out.converged[i], out.on_bound[i, 3] = value, found, capped
    for j in range(3):
        out.theta[i, j], out.on_bound[i, j] = search.trial[j], on_bound(search, j)
        copy_into(out.state[i, j], problem.state[j])
    out.log_ab[i, 0], out.log_ab[i, 1] = problem.curve[0, 3], problem.curve[1, 3]
    copy_into(out.log_q[i], problem.log_q)


@kernel
def fit_batch(catch: Array, log_index: Array, model: Model, bounds: Array, out: Fits) -> None:
    """`bounds` holds lower bounds, a cold start and upper bounds; `out.theta` any warm start."""
    search, start = new_search(3, 1e-9, 1000), np.zeros(3)
    for i in range(catch.shape[0]):
        problem = new_problem(catch[i], log_index[i])
        copy_into(search.lower, bounds[i, 0])
        copy_into(search.upper, bounds[i, 2])
        if not math.isnan(out.theta[i, 0]):
            _try(search, out.theta[i], model, i, problem, out)
            if bounds[i, 0, LOG_UNFISHED] == bounds[i, 2, LOG_UNFISHED]:
                continue
            if out.converged[i] and not (out.on_bound[i, LOG_UNFISHED] or out.on_bound[i, 3]):
                continue
        for larger in (0.0, 1.5, -1.0):
            copy_into(start, bounds[i, 1])
            start[LOG_UNFISHED] += larger
            _try(search, start, model, i, problem, out)
