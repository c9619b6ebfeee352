"""Condition a pool of biomass on a table of catches and indices."""

from functools import partial

from mse.conditioning.history import ConditionedHistory, Conditioning, HistorySettings
from mse.conditioning.real_data import (
    catchability_of_effort,
    relative_to_fleet,
    with_fitted_catches,
)
from mse.core.data import Data
from mse.core.errors import under
from mse.core.streams import Streams
from mse.estimators.drawable import ConditioningEstimator, DrawableFit, Uncertainty
from mse.estimators.pooled_draws import DrawnPool


def _history(
    data: Data, fit: DrawableFit[DrawnPool], streams: Streams, settings: HistorySettings
) -> ConditionedHistory:
    drawn = fit.for_futures(streams, settings.uncertain)
    biomass, fleet_q = drawn.biomass.T.copy(), catchability_of_effort(data, drawn.indices)
    if drawn.effort is not None:
        fleet_q = drawn.effort.median_q[:, 0]
    return ConditionedHistory(
        data,
        {"biomass": biomass[:-1], "ssb": biomass[:-1], "catch": drawn.catch.T, "f": drawn.f.T},
        drawn.dynamics,
        relative_to_fleet(data, drawn.indices, fleet_q),
        next_biomass=biomass[-1],
        real_catch=drawn.catch_errors,
        real_effort=drawn.effort if data.timed and data.timed.effort_goes_on else None,
        fleet_q=fleet_q,
        diagnostics=fit.diagnostics,
    )


def condition_pool(
    data: Data,
    estimator: ConditioningEstimator[DrawnPool],
    uncertainty: Uncertainty,
    process_error: float | None = None,
) -> Conditioning:
    """`process_error` is any that the study states for the years to come."""
    with under("fit"):
        fit = estimator.drawable(data, uncertainty, process_error)
    data = with_fitted_catches(fit.data, fit.best.catch)
    return Conditioning(data, partial(_history, data, fit), fit.diagnostics)
