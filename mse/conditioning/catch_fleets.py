"""The past of each of several catch fleets, and what the future takes from it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.conditioning.recent import (
    FittedYears,
    FleetYears,
    RecentFleet,
    RecentYears,
    capture_f_of,
    recent_fleet,
)
from mse.core.diagnostics import Diagnostic
from mse.core.streams import Streams
from mse.estimators.at_age.draws import DrawnFleet


class FleetHistory(NamedTuple):
    recent: dict[str, RecentFleet]
    landings: Array  # of all the fleets, by (replicate or 1, year)
    diagnostics: list[Diagnostic]


def fleet_history(
    past: FittedYears,
    drawn: Mapping[str, DrawnFleet],
    best: Mapping[str, DrawnFleet],
    exposed: Array,
    recent_years: RecentYears,
    streams: Streams,
) -> FleetHistory:
    """Look at the `past` of the stock as each fleet had it.

    `exposed` is the catch in numbers for a unit of F, by (replicate or 1, year, age).
    """
    years, following = past.data.years.size, past.next_biology
    recent, landings, diagnostics = {}, np.zeros(1), list[Diagnostic]()
    for name, fleet in drawn.items():
        observed, weight = past.inputs.catch_fleets[name], fleet.weight[:, :years]
        retention = observed.retention
        f, best_f = (capture_f_of(each.f[:, :years], retention) for each in (fleet, best[name]))
        caught = exposed * f * weight
        of_fleet = past._replace(
            data=replace(past.data, retention=retention),
            inputs=past.inputs._replace(catch=observed.numbers, retention=retention),
            biology=past.biology._replace(catch_weight=weight),
            next_biology=following and following._replace(catch_weight=fleet.weight[:, -1:]),
            fleet=FleetYears(name, f, best_f, caught.sum(axis=2)),
        )
        recent[name], of_weights = recent_fleet(of_fleet, recent_years, streams)
        diagnostics += of_weights
        landed = caught if retention is None else caught * retention.landed_share
        landings = landings + landed.sum(axis=2)
    return FleetHistory(recent, landings, diagnostics)
