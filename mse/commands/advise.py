"""`mse.advise`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mse.analyses.advice import exceptional
from mse.analyses.advice.adopted import AdoptedProcedure, load_procedure
from mse.analyses.advice.application import apply_procedure
from mse.analyses.advice.latest import diagnose_late_catch, diagnose_stale_series, last_data_year
from mse.analyses.advice.new_data import read_new_data
from mse.analyses.advice.quotas import check_stated, earlier_quotas, last_quota_and_advice
from mse.analyses.advice.record import join_data
from mse.analyses.advice.result import Advice, working
from mse.analyses.advice.scale import check_scales
from mse.analyses.advice.sheet import advice_sheet
from mse.analyses.advice.stated_years import with_stated_years
from mse.analyses.advice.terms import check_study
from mse.core.data import Data
from mse.core.diagnostics import in_words
from mse.core.errors import InputError, under
from mse.core.ledger import Ledger
from mse.core.options import whole_number
from mse.core.places import spans
from mse.readers.tables.finding import Source
from mse.results.destination import Destination, paths_in
from mse.results.finished import Results
from mse.results.folder import REPORT, destination, open_results
from mse.results.output import to_json
from mse.scenario.keys import joined
from mse.scenario.loading import ScenarioLike
from mse.scenario.plan import blaming, name_of

_FILES = ("advice.json", "steps.csv", "checks.csv", REPORT)
_SHEET_FILES = ("catch_scenarios.csv", "forecast_assumptions.csv")
_FARTHEST = 50  # years after the data


def _record(
    adopted: AdoptedProcedure, parts: list[Data], year: int | None, ledger: Ledger
) -> tuple[Data, int]:
    """All the real data, and the year to advise on."""
    if not parts:
        raise InputError("There are no real data in the scenario. Give them with --data.")
    procedure = adopted.procedure
    whole = join_data(parts, adopted.template, int(parts[0].years[-1]), Ledger())
    last = last_data_year(procedure, whole)
    if year is None:
        year = last + procedure.catch_lag
        diagnose_late_catch(procedure, whole, last, ledger)
    first = min(int(part.years[0]) for part in parts) + procedure.catch_lag
    if not first <= year <= last + _FARTHEST:
        raise InputError(f"--year should be from {first} to {last + _FARTHEST} with these data.")
    if adopted.real is not None:
        years = adopted.real.years
        ledger.say(f"The operating model's own real data give {years[0]} to {years[-1]}.")
    if adopted.start_year is not None and procedure.first_quotas:
        agreed = range(adopted.start_year, adopted.start_year + len(procedure.first_quotas))
        ledger.say(f"In the scenario, the first_quotas are those of {spans(agreed)}.")
    if adopted.scenario and procedure.estimator.reads_data:
        ledger.say(f"What the estimator assumes is from the scenario {adopted.scenario}.")
    ledger.say(f"The advice for {year} rests on the data through {year - procedure.catch_lag}.")
    record = join_data(parts, adopted.template, year, ledger)
    return replace(record, ledger=Ledger()) if adopted.fits_as_assessed else record, year


@contextmanager
def _explained(ledger: Ledger) -> Iterator[None]:
    """Add the warnings to any error, since a procedure may lack data by how they were joined."""
    try:
        yield
    except InputError as error:
        raise InputError(
            "\n".join([str(error), *in_words(ledger.diagnostics)])
        ) from error.__cause__


def _write(folder: Destination, advice: Advice, title: str) -> None:
    from mse.reporting.advice import advice_report  # matplotlib is slow to load

    checks = advice.checks
    if checks is None:
        checks = pd.DataFrame(columns=exceptional.Check._fields)
    contents = to_json(advice.to_dict()), advice.steps, checks, advice_report(advice, title)
    files = dict(zip(_FILES, contents))
    if advice.sheet is not None:
        files |= zip(_SHEET_FILES, (advice.sheet.scenarios, advice.sheet.assumptions))
    folder.replace_output(files)


def advise(
    scenario: ScenarioLike,
    *,
    procedure: str,
    data: Source | None = None,
    results: str | PathLike[str] | Results | None = None,
    scenarios: bool = False,
    year: int | None = None,
    replicate: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
) -> Advice:
    """Apply a procedure to real data, and give the quota with each step towards it.

    - `scenario`, `procedure`: the study, and the name of the procedure that was adopted.
    - `data`: real data, which are added to any that the study's stock has.
    - `results`: the run that tested the procedure. With it, the data are checked for exceptional
      circumstances.
    - `scenarios`: whether to make the advice sheet's table of catch scenarios too.
    - `year`: the one to advise on. By default it is the last of the data plus the procedure's
      `data_lag`, or with a lag of 0 the year after the last catch.
    - `replicate`: a simulated future, whose assumptions and random numbers are to be used.
    - `set`: dotted keys, with the values that replace the study's. Those under `where`, `columns` and
      `accept` say how to read the `data`.
    - `out`: a folder for the advice, its steps, its checks, any scenarios and a report.
    - `force`: whether to replace files in `out` that this command did not write.
    """
    folder = None if out is None else destination(out, "advise", force, paths_in(data))
    if folder:
        folder.check(_FILES + _SHEET_FILES if scenarios else _FILES)
    year = None if year is None else whole_number(year, "year")
    replicate = None if replicate is None else whole_number(replicate, "replicate")
    if replicate is not None and not 0 <= replicate < 2**62:
        raise InputError(f"There is no replicate {replicate}. They are counted from 0.")
    adopted = load_procedure(scenario, procedure, set or {}, replicate)
    if scenarios:
        with blaming(name_of(scenario)):
            check_study(adopted)
    ledger = Ledger(adopted.whole_reading)
    files = read_new_data(list(data) or None if isinstance(data, list | tuple) else data, adopted)
    parts = [*filter(None, [adopted.real]), *files.data]
    record, year = _record(adopted, parts, year, ledger)
    quotas = earlier_quotas(adopted, files, year, ledger, scenarios)
    check_scales(record, parts[0], {} if adopted.procedure.unit == "effort" else quotas, ledger)
    if replicate is None:
        check_stated(adopted, record, year, quotas, ledger)
    with blaming(name_of(scenario)):
        record = with_stated_years(adopted, record, year, ledger)
    with _explained(ledger), blaming(name_of(scenario)), under(joined(["procedures", procedure])):
        applied = apply_procedure(adopted, record, year, quotas, ledger, scenarios)
        diagnose_stale_series(adopted.procedure, record, year, ledger)
    sheet, checks, ranges = None, None, {}
    if scenarios:
        previous = last_quota_and_advice(adopted, files, year)
        with blaming(name_of(scenario)):
            sheet = advice_sheet(adopted, applied, year, previous, ledger)
    if results is not None:
        run = results if isinstance(results, Results) else open_results(results)
        futures = exceptional.tested_futures(run, adopted, ledger)
        ranges = exceptional.envelopes(futures, adopted, record, ledger)
        checks = exceptional.checks(adopted, record, year, applied, futures, ranges)
    real = pd.DataFrame({name: values[0] for name, values in record.series().items()}, record.years)
    decision = applied.decision
    advice = Advice(
        procedure,
        year,
        float(decision.advice.amount[0]),
        decision.advice.unit,
        due=decision.estimate is not None,
        failed=bool(np.any(decision.failed)),
        next_advice_year=applied.next_advice_year,
        steps=pd.DataFrame(working(applied, year), columns=["step", "value"]),
        checks=checks,
        read="\n".join([*(each.statement for each in files.ledgers), *ledger.sentences]),
        warnings=in_words(
            diagnostic for each in (*files.ledgers, ledger) for diagnostic in each.diagnostics
        ),
        unit=adopted.keys.output.unit,
        envelopes={
            name: ends.join(real.reindex(columns=[name])[name].rename("observed"), how="outer")
            for name, ends in ranges.items()
        },
        sheet=sheet,
    )
    if folder:
        _write(folder, advice, adopted.keys.title or procedure)
    return advice
