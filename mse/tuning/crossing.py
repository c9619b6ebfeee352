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
_NEAR = 0.01  # of the target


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


def _brackets(trials: Trials, scan: list[Point]) -> list[tuple[Point, Point]]:
    """Neighbours on either side of the target, with the one that meets it first."""
    return [
        (a, b) if trials.meets(a) else (b, a)
        for a, b in itertools.pairwise(scan)
        if trials.meets(a) != trials.meets(b)
    ]


def _out_of_reach(trials: Trials, scan: list[Point], turns: bool) -> InputError:
    [(key, (low, high))], [(column, aim)] = trials.bounds.items(), trials.aims.items()
    values = [trials.at(point)[column].value for point in scan]
    side = "above" if min(values) > aim.bound else "at or below"
    if min(values) == max(values):
        cure = f"{key} makes no difference to it here."
    elif turns:
        cure = "It is not monotonic: narrow --between to where it comes nearest."
    else:
        cure = "Widen --between on the side where it comes nearest."
    return InputError(
        f"The target {column} = {aim.bound:g} is outside the bracket: for {key} from {low:g} "
        f"to {high:g} it stays {side} the target ({_listed(trials, scan, column)}). {cure}"
    )


def _jump(trials: Trials, column: str, good: Point, bad: Point) -> list[str]:
    """A note if even the nearest value leaves the metric well short of its target."""
    measure, beyond = trials.at(good)[column], trials.at(bad)[column]
    target = trials.aims[column].bound
    slack = _NEAR * abs(target)
    if measure.low - slack <= target <= measure.high + slack:
        return []
    step = f"from {measure.value:.4g} to {beyond.value:.4g}"
    return [f"{column} jumps past the target, {step}. This value is on the safe side."]


def find_crossing(trials: Trials) -> Crossing:
    [(key, (low, high))], [column] = trials.bounds.items(), trials.aims
    scan = sorted({trials.nearest([value]) for value in np.linspace(low, high, _SCAN)})
    turns = _turns([trials.at(point)[column] for point in scan])
    if not (brackets := _brackets(trials, scan)):
        raise _out_of_reach(trials, scan, turns)
    (good, bad), *later = (_bisect(trials, *ends, _TOLERANCE * (high - low)) for ends in brackets)
    notes = [f"{column} is not monotonic in {key}: it is {_listed(trials, scan, column)}."] * turns
    if later:
        others = ", ".join(f"{point[0]:.6g}" for point, _ in later)
        notes.append(f"The target is also crossed at {others}. This is the lowest crossing.")
    interval = _edge(trials, column, good, -1), _edge(trials, column, good, 1)
    return Crossing(good, interval, notes + _jump(trials, column, good, bad))
