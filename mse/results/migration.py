"""Bring what an earlier version stored to the present form. No other file knows the older forms."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.core.diagnostics import warning
from mse.performance.catalogue import clashes
from mse.performance.levels import COLLAPSE_LEVEL
from mse.results.diagnostics import diagnostic_attributes
from mse.results.pieces import pieces_of
from mse.scenario.keys import Table, joined
from mse.scenario.settings import layout, stored_scenarios

# Results with no `statistic` have these built-in metrics, and any other is a user's.
_EARLIEST_METRICS = (
    *("p_collapse", "risk1", "risk2", "p_green", "mean_catch", "catch_aav", "final_depletion"),
    *("fit_failure_rate", "shortfall_rate", "fit_on_bound_rate", "time_to_collapse"),
    *("time_to_rebuild", "closure_rate", "lowest_ssb", "discounted_catch", "estimation_bias"),
)
OLD_CHUNK_SUFFIX = ".npz"  # of the checkpoints that a stopped run may have left


def _with_statistic(data: xr.Dataset) -> xr.Dataset:
    if "statistic" in data.coords:
        return data
    how = ["" if name in _EARLIEST_METRICS else "mean" for name in data["metric"].to_numpy()]
    return data.assign_coords(statistic=("metric", how))


def _with_layout(data: xr.Dataset) -> xr.Dataset:
    if "world" in data.coords:
        return data
    settings, worlds = layout(*stored_scenarios(data.attrs["scenario"]))
    return data.assign_coords(
        setting=(("scenario", "procedure"), settings), world=("scenario", worlds)
    )


def _with_reads_stock(data: xr.Dataset) -> xr.Dataset:
    if "reads_stock" in data.coords:
        return data
    every = np.ones((data.sizes["scenario"], data.sizes["procedure"]), dtype=np.int8)
    return data.assign_coords(reads_stock=(("scenario", "procedure"), every))


def _omitted(table: Table, warnings: str) -> str:
    """The keys of the errors that one scenario left out, from its table and the run's warnings."""
    keys = re.findall(r"no process noise.* Set (\S+)\.$", warnings, re.MULTILINE)
    for name in re.findall(r"The index (.+) is observed with no error", warnings):
        keys.append(joined(["observation", "indices", name, "cv"]))
    knowing = ", ".join(re.findall(r"the true stock is known to (.+), as it is", warnings))
    for name, procedure in table["procedures"].items():
        estimator = procedure.get("estimator")
        if estimator is None and f", {name}, " in f", {knowing}, ":
            keys.append(joined(["procedures", name, "estimator"]))
        elif estimator and estimator.get("type") == "shortcut" and "cv" not in estimator:
            keys.append(joined(["procedures", name, "estimator", "cv"]))
    return "\n".join(keys)


def _with_terms_of_verdict(data: xr.Dataset) -> xr.Dataset:
    """Version 0.1.0 only warned of errors that were left out, and of a ranking by the whole catch."""
    if "omitted" in data.coords:
        return data
    tables, warnings = stored_scenarios(data.attrs["scenario"])[0], data.attrs.get("warnings", "")
    performances = [json.loads(text) for text in data["performance"].to_numpy()]
    if "mean_landings" in data["metric"]:
        for table, performance in zip(tables, performances):
            if "maximise" not in table.get("performance", {}):
                performance.pop("maximise", None)
    kept = [line for line in warnings.splitlines() if "ranked by their whole catch" not in line]
    return data.assign_attrs(warnings="\n".join(kept)).assign_coords(
        omitted=("scenario", [_omitted(table, warnings) for table in tables]),
        performance=("scenario", [json.dumps(performance) for performance in performances]),
    )


def _with_diagnostics(data: xr.Dataset) -> xr.Dataset:
    """Up to version 0.2.0 a run stored only its warnings' sentences. One kind has to be recognised."""
    if "diagnostics" in data.attrs:
        return data
    diagnostics = [
        warning(COLLAPSE_LEVEL if "performance.collapse" in line else "unclassified", line)
        for line in data.attrs.get("warnings", "").splitlines()
    ]
    return data.assign_attrs(diagnostic_attributes(diagnostics))


def _columns(name: str, periods: list[str]) -> list[str]:
    return [name, *(f"{name}_{period}" for period in periods)]


def _with_columns_renamed(performance: str, renamed: Mapping[str, str]) -> str:
    table = json.loads(performance)
    table["objectives"] = {renamed.get(c, c): aim for c, aim in table["objectives"].items()}
    if table.get("maximise") in renamed:
        table["maximise"] = renamed[table["maximise"]]
    return json.dumps(table)


def _without_clashes(data: xr.Dataset) -> xr.Dataset:
    """Put `own_` before the name of a user's metric that has a column of a built-in one."""
    names, periods = data["metric"].to_numpy().tolist(), data["period"].to_numpy().tolist()[1:]
    renamed = dict[str, str]()
    for place in np.flatnonzero(data["statistic"] != ""):
        old = new = names[place]
        if clashes([old], periods):
            while new in names:
                new = f"own_{new}"
            names[place] = new
            renamed |= dict(zip(_columns(old, periods), _columns(new, periods)))
    if not renamed:
        return data
    texts = [_with_columns_renamed(text, renamed) for text in data["performance"].to_numpy()]
    return data.assign_coords(metric=names, performance=("scenario", texts))


def _hold_years_to_scores(data: xr.Dataset) -> None:
    """Version 0.1.0 wrote no checksums, but its scores show whether the SSB or catch was wiped."""
    if "omitted" in data.coords or "ssb" not in data:
        return
    for _, chunk in pieces_of(data[["ssb", "catch", "score"]]):
        ssb, catch, score = (chunk.variables[name] for name in ("ssb", "catch", "score"))
        whole_run = dict(zip(data["metric"].to_numpy(), score[:, 0]))
        if ((ssb.min(axis=-1) == 0.0) & (whole_run["lowest_ssb"] > 0.0)).any():
            raise ValueError("ssb is not as it was written")
        if not np.allclose(catch.mean(axis=-1), whole_run["mean_catch"], equal_nan=True):
            raise ValueError("catch is not as it was written")


def migrated(data: xr.Dataset) -> xr.Dataset:
    """The dataset of a results file, as this version would have laid it out.

    Raises a `ValueError` if its content makes no sense.
    """
    _hold_years_to_scores(data)
    steps = _with_statistic, _with_layout, _with_reads_stock, _with_terms_of_verdict
    for step in (*steps, _with_diagnostics, _without_clashes):
        data = step(data)
    return data


def inputs_taken_for_copies(folder: Path, record: Mapping[str, Any], scenario: str) -> list[str]:
    """The inputs of a run whose folder has no list of the files that it wrote.

    Its record also names any source file that happened to lie where a copy would go. So none counts
    as a copy in a folder that holds a study of the user's.
    """
    if any(path.name != scenario for path in folder.glob("*.toml")):
        return []
    return [str(name) for name in record.get("inputs", [])]
