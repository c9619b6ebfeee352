"""Two logistic stocks that exchange fish, and share one fleet's effort (Fox 1974, eq. 7)."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.equilibrium import SCAN_POINTS, SCAN_RATIO
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.peak import climb, scan
from fishery_math.numerics.secant import ROUNDS, first_f, next_f
from operating_models.msy import points_at_the_peak
from operating_models.pooled import PooledFishing, PooledYear
from operating_models.stock import Forcing, Season, in_year

Pair = tuple[float, float]
_FEWEST_STEPS, _MOST_STEPS = 16, 1e5  # of the integration, which takes more where rates are fast


class Stocks(NamedTuple):
    """The parameters of the two stocks, by (replicate, stock)."""

    r: Array
    k: Array
    transfer: Array  # from this stock to the other
    split: Array  # of the effort


@inner
def _rates(p1: float, p2: float, f: float, s: Stocks, i: int) -> Pair:
    room1, room2 = 1.0 - p1 / s.k[i, 0], 1.0 - p2 / s.k[i, 1]
    # Noise can lift a stock above its capacity. It then takes in no fish, and sends none back.
    flow = s.transfer[i, 1] * p2 * max(room1, 0.0) - s.transfer[i, 0] * p1 * max(room2, 0.0)
    change1 = (s.r[i, 0] * room1 - f * s.split[i, 0]) * p1 + flow
    change2 = (s.r[i, 1] * room2 - f * s.split[i, 1]) * p2 - flow
    return change1, change2


@inner
def _integrate(p1: float, p2: float, f: float, time: float, s: Stocks, i: int) -> tuple[Pair, Pair]:
    """Both stocks after `time`, and their means over it, by the classical Runge-Kutta method."""
    crowding = max(1.0, 2.0 * p1 / s.k[i, 0], 2.0 * p2 / s.k[i, 1])
    exchange = (s.transfer[i, 0] + s.transfer[i, 1]) * max(
        s.k[i, 0] / s.k[i, 1], s.k[i, 1] / s.k[i, 0]
    )
    fastest = 3.0 * (max(s.r[i, 0], s.r[i, 1]) * crowding + f) + exchange * crowding
    steps = _FEWEST_STEPS + int(min(fastest, _MOST_STEPS))
    h, mean1, mean2 = time / steps, 0.0, 0.0
    for _ in range(steps):
        a1, a2 = _rates(p1, p2, f, s, i)
        b1, b2 = _rates(p1 + 0.5 * h * a1, p2 + 0.5 * h * a2, f, s, i)
        c1, c2 = _rates(p1 + 0.5 * h * b1, p2 + 0.5 * h * b2, f, s, i)
        d1, d2 = _rates(p1 + h * c1, p2 + h * c2, f, s, i)
        mean1, mean2 = mean1 + p1 + h * (a1 + b1 + c1) / 6.0, mean2 + p2 + h * (a2 + b2 + c2) / 6.0
        p1 = max(p1 + h * (a1 + 2.0 * (b1 + c1) + d1) / 6.0, 0.0)
        p2 = max(p2 + h * (a2 + 2.0 * (b2 + c2) + d2) / 6.0, 0.0)
    return (p1, p2), (mean1 / steps, mean2 / steps)


@inner
def _year(biomass: Array, f: float, s: Stocks, i: int) -> tuple[Pair, float]:
    """Both stocks of one replicate at the end of a year, and its catch."""
    end, (mean1, mean2) = _integrate(biomass[i, 0], biomass[i, 1], f, 1.0, s, i)
    return end, f * (s.split[i, 0] * mean1 + s.split[i, 1] * mean2)


@kernel
def _f_for_catch(biomass: Array, s: Stocks, target: Array, max_f: float) -> Array:
    result = np.full(target.size, max_f)
    for i in range(target.size):
        last_f, last_catch, f = 0.0, 0.0, first_f(target[i], max_f)
        for _ in range(ROUNDS):
            catch = _year(biomass, f, s, i)[1]
            following, is_answer = next_f(last_f, last_catch, f, catch, target[i], max_f)
            if is_answer:
                result[i] = following
                break
            last_f, last_catch, f = f, catch, following
    return result


@kernel
def _project(biomass: Array, s: Stocks, f: Array) -> tuple[Array, Array]:
    """The biomass at the end of the year, and the catch."""
    end, catch = np.empty(biomass.shape), np.empty(f.size)
    for i in range(f.size):
        (end[i, 0], end[i, 1]), catch[i] = _year(biomass, f[i], s, i)
    return end, catch


@kernel
def _in_season(biomass: Array, f: Array, s: Stocks, season: Season) -> Array:
    result = np.empty(f.size)
    for i in range(f.size):
        p1, p2 = _integrate(biomass[i, 0], biomass[i, 1], f[i], season[0], s, i)[0]
        mean1, mean2 = _integrate(p1, p2, f[i], season[1] - season[0], s, i)[1]
        result[i] = mean1 + mean2
    return result


@inner
def _settled(other: float, f: float, s: Stocks, i: int, this: int) -> float:
    """One stock's equilibrium while the other stays as it is: the root of a quadratic."""
    a, inflow = s.r[i, this] / s.k[i, this], s.transfer[i, 1 - this] * other
    leaving = s.transfer[i, this] * (1.0 - other / s.k[i, 1 - this])
    b = s.r[i, this] - f * s.split[i, this] - inflow / s.k[i, this] - leaving
    root = math.sqrt(b * b + 4.0 * a * inflow)
    return (b + root) / (2.0 * a) if b >= 0.0 else 2.0 * inflow / (root - b)


