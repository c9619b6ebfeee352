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
    zero,
)
from mse.estimators.at_age.catch_at_age.gradient import add_pull, pull_back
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
from operating_models.compiled import Array, allocating, inlined, inner
from operating_models.formulas.baranov import season_slope
from operating_models.formulas.recruitment import elasticities

# An estimated variance is the mean square plus this floor squared, or the likelihood would be
# boundless wherever one series can be fitted exactly.
_CATCH_FLOOR, _INDEX_FLOOR = 0.05, 0.1
# Weak priors, as standard deviations of logs: of a first-year age class about its younger
# neighbour's survivors, of F about its neighbour's where a catch is missing, and of recruitment's a.
_INITIAL_SD, _MISSING_F_SD, _LOG_A_SD = 2.0, 1.0, 1.5
# A year that has only a survey keeps the last F. If that were free, it would explain the survey away.
_EARLY_F_SD = 0.01
# The rows of `Problem.groups`, and the group of the catch. Those of the indices follow it.
COUNT, SQUARES, PRECISION = range(3)
_CATCH = 0


class Problem(NamedTuple):
    structure: Structure
    data: Observed
    stock: Population
    gradient: Array
    pulls: Array
    work: Assembly
    residuals: Array  # (series, year) NaN where nothing was seen
    catch_residuals: Array  # (year, age)
    groups: Array  # (3, 1 + index) counts, sums of squares and precisions


@allocating
def new_problem(structure: Structure, data: Observed, gradient: Array, hessian: Array) -> Problem:
    years, ages = data.catch.shape
    stock, pulls = new_population(years, ages, structure.block[-1] + 1), np.zeros((3, years, ages))
    work, groups = new_assembly(years, ages, hessian), np.zeros((3, structure.sigma.size))
    by_index, by_age = np.zeros(data.log_index.shape), np.zeros((years, ages))
    return Problem(structure, data, stock, gradient, pulls, work, by_index, by_age, groups)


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
            groups[COUNT, group] += 1.0
            groups[SQUARES, group] += residual * residual


@inner
def _lognormal(problem: Problem) -> float:
    """The lognormal parts, with each unknown variance at its optimum. Sets the precisions."""
    groups, sigma, value = problem.groups, problem.structure.sigma, 0.0
    for group in range(sigma.size):
        groups[COUNT, group] = groups[SQUARES, group] = 0.0
    _tally(groups, _CATCH, problem.catch_residuals)
    for s in range(problem.residuals.shape[0]):
        _tally(groups, 1 + problem.structure.series.source[s], problem.residuals[s])
    for group in range(sigma.size):
        count, squares = groups[COUNT, group], groups[SQUARES, group]
        if math.isnan(sigma[group]):
            floor = _CATCH_FLOOR if group == _CATCH else _INDEX_FLOOR
            variance = squares / max(count, 1.0) + floor**2
            value += 0.5 * count * math.log(variance)
        else:
            variance = sigma[group] ** 2
            value += 0.5 * squares / variance
        groups[PRECISION, group] = 1.0 / variance
    return value


@inlined
def _index_precision(problem: Problem, s: int) -> float:
    return problem.groups[PRECISION, 1 + problem.structure.series.source[s]]


@inlined
def _total(catch: Array, weight: Array, in_weight: bool) -> float:
    total = 0.0
    for a in range(catch.size):
        total += catch[a] * weight[a] if in_weight else catch[a]
    return total


@inlined
def _add_sum(
    problem: Problem, y: int, ages: range, scale: float, pull: float, curved: bool
) -> None:
    """Start on a prediction that is `scale` times the log of the sum in `stock.terms`.

    `pull` is its weight times its residual. If `curved`, its slopes go to the row for `commit`.
    """
    work, terms = problem.work, problem.stock.terms
    for a in ages:
        share = pull * scale * terms[SHARE, a]
        add_pull(problem.pulls, y, a, share, terms[BY_LOG_F, a], terms[BY_LOG_M, a])
    if curved:
        add_terms(work.rows[free_row(work)], work, problem.structure, problem.stock, y, ages, scale)


