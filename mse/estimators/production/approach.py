"""Bring the parameters close to an optimum by treating each year's F as an unknown too.

Below its level at MSY a stock that must supply given catches is unstable, so the sum of squares
lies in a narrow, curved valley along which a search crawls. A stock under given F is stable. Moving
the F's along with the parameters, and matching the catches only in the limit, straightens the
valley (a lifted Newton method).
"""

import math

from mse.estimators.fitting.search import Search, copy_into, newton_step
from mse.estimators.production.model import LOG_K, F, Problem
from mse.estimators.production.objective import objective
from operating_models.compiled import Array, inlined, inner

_ROUNDS = 40
_RELAXATIONS = 0.05, 4.0  # the least and the most that a step is multiplied by
# In logarithms: the longest step in a parameter other than K, and the largest change in anything.
_LONGEST_STEP, _LARGEST_CHANGE = 0.7, 0.8
_UNSTABLE_CURVATURE = 1e7
# It has settled when nothing changes by this much. In an unstable stock no exact search can follow.
_SETTLED, _SETTLED_IF_UNSTABLE = 1e-3, 1e-6


@inner
def _relaxation(step: Array, earlier: Array, relaxation: float) -> float:
    """Aitken's correction for the steady over- or undershoot of Gauss-Newton with large residuals."""
    along = square = 0.0
    for j in range(step.size):
        if j != LOG_K:
            along += earlier[j] * (earlier[j] - step[j])
            square += (earlier[j] - step[j]) ** 2
    if square == 0.0:
        return 1.0
    least, most = _RELAXATIONS
    if along > 0.0:
        return min(max(relaxation * along / square, least), most)
    return min(2.0 * relaxation, most)


@inlined
def _shape_step(search: Search, shear: Array, relaxation: float) -> None:
    """Scale and bound the other parameters' steps, then let K, the valley's wall, follow them."""
    step, theta, longest = search.step, search.trial, _LONGEST_STEP
    for j in range(step.size):
        if j != LOG_K:
            longest = max(longest, abs(relaxation * step[j]))
    pull, step_k = search.gradient[LOG_K], shear[step.size]
    for j in range(step.size):
        if j != LOG_K:
            moved = theta[j] + step[j] * relaxation * _LONGEST_STEP / longest
            step[j] = min(max(moved, search.lower[j]), search.upper[j]) - theta[j]
            pull += search.hessian[LOG_K, j] * step[j]
            step_k -= shear[j] * step[j]
    step_k -= pull / (search.hessian[LOG_K, LOG_K] + 1e-12)
    step[LOG_K] = min(
        max(step_k, search.lower[LOG_K] - theta[LOG_K]), search.upper[LOG_K] - theta[LOG_K]
    )


@inlined
def _move(search: Search, problem: Problem) -> float:
    """Take the step, shortened if it would change any F by much. Returns the largest change."""
    step, level, slope = search.step, problem.stock.level, problem.stock.slope
    change, largest = slope[F, step.size], 0.0
    for j in range(step.size):
        largest = max(largest, abs(step[j]))
        for t in range(change.size):
            change[t] += slope[F, j, t] * step[j]
    for t in range(change.size):
        largest = max(largest, abs(change[t]))
    share = min(1.0, _LARGEST_CHANGE / largest)
    for j in range(step.size):
        search.trial[j] = min(
            max(search.trial[j] + share * step[j], search.lower[j]), search.upper[j]
        )
    for t in range(change.size):
        half = 0.5 * share * change[t]
        level[F, t] *= (1.0 + half) / (1.0 - half)  # exp(), to second order
    return largest


@inlined
def too_unstable(search: Search) -> bool:
    """Whether rounding in K alone would spoil a stock that was made to take each catch in turn."""
    return search.hessian[LOG_K, LOG_K] > _UNSTABLE_CURVATURE


@inner
def approach(search: Search, problem: Problem) -> float:
    """Move `search.trial` and the stock's F until they settle, and return the sum of squares just
    before the last move, or NaN if they do not."""
    relaxation, earlier = 1.0, problem.last_step
    for round_ in range(_ROUNDS):
        value = objective(search.trial, problem, False, search.gradient, search.hessian)
        if not (math.isfinite(value) and newton_step(search)):
            break
        # The first step mostly makes room for new data, and says little about the rate.
        if round_ > 1:
            relaxation = _relaxation(search.step, earlier, relaxation)
        copy_into(earlier, search.step)
        _shape_step(search, problem.shear, relaxation)
        if _move(search, problem) < (_SETTLED_IF_UNSTABLE if too_unstable(search) else _SETTLED):
            return value
    return math.nan
