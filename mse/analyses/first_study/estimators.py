"""Choose the assessment that a first study repeats every year, and how many futures it can afford."""

from typing import NamedTuple

import numpy as np

from mse.analyses.first_study.draft import reason
from mse.analyses.first_study.pilot import Pilot
from mse.core.errors import InputError
from mse.scenario.keys import Table

MOST_FUTURES = 1000
_FEWEST_FUTURES = 400  # a risk of 5% is then known to about 2 points
_TARGET_SECONDS, _MOST_SECONDS = 100.0, 480.0  # of one core, for the whole run
_PILOT_SHARE, _PILOT_FUTURES = 0.05, (10, 100)  # of that target, within these
_MOST_FAILURES = 0.02
_FARTHEST = 3.0  # the factor by which a first estimate may miss, and still be of the same stock
# Microseconds of one fit for each year of data: alone, and for each age and each pair of ages. They are
# counted and not timed, so that the same data always give the same study.
_COSTS = {
    "production": (2.0, 0.0, 0.0),
    "spict": (50.0, 0.0, 0.0),
    "xsa": (0.0, 1.0, 0.0),
    "catch_at_age": (0.0, 6.0, 0.0),
    "sam": (0.0, 0.0, 1.3),
}


class EstimatorChoice(NamedTuple):
    estimator: Table | None  # None if there is none that works
    futures: int
    rejected: list[str]  # why each better one is not used


def _seconds_a_future(pilot: Pilot, method: str, procedures: int) -> float:
    timeline, ages = pilot.cases[0].timeline, pilot.worlds[0].start.setup.dimensions.ages
    each = np.polyval(_COSTS[method][::-1], 0 if ages is None else ages.size)
    fits = len(pilot.apart) * procedures * timeline.horizon
    years = timeline.history + timeline.horizon / 2
    return float(1e-6 * each * years * fits)


def _fault(pilot: Pilot, procedure: Table, seconds: float) -> str:
    """Why a procedure's estimator will not do, as a pilot shows. It is empty if it will."""
    futures = int(np.clip(_PILOT_SHARE * _TARGET_SECONDS / seconds, *_PILOT_FUTURES))
    try:
        turns = pilot.project(procedure, futures)
    except InputError as error:
        return reason(error).removeprefix("estimator: ")
    failed = np.mean([turn.decision.failed for turn in turns])
    if failed > _MOST_FAILURES:
        return f"{failed:.1%} of its fits failed in a trial."
    first = turns[0]
    assert first.decision.estimate is not None
    times = np.median(
        (first.decision.estimate.ssb / first.year.ssb)[~np.asarray(first.decision.failed)]
    )
    if not 1.0 / _FARTHEST < times < _FARTHEST:
        return f"it sees a stock {times:.2g} times as large as the one that is simulated."
    return ""


def choose_estimator(
    pilot: Pilot, estimators: list[Table], procedures: list[Table]
) -> EstimatorChoice:
    """Choose the first estimator that is quick enough, and works under the first of `procedures`."""
    rejected = list[str]()
    for estimator in estimators:
        seconds = _seconds_a_future(pilot, estimator["type"], len(procedures))
        if _FEWEST_FUTURES * seconds > _MOST_SECONDS:
            fault = "it would take too long for a first study."
        else:
            fault = _fault(pilot, {**procedures[0], "estimator": estimator}, seconds)
        if not fault:
            futures = np.clip(round(_TARGET_SECONDS / seconds, -2), _FEWEST_FUTURES, MOST_FUTURES)
            return EstimatorChoice(estimator, int(futures), rejected)
        name = f"{estimator['type']} with priors" if "priors" in estimator else estimator["type"]
        rejected.append(f"The rules do not use {name}: {fault}")
    return EstimatorChoice(None, MOST_FUTURES, rejected)
