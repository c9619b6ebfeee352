"""Turn a folder of Stock Synthesis runs into a weighted reference set."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.errors import BadKey, InputError, position, suggestion
from mse.core.ledger import Ledger
from mse.core.options import validate
from mse.core.places import listed
from mse.readers.paths import locate
from mse.readers.synthesis.files import runs_in, unfinished_in
from mse.readers.tables.finding import read_table
from mse.scenario.keys import Table, joined
from mse.scenario.sweeps import Run, RunOptions

_WEIGHTS = "weights.csv"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def _listed_weights(folder: Path, names: list[str]) -> dict[str, float]:
    """Read the weights from any table of run and weight that lies among the runs."""
    if not (file := locate(folder, _WEIGHTS)).is_file():
        return {}
    table, weights = read_table(file, Ledger(), ("run", "weight"), least=1), {}
    for (line, _), name, weight in zip(table.rows, table.texts("run"), table.numbers("weight")):
        if name not in names:
            raise table.error(line, f"there is no run '{name}'. {suggestion(name, names)}")
        if name in weights or not (np.isfinite(weight) and weight >= 0.0):
            raise table.error(line, f"'{name}' needs one weight, of 0 or more.")
        weights[name] = float(weight)
    if missing := [name for name in names if name not in weights]:
        raise InputError(f"{file} has no weight for {listed(missing)}. Add a row for each.")
    return weights


def _data_of(table: Table) -> Any:
    model = table.get("operating_model")
    return model.get("data") if isinstance(model, dict) else None


def _refuse_passing_over(folder: Path, has_weights: bool) -> None:
    """Refuse what lies in a folder of runs, looks like a part of the set, and would not be used.

    A weights.csv says which runs the set has, and so leaves no doubt.
    """
    if locate(folder, _WEIGHTS).is_file():
        return
    if names := [path.relative_to(folder).as_posix() for path in unfinished_in(folder)]:
        raise InputError(
            f"In {folder.name}, there is no report for {listed(names)}. Run it again. To do without "
            f"it, move it away, or list the other runs in a {_WEIGHTS} of run and weight."
        )
    for file in sorted(folder.iterdir()):
        is_table = file.is_file() and file.suffix.lower() in _TABLES
        if is_table and "weight" in file.name.lower() and not has_weights:
            raise InputError(
                f"{file.name} would not be read, and the runs would have equal weights. If it holds "
                f"their weights, save it as {_WEIGHTS}. Otherwise move it away."
            )


def with_runs(table: Table, find: Callable[[str], Path], is_chosen: bool) -> Table:
    """Copy a scenario, so that [runs] has the data and weight of every run, and the stock has none.

    If its data are one run that `is_chosen` by an override, that takes the place of the set.
    """
    model, data = table.get("operating_model"), _data_of(table)
    reports = runs_in(find(data)) if isinstance(data, str) else {}
    given = validate(dict[str, dict[str, RunOptions]], {"runs": table.get("runs", {})})["runs"]
    if not (reports or given) or not isinstance(model, dict):
        return table
    if data is not None and not reports:
        if not is_chosen:
            raise BadKey(
                "runs", f"cannot apply: {data} is no folder of runs. Remove one of the two."
            )
        return {key: value for key, value in table.items() if key != "runs"}
    if data:
        _refuse_passing_over(find(data), bool(given))
    weights = _listed_weights(find(data), list(reports)) if data else {}
    runs: dict[str, Table] = {
        name: {
            "data": f"{data}/{report.relative_to(find(data)).as_posix()}",
            "weight": weights.get(name, 1.0),
        }
        for name, report in reports.items()
        if data
    }
    for name, run in given.items():
        keys = run.model_dump(exclude_unset=True) if isinstance(run, Run) else {"weight": run}
        if "data" not in keys and reports:
            position(name, runs, "run", joined(["runs", name]))
        elif "data" not in keys:
            raise BadKey(joined(["runs", name, "data"]), "missing. Name its report or its folder.")
        runs[name] = runs.get(name, {}) | keys
    stock = {key: value for key, value in model.items() if key != "data"}
    return table | {"operating_model": stock, "runs": runs}
