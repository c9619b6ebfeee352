"""`mse.replay`."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.export import tables_of
from mse.core.data import Data
from mse.core.errors import InputError, suggestion
from mse.execution.chunk import discard_parts, outcome, project, run_chunk
from mse.loop import Turn
from mse.performance.catalogue import Catalogue
from mse.results.folder import SCENARIO, open_results, refuse_if_run
from mse.results.output import write_csv
from mse.results.scorecard import Scorecard
from mse.scenario.plan import make_plan
from mse.scenario.world import Case, make_world

_ORDER = (
    *("fit_status", "fit_on_bound", "ssb_estimate", "b_msy_estimate", "f_msy_estimate"),
    *("msy_estimate", "advice", "quota", "transfer", "effort"),
    *("catch", "landings", "discards", "f", "shortfall"),
)


def _position(what: str, choice: str | int | None, names: list[str]) -> int:
    """A name, or a number counted from 0. It may be left out if there is no choice."""
    if choice is None and len(names) > 1:
        raise InputError(f"Say which {what} with --{what}. {suggestion('', names[:20])}")
    if choice in names:
        return names.index(str(choice))
    if str(choice or 0).isdigit() and int(choice or 0) < len(names):
        return int(choice or 0)
    raise InputError(f"There is no {what} '{choice}'. {suggestion(choice, names)}")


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
        series[f"observed_{'index_' * (f'observed_{key}' in series)}{key}"] = values[0]
    return series


def _lived_again(case: Case, procedure: str, replicate: int) -> tuple[pd.DataFrame, Data]:
    world = make_world(case, range(replicate, replicate + 1), always_observe=True)
    observer = world.observer_for(case.scenario.procedures[procedure], detailed=True)
    past = pd.DataFrame({name: world.past[name][:, 0] for name in world.past if name != "recruits"})
    if case.timeline.history and case.scenario.procedures[procedure].unit == "effort":
        past.loc[past.index[-1], "effort"] = world.last_effort[0]  # where the rule starts from
    turns = project(world, case.scenario.procedures[procedure], observer)
    future = pd.DataFrame([_row(turn, discard_parts(case, world)) for turn in turns])
    observed = _observed(observer.data)
    table = pd.concat([past, future], ignore_index=True).assign(**observed)
    order = ["biomass", "ssb", *observed, *(name for name in _ORDER if name in table)]
    return table[order].set_index(pd.Index(case.timeline.years, name="year")), observer.data


def _is_identical(case: Case, stored: xr.DataArray, procedure: int, replicate: int) -> bool:
    """Whether a future has the scores that were `stored` for its scenario, over the whole run."""
    scores = run_chunk(case, range(replicate, replicate + 1)).variables["score"][:, 0, procedure, 0]
    now = zip(Catalogue.of(case.scenario.performance).scored, scores)
    compared = {name: score for name, score in now if name in stored["metric"]}
    own = stored.isel(period=0, procedure=procedure, replicate=replicate).sel(metric=list(compared))
    return np.array_equal(list(compared.values()), own, equal_nan=True)


def replay(
    folder: str | PathLike[str],
    *,
    procedure: str | int | None = None,
    replicate: int | None = None,
    scenario: str | int | None = None,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Run one future again: by year, the truth, the data, the fit, the advice and the catch.

    The table's `attrs` say which future it was, and whether it is `identical` to the stored one.

    - `folder`: a results folder.
    - `procedure`, `scenario`: a name, or a number from 0. Each is needed if there are several.
    - `replicate`: the future's number, from 0. The default is the first that collapsed, or else 0.
    - `out`: a folder for its simulated data, as `advise` reads them.
    """
    results = open_results(folder)
    card, count = Scorecard(results.data), results.data.sizes["replicate"]
    s = _position("scenario", scenario, card.scenarios)
    p = _position("procedure", procedure, card.procedures)
    if replicate is None:
        replicate = int(card.scores("p_collapse", s)[p].argmax())
    if not 0 <= replicate < count:
        raise InputError(f"There is no replicate {replicate}. They run from 0 to {count - 1}.")
    if "passed from Python>" in results.data.attrs["scenario"]:
        raise InputError('A function passed from Python is not stored. Give it as "file.py:name".')
    assert results.folder is not None
    case = make_plan(results.folder / SCENARIO, {}).cases[s]
    (table, data), timeline = _lived_again(case, card.procedures[p], replicate), case.timeline
    if out is not None:
        refuse_if_run(Path(out))
        quotas = table["quota" if "quota" in table else "effort"].to_numpy()
        for name, content in tables_of(data, quotas).items():
            write_csv(Path(out) / name, content)
    before = int(card.scores("time_to_collapse", s)[p, replicate])
    table.attrs = {
        "scenario": card.scenarios[s],
        "procedure": card.procedures[p],
        "replicate": replicate,
        "start_year": timeline.start_year,
        "collapse_year": timeline.start_year + before if before < timeline.horizon else None,
        "identical": _is_identical(case, results["score"].isel(scenario=s), p, replicate),
    }
    return table