@inlined
def _add_direct(problem: Problem, j: int, slope: float, pull: float, curved: bool) -> None:
    """Go on with that prediction: it has this slope of its own in parameter j."""
    problem.gradient[j] -= pull * slope
    if curved:
        problem.work.rows[free_row(problem.work), j] += slope


@inner
def _note_catches(problem: Problem, y: int, curved: bool) -> float:
    """Returns the year's multinomial deviance, halved."""
    data, stock, samples = problem.data, problem.stock, problem.structure.sample_size
    caught, value = _total(data.catch[y], data.catch[y], False), 0.0
    landed(data, stock, y, False)
    for a in range(data.catch.shape[1]):
        residual = problem.catch_residuals[y, a]
        if not math.isnan(residual):
            weight = problem.groups[PRECISION, _CATCH]
            pull = weight * residual
        elif samples > 0.0 and caught > 0.0:
            seen, weight = samples * data.catch[y, a] / caught, samples * stock.terms[SHARE, a]
            value += seen * math.log(seen / weight) if seen > 0.0 else 0.0
            pull = seen - weight
        else:
            continue
        u, v = stock.terms[BY_LOG_F, a], stock.terms[BY_LOG_M, a]
        add_pull(problem.pulls, y, a, pull, u, v)
        if curved:
            note(problem.work, y, a, weight, u, v)
    return value


@inner
def _add_catch_totals(problem: Problem, y: int, reach: int, curved: bool) -> float:
    """For a multinomial: that the shares sum to 1, and the total catch in weight."""
    structure, data, stock, work = problem.structure, problem.data, problem.stock, problem.work
    if not (structure.sample_size > 0.0 and _total(data.catch[y], data.catch[y], False) > 0.0):
        return 0.0
    observed = _total(data.catch[y], data.biology.catch_weight[y], True)
    ages, precision = range(data.catch.shape[1]), problem.groups[PRECISION, _CATCH]
    if curved:
        landed(data, stock, y, False)
        _add_sum(problem, y, ages, 1.0, 0.0, curved)
        commit(work, -structure.sample_size, reach)
    if not observed > 0.0:
        return 0.0
    residual = math.log(observed / landed(data, stock, y, True))
    _add_sum(problem, y, ages, 1.0, precision * residual, curved)
    if curved:
        commit(work, precision, reach)
    return 0.5 * precision * residual**2


@inner
def _note_indices(problem: Problem, y: int, curved: bool) -> None:
    """The series that measure one cell."""
    series, stock = problem.structure.series, problem.stock
    for s in range(problem.residuals.shape[0]):
        residual, a = problem.residuals[s, y], series.first[s]
        if a == series.last[s] and not math.isnan(residual):
            f, m, weight = stock.f[y, a], stock.m[y, a], _index_precision(problem, s)
            _, by_z = season_slope(f + m, series.start[s], series.end[s])
            add_pull(problem.pulls, y, a, weight * residual, f * by_z, m * by_z)
            problem.gradient[problem.structure.layout.log_q + s] -= weight * residual
            if curved:
                note(problem.work, y, a, weight, f * by_z, m * by_z)


@inner
def _add_indices(problem: Problem, y: int, reach: int, curved: bool) -> None:
    structure, stock, work = problem.structure, problem.stock, problem.work
    series = structure.series
    for s in range(problem.residuals.shape[0]):
        residual, weight = problem.residuals[s, y], _index_precision(problem, s)
        noted = series.first[s] == series.last[s]
        if math.isnan(residual) or (noted and not curved):
            continue
        q, ages = structure.layout.log_q + s, range(series.first[s], series.last[s] + 1)
        measure(structure, problem.data, stock, s, y)
        if noted:  # but for the curvature of its catchability
            add_terms(work.half[q], work, structure, stock, y, ages, weight)
            work.hessian[q, q] += weight
            continue
        pull = weight * residual
        _add_sum(problem, y, ages, 1.0, pull, curved)
        _add_direct(problem, q, 1.0, pull, curved)
        if series.kind[s] == EXPLOITABLE:
            _add_direct(problem, year_position(structure.layout, y) + 1, -1.0, pull, curved)
        if curved:
            commit(work, weight, reach)


