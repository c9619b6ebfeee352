"""Find a root for each replicate at once, from Python.

For a single root, call `scipy.optimize.brentq`. SciPy's batched solver does not suit a model of the
whole batch: it needs a closed bracket, and it hands the function only the unsolved elements.
"""

from collections.abc import Callable

import numpy as np

from fishery_math.arrays import Array

_NARROWEST = 1e-15  # a bracket of this relative width holds the root, or a jump across 0
_PROGRESS = 0.7  # unless a step cuts the gap to this share of the last, the next one bisects
_GROWTH, _MOST_GROWTH = 4.0, 8.0  # factors on x for a blind step, and at most for any step


def find_root(
    gap: Callable[[Array], Array],
    low: Array,
    high: Array | float,
    *,
    first: Array | None = None,
    tolerance: float = 1e-13,
    rounds: int = 150,
) -> Array:
    """The x at which `gap` falls through 0, for each element, with 0 <= `low` <= x <= `high`.

    `gap` takes and gives arrays of the shape of `low`. It should be relative, such as SSB over its
    target less 1, since a gap smaller than `tolerance` counts as 0. NaN counts as negative. A gap
    that stays at 0 beyond its root needs a `tolerance` of 0.

    The answer is `low` if the gap is not positive there, and `high` if it is positive throughout. At
    a jump it is the last x with a positive gap. If `high` is infinite, give the `first` x to try,
    and a gap that falls from the start. It stops after so many `rounds`, each of which calls `gap` once.

    The method is inverse quadratic interpolation, safeguarded by bisection. A gap that is only
    ever 1 or -1 makes it plain bisection. An element is held still once it is solved, so that its
    bits do not depend on the others.
    """
    high = np.broadcast_to(high, low.shape)
    x = np.array(high) if first is None else first
    last_x, last_gap = low, gap(low)
    solved = ~(last_gap > tolerance)
    last_slope = earlier_gap = np.full(low.shape, np.nan)
    for _ in range(rounds):
        if solved.all():
            break
        x = np.where(solved, low, x)
        new_gap = gap(x)
        with np.errstate(all="ignore"):
            is_root, is_below = np.abs(new_gap) < tolerance, new_gap > 0.0
            is_flat = np.isinf(high) & (new_gap == last_gap)  # so that no larger x would help
            low, high = np.where(is_root | is_below, x, low), np.where(is_below, high, x)
            solved = solved | is_root | is_flat | (high - low <= _NARROWEST * low)

            slope = (x - last_x) / (new_gap - last_gap)  # of x against the gap
            bend = last_gap * (slope - last_slope) / (new_gap - earlier_gap)
            quadratic, secant = x - new_gap * (slope - bend), x - new_gap * slope
            guess = np.where((quadratic > low) & (quadratic < high), quadratic, secant)

            is_open = np.isinf(high)
            trusted = (guess > low) & (guess < high)
            trusted &= is_open | (np.abs(new_gap) < _PROGRESS * np.abs(last_gap))
            fallback = np.where(is_open, _GROWTH * x, 0.5 * (low + high))
            last_x, last_slope, earlier_gap, last_gap = x, slope, last_gap, new_gap
            x = np.where(trusted, np.minimum(guess, _MOST_GROWTH * x), fallback)
    return low
