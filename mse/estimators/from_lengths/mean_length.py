"""Total mortality from the mean length of the catch (Beverton and Holt 1956)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array
from mse.core import indicators
from mse.core.at_age import logistic
from mse.core.data import Data
from mse.core.diagnostics import failure, warning
from mse.core.errors import BadKey
from mse.core.estimate import Estimate, unknown
from mse.core.options import Positive
from mse.core.view import View
from mse.estimators.base import Assessment
from mse.estimators.from_lengths.base import LengthEstimator, dated

_EDGES = np.linspace(0.0, 1.0, 201)  # of the steps in which eggs are summed, below lc and above it
_FOR_SPR = "natural_mortality", "l50", "l95"


class MeanLength(LengthEstimator):
    """Z from the mean length above lc. With M it gives F/M, and with maturity too the SPR."""

    by_mean = True
    frozen = ("lc",)
    life_keys = ("l_inf", "k", *_FOR_SPR)

    type: Literal["mean_length"]
    k: Positive | None = Field(None, description="The growth rate. Default: the life_history's.")
    natural_mortality: Positive | None = Field(None, description="Default: the same, or none.")
    lc: Positive | None = Field(
        None,
        description="All fish from this length are selected; it is raised to the start of a class. "
        "Default: the modal class's start.",
    )

    def provides(self, data: Data) -> frozenset[str]:
        if all(data.life_value(self, key) for key in _FOR_SPR):
            return frozenset({"spr"})
        return frozenset()

    def check(self, data: Data) -> None:
        super().check(data)
        data.required_life_value(self, "k")
        if self.given("l50", "l95"):
            for key in _FOR_SPR:
                data.required_life_value(self, key)
        if self.lc and self.lc >= (l_inf := data.required_life_value(self, "l_inf")):
            raise BadKey("lc", f"should be below l_inf, which is {l_inf:g}.")
        sample = self.sample(data)
        if self.lc and self.lc > sample.lower[-1]:
            raise BadKey("lc", f"is above the start of the last class, {sample.lower[-1]:g}.")
        indicators.check_plus_group(sample)

    def _first_capture(self, data: Data) -> Array:
        """The mean is of whole classes, so an lc inside one is raised to the start of the next."""
        sample = self.sample(data)
        if self.lc is not None:
            starts = sample.lower[sample.lower >= self.lc * (1.0 - 1e-12)]
            return np.full(data.replicates, starts[0])
        return indicators.first_capture(sample, sample.lower, 1.0, data.assumed.minimum_size)

    def _spr(self, data: Data, lc: Array, m_over_k: float, z_over_k: Array) -> Array:
        l_inf, l50, l95 = (data.required_life_value(self, key) for key in ("l_inf", "l50", "l95"))

        def eggs(low: Array | float, high: Array | float, rate: Array | float) -> Array:
            """Return the eggs laid between two lengths, for each fish that reaches the first."""
            edges = low + (high - low) * _EDGES
            alive = np.maximum((l_inf - edges) / (l_inf - low), 0.0) ** rate
            middle = 0.5 * (edges[:, 1:] + edges[:, :-1])
            each = logistic(middle, l50, l95) * middle**self.fecundity_power
            return (-np.diff(alive) / rate * each).sum(axis=1)

        young, reach = eggs(0.0, lc[:, None], m_over_k), (1.0 - lc / l_inf) ** m_over_k
        fished, unfished = (
            eggs(lc[:, None], l_inf, rate) for rate in (z_over_k[:, None], m_over_k)
        )
        return (young + reach * fished) / (young + reach * unfished)

    def _estimates(self, data: Data, fish: Array, lc: Array) -> dict[str, Array]:
        l_inf, k = (data.required_life_value(self, key) for key in ("l_inf", "k"))
        mean = indicators.mean_length(fish, self.sample(data).middle, lc)
        usable = np.where((lc < mean) & (mean < l_inf), mean, np.nan)
        values = {"z": k * (l_inf - usable) / (usable - lc), "mean_length": mean, "lc": lc}
        if m := data.life_value(self, "natural_mortality"):
            values["f"] = np.maximum(values["z"] - m, 0.0)
            values["f_over_m"] = values["f"] / m
            if self.provides(data):
                below = np.where(lc < l_inf, lc, np.nan)
                values["spr"] = self._spr(data, below, m / k, (m + values["f"]) / k)
        return values

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        def estimate(view: View) -> Estimate:
            lc = view._frozen("mean_length.lc", lambda: self._first_capture(view.data))
            values = self._estimates(view.data, self.latest(view.data), lc)
            for key, label in (
                ("lc", "lc"),
                ("mean_length", "Mean length"),
                ("z", "Z"),
                ("spr", "SPR"),
            ):
                if key in values:
                    view.note(label, values[key])
            return replace(
                unknown(view.replicates),
                z=values["z"],
                spr=values.get("spr"),
                f_over_m=values.get("f_over_m"),
                converged=np.isfinite(values["z"]),
            )

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        years, fish = self.by_year(data)
        values = self._estimates(data, fish, np.repeat(self._first_capture(data), years.size))
        estimates, diagnostics = {name: float(by_year[-1]) for name, by_year in values.items()}, []
        if np.isnan(estimates["z"]):
            problem = (
                f"The fish from {estimates['lc']:g} up have no mean length between that and l_inf,"
            )
            diagnostics.append(
                failure("no_mean_length", f"{problem} so there is no Z. Check lc and l_inf.")
            )
        elif estimates.get("f") == 0.0:
            text = "Z is below natural_mortality, so F is given as 0. Check l_inf, k and M."
            diagnostics.append(warning("z_below_m", text))
        diagnostics += self.diagnose(data)
        assert data.ledger is not None
        if self.lc and not np.isclose(self.lc, estimates["lc"]):
            data.ledger.say(f"lc is raised to {estimates['lc']:g}, where the next class starts.")
        data.ledger.say(self.scope(years))
        return Assessment(self.type, estimates, dated(years, values), pd.DataFrame(), diagnostics)
