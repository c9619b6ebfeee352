"""Find how far the real data reach, and say which series lag behind."""

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.advice.record import last_weighted
from mse.core.catch_fleets import CATCH
from mse.core.data import IN_YEAR, TOTALS, WITH_CATCHES, Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed, spans
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.spict.estimator import Spict
from mse.management.procedure import Procedure
from mse.management.rules.custom import PythonRule


def last_with(data: Data, values: Array) -> int | None:
    """The last year that has any of these values (1, year, ...), which start with the data."""
    seen = np.flatnonzero(np.isfinite(values[0]).any(axis=tuple(range(1, values.ndim - 1))))
    return int(data.years[seen[-1]]) if seen.size else None


def last_with_catch(data: Data, catch: Array) -> int | None:
    """The last year that has this `catch`, or one of the totals that stand in for it in SAM."""
    totals = [i.values for i in data.indices.values() if i.kind in TOTALS]
    years = [last_with(data, values) for values in (catch, *totals)]
    return max((year for year in years if year is not None), default=None)


def last_with_any_catch(data: Data) -> int | None:
    """The last year that has a catch, even if that covers only part of it."""
    years = (
        last_with_catch(data, data.catch),
        data.timed and last_with(data, data.timed.catch.values),
    )
    return max(filter(None, years), default=None)


def needs_catch(procedure: Procedure, data: Data) -> bool:
    """Whether the procedure reads the catch. A user's rule may do without, if there is none."""
    does_without = isinstance(procedure.rule, PythonRule) and last_with(data, data.catch) is None
    return "catch" in procedure.estimator.reads or (procedure.rule.reads_catch and not does_without)


def last_data_year(procedure: Procedure, data: Data) -> int:
    """The year of the last catch, or of the last catch or index if the procedure needs no catch.

    Lengths count only if it follows no index. For SPiCT with no intermediate year, a year that is
    partly fished counts too, since it is too late to advise on.
    """
    years = [last_with_catch(data, data.catch)]
    if isinstance(procedure.estimator, Spict) and procedure.catch_lag == 1:
        years.append(last_with_any_catch(data))
    if not needs_catch(procedure, data):
        for index in data.indices.values():
            year = last_with(data, index.values)
            if year is not None and index.available == IN_YEAR and procedure.data_lag != 1:
                year -= 1
            years.append(year)
        if not (data.indices and procedure.follows(data)):
            years += [last_with(data, sample.counts) for sample in data.lengths.values()]
    if not (known := [year for year in years if year is not None]):
        raise InputError(
            "The data have no catch, which this procedure needs. Add a column 'catch'."
        )
    return max(known)


def diagnose_late_catch(procedure: Procedure, data: Data, last: int, ledger: Ledger) -> None:
    """Say what the data have beyond `last`, the `last_data_year`, that the advice will not use."""
    timed = data.timed.series if data.timed and isinstance(procedure.estimator, Spict) else {}
    for name in filter(timed.__contains__, ("catch", "effort")):
        if (end := last_with(data, timed[name].values) or last) > last:
            text = f"the values of {spans(range(last + 1, end + 1))} are not used, since the last"
            ledger.warn("after_last_catch", f"{text} whole year of catch is {last}.", name)
    indices = data.indices.values()
    newest = max((last_with(data, index.values) or last for index in indices), default=last)
    is_in_year = any(index.available == IN_YEAR for index in indices) and newest == last + 1
    fit, comes_late = procedure.estimator, procedure.data_lag == 1
    takes_early = isinstance(fit, AgeEstimator | Spict) or procedure.rule.takes_early
    if is_in_year and isinstance(fit, AgeEstimator) and (comes_late or not fit.takes_early):
        cure = "That needs a method with in_year_survey = true, and a data_lag other than 1."
        ledger.say(f"The fit does not use the surveys of {newest}. {cure}")
    elif is_in_year and takes_early and not comes_late:
        for name in procedure.follows(data):
            index = data.indices[name]
            if index.available == WITH_CATCHES and last_with(data, index.values) == newest:
                text = f"the value of {newest} is not used, since the tests had it a year later."
                cure = "To use it, set its in_year under [observation.indices]."
                ledger.warn("not_in_year", f"{text} {cure}", name)
    if needs_catch(procedure, data) and newest > last and not is_in_year:
        in_year = (
            f" To use an index of {last + 1} as it is, set its in_year under [observation.indices]."
        )
        ledger.warn(
            "catch_behind_indices",
            f"The indices reach {newest}, but the catch only {last}. For the advice of "
            f"{newest + procedure.catch_lag}, add the catch of {spans(range(last + 1, newest + 1))}."
            + (in_year if procedure.catch_lag > 1 else ""),
        )


