"""What stocks that are fitted to a table of catch and indices share."""

from collections.abc import Mapping

import numpy as np

from mse.data import Data, Index
from mse.errors import BadKey, under
from mse.estimators.base import Estimator
from mse.execution.streams import Streams
from mse.io.series import read_series
from mse.observation.indices import RealSeries
from operating_models.compiled import Array, Integers
from operating_models.stock import Season

# The posterior is sampled once for a scenario, and each replicate picks one of these draws.
POSTERIOR_DRAWS, POSTERIOR_SEED = 10_000, 0


def read_and_check(path: str, fit: Estimator) -> tuple[Data, list[str]]:
    """The data, and the warnings of the best fit to them."""
    data = read_series(path)
    with under("fit"):
        fit.check_in_loop(data)
        assessment = fit.assess(data, 0)
        if not assessment.converged:
            raise BadKey("", "it did not converge. Look at it with mse assess.")
    return data, [f"In the stock's fit: {warning}" for warning in assessment.warnings]


def picks(count: int, streams: Streams) -> Integers:
    return (streams.once("posterior")[:, 0] * count).astype(np.int64)


def fleet_q(indices: Mapping[str, Index], q: Array) -> Array:
    """The catchability (replicate, series) that gives effort its units, or 1 if none does."""
    rates = [s for s, index in enumerate(indices.values()) if index.kind == "cpue"]
    return q[:, rates[0]] if rates else np.ones(1)


def real_series(
    indices: Mapping[str, Index], fitted: Array, q: Array, seasons: list[Season]
) -> dict[str, RealSeries]:
    """From the best fit's values (series, year) and each replicate's catchabilities."""
    found = {}
    for s, (name, index) in enumerate(indices.items()):
        seen = index.values[0] > 0.0
        residuals = np.log(np.where(seen, index.values[0] / np.where(seen, fitted[s], 1.0), np.nan))
        sigma = np.sqrt(np.nansum(residuals**2) / max(seen.sum() - 1, 1))
        own = q[:, s] / (fleet_q(indices, q) if index.kind == "cpue" else 1.0)
        found[name] = RealSeries(
            own[:, None], np.full((1, 1), sigma), seasons[s], residuals[:, None]
        )
    return found
