"""Least squares on log indices, with deterministic recruitment and exact derivatives.

The parameters are ln of the unfished biomass, ln(compensation - 1) and ln M.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.delay import DelayBiology, per_recruit
from fishery_math.equations.recruitment import BEVERTON_HOLT, RICKER, SHEPHERD, elasticities
from fishery_math.numerics.compiled import allocating, inlined, inner, kernel
from fishery_math.numerics.least_squares import (
    Search,
    advance,
    converged,
    copy_into,
    new_search,
    on_bound,
    restart,
    stalled,
)
from fishery_math.numerics.squares import add_priors, centre, normal_equations

LOG_UNFISHED, LOG_SURPLUS, LOG_M, PARAMETERS = range(4)
# What follows the parameters in a row: the value after its slopes, or the flag for F after theirs.
VALUE = AT_MAX_F = PARAMETERS
BIOMASS, NUMBERS, ESCAPEMENT = range(3)
LOG_A, LOG_B = range(2)
MAX_F = 3.0
_NEAR_CAP = 1.02  # of the least escapement
_TOLERANCE, _MOST_STEPS = 1e-9, 1000
_LARGER = 0.0, 1.5, -1.0  # added to ln of the unfished biomass in each cold start


class DelayStructure(NamedTuple):
    life: DelayBiology  # its natural mortality is not read
    recruitment_age: int
    curve: int
    shepherd_c: Array  # (replicate,)
    initial_depletion: float
    weight: Array  # (series,)
    penalty: Array  # (2, parameter) the centre of each prior, and one over its spread
    variance: Array  # (replicate,) of the data, which the priors are weighed against

    def copies(self, count: int) -> "DelayStructure":
        """The same for so many replicates, if it is of one."""
        return self._replace(
            life=self.life.of(count),
            shepherd_c=np.full(count, self.shepherd_c),
            variance=np.full(count, self.variance),
        )


class DelayWorkspace(NamedTuple):
    """One replicate's data, and what the last evaluation made of them."""

    catch: Array
    log_index: Array  # (series, year)
    state: Array  # (3, year + 1)
    slope: Array  # (3, year + 1, parameter) of the log state
    curve: Array  # (2, parameter + 1) slopes of ln a and ln b, then their values
    rows: Array
    log_q: Array


class DelaySolution(NamedTuple):
    """A batch of fitted stocks. Every field has the replicate as its first axis."""

    theta: Array
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter + 1,) the last for F
    state: Array  # (3, year + 1)
    log_ab: Array  # (2,) of the stock-recruit curve
    log_q: Array  # (series,)

    @property
    def biomass(self) -> Array:
        return self.state[:, BIOMASS]

    @property
    def f(self) -> Array:
        return np.log(self.state[:, BIOMASS, :-1] / self.state[:, ESCAPEMENT, :-1])

    @property
    def catch(self) -> Array:
        return self.state[:, BIOMASS, :-1] - self.state[:, ESCAPEMENT, :-1]

    @property
    def q(self) -> Array:
        return np.exp(self.log_q)

    @property
    def fitted(self) -> Array:
        return self.q[:, :, None] * self.state[:, None, BIOMASS, :-1]


@allocating
def new_workspace(catch: Array, log_index: Array) -> DelayWorkspace:
    series, years = log_index.shape
    state, slope = np.zeros((3, years + 1)), np.zeros((3, years + 1, PARAMETERS))
    curve = np.zeros((2, PARAMETERS + 1))
    rows = np.zeros((PARAMETERS + 1, (series + 1) * years + PARAMETERS))
    return DelayWorkspace(catch, log_index, state, slope, curve, rows, np.zeros(series))


@inlined
def _set_curve(
    theta: Array, kind: int, c: float, spr: float, spr_by_m: float, curve: Array
) -> None:
    """The curve that has this unfished biomass and compensation. `spr` is biomass per recruit."""
    surplus = math.exp(theta[LOG_SURPLUS])
    log_compensation, by_surplus = math.log1p(surplus), surplus / (1.0 + surplus)
    a, b = curve[LOG_A], curve[LOG_B]
    a[LOG_SURPLUS], a[LOG_M], a[VALUE] = by_surplus, -spr_by_m, log_compensation - math.log(spr)
    # First b for an unfished biomass of 1, and its slope.
    if kind == BEVERTON_HOLT:
        b[VALUE], b[LOG_SURPLUS] = theta[LOG_SURPLUS], 1.0
    elif kind == RICKER:
        b[VALUE], b[LOG_SURPLUS] = math.log(log_compensation), by_surplus / log_compensation
    elif kind == SHEPHERD:
        b[VALUE], b[LOG_SURPLUS] = -theta[LOG_SURPLUS] / c, -1.0 / c
    else:
        b[VALUE], b[LOG_SURPLUS] = -log_compensation, -by_surplus
    # In the first two curves b is one over a biomass, and in the others a biomass.
    b[LOG_UNFISHED] = -1.0 if kind in (BEVERTON_HOLT, RICKER) else 1.0
    b[VALUE] += b[LOG_UNFISHED] * theta[LOG_UNFISHED]


