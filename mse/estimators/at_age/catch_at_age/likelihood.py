"""The negative log likelihood of one replicate, with its exact gradient."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.curvature import (
    Assembly,
    add_cells,
    add_terms,
    begin,
    commit,
    finish,
    free_row,
    link_cohorts,
    new_assembly,
    next_year,
    note,
)
from mse.estimators.at_age.catch_at_age.model import (
    BY_LOG_F,
    BY_LOG_M,
    SHARE,
    Observed,
    Population,
    Structure,
    landed,
    measure,
    new_population,
    populate,
    spawners,
    year_position,
)
from mse.estimators.at_age.inputs import EXPLOITABLE
from operating_models.compiled import Array, inner, kernel
from operating_models.formulas.recruitment import elasticities

# An estimated variance is the mean square plus this floor squared, or the likelihood would be
# boundless wherever one series can be fitted exactly.
_CATCH_FLOOR, _INDEX_FLOOR = 0.05, 0.1
# Weak priors, as standard deviations of logs: of a first-year age class about its younger
# neighbour's survivors, of F about its neighbour's where a catch is missing, and of recruitment's a.
_INITIAL_SD, _MISSING_F_SD, _LOG_A_SD = 2.0, 1.0, 1.5


class Problem(NamedTuple):
    structure: Structure
    data: Observed
    stock: Population
    work: Assembly
    residuals: Array  # (series, year) NaN where nothing was seen
    catch_residuals: Array  # (year, age)
    groups: Array  # (3, 1 + index) counts, sums of squares and precisions


@kernel
def new_problem(structure: Structure, data: Observed, gradient: Array, hessian: Array) -> Problem:
    years, ages = data.catch.shape
    stock, work = (
        new_population(years, ages, structure.block[-1] + 1),
        new_assembly(years, ages, gradient, hessian),
    )
    residuals, groups = np.zeros(data.log_index.shape), np.zeros((3, structure.sigma.size))
    return Problem(structure, data, stock, work, residuals, np.zeros((years, ages)), groups)


@inner
def find_residuals(theta: Array, problem: Problem) -> None:
    structure, data, stock = problem.structure, problem.data, problem.stock
    populate(theta, structure, data, stock)
    for y in range(data.catch.shape[0]):
        for s in range(data.log_index.shape[0]):
            residual = data.log_index[s, y] - theta[structure.layout.log_q + s]
            if not math.isnan(residual):
                residual -= math.log(measure(structure, data, stock, s, y))
            problem.residuals[s, y] = residual if math.isfinite(residual) else math.nan
        for a in range(data.catch.shape[1]):
            seen = structure.sample_size == 0.0 and data.catch[y, a] > 0.0
            problem.catch_residuals[y, a] = (
                math.log(data.catch[y, a] / stock.catch[y, a]) if seen else math.nan
            )


@inner
def _tally(groups: Array, group: int, residuals: Array) -> None:
    for residual in residuals.flat:
        if not math.isnan(residual):
            groups[0, group] += 1.0
            groups[1, group] += residual * residual


@inner
def _lognormal(problem: Problem) -> float:
    """The lognormal parts, with each unknown variance at its optimum. Sets the precisions."""
    groups, sigma, value = problem.groups, problem.structure.sigma, 0.0
    for group in range(sigma.size):
        groups[0, group] = groups[1, group] = 0.0
    _tally(groups, 0, problem.catch_residuals)
    for s in range(problem.residuals.shape[0]):
        _tally(groups, 1 + problem.structure.series.source[s], problem.residuals[s])
    for group in range(sigma.size):
        count, squares = groups[0, group], groups[1, group]
        if math.isnan(sigma[group]):
            variance = squares / max(count, 1.0) + (_INDEX_FLOOR if group else _CATCH_FLOOR) ** 2
            value += 0.5 * count * math.log(variance)
        else:
            variance = sigma[group] ** 2
            value += 0.5 * squares / variance
        groups[2, group] = 1.0 / variance
    return value


@inner
def _total(catch: Array, weight: Array, in_weight: bool) -> float:
    total = 0.0
    for a in range(catch.size):
        total += catch[a] * weight[a] if in_weight else catch[a]
    return total


@inner
def _note_catches(problem: Problem, y: int) -> float:
    """Returns the year's multinomial deviance, halved."""
    data, stock, samples = problem.data, problem.stock, problem.structure.sample_size
    caught, value = _total(data.catch[y], data.catch[y], False), 0.0
    landed(data, stock, y, False)
    for a in range(data.catch.shape[1]):
        u, v, residual = (
            stock.terms[BY_LOG_F, a],
            stock.terms[BY_LOG_M, a],
            problem.catch_residuals[y, a],
        )
        if not math.isnan(residual):
            note(problem.work, y, a, problem.groups[2, 0], problem.groups[2, 0] * residual, u, v)
        elif samples > 0.0 and caught > 0.0:
            seen, expected = samples * data.catch[y, a] / caught, samples * stock.terms[SHARE, a]
            note(problem.work, y, a, expected, seen - expected, u, v)
            value += seen * math.log(seen / expected) if seen > 0.0 else 0.0
    return value


