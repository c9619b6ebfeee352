"""Bring what an earlier version stored to the present form. No other file knows the older forms."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.performance.metrics import METRICS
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


def _columns(name: str, periods: list[str]) -> list[str]:
    return [name, *(f"{name}_{period}" for period in periods)]


def _heads(name: str, periods: list[str]) -> set[str]:
    return {column + end for column in _columns(name, periods) for end in ("", "_low", "_high")}


def _with_columns_renamed(performance: str, renamed: Mapping[str, str]) -> str:
    table = json.loads(performance)
    table["objectives"] = {renamed.get(c, c): aim for c, aim in table["objectives"].items()}
    table["maximise"] = renamed.get(table["maximise"], table["maximise"])
    return json.dumps(table)


def _without_clashes(data: xr.Dataset) -> xr.Dataset:
    """Put `own_` before the name of a user's metric that has a column of a built-in one."""
    names, periods = data["metric"].to_numpy().tolist(), data["period"].to_numpy().tolist()[1:]
    built_in = {head for name in METRICS for head in _heads(name, periods)}
    renamed = dict[str, str]()
    for place in np.flatnonzero(data["statistic"] != ""):
        old = new = names[place]
        if _heads(old, periods) & built_in:
            while new in names:
                new = f"own_{new}"
            names[place] = new
            renamed |= dict(zip(_columns(old, periods), _columns(new, periods)))
    if not renamed:
        return data
    texts = [_with_columns_renamed(text, renamed) for text in data["performance"].to_numpy()]
    return data.assign_coords(metric=names, performance=("scenario", texts))


def migrated(data: xr.Dataset) -> xr.Dataset:
    """The dataset of a results file, as this version would have laid it out."""
    for step in (_with_statistic, _with_layout, _with_reads_stock, _without_clashes):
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
