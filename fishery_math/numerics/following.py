"""Follow optima that have moved a little, for replicates in lanes.

A Hessian costs as much as several gradients, so only the first round has one. As with a `Search`,
the caller keeps the loop:

    for round_ in range(MOST_ROUNDS):
        if not follow(follower, objective(point.trial, with_hessian=round_ == 0), round_):
            break

Then `follower.best` is the best point that each lane found. Where it has `settled`, that is an
optimum, and the objective's last call was there.
"""

import math
from typing import NamedTuple

from fishery_math.numerics.acceleration import Anderson, accelerate, forget, new_anderson
from fishery_math.numerics.bounded import Point, factorise_free, newton_step, presses, within_bounds
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import Lanes, Mask, Table, in_any_lane, where, zeros

MOST_ROUNDS = 12
_VALUE, _OUTCOME = range(2)
_GOING, _SETTLED, _LOST = 0.0, 1.0, 2.0


class Follower(NamedTuple):
    point: Point  # its Hessian is that of the first trial, and is overwritten with its factor
    tolerance: float  # as a `Search` has
    best: Table
    state: Table
    memory: Anderson


@allocating
def new_follower(point: Point, tolerance: float) -> Follower:
    size = point.trial.size
    return Follower(point, tolerance, zeros(size), zeros(2), new_anderson(size))


@inlined
def settled(follower: Follower) -> Mask:
    return follower.state[_OUTCOME] == _SETTLED


@inner
def _begin(follower: Follower) -> None:
    for j in range(follower.best.size):
        follower.best[j] = follower.point.trial[j]
    follower.state[_VALUE] = math.inf
    solvable = factorise_free(follower.point, follower.point.hessian)
    follower.state[_OUTCOME] = where(solvable, _GOING, _LOST)
    forget(follower.memory)


@inner
def follow(follower: Follower, value: Lanes, round_: int) -> bool:
    """Take the objective at the trial, and return whether any lane wants it at a new one.

    A lane is lost once a trial is no better than the last, or a bound comes into play or out of it.
    """
    if round_ == 0:
        _begin(follower)
    point, state = follower.point, follower.state
    trial, step, going = point.trial, point.step, state[_OUTCOME] == _GOING
    better = sound = going & (value < state[_VALUE])
    for j in range(trial.size):
        follower.best[j] = where(better, trial[j], follower.best[j])
        sound &= ~((point.held[j] > 0.0) ^ presses(point, j))
    fall = newton_step(point, point.hessian)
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
        trial[j] = where(going, within_bounds(point, j, step[j]), follower.best[j])
    return True
