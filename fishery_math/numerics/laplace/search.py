"""Find each replicate's parameters, by a quasi-Newton search that can start from last year's end."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.arithmetic import dot_in_order
from fishery_math.numerics.compiled import allocating, inner, kernel
from fishery_math.numerics.laplace.marginal import (
    ROUNDING,
    Work,
    load,
    marginal,
    new_work,
    response,
)
from fishery_math.numerics.laplace.program import Program, from_engine, to_engine
from fishery_math.numerics.least_squares import copy_into, solve_free

_LONGEST_STEP = 1.0  # in any parameter
_SHORTEST_SHARE = 1e-5  # of a step
_LEAST_RIDGE, _LARGEST_RIDGE = 1e-6, 1e12  # added to the diagonal of the curvature
_DIFFERENCE = 1e-4  # in a parameter, for the curvature
_MEASURING = 1e-12  # how far the states settle for it
_FINE = 1e-9  # a search to a finer tolerance takes its differences on both sides
# Steps on the carried curvature before it is measured again, and then between two measurements.
_WARM_STEPS, _STEPS, _MEASUREMENTS = 25, 100, 4
# Where a variance has run to nothing, rounding can keep a search from a finer tolerance than this.
# It is 0.003 standard errors from the optimum.
_NEAR_ENOUGH = 1e-5
# The states need to settle only to within this share of what the parameters still have to gain.
_STATES_SHARE, _LOOSEST_STATES = 5e-2, 0.1
# A search has arrived at a known peak if it promises no more than this, and is this near its value.
_ARRIVING, _SAME_VALUE = 1e-3, 2e-3
_MOST_FOLDS, _ACROSS_FOLD = 4, 0.05  # how many a search crosses, and by how much of a parameter


class Solution(NamedTuple):
    """Each field has the replicate as its first axis."""

    theta: Array
    states: Array
    curvature: Array  # (parameter, parameter) of the marginal objective, measured or carried over
    value: Array  # the negative log likelihood
    converged: Flags
    evaluations: Integers


class Aim(NamedTuple):
    tolerance: float
    warm: bool  # whether the start is an earlier optimum
    measured: bool  # whether it has converged only when a curvature that was just measured says so


class _Search(NamedTuple):
    """Where one replicate stands. Its theta and curvature are that replicate's rows of the solution."""

    theta: Array
    states: Array
    curvature: Array
    lower: Array
    upper: Array
    gradient: Array
    step: Array
    trial: Array
    trial_gradient: Array
    expected_change: Array  # in the gradient over the last step, by the curvature
    seen_change: Array  # and in fact
    factor: Array
    following: Array  # (state,) their response to the step
    status: Array  # by the four names below


_VALUE, _UNSETTLED, _EVALUATIONS, _KNOWN_PEAK = range(4)


@inner
def _solve(search: _Search, ridge: float) -> bool:
    return solve_free(
        search.curvature, ridge, search.gradient, search.theta, search.lower, search.upper,
        search.factor, search.step,
    )  # fmt: skip


@inner
def _set_step(search: _Search) -> float:
    """Set the Newton step, and return twice the fall that it promises.

    A curvature that is not positive definite is first made so.
    """
    step, ridge = search.step, 0.0
    while not _solve(search, ridge):
        ridge = max(4.0 * ridge, _LEAST_RIDGE)
        if not ridge < _LARGEST_RIDGE:
            return math.nan
    if ridge > 0.0:
        for j in range(step.size):
            search.curvature[j, j] += 2.0 * ridge
        _solve(search, 0.0)
    return -dot_in_order(step, search.gradient)


@inner
def _evaluate(work: Work, search: _Search, share: float, tolerance: float) -> tuple[float, float]:
    """Evaluate the trial, starting the states from `share` of their response to the step."""
    states = work.states
    for j in range(states.size):
        states[j] = search.states[j] + share * search.following[j]
    search.status[_EVALUATIONS] += 1.0
    return marginal(work, search.trial, tolerance, search.trial_gradient)


@inner
def _accept(work: Work, search: _Search, value: float, unsettled: float) -> None:
    copy_into(search.theta, search.trial)
    copy_into(search.gradient, search.trial_gradient)
    copy_into(search.states, work.states)
    search.status[_VALUE], search.status[_UNSETTLED] = value, unsettled


@inner
def _evaluate_here(work: Work, search: _Search, tolerance: float) -> bool:
    """Evaluate where the search stands."""
    copy_into(search.trial, search.theta)
    value, unsettled = _evaluate(work, search, 0.0, tolerance)
    if not math.isnan(value):
        _accept(work, search, value, unsettled)
    return not math.isnan(value)


