"""Stock reduction: keep the pools that end at the assumed depletion, and follow them from there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.estimate import REFERENCE_POINTS, Estimate, unknown
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.catch_only.base import INTERVAL, CatchOnly, summary
from mse.estimators.catch_only.pools import Pools, PoolState

# An answer is rough if it rests on fewer draws than the first, and on under that share of them.
_FEW_KEPT, _MANY_REJECTED = 100, 0.5
_FOLLOWED_IN_LOOP = 500  # the most draws that each future keeps


def medians(values: Array) -> Array:
    """The median of each replicate's draws that are not NaN."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1)
    return middle.mean(axis=1)


class StockReduction(CatchOnly):
    answers = {"msy": "MSY", "ofl": "the catch at Fmsy"}  # noqa: RUF012

    def provides(self, data: Data) -> frozenset[str]:
        return REFERENCE_POINTS | {"biomass", "ssb", "f", "scale"}

    def pools(
        self, data: Data, seed: int, count: int, times: float, most: int
    ) -> tuple[Pools, float]:
        """Draw pools that end at `times` the assumed depletion, and give its median too.

        `count` draws are made, and only the first `most` that are kept are needed.
        """
        raise NotImplementedError

    def typical_msy(self, msy: Array) -> Array:
        return medians(msy)

    def extra_estimates(self, pools: Pools) -> dict[str, Array]:
        """The method's own estimates, by (1, draw)."""
        return {}

    def _points(self, pools: Pools) -> Estimate:
        kept = 0.0 * pools.unfished
        msy = self.typical_msy(pools.msy)
        return replace(
            unknown(len(kept)),
            unfished=medians(pools.unfished),
            b_msy=medians(pools.b_msy_over_k * pools.unfished),
            f_msy=medians(pools.f_msy + kept),
            msy=msy,
            converged=np.isfinite(msy),
        )

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        known: tuple[PoolState, Estimate] | None = None  # after the last catch, and its points

        def estimate(view: View) -> Estimate:
            nonlocal known
            data = self.since_fishing_began(view.data)
            if known is None:
                count = self.count(in_loop=True)
                pools, _ = self.pools(data, view._streams.seed, count, 1.0, _FOLLOWED_IN_LOOP)
                known = pools.unexploited(), self._points(pools)
            state, points = known
            state, pools = state.after(data.catch[:, state.years :]), state.pools
            known = state, points
            for unit, amount in view.committed:
                state = state.after(amount[:, None] if unit == "catch" else data.catch[:, -1:])
            biomass = state.depletion * pools.unfished

            def catch_at(f: Array) -> Array:
                """Each draw is fished at the same multiple of its own Fmsy."""
                return medians(biomass * pools.taken_by((f / points.f_msy)[:, None] * pools.f_msy))

            middle = medians(biomass)
            return replace(points, biomass=middle, ssb=middle, catch_at=catch_at)

        return estimate

    def assess_at(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        pools, assumed = self.pools(data, seed, count, times, count)
        kept, state = np.isfinite(pools.unfished[0]), pools.unexploited()
        path = [state.depletion[0, kept]]
        for t in range(data.years.size):
            state = state.after(data.catch[:, t : t + 1])
            path.append(state.depletion[0, kept])
        biomass = state.depletion * pools.unfished
        every = {
            "msy": pools.msy,
            "ofl": biomass * pools.taken_by(pools.f_msy),
            "k": pools.unfished,
            "b_msy": pools.b_msy_over_k * pools.unfished,
            "f_msy": pools.f_msy,
            "u_msy": pools.taken_by(pools.f_msy),
            **self.extra_estimates(pools),
            "biomass": biomass,
            "depletion": state.depletion,
        }
        draws = {
            name: np.broadcast_to(values, biomass.shape)[0, kept] for name, values in every.items()
        }
        tried = self.tried(count)
        estimates = summary(draws) | {"assumed_depletion": assumed}
        estimates |= {"draws": tried, "kept": int(kept.sum())}
        series = pd.DataFrame({"year": np.append(data.years, data.years[-1] + 1)})
        series["catch"] = np.append(data.catch[0], np.nan)
        if not kept.any():
            text = "No draw takes these catches and ends at that depletion. Widen what is assumed."
            return Assessment(
                self.method, estimates, series, pd.DataFrame(), [failure("no_draw_kept", text)]
            )
        estimates["msy"] = float(self.typical_msy(pools.msy)[0])
        ends = np.quantile(np.array(path) * draws["k"], [0.5, *INTERVAL], axis=1)
        names = ["biomass", "biomass_low", "biomass_high"][: 3 if tried > 1 else 1]
        tables = {"draws": pd.DataFrame(draws)} if kept.sum() > 1 else {}
        series = series.assign(**dict(zip(names, ends)))
        diagnostics = _diagnose_rejections(int(kept.sum()), tried)
        return Assessment(self.method, estimates, series, pd.DataFrame(), diagnostics, tables)

    def tried(self, count: int) -> int:
        """How many draws are made, if `count` are asked for."""
        return count


def _diagnose_rejections(kept: int, tried: int) -> list[Diagnostic]:
    if kept >= min(_FEW_KEPT, _MANY_REJECTED * tried):
        return []
    text = f"Only {kept} of {tried:,} draws were kept, so the answer is rough. Raise samples."
    return [warning("few_draws_kept", text)]
