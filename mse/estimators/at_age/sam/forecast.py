"""SAM's forecast. The deterministic one is the stochastic one with a single draw and no noise."""

from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.life import Biology
from fishery_math.numerics.secant import f_for_catch
from mse.core.estimate import f_leaving
from mse.estimators.at_age.forecast import Landed
from mse.estimators.at_age.inputs import a_year_older
from mse.estimators.at_age.sam.assumptions import ForecastAssumptions
from mse.estimators.at_age.sam.noise import ForecastNoise, YearlyShocks
from operating_models.stock import Harvest

_TRACE = 1e-30  # of F, which keeps the selectivity through a closed year
_CLOSED = 1e-20  # an F below this is such a trace, whatever noise it has met since
_MAX_F = 3.0  # for a quota that cannot be taken


def _over_ages(values: Array) -> Array:
    """Sum over ages, adding in the same order for any number of replicates and draws."""
    return sum(values.swapaxes(0, 1)[1:], values[:, 0])


def _over_fleets(values: Array) -> Array:
    return sum(values[1:], values[0])


class SamForecast(NamedTuple):
    """One forecast year. Numbers and F are by (replicate, age, draw), and totals lack the age."""

    numbers: Array
    fleet_f: Array  # (fleet, replicate, age, draw)
    assumptions: ForecastAssumptions
    fbar: slice
    plus_group: bool
    noise: ForecastNoise | None
    ahead: int = 0  # the years since the fit's last

    @property
    def biology(self) -> Biology:
        return self.assumptions.year(self.ahead).biology

    @property
    def landed(self) -> Landed | None:
        return self.assumptions.year(self.ahead).landed

    @property
    def f(self) -> Array:
        return _over_fleets(self.fleet_f)

    def _reported(self, f: Array) -> Array:
        if not self.fbar.stop:
            return f.max(axis=1)
        reported = f[:, self.fbar]
        return _over_ages(reported) / reported.shape[1]

    @property
    def reported_f(self) -> Array:
        return self._reported(self.f)

    @property
    def is_closed(self) -> Flags:
        """By replicate, whether there is no fishing."""
        return np.asarray(self.reported_f[:, 0] < _CLOSED)

    @property
    def landings_f(self) -> Array:
        fraction = 1.0 if self.landed is None else self.landed.fraction
        return self._reported(_over_fleets(self.fleet_f * fraction))

    def _weighed_catch(self, weight: Array) -> Array:
        z = self.f + self.biology.natural_mortality
        return _over_ages(_over_fleets(weight * self.numbers * self.fleet_f) / z * -np.expm1(-z))

    @property
    def catch(self) -> Array:
        return self._weighed_catch(self.biology.catch_weight)

    @property
    def landings(self) -> Array:
        share = 1.0 if self.landed is None else self.landed.share
        return self._weighed_catch(self.biology.catch_weight * share)

    @property
    def ssb(self) -> Array:
        life = self.biology
        before = self.f * life.f_before_spawning + life.natural_mortality * life.m_before_spawning
        return _over_ages(self.numbers * (life.weight * life.maturity) * np.exp(-before))

    @property
    def exploitable(self) -> Array:
        selected = _over_fleets(self.numbers * self.fleet_f * self.biology.catch_weight)
        return _over_ages(selected) / self.f.max(axis=1)

    def at_median_numbers(self) -> Self:
        """Return the year with one draw, which has the median numbers and F of each age."""
        numbers, f = (np.median(x, axis=-1, keepdims=True) for x in (self.numbers, self.fleet_f))
        return self._replace(numbers=numbers, fleet_f=f)

    def times(self, factor: Array) -> Self:
        """Scale the F of every fleet by one factor for each replicate."""
        return self._replace(fleet_f=self.fleet_f * np.maximum(factor, _TRACE)[:, None, None])

    def at_f(self, target: Array) -> Self:
        """Scale F so that its median is the `target`."""
        return self.times(np.maximum(target, _TRACE) / np.median(self.reported_f, axis=1))

    def meeting(self, harvest: Harvest, max_f: float = _MAX_F) -> Self:
        """Scale F to meet a median F, catch or landings, or a multiple of the present F."""
        unit, target = harvest
        if unit in ("f", "f_multiple"):
            return self.at_f(target) if unit == "f" else self.times(target)
        at_one = self.at_f(np.ones(target.size))

        def taken_at(f: Array) -> Array:
            return np.median(getattr(at_one.times(f), unit), axis=1)

        return at_one.times(f_for_catch(taken_at, target, max_f))

    def leaving(self, ssb: Array, shocks: YearlyShocks) -> Self:
        """Scale F to leave this median SSB for the next year, which has these `shocks`."""

        def next_ssb_at(f: Array) -> Array:
            return np.median(self.at_f(f).next_year(shocks).ssb, axis=1)

        return self.at_f(f_leaving(ssb, next_ssb_at))

    def with_assumed_selectivity(self) -> Self:
        """Give F any assumed selectivity. Each draw keeps its own reported F."""
        if (pattern := self.assumptions.selectivity) is None:
            return self
        scale = self.reported_f / self._reported(_over_fleets(pattern))
        return self._replace(fleet_f=pattern * scale[:, None])

    def with_stated_recruits(self) -> Self:
        """Scale the recruits so that their median is any that is stated for this year."""
        stated = self.assumptions.stated.get(self.ahead)
        if stated is None or stated.recruits is None:
            return self
        numbers = self.numbers.copy()
        numbers[:, 0] *= stated.recruits / np.median(numbers[:, 0], axis=1, keepdims=True)
        return self._replace(numbers=numbers)

    def shocks(self) -> YearlyShocks:
        return (
            self.noise.shocks() if self.noise else YearlyShocks(1.0, 1.0, self.assumptions.recruits)
        )

    def next_year(self, shocks: YearlyShocks | None = None) -> Self:
        shocks = shocks or self.shocks()
        left = self.numbers * np.exp(-self.f - self.assumptions.m_survived(self.ahead))
        numbers = a_year_older(left, self.plus_group)
        numbers *= shocks.survival
        numbers[:, 0] = shocks.recruits
        later = self._replace(
            numbers=numbers, fleet_f=self.fleet_f * shocks.f, ahead=self.ahead + 1
        )
        return later.with_assumed_selectivity().with_stated_recruits()
