"""Many pools of biomass that take the same catches, each with its own size and productivity."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inner, kernel, row
from fishery_math.numerics.elementary import exp, log


class HybridCurve(NamedTuple):
    """Production over K, at a biomass over K of x, is rate (x - x^power). Below the join it is
    x (base + slope x). All are by (replicate or 1, draw)."""

    rate: Array
    power: Array
    join: Array
    base: Array
    slope: Array


@inner
def _pella_tomlinson(
    x: Array, rate: Array, power: Array, join: Array, base: Array, slope: Array
) -> None:
    for d in range(x.size):
        upper = rate[d] * (x[d] - exp(power[d] * log(max(x[d], 1e-300))))
        x[d] = x[d] * (base[d] + slope[d] * x[d]) if x[d] < join[d] else upper


@kernel
def _advance(
    recent: Array,
    peak: Array,
    first: int,
    catch: Array,
    unfished: Array,
    curve: HybridCurve,
    logistic: bool,
) -> None:
    """`recent` (replicate, delay, draw) holds the biomass of year t at t modulo the delay."""
    delay, draws = recent.shape[1:]
    grown = np.empty(draws)
    for i in range(len(recent)):
        rate, top, share = row(curve.rate, i), peak[i], 1.0 / unfished[i]
        power, join = row(curve.power, i), row(curve.join, i)
        base, slope = row(curve.base, i), row(curve.slope, i)
        for t in range(first, first + catch.shape[1]):
            now, parents, taken = (
                recent[i, t % delay],
                recent[i, (t + 1) % delay],
                catch[i, t - first],
            )
            if logistic:
                for d in range(draws):
                    grown[d] = rate[d] * parents[d] * (1.0 - parents[d])
            else:
                for d in range(draws):
                    grown[d] = parents[d]
                _pella_tomlinson(grown, rate, power, join, base, slope)
            for d in range(draws):
                after = now[d] + grown[d] - taken * share[d]
                grown[d] = after if (after > 0.0) & (now[d] > 0.0) else 0.0
            for d in range(draws):
                parents[d], top[d] = grown[d], max(top[d], grown[d])


@dataclass(frozen=True)
class Pools:
    """Draws of a stock, as arrays that broadcast to (replicate, draw). A rejected one has no size."""

    unfished: Array
    start: Array  # over `unfished`
    b_msy_over_k: Array
    f_msy: Array
    natural_mortality: Array  # that competes with F for the fish; 0 if the model has none
    curve: HybridCurve
    delay: int = 1  # years from the biomass to its production
    logistic: bool = False  # whether only the curve's rate need be read

    def taken_by(self, f: Array) -> Array:
        """The share of the biomass that this F takes."""
        z = np.maximum(f + self.natural_mortality, 1e-300)
        return -f / z * np.expm1(-z)

    @property
    def msy(self) -> Array:
        return self.taken_by(self.f_msy) * self.b_msy_over_k * self.unfished

    def unexploited(self) -> "PoolState":
        start = np.broadcast_to(self.start, self.unfished.shape)
        return PoolState(self, np.repeat(start[:, None], self.delay, axis=1), start.copy(), 0)


class PoolState(NamedTuple):
    pools: Pools
    recent: Array
    peak: Array  # the highest depletion so far
    years: int  # of catches taken

    @property
    def depletion(self) -> Array:
        """The present depletion, which is 0 for good once a pool could not give a catch."""
        return self.recent[:, self.years % self.pools.delay]

    def after(self, catch: Array) -> Self:
        """The pools after these catches, by (replicate, year)."""
        pools, recent, peak = self.pools, self.recent.copy(), self.peak.copy()
        _advance(
            recent, peak, self.years, catch.copy(), pools.unfished, pools.curve, pools.logistic
        )
        return self._replace(recent=recent, peak=peak, years=self.years + catch.shape[1])
