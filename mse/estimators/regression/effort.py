"""The parts that regressions on catch rate and effort are made from."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.errors import BadKey, suggestion
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.view import View
from mse.estimators.base import EVERYTHING
from mse.estimators.pooled import NO_INDEX, effort_position
from mse.estimators.regression.base import Regression
from mse.estimators.regression.problem import mean_of

SHAPE_EXPONENTS = -0.9, 9.0  # the range of p = m - 1 that a shape may take


class Rates(NamedTuple):
    """The catch rate and effort by (replicate, year), over their means so that both are near 1."""

    cpue: Array
    effort: Array
    cpue_unit: Array  # (replicate, 1)
    effort_unit: Array


def power(base: Array, exponent: Array | float) -> Array:
    """Raise to a power. Unlike `**`, this rounds the same way for one replicate as for many."""
    return np.exp(exponent * np.log(base))


def falling_weights(years: int) -> Array:
    """Fox's weights k, k - 1, ..., 1, for this year and those before it."""
    return np.arange(years, 0, -1.0)


def lagged_mean(values: Array, weights: Array, pad: bool) -> Array:
    """The weighted mean of each year and those before it.

    With `pad`, the first known value stands for the years before it. Otherwise those are NaN.
    """
    early = np.full((len(values), 1), np.nan)
    if pad:
        known = np.isfinite(values)
        early = np.take_along_axis(values, known.argmax(axis=1)[:, None], axis=1)
        values = np.where(known.cumsum(axis=1) > 0, values, early)
    longer, years = np.hstack([early] * (weights.size - 1) + [values]), values.shape[1]
    parts = (
        w * longer[:, weights.size - 1 - lag :][:, :years] for lag, w in enumerate(weights) if w
    )
    return sum(parts, np.zeros(values.shape)) / weights.sum()


def year_before(values: Array) -> Array:
    """The value of the year before, which is NaN in the first year."""
    return lagged_mean(values, np.array([0.0, 1.0]), pad=False)


def latest(values: Array) -> Array:
    """The last finite value of each row."""
    return values[np.arange(len(values)), -1 - np.isfinite(values)[:, ::-1].argmax(axis=1)]


def equilibrium_depletion(load: Array, p: Array | float) -> Array:
    """Equilibrium biomass over K when F / r is `load`, carried on below 0 as a straight line is."""
    left = 1.0 - p * load
    general = np.sign(left) * power(np.abs(left), 1.0 / np.where(p == 0.0, 1.0, p))
    return np.where(np.abs(p) < 1e-7, np.exp(-load), general)


class OnEffort(Regression):
    """A regression on one catch rate and its effort."""

    series: str | None = Field(None, description="Default: the effort, or else the first index.")

    def index_name(self, data: Data) -> str:
        indices = data.biomass_indices()
        if not indices:
            raise BadKey("", NO_INDEX)
        if self.series is not None and self.series not in indices:
            raise BadKey("series", f"no such series. {suggestion(self.series, indices)}")
        return self.series or max(indices, key=lambda name: indices[name].kind == "cpue")

    def draws_on(self, data: Data) -> set[str]:
        return {self.index_name(data)}

    def has_data(self, data: Data) -> Flags:
        return data.indices[self.index_name(data)].values[0] > 0.0

    def account(self, data: Data, ledger: Ledger) -> None:
        name = self.index_name(data)
        if self.series is None and len(data.biomass_indices()) > 1:
            text = f"This method fits one series, here {name}. Set series to choose another."
            ledger.warn("series_chosen", text)
        if data.indices[name].effort is None:
            ledger.say(f"Effort is taken as the whole catch over {name}.")
        super().account(data, ledger)

    def rates(self, data: Data) -> Rates:
        index = data.indices[self.index_name(data)]
        cpue, effort = np.where(index.values > 0.0, index.values, np.nan), data.effort(index)
        return Rates(cpue / mean_of(cpue), effort / mean_of(effort), mean_of(cpue), mean_of(effort))

    def provides(self, data: Data) -> frozenset[str]:
        has_effort = effort_position(data, [self.index_name(data)]) is not None
        return EVERYTHING if has_effort else EVERYTHING - {"effort"}


def relative_estimate(
    view: View, cpue: Array, points: dict[str, Array], flags: tuple[Flags, Flags]
) -> Estimate:
    """An estimate with no absolute scale: the catch rate stands for biomass, and effort for F."""
    return Estimate(
        cpue,
        cpue,
        points["cpue_unfished"],
        points["cpue_msy"],
        points["effort_msy"],
        points["msy"],
        *flags,
        catch_at=lambda effort: effort * cpue,
        effort_at=lambda effort: effort,
        relative=True,
    )
