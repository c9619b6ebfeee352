"""The catch at age of each fleet, for a stock whose assessment keeps its fleets apart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.numerics.compiled import contiguous
from mse.core.plus_group import gathered, shares_caught

CATCH = "catch"
CATCH_SUM = "catch_sum"


def numbered(name: str, position: int) -> str:
    """Name a catch fleet or a sum by its position from 0: catch, catch_2, catch_3 and so on."""
    return f"{name}_{position + 1}" if position else name


class CatchFleet(NamedTuple):
    """One fleet's catch, or the sum of several. Every array is by (replicate, year, age)."""

    numbers: Array  # NaN where it has no data; the last age is a plus group
    weight: Array  # of a fish caught, with no gaps
    retention: Retention | None = None  # if some is discarded
    sum_of: tuple[int, ...] = ()  # for a sum, the positions of its fleets, from 0
    observed_weight: Array | None = None  # with its gaps, if SAM takes it as a process

    def map(self, change: Callable[[Array], Array]) -> "CatchFleet":
        """Apply `change` to each array."""
        return self._replace(
            numbers=change(self.numbers),
            weight=change(self.weight),
            retention=self.retention and Retention._make(map(change, self.retention)),
            observed_weight=None if self.observed_weight is None else change(self.observed_weight),
        )

    def with_ages(self, size: int, whole: Array) -> "CatchFleet":
        """Pool the oldest ages so that `size` are left, with their means over the fish caught.

        In a year in which this fleet has none of them, those are the fish of the `whole` catch.
        """
        has_old = (self.numbers[..., size - 1 :] > 0.0).any(axis=2, keepdims=True)
        share = shares_caught(np.where(has_old, self.numbers, whole), size - 1)
        means = self.map(lambda values: gathered(contiguous(values), share))
        return means._replace(
            numbers=gathered(contiguous(self.numbers), np.ones((1, *share.shape[1:]))),
            retention=self.retention
            and pooled_retention(self.retention, self.weight, means.weight, share),
        )

    def of_the_dead(self) -> "CatchFleet":
        """Count only the fish that die. The weight of each also covers those discarded alive."""
        if self.retention is None or not self.retention.spares_some:
            return self
        dead = self.retention.dead_share
        observed = None if self.observed_weight is None else self.observed_weight / dead
        return self._replace(
            numbers=self.numbers * dead, weight=self.weight / dead, observed_weight=observed
        )


def pooled_retention(
    retention: Retention, weight: Array, pooled_weight: Array, share: Array
) -> Retention:
    """Gather the oldest ages, which have these `share`s of the fish caught, into a plus group.

    `weight` and `pooled_weight` are those of the catch before and after.
    """
    young = pooled_weight.shape[2] - 1

    def joined(values: Array, oldest: Array) -> Array:
        others = np.broadcast_to(values[..., :young], (*oldest.shape, young))
        return np.concatenate([others, oldest[..., None]], axis=2)

    oldest = Retention(*(part[..., young:] for part in retention))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.nan_to_num(weight[..., young:] / pooled_weight[..., -1:], nan=1.0)
    oldest = oldest._replace(landed_size=oldest.landed_size * relative)
    return Retention._make(map(joined, retention, oldest.pooled(share, axis=2)))
