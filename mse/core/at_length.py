"""Growth in length, and the ways to state a value at length."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.at_age import ByYear, PlainSelectivity, PlainShare, bells, logistic, tabulate
from mse.core.distributions import Number, PositiveValue, Value, support, values, within
from mse.core.errors import BadKey
from mse.core.options import Either, Options

# The lengths at an age are followed at these numbers of standard deviations from their mean.
_SCORES = np.linspace(-4.0, 4.0, 41)
_CHANCES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_SHORTEST = 1e-9  # of l_inf, in place of a length of 0 or less


def _by_replicate(parameter: Any, like: Array) -> Array:
    return values(parameter).reshape(-1, *[1] * (like.ndim - 1))


class LengthOgive(Options):
    """A logistic curve over length."""

    l50: Value = Field(description="The length at which it is 0.5.")
    l95: Value = Field(description="The length at which it is 0.95.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if support(self.l95)[0] <= support(self.l50)[1]:
            raise BadKey("l95", "must always be above l50. Give a distribution low and high.")
        return self

    def at(self, length: Array) -> Array:
        return logistic(length, *(_by_replicate(p, length) for p in (self.l50, self.l95)))


class LengthDome(Options):
    """Two half bell curves over length."""

    l_peak: Value = Field(description="The length of full selection.")
    sd_below: PositiveValue = Field(description="Width of the rising side, as a length.")
    sd_above: PositiveValue = Field(description="Width of the falling side.")

    def at(self, length: Array) -> Array:
        parameters = self.l_peak, self.sd_below, self.sd_above
        return bells(length, *(_by_replicate(p, length) for p in parameters))


class LengthAtAge(Options):
    """Normal, about a mean of l_inf (1 - exp(-k (age - t0))). Fish grow through the year."""

    l_inf: PositiveValue = Field(description="Mean length at great age.")
    k: PositiveValue = Field(description="Growth rate per year.")
    t0: Value = Field(0.0, description="The age at zero length.")
    cv: Annotated[Number, within(0.0, 0.25)] = Field(0.1, description="Of the lengths at one age.")

    def classes(self, ages: Array) -> tuple[Array, Array]:
        """Return the share of the fish in each class, and its length by (replicate, ..., class)."""
        ages = ages[None, ..., None]
        l_inf, k, t0, cv = (_by_replicate(p, ages) for p in (self.l_inf, self.k, self.t0, self.cv))
        grown = -np.expm1(-k * (ages - t0).clip(0.0)) * (1.0 + cv * _SCORES)
        return _CHANCES, l_inf * np.maximum(grown, _SHORTEST)


class LengthWeight(Options):
    """Weight as a x length^b."""

    a: PositiveValue = Field(description="It decides the unit of weight.")
    b: PositiveValue = Field(3.0, description="The exponent.")

    def at(self, length: Array) -> Array:
        a, b = (_by_replicate(p, length) for p in (self.a, self.b))
        return a * np.exp(b * np.log(length))


_Share = Annotated[PlainShare | LengthOgive, Either()]
_Selectivity = Annotated[PlainSelectivity | LengthOgive | LengthDome, Either()]
ShareAtSize = Annotated[_Share | ByYear[_Share], Either()]
SelectivityAtSize = Annotated[_Selectivity | ByYear[_Selectivity], Either()]


def is_at_length(form: Any) -> bool:
    forms = form.values if isinstance(form, ByYear) else [form]
    return any(isinstance(each, LengthOgive | LengthDome) for each in forms)


def at_sizes(form: Any, ages: Integers, length: Array | None, year: int, key: str) -> Array:
    """Tabulate a drawn value at age or at length in one year, by (replicate, season, age, class).

    `length` has those axes too. Any that makes no difference has one entry.
    """
    if not is_at_length(form):
        return tabulate(form, ages, np.array([year]), key)[0][:, None, :, None]
    if length is None:
        cure = (
            "Give the stock its growth, use a report that has AGE_LENGTH_KEY, or state it at age."
        )
        raise BadKey(key, f"is at length, but the lengths at age are not known. {cure}")
    if not isinstance(form, ByYear):
        return form.at(length)
    position = float(np.interp(year, form.years, np.arange(len(form.years))))
    pair = form.values[int(position) :][:2]
    before, after = (at_sizes(each, ages, length, year, key) for each in (pair[0], pair[-1]))
    return before + position % 1.0 * (after - before)
