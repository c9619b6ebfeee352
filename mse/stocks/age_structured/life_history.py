"""A stock's biology from its growth and maturity, by the relations of Fischer et al. (2020)."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from fishery_math.arrays import Array
from fishery_math.equations.gear import Sizes
from mse.core.at_age import logistic
from mse.core.at_length import LengthAtAge, LengthWeight
from mse.core.distributions import Number, PositiveValue, Value, quantiles, values, within
from mse.core.errors import BadKey
from mse.core.options import Options
from mse.readers.grid import MOST_AGES

RECRUITMENT = {"type": "beverton_holt", "unfished": 1000.0, "steepness": 0.75, "sigma": 0.6}
RELATIONS = {
    "gislason": "Gislason et al. (2010)",
    "then": "Then et al. (2015)",
    "jensen": "Jensen (1996)",
}
LATEST_MATURITY = 0.99  # of l_inf. No fish reaches an l50 that is drawn above its l_inf
_UNGROWN = 0.05  # of l_inf, at the plus group
_RARE = 0.01  # a share of the draws
_GRID = (np.arange(400) + 0.5) / 400  # probabilities at which two distributions are compared
_OF_MATURITY = ("l_inf", "k", "t0", "l50", "a50")
_WIDTH_BELOW, _WIDTH_ABOVE = 2.0, 5000.0  # years from the peak at which selectivity is a half


def _column(parameter: object) -> Array:
    return values(parameter)[:, None]


class LifeHistory(Options):
    """Growth and maturity, from which the ages, M, weights and selectivity follow. Lengths are in cm."""

    l_inf: PositiveValue = Field(description="Mean length at great age.")
    k: PositiveValue = Field(description="Growth rate per year.")
    t0: Value = Field(-0.1, description="The age at zero length.")
    cv: Annotated[Number, within(0.0, 0.25)] = Field(0.1, description="Of the lengths at one age.")
    l50: PositiveValue | None = Field(None, description="The length at which half are mature.")
    a50: PositiveValue | None = Field(None, description="Or that age. It prevails over l50.")
    a: PositiveValue = Field(description="Weight is a x length^b.")
    b: PositiveValue = Field(3.0, description="The exponent of that.")
    mortality: Literal["gislason", "then", "jensen"] = Field(
        "gislason", description="The relation that gives M. Only the first varies with size."
    )
    # Every replicate has the same ages and calendar, so these are settled before any draw.
    _oldest: int = PrivateAttr(0)
    _spawning_time: float = PrivateAttr(0.0)
    _overgrown: float = PrivateAttr(0.0)

    @model_validator(mode="after")
    def _settle_the_shape(self) -> Self:
        if not self.given("l50", "a50"):
            raise BadKey("l50", "missing. Give the length at maturity, or its age as a50.")
        if self.a50 is None and self.l50 is not None:
            share = quantiles(self.l50, _GRID)[:, None] / quantiles(self.l_inf, _GRID)
            self._overgrown = float((share > LATEST_MATURITY).mean())
            if self._overgrown > _RARE:
                cure = "Check that both are in cm, narrow their distributions, or give a50."
                raise BadKey("l50", f"must be below {LATEST_MATURITY} times l_inf. {cure}")
        middle, high = np.array([0.5]), np.array([1.0 - _RARE])
        medians = {key: quantiles(getattr(self, key), middle) for key in self.given(*_OF_MATURITY)}
        a50 = float(self.model_copy(update=medians).age_at_maturity[0, 0])
        if not a50 > 0.0:
            raise BadKey("l50", f"is reached at age {a50:.2g}, before birth. Check it and t0.")
        slowest = quantiles(self.t0, high) - math.log(_UNGROWN) / quantiles(self.k, 1.0 - high)
        oldest = max(float(slowest[0]), a50 + 1.0, 2.0)
        if oldest > MOST_AGES:
            raise BadKey(
                "k", f"is so small that the stock needs over {MOST_AGES} ages. It is yearly."
            )
        self._oldest, self._spawning_time = math.ceil(oldest), a50 % 1.0
        return self

    @property
    def ages(self) -> list[int]:
        return [1, self._oldest]

    @property
    def spawning_time(self) -> float:
        """The fractional part of the median age at maturity."""
        return self._spawning_time

    @property
    def overgrown(self) -> float:
        """The share of the draws whose l50 is lowered to `LATEST_MATURITY`."""
        return self._overgrown

    # The rest are for parameters that have been drawn, and are by (replicate or 1, age).

    def length(self, ages: Array) -> Array:
        return _column(self.l_inf) * -np.expm1(-_column(self.k) * (ages - _column(self.t0)))

    @property
    def age_at_maturity(self) -> Array:
        if self.a50 is not None:
            return _column(self.a50)
        grown = np.minimum(_column(self.l50) / _column(self.l_inf), LATEST_MATURITY)
        return _column(self.t0) - np.log1p(-grown) / _column(self.k)

    def maturity(self, ages: Array) -> Array:
        return logistic(ages, self.age_at_maturity, self.age_at_maturity + 1.0)

    def selectivity(self, ages: Array) -> Array:
        mature_for = ages + 0.5 - self.age_at_maturity
        selected = np.exp2(
            -((mature_for / np.where(mature_for < 0.0, _WIDTH_BELOW, _WIDTH_ABOVE)) ** 2)
        )
        return selected / np.maximum(selected.max(axis=1, keepdims=True), 1e-300)

    def natural_mortality(self, ages: Array) -> Array:
        k, log_l_inf = _column(self.k), np.log(_column(self.l_inf))
        if self.mortality == "jensen":
            return 1.5 * k * np.ones(ages.size)
        if self.mortality == "then":
            return 4.118 * np.exp(0.73 * np.log(k) - 0.33 * log_l_inf) * np.ones(ages.size)
        if not ((length := self.length(ages + 0.5)) > 0.0).all():
            problem = f"leaves fish of age {ages[0]:g} with no length, and so no M."
            raise BadKey("life_history.t0", f"{problem} Lower it, or start the ages later.")
        return k * np.exp(0.55 - 1.61 * np.log(length) + 1.44 * log_l_inf)

    @property
    def growth(self) -> LengthAtAge:
        return LengthAtAge.model_construct(l_inf=self.l_inf, k=self.k, t0=self.t0, cv=self.cv)

    def overridden(self, growth: LengthAtAge | None, relation: LengthWeight | None) -> Self:
        """Return the life history of a group that has its own growth or length_weight."""
        return self.model_copy(update=dict(growth or {}) | dict(relation or {}))

    def sizes(self, ages: Array) -> Sizes:
        """Give the sizes for one season. The mean weight at each age is that of its mean length."""
        relation = LengthWeight.model_construct(a=self.a, b=self.b)
        chance, length = self.growth.classes(ages[None])
        sizes = Sizes(chance, relation.at(length), length)
        typical = relation.at(length[..., length.shape[-1] // 2])
        return sizes._replace(weight=sizes.weight * (typical / sizes.mean(sizes.weight))[..., None])
