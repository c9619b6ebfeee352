"""Find the value of one key at which one metric crosses its target."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mse.analyses.tuning.trials import Point, Trials, in_figures, steered_by
from mse.core.diagnostics import Diagnostic, note
from mse.core.errors import InputError
from mse.performance.intervals import Measure, difference
from mse.results.decisions import within_noise

_SCAN = 7
_FINEST, _COARSEST = 2e-4, 0.01  # of the range: how closely a crossing is placed
_HIDDEN = 0.25  # of the half-width of a 95% interval, or half a standard error
_NEAR = 0.01  # of the target


class Crossing(NamedTuple):
    point: Point  # on the side that meets the target
    interval: tuple[float, float]  # the values whose own intervals hold the target
    diagnostics: list[Diagnostic]


def _listed(trials: Trials, points: list[Point], column: str) -> str:
    return "; ".join(f"{in_figures(trials.at(p)[column])} at {p[0]:.6g}" for p in points)


def _turns(measures: list[Measure]) -> bool:
    """Whether the response both rises and falls by more than noise."""
    gaps = [difference(later, first) for first, later in itertools.combinations(measures, 2)]
    return len({gap.value > 0.0 for gap in gaps if not within_noise(gap)}) > 1


def _resolution(trials: Trials, column: str, good: Point, bad: Point) -> float:
    """How near two values must be for the noise to hide the difference between them.

    It is a share of the uncertainty in the value, which is the metric's over its slope.
    """
    [(low, high)] = trials.bounds.values()
    ends = [trials.at(point)[column] for point in (good, bad)]
    noise = min((end.high - end.low) / 2.0 for end in ends)
    hidden = _HIDDEN * noise / abs(ends[0].value - ends[1].value) * abs(good[0] - bad[0])
    return min(hidden, _COARSEST * (high - low)) if hidden > 0.0 else 0.0


def _likely_share(trials: Trials, column: str, good: Point, bad: Point) -> float:
    """How far from `good` to `bad` the target lies, on a parabola through the nearest other trial."""
    shares = {point: (point[0] - good[0]) / (bad[0] - good[0]) for point in trials.outcomes}
    nearest = sorted(shares, key=lambda point: abs(shares[point] - 0.5))[:3]
    gaps = [trials.at(point)[column].value - trials.aims[column].bound for point in nearest]
    if not (np.isfinite(gaps).all() and all(gaps)):  # at the target itself, it may be level
        return 0.5
    roots = np.roots(np.polyfit([shares[point] for point in nearest], gaps, len(nearest) - 1))
    within = [float(root.real) for root in roots if not root.imag and 0.0 < root.real < 1.0]
    return within[0] if within else 0.5


def _next_value(trials: Trials, column: str, good: Point, bad: Point, margin: float) -> float:
    """Choose a value near the likely crossing, but toward the farther end, so as to bring that in."""
    share = _likely_share(trials, column, good, bad)
    least = min(margin / abs(bad[0] - good[0]), 0.5)
    share += math.copysign(0.5 * least, 0.5 - share)
    return good[0] + min(max(share, least), 1.0 - least) * (bad[0] - good[0])


def _narrow(trials: Trials, column: str, good: Point, bad: Point) -> tuple[Point, Point]:
    """Close in on a crossing until noise hides the rest. With none, or at a jump, go much closer.

    Each trial is a whole simulation and the metric may be a step function. So the search stops by the
    metric's interval, and keeps to values that the key can take, which no library's root finder does.
    """
    [(low, high)], target, widths = trials.bounds.values(), trials.aims[column].bound, list[float]()
    finest = _FINEST * (high - low)
    while (width := abs(good[0] - bad[0])) > finest:
        measure = trials.at(good)[column]
        enough = max(_resolution(trials, column, good, bad), finest)
        if width <= enough and measure.low <= target <= measure.high:
            break
        # At a jump or a sharp bend, halving is surer.
        middle, is_slow = (good[0] + bad[0]) / 2, len(widths) > 1 and width > widths[-2] / 2
        value = middle if is_slow else _next_value(trials, column, good, bad, 0.9 * enough)
        untried = [p for p in map(trials.nearest, ([value], [middle])) if p not in (good, bad)]
        if not untried:
            break
        good, bad = (untried[0], bad) if trials.meets(untried[0]) else (good, untried[0])
        widths.append(width)
    return good, bad


def _edge(trials: Trials, column: str, point: Point, direction: int) -> float:
    """Going outward from `point`, where the target leaves the metric's interval."""
    target = trials.aims[column].bound
    if trials.at(point)[column].yearly:  # whole years cross the target between two of them
        target = math.floor(target) + 0.5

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
    values = [steered_by(trials.at(point)[column], aim) for point in scan]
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


def _diagnose_jump(trials: Trials, column: str, good: Point, bad: Point) -> list[Diagnostic]:
    """Give a note if even the nearest value leaves the metric well short of its target."""
    measure, beyond = trials.at(good)[column], trials.at(bad)[column]
    target = trials.aims[column].bound
    slack = _NEAR * abs(target)
    if measure.low - slack <= target <= measure.high + slack:
        return []
    step = f"from {in_figures(measure)} to {in_figures(beyond)}"
    return [
        note("jump", f"{column} jumps past the target, {step}. This value is on the safe side.")
    ]


def find_crossing(trials: Trials) -> Crossing:
    """Scan the key's range, and narrow each bracket that holds the target."""
    [(key, (low, high))], [column] = trials.bounds.items(), trials.aims
    scan = sorted({trials.nearest([value]) for value in np.linspace(low, high, _SCAN)})
    turns = _turns([trials.at(point)[column] for point in scan])
    if not (brackets := _brackets(trials, scan)):
        raise _out_of_reach(trials, scan, turns)
    (good, bad), *later = (_narrow(trials, column, *ends) for ends in brackets)
    notes = []
    if turns:
        text = f"{column} is not monotonic in {key}: it is {_listed(trials, scan, column)}."
        notes.append(note("not_monotonic", text))
    if later:
        others = ", ".join(f"{point[0]:.6g}" for point, _ in later)
        text = f"The target is also crossed at {others}. This is the lowest crossing."
        notes.append(note("several_crossings", text))
    interval = _edge(trials, column, good, -1), _edge(trials, column, good, 1)
    return Crossing(good, interval, notes + _diagnose_jump(trials, column, good, bad))
