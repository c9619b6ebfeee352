"""The negative log likelihood of replicates in lanes, with its exact gradient."""

import math
from typing import NamedTuple

from fishery_math.equations.baranov import log_season_survival
from fishery_math.equations.recruitment import elasticities
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, Table, clear, flat, in_any_lane, where, zeros
from fishery_math.numerics.outer_products import add_entry, commit, set_aside
from mse.estimators.at_age.catch_at_age.derivatives import (
    Derivatives,
    add_cell_slopes,
    add_pull,
    begin,
    end_year,
    new_derivatives,
    step_back,
)
from mse.estimators.at_age.catch_at_age.model import (
    BY_LOG_F,
    BY_LOG_M,
    PART,
    PRIOR_LOG_A,
    SHEPHERD_C,
    ModelStructure,
    ObservedTables,
    SeparablePopulation,
    f_position,
    measure,
    new_observed,
    new_population,
    populate,
    spawners,
    total_catch,
    year_position,
)
from mse.estimators.at_age.inputs import EXPLOITABLE

# An estimated variance is the mean square plus this floor squared, or the likelihood would be
# boundless wherever one series can be fitted exactly.
_CATCH_FLOOR, _INDEX_FLOOR = 0.05, 0.1
# Weak priors, as standard deviations of logs: of a first-year age class about its younger
# neighbour's survivors, of F about its neighbour's where a catch is missing, and of recruitment's a.
_INITIAL_SD, _MISSING_F_SD, _LOG_A_SD = 2.0, 1.0, 1.5
# A year that has only a survey keeps the last F. If that were free, it would explain the survey away.
_EARLY_F_SD = 0.01
# The rows of `Likelihood.groups`, and the group of the catch. Those of the indices follow it.
COUNT, SQUARES, PRECISION = range(3)
_CATCH = 0


class Likelihood(NamedTuple):
    """The model, its data, and the room in which `objective` works."""

    structure: ModelStructure
    data: ObservedTables
    stock: SeparablePopulation
    work: Derivatives
    residuals: Table  # (series, year) NaN where nothing was seen
    index_by_z: Table  # (series, year) for one of a single cell, the slope of its log prediction
    catch_residuals: Table  # (year, age) for a lognormal likelihood
    groups: Table  # (3, 1 + index) counts, sums of squares and precisions


@allocating
def new_likelihood(structure: ModelStructure, ages: int) -> Likelihood:
    years, series, layout = structure.block.size, structure.series.kind.size, structure.layout
    data = new_observed(years, ages, series)
    stock = new_population(years, ages, structure.block[years - 1] + 1)
    work = new_derivatives(year_position(layout, years), ages, layout.per_block)
    by_index, groups = zeros(2, series, years), zeros(3, structure.sigma.size)
    return Likelihood(
        structure, data, stock, work, by_index[0], by_index[1], zeros(years, ages), groups
    )


@inner
def find_residuals(theta: Table, likelihood: Likelihood) -> None:
    structure, data, stock = likelihood.structure, likelihood.data, likelihood.stock
    series, (years, ages) = structure.series, stock.f.shape
    populate(theta, structure, data, stock)
    for s in range(series.kind.size):
        a, log_q = series.first[s], theta[structure.layout.log_q + s]
        for y in range(years):
            residual = data.log_index[s, y] - log_q
            if a == series.last[s]:
                z = stock.f[y, a] + stock.m[y, a]
                log_alive, by_z = log_season_survival(z, series.start[s], series.end[s])
                residual -= stock.log_numbers[y, a] + log_alive
                likelihood.index_by_z[s, y] = by_z
            elif in_any_lane(math.isfinite(residual)):
                residual -= log(measure(structure, data, stock, s, y))
            likelihood.residuals[s, y] = where(math.isfinite(residual), residual, math.nan)
    if structure.sample_size > 0.0:
        return
    for y in range(years):
        for a in range(ages):
            residual = log(data.catch[y, a] / stock.catch[y, a])
            likelihood.catch_residuals[y, a] = where(data.catch[y, a] > 0.0, residual, math.nan)


