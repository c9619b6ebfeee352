"""Follow optima that have moved a little, for replicates in lanes.

A Hessian costs as much as several gradients, so only the first round has one. As with `search`,
the caller keeps the loop:

    for round_ in range(MOST_ROUNDS):
        if not follow(follower, objective(follower.trial, with_hessian=round_ == 0), round_):
            break

Then `follower.best` is the best point that each lane found. Where it has `settled`, that is an
optimum, and the objective's last call was there.
"""

import math
from typing import NamedTuple

from mse.estimators.fitting.acceleration import Memory, accelerate, forget, new_memory
from mse.estimators.fitting.cholesky import back_substitute, factorise
from mse.estimators.fitting.search import LEAST_DAMPING, presses_on_bound
from operating_models.compiled import allocating, inlined, inner
from operating_models.formulas.arithmetic import dot
from operating_models.formulas.lanes import Lanes, Mask, Table, in_any_lane, where, zeros

MOST_ROUNDS = 12
_VALUE, _OUTCOME = range(2)
_GOING, _SETTLED, _LOST = 0.0, 1.0, 2.0


class Follower(NamedTuple):
    trial: Table
    gradient: Table  # at the trial
    hessian: Table  # at the first trial; its upper triangle is overwritten with its factor
    lower: Table
    upper: Table
    tolerance: float  # as a `Search` has
    best: Table
    step: Table
    held: Table  # 1 for a parameter that pressed on a bound at the first trial
    state: Table
    memory: Memory


@allocating
def new_follower(gradient: Table, hessian: Table, tolerance: float) -> Follower:
    v, memory = zeros(6, gradient.size), new_memory(gradient.size)
    return Follower(
        v[0], gradient, hessian, v[1], v[2], tolerance, v[3], v[4], v[5], zeros(2), memory
    )


@inlined
def settled(follower: Follower) -> Mask:
    return follower.state[_OUTCOME] == _SETTLED


@inlined
def _presses(follower: Follower, j: int) -> Mask:
    x, slope = follower.trial[j], follower.gradient[j]
    return presses_on_bound(x, slope, follower.lower[j], follower.upper[j])


@inner
def _begin(follower: Follower) -> None:
    matrix, size = follower.hessian, follower.trial.size
    for j in range(size):
        held = _presses(follower, j)
        follower.best[j], follower.held[j] = follower.trial[j], where(held, 1.0, 0.0)
        for k in range(size if in_any_lane(held) else 0):
            matrix[j, k], matrix[k, j] = where(held, 0.0, matrix[j, k]), where(held, 0.0, matrix[k, j])
        matrix[j, j] = where(held, 1.0, matrix[j, j] + LEAST_DAMPING)
    follower.state[_VALUE] = math.inf
    follower.state[_OUTCOME] = where(factorise(matrix, size), _GOING, _LOST)
    forget(follower.memory)


@inner
def follow(follower: Follower, value: Lanes, round_: int) -> bool:
    """Take the objective at the trial, and return whether any lane wants it at a new one.

    A lane is lost once a trial is no better than the last, or a bound comes into play or out of it.
    """
    if round_ == 0:
        _begin(follower)
    trial, step, state = follower.trial, follower.step, follower.state
    going = state[_OUTCOME] == _GOING
    better = sound = going & (value < state[_VALUE])
    for j in range(trial.size):
        held = follower.held[j] > 0.0
        follower.best[j] = where(better, trial[j], follower.best[j])
        step[j] = where(held, 0.0, -follower.gradient[j])
        sound &= ~(held ^ _presses(follower, j))
    back_substitute(follower.hessian, step, step.size)
    fall = -0.5 * dot(step, follower.gradient, step.size)
    outcome = where(fall <= follower.tolerance * (1.0 + abs(value)), _SETTLED, _GOING)
    outcome = where(sound & math.isfinite(fall), outcome, _LOST)
    state[_VALUE], state[_OUTCOME] = value, where(going, outcome, state[_OUTCOME])
    going = state[_OUTCOME] == _GOING
    if not in_any_lane(going):
        return False
    for j in range(trial.size):
        step[j] += trial[j]
    accelerate(follower.memory, trial, step, round_)
    for j in range(trial.size):
        within = min(max(step[j], follower.lower[j]), follower.upper[j])
        trial[j] = where(going, within, follower.best[j])
    return True
