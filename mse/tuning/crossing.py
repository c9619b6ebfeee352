"""Find the value of one key at which one metric crosses its target."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mse.core.errors import InputError
from mse.performance.intervals import Measure, difference
from mse.results.decisions import within_noise
from mse.tuning.trials import Point, Trials

_SCAN = 7
_TOLERANCE = 2e-4  # of the bracket


class Crossing(NamedTuple):
    point: Point  # on the side that meets the target
    interval: tuple[float, float]  # the values whose own intervals hold the target
    notes: list[str]


def _listed(trials: Trials, points: list[Point], column: str) -> str:
    return "; ".join(f"{trials.at(p)[column].value:.4g} at {p[0]:.6g}" for p in points)


def _turns(measures: list[Measure]) -> bool:
    """Whether the response both rises and falls by more than noise."""
    gaps = [difference(later, first) for first, later in itertools.combinations(measures, 2)]
    return len({gap.value > 0.0 for gap in gaps if not within_noise(gap)}) > 1


def _bisect(trials: Trials, good: Point, bad: Point, tolerance: float) -> tuple[Point, Point]:
    while abs(good[0] - bad[0]) > tolerance:
        middle = trials.nearest([(good[0] + bad[0]) / 2])
        if middle in (good, bad):
            break
        good, bad = (middle, bad) if trials.meets(middle) else (good, middle)
    return good, bad


def _edge(trials: Trials, column: str, point: Point, direction: int) -> float:
    """Going outward from `point`, where the target leaves the metric's interval."""
    target = trials.aims[column].bound

    def outside(at: Point) -> float:
        measure = trials.at(at)[column]
        return max(measure.low - target, target - measure.high)

    onward = sorted(p for p in trials.outcomes if (p[0] - point[0]) * direction >= 0)[::direction]
    for near, far in itertools.pairwise(onward):
        if outside(near) > 0.0:
            return near[0]
        if outside(far) > 0.0:
            return float(np.interp(0.0, [outside(near), outside(far)], [near[0], far[0]]))
    return math.nan  # beyond the bracket


def find_crossing(trials: Trials) -> Crossing:
    ((key, (low, high)),), ((column, aim),) = trials.bounds.items(), trials.aims.items()
    scan = sorted({trials.nearest([value]) for value in np.linspace(low, high, _SCAN)})
    turns, seen = _turns([trials.at(p)[column] for p in scan]), _listed(trials, scan, column)
    notes = [f"{column} is not monotonic in {key}: it is {seen}."] * turns
    brackets = [
        (a, b) if trials.meets(a) else (b, a)
        for a, b in itertools.pairwise(scan)
        if trials.meets(a) != trials.meets(b)
    ]
    if not brackets:
        values = [trials.at(p)[column].value for p in scan]
        side = "above" if min(values) > aim.bound else "at or below"
        cure = (
            f"{key} makes no difference to it here."
            if min(values) == max(values)
            else "It is not monotonic: narrow --between to where it comes nearest."
            if turns
            else "Widen --between on the side where it comes nearest."
        )
        raise InputError(
            f"The target {column} = {aim.bound:g} is outside the bracket: for {key} from {low:g} "
            f"to {high:g} it stays {side} the target ({seen}). {cure}"
        )
    found = [_bisect(trials, *bracket, _TOLERANCE * (high - low)) for bracket in brackets]
    good, bad = found[0]
    if len(found) > 1:
        others = ", ".join(f"{point[0]:.6g}" for point, _ in found[1:])
        notes.append(f"The target is also crossed at {others}. This is the lowest crossing.")
    measure, beyond = trials.at(good)[column], trials.at(bad)[column]
    slack = 0.01 * abs(aim.bound)
    if not measure.low - slack <= aim.bound <= measure.high + slack:
        step = f"from {measure.value:.4g} to {beyond.value:.4g}"
        notes.append(f"{column} jumps past the target, {step}. This value is on the safe side.")
    return Crossing(good, (_edge(trials, column, good, -1), _edge(trials, column, good, 1)), notes)
