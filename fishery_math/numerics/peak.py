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
from fishery_math.numerics.compiled import contiguous, inner, kernel

_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0
_NARROWEST = 1e-8  # relative: any nearer to a smooth peak, the heights differ only by rounding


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
    """A search whose grid has this many `points`, each `ratio` times the one before."""
    return Peak(top, top, -math.inf, top * ratio ** (points - 1), top, ratio, points, not top > 0.0)


@inner
def climb(peak: Peak, value: float) -> Peak:
    """The search after it has seen the curve's `value` at `peak.probe`."""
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
    return Peak(probe, best, height, low, high, ratio, 0, not high - low > _NARROWEST * best)


@kernel
def _climb_each(peaks: Array, heights: Array) -> None:
    """Each row of `peaks` holds the fields of one `Peak`."""
    for i, row in enumerate(peaks):
        peak = Peak(row[0], row[1], row[2], row[3], row[4], row[5], int(row[6]), row[7] != 0.0)
        if not peak.found:
            peak = climb(peak, heights[i])
            row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = peak


def of_each(curves: Callable[[Array], Array], tops: Array, ratio: float, points: int) -> Array:
    """The peak of each replicate's curve, from Python. `curves` gives one height for each probe."""
    peaks = np.array([scan(top, ratio, points) for top in tops.tolist()], dtype=float)
    columns = dict(zip(Peak._fields, peaks.T))
    while not columns["found"].all():
        _climb_each(peaks, contiguous(curves(columns["probe"].copy())))
    return columns["best"].copy()
