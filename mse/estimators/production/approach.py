"""Bring the parameters close to an optimum by treating each year's F as an unknown too.

Below its level at MSY a stock that must supply given catches is unstable, so the sum of squares
lies in a narrow, curved valley along which a search crawls. A stock under given F is stable. Moving
the F's along with the parameters, and matching the catches only in the limit, straightens the
valley (a lifted Newton method).
"""

import math
from typing import NamedTuple

from fishery_math.numerics.bounded import Point, factorise_free, newton_step, within_bounds
from fishery_math.numerics.compiled import allocating, inner
from fishery_math.numerics.lanes import Lanes, Mask, Table, put, where, zeros
from mse.estimators.production.model import LOG_K, F, ProductionWorkspace

_ROUNDS = 40
_RELAXATIONS = 0.05, 4.0  # the least and the most that a step is multiplied by
# In logarithms: the longest step in a parameter other than K, and the largest change in anything.
_LONGEST_STEP, _LARGEST_CHANGE = 0.7, 0.8
_UNSTABLE_CURVATURE = 1e7
# It has settled when nothing changes by this much. In an unstable stock no exact search can follow.
_SETTLED, _SETTLED_IF_UNSTABLE = 1e-3, 1e-6
# Outcomes. In an unstable stock, rounding in K alone would spoil a run that took each catch in turn.
GOING, STABLE, UNSTABLE, LOST = 0.0, 1.0, 2.0, 3.0
_DONE, _RELAXATION = range(2)


class Approach(NamedTuple):
    factor: Table
    earlier: Table  # the last step
    state: Table  # the rounds done, and the relaxation


@allocating
def new_approach(size: int) -> Approach:
    return Approach(zeros(size, size), zeros(size), zeros(2))


@inner
def begin_lane(approach: Approach, lane: int) -> None:
    put(approach.state, _DONE, lane, 0.0)


@inner
def _relaxation(step: Table, earlier: Table, relaxation: Lanes) -> Lanes:
    """Aitken's correction for the steady over- or undershoot of Gauss-Newton with large residuals."""
    along = square = 0.0
    for j in range(step.size):
        if j != LOG_K:
            along += earlier[j] * (earlier[j] - step[j])
            square += (earlier[j] - step[j]) * (earlier[j] - step[j])
    least, most = _RELAXATIONS
    corrected = where(along > 0.0, max(relaxation * along / square, least), 2.0 * relaxation)
    return where(square == 0.0, 1.0, min(corrected, most))


@inner
def _shape_step(point: Point, shear: Table, relaxation: Lanes) -> None:
    """Scale and bound the other parameters' steps, then let K, the valley's wall, follow them."""
    step, theta, longest = point.step, point.trial, _LONGEST_STEP
    for j in range(step.size):
        if j != LOG_K:
            longest = max(longest, abs(relaxation * step[j]))
    pull, step_k = point.gradient[LOG_K], shear[step.size]
    for j in range(step.size):
        if j != LOG_K:
            moved = theta[j] + step[j] * relaxation * _LONGEST_STEP / longest
            step[j] = within_bounds(point, j, moved) - theta[j]
            pull += point.hessian[LOG_K, j] * step[j]
            step_k -= shear[j] * step[j]
    step_k -= pull / (point.hessian[LOG_K, LOG_K] + 1e-12)
    least, most = point.lower[LOG_K] - theta[LOG_K], point.upper[LOG_K] - theta[LOG_K]
    step[LOG_K] = min(max(step_k, least), most)


@inner
def _move(point: Point, work: ProductionWorkspace, going: Mask) -> Lanes:
    """Take the step, shortened if it would change any F by much. Returns the largest change."""
    step, f, slope = point.step, work.stock.level[F], work.stock.slope[F]
    change, largest = slope[step.size], 0.0
    for j in range(step.size):
        largest = max(largest, abs(step[j]))
        for t in range(change.size):
            change[t] += slope[j, t] * step[j]
    for t in range(change.size):
        largest = max(largest, abs(change[t]))
    share = min(1.0, _LARGEST_CHANGE / largest)
    for j in range(step.size):
        moved = within_bounds(point, j, point.trial[j] + share * step[j])
        point.trial[j] = where(going, moved, point.trial[j])
    for t in range(change.size):
        half = 0.5 * share * change[t]
        f[t] *= where(going, (1.0 + half) / (1.0 - half), 1.0)  # exp(), to second order
    return largest


@inner
def come_closer(
    approach: Approach, point: Point, work: ProductionWorkspace, value: Lanes, busy: Mask
) -> Lanes:
    """Take the objective at the F that the stock holds, and move the trial and F. Returns the outcome.

    Once they have settled, `value` stands for the sum of squares after this last move.
    """
    factor, state, size = approach.factor, approach.state, point.trial.size
    for j in range(size):
        for k in range(size):
            factor[j, k] = point.hessian[j, k]
    sound = busy & math.isfinite(value) & factorise_free(point, factor)
    sound &= math.isfinite(newton_step(point, factor))
    # The first step mostly makes room for new data, and says little about the rate.
    corrected = _relaxation(point.step, approach.earlier, state[_RELAXATION])
    state[_RELAXATION], state[_DONE] = where(state[_DONE] > 1.0, corrected, 1.0), state[_DONE] + 1.0
    for j in range(size):
        approach.earlier[j] = point.step[j]
    _shape_step(point, work.shear, state[_RELAXATION])
    largest = _move(point, work, sound)
    unstable = point.hessian[LOG_K, LOG_K] > _UNSTABLE_CURVATURE
    settled = largest < where(unstable, _SETTLED_IF_UNSTABLE, _SETTLED)
    outcome = where(state[_DONE] < _ROUNDS, GOING, LOST)
    return where(sound, where(settled, where(unstable, UNSTABLE, STABLE), outcome), LOST)