@inner
def _equilibrium(f: float, s: Stocks, i: int) -> Pair:
    """Yield and total biomass. Each stock supports the other, so the descent from K is monotone."""
    p1, p2 = s.k[i, 0], s.k[i, 1]
    for _ in range(100_000):
        before, p1 = p1 + p2, _settled(p2, f, s, i, 0)
        p2 = _settled(p1, f, s, i, 1)
        if before - p1 - p2 <= 1e-15 * before:
            break
        if p1 + p2 < 1e-9 * s.k[i, 0]:
            return 0.0, 0.0
    return f * (s.split[i, 0] * p1 + s.split[i, 1] * p2), p1 + p2


@kernel
def _equilibria(f: Array, s: Stocks, find_msy: bool) -> Array:
    """F, yield and biomass at each `f`, or at the best F up to it. One stock may serve every F."""
    result = np.empty((3, f.size))
    for j in range(f.size):
        i, peak = j % s.r.shape[0], scan(f[j], SCAN_RATIO, SCAN_POINTS)
        while find_msy and not peak.found:
            peak = climb(peak, _equilibrium(peak.probe, s, i)[0])
        result[0, j] = peak.best
        result[1, j], result[2, j] = _equilibrium(peak.best, s, i)
    return result


class MixingState(NamedTuple):
    both: Array  # (replicate, stock)

    @property
    def biomass(self) -> Array:
        return self.both[:, 0] + self.both[:, 1]

    @property
    def ssb(self) -> Array:
        return self.biomass


@dataclass(frozen=True)
class MixingYear(PooledYear):
    """Its F is the sum of the two stocks' F."""

    both: Array  # (replicate, stock) the biomass at the start
    stocks: Stocks

    @property
    def biomass_1(self) -> Array:
        return self.both[:, 0]

    @property
    def biomass_2(self) -> Array:
        return self.both[:, 1]

    def exploitable(self, season: Season) -> Array:
        return _in_season(self.both, self.f, self.stocks, season)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        """It follows each stock by that stock's share of the effort, and not their sum."""
        return self.catch / np.where(self.effort > 0.0, self.effort, np.nan)


@dataclass(frozen=True)
class MixingPopulation:
    """`stocks.split` has the year as an extra first axis. Forcing acts on r and k of both stocks
    alike, and on each one's year-end biomass apart."""

    stocks: Stocks
    forcing: Forcing
    reference_year: int

    is_caught_at_once = False

    def _tabled(self, t: int) -> Stocks:
        return self.stocks._replace(split=in_year(self.stocks.split, t))

    def _forced(self, t: int) -> Stocks:
        r, k = self.forcing.on("r", self.stocks.r, t), self.forcing.on("k", self.stocks.k, t)
        return self._tabled(t)._replace(r=r, k=k)

    def reference_points(self, max_f: float) -> ReferencePoints:
        def search(cap: float) -> tuple[ReferencePoints, Array]:
            top = np.full(len(self.stocks.k), cap)
            f_msy, msy, b_msy = _equilibria(top, self._tabled(self.reference_year), True)
            points = ReferencePoints(self.stocks.k.sum(axis=1), b_msy, f_msy, msy)
            return points, self.equilibrium(top)[0]

        return points_at_the_peak(search, max_f)

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        _, catch, biomass = _equilibria(f, self._tabled(self.reference_year), False)
        return catch, biomass

    def fishing_for_catch(
        self, state: MixingState, t: int, catch: Array, max_f: float, catchability: Array
    ) -> PooledFishing:
        return PooledFishing(_f_for_catch(state.both, self._forced(t), catch, max_f), catchability)

    def advance(
        self, state: MixingState, t: int, fishing: PooledFishing
    ) -> tuple[MixingYear, MixingState]:
        stocks = self._forced(t)
        end, catch = _project(state.both, stocks, fishing.f)
        noisy = [self.forcing.on(f"biomass_{number + 1}", end[:, number], t) for number in (0, 1)]
        year = MixingYear(state.biomass, catch, fishing.f, fishing.catchability, state.both, stocks)
        return year, MixingState(np.column_stack(noisy))

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
