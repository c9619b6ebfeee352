"""Find the highest point of a curve without trusting its slope, from inside any kernel.

    peak = scan(top, ratio, points)
    while not peak.found:
        peak = climb(peak, curve(peak.probe))

It scans a geometric grid down from `top`, then narrows on the best point by golden section. The
answer, `peak.best`, is the best point seen, so a curve may end in a cliff.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inner

_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0


class Peak(NamedTuple):
    probe: float
    best: float
    height: float
    low: float
    high: float
    ratio: float
    remaining: int  # points of the grid
    found: bool


@inner
def scan(top: float, ratio: float, points: int) -> Peak:
    return Peak(top, top, -math.inf, top * ratio ** (points - 1), top, ratio, points, not top > 0.0)


@inner
def climb(peak: Peak, value: float) -> Peak:
    probe, best, height, low, high, ratio, remaining, _ = peak
    if remaining == 0:
        # The worse of the two points becomes an end of the bracket.
        edge, is_low = (best, probe > best) if value > height else (probe, probe < best)
        low, high = (edge, high) if is_low else (low, edge)
    if value > height:
        best, height = probe, value
    if remaining > 1:
        return Peak(probe * ratio, best, height, low, high, ratio, remaining - 1, False)
    if remaining == 1:
        low, high = max(best * ratio, low), min(best / ratio, high)
    probe = best + _GOLDEN * (high - best if high - best > best - low else low - best)
    return Peak(probe, best, height, low, high, ratio, 0, not high - low > 1e-8 * best)


def of_each(curves: Callable[[Array], Array], tops: Array, ratio: float, points: int) -> Array:
    """From Python, for curves that are reckoned together: one probe and one height for each."""
    peaks = [scan(top, ratio, points) for top in tops.tolist()]
    while not all(own.found for own in peaks):
        heights = curves(np.array([own.probe for own in peaks])).tolist()
        peaks = [own if own.found else climb(own, y) for own, y in zip(peaks, heights)]
    return np.array([own.best for own in peaks])
