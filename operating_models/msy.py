"""Find the peak of a stock's yield, which does not depend on how hard its fleets can fish."""

from collections.abc import Callable

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.reference import ReferencePoints

ANY_F = 100.0  # no fish of an age that is fished so hard survives the year
_NO_HIGHER = 1e-6  # a peak that rises by less than this above the end of the curve is none

# From a cap on F, the points at the largest yield under it, and the yield at the cap.
CappedSearch = Callable[[float], tuple[ReferencePoints, Array]]


def _is_on_the_cap(points: ReferencePoints, at_cap: Array) -> Flags:
    return (points.msy > 0.0) & (at_cap >= (1.0 - _NO_HIGHER) * points.msy)


def points_at_the_peak(search: CappedSearch, max_f: float) -> ReferencePoints:
    """Most stocks have their peak below `max_f`, and only the others are searched beyond it.

    A stock whose yield rises with every F has no MSY, and its three points of MSY are NaN.
    """
    within, at_cap = search(max_f)
    if not (on_the_cap := _is_on_the_cap(within, at_cap)).any():
        return within
    beyond, at_cap = search(ANY_F)
    has_no_peak = _is_on_the_cap(beyond, at_cap)
    b_msy, f_msy, msy = (
        np.where(on_the_cap, np.where(has_no_peak, np.nan, far), near)
        for near, far in zip(within[1:], beyond[1:])
    )
    return ReferencePoints(within.unfished, b_msy, f_msy, msy)


def with_a_scale(points: ReferencePoints, largest_b_msy: Array | float) -> ReferencePoints:
    """Where B of MSY is above the largest that data can show, the three sizes are NaN."""
    unfished, b_msy, msy = (
        np.where(points.b_msy > largest_b_msy, np.nan, size)
        for size in (points.unfished, points.b_msy, points.msy)
    )
    return ReferencePoints(unfished, b_msy, points.f_msy, msy)
