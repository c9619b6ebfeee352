"""Search for the values that meet the targets, and try them again on fresh futures."""

import math

from mse.analyses.tuning.crossing import find_crossing
from mse.analyses.tuning.frontier import best_within_limits, frontier
from mse.analyses.tuning.result import Tuning
from mse.analyses.tuning.trials import Outcome, Point, Trials
from mse.core.places import all_of
from mse.performance.intervals import Measure
from mse.performance.options import Objective


def _agrees(aim: Objective, tuned: Measure, fresh: Measure, limit_only: bool) -> bool:
    """Whether two independent estimates differ by no more than their joint noise."""
    if limit_only and aim.met(fresh.value):
        return True
    lower, upper = sorted((tuned, fresh), key=lambda measure: measure.value)
    noise = math.hypot(lower.high - lower.value, upper.value - upper.low)
    return upper.value - lower.value <= noise + 1e-9 * abs(upper.value)


def _plain(outcome: Outcome) -> dict[str, dict[str, float]]:
    return {c: {"value": m.value, "low": m.low, "high": m.high} for c, m in outcome.items()}


def _caveats(trials: Trials, procedure: str, point: Point, single: bool) -> list[str]:
    notes = []
    for (key, (low, high)), value in zip(trials.bounds.items(), point):
        if not single and min(value - low, high - value) <= 0.01 * (high - low):
            notes.append(f"{key} is at an end of its range. A wider --between may do better.")
    if trials.scenarios > 1:
        notes.append(
            f"A metric with a target is the worst of {trials.scenarios} scenarios. "
            "Any other is their weighted mean."
            if trials.across == "worst"
            else f"Each metric is the weighted mean of {trials.scenarios} scenarios."
        )
    if trials.periods:
        notes.append(f"A target that names no period is of the worst of {all_of(trials.periods)}.")
    if trials.settings > 1:
        notes.append(
            f"{procedure} has {trials.settings} other swept settings, and each metric is that of "
            "the worst. To tune one of them, give its values with --set."
        )
    return notes


def search(trials: Trials, procedure: str, warnings: list[str], maximising: bool) -> Tuning:
    """One key is brought to one target, unless it is `maximising` a metric within that."""
    single = len(trials.bounds) == len(trials.aims) == 1 and not maximising
    point, interval, notes = (
        find_crossing(trials) if single else (best_within_limits(trials), None, [])
    )
    tuned, fresh = trials.at(point), trials.fresh(point)
    doubted = [
        c for c, aim in trials.aims.items() if not _agrees(aim, tuned[c], fresh[c], not single)
    ]
    if doubted:
        notes.append(f"Fresh replicates do NOT confirm {', '.join(doubted)}. Tune on more of them.")
    return Tuning(
        procedure,
        values=dict(zip(trials.bounds, point)),
        interval=interval,
        targets={column: aim.bound for column, aim in trials.aims.items()},
        across=trials.across,
        replicates=trials.replicates,
        tuned=_plain(tuned),
        fresh=_plain(fresh),
        confirmed=not doubted,
        notes=notes + _caveats(trials, procedure, point, single),
        warnings=warnings,
        trials=trials.table(),
        frontier=frontier(trials),
        maximised=trials.maximised,
    )
