"""Fit a model that is written in NumPy to each replicate at once, by least squares.

The model is any function of a batch of parameters, so that it can be put together from parts at run
time. Its slopes are taken by differences, and each replicate has a `least_squares.Search` of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics import least_squares
from fishery_math.numerics.compiled import contiguous, kernel
from fishery_math.numerics.least_squares import (
    Damping,
    advance,
    converged,
    copy_into,
    lies_on_bound,
    restart,
    search_in,
)

Residuals = Callable[[Array], Array]  # from (replicate, parameter) to (replicate, observation)
_DIFFERENCE = 1e-6  # in a parameter, either way
_MOST_CALLS = 300
# A fit has converged when a full step would gain less than this share of its sum of squares.
_TOLERANCE = 1e-10
# A regression's sum of squares may be of any size, and its parameters need not be logarithms, so
# the damping is relative and no step is too long. With large residuals, poor steps can cross the
# optimum to and fro for ever, so they are damped as hard as those that are rejected.
_DAMPING = Damping(
    is_relative=True,
    least=1e-13,
    first=1e-8,
    good=1.0 / 3.0,
    fair=1.0 / 3.0,
    poor=8.0,
    rejected=8.0,
    longest_step=1e100,
)
_CLEARLY = 1e-8  # the share of the sum of squares by which another optimum must be lower
_STEEPEST = 1e100  # a slope beyond which a difference means nothing


class LeastSquares(NamedTuple):
    """The fit of each replicate, which is the first axis of every field."""

    theta: Array  # (parameter,)
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter,)


def _normal_equations(
    residuals: Residuals, theta: Array, varied: Flags
) -> tuple[Array, Array, Array]:
    """The sum of squares, its gradient and its Gauss-Newton Hessian, by central differences."""
    values = residuals(theta)
    slopes = np.zeros((*theta.shape, values.shape[1]))
    for j in np.flatnonzero(varied):
        shift = _DIFFERENCE * np.eye(varied.size)[j]
        slopes[:, j] = (residuals(theta + shift) - residuals(theta - shift)) / (2.0 * _DIFFERENCE)
    slopes[~(np.abs(slopes) < _STEEPEST)] = 0.0
    gradient = 2.0 * (slopes * values[:, None]).sum(axis=2)
    hessian = 2.0 * (slopes[:, :, None] * slopes[:, None]).sum(axis=3)
    return (values * values).sum(axis=1), gradient, hessian


@kernel
def _advance_each(
    memory: tuple[Array, Array, Array], bounds: Array, objective: tuple[Array, Array, Array],
    first: bool, running: Flags, out: LeastSquares,
) -> None:  # fmt: skip
    """Give each running search its `objective` at `out.theta`, and put its next trial there."""
    vectors, matrices, states = memory
    squares, gradient, hessian = objective
    for i in range(running.size):
        if not running[i]:
            continue
        if squares[i] < out.squares[i]:
            out.squares[i] = squares[i]
        search = search_in(vectors[i], matrices[i], states[i], _TOLERANCE, _MOST_CALLS, _DAMPING)
        if first:
            copy_into(search.lower, bounds[0, i])
            copy_into(search.upper, bounds[1, i])
            restart(search, out.theta[i])
        copy_into(search.gradient, gradient[i])
        for j in range(search.gradient.size):
            copy_into(search.hessian[j], hessian[i, j])
        running[i] = advance(search, squares[i])
        out.converged[i] = converged(search)
        copy_into(out.theta[i], search.trial)


def minimise(
    residuals: Residuals, start: Array, lower: Array, upper: Array, chosen: Flags
) -> LeastSquares:
    """Fit the `chosen` replicates. Parameters and residuals should be of the order of 1."""
    count, size = start.shape
    memory = (
        np.zeros((count, least_squares.VECTORS, size)),
        np.zeros((count, least_squares.MATRICES, size, size)),
        np.zeros((count, least_squares.NUMBERS)),
    )
    theta, bounds = contiguous(np.clip(start, lower, upper)), contiguous(np.stack([lower, upper]))
    out = LeastSquares(
        theta, np.full(count, np.inf), np.zeros(count, dtype=bool), np.zeros(theta.shape, bool)
    )
    varied, running, first = np.asarray((lower < upper).any(axis=0)), chosen.copy(), True
    while running.any():
        objective = _normal_equations(residuals, theta, varied)
        _advance_each(memory, bounds, objective, first, running, out)
        first = False
    return out._replace(on_bound=np.asarray(lies_on_bound(theta, lower, upper)))


def best_of(first: LeastSquares, second: LeastSquares, considered: Flags) -> LeastSquares:
    """The first fit, but for those `considered` replicates in which the second is clearly better."""
    is_lower = second.squares < first.squares * (1.0 - _CLEARLY)
    better = np.where(first.converged == second.converged, is_lower, second.converged) & considered
    return LeastSquares._make(
        np.where(better.reshape(-1, *[1] * (a.ndim - 1)), b, a) for a, b in zip(first, second)
    )
