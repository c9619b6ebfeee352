"""How the future's recruitment joins that of a Stock Synthesis run."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve, recruits_batch
from mse.conditioning.history import ConditionedHistory, FinalCohorts, RunPast
from mse.core.diagnostics import Diagnostic, warning
from operating_models.stock import Forcing

_NOT_ESTIMATED = 1e-3  # a deviation that no data have moved from 0
_OTHER_BIOLOGY = 0.05  # a change in SSB per recruit that is worth a warning


def _run(history: ConditionedHistory) -> RunPast:
    run = history.population_as(FinalCohorts).run
    assert run is not None
    return run


def _known_year_classes(history: ConditionedHistory) -> int:
    """How many were spawned in the past, without the last ones if they have yet to settle and the run
    has not estimated them."""
    run, years = _run(history), history.data.years.size
    known, settled = years, max(years - int(run.structure.calendar.delay.min()), 1)
    while known > settled and abs(run.year_classes.deviation[known - 1]) < _NOT_ESTIMATED:
        known -= 1
    return known


def last_score(history: ConditionedHistory, sigma: Array) -> tuple[Array, int]:
    """The standard score of the last known year class, and the years after the data until it recruits.

    A smaller `sigma` than the run's shrinks its deviation, but a larger one does not inflate it.
    """
    run, known = _run(history), _known_year_classes(history)
    score = run.year_classes.deviation[known - 1] / np.maximum(sigma, max(run.sigma, 1e-9))
    return score, known + int(run.structure.calendar.delay.min()) - history.data.years.size


def with_known_year_classes(forcing: Forcing, history: ConditionedHistory, curve: Curve) -> Forcing:
    """Give a year class that has yet to settle the size that the run estimated for it."""
    run, noise = _run(history), forcing.noise["recruitment"].copy()
    delays = run.structure.calendar.delay
    lag, first = int(delays.min()), max(history.data.years.size - int(delays.max()), 0)
    for born in range(first, min(_known_year_classes(history), len(noise) - lag)):
        ssb = np.full(noise.shape[1], history.record["ssb"][born, 0])
        noise[born + lag] = run.year_classes.recruits[born] / recruits_batch(curve, ssb)
    return replace(forcing, noise={**forcing.noise, "recruitment": noise})


def diagnose_moved_curve(
    history: ConditionedHistory, curve_at: Callable[[Array], Curve], spr0: Array
) -> Iterator[Diagnostic]:
    """Warn if r0 and steepness give another curve than the run's, at this unfished SSB per recruit."""
    reported = _run(history).unfished_ssb_per_recruit
    change = float(spr0[0] / reported[0])
    if abs(change - 1.0) <= _OTHER_BIOLOGY:
        return
    of_the_run, ssb = curve_at(reported), history.record["ssb"][-1]
    ratio = recruits_batch(curve_at(spr0), ssb)[0] / recruits_batch(of_the_run, ssb)[0]
    a, b = of_the_run.parameters[0, :2]
    yield warning(
        "curve_moved",
        f"The scenario's biology multiplies the run's unfished SSB by {change:.3g}. Since r0 and "
        f"steepness are kept, today's SSB then gives {ratio:.3g} times the run's recruits. To "
        f"keep its curve instead, set recruitment.a = {a:.6g} and recruitment.b = {b:.6g}.",
    )
