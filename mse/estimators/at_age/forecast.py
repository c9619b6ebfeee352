"""Carry a fit at age through the data lag to the advice year, and find its reference points.

This forecast has one path, and is compiled. SAM's, in `sam/forecast.py`, has draws and follows the
conventions of its R package. The two share their `Averaging`, and start from the same `FitSummary`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations import cohorts, equilibrium, recruitment
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.fleets import QUOTA, TARGET_F
from fishery_math.equations.life import Biology, Fishery
from fishery_math.equations.reference import ReferencePoints
from mse.core.estimate import Estimate, years_back
from mse.estimators.at_age.inputs import AgeFit, a_year_older
from operating_models.stock import Harvest

_MAX_F = 3.0  # on the most selected age, for a catch that cannot be taken


class Averaging(NamedTuple):
    """Over how many of the latest years a forecast averages each thing."""

    biology: int
    selectivity: int
    recruits: int


class FitSummary(NamedTuple):
    """By replicate, the parts of an `Estimate` that come from the fit and not from its forecast."""

    points: ReferencePoints
    converged: Flags
    on_bound: Flags
    catchability: Array  # reported F per unit of effort
    last_ssb: Array  # in the year of the last catch


class Forecast(NamedTuple):
    """The stock at the start of a year, with recent biology and selectivity, by replicate."""

    numbers: Array
    recruits: Array
    biology: Biology
    fishery: Fishery
    fleet_f: Array  # last year's
    landed_share: Array | None = None  # of the catch in weight, by (replicate, age)

    def for_landings(self) -> "Forecast":
        """Return the same stock with the landings as its yield."""
        if self.landed_share is None:
            return self
        biology = self.biology._replace(catch_weight=self.biology.catch_weight * self.landed_share)
        return self._replace(biology=biology, landed_share=None)

    def fished(self, harvest: Harvest) -> cohorts.Fished:
        (unit, target), fishery = harvest, self.fishery
        biology = (self.for_landings() if harvest.part == "landings" else self).biology
        if unit == "f_multiple":
            fbar = slice(fishery.fbar_start, fishery.fbar_stop)
            target = target * self.fleet_f[:, 0] * reported_f(fishery.selectivity[:, 0], fbar)
        control = QUOTA if harvest.is_yield else TARGET_F
        return cohorts.fish_year(self.numbers, biology, fishery, target, control, self.fleet_f)

    def after(self, fished: cohorts.Fished) -> "Forecast":
        fished.survivors[:, 0] = self.recruits
        return self._replace(numbers=fished.survivors, fleet_f=fished.fleet_f)

    def standing(self) -> tuple[Array, Array]:
        """Return the exploitable biomass and the SSB, if last year's F goes on."""
        return cohorts.standing_stock(self.numbers, self.biology, self.fishery, self.fleet_f)


def advice_estimate(stock: Forecast, committed: Iterable[Harvest], summary: FitSummary) -> Estimate:
    """Take the `committed` harvests from the `stock` of the year after the last catch."""
    ssb = [summary.last_ssb]
    for harvest in committed:
        fished = stock.fished(harvest.as_f(summary.catchability))
        stock = stock.after(fished)
        ssb.append(fished.ssb)
    return Estimate(
        *stock.standing(),
        *summary.points,
        converged=summary.converged,
        on_bound=summary.on_bound,
        catch_at=lambda f: stock.fished(Harvest("f", f)).catch,
        effort_at=lambda f: f / summary.catchability,
        _landings_at=lambda f: stock.fished(Harvest("landing_f", f)).catch,
        ssb_before=years_back(ssb),
        next_ssb_at=lambda f: stock.after(stock.fished(Harvest("f", f))).standing()[1],
    )


def mean_of_last(values: Array, years: int) -> Array:
    """Average the end of the second axis, adding in the same order for any number of replicates."""
    recent = values[:, -years:].swapaxes(0, 1)
    return np.ascontiguousarray(sum(recent[1:], recent[0]) / len(recent))


def recent_selectivity(f: Array, years: int) -> Array:
    """Average F over the latest years that were fished, by (replicate, age), and scale it to 1."""
    # Closed years say nothing of selectivity, so they go to the front of the queue.
    if not (f[:, -years:].max(axis=2) > 0.0).all():
        order = np.argsort(f.max(axis=2) > 0.0, axis=1, kind="stable")
        f = np.take_along_axis(f, order[:, -years:, None], axis=1)
    pattern = mean_of_last(f, years)
    return pattern / np.maximum(pattern.max(axis=1, keepdims=True), 1e-300)


def forecast_from(fit: AgeFit, biology: Biology, fbar: slice, recent: Averaging) -> Forecast:
    """Return the year after the data, whose recruits are the geometric mean of the latest ones."""
    survivors = fit.numbers[:, -1] * np.exp(-fit.f[:, -1] - biology.natural_mortality[:, -1])
    latest = np.maximum(fit.numbers[:, -recent.recruits :, 0], 1e-300)
    recruits = np.exp(mean_of_last(np.log(latest), recent.recruits))
    numbers = a_year_older(survivors)
    numbers[:, 0] = recruits
    pattern = recent_selectivity(fit.f, recent.selectivity)
    unit = np.maximum(reported_f(pattern, fbar), 1e-300)
    return Forecast(
        numbers,
        recruits,
        Biology(*(mean_of_last(part, recent.biology) for part in biology)),
        Fishery(pattern[:, None].copy(), np.ones((1, 1)), fbar.start, fbar.stop, _MAX_F),
        (reported_f(fit.f[:, -1], fbar) / unit)[:, None],
    )


def proxy_points(proxy: str | float, stock: Forecast, recruits: Array) -> ReferencePoints:
    """Return reference points from per-recruit values, at Fmax, F0.1, or a share of unfished SSB left.

    Where no F that the fleet can exert is the proxy, all but the unfished level are NaN.
    """
    biology, fishery, curve = stock.biology, stock.fishery, recruitment.constant(recruits)
    if isinstance(proxy, str):
        f = equilibrium.f_at_slope(0.1 if proxy == "f_0.1" else 0.0, biology, fishery, curve)
    else:
        ssb = proxy * recruits * equilibrium.unfished_ssb_per_recruit(biology, fishery)
        f = equilibrium.f_for_ssb(ssb, biology, fishery, curve)
    fbar = slice(fishery.fbar_start, fishery.fbar_stop)
    in_reach = f < (1.0 - 1e-6) * fishery.max_f * reported_f(fishery.selectivity[:, 0], fbar)
    unfished, *at_proxy = equilibrium.reference_points(biology, fishery, curve, f)
    return ReferencePoints(unfished, *(np.where(in_reach, point, np.nan) for point in at_proxy))
