"""DCAC (MacCall 2009) and DB-SRA (Dick and MacCall 2011), which are told the same things."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import exprel

from fishery_math.arrays import Array
from fishery_math.numerics.roots import find_root
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.distributions import Number, OpenShare, PositiveValue, quantiles, within
from mse.core.estimate import Estimate, unknown
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.catch_only.base import CatchOnly, scaled, spread_evenly, summary
from mse.estimators.catch_only.pools import HybridCurve, Pools, PoolState
from mse.estimators.catch_only.reduction import StockReduction, medians

_HIGH_M = 0.2  # above which MacCall does not advise DCAC
_LOG_POWERS = -7.0, 8.0  # the range of ln n, which holds any peak from 0.02 to 0.98
_ROUNDS = 49  # which place the size to about 1e-14 of itself
_MISS = 1e-5  # of the depletion, by a search that stopped at the edge of a collapse


class _Assumed(NamedTuple):
    """Draws of what the user assumes, each by (1, draw)."""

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
        is_fixed = all(isinstance(getattr(self, key), float | None) for key in _Assumed._fields)
        return 1 if is_fixed else count

    def _assumed(self, data: Data, seed: int, count: int, times: float) -> _Assumed:
        stated = (data.required_life_value(self, key) for key in _Assumed._fields)
        drawn = _Assumed._make(map(quantiles, stated, spread_evenly(seed, self.tried(count))))
        return drawn._replace(depletion=scaled(drawn.depletion, times))


class Dcac(_DepletionBased):
    """The mean catch, less the windfall from running the stock down. A rule reads it as the msy."""

    answers = {"dcac": "DCAC"}  # noqa: RUF012

    type: Literal["dcac"]

    def provides(self, data: Data) -> frozenset[str]:
        return frozenset({"msy"})

    def _corrected(self, data: Data, assumed: _Assumed) -> Array:
        m, f_msy_over_m, b_msy_over_k, depletion = assumed
        catch, windfall = self.history(data), (1.0 - depletion) / (b_msy_over_k * f_msy_over_m * m)
        return catch.sum(axis=1, keepdims=True) / (catch.shape[1] + windfall)

    def _diagnose_mortality(self, data: Data) -> list[Diagnostic]:
        m = quantiles(data.required_life_value(self, "natural_mortality"), np.array([0.5]))[0]
        text = f"DCAC corrects the mean catch too little above an M of {_HIGH_M}, and M is {m:.3g}."
        return [warning("high_mortality", text)] if m > _HIGH_M else []

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        yield from self._diagnose_mortality(data)
        yield from super().diagnose(data)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        known: Estimate | None = None

        def estimate(view: View) -> Estimate:
            nonlocal known
            if known is None:
                assumed = self._assumed(
                    view.data, view._streams.seed, self.count(in_loop=True), 1.0
                )
                dcac = medians(self._corrected(view.data, assumed))
                known = replace(unknown(view.replicates), msy=dcac, converged=np.isfinite(dcac))
            return known

        return estimate

    def assess_at(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        assumed = self._assumed(data, seed, count, times)
        estimates = summary({"dcac": self._corrected(data, assumed)[0]})
        estimates["mean_catch"] = float(self.history(data).mean())
        estimates["assumed_depletion"] = float(np.median(assumed.depletion))
        series = pd.DataFrame({"year": data.years, "catch": data.catch[0]})
        return Assessment(
            self.type, estimates, series, pd.DataFrame(), self._diagnose_mortality(data)
        )


def _power(b_msy_over_k: Array) -> Array:
    """The n whose curve peaks there. At n = 1 the curve is a limit, so a neighbour stands in."""
    least, most = _LOG_POWERS

    def shortfall(above_least: Array) -> Array:
        return np.log(b_msy_over_k) + 1.0 / exprel(
            least + above_least
        )  # the peak is n^(1 / (1 - n))

    log_n = least + find_root(shortfall, np.zeros(b_msy_over_k.shape), most - least)
    return np.exp(np.where(np.abs(log_n) < 1e-7, 1e-7, log_n))


def _hybrid(peak: Array, msy_over_k: Array) -> HybridCurve:
    """Pella and Tomlinson's curve, but Schaefer's at low biomass, where theirs would be too steep."""
    n = _power(peak)
    rate = msy_over_k * n ** (n / (n - 1.0)) / (n - 1.0)
    join = np.where(peak <= 0.3, 0.5 * peak, 0.75 * peak - 0.075)
    slope = (1.0 - n) * rate * join ** (n - 2.0)
    base = rate * (1.0 - join ** (n - 1.0)) - slope * join
    return HybridCurve(rate, n, np.where(peak < 0.5, join, 0.0), base, slope)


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

    def extra_estimates(self, pools: Pools) -> dict[str, Array]:
        return {"n": pools.curve.power}

    def pools(
        self, data: Data, seed: int, count: int, times: float, most: int
    ) -> tuple[Pools, float]:
        m, f_msy_over_m, peak, depletion = self._assumed(data, seed, count, times)
        catch, one = self.history(data), np.ones_like(m)
        pools = Pools(
            one, one, peak, f_msy_over_m * m, m, HybridCurve(*[one] * 5), self._delay(data)
        )
        pools = replace(pools, curve=_hybrid(peak, pools.msy))
        # The first size cannot give the largest catch, and the second needs no production at all.
        smallest = 0.5 * catch.max(axis=1, keepdims=True) * one
        largest = 2.0 * catch.sum(axis=1, keepdims=True) / (1.0 - depletion)

        def after_catches(unfished: Array) -> PoolState:
            return replace(pools, unfished=unfished).unexploited().after(catch)

        def is_large_enough(log_cut: Array) -> Array:
            too_small = after_catches(largest * np.exp(-log_cut)).depletion < depletion
            return np.where(too_small & (log_cut > 0.0), -1.0, 1.0)  # even if the largest cycles

        # Near a collapse the depletion is far too steep in the size for interpolation to help.
        widest = np.log(largest / smallest)
        log_cut = find_root(is_large_enough, np.zeros(widest.shape), widest, rounds=_ROUNDS)
        unfished = largest * np.exp(-log_cut)
        end = after_catches(unfished)
        kept = (np.abs(end.depletion / depletion - 1.0) < _MISS) & (end.peak <= 1.0 + 1e-12)
        pools = replace(pools, unfished=np.where(kept, unfished, np.nan))
        return pools, float(np.median(depletion))
