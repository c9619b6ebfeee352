"""What the methods that have only catches share: their draws, and a warning about their depletion."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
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
    medians = {
        name: float(np.median(values)) if values.size else np.nan for name, values in draws.items()
    }
    varied = {
        name: values for name, values in draws.items() if values.size and np.ptp(values) > 0.0
    }
    intervals = {name: np.quantile(values, INTERVAL).tolist() for name, values in varied.items()}
    return {**medians, "intervals": intervals} if intervals else medians


class CatchOnly(Estimator):
    reads = ("catch",)
    frozen = ("depletion_year",)
    # The estimates that advice rests on, and their names in prose.
    answers: ClassVar[dict[str, str]]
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
        on_real_data, in_the_loop = self.draws
        return self.samples or (in_the_loop if in_loop else on_real_data)

    def since_fishing_began(self, data: Data) -> Data:
        """The data without any years of no catch before the first."""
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

    def assess_at(self, data: Data, seed: int, count: int, times: float) -> Assessment:
        """Assess with the depletion at `times` what is assumed. Its median is among the estimates."""
        raise NotImplementedError

    def _sensitivity(self, data: Data, seed: int, count: int) -> tuple[Assessment, pd.DataFrame]:
        tried = [self.assess_at(data, seed, count, times) for times in _TRIED]
        keys = ["assumed_depletion", *self.answers]
        return tried[1], pd.DataFrame([{key: fit[key] for key in keys} for fit in tried])

    def _diagnose_depletion(self, table: pd.DataFrame) -> Diagnostic:
        """Say how the answers move with the assumed depletion, from the table of `_sensitivity`."""
        low, assumed, high = (row for _, row in table.iterrows())

        def change(other: pd.Series) -> str:
            ratios = {name: other[key] / assumed[key] - 1.0 for key, name in self.answers.items()}
            if not np.isfinite(list(ratios.values())).all():
                return "no stock would fit the catches"
            return " and ".join(
                f"{name} would be {abs(ratio):.0%} {'higher' if ratio > 0.0 else 'lower'}"
                for name, ratio in ratios.items()
            )

        lower, middle, higher = (f"{value:.2g}" for value in table["assumed_depletion"])
        text = f"The answer rests on the assumed depletion of {middle}, which catches cannot test."
        if assumed.isna().any():
            text += " No stock that took these catches ends there, so there is no answer."
        else:
            text += f" At {lower}, {change(low)}. At {higher}, {change(high)}."
        return warning("assumed_depletion", text)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        if np.isfinite(data.catch[0]).all() and np.count_nonzero(self.history(data)[0]):
            first = self.since_fishing_began(Data(data.years, data.catch[:1], assumed=data.assumed))
            yield self._diagnose_depletion(self._sensitivity(first, 1, self.count(in_loop=True))[1])

    def assess(self, data: Data, seed: int) -> Assessment:
        fished = self.since_fishing_began(data)
        assessment, table = self._sensitivity(fished, seed, self.count(in_loop=False))
        return replace(
            assessment,
            diagnostics=[*assessment.diagnostics, self._diagnose_depletion(table)],
            tables={**assessment.tables, "sensitivity": table},
        )
