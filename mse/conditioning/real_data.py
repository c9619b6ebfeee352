"""Join the real catches and indices to the simulated ones that follow them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.places import spans
from mse.core.real_series import RealSeries


def with_fitted_catches(data: Data, catch: Array, landings: Array | None = None) -> Data:
    """A year with no catch data takes the best fit's, so that a rule can start from it."""
    unknown = np.isnan(data.catch)
    if not unknown.any():
        return data
    if data.ledger is not None:
        what = "catch" if data.catch_at_age is None else "whole catch"
        data.ledger.say(f"The {what} of {spans(data.years[unknown[0]])} is the fitted stock's.")
    if data.landings is not None and landings is not None:
        data = replace(data, landings=np.where(np.isnan(data.landings), landings, data.landings))
    return replace(data, catch=np.where(unknown, catch, data.catch))


def catch_rates(data: Data, names: Mapping[str, object]) -> list[str]:
    """Which of these indices are catch rates. The first of them gives effort its units."""
    return [name for name in names if data.indices[name].kind == "cpue"]


def catchability_of_effort(data: Data, series: Mapping[str, RealSeries]) -> Array | None:
    """The fleet's catchability in a pool of biomass, which is that of the first catch rate."""
    rates = catch_rates(data, series)
    return series[rates[0]].median_q[:, 0] if rates else None


def relative_to_fleet(
    data: Data, series: Mapping[str, RealSeries], fleet_q: Array | None
) -> dict[str, RealSeries]:
    """A simulated catch rate already has the fleet's catchability, so its own is divided by that."""
    if fleet_q is None:
        return dict(series)
    return dict(series) | {
        name: series[name]._replace(median_q=series[name].median_q / fleet_q[:, None])
        for name in catch_rates(data, series)
    }
