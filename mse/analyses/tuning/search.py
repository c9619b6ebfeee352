"""Search for the values that meet the targets, and try them again on fresh futures."""

import math
from collections.abc import Iterator

from mse.analyses.tuning.crossing import find_crossing
from mse.analyses.tuning.frontier import best_within_limits, frontier
from mse.analyses.tuning.result import Tuning
from mse.analyses.tuning.trials import Outcome, Point, Trials
from mse.core.diagnostics import Diagnostic, in_words, note, warning
from mse.core.places import all_of
from mse.performance.intervals import Measure
from mse.performance.options import Objective

_AT_AN_END = 0.01  # of a key's range


def _agrees(aim: Objective, tuned: Measure, fresh: Measure, limit_only: bool) -> bool:
    """Whether two independent estimates differ by no more than their joint noise."""
    if limit_only and aim.met(fresh.value):
        return True
    lower, upper = sorted((tuned, fresh), key=lambda measure: measure.value)
    noise = math.hypot(lower.high - lower.value, upper.value - upper.low)
    return upper.value - lower.value <= noise + 1e-9 * abs(upper.value)


def _plain(outcome: Outcome) -> dict[str, dict[str, float]]:
    return {c: {"value": m.value, "low": m.low, "high": m.high} for c, m in outcome.items()}


def _diagnose(trials: Trials, procedure: str, point: Point, single: bool) -> Iterator[Diagnostic]:
    """Say where the answer lies at an end of a range, and what each metric was taken over."""
    for (key, (low, high)), value in zip(trials.bounds.items(), point):
        if not single and min(value - low, high - value) <= _AT_AN_END * (high - low):
            text = f"{key} is at an end of its range. A wider --between may do better."
            yield note("at_end_of_range", text)
    if trials.scenarios > 1:
        yield note(
            "across_scenarios",
            f"A metric with a target is the worst of {trials.scenarios} scenarios. "
            "Any other is their weighted mean."
            if trials.across == "worst"
            else f"Each metric is the weighted mean of {trials.scenarios} scenarios.",
        )
    if trials.periods:
        text = f"A target that names no period is of the worst of {all_of(trials.periods)}."
        yield note("across_periods", text)
    if trials.settings > 1:
        yield note(
            "across_settings",
            f"{procedure} has {trials.settings} other swept settings, and each metric is that of "
            "the worst. To tune one of them, give its values with --set.",
        )


def search(trials: Trials, procedure: str, warnings: list[str], maximising: bool) -> Tuning:
    """Bring one key to one target, or else maximise a metric within the targets.

    `warnings` are those of the study, as they are shown.
    """
    single = len(trials.bounds) == len(trials.aims) == 1 and not maximising
    point, interval, diagnostics = (
        find_crossing(trials) if single else (best_within_limits(trials), None, [])
    )
    tuned, fresh = trials.at(point), trials.fresh(point)
    unconfirmed = [
        c for c, aim in trials.aims.items() if not _agrees(aim, tuned[c], fresh[c], not single)
    ]
    if unconfirmed:
        text = f"Fresh replicates do NOT confirm {', '.join(unconfirmed)}. Tune on more of them."
        diagnostics.append(warning("not_confirmed", text))
    diagnostics += _diagnose(trials, procedure, point, single)
    return Tuning(
        procedure,
        values=dict(zip(trials.bounds, point)),
        interval=interval,
        targets={column: aim.bound for column, aim in trials.aims.items()},
        across=trials.across,
        replicates=trials.replicates,
        tuned=_plain(tuned),
        fresh=_plain(fresh),
        confirmed=not unconfirmed,
        notes=in_words(diagnostics),
        warnings=warnings,
        trials=trials.table(),
        frontier=frontier(trials),
        maximised=trials.maximised,
    )
