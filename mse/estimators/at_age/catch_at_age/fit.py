"""Search for each replicate's optimum, from last year's solution or from a cold start."""

import math

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.bounded import (
    Point,
    advance_lane,
    new_point,
    new_searches,
    restart_lane,
    within_bounds,
)
from fishery_math.numerics.compiled import allocating, inner, kernel
from fishery_math.numerics.following import MOST_ROUNDS, Follower, follow, new_follower, settled
from fishery_math.numerics.lanes import (
    WIDTH,
    in_lane,
    load,
    store,
    store_each,
    store_lane,
    where,
)
from fishery_math.numerics.least_squares import (
    Search,
    converged,
    lies_on_bound,
)
from mse.estimators.at_age.catch_at_age.likelihood import (
    Likelihood,
    find_residuals,
    new_likelihood,
    objective,
)
from mse.estimators.at_age.catch_at_age.model import ModelStructure, ObservedTables, ParameterLayout
from mse.estimators.at_age.catch_at_age.start import Batch
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, blank_fit

_NEGLIGIBLE_F = 0.005
_TOLERANCE, _MOST_STEPS = 1e-9, 300
# The attempts, each made for the replicates that those before it have left: to follow last year's
# optimum, to search on from where that ended, and to search from a cold start.
_FOLLOW, _SEARCH_ON, _SEARCH_AFRESH = range(3)


def fit(
    inputs: AgeInputs, structure: ModelStructure, batch: Batch, earlier: AgeFit | None, due: Flags
) -> AgeFit:
    """Fit the replicates that are `due`. The others are left as not converged."""
    out, layout = blank_fit(inputs, batch.cold.shape[1]), structure.layout
    if earlier is not None:
        _carry_forward(earlier, layout, batch.cold, out.theta)
    warm = ~np.isnan(out.theta[:, 0])
    for attempt in (_FOLLOW, _SEARCH_ON, _SEARCH_AFRESH):
        chosen = np.flatnonzero(due & ~out.converged & (warm | (attempt == _SEARCH_AFRESH)))
        if attempt == _SEARCH_AFRESH:
            out.theta[chosen] = batch.cold[chosen]
        if chosen.size:
            is_one = attempt == _SEARCH_AFRESH and _are_alike(batch, chosen)
            attempt_fits(attempt, structure, batch, out, chosen[:1] if is_one else chosen)
            if is_one:
                for part in out:
                    part[chosen] = part[chosen[0]]
            # With little data the stock can grow without limit, until the likelihood is merely flat.
            out.converged[:] &= out.f.max(axis=(1, 2)) > _NEGLIGIBLE_F
    bounded = lies_on_bound(out.theta, batch.lower, batch.upper)
    f_bounded = (bounded[:, layout.fishing] & (batch.fished > 0.0)).any(axis=1)
    return out._replace(
        log_q=out.theta[:, layout.log_q : layout.initial].copy(),
        on_bound=bounded[:, layout.log_m] | f_bounded,
        m_multiplier=np.exp(out.theta[:, layout.log_m].copy()),
    )


def _are_alike(batch: Batch, chosen: Integers) -> bool:
    """Whether one search serves for all, as it does while futures have only a real stock's data."""
    catch, biology, *others = batch
    return all(
        np.array_equal(part[chosen[1:]], part[chosen[:-1]], equal_nan=True)
        for part in (catch, *biology, *others)
        if len(part) > 1
    )


def reblocked(fit: AgeFit, layout: ParameterLayout) -> Array:
    """Return the fit's parameters with the blocks of `layout`. New blocks repeat the last."""
    others = layout.years - layout.log_m + 2 * fit.f.shape[1]
    had, position = fit.theta.shape[1] - others, np.arange(layout.log_m)
    last = had - layout.per_block + position % layout.per_block
    return np.hstack([fit.theta[:, np.minimum(position, last)], fit.theta[:, had:]])


