"""Search for each replicate's optimum, from last year's solution or from a cold start."""

import math

import numpy as np

from mse.estimators.at_age.catch_at_age.likelihood import (
    Problem,
    find_residuals,
    new_problem,
    objective,
)
from mse.estimators.at_age.catch_at_age.model import Observed, Structure
from mse.estimators.at_age.catch_at_age.start import Batch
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
from operating_models.compiled import Array, allocating, inner, kernel
from operating_models.formulas.life import biology_of

_COASTS = 12  # steps on one Hessian, before a warm start falls back on the full search
_NEGLIGIBLE_F = 0.005
_TOLERANCE, _MOST_STEPS = 1e-9, 300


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


@allocating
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
    search, memory = new_search(size, _TOLERANCE, _MOST_STEPS), new_memory(size)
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