@inner
def _open(theta: Array, model: DelayStructure, i: int, work: DelayWorkspace) -> None:
    """Set the stock-recruit curve, and the first year's stock."""
    alpha, rho, m = model.life.alpha[i], model.life.rho[i], math.exp(theta[LOG_M])
    biomass, numbers = per_recruit(0.0, m, alpha, rho, model.life.recruit_weight[i])
    survival = math.exp(-m)
    numbers_by_m = -m * survival * numbers
    biomass_by_m = -m * survival * (alpha * numbers**2 / biomass + rho) / (1.0 - rho * survival)
    _set_curve(theta, model.curve, model.shepherd_c[i], biomass, biomass_by_m, work.curve)
    work.state[BIOMASS, 0] = model.initial_depletion * math.exp(theta[LOG_UNFISHED])
    work.state[NUMBERS, 0] = work.state[BIOMASS, 0] * numbers / biomass
    work.slope[BIOMASS, 0, LOG_UNFISHED] = work.slope[NUMBERS, 0, LOG_UNFISHED] = 1.0
    work.slope[NUMBERS, 0, LOG_M] = numbers_by_m - biomass_by_m


@inlined
def _take_catch(work: DelayWorkspace, t: int, row: int) -> int:
    """Find year t's escapement. A catch that cannot be taken fills a `row` of penalty.

    Returns the next free row.
    """
    state, slope, least = work.state, work.slope, math.exp(-MAX_F)
    biomass, catch = state[BIOMASS, t], work.catch[t]
    capped = catch > (1.0 - least) * biomass
    escaped = state[ESCAPEMENT, t] = least * biomass if capped else biomass - catch
    for j in range(PARAMETERS):
        slope[ESCAPEMENT, t, j] = slope[BIOMASS, t, j] * (1.0 if capped else biomass / escaped)
        work.rows[j, row] = slope[BIOMASS, t, j]
    if not capped:
        return row
    work.rows[VALUE, row] = math.log(catch / ((1.0 - least) * biomass))
    return row + 1


@inlined
def _survive_and_recruit(
    model: DelayStructure, i: int, work: DelayWorkspace, t: int, m: float, b: float
) -> None:
    """Year t + 1: the survivors, a year heavier, and the recruits. Then the slopes of both."""
    state, slope, curve = work.state, work.slope, work.curve
    alpha, rho, weight = model.life.alpha[i], model.life.rho[i], model.life.recruit_weight[i]
    biomass, numbers = state[BIOMASS, t], state[NUMBERS, t]
    born = t + 1 - model.recruitment_age
    source, year = (ESCAPEMENT, born) if born >= 0 else (BIOMASS, 0)
    shape, by_spawners, by_b = elasticities(
        model.curve, b, model.shepherd_c[i], state[source, year]
    )
    recruits = math.exp(curve[LOG_A, VALUE] + shape)
    survival = math.exp(-m) * state[ESCAPEMENT, t] / biomass
    state[BIOMASS, t + 1] = survival * (alpha * numbers + rho * biomass) + weight * recruits
    state[NUMBERS, t + 1] = survival * numbers + recruits
    for j in range(PARAMETERS):
        by_curve = curve[LOG_A, j] + by_b * curve[LOG_B, j]
        new = recruits * (by_curve + by_spawners * slope[source, year, j])
        kept = slope[ESCAPEMENT, t, j] - slope[BIOMASS, t, j] - (m if j == LOG_M else 0.0)
        old_numbers = survival * numbers * (kept + slope[NUMBERS, t, j])
        old_biomass = survival * biomass * (kept + slope[BIOMASS, t, j])
        grown = alpha * old_numbers + rho * old_biomass + weight * new
        slope[BIOMASS, t + 1, j] = grown / state[BIOMASS, t + 1]
        slope[NUMBERS, t + 1, j] = (old_numbers + new) / state[NUMBERS, t + 1]


@inner
def _project(theta: Array, model: DelayStructure, i: int, work: DelayWorkspace) -> int:
    """Run the stock forward, and return how many catches it could not supply."""
    m, b, count = math.exp(theta[LOG_M]), math.exp(work.curve[LOG_B, VALUE]), 0
    for t in range(work.catch.size):
        count = _take_catch(work, t, count)
        _survive_and_recruit(model, i, work, t, m, b)
    return count


