"""What each fleet's gear does to a fish of each age, and how a minimum size changes that.

Gears that select by length are integrated over the lengths at age here, once. The dynamics then need
no lengths, which are only an observation of the year.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import LEAST_DEAD, Retention
from fishery_math.equations.gear import CAUGHT, KEPT, NUMBERS, WEIGHT, GearAtLength
from fishery_math.equations.lengths import SizeLimit, Sizing, undersized
from fishery_math.numerics.arithmetic import ratio

_ROUNDING = 1e-12  # by which the chances of a fish's lengths may fail to add up to 1


class Release(NamedTuple):
    """The shares of the fish that would be landed that a minimum size puts back in the water."""

    in_numbers: Array  # (replicate, fleet, season, cell)
    in_weight: Array
    mortality: float  # the share of those that dies


class Gear(NamedTuple):
    """Arrays are by (replicate, fleet, season, cell), as `axes.py` explains."""

    selectivity: Array  # the fish caught, for one fish and a unit of F
    weight: Array  # the mean of a fish that is caught
    retention: Retention | None = None  # None if all are landed
    survival_in_weight: Array | None = None  # of the discards, if it differs from that in numbers

    @property
    def discards_some(self) -> bool:
        return self.retention is not None

    @property
    def spares_some(self) -> bool:
        """Whether any discards survive."""
        return self.retention is not None and self.retention.spares_some

    @property
    def rows(self) -> int:
        """How many replicates differ: 1 when they all agree."""
        return max(map(len, (self.selectivity, self.weight, *(self.retention or ()))))

    def _survival(self, retention: Retention, measure: int) -> Array:
        if measure == NUMBERS or self.survival_in_weight is None:
            return retention.survival
        return self.survival_in_weight

    def unlanded_share(self, fate: int, measure: int) -> Array | None:
        """The share of the catch that has this fate and is not landed, or None if there is none."""
        if (retention := self.retention) is None or fate == KEPT:
            return None
        landed = retention.retention if measure == NUMBERS else retention.landed_share
        if fate == CAUGHT or not retention.spares_some:
            return 1.0 - landed
        return np.maximum(1.0 - landed, 0.0) * (1.0 - self._survival(retention, measure))

    def share(self, fate: int, measure: int) -> Array | None:
        """The share of the catch that has this fate, or None for the whole."""
        if (retention := self.retention) is None or fate == CAUGHT:
            return None
        if fate == KEPT:
            return retention.retention if measure == NUMBERS else retention.landed_share
        if not retention.spares_some:
            return None
        if measure == NUMBERS:
            return retention.dead_share
        discarded = np.maximum(1.0 - retention.landed_share, 0.0)
        return 1.0 - discarded * self._survival(retention, measure)

    def take(self, fate: int, measure: int) -> Array:
        """The number or weight of fish with this fate, for one fish and a unit of F."""
        share = self.share(fate, measure)
        taken = self.selectivity if share is None else self.selectivity * share
        return taken if measure == NUMBERS else taken * self.weight

    def within_the_catch(self) -> "Gear":
        """Make the landed fish lighter wherever they would outweigh the whole catch."""
        if self.retention is None:
            return self
        return self._replace(retention=self.retention.within_the_catch())

    def releasing(self, release: Release) -> "Gear":
        """The gear under a minimum size. Released fish that live are no part of the catch."""
        ones = np.ones((1, 1, 1, 1))
        retention = self.retention or Retention(ones, ones, 0.0 * ones)

        def shares(landed: Array, survival: Array, released: Array) -> tuple[Array, Array, Array]:
            """The catch over the old one, the share of it kept, and the survival of the rest."""
            discarded, kept = np.maximum(1.0 - landed, 0.0), landed * (1.0 - released)
            unlanded = discarded + landed * released * release.mortality
            # Where every fish is released alive, a trace is still caught, and it survives.
            caught, is_trace = (
                np.maximum(kept + unlanded, LEAST_DEAD),
                np.where(kept > 0.0, 0.0, 1.0),
            )
            return caught, kept / caught, ratio(discarded * survival, unlanded, is_trace)

        caught, kept, survival = shares(retention.retention, retention.survival, release.in_numbers)
        caught_weight, kept_weight, survival_in_weight = shares(
            retention.landed_share, self._survival(retention, WEIGHT), release.in_weight
        )
        return Gear(
            self.selectivity * caught,
            self.weight * (caught_weight / caught),
            Retention(kept, ratio(kept_weight, kept, 1.0), survival),
            survival_in_weight,
        )


def _sum(values: Array) -> Array:
    """Over the length classes, in the same order for any number of replicates."""
    return np.ascontiguousarray(values).sum(axis=-1)


def _mean(values: Array, weights: Array, chance: Array) -> Array:
    """The mean over the length classes of the fish that the `weights` pick, or else of all fish.

    Values that do not depend on length come through to the bit.
    """
    if values.shape[-1] == 1:
        return values[..., 0]
    return ratio(_sum(values * weights), _sum(weights), _sum(values * chance))


def _at_age(gear: GearAtLength) -> tuple[Array, ...]:
    """The arrays of a `Gear` for one fleet and morph, by (replicate, season, age)."""
    (chance, weight, _), selectivity, retention, mortality = gear
    caught = chance * selectivity
    if selectivity.shape[-1] == 1 and (np.abs(_sum(chance) - 1.0) < _ROUNDING).all():
        selected = selectivity[..., 0]
    else:
        selected = _sum(caught)
    mean_weight, landed_size = _mean(weight, caught, chance), np.ones((1, 1, 1))
    if retention.shape[-1] > 1:
        landed_size = ratio(_mean(weight, caught * retention, chance), mean_weight, 1.0)
    if mortality.shape[-1] == 1:
        survival = survival_in_weight = 1.0 - mortality[..., 0]
    else:
        discarded = caught * (1.0 - retention)
        survival = _mean(1.0 - mortality, discarded, chance)
        survival_in_weight = _mean(1.0 - mortality, discarded * weight, chance)
    landed = _mean(retention, caught, chance)
    return selected, mean_weight, landed, landed_size, survival, survival_in_weight


def _joined(gears: list[list[tuple[Array, ...]]], seasons: int, ages: int) -> list[Array]:
    """From arrays by (replicate, season, age) for each fleet and morph, those of all the fleets."""
    tables = []
    for field in range(len(gears[0][0])):
        rows = max(len(parts[field]) for fleet in gears for parts in fleet)
        table = np.empty((rows, len(gears), seasons, len(gears[0]), ages))
        for number, fleet in enumerate(gears):
            for morph, parts in enumerate(fleet):
                table[:, number, :, morph] = parts[field]
        tables.append(table.reshape(rows, len(gears), seasons, -1))
    return tables


def gear_of(
    gears: list[list[GearAtLength]], seasons: int, ages: int, landed_size: Array | None = None
) -> Gear:
    """Integrate the gear of each fleet and morph over its lengths.

    A `landed_size` takes the place of the one that follows from the retention at length.
    """
    each = [[_at_age(gear) for gear in fleet] for fleet in gears]
    selectivity, weight, landed, size, survival, survival_in_weight = _joined(each, seasons, ages)
    if (weight == weight[:, :1]).all():
        weight = weight[:, :1].copy()
    if landed_size is None and (landed == 1.0).all():
        return Gear(selectivity, weight)
    retention = Retention(landed, size if landed_size is None else landed_size, survival)
    is_alike = np.array_equal(survival, survival_in_weight)
    return Gear(selectivity, weight, retention, None if is_alike else survival_in_weight)


def release_under(limit: SizeLimit, sizing: Sizing, ages: int) -> Release:
    """Find which of each fleet's landings are too short."""

    def too_short(gear: GearAtLength) -> tuple[Array, Array]:
        chance, weight, length = gear.sizes
        assert length is not None
        short, kept = undersized(length, limit), chance * gear.selectivity * gear.retention
        return _mean(short, kept, chance), _mean(short, kept * weight, chance)

    each: list[list[tuple[Array, ...]]] = [list(map(too_short, fleet)) for fleet in sizing.gears]
    in_numbers, in_weight = _joined(each, sizing.seasons, ages)
    return Release(in_numbers, in_weight, limit.mortality)
