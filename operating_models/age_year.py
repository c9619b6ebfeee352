"""One year of a stock of cohorts: its conditions, and all that can be asked of what happened."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import cohorts
from fishery_math.equations.discards import Retention, Yield
from fishery_math.equations.life import Biology, Fishery
from operating_models.stock import Season


def counting(
    part: Yield, biology: Biology, gear: Fishery, fates: Retention | None
) -> tuple[Biology, Fishery]:
    """The same for the equations of a catch, in which F is of the fish that die and yield is `part`.

    The `gear` has the selectivity of capture, and its `fates` are by (replicate, fleet, age).
    """
    if fates is None or (part == "catch" and not fates.spares_some):
        return biology, gear
    dying = fates.dying
    counted = (fates.landed_share if part == "landings" else 1.0) / dying
    fishery = gear._replace(selectivity=gear.selectivity * dying)
    if gear.share.shape[-1] == 1:  # a lone fleet has the fastest kernels, which take only a weight
        return biology._replace(catch_weight=biology.catch_weight * counted[:, 0]), fishery
    return biology, fishery._replace(counted=counted)


class Conditions(NamedTuple):
    """A year's biology and fleets, by replicate."""

    biology: Biology
    gear: Fishery  # with the selectivity of capture
    fates: Retention | None  # (replicate, fleet, age); None if all is landed

    def counting(self, part: Yield = "catch") -> tuple[Biology, Fishery]:
        return counting(part, *self)

    def standing(self, numbers: Array, fleet_f: Array) -> tuple[Array, Array]:
        """Exploitable biomass, and the SSB if the fleets fish at `fleet_f`."""
        biomass, ssb = cohorts.standing_stock(numbers, self.biology, self.gear, fleet_f)
        if self.fates and self.fates.spares_some:
            ssb = cohorts.standing_stock(numbers, *self.counting(), fleet_f)[1]
        return biomass, ssb


@dataclass(frozen=True)
class AgeYear:
    numbers: Array  # (replicate, age) at the start
    biomass: Array
    ssb: Array
    f: Array
    fleet_f: Array
    catchability: Array
    conditions: Conditions
    known_catch: Array | None  # if the year's fishing has already added it up

    @property
    def biology(self) -> Biology:
        return self.conditions.biology

    @property
    def effort(self) -> Array:
        return self.f / self.catchability

    @property
    def recruits(self) -> Array:
        return self.numbers[:, 0]

    @cached_property
    def f_at_age(self) -> Array:
        """Of the fish that die."""
        return cohorts.f_at_age(self.fleet_f, self.conditions.counting()[1].selectivity)

    @cached_property
    def _mean_numbers(self) -> Array:
        return self.numbers_in((0.0, 1.0))

    def _caught(self, share: Array | float = 1.0) -> Array:
        """The numbers caught at age, times a share by (replicate, fleet, age)."""
        selectivity = self.conditions.gear.selectivity * share
        return cohorts.f_at_age(self.fleet_f, selectivity) * self._mean_numbers

    @cached_property
    def catch_at_age(self) -> Array:
        return self._caught()

    @cached_property
    def catch(self) -> Array:
        return self.weight_of(self.catch_at_age) if self.known_catch is None else self.known_catch

    @cached_property
    def _unlanded(self) -> Array:
        if (fates := self.conditions.fates) is None:
            return np.zeros(self.f.size)
        return self.weight_of(self._caught(1.0 - fates.landed_share))

    @property
    def landings(self) -> Array:
        return np.maximum(self.catch - self._unlanded, 0.0)

    @property
    def discards(self) -> Array:
        return np.maximum(self._unlanded, 0.0)

    @property
    def dead_discards(self) -> Array:
        if (fates := self.conditions.fates) is None or not fates.spares_some:
            return self.discards
        dead = np.maximum(1.0 - fates.landed_share, 0.0) * (1.0 - fates.survival)
        return self.weight_of(self._caught(dead))

    @property
    def fates(self) -> Retention:
        assert self.conditions.fates is not None
        caught = self.fleet_f[..., None] * self.conditions.gear.selectivity
        return self.conditions.fates.pooled(caught, axis=1)

    def numbers_in(self, season: Season, selectivity: Array | None = None) -> Array:
        z = self.f_at_age + self.biology.natural_mortality
        numbers = cohorts.numbers_in_season(self.numbers, z, *season)
        return numbers if selectivity is None else numbers * selectivity

    def biomass_in(self, season: Season, selectivity: Array) -> Array:
        return (self.numbers_in(season, selectivity) * self.biology.weight).sum(axis=1)

    def weight_of(self, caught: Array) -> Array:
        return (caught * self.biology.catch_weight).sum(axis=1)

    def exploitable(self, season: Season) -> Array:
        return self.conditions.standing(self.numbers_in(season), self.fleet_f)[0]

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        catch, f, gear = self.catch, self.f, self.conditions.gear
        if fleet is not None:
            f_at_age = self.fleet_f[:, fleet, None] * gear.selectivity[:, fleet]
            catch = self.weight_of(f_at_age * self._mean_numbers)
            if self.conditions.fates is not None:
                f_at_age = f_at_age * self.conditions.fates.dying[:, fleet]
            f = cohorts.reported_f(f_at_age, slice(gear.fbar_start, gear.fbar_stop))
        return self.catchability * catch / np.where(f > 0.0, f, np.nan)

    @property
    def exerted(self) -> Array:
        return self.f

    @property
    def retention(self) -> Retention:
        return self.fates