@inner
def objective(
    theta: Array,
    model: DelayStructure,
    i: int,
    work: DelayWorkspace,
    gradient: Array,
    hessian: Array,
) -> float:
    _open(theta, model, i, work)
    count, rows = _project(theta, model, i, work), work.rows
    for s in range(work.log_q.size):
        first = count
        for t in range(work.catch.size):
            if not math.isnan(work.log_index[s, t]):
                for j in range(PARAMETERS):
                    rows[j, count] = work.slope[BIOMASS, t, j]
                rows[VALUE, count] = work.log_index[s, t] - math.log(work.state[BIOMASS, t])
                count += 1
        work.log_q[s] = centre(rows, first, count, math.sqrt(model.weight[s]))
    count = add_priors(theta, model.penalty, model.variance[i], rows, count)
    return normal_equations(rows, count, gradient, hessian)


@inner
def _search_from(
    search: Search,
    start: Array,
    model: DelayStructure,
    i: int,
    work: DelayWorkspace,
    out: DelaySolution,
) -> None:
    """Search from one start, and keep the result if it is replicate i's best so far."""
    restart(search, start)
    goes_on, value = True, math.nan
    while goes_on:
        value = objective(search.trial, model, i, work, search.gradient, search.hessian)
        goes_on = advance(search, value)
    capped = False
    for t in range(work.catch.size):
        capped |= work.state[ESCAPEMENT, t] < _NEAR_CAP * math.exp(-MAX_F) * work.state[BIOMASS, t]
    is_optimum = converged(search) or (capped and stalled(search))
    if out.converged[i] and not (is_optimum and value < out.squares[i]):
        return
    out.squares[i], out.converged[i], out.on_bound[i, AT_MAX_F] = value, is_optimum, capped
    for j in range(PARAMETERS):
        out.theta[i, j], out.on_bound[i, j] = search.trial[j], on_bound(search, j)
        copy_into(out.state[i, j], work.state[j])
    out.log_ab[i, LOG_A] = work.curve[LOG_A, VALUE]
    out.log_ab[i, LOG_B] = work.curve[LOG_B, VALUE]
    copy_into(out.log_q[i], work.log_q)


@kernel
def _fit_batch(
    catch: Array, log_index: Array, model: DelayStructure, bounds: Array, out: DelaySolution
) -> None:
    search, start = new_search(PARAMETERS, _TOLERANCE, _MOST_STEPS), np.zeros(PARAMETERS)
    for i in range(catch.shape[0]):
        work = new_workspace(catch[i], log_index[i])
        copy_into(search.lower, bounds[i, 0])
        copy_into(search.upper, bounds[i, 2])
        if not math.isnan(out.theta[i, 0]):
            _search_from(search, out.theta[i], model, i, work, out)
            if bounds[i, 0, LOG_UNFISHED] == bounds[i, 2, LOG_UNFISHED]:
                continue
            if out.converged[i] and not (
                out.on_bound[i, LOG_UNFISHED] or out.on_bound[i, AT_MAX_F]
            ):
                continue
        for larger in _LARGER:
            copy_into(start, bounds[i, 1])
            start[LOG_UNFISHED] += larger
            _search_from(search, start, model, i, work, out)


def fit(
    catch: Array, log_index: Array, model: DelayStructure, bounds: Array, warm: Array
) -> DelaySolution:
    """Fit each replicate, from `warm` unless that is NaN.

    `bounds` are by (replicate, 3, parameter): the lower bounds, a cold start and the upper bounds.
    """
    count, series, years = log_index.shape
    out = DelaySolution(
        theta=warm.copy(),
        squares=np.full(count, np.nan),
        converged=np.zeros(count, dtype=bool),
        on_bound=np.zeros((count, PARAMETERS + 1), dtype=bool),
        state=np.full((count, 3, years + 1), np.nan),
        log_ab=np.full((count, 2), np.nan),
        log_q=np.full((count, series), np.nan),
    )
    _fit_batch(catch, log_index, model, bounds, out)
    return out


def evaluate(model: DelayStructure, catch: Array, log_index: Array, thetas: Array) -> DelaySolution:
    """One replicate's data under each of `thetas`. One that cannot take a catch has failed."""
    count, no_room = len(thetas), np.repeat(thetas[:, None], 3, axis=1)
    catches, log_indices = (np.repeat(part[None], count, axis=0) for part in (catch, log_index))
    solution = fit(catches, log_indices, model.copies(count), no_room, thetas)
    return solution._replace(converged=~solution.on_bound[:, AT_MAX_F])


def log_curves(model: DelayStructure, thetas: Array) -> Array:
    """The ln a and ln b of the stock-recruit curve under each of `thetas`, for one replicate's model."""
    return evaluate(model, np.zeros(1), np.zeros((1, 1)), thetas).log_ab
