"""How the future's recruitment joins that of a Stock Synthesis run."""

from collections.abc import Iterator, Mapping

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve, recruits_batch
from mse.core.distributions import values
from mse.core.streams import Streams
from mse.stocks.recruitment import Recruitment
from mse.stocks.recruitment_fit import FittedRecruitment
from mse.stocks.structured.past import ReportedPast
from operating_models.stock import Forcing

_NOT_ESTIMATED = 1e-3  # a deviation that no data have moved from 0
_OTHER_BIOLOGY = 0.05  # a change in SSB per recruit that is worth a warning


def forcing_after(
    past: ReportedPast,
    keys: Recruitment,
    curve: Curve,
    fit: FittedRecruitment | None,
    links: Mapping[str, Array],
    streams: Streams,
) -> Forcing:
    """A year class that has yet to settle has the run's size, if the run estimated one."""
    delays, classes, known = past.plan.calendar.delay, past.year_classes, len(past.years)
    lag, history = int(delays.min()), known
    while known > max(history - lag, 1) and abs(classes.deviation[known - 1]) < _NOT_ESTIMATED:
        known -= 1
    last = classes.deviation[known - 1] / np.maximum(values(keys.sigma), max(past.sigma, 1e-9))
    forcing = keys.forcing(links, streams, fit, last, ahead=known + lag - history)
    noise = forcing.noise["recruitment"]
    for born in range(max(history - int(delays.max()), 0), min(known, len(noise) - lag)):
        ssb = np.full(noise.shape[1], past.record["ssb"][born, 0])
        noise[born + lag] = classes.recruits[born] / recruits_batch(curve, ssb)
    return forcing


def moved_curve(past: ReportedPast, keys: Recruitment, spr0: Array) -> Iterator[str]:
    """A warning, if r0 and steepness give another curve at this unfished SSB per recruit."""
    change = float(spr0[0] / past.spr0[0])
    if keys.r0 is None or abs(change - 1.0) <= _OTHER_BIOLOGY:
        return
    own, runs = keys.curve(spr0), keys.curve(past.spr0)
    now, before = (recruits_batch(curve, past.record["ssb"][-1])[0] for curve in (own, runs))
    a, b = runs.parameters[0, :2]
    yield (
        f"The scenario's biology multiplies the run's unfished SSB by {change:.3g}. Since r0 and "
        f"steepness are kept, today's SSB then gives {now / before:.3g} times the run's recruits. To "
        f"keep its curve instead, set recruitment.a = {a:.6g} and recruitment.b = {b:.6g}."
    )
