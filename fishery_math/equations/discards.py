"""What becomes of the fish that are caught: they are landed, or discarded and may survive."""

from typing import Literal, NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology, Fishery

Yield = Literal["catch", "landings"]
# Catches are reckoned from deaths, so a trace must die even where every fish is returned alive.
_LEAST_DYING = 1e-12


class Retention(NamedTuple):
    """Each field has age as its last axis."""

    retention: Array  # the share of the fish caught that is landed
    landed_size: Array  # the weight of a landed fish over the mean of all that are caught
    survival: Array  # the share of the discarded fish that lives

    @property
    def landed_share(self) -> Array:
        """Of the catch in weight."""
        return self.retention * self.landed_size

    def within_the_catch(self) -> "Retention":
        """With the landed fish made lighter wherever they would outweigh the whole catch."""
        return self._replace(landed_size=self.landed_size / np.maximum(self.landed_share, 1.0))

    @property
    def spares_some(self) -> bool:
        return bool(self.survival.any())

    @property
    def dying(self) -> Array:
        """The share of the fish caught that dies."""
        return np.maximum(1.0 - (1.0 - self.retention) * self.survival, _LEAST_DYING)

    def pooled(self, caught: Array, axis: int) -> "Retention":
        """Over the fleets, years or ages along `axis`, in which these numbers were caught.

        Where none were, each counts alike.
        """

        def mean(values: Array, weights: Array) -> Array:
            weights = np.where(weights.any(axis=axis, keepdims=True), weights, 1.0)
            # Unlike sum, cumsum adds in the same order for any number of replicates.
            above, below = (x.cumsum(axis).take(-1, axis) for x in (values * weights, weights))
            return above / below

        caught = np.where(caught > 0.0, caught, 0.0)
        return Retention(
            mean(self.retention, caught),
            mean(self.landed_size, caught * self.retention),
            mean(self.survival, caught * (1.0 - self.retention)),
        )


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
