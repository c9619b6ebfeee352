"""Rules that steer an index, the mean length or the SPR toward a target."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core import indicators
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.indicators import last_known, window_mean
from mse.core.options import NonNegative, Positive
from mse.core.view import View
from mse.management.freshness import Followed
from mse.management.rules.base import ANY_CONTROL, Rule
from mse.management.rules.empirical import IndexRule, response

_RECENT, _HISTORICAL = 5, 10  # years
_MEAN_LENGTH = "mean_length"


class _Target(Rule):
    """Geromont and Butterworth (2015). u is the mean of five years over that of ten historical ones."""

    reads_data = reads_catch = True
    frozen = ("last_historical_year",)

    target: Positive
    threshold: Positive
    share: Positive = Field(1.0, description="Of the catch, for the advice at the target.")
    catch: Positive | None = Field(None, description="Default: the mean of five historical years.")
    last_historical_year: int | None = Field(
        None, description="Default: the last year of data at the first advice."
    )

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.threshold >= self.target:
            raise BadKey("target", f"must be above the threshold, {self.threshold:g}.")
        return self

    def _series(self, data: Data) -> Array:
        raise NotImplementedError

    def check(self, data: Data) -> None:
        series, year = self._series(data), self.last_historical_year
        if year is not None and year not in data.years:
            raise BadKey("last_historical_year", "must be a year of the data at the first advice.")
        last = data.years.size if year is None else year - int(data.years[0]) + 1
        if not (series[0, :last][-_HISTORICAL:] > 0.0).any():
            problem = f"its series has no value in the last {_HISTORICAL} historical years."
            raise BadKey(
                "", f"{problem} Start it earlier, or give first_quotas to start the rule later."
            )

    def advise(self, view: View, estimate: Estimate) -> Array:
        data, series = view.data, self._series(view.data)
        year = data.years[-1] if self.last_historical_year is None else self.last_historical_year
        last = np.full(view.replicates, year - data.years[0])
        historical = view._frozen("level", lambda: window_mean(series, last, _HISTORICAL))
        caught = view._frozen(
            "catch", lambda: window_mean(getattr(data, view.control), last, _RECENT)
        )
        base = self.share * (self.catch or caught)
        u = window_mean(series, last_known(series), _RECENT) / historical
        view.note("Historical mean", historical)
        view.note("u, the recent mean over it", u)
        view.note("The advice at the target", base)
        rising = 1.0 + (u - self.threshold) / (self.target - self.threshold)
        return 0.5 * base * np.where(u >= self.threshold, rising, (u / self.threshold) ** 2)


class Itarget(_Target, IndexRule):
    """A line from half the catch at the threshold to all of it at the target, and a parabola below."""

    controls = ("catch", "landings")

    type: Literal["itarget"]
    target: Positive = Field(1.5, description="For u, the recent index over its historical mean.")
    threshold: Positive = Field(0.8, description="The u at which the advice is a half.")

    @property
    def needs_previous(self) -> bool:
        return False

    def _series(self, data: Data) -> Array:
        return self.observed(data)


class Ltarget(_Target):
    """As itarget, for the mean length of a sample, or a column mean_length in real data."""

    columns = (_MEAN_LENGTH,)

    type: Literal["ltarget"]
    target: Positive = Field(
        1.05, description="For u, the recent mean length over its historical mean."
    )
    threshold: Positive = Field(0.9, description="The u at which the advice is a half.")
    lengths: str | None = Field(None, description="Which sample to read, if there are several.")

    def follows(self, data: Data) -> list[str]:
        return []

    def measures(self, data: Data) -> list[str]:
        is_given = self.lengths is None and _MEAN_LENGTH in data.covariates
        return [] if is_given else [data.sample_named(self.lengths)]

    def relies_on(self, data: Data) -> list[list[Followed]]:
        return super().relies_on(data) or [[Followed(_MEAN_LENGTH, self._series(data))]]

    def check(self, data: Data) -> None:
        super().check(data)
        for name in self.measures(data):
            indicators.check_plus_group(data.lengths[name])

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        for name in self.measures(data):
            yield from indicators.diagnose_sample(data.lengths[name], data.assumed.minimum_size)

    def _series(self, data: Data) -> Array:
        for name in self.measures(data):
            sample = data.lengths[name]
            least = sample.lower[[indicators.first_legal(sample, data.assumed.minimum_size)]]
            return indicators.mean_length(sample.counts, sample.middle, least)
        means = data.covariates[_MEAN_LENGTH]
        return np.where(means > 0.0, means, np.nan)


class SprTarget(Rule):
    """Last quota or effort x (1 + gain x (SPR / target - 1))."""

    controls = ANY_CONTROL

    type: Literal["spr_target"]
    target: float = Field(0.4, gt=0, lt=1, description="The spawning potential ratio to aim at.")
    gain: NonNegative = Field(0.3, description="Lengths answer slowly, so a high one overshoots.")
    gain_down: NonNegative | None = Field(None, description="Below the target; default `gain`.")

    @property
    def needs(self) -> set[str]:
        return {"spr"}

    @property
    def needs_previous(self) -> bool:
        return True

    def advise(self, view: View, estimate: Estimate) -> Array:
        assert estimate.spr is not None
        factor = response(estimate.spr / self.target - 1.0, self.gain, self.gain_down)
        view.note("1 + gain x (SPR / target - 1)", factor)
        return view.previous * factor
