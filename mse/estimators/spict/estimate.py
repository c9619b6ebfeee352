"""What a SPiCT fit tells a rule, after it is carried through the years whose quotas are set."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array
from mse.core.estimate import Estimate, ForecastYear, years_back
from mse.estimators.spict import forecast
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.forecast import SpictForecast, Uncertain
from operating_models.stock import Harvest

# Equally likely quantiles of the normal distribution, which stand for draws from it.
_QUANTILES = ndtri((np.arange(1000) + 0.5) / 1000)


def _catch(f: Array, amount: Array) -> Array:
    return np.where(f == 0.0, 0.0, amount)


def _draws(log: Uncertain) -> Array:
    return forecast.median(log)[:, None] * np.exp(forecast.log_error(log)[:, None] * _QUANTILES)


class _Crossing(NamedTuple):
    """The years between the last known catch and the advice."""

    fit: SpictFit
    known: int  # the years of catch. The fit has one more if an in-year index has arrived
    committed: Sequence[Harvest]  # as catches or F

    @property
    def _opens_early(self) -> bool:
        """Whether the first of the years is in the fit."""
        return bool(self.committed) and self.fit.inputs.years > self.known

    def at_medians(self) -> tuple[list[ForecastYear], SpictForecast]:
        """Return each of the years, and the stock as the advice year opens."""
        fit, years = self.fit, list[ForecastYear]()
        stock = forecast.outlook(fit, int(fit.inputs.grid.openings[self.known]))
        for harvest in self.committed:
            f, biomass = stock.f_for(harvest), forecast.median(stock.log_b)
            if harvest.unit == "f_multiple":
                f = f * fit.inputs.fished_years[:, self.known - 1]
            log_catch, stock = stock.at_f(f).fished()
            if self._opens_early and not years:
                stock = forecast.after_early_year(fit, f)[1]
            years.append(ForecastYear(f, biomass, _catch(f, forecast.median(log_catch))))
        return years, stock

    def with_errors(self, years: Sequence[ForecastYear]) -> SpictForecast:
        """The same stock with its errors. A quota narrows them as a stated intermediate catch does."""
        fit, count = self.fit, len(years)
        if not self._opens_early:
            stock = forecast.outlook(fit, int(fit.inputs.grid.openings[self.known]), count + 1)
        for number, (harvest, year) in enumerate(zip(self.committed, years)):
            if self._opens_early and number == 0:
                log_catch, stock = forecast.after_early_year(fit, year.f, count)
            else:
                log_catch, stock = stock.at_f(year.f).fished()
            if harvest.unit == "catch":  # but a closure shows nothing of the stock
                stock = stock.knowing(log_catch * (year.f > 0.0)[:, None])
        return stock


class _StatedYear(NamedTuple):
    """As `_Crossing`, for one year whose catch the fit has as its last observation."""

    fit: SpictFit
    known: int

    def at_medians(self) -> tuple[list[ForecastYear], SpictForecast]:
        fit, openings = self.fit, self.fit.inputs.grid.openings
        biomass = forecast.median(forecast.outlook(fit, int(openings[self.known])).log_b)
        year = ForecastYear(fit.mean_f_in(self.known), biomass, fit.inputs.catch.values[:, -1])
        return [year], forecast.outlook(fit, int(openings[-1]))

    def with_errors(self, years: Sequence[ForecastYear]) -> SpictForecast:
        return forecast.outlook(self.fit, self.fit.inputs.grid.last, uncertain_years=1)


def _quantities(start: SpictForecast, of: Callable[[Uncertain], Array]) -> dict[str, Any]:
    return {
        **dict.fromkeys(("biomass", "ssb"), of(start.log_b)),
        "catch_at": lambda f: _catch(f, of(start.at_f(f).fished()[0])),
        "next_ssb_at": lambda f: of(start.at_f(f).fished()[1].log_b),
    }


def _two_years_at(f: Array, start: SpictForecast, has_errors: bool) -> list[ForecastYear]:
    stock, years = start.at_f(f), []
    for _ in range(2):
        year = ForecastYear(f, forecast.median(stock.log_b), np.zeros(f.size))
        if has_errors:
            status = stock.log_b - np.log(stock.stock.points()["b_msy"])
            year = year._replace(ssb_draws=_draws(stock.log_b), status_draws=_draws(status))
        log_catch, later = stock.fished()
        years.append(year._replace(catch=_catch(f, forecast.median(log_catch))))
        stock = later._replace(unused=0)  # the second year's own noise bears on nothing here
    return years


def estimate_from(
    fit: SpictFit,
    known: int,
    committed: Sequence[Harvest],
    q: Array,
    has_errors: bool,
    stated: SpictFit | None = None,
) -> Estimate:
    """Forecast from so many `known` years. `q` turns effort into F.

    Only a fit whose curvature was measured `has_errors`. One that has gone on to a `stated` catch
    takes the place of what is `committed`.
    """
    harvests = [harvest.as_f(q) for harvest in committed]
    crossing = _Crossing(fit, known, harvests) if stated is None else _StatedYear(stated, known)
    years, stock = crossing.at_medians()
    grid, with_errors = fit.inputs.grid, cache(lambda: crossing.with_errors(years))
    last_biomass = np.exp(
        fit.laplace.solution.states[:, grid.log_b(grid.openings[known - 1])].copy()
    )

    def at_percentile(percent: float) -> Estimate:
        return replace(
            estimate, **_quantities(with_errors(), lambda x: forecast.percentile(x, percent))
        )

    def forecast_at(f: Array) -> list[ForecastYear]:
        return years + _two_years_at(f, with_errors() if has_errors else stock, has_errors)

    estimate = Estimate(
        **_quantities(stock, forecast.median),
        **fit.stock.points(),
        unfished=np.exp(fit.stock.log_k),
        converged=fit.laplace.solution.converged & fit.has_points,
        on_bound=fit.is_on_bound,
        effort_at=lambda f: f / q,
        ssb_before=years_back([last_biomass, *(year.ssb for year in years)]),
        _at_percentile=at_percentile if has_errors else None,
        previous_f=years[-1].f if years else fit.mean_f_in(known - 1),
        forecast_at=forecast_at,
    )
    return estimate
