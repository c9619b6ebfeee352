"""Fish a stock at each of several target Fs until it has forgotten its start, on the same futures."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.estimators.truth import AdviceErrors
from mse.loop import AnnualCycle, Turn
from mse.management.manager import Decision, Oracle
from mse.performance.ices import POOLED_YEARS
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import Harvest

PERCENTILES = (2.5, 5.0, 25.0, 50.0, 75.0, 95.0, 97.5)
QUANTITIES = ("recruits", "ssb", "catch", "landings")
_TOGETHER = 8  # values of F that go through the years in step, and so share each year's resampling


def _percentiles(values: Array) -> Array:
    places = np.array(PERCENTILES) / 100.0 * (values.size - 1)
    return np.interp(places, np.arange(values.size), np.sort(values))


class LongTerm(NamedTuple):
    """A stock that is fished at a target F for many years, of which the last are pooled."""

    stock: AgeStructuredStock
    years: int
    recruits: float  # each future starts in equilibrium with these
    b_lim: float
    errors: AdviceErrors | None = None
    trigger: float = 0.0  # the SSB below which the target F falls, if any

    def _turns(self, f: float) -> Iterator[Turn]:
        f_errors = self.errors.f if self.errors else None
        cycle = AnnualCycle(
            self.stock, [self.stock.at_constant_f(f, self.recruits)], implementation_error=f_errors
        )
        target = np.full(self.stock.replicates, f)

        def decide(t: int, _: Oracle) -> Decision:
            if not self.trigger:
                return Decision(Harvest("f", target))
            seen = cycle.state.ssb * (self.errors.ssb[t] if self.errors else 1.0)
            return Decision(Harvest("f", f * np.minimum(seen / self.trigger, 1.0)))

        return cycle.until(self.years, decide)

    def _pooled(self, fs: Array, names: tuple[str, ...]) -> Array:
        """The named quantities, by (F, name, pooled year and replicate)."""
        pooled = np.empty((fs.size, len(names), POOLED_YEARS, self.stock.replicates))
        for turns in zip(*map(self._turns, fs)):
            if (year := turns[0].t - self.years + POOLED_YEARS) >= 0:
                pooled[:, :, year] = [
                    [getattr(turn.year, name) for name in names] for turn in turns
                ]
        return pooled.reshape(fs.size, len(names), -1)

    def ssb_at(self, f: float) -> Array:
        return self._pooled(np.array([f]), ("ssb",))[0, 0]

    def risk_at(self, f: float) -> float:
        return float((self.ssb_at(f) < self.b_lim).mean())

    def table(self, grid: Array) -> pd.DataFrame:
        """By F, the risk and the percentiles of each quantity."""
        rows, names = [], QUANTITIES if self.stock.has_discards else QUANTITIES[:-1]
        for fs in np.array_split(grid, math.ceil(grid.size / _TOGETHER)):
            for f, pooled in zip(fs, self._pooled(fs, names)):
                percentiles = dict(zip(names, map(_percentiles, pooled)))
                percentiles.setdefault("landings", percentiles["catch"])
                row = {"f": f, "risk": (pooled[names.index("ssb")] < self.b_lim).mean()}
                for name, values in percentiles.items():
                    row |= {f"{name}_p{p:g}": value for p, value in zip(PERCENTILES, values)}
                rows.append(row)
        return pd.DataFrame(rows)

    def risks_around(self, level: float, grid: Array) -> pd.DataFrame:
        """The risk at enough values of the grid to show where it rises through `level`.

        All meet the same futures, so risk grows with F, and halving the grid finds the place. If even
        the lowest F is too risky, it may not, and every value is tried.
        """
        risks = dict[int, float]()

        def is_safe(place: int) -> bool:
            risks[place] = self.risk_at(grid[place])
            return risks[place] < level

        if bisect_left(range(grid.size)[::-1], True, key=is_safe) == grid.size:
            return self.table(grid)[["f", "risk"]]
        tried = sorted(risks)
        return pd.DataFrame({"f": grid[tried], "risk": [risks[place] for place in tried]})
