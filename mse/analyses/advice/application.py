"""Take a procedure through real years with the manager of the simulation, to the year of the advice.

If the data reach back before the operating model's first projected year, it starts there, so that its
cycle, memory, account and fits stand as they would in a simulation. Otherwise it starts afresh.
"""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.latest import (
    diagnose_missing_weights,
    last_with_any_catch,
    last_with_catch,
    needs_catch,
)
from mse.analyses.advice.quotas import quota_of, removals, stated_quotas
from mse.analyses.advice.scale import check_levels
from mse.core.data import Data
from mse.core.diagnostics import failures
from mse.core.errors import BadKey, InputError, under
from mse.core.estimate import Estimate, unknown
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.core.thresholds import Threshold
from mse.core.timeline import Timeline
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.spict.estimator import Spict
from mse.estimators.truth import SeesTruth
from mse.management.manager import Decision, Manager
from mse.management.procedure import Procedure
from mse.management.rules.base import Rule
from operating_models.stock import Harvest

_BEYOND_BELIEF = 10.0  # times what the stock can supply, for an intermediate catch
_TAKEN = 1e-6  # a forecast that misses a catch by less than this share of it has taken it


class AdviceYear(NamedTuple):
    """What the manager decided for the year of the advice, and what led up to it."""

    decision: Decision
    previous_quota: float
    steps: list[tuple[str, Array | float]]  # the rule's working
    allowed: dict[int, float]  # what the fleets could take in each earlier year
    next_advice_year: int
    known: Data  # that had arrived by then
    committed: tuple[Harvest, ...]  # what the forecast took of each intermediate year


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
    crosses_gaps = isinstance(procedure.estimator, Spict)
    if not crosses_gaps:
        before = data.years < first
        if any(np.isfinite(index.values[0, before]).any() for index in data.indices.values()):
            text = (
                f"The indices before {first}, which is the first year with a catch, are not used."
            )
            ledger.say(text)
        data = data.since(first)
    series = {"catch": data.catch, "landings": data.landings}
    gaps = {name: np.isnan(values[0]) for name, values in series.items() if values is not None}
    if crosses_gaps:
        gaps = {"catch": data.years > (last_with_any_catch(data) or first)}
    if isinstance(procedure.estimator, AgeEstimator) and data.catch_at_age is not None:
        # Each such method deals with gaps in its own way, but none can do without its last years.
        gaps = {"catch at age": data.years > (last_with_catch(data, data.catch_at_age) or first)}
    for name, is_gap in gaps.items():
        if (missing := data.years[is_gap & (data.years <= last)]).size:
            cure = "Add it with --data, or advise on an earlier --year."
            raise InputError(f"This procedure needs the {name} of {spans(missing)}. {cure}")
    return data