@inner
def _add_recruitment(theta: Array, problem: Problem, y: int, reach: int, curved: bool) -> float:
    """The penalty on year y's offspring. The first SSB also stands in for those before it."""
    structure, stock = problem.structure, problem.stock
    layout, value, (years, ages) = structure.layout, 0.0, stock.f.shape
    ssb, precision = spawners(problem.data, stock, y), 1.0 / structure.recruitment_sigma**2
    if not ssb > 0.0:
        return 0.0
    b = math.exp(theta[layout.log_a + 1])
    shape, by_ssb, by_b = elasticities(structure.curve, b, problem.data.shepherd_c, ssb)
    for year in range(y + structure.first_age if y else 0, min(y + structure.first_age + 1, years)):
        position = year_position(layout, year)
        residual = theta[position] - theta[layout.log_a] - shape
        _add_sum(problem, y, range(ages), by_ssb, precision * residual, curved)
        for j, slope in ((layout.log_a, 1.0), (layout.log_a + 1, by_b), (position, -1.0)):
            _add_direct(problem, j, slope, precision * residual, curved)
        if curved:
            commit(problem.work, precision, reach)
        value += 0.5 * precision * residual**2
    return value


@inner
def _add_first_year(problem: Problem, reach: int, curved: bool) -> float:
    stock, terms = problem.stock, problem.stock.terms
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
        _add_sum(problem, 0, range(a - 1, a + 1), 1.0, precision * residual, curved)
        if curved:
            commit(problem.work, precision, reach)
        value += 0.5 * precision * residual**2
    return value


@inner
def _add_priors(theta: Array, problem: Problem, curved: bool) -> float:
    data, layout = problem.data, problem.structure.layout
    gradient, hessian = problem.gradient, problem.work.hessian
    gap = (theta[layout.log_a] - data.usual_log_a) / _LOG_A_SD
    gradient[layout.log_a] += gap / _LOG_A_SD
    hessian[layout.log_a, layout.log_a] += curved / _LOG_A_SD**2
    value, precision = 0.5 * gap**2, 1.0 / _MISSING_F_SD**2
    now = _total(data.catch[0], data.catch[0], False)
    for y in range(1, data.catch.shape[0]):
        before, now = now, _total(data.catch[y], data.catch[y], False)
        if math.isnan(before + now) and data.fished[y - 1] and data.fished[y]:
            if problem.structure.ends_early and y == data.catch.shape[0] - 1:
                precision = 1.0 / _EARLY_F_SD**2
            j, k = year_position(layout, y - 1) + 1, year_position(layout, y) + 1
            value += 0.5 * precision * (theta[k] - theta[j]) ** 2
            gradient[k] += precision * (theta[k] - theta[j])
            gradient[j] -= precision * (theta[k] - theta[j])
            hessian[j, j] += curved * precision
            hessian[k, k] += curved * precision
            hessian[j, k] -= curved * precision
    return value


@inner
def objective(theta: Array, problem: Problem, curved: bool) -> float:
    """The value. It fills in the gradient, and if `curved` the Hessian's upper triangle."""
    structure, stock, work = problem.structure, problem.stock, problem.work
    find_residuals(theta, problem)
    value, years = _lognormal(problem), len(stock.f)
    zero(problem.gradient)
    zero(problem.pulls)
    if curved:
        begin(work)
    for y in range(years):
        value += _note_catches(problem, y, curved)
        _note_indices(problem, y, curved)
    if curved:
        link_cohorts(work, structure, stock)
    for y in range(years):
        reach = year_position(structure.layout, min(y + structure.first_age + 1, years))
        if y == 0:
            value += _add_first_year(problem, reach, curved)
        _add_indices(problem, y, reach, curved)
        value += _add_catch_totals(problem, y, reach, curved)
        value += _add_recruitment(theta, problem, y, reach, curved)
        if curved:
            add_cells(work, structure, stock, y, reach)
        if curved and y + 1 < years:
            next_year(work, structure, stock, y)
    if curved:
        finish(work)
    pull_back(problem.pulls, structure, stock, problem.gradient)
    return value + _add_priors(theta, problem, curved)
