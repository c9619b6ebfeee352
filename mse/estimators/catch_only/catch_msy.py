"""Catch-MSY (Martell and Froese 2013): the Schaefer stocks that could have given these catches."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.options import Either, Span
from mse.estimators.base import Assessment
from mse.estimators.catch_only.base import scaled, spread_evenly
from mse.estimators.catch_only.pools import HybridCurve, Pools
from mse.estimators.catch_only.reduction import StockReduction

_RATES = {"very_low": [0.015, 0.1], "low": [0.05, 0.5], "medium": [0.2, 1.0], "high": [0.6, 1.5]}
_SIZES = np.array([1.0, 50.0])  # times the largest catch


def schaefer(r: Array, k: Array, start: Array) -> Pools:
    """Schaefer's stocks, in which a year takes its catch at once, so that MSY takes the share r / 2."""
    none = np.zeros((1, 1))
    curve = HybridCurve(r, none, none, none, none)
    return Pools(k, start, none + 0.5, -np.log1p(-0.5 * r), none, curve, logistic=True)


class CatchMsy(StockReduction):
    """Draws r and K, and keeps the pairs that survive the catches and end in the assumed range."""

    draws = (100_000, 20_000)

    type: Literal["catch_msy"]
    resilience: Literal["very_low", "low", "medium", "high"] | None = Field(
        None, description="Sets the range of r: 0.015 to 0.1, 0.05 to 0.5, 0.2 to 1, or 0.6 to 1.5."
    )
    r: Span | None = Field(None, description="Or that range itself.")
    k: Span | None = Field(
        None, description="Of the unfished biomass. Default: 1 to 50 largest catches."
    )
    initial_depletion: Annotated[Span | float, Either()] | None = Field(
        None,
        description="Default [0.5, 0.9], or [0.3, 0.6] if the first catch is half the largest or more.",
    )
    depletion: Span | None = Field(
        None,
        description="Default [0.01, 0.4], or [0.3, 0.7] if the last catch is over half the largest.",
    )
    samples: int | None = Field(
        None, ge=1, le=1_000_000, description="Draws. Default 100,000, but 20,000 in the loop."
    )

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        self.exactly_one("resilience", "r")
        for key, value, most in (
            ("r", self.r, 1.99),
            ("k", self.k, np.inf),
            ("initial_depletion", self.initial_depletion, 1.0),
            ("depletion", self.depletion, 1.0),
        ):
            ends = np.atleast_1d(most if value is None else value)
            if ends[0] < 0.0 or (ends[0] == 0.0 and key != "depletion") or ends[-1] > most:
                limit = f" and at most {most:g}" if most < np.inf else ""
                raise BadKey(key, f"should be above 0{limit}.")
        if self.depletion and self.depletion[0] == self.depletion[1]:
            raise BadKey(
                "depletion", "is a range in which draws may end. Widen it, as in [0.2, 0.4]."
            )
        return self

    def typical_msy(self, msy: Array) -> Array:
        kept = np.isfinite(msy)
        count = np.where(kept.any(axis=1), kept.sum(axis=1), np.nan)
        return np.exp(np.log(np.where(kept, msy, 1.0)).sum(axis=1) / count)

    def extra_estimates(self, pools: Pools) -> dict[str, Array]:
        return {"r": pools.curve.rate, "initial_depletion": pools.start}

    def assess_at(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        result = super().assess_at(data, seed, count, times)
        if "draws" not in result.tables:
            return result
        spread = float(np.log(result.tables["draws"]["msy"]).std())
        return replace(result, estimates={**result.estimates, "msy_sd_log": spread})

    def _ranges(self, catch: Array) -> tuple[Array, ...]:
        """The ranges of r, K, the first depletion and the last, for one series of catches."""
        half = 0.5 * catch.max()
        ranges = (
            self.r or _RATES[self.resilience or ""],
            self.k or 2.0 * half * _SIZES,
            self.initial_depletion or ([0.5, 0.9] if catch[0] < half else [0.3, 0.6]),
            self.depletion or ([0.3, 0.7] if catch[-1] > half else [0.01, 0.4]),
        )
        return tuple(np.asarray(ends) * np.ones(2) for ends in ranges)

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        r, k, first, last = (
            f"{low:.6g} to {high:.6g}" for low, high in self._ranges(self.history(data)[0])
        )
        ledger.say(f"The ranges are: r {r}; k {k}; initial_depletion {first}; depletion {last}.")

    def pools(
        self, data: Data, seed: int, count: int, times: float, most: int
    ) -> tuple[Pools, float]:
        shares = spread_evenly(seed, count)
        accepted, middles = np.full((3, data.replicates, min(most, count)), np.nan), []
        for i, catch in enumerate(self.history(data)):
            *ranges, last = self._ranges(catch)
            low, high = scaled(last, times)
            drawn = [ends[0] + (ends[1] - ends[0]) * share for ends, share in zip(ranges, shares)]
            end = schaefer(*drawn).unexploited().after(catch[None])
            is_kept = (end.depletion > 0.0) & (low <= end.depletion) & (end.depletion <= high)
            kept = np.flatnonzero(is_kept & (end.peak <= 1.0))[:most]
            accepted[:, i, : kept.size] = [values[0, kept] for values in drawn]
            middles.append(0.5 * (low + high))
        return schaefer(*accepted), float(middles[0])
