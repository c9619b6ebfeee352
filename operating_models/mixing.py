"""Two logistic stocks that exchange fish, and share one fleet's effort (Fox 1974, eq. 7)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.peak import climb, scan
from fishery_math.numerics.secant import ROUNDS, first_f, next_f
from operating_models.msy import points_at_the_peak
from operating_models.stock import Catchability, Forcing, Harvest, Season, in_year

Pair = tuple[float, float]


class Stocks(NamedTuple):
    """By (replicate, stock)."""

    r: Array
    k: Array
    transfer: Array  # from this stock to the other
    split: Array  # of the effort


@inner
def _rates(p1: float, p2: float, f: float, s: Stocks, i: int) -> Pair:
    room1, room2 = 1.0 - p1 / s.k[i, 0], 1.0 - p2 / s.k[i, 1]
    # Noise can lift a stock above its capacity. It then takes in no fish, and sends none back.
    flow = s.transfer[i, 1] * p2 * max(room1, 0.0) - s.transfer[i, 0] * p1 * max(room2, 0.0)
    return (s.r[i, 0] * room1 - f * s.split[i, 0]) * p1 + flow, (
        s.r[i, 1] * room2 - f * s.split[i, 1]
    ) * p2 - flow


@inner
def _integrate(p1: float, p2: float, f: float, time: float, s: Stocks, i: int) -> tuple[Pair, Pair]:
    """Both stocks after `time`, and their means over it, by the classical Runge-Kutta method."""
    crowding = max(1.0, 2.0 * p1 / s.k[i, 0], 2.0 * p2 / s.k[i, 1])
    exchange = (s.transfer[i, 0] + s.transfer[i, 1]) * max(
        s.k[i, 0] / s.k[i, 1], s.k[i, 1] / s.k[i, 0]
    )
    steps = 16 + int(
        min(3.0 * (max(s.r[i, 0], s.r[i, 1]) * crowding + f) + exchange * crowding, 1e5)
    )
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
def _catch(p1: float, p2: float, f: float, s: Stocks, i: int) -> float:
    mean1, mean2 = _integrate(p1, p2, f, 1.0, s, i)[1]
    return f * (s.split[i, 0] * mean1 + s.split[i, 1] * mean2)


@inner
def _f_for_catch(p1: float, p2: float, wanted: float, max_f: float, s: Stocks, i: int) -> float:
    before, taken_before, f = 0.0, 0.0, first_f(wanted, max_f)
    for _ in range(ROUNDS):
        taken = _catch(p1, p2, f, s, i)
        then, is_answer = next_f(before, taken_before, f, taken, wanted, max_f)
        if is_answer:
            return then
        before, taken_before, f = f, taken, then
    return max_f


@kernel
def _fish(
    biomass: Array, s: Stocks, target: Array, by_catch: bool, max_f: float
) -> tuple[Array, Array, Array]:
    f, catch, end = np.empty(target.size), np.empty(target.size), np.empty(biomass.shape)
    for i in range(target.size):
        p1, p2 = biomass[i, 0], biomass[i, 1]
        f[i] = _f_for_catch(p1, p2, target[i], max_f, s, i) if by_catch else min(target[i], max_f)
        (end[i, 0], end[i, 1]), (mean1, mean2) = _integrate(p1, p2, f[i], 1.0, s, i)
        catch[i] = f[i] * (s.split[i, 0] * mean1 + s.split[i, 1] * mean2)
    return f, catch, end


@kernel
def _in_season(biomass: Array, f: Array, s: Stocks, season: Season) -> Array:
    result = np.empty(f.size)
    for i in range(f.size):
        p1, p2 = _integrate(biomass[i, 0], biomass[i, 1], f[i], season[0], s, i)[0]
        mean1, mean2 = _integrate(p1, p2, f[i], season[1] - season[0], s, i)[1]
        result[i] = mean1 + mean2
    return result


@inner
def _settled(other: float, f: float, s: Stocks, i: int, own: int) -> float:
    """One stock's equilibrium while the other stays as it is: the root of a quadratic."""
    a, inflow = s.r[i, own] / s.k[i, own], s.transfer[i, 1 - own] * other
    leaving = s.transfer[i, own] * (1.0 - other / s.k[i, 1 - own])
    b = s.r[i, own] - f * s.split[i, own] - inflow / s.k[i, own] - leaving
    root = math.sqrt(b * b + 4.0 * a * inflow)
    return (b + root) / (2.0 * a) if b >= 0.0 else 2.0 * inflow / (root - b)


