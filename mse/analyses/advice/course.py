"""Take a procedure through real years with the manager of the simulation, to the year of the advice.

If the data reach back before the operating model's first projected year, it starts there, so that its
cycle, memory, account and fits stand as they would in a simulation. Otherwise it starts afresh.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.advice.files import Files
from mse.analyses.advice.setting import Setting
from mse.core.data import Data
from mse.core.errors import BadKey, InputError, under
from mse.core.estimate import Estimate, unknown
from mse.core.ledger import Ledger
from mse.core.places import listed, spans
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.base import Reconstruction
from mse.estimators.examination import fit_and_diagnose
from mse.estimators.truth import SeesTruth
from mse.management.manager import Decision, Manager
from mse.management.procedure import Procedure
from mse.management.rules.custom import PythonRule


class Course(NamedTuple):
    decision: Decision  # of the advice year
    previous: float
    notes: list[tuple[str, Array | float]]
    aims: dict[int, float]  # what the fleets were allowed in each earlier year
    next_advice: int


def last_with(data: Data, values: Array) -> int | None:
    """The last year that has any of these values, which start with the data."""
    seen = np.flatnonzero(np.isfinite(values[0]).any(axis=tuple(range(1, values.ndim - 1))))
    return int(data.years[seen[-1]]) if seen.size else None


def needs_catch(procedure: Procedure, data: Data) -> bool:
    """A user's rule may do without, if there is none."""
    is_own = isinstance(procedure.rule, PythonRule) and last_with(data, data.catch) is None
    return "catch" in procedure.estimator.reads or (procedure.rule.reads_catch and not is_own)


def last_data_year(procedure: Procedure, data: Data) -> int:
    """That of the last catch; or if the procedure needs none, that of the last catch or index.
    Lengths count only if it follows no index."""
    years = [last_with(data, data.catch)]
    if not needs_catch(procedure, data):
        for index in data.indices.values():
            year = last_with(data, index.values)
            years.append(
                year if year is None else year - (index.in_year and procedure.data_lag > 1)
            )
        if not (data.indices and procedure.follows(data)):
            years += [last_with(data, own.counts) for own in data.lengths.values()]
    if not (known := [year for year in years if year is not None]):
        raise InputError(
            "The data have no catch, which this procedure needs. Add a column 'catch'."
        )
    return max(known)


def say_what_waits_for_a_catch(procedure: Procedure, data: Data, last: int, ledger: Ledger) -> None:
    """`last` is the `last_data_year`. An in-year survey is meant to be a year ahead of that."""
    newest = max(
        (last_with(data, own.values) or last for own in data.indices.values()), default=last
    )
    is_ahead = any(own.in_year for own in data.indices.values()) and newest == last + 1
    if needs_catch(procedure, data) and newest > last and not is_ahead:
        ledger.say(
            f"The indices reach {newest}, but the catch only {last}. For the advice of "
            f"{newest + procedure.data_lag}, add the catch of {spans(range(last + 1, newest + 1))}.",
            doubtful=True,
        )


def _with_its_catches(procedure: Procedure, data: Data, last: int, ledger: Ledger) -> Data:
    if not needs_catch(procedure, data):
        return data
    first = int(data.years[np.isfinite(data.catch[0])][0])
    if any(
        np.isfinite(index.values[0, data.years < first]).any() for index in data.indices.values()
    ):
        ledger.say(
            f"The indices before {first}, which is the first year with a catch, are not used."
        )
    data = data.since(first)
    series = {"catch": data.catch, "landings": data.landings}
    if isinstance(procedure.estimator, AgeEstimator) and data.catch_at_age is not None:
        # Each such method deals with gaps in its own way, but none can do without its last years.
        aged = data.years <= (last_with(data, data.catch_at_age) or first)
        series = {"catch at age": np.where(aged, 0.0, np.nan)[None]}
    for name, values in series.items():
        if (
            values is not None
            and (missing := data.years[np.isnan(values[0]) & (data.years <= last)]).size
        ):
            cure = "Add it with --data, or advise on an earlier --year."
            raise InputError(f"This procedure needs the {name} of {spans(missing)}. {cure}")
    return data


def _stand_in(
    year: int, quotas: Mapping[int, float], data: Data, procedure: Procedure
) -> tuple[float, str]:
    """For a year whose quota is not known, and where it comes from."""
    if quotas:
        nearest = min(quotas, key=lambda own: abs(own - year))
        return quotas[nearest], f"that of {nearest}"
    caught = None if procedure.unit == "effort" else getattr(data, procedure.unit)
    if (
        caught is not None
        and (last := last_with(data, caught[:, : year - data.years[0] + 1])) is not None
    ):
        return float(caught[0, last - data.years[0]]), f"the {procedure.unit} of {last}"
    return np.nan, "unknown"


