"""What stocks that are fitted to a table of catch and indices share."""

from collections.abc import Mapping

import numpy as np

from mse.core.data import Data, Index
from mse.core.errors import BadKey, under
from mse.core.ledger import Where
from mse.core.streams import Streams
from mse.estimators.base import Estimator
from mse.estimators.examination import examined
from mse.observation.subject import RealSeries
from operating_models.compiled import Array, Integers
from operating_models.stock import Season

# The posterior is sampled once for a scenario, and each replicate picks one of these draws.
POSTERIOR_DRAWS, POSTERIOR_SEED = 10_000, 0


def read_and_check(path: str, where: Where, fit: Estimator) -> tuple[Data, list[str]]:
    """The data, and the warnings of the best fit to them."""
    data = fit.read(path, where)
    with under("fit"):
        fit.refuse_what_is_for_assess()
        assessment = examined(fit, data, 0)
        fit.check_in_loop(data)
        if not assessment.converged:
            raise BadKey("", f"it did not converge. {' '.join(assessment.warnings)}")
    return data, [f"In the stock's fit: {w}" for w in assessment.warnings if w not in data.notes]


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