@inner
def _add_catch_totals(problem: Problem, y: int, reach: int) -> float:
    """For a multinomial: that the shares sum to 1, and the total catch in weight."""
    structure, data, stock, work = problem.structure, problem.data, problem.stock, problem.work
    observed, ages = (
        _total(data.catch[y], data.biology.catch_weight[y], True),
        range(data.catch.shape[1]),
    )
    if not (structure.sample_size > 0.0 and _total(data.catch[y], data.catch[y], False) > 0.0):
        return 0.0
    landed(data, stock, y, False)
    add_terms(work.rows[free_row(work)], work, structure, stock, y, ages, 1.0)
    commit(work, -structure.sample_size, 0.0, reach)
    if not observed > 0.0:
        return 0.0
    residual, precision = math.log(observed / landed(data, stock, y, True)), problem.groups[2, 0]
    add_terms(work.rows[free_row(work)], work, structure, stock, y, ages, 1.0)
    commit(work, precision, precision * residual, reach)
    return 0.5 * precision * residual**2


@inner
def _is_one_cell(structure: Structure, s: int) -> bool:
    return structure.series.first[s] == structure.series.last[s]


@inner
def _note_indices(problem: Problem, y: int) -> None:
    structure, terms = problem.structure, problem.stock.terms
    for s in range(problem.residuals.shape[0]):
        residual, a = problem.residuals[s, y], structure.series.first[s]
        if _is_one_cell(structure, s) and not math.isnan(residual):
            measure(structure, problem.data, problem.stock, s, y)
            weight = problem.groups[2, 1 + structure.series.source[s]]
            note(
                problem.work,
                y,
                a,
                weight,
                weight * residual,
                terms[BY_LOG_F, a],
                terms[BY_LOG_M, a],
            )


@inner
def _add_indices(problem: Problem, y: int, reach: int) -> None:
    structure, stock, work, series = (
        problem.structure,
        problem.stock,
        problem.work,
        problem.structure.series,
    )
    for s in range(problem.residuals.shape[0]):
        residual, weight = problem.residuals[s, y], problem.groups[2, 1 + series.source[s]]
        if math.isnan(residual):
            continue
        q, ages = structure.layout.log_q + s, range(series.first[s], series.last[s] + 1)
        measure(structure, problem.data, stock, s, y)
        if _is_one_cell(structure, s):  # already noted, but for its catchability
            add_terms(work.half[q], work, structure, stock, y, ages, weight)
            work.hessian[q, q] += weight
            work.gradient[q] -= weight * residual
            continue
        row = work.rows[free_row(work)]
        add_terms(row, work, structure, stock, y, ages, 1.0)
        row[q] = 1.0
        if series.kind[s] == EXPLOITABLE:
            row[year_position(structure.layout, y) + 1] -= 1.0
        commit(work, weight, weight * residual, reach)


