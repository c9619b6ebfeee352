"""DCAC (MacCall 2009) and DB-SRA (Dick and MacCall 2011), which are told the same things."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.distributions import Number, OpenShare, PositiveValue, quantiles, within
from mse.core.estimate import Estimate, unknown
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.catch_only.base import CatchOnly, scaled, spread_evenly, summary
from mse.estimators.catch_only.pools import Curve, Pools
from mse.estimators.catch_only.reduction import StockReduction, medians

_HIGH_M = 0.2  # above which MacCall does not advise DCAC
_HALVINGS = 48
_MISS = 1e-5  # of the depletion, by a search that stopped at the edge of a collapse


class _Beliefs(NamedTuple):
    """By (1, draw)."""

    natural_mortality: Array
    f_msy_over_m: Array
    b_msy_over_k: Array
    depletion: Array


class _DepletionBased(CatchOnly):
    life_keys: ClassVar[tuple[str, ...]] = ("natural_mortality",)

    depletion: OpenShare = Field(
        description="The biomass after the last catch, over that unfished."
    )
    natural_mortality: PositiveValue | None = Field(
        None, description="Default: the life_history's."
    )
    f_msy_over_m: PositiveValue = Field(0.8, description="F at MSY over M.")
    b_msy_over_k: Annotated[Number, within(0.02, 0.98)] = Field(
        0.4, description="The biomass at MSY over that unfished."
    )

    def check(self, data: Data) -> None:
        super().check(data)
        data.required_life_value(self, "natural_mortality")

    def tried(self, count: int) -> int:
        is_fixed = all(isinstance(getattr(self, key), float | None) for key in _Beliefs._fields)
        return 1 if is_fixed else count

    def _beliefs(self, data: Data, seed: int, count: int, times: float) -> _Beliefs:
        stated = (data.required_life_value(self, key) for key in _Beliefs._fields)
        found = _Beliefs._make(map(quantiles, stated, spread_evenly(seed, self.tried(count))))
        return found._replace(depletion=scaled(found.depletion, times))


class Dcac(_DepletionBased):
    """The mean catch, less the windfall from running the stock down. A rule reads it as the msy."""

    answers = {"dcac": "DCAC"}  # noqa: RUF012

    type: Literal["dcac"]

    def provides(self, data: Data) -> frozenset[str]:
        return frozenset({"msy"})

    def _corrected(self, data: Data, beliefs: _Beliefs) -> Array:
        m, f_msy_over_m, b_msy_over_k, depletion = beliefs
        catch, windfall = self.history(data), (1.0 - depletion) / (b_msy_over_k * f_msy_over_m * m)
        return catch.sum(axis=1, keepdims=True) / (catch.shape[1] + windfall)

    def _unsuited(self, data: Data) -> list[str]:
        m = quantiles(data.required_life_value(self, "natural_mortality"), np.array([0.5]))[0]
        text = f"DCAC corrects the mean catch too little above an M of {_HIGH_M}, and M is {m:.3g}."
        return [text] * bool(m > _HIGH_M)

    def diagnose(self, data: Data) -> Iterator[str]:
        yield from self._unsuited(data)
        yield from super().diagnose(data)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        known: list[Estimate] = []

        def estimate(view: View) -> Estimate:
            if not known:
                beliefs = self._beliefs(
                    view.data, view._streams.seed, self.count(in_loop=True), 1.0
                )
                dcac = medians(self._corrected(view.data, beliefs))
                known.append(
                    replace(unknown(view.replicates), msy=dcac, converged=np.isfinite(dcac))
                )
            return known[0]

        return estimate

    def assessed(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        beliefs = self._beliefs(data, seed, count, times)
        estimates = summary({"dcac": self._corrected(data, beliefs)[0]})
        estimates["mean_catch"] = float(self.history(data).mean())
        estimates["assumed_depletion"] = float(np.median(beliefs.depletion))
        series = pd.DataFrame({"year": data.years, "catch": data.catch[0]})
        return Assessment(self.type, True, estimates, series, pd.DataFrame(), self._unsuited(data))


def _power(b_msy_over_k: Array) -> Array:
    """The n whose curve peaks there. At n = 1 the curve is a limit, so a neighbour stands in."""
    low, high = np.full(b_msy_over_k.shape, -7.0), np.full(b_msy_over_k.shape, 8.0)
    for _ in range(60):
        middle = 0.5 * (low + high)
        is_short = -middle / np.expm1(middle) < np.log(b_msy_over_k)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.exp(np.where(np.abs(low) < 1e-7, 1e-7, low))


def _hybrid(peak: Array, msy_over_k: Array) -> Curve:
    """Pella and Tomlinson's curve, but Schaefer's at low biomass, where theirs would be too steep."""
    n = _power(peak)
    rate = msy_over_k * n ** (n / (n - 1.0)) / (n - 1.0)
    join = np.where(peak <= 0.3, 0.5 * peak, 0.75 * peak - 0.075)
    slope = (1.0 - n) * rate * join ** (n - 2.0)
    base = rate * (1.0 - join ** (n - 1.0)) - slope * join
    return Curve(rate, n, np.where(peak < 0.5, join, 0.0), base, slope)


class Dbsra(_DepletionBased, StockReduction):
    """The size of stock that the catches would bring to the assumed depletion, and from it MSY."""

    life_keys = ("natural_mortality", "age_at_maturity")

    type: Literal["dbsra"]
    age_at_maturity: int | None = Field(
        None, ge=1, le=100, description="Production lags by this. Default: the life_history's a50."
    )

    def _delay(self, data: Data) -> int:
        return int(data.required_life_value(self, "age_at_maturity"))

    def check(self, data: Data) -> None:
        super().check(data)
        self._delay(data)

    def particulars(self, pools: Pools) -> dict[str, Array]:
        return {"n": pools.curve.power}

    def pools(
        self, data: Data, seed: int, count: int, times: float, most: int
    ) -> tuple[Pools, float]:
        m, f_msy_over_m, peak, depletion = self._beliefs(data, seed, count, times)
        catch, one = self.history(data), np.ones_like(m)
        pools = Pools(one, one, peak, f_msy_over_m * m, m, Curve(*[one] * 5), self._delay(data))
        pools = replace(pools, curve=_hybrid(peak, pools.msy))
        # The first size cannot give the largest catch, and the second needs no production at all.
        low = 0.5 * catch.max(axis=1, keepdims=True) * one
        high = 2.0 * catch.sum(axis=1, keepdims=True) / (1.0 - depletion)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_small = (
                replace(pools, unfished=middle).unexploited().after(catch).depletion < depletion
            )
            low, high = np.where(is_small, middle, low), np.where(is_small, high, middle)
        end = replace(pools, unfished=high).unexploited().after(catch)
        kept = (np.abs(end.depletion / depletion - 1.0) < _MISS) & (end.peak <= 1.0 + 1e-12)
        return replace(pools, unfished=np.where(kept, high, np.nan)), float(np.median(depletion))