@inner
def _update_curvature(search: _Search) -> None:
    """Update the curvature from the step to the trial: BFGS, with Powell's damping."""
    step, expected, seen = search.step, search.expected_change, search.seen_change
    for j in range(step.size):
        step[j] = search.trial[j] - search.theta[j]
        seen[j] = search.trial_gradient[j] - search.gradient[j]
    for j in range(step.size):
        expected[j] = dot_in_order(search.curvature[j], step)
    along_expected, along_seen = dot_in_order(step, expected), dot_in_order(step, seen)
    if not along_expected > 0.0:
        return
    if along_seen < 0.2 * along_expected:
        trust = 0.8 * along_expected / (along_expected - along_seen)
        for j in range(step.size):
            seen[j] = trust * seen[j] + (1.0 - trust) * expected[j]
        along_seen = 0.2 * along_expected
    for j in range(step.size):
        gained, lost = seen[j] / along_seen, expected[j] / along_expected
        for k in range(step.size):
            search.curvature[j, k] += gained * seen[k] - lost * expected[k]


@inner
def _shorten(search: _Search) -> None:
    """Keep the step within the bounds and of a moderate length."""
    step, longest = search.step, _LONGEST_STEP
    for j in range(step.size):
        if search.theta[j] <= search.lower[j] and step[j] < 0.0:
            step[j] = 0.0
        if search.theta[j] >= search.upper[j] and step[j] > 0.0:
            step[j] = 0.0
        longest = max(longest, abs(step[j]))
    for j in range(step.size):
        step[j] *= _LONGEST_STEP / longest


@inner
def _advance(work: Work, search: _Search, fall: float, tolerance: float) -> bool:
    """Take as much of the step as lowers the objective."""
    _shorten(search)
    response(work, search.step, search.following)
    settled = _STATES_SHARE * max(tolerance, min(0.1 * fall, _LOOSEST_STATES))
    share, start, slope = 1.0, search.status[_VALUE], dot_in_order(search.gradient, search.step)
    while share > _SHORTEST_SHARE:
        for j in range(search.step.size):
            moved = search.theta[j] + share * search.step[j]
            search.trial[j] = min(max(moved, search.lower[j]), search.upper[j])
        value, unsettled = _evaluate(work, search, share, settled)
        noise = ROUNDING * abs(start) + unsettled + search.status[_UNSETTLED]
        if value <= start + 1e-4 * share * slope + noise:
            _update_curvature(search)
            _accept(work, search, value, unsettled)
            return True
        # The lowest point of the parabola through what is known, if that is not too far back.
        best = -0.5 * slope * share / (value - start - slope * share)
        share *= min(best, 0.5) if best > 0.1 else 0.1
    return False


@inner
def _is_at_known_peak(search: _Search) -> bool:
    return bool(abs(search.status[_VALUE] - search.status[_KNOWN_PEAK]) <= _SAME_VALUE)


@inner
def _descend(work: Work, search: _Search, tolerance: float, steps: int) -> int:
    """Returns how many steps it took to converge, or -1. The last evaluation must be where it stands."""
    for taken in range(steps):
        fall = _set_step(search)
        if fall <= _ARRIVING and _is_at_known_peak(search):
            return taken
        if fall <= tolerance and search.status[_UNSETTLED] > 0.1 * tolerance:
            if not _evaluate_here(work, search, _STATES_SHARE * tolerance):
                break
            fall = _set_step(search)
        if fall <= tolerance:
            return taken
        if math.isnan(fall) or not _advance(work, search, fall, tolerance):
            break
    return -1


@inner
def _add_difference(work: Work, search: _Search, j: int, shift: float, weight: float) -> bool:
    """Add to row j of the curvature the change in the gradient when parameter j is shifted."""
    for k in range(search.theta.size):
        search.step[k] = shift if k == j else 0.0
        search.trial[k] = search.theta[k] + search.step[k]
    response(work, search.step, search.following)
    if math.isnan(_evaluate(work, search, 1.0, _MEASURING)[0]):
        return False
    for k in range(search.theta.size):
        search.curvature[j, k] += weight * (search.trial_gradient[k] - search.gradient[k]) / shift
    return True


@inner
def _measure(work: Work, search: _Search, sides: int) -> bool:
    """Measure the curvature by differences of the exact gradient, and end evaluated at theta."""
    curvature, size = search.curvature, search.theta.size
    if not _evaluate_here(work, search, _MEASURING):
        return False
    for j in range(size):
        for k in range(size):
            curvature[j, k] = 0.0
        if search.lower[j] == search.upper[j]:
            continue
        for side in range(sides):
            shift = _DIFFERENCE if side == 0 else -_DIFFERENCE
            if not _add_difference(work, search, j, shift, 1.0 / sides):
                return False
    for j in range(size):
        for k in range(j):
            fixed = search.lower[j] == search.upper[j] or search.lower[k] == search.upper[k]
            mean = 0.0 if fixed else 0.5 * (curvature[j, k] + curvature[k, j])
            curvature[j, k] = curvature[k, j] = mean
    return _evaluate_here(work, search, _MEASURING)


