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
from fishery_math.equations.discards import Retention
from fishery_math.equations.fleets import QUOTA, TARGET_F
from fishery_math.equations.life import Biology, Fishery
from fishery_math.equations.reference import ReferencePoints
from mse.core.catch_fleets import CatchFleet
from mse.core.estimate import Estimate, ForecastYear, years_back
from mse.core.stated_year import StatedYear
from mse.core.view import View
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, a_year_older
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


class Landed(NamedTuple):
    """The part of a catch that is kept, by (replicate, age)."""

    share: Array  # of the catch in weight
    fraction: Array  # of the fish that die, and so of F


class Forecast(NamedTuple):
    """The stock at the start of a year, with recent biology and selectivity, by replicate."""

    numbers: Array
    recruits: Array
    biology: Biology
    fishery: Fishery
    fleet_f: Array  # last year's
    landed_share: Array | None = None  # this and the next are as in `Landed`
    landed_fraction: Array | None = None
    later: tuple[tuple[Biology, Array], ...] = ()  # the next years' biology and recruits, if stated

    def _reported(self, f: Array) -> Array:
        return reported_f(f, slice(self.fishery.fbar_start, self.fishery.fbar_stop))

    @property
    def previous_f(self) -> Array:
        return self.fleet_f[:, 0] * self._reported(self.fishery.selectivity[:, 0])

    def as_stated(self, view: View) -> "Forecast":
        """Return the year after the data with whatever is stated of it, and of the years to come."""
        if not (stated := view.data.assumed.stated_years):
            return self

        def of_year(year: int, recruits: Array) -> tuple[Biology, Array]:
            parts, given = stated.get(year, StatedYear())
            biology = self.biology._replace(**{name: part[None] for name, part in parts.items()})
            return biology, recruits if given is None else np.full(recruits.shape, given)

        first, numbers = view.year - len(view.committed), self.numbers.copy()
        biology, numbers[:, 0] = of_year(first, numbers[:, 0])
        later = tuple(of_year(year, self.recruits) for year in range(first + 1, view.year + 2))
        return self._replace(numbers=numbers, biology=biology, later=later)

    def landing_as_lately(self, inputs: AgeInputs, years: int) -> "Forecast":
        """Return the same stock, of whose catch as much is kept as in the last `years`."""
        if inputs.retention is None:
            return self
        whole = CatchFleet(inputs.catch, inputs.biology.catch_weight, inputs.retention)
        share, fraction = recent_landed(inputs, whole, years)
        return self._replace(landed_share=share, landed_fraction=fraction)

    def for_landings(self) -> "Forecast":
        """Return the same stock with the landings as its yield."""
        if self.landed_share is None:
            return self
        biology = self.biology._replace(catch_weight=self.biology.catch_weight * self.landed_share)
        return self._replace(biology=biology, landed_share=None, landed_fraction=None)

    def fished(self, harvest: Harvest) -> cohorts.Fished:
        (unit, target), fishery = harvest, self.fishery
        biology = (self.for_landings() if harvest.part == "landings" else self).biology
        if unit == "f_multiple":
            target = target * self.fleet_f[:, 0] * self._reported(fishery.selectivity[:, 0])
        control = QUOTA if harvest.is_yield else TARGET_F
        return cohorts.fish_year(self.numbers, biology, fishery, target, control, self.fleet_f)

    def after(self, fished: cohorts.Fished) -> "Forecast":
        biology, fished.survivors[:, 0] = (
            self.later[0] if self.later else (self.biology, self.recruits)
        )
        return self._replace(
            numbers=fished.survivors, biology=biology, fleet_f=fished.fleet_f, later=self.later[1:]
        )

    def described(self, fished: cohorts.Fished) -> ForecastYear:
        """Describe this year, in which the stock is so `fished`."""
        year = ForecastYear(fished.f, fished.ssb, fished.catch, recruits=self.numbers[:, 0])
        if self.landed_fraction is None:
            return year
        f_at_age = fished.fleet_f * self.fishery.selectivity[:, 0]
        return year._replace(
            landings=self.fished(Harvest("landing_f", fished.f)).catch,
            f_landings=self._reported(f_at_age * self.landed_fraction),
        )

    def standing(self) -> tuple[Array, Array]:
        """Return the exploitable biomass and the SSB, if last year's F goes on."""
        return cohorts.standing_stock(self.numbers, self.biology, self.fishery, self.fleet_f)


def advice_estimate(stock: Forecast, committed: Iterable[Harvest], summary: FitSummary) -> Estimate:
    """Take the `committed` harvests from the `stock` of the year after the last catch."""
    intermediate = []
    for harvest in committed:
        fished = stock.fished(harvest.as_f(summary.catchability))
        intermediate.append((stock, fished))
        stock = stock.after(fished)

    def forecast_at(f: Array) -> list[ForecastYear]:
        # A stated F is exerted in full, however high it is at the most selected age.
        years, start = (
            list(intermediate),
            stock._replace(fishery=stock.fishery._replace(max_f=np.inf)),
        )
        for _ in range(2):
            years.append((start, start.fished(Harvest("f", f))))
            start = start.after(years[-1][1])
        return [start.described(fished) for start, fished in years]

    return Estimate(
        *stock.standing(),
        *summary.points,
        converged=summary.converged,
        on_bound=summary.on_bound,
        catch_at=lambda f: stock.fished(Harvest("f", f)).catch,
        effort_at=lambda f: f / summary.catchability,
        _landings_at=lambda f: stock.fished(Harvest("landing_f", f)).catch,
        ssb_before=years_back([summary.last_ssb, *(fished.ssb for _, fished in intermediate)]),
        next_ssb_at=lambda f: stock.after(stock.fished(Harvest("f", f))).standing()[1],
        previous_f=stock.previous_f,
        forecast_at=forecast_at,
    )


def mean_of_last(values: Array, years: int) -> Array:
    """Average the end of the second axis, adding in the same order for any number of replicates."""
    recent = values[:, -years:].swapaxes(0, 1)
    return np.ascontiguousarray(sum(recent[1:], recent[0]) / len(recent))


def recent_landed(inputs: AgeInputs, fleet: CatchFleet, years: int) -> Landed:
    """Average the landed fraction and the landing weight apart, as ICES does, over the last `years`.

    A year that has only surveys counts among them, and neither it nor a closed year has any values.
    """
    end = inputs.catch_years
    window = slice(min(max(inputs.years.size - years, 0), end - 1), end)
    fished = inputs.fished[:, window, None]
    counts = fished | ~fished.any(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        # Unlike sum, cumsum adds in the same order for any number of replicates.
        return (values[:, window] * counts).cumsum(axis=1)[:, -1] / counts.sum(axis=1)

    ones = np.ones(fleet.weight.shape)
    kept = fleet.retention or Retention(ones, ones, 0.0 * ones)
    caught_weight, fraction = fleet.weight * kept.dead_share, mean(kept.retention)
    whole, landed = mean(caught_weight), mean(caught_weight * kept.landed_size)
    size = np.divide(landed, whole, out=np.ones(landed.shape), where=whole > 0.0)
    return Landed(np.minimum(fraction * size, 1.0), fraction / mean(kept.dead_share))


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
