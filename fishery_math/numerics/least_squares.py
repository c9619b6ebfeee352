"""A bounded Levenberg-Marquardt search that any compiled estimator can drive.

Numba cannot cache a solver that is handed a function, so the caller keeps the loop:

    restart(search, start)
    while advance(search, objective(search.trial, search.gradient, search.hessian)):
        pass

The objective fills in its gradient and a positive semi-definite stand-in for its Hessian (for a
sum of squares, Gauss-Newton's). Its last call is always at the solution, which is `search.trial`.
Parameters should be of similar scale, such as logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.cholesky import back_substitute, factorise
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import Lanes, Mask

_VALUE, _DAMPING, _PREDICTED, _CALLS, _OUTCOME = range(5)
_RUNNING, _CONVERGED, _STALLED, _FAILED = 0.0, 1.0, 2.0, 3.0
LEAST_DAMPING = 1e-9
_LONGEST_STEP = 2.0


class Search(NamedTuple):
    trial: Array
    gradient: Array  # at the trial
    hessian: Array  # at the trial; only its upper triangle is read
    lower: Array
    upper: Array  # equal to `lower` for a fixed parameter
    tolerance: float  # on the further fall in the objective that a full step predicts
    max_calls: int
    best: Array
    best_gradient: Array
    best_hessian: Array
    factor: Array
    step: Array
    state: Array


@allocating
def new_search(size: int, tolerance: float, max_calls: int) -> Search:
    v, m = np.zeros((7, size)), np.zeros((3, size, size))
    return Search(
        v[0],
        v[1],
        m[0],
        v[2],
        v[3],
        tolerance,
        max_calls,
        v[4],
        v[5],
        m[1],
        m[2],
        v[6],
        np.zeros(5),
    )


@inner
def restart(search: Search, start: Array) -> None:
    for j in range(search.trial.size):
        search.trial[j] = min(max(start[j], search.lower[j]), search.upper[j])
    search.state[_VALUE] = math.inf
    search.state[_DAMPING] = LEAST_DAMPING
    search.state[_CALLS] = 0.0
    search.state[_OUTCOME] = _RUNNING


@inner
def converged(search: Search) -> bool:
    return search.state[_OUTCOME] == _CONVERGED


@inner
def stalled(search: Search) -> bool:
    """Whether no step, however short, lowered the objective: a minimum only if it has a corner."""
    return search.state[_OUTCOME] == _STALLED


@inlined
def lies_on_bound(x: Lanes, lower: Lanes, upper: Lanes) -> Mask:
    """A fixed parameter does not count. From Python it takes arrays too."""
    return (lower < upper) & ((x <= lower) | (x >= upper))


@inner
def on_bound(search: Search, j: int) -> bool:
    return lies_on_bound(search.trial[j], search.lower[j], search.upper[j])


@inner
def copy_into(target: Array, source: Array) -> None:
    """Copy a vector. Slice assignment compiles far more slowly."""
    for j in range(source.size):
        target[j] = source[j]


@inner
def advance(search: Search, value: float) -> bool:
    """Take the objective at `search.trial`, and return whether it is wanted at a new one."""
    state = search.state
    if state[_OUTCOME] != _RUNNING:
        return False
    state[_CALLS] += 1.0
    improved = value < state[_VALUE]
    if improved:
        if state[_CALLS] > 1.0:
            gain = (state[_VALUE] - value) / state[_PREDICTED]
            _damp(search, 0.2 if gain > 0.75 else 1.0 if gain > 0.25 else 2.0)
        state[_VALUE] = value
        _accept(search)
    elif state[_CALLS] == 1.0:
        state[_OUTCOME] = _FAILED
        return False
    else:
        _damp(search, 4.0)
    state[_OUTCOME] = _propose(search)
    if state[_OUTCOME] == _RUNNING:
        return True
    copy_into(search.trial, search.best)
    return not improved


@inner
def _accept(search: Search) -> None:
    for j in range(search.trial.size):
        search.best[j], search.best_gradient[j] = search.trial[j], search.gradient[j]
        copy_into(search.best_hessian[j], search.hessian[j])


@inner
def _damp(search: Search, factor: float) -> None:
    damping = search.state[_DAMPING] * factor
    if factor > 1.0:
        # Damping far below the curvature along the last step would change nothing.
        length = 0.0
        for j in range(search.step.size):
            length += search.step[j] ** 2
        damping = max(damping, 0.5 * factor * search.state[_PREDICTED] / max(length, 1e-300))
    search.state[_DAMPING] = max(damping, LEAST_DAMPING)


@inner
def _propose(search: Search) -> float:
    state = search.state
    small = search.tolerance * (1.0 + abs(state[_VALUE]))
    for _ in range(60):
        if _solve(search, state[_DAMPING]):
            expected = _expected_fall(search)
            if expected <= small:
                # Damping alone can make a step small. Only an undamped one shows a minimum.
                if state[_DAMPING] > LEAST_DAMPING and _solve(search, LEAST_DAMPING):
                    if _expected_fall(search) <= small:
                        return _CONVERGED
                    if expected <= 1e-4 * small:
                        return _CONVERGED if _steepest(search) < 1e-3 else _STALLED
                    _solve(search, state[_DAMPING])
                else:
                    return _CONVERGED
            if state[_CALLS] >= search.max_calls:
                return _FAILED
            state[_PREDICTED] = _place_trial(search)
            if state[_PREDICTED] > 0.0:
                return _RUNNING
        state[_DAMPING] = max(10.0 * state[_DAMPING], 1e-6)
    return _FAILED


@inlined
def presses_on_bound(x: Lanes, slope: Lanes, lower: Lanes, upper: Lanes) -> Mask:
    return ((x <= lower) & (slope >= 0.0)) | ((x >= upper) & (slope <= 0.0))


@inner
def _is_held(search: Search, j: int) -> Mask:
    x, slope = search.best[j], search.best_gradient[j]
    return presses_on_bound(x, slope, search.lower[j], search.upper[j])


@inner
def _steepest(search: Search) -> float:
    slope = 0.0
    for j in range(search.step.size):
        if not _is_held(search, j):
            slope = max(slope, abs(search.best_gradient[j]))
    return slope


@inner
def _expected_fall(search: Search) -> float:
    fall = 0.0
    for j in range(search.step.size):
        fall -= 0.5 * search.step[j] * search.best_gradient[j]
    return fall


@inner
def _solve(search: Search, damping: float) -> bool:
    """The damped Newton step in the parameters that no bound holds."""
    factor, step, size = search.factor, search.step, search.step.size
    for j in range(size):
        copy_into(factor[j], search.best_hessian[j])
        factor[j, j] += damping
        step[j] = -search.best_gradient[j]
    for j in range(size):
        if _is_held(search, j):
            for k in range(size):
                factor[j, k] = factor[k, j] = 0.0
            factor[j, j], step[j] = 1.0, 0.0
    if not factorise(factor, size):
        return False
    back_substitute(factor, step, size)
    return math.isfinite(_expected_fall(search))


@inner
def _place_trial(search: Search) -> float:
    """Shorten the step, keep it in bounds, and return the fall that the quadratic model predicts."""
    step, size = search.step, search.step.size
    longest = _LONGEST_STEP
    for j in range(size):
        longest = max(longest, abs(step[j]))
    for j in range(size):
        moved = search.best[j] + step[j] * _LONGEST_STEP / longest
        search.trial[j] = min(max(moved, search.lower[j]), search.upper[j])
        step[j] = search.trial[j] - search.best[j]
    fall = 0.0
    for j in range(size):
        slope = search.best_gradient[j] + 0.5 * search.best_hessian[j, j] * step[j]
        for k in range(j + 1, size):
            slope += search.best_hessian[j, k] * step[k]
        fall -= step[j] * slope
    return fall
