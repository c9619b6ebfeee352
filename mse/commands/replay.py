"""`mse.replay`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.analyses.advice.export import tables_of
from mse.core.data import Data
from mse.core.errors import InputError, suggestion
from mse.core.options import chosen, whole_number
from mse.core.places import listed
from mse.execution.chunk import discard_parts, outcome, run_chunk
from mse.loop import Turn
from mse.performance.options import WHOLE
from mse.results.collector import gather
from mse.results.folder import changes_since, destination, open_results, stored_study
from mse.results.pieces import Task
from mse.results.scorecard import Scorecard
from mse.results.trust import refuse_unknown_code
from mse.results.variables import MOST_SAMPLED, SAMPLED
from mse.scenario.plan import Plan, make_plan
from mse.scenario.world import Case, make_world
from mse.simulation import Projection

_ORDER = (
    *("fit_status", "fit_on_bound", "ssb_estimate", "b_msy_estimate", "f_msy_estimate"),
    *("msy_estimate", "advice", "quota", "transfer", "effort"),
    *("catch", "landings", "discards", "f", "shortfall"),
)


def _position(what: str, choice: str | int | None, names: list[str]) -> int:
    """Find a name, or a number counted from 0. It may be left out if there is no choice."""
    if choice is None and len(names) > 1:
        raise InputError(f"Say which {what} with --{what}. {suggestion('', names[:20])}")
    return chosen(what, choice or 0, names)


def _row(turn: Turn, extras: tuple[str, ...]) -> dict[str, Any]:
    kept, estimate = outcome(turn, extras), turn.decision.estimate
    row = {name: kept.pop(name) for name in ("biomass", "ssb", "fit_status")}
    if estimate is not None:
        row |= {name: kept.pop(name) for name in ("fit_on_bound", "ssb_estimate")}
        row |= {f"{name}_estimate": getattr(estimate, name) for name in ("b_msy", "f_msy", "msy")}
        row["advice"] = turn.decision.unconstrained
    return {name: float(np.ravel(value)[0]) for name, value in (row | kept).items()}


def _observed(data: Data) -> dict[str, Any]:
    series = {"observed_catch": data.catch[0]}
    for key, values in data.series().items():
        name = f"observed_{key}"
        series[f"observed_index_{key}" if name in series else name] = values[0]
    return series


def _replayed(case: Case, procedure: str, replicate: int) -> tuple[pd.DataFrame, Data]:
    world = make_world(case, range(replicate, replicate + 1), always_observe=True)
    observer = world.observer_for(case.scenario.procedures[procedure], detailed=True)
    past = pd.DataFrame({name: world.past[name][:, 0] for name in world.past if name != "recruits"})
    if case.timeline.history and case.scenario.procedures[procedure].unit == "effort":
        past.loc[past.index[-1], "effort"] = world.last_effort[0]  # where the rule starts from
    turns = Projection(world, case.scenario.procedures[procedure], observer)
    future = pd.DataFrame([_row(turn, discard_parts(case, world)) for turn in turns])
    observed = _observed(observer.data)
    table = pd.concat([past, future], ignore_index=True).assign(**observed)
    order = ["biomass", "ssb", *observed, *(name for name in _ORDER if name in table)]
    return table[order].set_index(pd.Index(case.timeline.years, name="year")), observer.data


def _same(first: xr.DataArray, second: xr.DataArray) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def _differing(stored: xr.Dataset, again: xr.Dataset) -> list[str]:
    """Name the metrics, or else the variables, that differ between two datasets of one future."""
    metrics = [
        str(name)
        for name in again["metric"].to_numpy()
        if name in stored["metric"]
        and not _same(stored["score"].sel(metric=name), again["score"].sel(metric=name))
    ]
    # A scenario with a shorter history than another's fills the latest years.
    unused = stored.sizes["history_year"] - again.sizes["history_year"]
    stored = stored.isel(history_year=slice(max(unused, 0), None))
    names = [str(name) for name in again.data_vars if name in stored and name != "score"]
    return metrics or [name for name in names if not _same(stored[name], again[name])]


def _scored_again(plan: Plan, case: Case, procedure: str, replicate: int) -> xr.Dataset:
    """Return one future of one scenario, as a run would store it."""
    chunk = run_chunk(case, range(replicate, replicate + 1))
    data = gather(replace(plan, cases=[case], weights=[1.0]), 1, [(Task(0, range(1)), chunk)])
    # Only the first futures are sampled, and their scores are compared in any case.
    if replicate >= MOST_SAMPLED:
        data = data.drop_dims(SAMPLED, errors="ignore")
    return data.isel(scenario=0).sel(procedure=procedure)


def _why(folder: Path) -> str:
    changes = changes_since(folder) or ["the program, or a file that its code reads, has changed"]
    return f"The cause: {'; '.join(changes)}. Run the study again for results that can be replayed."


def _plan_of(folder: Path, run_code: bool) -> Plan:
    try:
        check = None if run_code else refuse_unknown_code
        return make_plan(stored_study(folder), {}, on_valid=check)
    except InputError as error:
        if changes := changes_since(folder):
            raise InputError(f"{error}\nNote that {'; '.join(changes)}.") from error.__cause__
        raise


def replay(
    folder: str | PathLike[str],
    *,
    procedure: str | int | None = None,
    replicate: int | None = None,
    scenario: str | int | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    run_code: bool = False,
) -> pd.DataFrame:
    """Run one future again: by year, the truth, the data, the fit, the advice and the catch.

    The table's `attrs` say which future it was, and whether it is `identical` to the stored one.
    If it is not, their `difference` says why.

    - `folder`: a results folder.
    - `procedure`, `scenario`: a name, or a number from 0. Each is needed if there are several.
    - `replicate`: the future's number, from 0. The default is the first that collapsed, or else 0.
    - `out`: a folder for its simulated data, as `advise` reads them.
    - `force`: whether to replace files in `out` that this command did not write.
    - `run_code`: whether to run any of the study's code that you have not run before.
    """
    results = open_results(folder)
    card, count = Scorecard(results.data), results.data.sizes["replicate"]
    s = _position("scenario", scenario, card.scenarios)
    p = _position("procedure", procedure, card.procedures)
    if replicate is None:
        replicate = int(card.scores("p_collapse", s)[p].argmax())
    replicate = whole_number(replicate, "replicate")
    if not 0 <= replicate < count:
        raise InputError(f"There is no replicate {replicate}. They run from 0 to {count - 1}.")
    if "passed from Python>" in results.data.attrs["scenario"]:
        raise InputError('A function passed from Python is not stored. Give it as "file.py:name".')
    assert results.folder is not None
    plan, name = _plan_of(results.folder, run_code), card.procedures[p]
    if len(plan.cases) != len(card.scenarios) or name not in plan.scenario.procedures:
        problem = f"{stored_study(results.folder)} lacks the scenarios or procedures of this run."
        raise InputError(f"{problem} {_why(results.folder)}")
    case = plan.cases[s]
    (table, data), timeline = _replayed(case, name, replicate), case.timeline
    again, one = _scored_again(plan, case, name, replicate), slice(replicate, replicate + 1)
    place = {"scenario": s, "procedure": p, "replicate": one, SAMPLED: one}
    difference = None
    if differing := _differing(results.data.isel(place, missing_dims="ignore"), again):
        difference = (
            f"This is not the future that was stored: it differs in {listed(differing)}. "
            f"{_why(results.folder)}"
        )
    if out is not None:
        quotas = table["quota" if "quota" in table else "effort"].to_numpy()
        tables = tables_of(data, quotas, case.scenario.procedures[name].estimator)
        destination(out, "replay", force, plan.source.paths).replace_output(tables)
    before = int(again["score"].sel(metric="time_to_collapse", period=WHOLE).item())
    table.attrs = {
        "scenario": card.scenarios[s],
        "procedure": name,
        "replicate": replicate,
        "start_year": timeline.start_year,
        "collapse_year": timeline.start_year + before if before < timeline.horizon else None,
        "identical": difference is None,
        "difference": difference,
    }
    return table
