"""Starting values, bounds and the search, for a batch of replicates."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.likelihood import (
    Problem,
    find_residuals,
    new_problem,
    objective,
)
from mse.estimators.at_age.catch_at_age.model import Observed, Structure
from mse.estimators.at_age.inputs import AgeFit, Inputs, blank_fit
from mse.estimators.fitting.acceleration import Memory, accelerate, forget, new_memory
from mse.estimators.fitting.search import (
    Search,
    advance,
    coast,
    converged,
    copy_into,
    is_settled,
    new_search,
    newton_step,
    on_bound,
    restart,
)
from operating_models.compiled import Array, Flags, inner, kernel
from operating_models.formulas.life import Biology, biology_of
from operating_models.formulas.recruitment import RICKER, SHEPHERD

_USUAL_COMPENSATION = 12.0  # a Beverton-Holt steepness of 0.75
_FIRST_F, _UNSELECTED = 0.25, -12.0
_COASTS, _NEGLIGIBLE_F = 12, 0.005


class Batch(NamedTuple):
    """By replicate."""

    catch: Array
    biology: Biology
    log_index: Array
    fished: Flags
    shepherd_c: Array
    usual_log_a: Array
    cold: Array  # (parameter,) a start that needs no earlier fit
    lower: Array
    upper: Array


def _equilibrium(m: Array, f: Array) -> Array:
    """Numbers per recruit, by (replicate, age)."""
    z = m + f
    numbers = np.exp(z - np.cumsum(z, axis=1))
    numbers[:, -1] /= -np.expm1(-z[:, -1])
    return numbers


def make_batch(
    inputs: Inputs, structure: Structure, compensation: Array | None, c: Array, estimate_m: bool
) -> Batch:
    """The cold start is a stock in equilibrium under a moderate F that yields the mean catch."""
    layout, (count, years, ages) = structure.layout, inputs.catch.shape
    life = Biology(*(np.broadcast_to(part[:, -1], (count, ages)) for part in inputs.biology))
    catch = np.nan_to_num(inputs.catch)
    by_age, by_year = sum(catch.swapaxes(0, 1)) / years + 0.0 * catch[:, 0], catch.sum(axis=2)
    peak = by_age.argmax(axis=1)[:, None]
    # Up to the peak of the catch curve, selectivity is roughly the catch over the survivors.
    pattern = by_age * np.exp(np.cumsum(life.natural_mortality, axis=1)) + 1e-300
    pattern = np.where(
        np.arange(ages) < peak, pattern / np.take_along_axis(pattern, peak, axis=1), 1.0
    )
    pattern = np.clip(pattern, math.exp(_UNSELECTED), 1.0)
    numbers = _equilibrium(life.natural_mortality, _FIRST_F * pattern)
    typical = np.maximum(by_age.sum(axis=1), 1e-300)
    numbers *= (1.3 * typical / (_FIRST_F * numbers * pattern).sum(axis=1))[:, None]
    mature = life.weight * life.maturity * np.exp(-life.natural_mortality * life.m_before_spawning)
    spr0 = (_equilibrium(life.natural_mortality, 0.0 * pattern) * mature).sum(axis=1)
    ssb = np.maximum((numbers * mature).sum(axis=1), 1e-300)
    log_a = np.log(
        (_USUAL_COMPENSATION if compensation is None else compensation) / np.maximum(spr0, 1e-300)
    )

    cold = np.zeros((count, layout.years + 2 * years))
    lower, upper = cold - 1e3, cold + 1e3
    selectivity, blocks = slice(layout.log_m), layout.log_m // layout.per_block
    if structure.logistic:
        cold[:, selectivity] = np.tile(np.column_stack([peak - 1.0, np.full(count, -0.7)]), blocks)
        lower[:, selectivity], upper[:, selectivity] = (
            np.tile([-3, -3], blocks),
            np.tile([ages, 2], blocks),
        )
    else:
        cold[:, selectivity] = np.tile(np.log(pattern[:, : layout.per_block]), blocks)
        caught = np.tile(by_age[:, : layout.per_block] > 0.0, blocks)
        lower[:, selectivity], upper[:, selectivity] = (
            _UNSELECTED,
            np.where(caught, 4.0, _UNSELECTED),
        )
    lower[:, layout.log_m], upper[:, layout.log_m] = (
        (-math.log(5.0), math.log(5.0)) if estimate_m else (0, 0)
    )
    cold[:, layout.log_a] = log_a
    if compensation is not None:
        lower[:, layout.log_a] = upper[:, layout.log_a] = log_a
    crowding = np.log(np.clip(np.exp(log_a) * ssb / numbers[:, 0] - 1.0, 0.5, 1e3))
    crowding = crowding if structure.curve != RICKER else np.log(np.log1p(np.exp(crowding)))
    log_b = np.log(ssb) - crowding / c if structure.curve == SHEPHERD else crowding - np.log(ssb)
    cold[:, layout.log_a + 1] = log_b
    lower[:, layout.log_a + 1], upper[:, layout.log_a + 1] = log_b - 10.0, log_b + 10.0
    cold[:, layout.initial : layout.years] = np.log(numbers[:, 1:])
    cold[:, layout.years :: 2] = np.log(numbers[:, :1])
    relative = np.where(by_year > 0.0, by_year / typical[:, None], 1.0)
    cold[:, layout.years + 1 :: 2] = np.log(_FIRST_F * np.clip(relative, 0.01, 1.5))
    lower[:, layout.years + 1 :: 2], upper[:, layout.years + 1 :: 2] = math.log(1e-9), math.log(5.0)
    fished = ~(inputs.catch == 0.0).all(axis=2)
    c = np.resize(c, count)
    return Batch(
        inputs.catch, inputs.biology, inputs.log_index, fished, c, log_a, cold, lower, upper
    )


def fit(inputs: Inputs, structure: Structure, batch: Batch, earlier: AgeFit | None) -> AgeFit:
    out = blank_fit(inputs, batch.cold.shape[1])
    if earlier is not None:
        known = earlier.theta.shape[1]
        out.theta[:, :known] = np.where(earlier.converged[:, None], earlier.theta, np.nan)
        for position in range(known, out.theta.shape[1], 2):
            # A new year has the last one's recruits, and its F scaled as in a cold start.
            out.theta[:, position : position + 2] = out.theta[:, position - 2 : position]
            out.theta[:, position + 1] += batch.cold[:, position + 1] - batch.cold[:, position - 1]
    _fit_batch(structure, batch, out)
    return out


@kernel
def observed(batch: Batch, i: int) -> Observed:
    life, c = biology_of(batch.biology, i), batch.shepherd_c[i]
    return Observed(
        batch.catch[i], life, batch.log_index[i], batch.fished[i], c, batch.usual_log_a[i]
    )


@inner
def _centre_catchability(theta: Array, problem: Problem) -> None:
    find_residuals(theta, problem)
    for s in range(problem.residuals.shape[0]):
        count = total = 0.0
        for residual in problem.residuals[s]:
            if not math.isnan(residual):
                count, total = count + 1.0, total + residual
        theta[problem.structure.layout.log_q + s] += total / max(count, 1.0)


@inner
def _feels_fishing(problem: Problem) -> bool:
    """With little data the stock can grow without limit, until the likelihood is merely flat."""
    largest = 0.0
    for f in problem.stock.f.flat:
        largest = max(largest, f)
    return largest > _NEGLIGIBLE_F


@inner
def _follow(search: Search, memory: Memory, problem: Problem) -> bool:
    """Reach an optimum that is near on one Hessian, which costs as much as several gradients.

    If that fails, the trial is left at the best point found.
    """
    forget(memory)
    for round_ in range(_COASTS):
        value = objective(search.trial, problem, round_ == 0)
        if (round_ == 0 and not newton_step(search)) or not coast(search, value):
            break
        if is_settled(search):
            return True
        for j in range(search.step.size):
            search.step[j] += search.trial[j]
        accelerate(memory, search.trial, search.step)
        for j in range(search.step.size):
            search.trial[j] = min(max(search.trial[j], search.lower[j]), search.upper[j])
    restart(search, search.best)
    return False


@kernel
def _fit_batch(structure: Structure, batch: Batch, out: AgeFit) -> None:
    layout, size = structure.layout, batch.cold.shape[1]
    search, memory = new_search(size, 1e-9, 300), new_memory(size)
    for i in range(batch.cold.shape[0]):
        problem = new_problem(structure, observed(batch, i), search.gradient, search.hessian)
        copy_into(search.lower, batch.lower[i])
        copy_into(search.upper, batch.upper[i])
        for warm, start in ((True, out.theta[i]), (False, batch.cold[i])):
            if math.isnan(start[0]) or out.converged[i]:
                continue
            restart(search, start)
            _centre_catchability(search.trial, problem)
            followed = warm and _follow(search, memory, problem)
            while not followed and advance(search, objective(search.trial, problem, True)):
                pass
            out.converged[i] = (followed or converged(search)) and _feels_fishing(problem)
        copy_into(out.theta[i], search.trial)
        copy_into(out.log_q[i], search.trial[layout.log_q : layout.initial])
        out.m_multiplier[i] = math.exp(search.trial[layout.log_m])
        out.on_bound[i] = on_bound(search, layout.log_m)
        for y in range(problem.stock.f.shape[0]):
            copy_into(out.numbers[i, y], problem.stock.numbers[y])
            copy_into(out.f[i, y], problem.stock.f[y])
            copy_into(out.selectivity[i, y], problem.stock.selectivity[structure.block[y]])
            out.on_bound[i] |= batch.fished[i, y] and on_bound(search, layout.years + 2 * y + 1)
