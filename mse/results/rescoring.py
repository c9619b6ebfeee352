"""Score stored futures again, by other levels or periods."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fishery_math.equations.reference import ReferencePoints
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey, InputError, under
from mse.core.options import plain, validate
from mse.performance.catalogue import Catalogue
from mse.performance.levels import COLLAPSE_LEVEL, StockSize, check_levels, diagnose_levels
from mse.performance.metrics import FLAGGED
from mse.performance.options import Performance
from mse.performance.scoring import score
from mse.results.diagnostics import diagnostic_attributes, stored_diagnostics
from mse.results.pieces import by_procedure, pieces_of
from mse.results.scorecard import Scorecard, metric_coordinates, stored_form, swept_columns
from mse.results.variables import VARIABLES
from mse.scenario.keys import Table, lies_in, show, split, with_values
from mse.scenario.missing_points import refuse_judging, shares_lacking


def _as_stated(data: xr.Dataset) -> list[Table]:
    """Each scenario's [performance]. A level of collapse that nobody wrote follows the new limit."""
    tables = [json.loads(str(stored)) for stored in data["performance"].to_numpy()]
    if not re.search(r"\bcollapse\b", data.attrs["scenario"] + data.attrs.get("rescored", "")):
        for table in tables:
            table.pop("collapse", None)
    return tables


def _changed(stated: Table, changes: Mapping[str, Any]) -> Performance:
    for key in changes:
        if split(key)[0] != "performance":
            raise BadKey(key, "cannot change in stored results. Only performance.* keys can.")
    table = with_values({"performance": stated}, plain(changes))
    return validate(dict[str, Performance], table)["performance"]


def _refuse_if_fixed(data: xr.Dataset, changes: Mapping[str, Any]) -> None:
    if "ssb" not in data:
        cure = "Run it with output.trajectories = true."
        raise InputError(f"This run kept only its summaries. {cure}")
    for key, swept in itertools.product(changes, swept_columns(data)):
        if lies_in(key, swept) or lies_in(swept, key):
            raise BadKey(key, f"cannot change: the scenarios are told apart by {swept}.")


def _refuse_missing_points(data: xr.Dataset, performances: list[Performance]) -> None:
    for scenario, performance in enumerate(performances):
        points = (data[name][scenario].to_numpy() for name in ReferencePoints._fields)
        refuse_judging(performance, shares_lacking(ReferencePoints(*points)))


def _kept_metrics(card: Scorecard, new: Performance) -> dict[str, float | None]:
    """Stored metrics of the user's own are kept as they are, unless the periods change."""
    same_periods = list(new.periods.items()) == list(card.performance().periods.items())
    stored = card.catalogue.user_metrics.items()
    return {name: quantile for name, quantile in stored if same_periods and name not in new.metrics}


def _scored_again(
    data: xr.Dataset, performances: list[Performance], names: list[str], kept: list[str]
) -> dict[str, xr.Variable]:
    """`performances` are by scenario. The `kept` metrics are the last of the `names`."""
    years, fresh = data["year"].to_numpy(), len(names) - len(kept)
    scenarios, procedures, replicates, _ = data["below_limit"].shape
    periods = len(performances[0].spans(years))
    scores = np.empty((scenarios, fresh + len(kept), periods, procedures, replicates))
    flags = {name: np.empty(data[name].shape, "i1") for name in FLAGGED.values() if name in data}
    for (case, part), chunk in pieces_of(data):
        scored = score(by_procedure(chunk.variables), years, performances[case], names[:fresh])
        scores[case, :fresh, ..., part.start : part.stop] = scored["score"]
        for name, values in flags.items():
            values[case, ..., part.start : part.stop, :] = scored[name]
    if kept:
        scores[:, fresh:] = data["score"].sel(metric=kept)
    return {
        name: xr.Variable(("scenario", *VARIABLES[name].dims), values, data[name].attrs)
        for name, values in ({"score": scores} | flags).items()
    }


def _diagnose_again(data: xr.Dataset, performances: list[Performance]) -> list[Diagnostic]:
    """Check each scenario's new levels, and put any warnings of them in place of the stored ones."""
    diagnostics = [each for each in stored_diagnostics(data) if each.code != COLLAPSE_LEVEL]
    for scenario, performance in enumerate(performances):
        stock = data.isel(scenario=scenario, procedure=0, year=0)
        size = StockSize(*(stock[name].to_numpy() for name in ("unfished", "b_msy", "ssb")))
        check_levels(performance, size)
        diagnostics += diagnose_levels(performance, size)
    return diagnostics


def rescored(data: xr.Dataset, changes: Mapping[str, Any]) -> xr.Dataset:
    _refuse_if_fixed(data, changes)
    performances = [_changed(stated, changes) for stated in _as_stated(data)]
    _refuse_missing_points(data, performances)
    first, card = performances[0], Scorecard(data)
    kept = _kept_metrics(card, first)
    with under("performance"):
        periods = list(first.spans(data["year"].to_numpy()))
        known = Catalogue(first.user_metrics | kept, first.periods)
        lost = set(card.user_metrics) - set(known.user_metrics)
        for column in (*first.objectives, first.maximise or card.maximised):
            if column in card.columns and card.columns[column][0] in lost:
                cure = "Run the study again with them, or judge it without that metric."
                raise BadKey("periods", f"cannot change, since {column} would be lost. {cure}")
        known.check_aims(first)
        diagnostics = _diagnose_again(data, performances)
    new = _scored_again(data, performances, known.scored, list(kept))
    stored = ("scenario", [stored_form(performance) for performance in performances])
    coords = metric_coordinates(known) | {"period": periods, "performance": stored}
    data = data.drop_dims("metric").drop_vars("period").assign_coords(coords).assign(new)
    lines = [f"{key} = {show(value)}\n" for key, value in plain(changes).items()]
    changed = data.attrs.get("rescored", "") + "".join(lines)
    return data.assign_attrs(rescored=changed, **diagnostic_attributes(diagnostics))
