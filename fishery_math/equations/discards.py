"""What becomes of the fish that are caught: they are landed, or discarded and may survive."""

from typing import Literal, NamedTuple

import numpy as np

from fishery_math.arrays import Array

Yield = Literal["catch", "landings"]
# Catches are reckoned from deaths, so a trace must die even where every fish is returned alive.
LEAST_DEAD = 1e-12


class Retention(NamedTuple):
    """The shares of a catch that are landed and that survive. Age is the last axis."""

    retention: Array  # the share of the fish caught that is landed
    landed_size: Array  # the weight of a landed fish over the mean of all that are caught
    survival: Array  # the share of the discarded fish that lives

    @property
    def landed_share(self) -> Array:
        """The share of the catch in weight that is landed."""
        return self.retention * self.landed_size

    def within_the_catch(self) -> "Retention":
        """Make the landed fish lighter wherever they would outweigh the whole catch."""
        return self._replace(landed_size=self.landed_size / np.maximum(self.landed_share, 1.0))

    @property
    def spares_some(self) -> bool:
        return bool(self.survival.any())

    @property
    def dead_share(self) -> Array:
        """The share of the fish caught that dies."""
        return np.maximum(1.0 - (1.0 - self.retention) * self.survival, LEAST_DEAD)

    def pooled(self, caught: Array, axis: int) -> "Retention":
        """Average over the fleets, years or ages along `axis`, in which these numbers were caught.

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