def _carry_forward(earlier: AgeFit, layout: ParameterLayout, cold: Array, theta: Array) -> None:
    """A new year has the last one's recruits, and its F scaled as in a cold start."""
    carried = reblocked(earlier, layout)
    known = carried.shape[1]
    theta[:, :known] = np.where(earlier.converged[:, None], carried, np.nan)
    for position in range(known, theta.shape[1], 2):
        theta[:, position : position + 2] = theta[:, position - 2 : position]
        theta[:, position + 1] += cold[:, position + 1] - cold[:, position - 1]


@inner
def load_data(data: ObservedTables, batch: Batch, group: Integers) -> None:
    life = batch.biology
    load(data.catch, batch.catch, group)
    load(data.natural_mortality, life.natural_mortality, group)
    load(data.weight, life.weight, group)
    load(data.catch_weight, life.catch_weight, group)
    load(data.maturity, life.maturity, group)
    load(data.f_before_spawning, life.f_before_spawning, group)
    load(data.m_before_spawning, life.m_before_spawning, group)
    load(data.log_index, batch.log_index, group)
    load(data.fished, batch.fished, group)
    load(data.assumed, batch.assumed, group)


@inner
def store_population(likelihood: Likelihood, out: AgeFit, group: Integers) -> None:
    stock, block = likelihood.stock, likelihood.structure.block
    store(stock.numbers, out.numbers, group)
    store(stock.f, out.f, group)
    for lane in range(group.size):
        for y in range(block.size):
            store_lane(stock.selectivity[block[y]], lane, out.selectivity[group[lane], y])


@inner
def _prepare(point: Point, likelihood: Likelihood) -> None:
    """Bring the trial within its bounds, and centre each catchability on its residuals."""
    theta = point.trial
    for j in range(theta.size):
        theta[j] = within_bounds(point, j, theta[j])
    find_residuals(theta, likelihood)
    for s in range(len(likelihood.residuals)):
        count = total = 0.0
        for y in range(likelihood.residuals.shape[1]):
            residual = likelihood.residuals[s, y]
            count += where(math.isnan(residual), 0.0, 1.0)
            total += where(math.isnan(residual), 0.0, residual)
        theta[likelihood.structure.layout.log_q + s] += total / max(count, 1.0)


@inner
def _follow(follower: Follower, likelihood: Likelihood, out: AgeFit, group: Integers) -> None:
    for round_ in range(MOST_ROUNDS):
        if not follow(follower, objective(follower.point.trial, likelihood, round_ == 0), round_):
            break
    store(follower.best, out.theta, group)
    store_each(settled(follower), out.converged, group)


@allocating
def _search(
    searches: list[Search], point: Point, likelihood: Likelihood, out: AgeFit, group: Integers
) -> None:
    for lane in range(group.size):
        restart_lane(searches[lane], point, lane)
    searching = True
    while searching:
        values, searching = objective(point.trial, likelihood, True), False
        for lane in range(group.size):
            searching |= advance_lane(searches[lane], point, lane, in_lane(values, lane))
    store(point.trial, out.theta, group)
    for lane in range(group.size):
        out.converged[group[lane]] = converged(searches[lane])


@kernel
def attempt_fits(
    attempt: int, structure: ModelStructure, batch: Batch, out: AgeFit, chosen: Integers
) -> None:
    """Make one attempt for the chosen replicates, starting from `out.theta`."""
    likelihood, size = new_likelihood(structure, batch.catch.shape[2]), out.theta.shape[1]
    point = new_point(likelihood.work.gradient, likelihood.work.hessian.matrix)
    follower, lanes = new_follower(point, _TOLERANCE), min(WIDTH, chosen.size)
    searches = new_searches(0 if attempt == _FOLLOW else lanes, size, _TOLERANCE, _MOST_STEPS)
    for first in range(0, chosen.size, WIDTH):
        group = chosen[first : first + WIDTH]
        load_data(likelihood.data, batch, group)
        load(point.lower, batch.lower, group)
        load(point.upper, batch.upper, group)
        load(point.trial, out.theta, group)
        if attempt != _SEARCH_ON:
            _prepare(point, likelihood)
        if attempt == _FOLLOW:
            _follow(follower, likelihood, out, group)
        else:
            _search(searches, point, likelihood, out, group)
        store_population(likelihood, out, group)
