"""Carry SAM's forecast to the advice year, and sum its draws up for a rule."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from fishery_math.arrays import Array
from mse.core.estimate import Estimate, years_back
from mse.estimators.at_age.forecast import FitSummary
from mse.estimators.at_age.sam.forecast import SamForecast
from operating_models.stock import Harvest

_MEDIAN = 50.0


def advice_estimate(
    stock: SamForecast, committed: Iterable[Harvest], summary: FitSummary, median_numbers: bool
) -> Estimate:
    """Take the `committed` harvests from the `stock` of the year after the last catch.

    With `median_numbers`, the median SSB is that of each age's median numbers.
    """
    intermediate_years = []
    for harvest in committed:
        intermediate_years.append(stock.meeting(harvest.as_f(summary.catchability)))
        stock = intermediate_years[-1].next_year()
    shocks = cache(stock.shocks)  # so that every F which a rule tries meets the same year after

    def at_percentile(percent: float) -> Estimate:
        def among_draws(draws: Array) -> Array:
            return np.percentile(draws, percent, axis=1)

        def ssb(year: SamForecast) -> Array:
            at_medians = median_numbers and percent == _MEDIAN
            return among_draws((year.at_median_numbers() if at_medians else year).ssb)

        def ssb_before(years: int) -> Array:
            return years_back([summary.last_ssb, *map(ssb, intermediate_years)])(years)

        return Estimate(
            among_draws(stock.exploitable),
            ssb(stock),
            *summary.points,
            converged=summary.converged,
            on_bound=summary.on_bound,
            catch_at=lambda f: np.where(f == 0.0, 0.0, among_draws(stock.at_f(f).catch)),
            effort_at=lambda f: f / summary.catchability,
            _at_percentile=None if stock.noise is None else at_percentile,
            _landings_at=lambda f: np.where(f == 0.0, 0.0, among_draws(stock.at_f(f).landings)),
            ssb_before=ssb_before,
            next_ssb_at=lambda f: ssb(stock.at_f(f).next_year(shocks())),
        )

    return at_percentile(_MEDIAN)
