"""What stocks that are fitted to a table of catch and indices share."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.core.data import Data, Index
from mse.core.errors import BadKey, under
from mse.core.ledger import Where
from mse.core.places import listed
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.base import Estimator
from mse.estimators.delay_difference.estimator import DelayDifference
from mse.estimators.examination import fit_and_diagnose
from mse.estimators.production.estimator import Production
from mse.readers.requests import read_for
from operating_models.stock import Season

# A posterior is sampled once for a scenario, and each replicate picks one of its draws.
POSTERIOR_DRAWS, STATE_SPACE_DRAWS, POSTERIOR_SEED = 10_000, 4000, 0
_LEANS_ON_PRIORS = (
    "The data alone do not determine the stock, so its fit leans on a wide default prior on {}. Put "
    "what is known of it under priors."
)
_Fit = TypeVar("_Fit", Production, DelayDifference)


def read_and_check(path: str, where: Where, fit: Estimator) -> tuple[Data, list[str]]:
    """The data, and the warnings of the best fit to them."""
    data = read_for(fit, path, where)
    with under("fit"):
        fit.refuse_what_is_for_assess()
        assessment = fit_and_diagnose(fit, data, 0)
        fit.check_in_loop(data)
        if not assessment.converged:
            raise BadKey("", f"it did not converge. {' '.join(assessment.warnings)}")
    return data, [
        f"In the stock's fit: {w}" for w in assessment.warnings if w not in data.diagnostics
    ]


def read_with_fallback(
    path: str, where: Where, fit: _Fit, with_priors: Callable[[Data], _Fit], draws: str
) -> tuple[_Fit, Data, list[str]]:
    """As `read_and_check`, with the options that give the best fit.

    The default draws have wide priors, and so need no sound fit by least squares. One that fails for
    want of those priors is made again `with_priors`, and its doubts do not bear on those `draws`.
    """
    if draws == "bootstrap":  # its trials stay about the fit, which must stand by itself
        return fit, *read_and_check(path, where, fit)
    remarks = []
    try:
        data, warnings = read_and_check(path, where, fit)
    except BadKey:
        stated, fit = fit, with_priors(read_for(fit, path, where))
        data, warnings = read_and_check(path, where, fit)
        added = [name for name, prior in fit.priors if prior != getattr(stated.priors, name)]
        remarks.append(_LEANS_ON_PRIORS.format(listed(added)))
    return fit, data, remarks if draws == "state_space" else remarks + warnings


def picks(count: int, streams: Streams) -> Integers:
    return (streams.once("posterior")[:, 0] * count).astype(np.int64)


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
