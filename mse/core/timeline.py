"""The years of a run."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Integers


class Timeline(NamedTuple):
    """Steps t = 0 .. history - 1 are the past; the next `horizon` steps are projected."""

    start_year: int  # the first projected year
    history: int
    horizon: int

    @property
    def length(self) -> int:
        return self.history + self.horizon

    @property
    def projected(self) -> range:
        return range(self.history, self.length)

    @property
    def years(self) -> Integers:
        return np.arange(self.year(0), self.year(self.length))

    def year(self, t: int) -> int:
        return self.start_year - self.history + t
