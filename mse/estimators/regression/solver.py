"""Levenberg-Marquardt for a batch of small regressions at once, in plain NumPy.

A model is any function of a batch of parameters, so that models can be put together from parts at
run time. A replicate that has converged is left alone, whatever the others still need.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags

Residuals = Callable[[Array], Array]  # from (replicate, parameter) to (replicate, observation)
_STEP, _ROUNDS = 1e-6, 300  # of the finite differences, and of the search
_LEAST_DAMPING, _FIRST_DAMPING, _STUCK_DAMPING, _MOST_DAMPING = 1e-13, 1e-8, 1e6, 1e9
_EASING, _STIFFENING = 3.0, 8.0  # factors on the damping after a good step, and after any other
# A fit has converged when an undamped step would gain less than this share of its sum of squares.
# Where two parameters cannot be told apart no step may be left to take, and the looser share holds.
_TOLERANCE, _STUCK_TOLERANCE = 1e-10, 1e-5
_PERFECT = 1e-22  # a sum of squares that is only rounding
# A step that gains less than this share of what its linear model promised has overshot. With large
# residuals such steps can cross the optimum to and fro for ever, unless they are damped.
_POOR_GAIN = 0.25


class Solution(NamedTuple):
    """By replicate."""

    theta: Array
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter,)


def _squares(residuals: Array) -> Array:
    return np.nan_to_num((residuals**2).sum(axis=1), nan=np.inf, posinf=np.inf)


def _step(hessian: Array, gradient: Array, free: Flags, damping: Array) -> Array:
    identity = np.eye(gradient.shape[1])
    ridge = (damping * (np.trace(hessian, axis1=1, axis2=2) + 1e-100))[:, None, None] * identity
    matrix = np.where(free[:, :, None] & free[:, None], hessian + ridge, identity)
    return -np.linalg.solve(matrix, np.where(free, gradient, 0.0)[..., None])[..., 0]


def _promised(hessian: Array, gradient: Array, step: Array) -> Array:
    """The fall in the sum of squares if the residuals were linear in the parameters."""
    return -(step * (2.0 * gradient + (hessian * step[:, None]).sum(axis=2))).sum(axis=1)


def _linearised(
    residuals: Residuals, theta: Array, found: Array, varied: Flags, active: Flags
) -> tuple[Array, Array]:
    """The Gauss-Newton Hessian and the gradient, by central differences in the `varied` parameters."""
    slopes = np.zeros((*theta.shape, found.shape[1]))
    for j in np.flatnonzero(varied):
        move = _STEP * np.eye(varied.size)[j]
        slopes[:, j] = (residuals(theta + move) - residuals(theta - move)) / (2 * _STEP)
    slopes = np.where(active[:, None, None] & (np.abs(slopes) < 1e100), slopes, 0.0)
    gradient = (slopes * np.where(active[:, None], found, 0.0)[:, None]).sum(axis=2)
    return (slopes[:, :, None] * slopes[:, None]).sum(axis=3), gradient


def _at_optimum(
    hessian: Array, gradient: Array, free: Flags, squares: Array, stuck: Flags
) -> Flags:
    undamped = _step(hessian, gradient, free, np.full(squares.size, _LEAST_DAMPING))
    fall = -(undamped * gradient).sum(axis=1)
    return (fall <= _TOLERANCE * squares + _PERFECT) | (
        stuck & (fall <= _STUCK_TOLERANCE * squares)
    )


def _next_damping(damping: Array, trusted: Flags) -> Array:
    eased = np.maximum(damping / _EASING, _LEAST_DAMPING)
    return np.where(trusted, eased, np.minimum(damping * _STIFFENING, _MOST_DAMPING))


def minimise(
    residuals: Residuals, start: Array, lower: Array, upper: Array, wanted: Flags
) -> Solution:
    """Fit the `wanted` replicates. Parameters and residuals should be of the order of 1."""
    theta, damping = np.clip(start, lower, upper), np.full(len(start), _FIRST_DAMPING)
    found = residuals(theta)
    active, converged = wanted & np.isfinite(_squares(found)), np.zeros(len(start), dtype=bool)
    varied = np.asarray((lower < upper).any(axis=0))
    for _ in range(_ROUNDS):
        if not active.any():
            break
        squares, stuck = _squares(found), damping > _STUCK_DAMPING
        hessian, gradient = _linearised(residuals, theta, found, varied, active)
        # A parameter on a bound stays there for as long as the slope presses it outward.
        free = ~((theta <= lower) & (gradient >= 0.0)) & ~((theta >= upper) & (gradient <= 0.0))
        converged |= active & _at_optimum(hessian, gradient, free, squares, stuck)
        active &= ~converged & ~stuck

        trial = np.clip(theta + _step(hessian, gradient, free, damping), lower, upper)
        tried = residuals(trial)
        gain = squares - _squares(tried)
        better = active & (gain > 0.0)
        trusted = better & (gain > _POOR_GAIN * _promised(hessian, gradient, trial - theta))
        theta = np.where(better[:, None], trial, theta)
        found = np.where(better[:, None], tried, found)
        damping = _next_damping(damping, trusted)
    on_bound = (lower < upper) & ((theta <= lower) | (theta >= upper))
    return Solution(theta, _squares(found), converged, on_bound)


def best_of(first: Solution, second: Solution, considered: Flags) -> Solution:
    better = (second.converged > first.converged) | (
        (second.converged == first.converged) & (second.squares < first.squares * (1.0 - 1e-8))
    )
    chosen = considered & better
    return Solution._make(
        np.where(chosen.reshape(-1, *[1] * (a.ndim - 1)), b, a) for a, b in zip(first, second)
    )
