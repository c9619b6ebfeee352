"""The bounded Levenberg-Marquardt search that every fit by least squares drives.

Numba cannot cache a solver that is handed a function, so the caller keeps the loop:

    restart(search, start)
    while advance(search, objective(search.trial, search.gradient, search.hessian)):
        pass

The objective fills in its gradient and a positive semi-definite stand-in for its Hessian (for a
sum of squares, Gauss-Newton's). Its last call is always at the solution, which is `search.trial`.
Parameters should be of similar scale, such as logarithms.

`bounded` drives it for replicates in lanes, and `curve_fitting` for a model that is written in NumPy.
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
_MOST_DAMPINGS = 60  # rises, in the search for a step that promises a fall
_GOOD_GAIN, _FAIR_GAIN = 0.75, 0.25  # a step's fall over what the quadratic model predicted
_NO_PROGRESS = 1e-4  # steps that promise under this share of the tolerance end the search
# It has then converged if no slope is above the first, or if it is relative and a full step would gain
# under the second share. That is so where two parameters cannot be told apart.
_LEVEL_SLOPE, _LEVEL_SHARE = 1e-3, 1e-5
_NEGLIGIBLE = (
    1e-12  # a relative tolerance is taken on no less, since a perfect fit has only rounding
)
VECTORS, MATRICES, NUMBERS = 7, 3, 5  # how many of each a search keeps


class Damping(NamedTuple):
    """How a search limits its steps. The damping is added to the diagonal of the Hessian."""

    # Whether the damping is a share of the Hessian's trace, and the tolerance one of the objective.
    # Otherwise the objective should be of the order of 1 or more, as a log likelihood is.
    is_relative: bool
    least: float
    first: float
    # The factors on it after each kind of step.
    good: float
    fair: float
    poor: float
    rejected: float
    longest_step: float  # in any parameter


_STANDARD = Damping(
    is_relative=False,
    least=LEAST_DAMPING,
    first=LEAST_DAMPING,
    good=0.2,
    fair=1.0,
    poor=2.0,
    rejected=4.0,
    longest_step=2.0,
)


class Search(NamedTuple):
    trial: Array
    gradient: Array  # at the trial
    hessian: Array  # at the trial; only its upper triangle is read
    lower: Array
    upper: Array  # equal to `lower` for a fixed parameter
    tolerance: float  # on the further fall in the objective that a full step predicts
    max_calls: int
    damping: Damping
    best: Array
    best_gradient: Array
    best_hessian: Array
    factor: Array
    step: Array
    state: Array  # by the names above, from _VALUE to _OUTCOME


@allocating
def search_in(
    vectors: Array,
    matrices: Array,
    state: Array,
    tolerance: float,
    max_calls: int,
    damping: Damping,
) -> Search:
    """A search that is kept in these arrays, so that it can go on in a later call of a kernel."""
    return Search(
        trial=vectors[0], gradient=vectors[1], hessian=matrices[0], lower=vectors[2], upper=vectors[3],
        tolerance=tolerance, max_calls=max_calls, damping=damping, best=vectors[4],
        best_gradient=vectors[5], best_hessian=matrices[1], factor=matrices[2], step=vectors[6],
        state=state,
    )  # fmt: skip


@allocating
def new_search(size: int, tolerance: float, max_calls: int) -> Search:
    vectors, matrices = np.zeros((VECTORS, size)), np.zeros((MATRICES, size, size))
    return search_in(vectors, matrices, np.zeros(NUMBERS), tolerance, max_calls, _STANDARD)


@inner
def restart(search: Search, start: Array) -> None:
    for j in range(search.trial.size):
        search.trial[j] = min(max(start[j], search.lower[j]), search.upper[j])
    search.state[_VALUE] = math.inf
    search.state[_DAMPING] = search.damping.first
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
    """Whether a parameter that is not fixed is on a bound. From Python it takes arrays too."""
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
            gain, rule = (state[_VALUE] - value) / state[_PREDICTED], search.damping
            fair_or_poor = rule.fair if gain > _FAIR_GAIN else rule.poor
            _damp(search, rule.good if gain > _GOOD_GAIN else fair_or_poor)
        state[_VALUE] = value
        _accept(search)
    elif state[_CALLS] == 1.0:
        state[_OUTCOME] = _FAILED
        return False
    else:
        _damp(search, search.damping.rejected)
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
    if factor > 1.0 and not search.damping.is_relative:
        # Damping far below the curvature along the last step would change nothing.
        length = 0.0
        for j in range(search.step.size):
            length += search.step[j] ** 2
        damping = max(damping, 0.5 * factor * search.state[_PREDICTED] / max(length, 1e-300))
    search.state[_DAMPING] = max(damping, search.damping.least)


@inner
def _propose(search: Search) -> float:
    """Place the next trial, with as much damping as it needs, and return the outcome so far."""
    state, rule = search.state, search.damping
    small = search.tolerance * ((_NEGLIGIBLE if rule.is_relative else 1.0) + abs(state[_VALUE]))
    for _ in range(_MOST_DAMPINGS):
        if _solve(search, state[_DAMPING]):
            expected = _expected_fall(search)
            if expected <= small:
                # Damping alone can make a step small. Only an undamped one shows a minimum.
                if not (state[_DAMPING] > rule.least and _solve(search, rule.least)):
                    return _CONVERGED
                if _expected_fall(search) <= small:
                    return _CONVERGED
                if expected <= _NO_PROGRESS * small:
                    return _CONVERGED if _is_level(search) else _STALLED
                _solve(search, state[_DAMPING])
            if state[_CALLS] >= search.max_calls:
                return _FAILED
            state[_PREDICTED] = _place_trial(search)
            if state[_PREDICTED] > 0.0:
                return _RUNNING
        if rule.is_relative:
            state[_DAMPING] *= rule.rejected
        else:
            state[_DAMPING] = max(10.0 * state[_DAMPING], 1e-6)
    return _FAILED


@inlined
def presses_on_bound(x: Lanes, slope: Lanes, lower: Lanes, upper: Lanes) -> Mask:
    """Whether a parameter is on a bound, and the way downhill leads beyond it."""
    return ((x <= lower) & (slope >= 0.0)) | ((x >= upper) & (slope <= 0.0))


@inner
def solve_free(
    hessian: Array, ridge: float, gradient: Array, x: Array, lower: Array, upper: Array,
    factor: Array, step: Array,
) -> bool:  # fmt: skip
    """Put in `step` Newton's step from x, in the parameters that no bound holds.

    Returns whether there is one: the Hessian, plus `ridge` on its diagonal, must be positive definite.
    """
    for j in range(x.size):
        copy_into(factor[j], hessian[j])
        factor[j, j] += ridge
        step[j] = -gradient[j]
    for j in range(x.size):
        if presses_on_bound(x[j], gradient[j], lower[j], upper[j]):
            for k in range(x.size):
                factor[j, k] = factor[k, j] = 0.0
            factor[j, j], step[j] = 1.0, 0.0
    if not factorise(factor, x.size):
        return False
    back_substitute(factor, step, x.size)
    return True


@inner
def _is_level(search: Search) -> bool:
    """Whether a search that can go no further is at a minimum. Its step must be the undamped one."""
    if search.damping.is_relative:
        return _expected_fall(search) <= _LEVEL_SHARE * abs(search.state[_VALUE])
    for j, slope in enumerate(search.best_gradient):
        is_held = presses_on_bound(search.best[j], slope, search.lower[j], search.upper[j])
        if not is_held and abs(slope) >= _LEVEL_SLOPE:
            return False
    return True


@inner
def _expected_fall(search: Search) -> float:
    fall = 0.0
    for j in range(search.step.size):
        fall -= 0.5 * search.step[j] * search.best_gradient[j]
    return fall


@inner
def _solve(search: Search, damping: float) -> bool:
    """Set the step that has this damping, and return whether there is one."""
    if search.damping.is_relative:
        trace = 1e-100
        for j in range(search.step.size):
            trace += search.best_hessian[j, j]
        damping *= trace
    return solve_free(
        search.best_hessian, damping, search.best_gradient, search.best, search.lower, search.upper,
        search.factor, search.step,
    ) and math.isfinite(_expected_fall(search))  # fmt: skip


@inner
def _place_trial(search: Search) -> float:
    """Shorten the step, keep it in bounds, and return the fall that the quadratic model predicts."""
    step, size = search.step, search.step.size
    longest = limit = search.damping.longest_step
    for j in range(size):
        longest = max(longest, abs(step[j]))
    for j in range(size):
        moved = search.best[j] + step[j] * limit / longest
        search.trial[j] = min(max(moved, search.lower[j]), search.upper[j])
        step[j] = search.trial[j] - search.best[j]
    fall = 0.0
    for j in range(size):
        slope = search.best_gradient[j] + 0.5 * search.best_hessian[j, j] * step[j]
        for k in range(j + 1, size):
            slope += search.best_hessian[j, k] * step[k]
        fall -= step[j] * slope
    return fall
