"""Carry SAM's forecast to the advice year, and sum its draws up for a rule."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from fishery_math.arrays import Array
from mse.core.estimate import Estimate, ForecastYear, years_back
from mse.estimators.at_age.forecast import FitSummary
from mse.estimators.at_age.sam.forecast import SamForecast
from operating_models.stock import Harvest

_MEDIAN = 50.0


def advice_estimate(
    stock: SamForecast,
    committed: Iterable[Harvest],
    summary: FitSummary,
    last_f: Array,
    median_numbers: bool,
) -> Estimate:
    """Take the `committed` harvests from the `stock` of the year after the last catch.

    `last_f` is the reported F in the year of that catch. With `median_numbers`, the median SSB is
    that of each age's median numbers.
    """
    intermediate_years = []
    for harvest in committed:
        intermediate_years.append(stock.meeting(harvest.as_f(summary.catchability)))
        stock = intermediate_years[-1].next_year()
    shocks = cache(stock.shocks)  # so that every F which a rule tries meets the same year after
    previous_f = last_f
    if intermediate_years:
        previous = intermediate_years[-1]
        previous_f = np.where(previous.is_closed, 0.0, np.median(previous.reported_f, axis=1))

    def at_percentile(percent: float) -> Estimate:
        def among_draws(draws: Array) -> Array:
            return np.percentile(draws, percent, axis=1)

        def ssb(year: SamForecast) -> Array:
            at_medians = median_numbers and percent == _MEDIAN
            return among_draws((year.at_median_numbers() if at_medians else year).ssb)

        def ssb_before(years: int) -> Array:
            return years_back([summary.last_ssb, *map(ssb, intermediate_years)])(years)

        def summed_up(year: SamForecast) -> ForecastYear:
            def if_fished(draws: Array) -> Array:
                return np.where(year.is_closed, 0.0, among_draws(draws))

            has_discards = year.landed is not None
            return ForecastYear(
                f=if_fished(year.reported_f),
                ssb=ssb(year),
                catch=if_fished(year.catch),
                landings=if_fished(year.landings) if has_discards else None,
                f_landings=if_fished(year.landings_f) if has_discards else None,
                recruits=among_draws(year.numbers[:, 0]),
                ssb_draws=None if year.noise is None else year.ssb,
            )

        def forecast_at(f: Array) -> list[ForecastYear]:
            fished = stock.at_f(f)
            return [*map(summed_up, [*intermediate_years, fished, fished.next_year(shocks())])]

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
            previous_f=previous_f,
            forecast_at=forecast_at,
        )

    return at_percentile(_MEDIAN)