@inner
def _optimise(work: Work, search: _Search, aim: Aim) -> bool:
    """Search, and return whether it converged."""
    tolerance, warm, measured = aim
    if not _evaluate_here(work, search, _STATES_SHARE * _LOOSEST_STATES):
        return False
    has_ended = _descend(work, search, tolerance, _WARM_STEPS if warm else _STEPS) >= 0
    if has_ended and (not measured or _is_at_known_peak(search)):
        return True
    taken = 0
    for left in range(_MEASUREMENTS, 0, -1):
        if not _measure(work, search, 2 if tolerance < _FINE else 1):
            return False
        if (taken < 0 or left == 1) and _set_step(search) <= _NEAR_ENOUGH:
            return True
        taken = _descend(work, search, tolerance, _STEPS)
        if taken == 0 or (taken > 0 and not measured):
            return True
    return False


@inner
def _cross_fold(work: Work, search: _Search, first_curvature: Array) -> bool:
    """Step downhill from where a search has stuck, whatever that does to the objective.

    Under a mixture the states can have several modes. Where one is about to vanish, its Hessian turns
    singular and the approximation falls without limit. Just beyond, the states drop to a better mode.
    """
    steepest = 0.0
    for j in range(search.theta.size):
        if search.lower[j] < search.upper[j]:
            steepest = max(steepest, abs(search.gradient[j]))
    for j in range(search.theta.size):
        moved = search.theta[j] - _ACROSS_FOLD * search.gradient[j] / steepest
        search.trial[j] = min(max(moved, search.lower[j]), search.upper[j])
        copy_into(search.curvature[j], first_curvature[j])
    value, unsettled = _evaluate(work, search, 0.0, _MEASURING)
    if not math.isnan(value):
        _accept(work, search, value, unsettled)
    return not math.isnan(value)


@inner
def _finish(work: Work, search: _Search) -> None:
    """Take the last step, which is too short to need checking and removes most of the error."""
    _shorten(search)
    for j in range(search.step.size):
        moved = min(max(search.theta[j] + search.step[j], search.lower[j]), search.upper[j])
        search.step[j], search.theta[j] = moved - search.theta[j], moved
    response(work, search.step, search.following)
    for j in range(search.states.size):
        search.states[j] += search.following[j]


@allocating
def _new_search(program: Program, bounds: Array, out: Solution, i: int) -> _Search:
    size, states = out.theta.shape[1], np.zeros(out.states.shape[1])
    to_engine(program, out.states[i], states)
    v = np.zeros((6, size))
    return _Search(
        out.theta[i], states, out.curvature[i], bounds[0, i], bounds[1, i],
        v[0], v[1], v[2], v[3], v[4], v[5], np.zeros((size, size)), np.zeros(states.size),
        np.array([math.nan, 0.0, 0.0, math.nan]),
    )  # fmt: skip


@inner
def _report(program: Program, search: _Search, out: Solution, i: int) -> None:
    from_engine(program, search.states, out.states[i])
    out.value[i] = search.status[_VALUE]
    out.evaluations[i] += int(search.status[_EVALUATIONS])


@kernel
def search_batch(
    program: Program, given: Array, bounds: Array, known_peaks: Array, aim: Aim, out: Solution
) -> None:
    """Start from what `out` holds. `bounds` are by (lower or upper, replicate, parameter).

    A search that arrives at the value of its replicate's known peak ends there, unfinished.
    """
    work = new_work(program)
    for i in range(len(given)):
        load(work, given[i])
        search = _new_search(program, bounds, out, i)
        search.status[_KNOWN_PEAK] = known_peaks[i]
        first_curvature = search.curvature.copy()
        out.converged[i] = _optimise(work, search, aim)
        for _ in range(_MOST_FOLDS if program.has_mixture else 0):
            if out.converged[i] or not _cross_fold(work, search, first_curvature):
                break
            out.converged[i] = _optimise(work, search, aim)
        if out.converged[i]:
            _finish(work, search)
        _report(program, search, out, i)


@kernel
def measure_batch(program: Program, given: Array, bounds: Array, out: Solution) -> None:
    """Settle the states and measure the curvature, at the parameters that `out` holds."""
    work = new_work(program)
    for i in range(len(given)):
        load(work, given[i])
        search = _new_search(program, bounds, out, i)
        out.converged[i] = _measure(work, search, 2)
        _report(program, search, out, i)
