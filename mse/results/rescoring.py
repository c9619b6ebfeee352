"""Score stored futures again, by other levels or periods."""

import itertools
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.core.errors import BadKey, InputError, under
from mse.core.options import plain, validate
from mse.performance import metrics
from mse.performance.options import Performance
from mse.results.pieces import by_procedure, pieces_of
from mse.results.scorecard import Scorecard, stored_form, swept_columns
from mse.results.variables import VARIABLES
from mse.scenario.keys import lies_in, show, split, with_values


def _changed(stored: str, changes: Mapping[str, Any]) -> Performance:
    for key in changes:
        if split(key)[0] != "performance":
            raise BadKey(key, "cannot change in stored results. Only performance.* keys can.")
    table = with_values({"performance": json.loads(stored)}, plain(changes))
    return validate(dict[str, Performance], table)["performance"]


def rescored(data: xr.Dataset, changes: Mapping[str, Any]) -> xr.Dataset:
    """Stored metrics of the user's own are kept as they are, unless the periods change."""
    if "ssb" not in data:
        raise InputError(
            "This run kept only its summaries. Run it with output.trajectories = true."
        )
    for key, swept in itertools.product(changes, swept_columns(data)):
        if lies_in(key, swept) or lies_in(swept, key):
            raise BadKey(key, f"cannot change: the scenarios are told apart by {swept}.")
    card, years = Scorecard(data), data["year"].to_numpy()
    performances = [_changed(str(stored), changes) for stored in data["performance"].to_numpy()]
    first = performances[0]
    same_periods = list(first.periods.items()) == list(card.performance().periods.items())
    kept = [name for name in card.own if same_periods and name not in first.metrics]
    with under("performance"):
        periods = list(first.spans(years.size))
        known = metrics.columns([*first.metrics, *kept], first.periods)
        for column, aim in first.objectives.items():
            metrics.check_bound(column, known, aim.bound, f"objectives.{column}")
    names = metrics.scored(first)
    shape = data["below_limit"].shape
    scores = np.empty((shape[0], len(names) + len(kept), len(periods), *shape[1:3]))
    below_limit = np.empty(shape, dtype="i1")
    for (case, replicates), chunk in pieces_of(data):
        found = metrics.score(by_procedure(chunk.variables), years, performances[case])
        place = slice(replicates.start, replicates.stop)
        scores[case, : len(names), ..., place] = found["score"]
        below_limit[case, :, place] = found["below_limit"]
    if kept:
        scores[:, len(names) :] = data["score"].sel(metric=kept)
    new = {
        name: xr.Variable(("scenario", *VARIABLES[name].dims), values, data[name].attrs)
        for name, values in (("score", scores), ("below_limit", below_limit))
    }
    stored = ("scenario", [stored_form(performance) for performance in performances])
    coords = {"metric": names + kept, "period": periods, "performance": stored}
    data = data.drop_vars(["score", "metric", "period"]).assign_coords(coords).assign(new)
    lines = [f"{key} = {show(value)}\n" for key, value in plain(changes).items()]
    return data.assign_attrs(rescored=data.attrs.get("rescored", "") + "".join(lines))