def diagnose_missing_weights(known: Data, ledger: Ledger) -> None:
    """Warn of real years that SAM weights as it did the simulated ones, for want of their own."""
    data, simulated = known.with_early(), {cell[:2] for cell in known.assumed.simulated_weights}
    observed = {CATCH: data.catch_at_age} | {n: f.numbers for n, f in data.catch_fleets.items()}
    observed |= {name: index.values for name, index in data.indices.items()}
    for fleet in last_weighted(known.assumed):
        last = None if (values := observed.get(fleet)) is None else last_with(data, values)
        if years := sorted(y for name, y in simulated if name == fleet and y <= (last or 0)):
            text = f"the files give no weights for {spans(years)}, so those of the tests are used."
            ledger.warn("weights_assumed", f"{text} Add them to weights.csv.", fleet)


def _diagnose_opening_survey(procedure: Procedure, known: Data, year: int, ledger: Ledger) -> None:
    """Say which surveys from the start of the advice year are used, with a data_lag of 0."""
    arrived = known.early.indices if known.early else {}
    if used := [name for name in procedure.indices_read(known) if name in arrived]:
        ledger.say(f"It also rests on {listed(used)} at the start of {year}.")
    else:
        ledger.warn(
            "no_opening_survey",
            f"No survey from the start of {year} is in the data, so the advice is as with data_lag "
            "= 1. Add its value, and under [observation.indices] give it in_year = true and "
            "season = [0, 0].",
        )


def diagnose_stale_series(procedure: Procedure, data: Data, year: int, ledger: Ledger) -> None:
    """Say which series have no value for the last year, and whether the advice fails for that."""
    known, due = procedure.known(data, year - int(data.years[0])), year - procedure.catch_lag
    if procedure.data_lag == 0 and procedure.reads_data:
        _diagnose_opening_survey(procedure, known, year, ledger)
    for group, _ in procedure.stopped_series(known):
        ledger.warn(
            "series_stopped",
            "there is no new value, so there is no usable advice. Add the latest data, or advise on an "
            "earlier --year. If it always comes late or is not run yearly, give it a lag or every under "
            "[observation].",
            listed([series.name for series in group]),
        )
    for name in procedure.follows(known):
        index = known.indices[name]
        last, index_due = last_with(known, index.values), due - max(index.available.delay, 0)
        if known.early and name in known.early.indices:
            continue
        if last is None:
            ledger.warn("series_empty", "the data have no value.", name)
        elif last + index.every <= index_due:
            text = f"the last value is of {last}, and the advice could use that of {index_due}."
            if "indices" in procedure.estimator.reads:  # a fit can cross a missing year
                ledger.say(text, name)
            else:
                ledger.warn("series_stale", text, name)
    for name in procedure.measures(known):
        last = last_with(known, known.lengths[name].counts)
        if last is None:
            ledger.warn("series_empty", f"There are no lengths up to {due}.")
        elif last + known.lengths[name].every <= due:
            text = f"The last lengths are of {last}, and the advice could use those of {due}."
            ledger.warn("series_stale", text)
