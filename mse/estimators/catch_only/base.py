"""What the methods that have only catches share: their draws, and a warning about their depletion."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.streams import Streams
from mse.estimators.base import Assessment, Estimator

INTERVAL = [0.025, 0.975]
_STRIDES = 1.1673039782614187 ** -np.arange(1.0, 5.0)  # powers of the root of x^5 = x + 1
_FEWEST_YEARS = 3
_TRIED = (0.5, 1.0, 1.5)  # times the assumed depletion
_HIGHEST = 0.99  # that a depletion is raised to


def spread_evenly(seed: int, count: int) -> Array:
    """Uniform draws by (4, 1, draw). They are a Kronecker sequence from a random start, which fills the
    space more evenly than independent draws do, and so gives steadier medians."""
    start = Streams.of_trials(seed, 1).once("catch_only", _STRIDES.size)[0]
    points = (start[:, None] + _STRIDES[:, None] * np.arange(count)) % 1.0
    return np.maximum(points, 2.0**-53)[:, None]


def scaled(depletion: Array, times: float) -> Array:
    return np.minimum(times * depletion, np.maximum(depletion, _HIGHEST))


def summary(draws: dict[str, Array]) -> dict[str, Any]:
    """Medians, and the intervals of whatever varies. With no draws, all are NaN."""
    medians = {name: float(np.median(own)) if own.size else np.nan for name, own in draws.items()}
    varied = {name: own for name, own in draws.items() if own.size and np.ptp(own) > 0.0}
    intervals = {name: np.quantile(own, INTERVAL).tolist() for name, own in varied.items()}
    return {**medians, "intervals": intervals} if intervals else medians


class CatchOnly(Estimator):
    reads = ("catch",)
    frozen = ("depletion_year",)
    answers: ClassVar[
        dict[str, str]
    ]  # the estimates that advice rests on, and their names in prose
    draws: ClassVar[tuple[int, int]] = (5000, 200)  # by default, on real data and in the loop

    depletion_year: int | None = Field(
        None,
        description="The depletion is after this year's catch. Default: the last at first use.",
    )
    samples: int | None = Field(
        None, ge=1, le=1_000_000, description="Draws. Default 5,000, but 200 in the loop."
    )

    @property
    def sized_by_catches(self) -> bool:
        return False

    def count(self, in_loop: bool) -> int:
        return self.samples or self.draws[in_loop]

    def since_fishing_began(self, data: Data) -> Data:
        """Years of no catch before the first are no part of the fishery's history."""
        return data.since(int(data.years[(data.catch[0] != 0.0).argmax()]))

    def history(self, data: Data) -> Array:
        """The catches that led to the depletion, by (replicate, year)."""
        data = self.since_fishing_began(data)
        if self.depletion_year is None:
            return data.catch
        return data.catch[:, data.years <= self.depletion_year]

    def account(self, data: Data, ledger: Ledger) -> None:
        if before := spans(data.years[data.years < self.since_fishing_began(data).years[0]]):
            ledger.say(f"The fishery had not begun in {before}, so the history starts after that.")

    def check(self, data: Data) -> None:
        if self.depletion_year is not None and self.depletion_year not in data.years:
            raise BadKey(
                "depletion_year", "must be a year of the catches that are known at first use."
            )
        if (missing := data.years[np.isnan(data.catch[0])]).size:
            raise BadKey("", f"{self.method} needs every year's catch, and lacks {spans(missing)}.")
        if np.count_nonzero(self.history(data)[0]) < _FEWEST_YEARS:
            problem = (
                f"{self.method} needs a history with a catch in at least {_FEWEST_YEARS} years."
            )
            raise BadKey("", f"{problem} Give it all the catches since fishing began.")

    def assessed(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        """With the depletion `times` what is assumed, whose median is among the estimates."""
        raise NotImplementedError

    def _sensitivity(self, data: Data, seed: int, count: int) -> tuple[Assessment, pd.DataFrame]:
        tried = [self.assessed(data, seed, count, times) for times in _TRIED]
        keys = ["assumed_depletion", *self.answers]
        return tried[1], pd.DataFrame([{key: own[key] for key in keys} for own in tried])

    def _dependence(self, table: pd.DataFrame) -> str:
        low, assumed, high = (row for _, row in table.iterrows())

        def change(other: pd.Series) -> str:
            ratios = {name: other[key] / assumed[key] - 1.0 for key, name in self.answers.items()}
            if not np.isfinite(list(ratios.values())).all():
                return "no stock would fit the catches"
            return " and ".join(
                f"{name} would be {abs(ratio):.0%} {'higher' if ratio > 0.0 else 'lower'}"
                for name, ratio in ratios.items()
            )

        lower, own, higher = (f"{value:.2g}" for value in table["assumed_depletion"])
        text = f"The answer rests on the assumed depletion of {own}, which catches cannot test."
        if assumed.isna().any():
            return f"{text} No stock that took these catches ends there, so there is no answer."
        return f"{text} At {lower}, {change(low)}. At {higher}, {change(high)}."

    def diagnose(self, data: Data) -> Iterator[str]:
        if np.isfinite(data.catch[0]).all() and np.count_nonzero(self.history(data)[0]):
            first = self.since_fishing_began(Data(data.years, data.catch[:1], assumed=data.assumed))
            yield self._dependence(self._sensitivity(first, 1, self.count(in_loop=True))[1])

    def assess(self, data: Data, seed: int) -> Assessment:
        found, table = self._sensitivity(
            self.since_fishing_began(data), seed, self.count(in_loop=False)
        )
        warnings = [*found.warnings, self._dependence(table)]
        return replace(found, diagnostics=warnings, tables={**found.tables, "sensitivity": table})
