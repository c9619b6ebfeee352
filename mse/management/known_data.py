"""What a procedure knows of the data when it advises."""

from dataclasses import replace

import numpy as np

from mse.core.data import Data
from mse.core.requests import AgeRequest
from mse.estimators.at_age.forecast import mean_of_last
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.base import Estimator


def _with_zeros(data: Data) -> Data:
    """A fit takes a real survey that found nothing as missing, but a rule must see the 0."""
    indices = dict(data.indices)
    for name, index in data.indices.items():
        if index.zero_years:
            is_zero = np.isnan(index.values) & np.isin(data.years, index.zero_years)
            indices[name] = replace(index, values=np.where(is_zero, 0.0, index.values))
    return replace(data, indices=indices)


def _is_weighed(data: Data, t: int) -> bool:
    """Whether the catch weights of step t are of its own catch, and so no mere assumption."""
    if data.future_biology is None:
        return bool(np.isfinite(data.catch[:, t : t + 1]).any())
    return data.future_biology == "measured"


def known_data(data: Data, t: int, data_lag: int, estimator: Estimator) -> Data:
    """Return a copy of the data that have arrived when step t is advised on.

    A year that has only its surveys has no catch to weigh. It gets the recent mean catch weights,
    as it does when a user's file ends with the catches.
    """
    if "indices" not in estimator.reads:
        data = _with_zeros(data)
    catches = t - max(data_lag, 1) + 1
    known = data.first(catches, observed=t + 1 if data_lag == 0 else t)
    early, past = known.early, known.biology
    if not (early and early.biology and past and catches > 0 and _is_weighed(data, catches)):
        return known
    years = (estimator if isinstance(estimator, AgeOptions) else AgeRequest()).years_before_early
    recent = mean_of_last(past.catch_weight, years)[:, None]
    return replace(known, early=replace(early, biology=early.biology._replace(catch_weight=recent)))