@inner
def _add_recruitment(theta: Array, problem: Problem, y: int, reach: int) -> float:
    """The penalty on year y's offspring. The first SSB also stands in for those before it."""
    structure, stock, work = problem.structure, problem.stock, problem.work
    layout, value, (years, ages) = structure.layout, 0.0, stock.f.shape
    ssb, precision = spawners(problem.data, stock, y), 1.0 / structure.recruitment_sigma**2
    if not ssb > 0.0:
        return 0.0
    b = math.exp(theta[layout.log_a + 1])
    shape, by_ssb, by_b = elasticities(structure.curve, b, problem.data.shepherd_c, ssb)
    for year in range(y + structure.first_age if y else 0, min(y + structure.first_age + 1, years)):
        position, row = year_position(layout, year), work.rows[free_row(work)]
        residual = theta[position] - theta[layout.log_a] - shape
        add_terms(row, work, structure, stock, y, range(ages), by_ssb)
        row[layout.log_a], row[layout.log_a + 1] = 1.0, by_b
        row[position] -= 1.0
        commit(work, precision, precision * residual, reach)
        value += 0.5 * precision * residual**2
    return value


@inner
def _add_first_year(problem: Problem, reach: int) -> float:
    stock, work, terms = problem.stock, problem.work, problem.stock.terms
    top, value, precision = terms.shape[1] - 1, 0.0, 1.0 / _INITIAL_SD**2
    for a in range(1, top + 1):
        expected = stock.numbers[0, a - 1] * stock.survival[0, a - 1]
        terms[SHARE, a - 1], terms[SHARE, a] = 1.0, -1.0
        terms[BY_LOG_F, a - 1], terms[BY_LOG_M, a - 1] = -stock.f[0, a - 1], -stock.m[0, a - 1]
        terms[BY_LOG_F, a] = terms[BY_LOG_M, a] = 0.0
        if a == top:
            odds = stock.survival[0, a] / (1.0 - stock.survival[0, a])
            expected *= 1.0 + odds
            terms[BY_LOG_F, a], terms[BY_LOG_M, a] = odds * stock.f[0, a], odds * stock.m[0, a]
        residual = math.log(stock.numbers[0, a] / expected)
        add_terms(
            work.rows[free_row(work)], work, problem.structure, stock, 0, range(a - 1, a + 1), 1.0
        )
        commit(work, precision, precision * residual, reach)
        value += 0.5 * precision * residual**2
    return value


@inner
def _add_priors(theta: Array, problem: Problem) -> float:
    data, work, layout = problem.data, problem.work, problem.structure.layout
    gap = (theta[layout.log_a] - data.usual_log_a) / _LOG_A_SD
    work.gradient[layout.log_a] += gap / _LOG_A_SD
    work.hessian[layout.log_a, layout.log_a] += 1.0 / _LOG_A_SD**2
    value, precision = 0.5 * gap**2, 1.0 / _MISSING_F_SD**2
    for y in range(1, data.catch.shape[0]):
        known = _total(data.catch[y - 1], data.catch[y], False) + _total(
            data.catch[y], data.catch[y], False
        )
        if math.isnan(known) and data.fished[y - 1] and data.fished[y]:
            j, k = year_position(layout, y - 1) + 1, year_position(layout, y) + 1
            value += 0.5 * precision * (theta[k] - theta[j]) ** 2
            work.gradient[k] += precision * (theta[k] - theta[j])
            work.gradient[j] -= precision * (theta[k] - theta[j])
            work.hessian[j, j] += precision
            work.hessian[k, k] += precision
            work.hessian[j, k] -= precision
    return value


@inner
def objective(theta: Array, problem: Problem) -> float:
    """The value. The gradient, and the Hessian's upper triangle, are left in `problem.work`."""
    structure, stock, work, years = (
        problem.structure,
        problem.stock,
        problem.work,
        problem.stock.f.shape[0],
    )
    find_residuals(theta, problem)
    value = _lognormal(problem)
    begin(work)
    for y in range(years):
        value += _note_catches(problem, y)
        _note_indices(problem, y)
    link_cohorts(work, structure, stock)
    for y in range(years):
        reach = year_position(structure.layout, min(y + structure.first_age + 1, years))
        if y == 0:
            value += _add_first_year(problem, reach)
        add_cells(work, structure, stock, y, reach)
        _add_indices(problem, y, reach)
        value += _add_catch_totals(problem, y, reach) + _add_recruitment(theta, problem, y, reach)
        if y + 1 < years:
            next_year(work, structure, stock, y)
    finish(work)
    return value + _add_priors(theta, problem)