def _quotas_for(
    years: range, quotas: Mapping[int, float], data: Data, procedure: Procedure, ledger: Ledger
) -> list[float]:
    found, forecasts = [], bool(procedure.needs) and procedure.data_lag > 1
    matters = forecasts or procedure.rule.needs_previous or procedure.limits_change
    for year in years:
        quota, origin = (
            (quotas[year], "") if year in quotas else _stand_in(year, quotas, data, procedure)
        )
        cure = "Give it in a column 'quota' of the data, or as the procedure's previous_quota."
        if matters and np.isnan(quota):
            what = "effort" if procedure.unit == "effort" else "quota"
            raise InputError(f"This procedure needs the {what} of {year}. {cure}")
        if matters and origin:
            ledger.say(
                f"The quota of {year} is taken to be {origin}, {quota:,.6g}. {cure}", doubtful=True
            )
        found.append(quota)
    return found


def _stated(procedure: Procedure, start: int) -> dict[int, float]:
    """The quotas that the scenario gives, if its first projected year is `start`."""
    previous = {} if procedure.previous_quota is None else {start - 1: procedure.previous_quota}
    return previous | dict(enumerate(procedure.first_quotas, start))


def earlier_quotas(setting: Setting, files: Files, year: int, ledger: Ledger) -> dict[int, float]:
    """Return the quotas before `year` that the procedure goes on from, by their year.

    ICES's rules go on from the last advice, whatever quota was then set. Any other goes on from the
    quota. Where the one is not known, the other stands in. A quota that the study states comes before
    a column of advice.
    """
    procedure = setting.procedure
    start = year - len(procedure.first_quotas) if setting.start_year is None else setting.start_year
    stated = _stated(procedure, start)
    advice, quotas = (
        {y: v for y, v in given.items() if y < year} for given in (files.advice, files.quotas)
    )
    if advice and not procedure.rule.starts_from_advice:
        advice = {y: value for y, value in advice.items() if y not in quotas}
    if differing := [y for y in advice if stated.get(y, advice[y]) != advice[y]]:
        text = f"the study states another quota for {spans(differing)}, which is used in its place."
        ledger.say(text, "advice", doubtful=True)
    elif year - 1 in advice:
        ledger.say(f"The procedure goes on from the advice for {year - 1}.")
    if year in files.advice:
        cure = f"For that of {year + 1}, set the procedure's data_lag to {procedure.data_lag + 1}."
        ledger.say(f"The data already have an advice for {year}, which is not used. {cure}")
    return quotas | {y: stated.get(y, value) for y, value in advice.items()}


def _afresh(
    procedure: Procedure, data: Data, year: int, adopted: Mapping[int, float], ledger: Ledger
) -> tuple[Procedure, int, dict[int, float]]:
    """The same with the years since the data as its first quotas; its first year; and known quotas."""
    quotas = _stated(procedure, year - len(procedure.first_quotas)) | dict(adopted)
    start = year - procedure.data_lag + 1
    if procedure.previous_catch and year - 1 not in quotas:
        recent = float(procedure.recent_catch(data, year - int(data.years[0]))[0])
        if np.isfinite(recent):
            quotas[year - 1] = recent
            ledger.say(f"With no quota for {year - 1} in the data, previous_catch stands for it.")
    *between, last = _quotas_for(range(min(start, year - 1), year), quotas, data, procedure, ledger)
    keys: dict[str, object] = {
        "first_quotas": [*between, last] if start < year else [],
        "count_interval_from": "first_advice",
    }
    keys |= {"previous_quota": last if start == year else None, "previous_catch": None}
    return procedure.model_copy(update=keys), start, quotas


def _from_the_start(
    procedure: Procedure, data: Data, start: int, adopted: Mapping[int, float], ledger: Ledger
) -> tuple[Procedure, Data]:
    """As in a simulation, the catches of the past stand for its quotas, and here the reverse too."""
    quotas, history = _stated(procedure, start) | dict(adopted), start - int(data.years[0])
    data = data.map(np.copy)
    for t in range(max(history - procedure.data_lag + 1 + len(procedure.first_quotas), 0), history):
        for series in (data.catch, data.landings):
            if series is not None and np.isnan(series[0, t]):
                year = int(data.years[t])
                [series[0, t]] = _quotas_for(range(year, year + 1), quotas, data, procedure, ledger)
    if procedure.first_quotas or procedure.previous_catch:
        return procedure, data
    caught = (
        np.nan
        if procedure.unit == "effort" or not history
        else getattr(data, procedure.unit)[0, history - 1]
    )
    if start - 1 not in quotas and np.isfinite(caught):
        return procedure, data
    earlier = {year: quota for year, quota in quotas.items() if year < start}
    [previous] = _quotas_for(range(start - 1, start), earlier, data, procedure, ledger)
    return procedure.model_copy(update={"previous_quota": previous}), data


def _can_start(procedure: Procedure, data: Data, start: int | None, year: int) -> bool:
    if start is None or not data.years[0] <= start <= year:
        return False
    history = start - int(data.years[0])
    try:
        procedure.model_copy(update={"previous_quota": 0.0}).check(data, history)
    except BadKey:
        return False
    return True


def _no_truth(_: object) -> Estimate:
    return unknown(1)


