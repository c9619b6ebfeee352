"""`mse.advise`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mse.analyses.advice import exceptional
from mse.analyses.advice.course import (
    earlier_quotas,
    follow,
    last_data_year,
    say_what_is_stale,
    say_what_waits_for_a_catch,
)
from mse.analyses.advice.files import read_files
from mse.analyses.advice.record import joined
from mse.analyses.advice.result import Advice, working
from mse.analyses.advice.scale import check_scales
from mse.analyses.advice.setting import Setting, read_setting
from mse.core.data import Data
from mse.core.errors import InputError, under
from mse.core.ledger import Ledger
from mse.core.options import whole_number
from mse.core.places import spans
from mse.readers.tables.finding import Source
from mse.results.destination import Destination, paths_in
from mse.results.finished import Results
from mse.results.folder import REPORT, destination, open_results
from mse.results.output import to_json
from mse.scenario.keys import joined as dotted
from mse.scenario.loading import ScenarioLike
from mse.scenario.plan import blaming, name_of

_FILES = ("advice.json", "steps.csv", "checks.csv", REPORT)
_FARTHEST = 50  # years after the data


def _record(
    setting: Setting, parts: list[Data], year: int | None, ledger: Ledger
) -> tuple[Data, int]:
    """All the real data, and the year to advise on."""
    if not parts:
        raise InputError("There are no real data in the scenario. Give them with --data.")
    procedure = setting.procedure
    whole = joined(parts, setting.template, -10_000, Ledger())
    last = last_data_year(procedure, whole)
    if year is None:
        year = last + procedure.data_lag
        say_what_waits_for_a_catch(procedure, whole, last, ledger)
    first = min(int(part.years[0]) for part in parts) + procedure.data_lag
    if not first <= year <= last + _FARTHEST:
        raise InputError(f"--year should be from {first} to {last + _FARTHEST} with these data.")
    if setting.real is not None:
        years = setting.real.years
        ledger.say(f"The operating model's own real data give {years[0]} to {years[-1]}.")
    if setting.start_year is not None and procedure.first_quotas:
        agreed = range(setting.start_year, setting.start_year + len(procedure.first_quotas))
        ledger.say(f"In the scenario, the first_quotas are those of {spans(agreed)}.")
    if setting.world and procedure.estimator.reads_data:
        ledger.say(f"What the estimator assumes is from the scenario {setting.world}.")
    ledger.say(f"The advice for {year} rests on the data through {year - procedure.data_lag}.")
    return joined(parts, setting.template, year, ledger), year


@contextmanager
def _explained(ledger: Ledger) -> Iterator[None]:
    """A procedure may lack data because of how they were joined, so an error tells of that too."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join([str(error), *ledger.warnings])) from error.__cause__


def _write(folder: Destination, advice: Advice, title: str) -> None:
    from mse.reporting.advice import advice_report  # matplotlib is slow to load

    checks = advice.checks
    if checks is None:
        checks = pd.DataFrame(columns=exceptional.Check._fields)
    contents = to_json(advice.to_dict()), advice.steps, checks, advice_report(advice, title)
    folder.replace_output(dict(zip(_FILES, contents)))


def advise(
    scenario: ScenarioLike,
    *,
    procedure: str,
    data: Source | None = None,
    results: str | PathLike[str] | Results | None = None,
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
    - `year`: the one to advise on, by default the last of the data plus the procedure's `data_lag`.
    - `replicate`: a simulated future, whose assumptions and random numbers are to be used.
    - `set`: dotted keys, with the values that replace the study's. Those under `where`, `columns` and
      `accept` say how to read the `data`.
    - `out`: a folder for the advice, its steps, its checks and a report.
    - `force`: whether to replace files in `out` that this command did not write.
    """
    folder = None if out is None else destination(out, "advise", force, paths_in(data))
    if folder:
        folder.check(_FILES)
    year = None if year is None else whole_number(year, "year")
    replicate = None if replicate is None else whole_number(replicate, "replicate")
    if replicate is not None and not 0 <= replicate < 2**62:
        raise InputError(f"There is no replicate {replicate}. They are counted from 0.")
    setting = read_setting(scenario, procedure, set or {}, replicate)
    ledger = Ledger(setting.whole_reading)
    files = read_files(list(data) or None if isinstance(data, list | tuple) else data, setting)
    parts = [*filter(None, [setting.real]), *files.data]
    record, year = _record(setting, parts, year, ledger)
    adopted = earlier_quotas(setting, files, year, ledger)
    check_scales(record, parts[0], {} if setting.procedure.unit == "effort" else adopted, ledger)
    with _explained(ledger), blaming(name_of(scenario)), under(dotted(["procedures", procedure])):
        course = follow(setting, record, year, adopted, ledger)
        say_what_is_stale(setting.procedure, record, year, ledger)
    checks, ranges = None, {}
    if results is not None:
        run = results if isinstance(results, Results) else open_results(results)
        futures = exceptional.simulated(run, setting, ledger)
        ranges = exceptional.envelopes(futures, setting, record, ledger)
        checks = exceptional.checks(setting, record, year, course, futures, ranges)
    real = pd.DataFrame({name: own[0] for name, own in record.series().items()}, record.years)
    decision = course.decision
    advice = Advice(
        procedure,
        year,
        float(decision.advice.amount[0]),
        decision.advice.unit,
        due=decision.estimate is not None,
        failed=bool(np.any(decision.failed)),
        next_advice_year=course.next_advice,
        steps=pd.DataFrame(working(course, year), columns=["step", "value"]),
        checks=checks,
        read="\n".join([*(own.statement for own in files.ledgers), *ledger.sentences]),
        warnings=[warning for own in (*files.ledgers, ledger) for warning in own.warnings],
        unit=setting.keys.output.unit,
        envelopes={
            name: own.join(real.reindex(columns=[name])[name].rename("observed"), how="outer")
            for name, own in ranges.items()
        },
    )
    if folder:
        _write(folder, advice, setting.keys.title or procedure)
    return advice
