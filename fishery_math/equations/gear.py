"""What a gear takes from fish of one age, which are spread over lengths."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array

CAUGHT, DEAD, KEPT = range(3)  # the fates of a fish that meets a gear
NUMBERS, WEIGHT = range(2)  # the measures of a catch


def _of_morph(values: Array, morph: int) -> Array:
    return values[:, :, morph if values.shape[2] > 1 else 0]


class Sizes(NamedTuple):
    """How the fish of each age are spread over lengths, and what they weigh.

    The last two axes are (age, length class). With no lengths there is one class.
    """

    chance: Array  # of each class, at an age
    weight: Array
    length: Array | None = None

    def mean(self, values: Array) -> Array:
        """The mean over the length classes of each age."""
        return np.ascontiguousarray(self.chance * values).sum(axis=-1)

    def of_morph(self, morph: int) -> "Sizes":
        length = None if self.length is None else _of_morph(self.length, morph)
        return Sizes(_of_morph(self.chance, morph), _of_morph(self.weight, morph), length)


class GearAtLength(NamedTuple):
    """What one fleet does to fish of each age and length.

    Arrays broadcast to (replicate, season, age, class), with any morph before age.
    """

    sizes: Sizes
    selectivity: Array
    retention: Array
    mortality: Array  # of the fish that are discarded

    def dead_selectivity(self) -> Array:
        """The fish that die, for one fish and a unit of F, by those axes but the class."""
        dead = self.retention + (1.0 - self.retention) * self.mortality
        return self.sizes.mean(self.selectivity * dead)

    def of_morph(self, morph: int) -> "GearAtLength":
        parts = (_of_morph(part, morph) for part in self[1:])
        return GearAtLength(self.sizes.of_morph(morph), *parts)