@inner
def _steady(f: float, s: Stocks, i: int) -> Pair:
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
        i, peak = j % s.r.shape[0], scan(f[j], 0.7, 28)
        while find_msy and not peak.found:
            peak = climb(peak, _steady(peak.probe, s, i)[0])
        result[0, j] = peak.best
        result[1, j], result[2, j] = _steady(peak.best, s, i)
    return result


class MixingState(NamedTuple):
    both: Array  # (replicate, stock)

    @property
    def biomass(self) -> Array:
        return self.both[:, 0] + self.both[:, 1]

    @property
    def ssb(self) -> Array:
        return self.biomass


class MixingYear(NamedTuple):
    biomass_1: Array
    biomass_2: Array
    catch: Array
    f: Array  # the sum of the two stocks' F
    catchability: Array
    stocks: Stocks

    @property
    def biomass(self) -> Array:
        return self.biomass_1 + self.biomass_2

    @property
    def ssb(self) -> Array:
        return self.biomass

    @property
    def effort(self) -> Array:
        return self.f / self.catchability

    def exploitable(self, season: Season) -> Array:
        both = np.column_stack([self.biomass_1, self.biomass_2])
        return _in_season(both, self.f, self.stocks, season)

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        """It follows each stock by that stock's share of the effort, and not their sum."""
        return self.catch / np.where(self.effort > 0.0, self.effort, np.nan)


@dataclass(frozen=True)
class MixingStock:
    """`stocks.split` has the year as an extra first axis. Forcing acts on r, k and catchability of
    both stocks alike, and on each one's year-end biomass apart."""

    stocks: Stocks
    catchability: Catchability
    max_f: float
    forcing: Forcing
    reference_year: int

    def _in_year(self, t: int) -> Stocks:
        return self.stocks._replace(split=in_year(self.stocks.split, t))

    @cached_property
    def reference(self) -> ReferencePoints:
        def search(max_f: float) -> tuple[ReferencePoints, Array]:
            top = np.full(len(self.stocks.k), max_f)
            f_msy, msy, b_msy = _equilibria(top, self._in_year(self.reference_year), True)
            return ReferencePoints(self.stocks.k.sum(axis=1), b_msy, f_msy, msy), self.steady(top)[
                0
            ]

        return points_at_the_peak(search, self.max_f)

    def steady(self, f: Array) -> tuple[Array, Array]:
        _, catch, biomass = _equilibria(f, self._in_year(self.reference_year), False)
        return catch, biomass

    def fish(self, state: MixingState, t: int, harvest: Harvest) -> tuple[MixingYear, MixingState]:
        stocks, q = self._in_year(t), self.catchability.at(state.biomass, self.forcing, t)
        stocks = stocks._replace(
            r=self.forcing.on("r", stocks.r, t), k=self.forcing.on("k", stocks.k, t)
        )
        target = harvest.amount * q if harvest.unit == "effort" else harvest.amount
        f, catch, end = _fish(state.both, stocks, target, harvest.unit == "catch", self.max_f)
        noisy = [self.forcing.on(f"biomass_{number + 1}", end[:, number], t) for number in (0, 1)]
        year = MixingYear(state.both[:, 0], state.both[:, 1], catch, f, q, stocks)
        return year, MixingState(np.column_stack(noisy))

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t))