@inner
def _tally(groups: Table, group: int, residuals: Table) -> None:
    count, squares = groups[COUNT, group], groups[SQUARES, group]
    for j in range(residuals.size):
        count += where(math.isnan(residuals[j]), 0.0, 1.0)
        squares += where(math.isnan(residuals[j]), 0.0, residuals[j] * residuals[j])
    groups[COUNT, group], groups[SQUARES, group] = count, squares


@inner
def _lognormal(likelihood: Likelihood) -> Lanes:
    """Return the lognormal parts, with each unknown variance at its optimum. Set the precisions."""
    groups, sigma, value = likelihood.groups, likelihood.structure.sigma, 0.0
    clear(groups)
    if likelihood.structure.sample_size == 0.0:
        _tally(groups, _CATCH, flat(likelihood.catch_residuals))
    for s in range(len(likelihood.residuals)):
        _tally(groups, 1 + likelihood.structure.series.source[s], likelihood.residuals[s])
    for group in range(sigma.size):
        count, squares = groups[COUNT, group], groups[SQUARES, group]
        if math.isnan(sigma[group]):
            floor = _CATCH_FLOOR if group == _CATCH else _INDEX_FLOOR
            variance = squares / max(count, 1.0) + floor * floor
            value += 0.5 * count * log(variance)
        else:
            variance = sigma[group] * sigma[group]
            value += 0.5 * squares / variance
        groups[PRECISION, group] = 1.0 / variance
    return value


@inlined
def _if_seen(residual: Lanes, weight: Lanes) -> tuple[Lanes, Lanes]:
    """Return both as they are, or 0 where the residual is NaN."""
    return where(math.isnan(residual), 0.0, residual), where(math.isnan(residual), 0.0, weight)


@inner
def _add_sum(
    likelihood: Likelihood, y: int, ages: range, scale: Lanes, pull: Lanes, curved: bool
) -> None:
    """Start on a prediction whose slope in the log of each of `stock.terms` is `scale` times it.

    `pull` is its weight times its residual. If `curved`, its slopes are described to the Hessian.
    """
    work, stock, terms = likelihood.work, likelihood.stock, likelihood.stock.terms
    for a in ages:
        slope, u, v = scale * terms[PART, a], terms[BY_LOG_F, a], terms[BY_LOG_M, a]
        add_pull(work, a, pull * slope, u, v)
        if curved:
            add_cell_slopes(
                work, likelihood.structure, stock, (y, a), (slope, slope * u, slope * v)
            )


@inner
def _add_direct(likelihood: Likelihood, j: int, slope: Lanes, pull: Lanes, curved: bool) -> None:
    """Go on with that prediction: it has this slope of its own in parameter j."""
    likelihood.work.gradient[j] -= pull * slope
    if curved:
        add_entry(likelihood.work.hessian, j, slope)


@inner
def _total(catch: Table) -> Lanes:
    total = 0.0
    for a in range(catch.size):
        total += catch[a]
    return total


@inner
def _add_catches(likelihood: Likelihood, y: int, curved: bool) -> Lanes:
    """Add a year's catches at age, and return half their multinomial deviance."""
    data, stock, work, terms = (
        likelihood.data,
        likelihood.stock,
        likelihood.work,
        likelihood.stock.terms,
    )
    samples, caught, value = likelihood.structure.sample_size, _total(data.catch[y]), 0.0
    per_fitted = where(caught > 0.0, 1.0 / total_catch(data, stock, y, False), 0.0)
    per_caught = samples / caught
    for a in range(terms.shape[1]):
        if samples > 0.0:
            seen = where(caught > 0.0, per_caught * data.catch[y, a], 0.0)
            weight = samples * per_fitted * terms[PART, a]
            value += where(seen > 0.0, seen * log(seen / weight), 0.0)
            pull = seen - weight
        else:
            precision = likelihood.groups[PRECISION, _CATCH]
            residual, weight = _if_seen(likelihood.catch_residuals[y, a], precision)
            pull = weight * residual
        u, v = terms[BY_LOG_F, a], terms[BY_LOG_M, a]
        add_pull(work, a, pull, u, v)
        if curved:
            add_cell_slopes(work, likelihood.structure, stock, (y, a), (1.0, u, v))
            commit(work.hessian, weight)
    if samples > 0.0 and curved:  # the shares sum to 1
        _add_sum(likelihood, y, range(terms.shape[1]), per_fitted, 0.0, curved)
        set_aside(work.hessian, -samples)
    return value


