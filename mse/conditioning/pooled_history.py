"""What stocks that are fitted to a table of catch and indices share."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Index
from mse.core.real_series import RealSeries
from operating_models.stock import Season


def fleet_q(indices: Mapping[str, Index], q: Array) -> Array:
    """The catchability (replicate, series) that gives effort its units, or 1 if none does."""
    rates = [s for s, index in enumerate(indices.values()) if index.kind == "cpue"]
    return q[:, rates[0]] if rates else np.ones(1)


def real_series(
    indices: Mapping[str, Index], fitted: Array, q: Array, seasons: list[Season]
) -> dict[str, RealSeries]:
    """From the fitted values (series, year) and each replicate's catchabilities.

    Where each draw has a past of its own, `fitted` has the draws as a first axis.
    """
    series, by_draw = {}, fitted if fitted.ndim == 3 else fitted[None]
    for s, (name, index) in enumerate(indices.items()):
        seen = index.values[0] > 0.0
        ratios = index.values[0] / np.where(seen, by_draw[:, s], 1.0)
        residuals = np.log(np.where(seen, ratios, np.nan))
        sigma = np.sqrt(np.nansum(residuals**2, axis=1).mean() / max(seen.sum() - 1, 1))
        median_q = q[:, s] / (fleet_q(indices, q) if index.kind == "cpue" else 1.0)
        series[name] = RealSeries(
            median_q[:, None], np.full((1, 1), sigma), seasons[s], residuals.mean(axis=0)[:, None]
        )
    return series
