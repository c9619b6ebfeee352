"""Take a procedure through real years with the manager of the simulation, to the year of the advice.

If the data reach back before the operating model's first projected year, it starts there, so that its
cycle, memory, account and fits stand as they would in a simulation. Otherwise it starts afresh.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.latest import last_with, needs_catch
from mse.analyses.advice.quotas import quota_of, removals, stated_quotas
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failures
from mse.core.errors import BadKey, InputError, under
from mse.core.estimate import Estimate, unknown
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.base import Reconstruction
from mse.estimators.examination import fit_and_diagnose
from mse.estimators.truth import SeesTruth
from mse.management.manager import Decision, Manager
from mse.management.procedure import Procedure


class AdviceYear(NamedTuple):
    """What the manager decided for the year of the advice, and what led up to it."""

    decision: Decision
    previous_quota: float
    steps: list[tuple[str, Array | float]]  # the rule's working
    allowed: dict[int, float]  # what the fleets could take in each earlier year
    next_advice_year: int


class _Outset(NamedTuple):
    """Where the manager starts from."""

    procedure: Procedure  # with the quotas before its first advice filled in
    data: Data
    year: int
    quotas: dict[int, float]  # that are known, by year


def _from_first_catch(procedure: Procedure, data: Data, last: int, ledger: Ledger) -> Data:
    """Cut the data to the years with a catch, and refuse any gap up to the `last` that is needed."""
    if not needs_catch(procedure, data):
        return data
    first = int(data.years[np.isfinite(data.catch[0])][0])
    before = data.years < first
    if any(np.isfinite(index.values[0, before]).any() for index in data.indices.values()):
        ledger.say(
            f"The indices before {first}, which is the first year with a catch, are not used."
        )
    data = data.since(first)
    series = {"catch": data.catch, "landings": data.landings}
    gaps = {name: np.isnan(values[0]) for name, values in series.items() if values is not None}
    if isinstance(procedure.estimator, AgeEstimator) and data.catch_at_age is not None:
        # Each such method deals with gaps in its own way, but none can do without its last years.
        gaps = {"catch at age": data.years > (last_with(data, data.catch_at_age) or first)}
    for name, is_gap in gaps.items():
        if (missing := data.years[is_gap & (data.years <= last)]).size:
            cure = "Add it with --data, or advise on an earlier --year."
            raise InputError(f"This procedure needs the {name} of {spans(missing)}. {cure}")
    return data


def _afresh(
    procedure: Procedure, data: Data, year: int, quotas_set: Mapping[int, float], ledger: Ledger
) -> _Outset:
    """Start just after the data, with the quotas of the years since then as the first quotas."""
    if procedure.advice_interval > 1 or procedure.banking:
        ledger.say(f"The procedure starts afresh, so {year} opens its cycle, with nothing banked.")
    if frozen := procedure.set_at_first_use:
        ledger.warn(
            "first_use",
            f"This is taken as the procedure's first use, so it sets {', '.join(frozen)} from these "
            "data. For later advice, write what it found into the scenario, or it will drift.",
        )
    quotas = stated_quotas(procedure, year - len(procedure.first_quotas)) | dict(quotas_set)
    start = year - procedure.data_lag + 1
    if procedure.previous_catch and year - 1 not in quotas:
        recent = float(procedure.recent_catch(data, year - int(data.years[0]))[0])
        if np.isfinite(recent):
            quotas[year - 1] = recent
            ledger.say(f"With no quota for {year - 1} in the data, previous_catch stands for it.")
    since = [
        quota_of(y, quotas, data, procedure, ledger) for y in range(min(start, year - 1), year)
    ]
    keys = {
        "first_quotas": since if start < year else [],
        "previous_quota": since[-1] if start == year else None,
        "previous_catch": None,
        "count_interval_from": "first_advice",
    }
    return _Outset(procedure.model_copy(update=keys), data, start, quotas)


def _as_simulated(
    procedure: Procedure, data: Data, start: int, quotas_set: Mapping[int, float], ledger: Ledger
) -> _Outset:
    """Start in the study's first projected year.

    As in a simulation, the catches of the past stand for its quotas. Here the reverse holds too.
    """
    quotas, history = stated_quotas(procedure, start) | dict(quotas_set), start - int(data.years[0])
    data = data.map(np.copy)
    for t in range(max(history - procedure.data_lag + 1 + len(procedure.first_quotas), 0), history):
        for series in (data.catch, data.landings):
            if series is not None and np.isnan(series[0, t]):
                series[0, t] = quota_of(int(data.years[t]), quotas, data, procedure, ledger)
    caught = removals(procedure, data)
    has_last_catch = caught is not None and history > 0 and np.isfinite(caught[0, history - 1])
    catch_serves = has_last_catch and start - 1 not in quotas
    if not (procedure.first_quotas or procedure.previous_catch or catch_serves):
        earlier = {year: quota for year, quota in quotas.items() if year < start}
        previous = quota_of(start - 1, earlier, data, procedure, ledger)
        procedure = procedure.model_copy(update={"previous_quota": previous})
    return _Outset(procedure, data, start, dict(quotas_set))


def _can_start(procedure: Procedure, data: Data, start: int, year: int) -> bool:
    """Whether the data before `start` are enough for the procedure."""
    if not data.years[0] <= start <= year:
        return False
    try:
        procedure.model_copy(update={"previous_quota": 0.0}).check(data, start - int(data.years[0]))
    except BadKey:
        return False
    return True


def _outset(
    adopted: AdoptedProcedure,
    data: Data,
    year: int,
    quotas_set: Mapping[int, float],
    ledger: Ledger,
) -> _Outset:
    procedure, start = adopted.procedure, adopted.start_year
    data = _from_first_catch(procedure, data, year - procedure.data_lag, ledger)
    is_agreed = start is not None and 0 <= year - start < len(procedure.first_quotas)
    if not is_agreed:
        no_quotas = {"previous_quota": 0.0, "previous_catch": None, "first_quotas": list[float]()}
        procedure.model_copy(update=no_quotas).check(data, year - int(data.years[0]))
    if start is not None and (is_agreed or _can_start(procedure, data, start, year)):
        return _as_simulated(procedure, data, start, quotas_set, ledger)
    return _afresh(procedure, data, year, quotas_set, ledger)


def _refuse_true_stock(procedure: Procedure) -> None:
    estimator = procedure.estimator
    if isinstance(estimator, SeesTruth) and (procedure.needs or procedure.rule.reads_stock()):
        cure = "Give the procedure an estimator that is fitted to data, and test it with that."
        raise BadKey(
            "estimator", f"{estimator.type} needs the true stock, which no one knows. {cure}"
        )


def _no_truth(_: object) -> Estimate:
    return unknown(1)


def _diagnose_fit(adopted: AdoptedProcedure, known: Data) -> list[Diagnostic]:
    """The failures for which `mse assess` would withhold a fit to these data.

    The manager's own fit cannot show them. It is that of the simulation, which starts from last
    year's solution and leaves out the checks that are too slow for the loop.
    """
    estimator = adopted.procedure.estimator
    if adopted.replicate is not None or not isinstance(estimator, Reconstruction):
        return []
    assessment = fit_and_diagnose(estimator, replace(known, ledger=Ledger()), adopted.keys.seed)
    return failures(assessment.diagnostics)


def apply_procedure(
    adopted: AdoptedProcedure,
    data: Data,
    year: int,
    quotas_set: Mapping[int, float],
    ledger: Ledger,
) -> AdviceYear:
    """Set the quota of `year`. The `data` run through it, and `quotas_set` are those before it."""
    _refuse_true_stock(adopted.procedure)
    procedure, data, start, allowed = _outset(adopted, data, year, quotas_set, ledger)
    timeline = Timeline(start, start - int(data.years[0]), year - start + 1)
    replicate = adopted.replicate or 0
    streams = Streams(adopted.keys.seed, range(replicate, replicate + 1), timeline)
    manager = Manager(procedure, streams, data, np.full(1, np.nan))

    recomputed = []
    for t in timeline.projected[:-1]:
        earlier = timeline.year(t)
        decision = manager.decide(t, _no_truth, quotas_set.get(earlier))
        if decision.estimate is not None and earlier not in quotas_set:
            recomputed.append(earlier)
        if earlier in allowed or start == adopted.start_year:
            allowed[earlier] = float(decision.aim.amount[0])
    if recomputed:
        ledger.warn(
            "quota_assumed",
            f"The quota of {spans(recomputed)} is taken to be what the procedure gives on these data. "
            "If another was set, give it in a column 'quota'.",
        )

    t, step = timeline.length - 1, year - start
    is_fitted = procedure.is_due(step) and step >= len(procedure.first_quotas)
    fit_failures = _diagnose_fit(adopted, procedure.known(data, t)) if is_fitted else []
    ledger.add(*fit_failures)
    previous, manager.notes = float(manager.previous[0]), []
    decision = manager.decide(t, _no_truth, distrusted=bool(fit_failures))
    if decision.estimate is not None:
        if np.any(decision.failed):
            with under("rule"):
                procedure.rule.refuse_for_good(procedure.known(data, t))
        # What is assumed at first use is judged on the data of that time.
        first_use = timeline.history + len(procedure.first_quotas)
        ledger.add(*procedure.diagnose(procedure.known(data, first_use)))
    wait = next(years for years in count(1) if procedure.is_due(step + years))
    return AdviceYear(decision, previous, manager.notes, allowed, year + wait)
