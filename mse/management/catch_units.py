"""Join an estimate to a stock whose catch and SSB have different units, such as fish and weight."""

from dataclasses import replace

from fishery_math.arrays import Array
from mse.core.estimate import Estimate
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.base import Estimator
from mse.estimators.custom import PythonEstimator
from mse.estimators.truth import SeesTruth


def _pool_as_ssb(estimate: Estimate, ssb_per_catch: Array) -> Estimate:
    return replace(
        estimate,
        ssb=estimate.ssb * ssb_per_catch,
        unfished=estimate.unfished * ssb_per_catch,
        b_msy=estimate.b_msy * ssb_per_catch,
        ssb_before=lambda years: estimate.ssb_before(years) * ssb_per_catch,
        next_ssb_at=lambda f: estimate.next_ssb_at(f) * ssb_per_catch,
        forecast_at=lambda f: [
            year._replace(ssb=year.ssb * ssb_per_catch) for year in estimate.forecast_at(f)
        ],
    )


def in_both_units(estimate: Estimate, estimator: Estimator, ssb_per_catch: Array) -> Estimate:
    """Return the estimate with its levels of SSB in the stock's unit, and not in that of the catch.

    A method that fits one pool of fish to the catches finds all its sizes in the unit of those.
    """
    knows_ssb = isinstance(estimator, SeesTruth | AgeEstimator | PythonEstimator)
    return replace(
        estimate if knows_ssb or estimate.relative else _pool_as_ssb(estimate, ssb_per_catch),
        ssb_per_catch=ssb_per_catch,
        _at_percentile=lambda p: in_both_units(estimate.at_percentile(p), estimator, ssb_per_catch),
    )
