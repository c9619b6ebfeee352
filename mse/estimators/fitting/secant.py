"""Find the F at which a forecast takes a catch, for all replicates at once."""

from collections.abc import Callable

import numpy as np

from fishery_math.arrays import Array

_MAX_F = 3.0  # for a catch that cannot be taken
_TOLERANCE, _MOST_ROUNDS = 1e-10, 60


def f_for_catch(catch_at: Callable[[Array], Array], target: Array) -> Array:
    """By the secant method from below, which on a concave curve reaches the smaller root first."""
    last_f, last_gap, f = np.zeros(target.size), -target, np.full(target.size, 1e-4)
    for _ in range(_MOST_ROUNDS):
        gap = catch_at(f) - target
        moving = (np.abs(gap) > _TOLERANCE * target) & (gap != last_gap) & (target > 0.0)
        if not moving.any():
            break
        slope = np.where(moving, gap - last_gap, 1.0) / np.where(moving, f - last_f, 1.0)
        # Past the peak of the curve, and still short of the catch, the fleet fishes as hard as it can.
        secant = np.where((slope < 0.0) & (gap < 0.0), _MAX_F, f - gap / slope)
        last_f, last_gap, f = f, gap, np.where(moving, np.clip(secant, 0.0, _MAX_F), f)
    return np.where(target > 0.0, f, 0.0)
