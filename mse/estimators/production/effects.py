"""Changes in catchability or productivity that a production model can estimate."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.options import Options
from mse.estimators.production.model import ON_Q, ON_R, POWER, TREND


class Effect(NamedTuple):
    """One parameter that acts on r or on a catchability, by its `design` in each year."""

    name: str
    role: int
    series: int
    design: Array  # (replicate or 1, year)
    unit: Array | None = None  # of a covariate, by replicate; else its value is a ratio or a power
    middle: Array | float = 0.0  # of its bounds
    reach: float = 5.0  # from there to either bound

    def value(self, theta: Array) -> Array:
        """The effect as it is reported."""
        if self.unit is not None:
            return theta / self.unit
        return theta if self.role == POWER else np.exp(theta)


def _standardised(values: Array) -> tuple[Array, Array]:
    """Each row in standard deviations from its mean, and that unit. A missing value counts as 0."""
    spread = np.maximum(np.nanstd(values, axis=1), 1e-300)
    anomalies = values - np.nanmean(values, axis=1, keepdims=True)
    return np.nan_to_num(anomalies / spread[:, None]), spread


def on_productivity(data: Data, names: list[str]) -> list[Effect]:
    return [
        Effect(f"r_effect_{name}", ON_R, 0, *_standardised(data.covariates[name]), reach=2.0)
        for name in names
    ]


class CatchabilityChanges(Options):
    """How the catchability of one series changes."""

    series: str | None = Field(None, description="Default: the effort, or else the first index.")
    blocks: list[int] = Field([], description="Years in which it steps to a new level.")
    form: Literal["trend", "power"] | None = Field(
        None, description="A straight line over the years, or a power of biomass."
    )
    covariates: list[str] = Field([], description="Its logarithm is linear in each of these.")

    @model_validator(mode="after")
    def _changes(self) -> Self:
        if not (self.blocks or self.form or self.covariates):
            raise BadKey("", "give blocks, form or covariates.")
        return self

    def effects(self, data: Data, s: int, suffix: str) -> list[Effect]:
        years = data.years[None]
        effects = [
            Effect(f"q_ratio_{year}{suffix}", ON_Q, s, (years >= year).astype(float))
            for year in self.blocks
        ]
        if self.form == "trend":
            effects.append(
                Effect(f"q_ratio{suffix}", TREND, s, (years - years[0, 0]) / np.ptp(years))
            )
        if self.form == "power":
            effects.append(Effect(f"q_power{suffix}", POWER, s, np.zeros(years.shape), reach=0.95))
        for name in self.covariates:
            design, unit = _standardised(data.covariates[name])
            effects.append(Effect(f"q_effect_{name}{suffix}", ON_Q, s, design, unit))
        return effects