@inner
def _add_catch_weight(likelihood: Likelihood, y: int, curved: bool) -> Lanes:
    """A multinomial likelihood needs the total as well."""
    data, ages, observed = likelihood.data, range(likelihood.data.catch.shape[1]), 0.0
    for a in ages:
        observed += data.catch[y, a] * data.catch_weight[y, a]
    fitted, precision = (
        total_catch(data, likelihood.stock, y, True),
        likelihood.groups[PRECISION, _CATCH],
    )
    residual = where(observed > 0.0, log(observed / fitted), 0.0)
    _add_sum(
        likelihood, y, ages, where(observed > 0.0, 1.0 / fitted, 0.0), precision * residual, curved
    )
    if curved:
        set_aside(likelihood.work.hessian, precision)
    return 0.5 * precision * residual * residual


@inner
def _add_indices(likelihood: Likelihood, y: int, curved: bool) -> None:
    structure, stock, work = likelihood.structure, likelihood.stock, likelihood.work
    series, layout = structure.series, structure.layout
    for s in range(series.kind.size):
        precision, a = likelihood.groups[PRECISION, 1 + series.source[s]], series.first[s]
        residual, weight = _if_seen(likelihood.residuals[s, y], precision)
        pull = weight * residual
        if not in_any_lane(weight > 0.0):
            continue
        if a == series.last[s]:
            by_z = likelihood.index_by_z[s, y]
            u, v = stock.f[y, a] * by_z, stock.m[y, a] * by_z
            add_pull(work, a, pull, u, v)
            if curved:
                add_cell_slopes(work, structure, stock, (y, a), (1.0, u, v))
        else:
            scale = where(weight > 0.0, 1.0 / measure(structure, likelihood.data, stock, s, y), 0.0)
            _add_sum(likelihood, y, range(a, series.last[s] + 1), scale, pull, curved)
        _add_direct(likelihood, layout.log_q + s, 1.0, pull, curved)
        if series.kind[s] == EXPLOITABLE:
            _add_direct(likelihood, f_position(layout, y), -1.0, pull, curved)
        if curved:
            commit(work.hessian, weight)


@inner
def _add_recruitment(theta: Table, likelihood: Likelihood, y: int, curved: bool) -> Lanes:
    """Add the penalty on year y's offspring. The first SSB also stands in for those before it."""
    structure, stock = likelihood.structure, likelihood.stock
    layout, value, (years, ages) = structure.layout, 0.0, stock.f.shape
    ssb, sigma = spawners(likelihood.data, stock, y), structure.recruitment_sigma
    precision, ssb = where(ssb > 0.0, 1.0 / (sigma * sigma), 0.0), where(ssb > 0.0, ssb, 1.0)
    b, c = exp(theta[layout.log_a + 1]), likelihood.data.assumed[SHEPHERD_C]
    shape, by_ssb, by_b = elasticities(structure.curve, b, c, ssb)
    for year in range(y + structure.first_age if y else 0, min(y + structure.first_age + 1, years)):
        position = year_position(layout, year)
        residual = theta[position] - theta[layout.log_a] - shape
        pull = precision * residual
        _add_sum(likelihood, y, range(ages), by_ssb / ssb, pull, curved)
        _add_direct(likelihood, layout.log_a, 1.0, pull, curved)
        _add_direct(likelihood, layout.log_a + 1, by_b, pull, curved)
        _add_direct(likelihood, position, -1.0, pull, curved)
        if curved:
            set_aside(likelihood.work.hessian, precision)
        value += 0.5 * pull * residual
    return value