def _is_distrusted(setting: Setting, known: Data, ledger: Ledger) -> bool:
    """Whether `mse assess` would withhold this fit. It makes checks that are too slow for the loop."""
    estimator = setting.procedure.estimator
    if setting.replicate is not None or not isinstance(estimator, Reconstruction):
        return False
    assessment = fit_and_diagnose(estimator, replace(known, ledger=Ledger()), setting.keys.seed)
    if not assessment.converged:
        ledger.say(" ".join(assessment.warnings), doubtful=True)
    return not assessment.converged


def follow(
    setting: Setting, data: Data, year: int, adopted: Mapping[int, float], ledger: Ledger
) -> Course:
    """`data` run through `year`, and `adopted` are the quotas that were set before it."""
    procedure, start = setting.procedure, setting.start_year
    if isinstance(procedure.estimator, SeesTruth) and (
        procedure.needs or procedure.rule.reads_stock()
    ):
        cure = "Give the procedure an estimator that is fitted to data, and test it with that."
        raise BadKey(
            "estimator",
            f"{procedure.estimator.type} needs the true stock, which no one knows. {cure}",
        )
    is_agreed = start is not None and 0 <= year - start < len(procedure.first_quotas)
    data = _with_its_catches(procedure, data, year - procedure.data_lag, ledger)
    history = year - int(data.years[0])
    if not is_agreed:
        anchored = {"previous_quota": 0.0, "previous_catch": None, "first_quotas": list[float]()}
        procedure.model_copy(update=anchored).check(data, history)
    if start is not None and (is_agreed or _can_start(procedure, data, start, year)):
        (procedure, data), aims = (
            _from_the_start(procedure, data, start, adopted, ledger),
            dict(adopted),
        )
    else:
        if procedure.cycle > 1 or procedure.banking:
            ledger.say(
                f"The procedure starts afresh, so {year} opens its cycle, with nothing banked."
            )
        if keys := procedure.set_at_first_use:
            ledger.say(
                f"This is taken as the procedure's first use, so it sets {', '.join(keys)} from these "
                "data. For later advice, write what it found into the scenario, or it will drift.",
                doubtful=True,
            )
        procedure, start, aims = _afresh(procedure, data, year, adopted, ledger)
    timeline = Timeline(start, start - int(data.years[0]), year - start + 1)
    future = setting.replicate or 0
    streams = Streams(setting.keys.seed, range(future, future + 1), timeline)
    manager, own = Manager(procedure, streams, data, np.full(1, np.nan)), []
    for t in timeline.projected[:-1]:
        decision, then = (
            manager.decide(t, _no_truth, adopted.get(timeline.year(t))),
            timeline.year(t),
        )
        if decision.estimate is not None and then not in adopted:
            own.append(then)
        if then in aims or start == setting.start_year:
            aims[then] = float(decision.aim.amount[0])
    if own:
        ledger.say(
            f"The quota of {spans(own)} is taken to be what the procedure gives on these data. If "
            "another was set, give it in a column 'quota'.",
            doubtful=True,
        )
    previous, manager.notes = float(manager.previous[0]), []
    is_fitted = procedure.is_due(year - start) and year - start >= len(procedure.first_quotas)
    distrusted = is_fitted and _is_distrusted(setting, procedure.known(data, history), ledger)
    decision = manager.decide(timeline.length - 1, _no_truth, distrusted=distrusted)
    if decision.estimate is not None:
        if np.any(decision.failed):
            with under("rule"):
                procedure.rule.refuse_for_good(procedure.known(data, history))
        # What is assumed at first use is judged on the data of that time.
        first_use = timeline.history + len(procedure.first_quotas)
        for doubt in procedure.diagnose(procedure.known(data, first_use)):
            ledger.say(doubt, doubtful=True)
    wait = next(n for n in range(1, 2000) if procedure.is_due(year - start + n))
    return Course(decision, previous, manager.notes, aims, year + wait)


def say_what_is_stale(procedure: Procedure, data: Data, year: int, ledger: Ledger) -> None:
    """Say which series have no value for the last year, and whether the advice fails for that."""
    known = procedure.known(data, year - int(data.years[0]))
    for group, _ in procedure.stopped_series(known):
        ledger.say(
            "there is no new value, so there is no usable advice. Add the latest data, or advise on an "
            "earlier --year. If it always comes late or is not run yearly, give it a lag or every under "
            "[observation].",
            listed([series.name for series in group]),
            doubtful=True,
        )
    for name in procedure.follows(known):
        index, due = known.indices[name], year - procedure.data_lag - known.indices[name].lag
        if (last := last_with(known, index.values)) is None:
            ledger.say("the data have no value.", name, doubtful=True)
        elif last + index.every <= due:
            text = f"the last value is of {last}, and the advice could use that of {due}."
            ledger.say(text, name, doubtful="indices" not in procedure.estimator.reads)
    for name in procedure.measures(known):
        last, due = last_with(known, known.lengths[name].counts), year - procedure.data_lag
        if last is None:
            ledger.say(f"There are no lengths up to {due}.", doubtful=True)
        elif last + known.lengths[name].every <= due:
            text = f"The last lengths are of {last}, and the advice could use those of {due}."
            ledger.say(text, doubtful=True)
