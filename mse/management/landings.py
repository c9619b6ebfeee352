"""Let an estimator that knows only whole catches serve a fishery with discards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.estimate import Estimate
from mse.core.view import View
from operating_models.stock import Harvest

_RECENT_YEARS = 3


def _landed_share(data: Data) -> Array:
    """Return the share of the catch that was landed in the latest years with any, or else 1."""
    assert data.landings is not None
    fished = (data.catch > 0.0) & np.isfinite(data.landings)
    recent = fished & (fished[:, ::-1].cumsum(axis=1)[:, ::-1] <= _RECENT_YEARS)
    landings, catch = (np.where(recent, x, 0.0).sum(axis=1) for x in (data.landings, data.catch))
    return np.where(catch > 0.0, landings / catch, 1.0)


def _with_landings(estimate: Estimate, share: Array) -> Estimate:
    return replace(
        estimate,
        _landings_at=lambda f: share * estimate.catch_at(f),
        _at_percentile=lambda percent: _with_landings(estimate.at_percentile(percent), share),
    )


def by_recent_share(estimator: Callable[[View], Estimate]) -> Callable[[View], Estimate]:
    """Wrap an estimator, taking landings to stay the share of the catch that they have lately been."""

    def estimate(view: View) -> Estimate:
        share = _landed_share(view.data)
        committed = tuple(
            Harvest("catch", quota.amount / share) if quota.unit == "landings" else quota
            for quota in view.committed
        )
        in_catch = replace(view, committed=committed, _data=lambda: view.data)
        return _with_landings(estimator(in_catch), share)

    return estimate