def _afresh(
    adopted: AdoptedProcedure,
    data: Data,
    year: int,
    quotas_set: Mapping[int, float],
    ledger: Ledger,
) -> _Outset:
    """Start just after the data, with the quotas of the years since then as the first quotas."""
    procedure, is_stated = adopted.procedure, adopted.keys.advice.expected is not None
    if procedure.advice_interval > 1 or procedure.banking:
        ledger.say(f"The procedure starts afresh, so {year} opens its cycle, with nothing banked.")
    if frozen := procedure.set_at_first_use:
        ledger.warn(
            "first_use",
            f"This is taken as the procedure's first use, so it sets {', '.join(frozen)} from these "
            "data. For later advice, write what it found into the scenario, or it will drift.",
        )
    quotas = stated_quotas(procedure, year - len(procedure.first_quotas)) | dict(quotas_set)
    start = year - procedure.catch_lag + 1
    if procedure.previous_catch and year - 1 not in quotas:
        recent = float(procedure.recent_catch(data, year - int(data.years[0]))[0])
        if np.isfinite(recent):
            quotas[year - 1] = recent
            ledger.say(f"With no quota for {year - 1} in the data, previous_catch stands for it.")
    since = [
        quota_of(y, quotas, data, procedure, ledger, is_stated and y == year - 1)
        for y in range(min(start, year - 1), year)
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
    for t in range(
        max(history - procedure.catch_lag + 1 + len(procedure.first_quotas), 0), history
    ):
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
    data = _from_first_catch(procedure, data, year - procedure.catch_lag, ledger)
    is_agreed = start is not None and 0 <= year - start < len(procedure.first_quotas)
    if not is_agreed:
        no_quotas = {"previous_quota": 0.0, "previous_catch": None, "first_quotas": list[float]()}
        procedure.model_copy(update=no_quotas).check(data, year - int(data.years[0]))
    if start is not None and (is_agreed or _can_start(procedure, data, start, year)):
        return _as_simulated(procedure, data, start, quotas_set, ledger)
    return _afresh(adopted, data, year, quotas_set, ledger)


def _refuse_true_stock(procedure: Procedure) -> None:
    estimator = procedure.estimator
    if isinstance(estimator, SeesTruth) and (procedure.needs or procedure.rule.reads_stock()):
        cure = "Give the procedure an estimator that is fitted to data, and test it with that."
        raise BadKey(
            "estimator", f"{estimator.type} needs the true stock, which no one knows. {cure}"
        )


def _no_truth(_: object) -> Estimate:
    return unknown(1)


def _is_fitted(procedure: Procedure, step: int) -> bool:
    return procedure.is_due(step) and step >= len(procedure.first_quotas)


def _check_forecast(procedure: Procedure, known: Data, year: int, step: int) -> None:
    """Refuse to make catch scenarios for a year with no fit, or from a fit with no SSB."""
    if not _is_fitted(procedure, step):
        cure = "Choose a --year for which it is due, or leave out --scenarios."
        raise InputError(f"No advice is due for {year}, so there are no catch scenarios. {cure}")
    if isinstance(estimator := procedure.estimator, AgeEstimator):
        with under("estimator"):
            estimator.check_needs({"ssb"}, known)


def _diagnose_shortfall(
    estimate: Estimate, committed: tuple[Harvest, ...], year: int, is_real: bool, ledger: Ledger
) -> None:
    """Warn of an intermediate catch that the stock cannot supply. Real advice refuses one far beyond."""
    if estimate.previous_f is None:
        return
    forecasts = estimate.forecast_at(estimate.previous_f)
    for when, (harvest, forecast) in enumerate(zip(committed, forecasts), year - len(committed)):
        taken = getattr(forecast, harvest.part)
        if harvest.is_yield and taken is not None and taken < (1.0 - _TAKEN) * harvest.amount:
            text = (
                f"The stock cannot supply the {harvest.part} of {harvest.amount[0]:,.6g} in {when}. "
                f"The forecast takes {taken[0]:,.6g}, at an F of {forecast.f[0]:.3g}."
            )
            if is_real and _BEYOND_BELIEF * taken < harvest.amount:
                cure = "Check its unit, or give advice.intermediate_catch or advice.intermediate_f."
                raise InputError(f"{text} {cure}")
            ledger.warn("intermediate_shortfall", text)


def _levels(rule: Rule) -> dict[str, float]:
    """Return by key the levels that a rule states as a biomass."""
    parts = {key: part for key, part in rule if isinstance(part, Threshold)}
    return {key: part.biomass for key, part in parts.items() if part.biomass}


def apply_procedure(
    adopted: AdoptedProcedure,
    data: Data,
    year: int,
    quotas_set: Mapping[int, float],
    ledger: Ledger,
    for_scenarios: bool = False,
) -> AdviceYear:
    """Set the quota of `year`. The `data` run through it, and `quotas_set` are those before it."""
    _refuse_true_stock(adopted.procedure)
    procedure, data, start, allowed = _outset(adopted, data, year, quotas_set, ledger)
    timeline = Timeline(start, start - int(data.years[0]), year - start + 1)
    known, step = procedure.known(data, timeline.length - 1), year - start
    if for_scenarios:
        _check_forecast(procedure, known, year, step)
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

    t, previous = timeline.length - 1, float(manager.previous[0])
    manager.notes, manager.expected = [], adopted.keys.advice.expected
    manager.fit_diagnostics = [] if adopted.replicate is None else None
    committed = manager.view(t).committed
    decision = manager.decide(t, _no_truth)
    ledger.add(*failures(manager.fit_diagnostics or []))
    if decision.estimate is not None:
        if adopted.fits_as_assessed:
            procedure.estimator.account(known, ledger)
        elif adopted.replicate is None and isinstance(procedure.estimator, Sam):
            diagnose_missing_weights(known, ledger)
        if np.any(decision.failed):
            with under("rule"):
                procedure.rule.refuse_for_good(known)
        elif procedure.needs or for_scenarios:
            is_real = adopted.replicate is None
            _diagnose_shortfall(decision.estimate, committed, year, is_real, ledger)
            if is_real:
                check_levels(
                    _levels(procedure.rule), float(decision.estimate.ssb[0]), known, ledger, "rule"
                )
        # What is assumed at first use is judged on the data of that time.
        first_use = timeline.history + len(procedure.first_quotas)
        ledger.add(*procedure.diagnose(procedure.known(data, first_use)))
    wait = next(years for years in count(1) if procedure.is_due(step + years))
    return AdviceYear(decision, previous, manager.notes, allowed, year + wait, known, committed)