@inner
def _add_first_year(likelihood: Likelihood, curved: bool) -> Lanes:
    stock, terms = likelihood.stock, likelihood.stock.terms
    f, m, top = stock.f[0], stock.m[0], terms.shape[1] - 1
    value, precision = 0.0, 1.0 / _INITIAL_SD**2
    for a in range(1, top + 1):
        residual = stock.log_numbers[0, a] - (stock.log_numbers[0, a - 1] - f[a - 1] - m[a - 1])
        terms[PART, a - 1], terms[PART, a] = 1.0, -1.0
        terms[BY_LOG_F, a - 1], terms[BY_LOG_M, a - 1] = -f[a - 1], -m[a - 1]
        terms[BY_LOG_F, a] = terms[BY_LOG_M, a] = 0.0
        if a == top:
            odds = 1.0 / (exp(f[a] + m[a]) - 1.0)  # of surviving
            residual -= log(1.0 + odds)
            terms[BY_LOG_F, a], terms[BY_LOG_M, a] = odds * f[a], odds * m[a]
        _add_sum(likelihood, 0, range(a - 1, a + 1), 1.0, precision * residual, curved)
        if curved:
            commit(likelihood.work.hessian, precision)
        value += 0.5 * precision * residual * residual
    return value


@inner
def _add_priors(theta: Table, likelihood: Likelihood, curved: bool) -> Lanes:
    data, layout, years = likelihood.data, likelihood.structure.layout, len(likelihood.data.catch)
    gap, precision = data.assumed[PRIOR_LOG_A] - theta[layout.log_a], 1.0 / _LOG_A_SD**2
    _add_direct(likelihood, layout.log_a, 1.0, precision * gap, curved)
    if curved:
        commit(likelihood.work.hessian, precision)
    value, now = 0.5 * precision * gap * gap, _total(data.catch[0])
    for y in range(1, years):
        before, now = now, _total(data.catch[y])
        tied = math.isnan(before + now) & (data.fished[y - 1] * data.fished[y] > 0.0)
        sd = _EARLY_F_SD if likelihood.structure.ends_early and y == years - 1 else _MISSING_F_SD
        j, k = f_position(layout, y - 1), f_position(layout, y)
        gap, weight = theta[j] - theta[k], where(tied, 1.0 / (sd * sd), 0.0)
        _add_direct(likelihood, k, 1.0, weight * gap, curved)
        _add_direct(likelihood, j, -1.0, weight * gap, curved)
        if curved:
            commit(likelihood.work.hessian, weight)
        value += 0.5 * weight * gap * gap
    return value


@inner
def _add_ties(theta: Table, likelihood: Likelihood, curved: bool) -> Lanes:
    ties, value = likelihood.structure.ties, 0.0
    for i in range(ties.precision.size):
        gap, precision = 0.0, ties.precision[i]
        for k in range(ties.signs.shape[1]):
            gap -= ties.signs[i, k] * theta[ties.positions[i, k]]
        for k in range(ties.signs.shape[1]):
            _add_direct(likelihood, ties.positions[i, k], ties.signs[i, k], precision * gap, curved)
        if curved:
            commit(likelihood.work.hessian, precision)
        value += 0.5 * precision * gap * gap
    return value


@inner
def objective(theta: Table, likelihood: Likelihood, curved: bool) -> Lanes:
    """Return the negative log likelihood. Fill in the gradient, and if `curved` the Hessian."""
    structure, stock, work = likelihood.structure, likelihood.stock, likelihood.work
    find_residuals(theta, likelihood)
    value = _lognormal(likelihood)
    begin(work, curved)
    for y in range(len(stock.f) - 1, -1, -1):
        step_back(work, structure, stock, y, curved)
        value += _add_catches(likelihood, y, curved)
        if structure.sample_size > 0.0:
            value += _add_catch_weight(likelihood, y, curved)
        _add_indices(likelihood, y, curved)
        value += _add_recruitment(theta, likelihood, y, curved)
        if y == 0:
            value += _add_first_year(likelihood, curved)
        end_year(work, structure, stock, y)
    return value + _add_priors(theta, likelihood, curved) + _add_ties(theta, likelihood, curved)
