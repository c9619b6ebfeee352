"""The ways to state a value at age, and one that changes over the years."""

import math
from itertools import pairwise
from typing import Annotated, Any, Generic, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.distributions import (
    FractionValue,
    NonNegativeValue,
    PositiveValue,
    Value,
    columns,
    support,
    values,
)
from mse.core.errors import BadKey
from mse.core.options import Either, Options

_Form = TypeVar("_Form")


def logistic(x: Array, half: Array | float, most: Array | float) -> Array:
    """Return a logistic curve that is 0.5 at `half`, and 0.95 at `most`."""
    exponent = -math.log(19.0) * (x - half) / (most - half)
    return 1.0 / (1.0 + np.exp(np.minimum(exponent, 700.0)))


def bells(x: Array, peak: Array, sd_below: Array, sd_above: Array) -> Array:
    return np.exp(-0.5 * ((x - peak) / np.where(x < peak, sd_below, sd_above)) ** 2)


class Ogive(Options):
    """A logistic curve over age."""

    a50: Value = Field(description="The age at which it is 0.5.")
    a95: Value = Field(description="The age at which it is 0.95.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if support(self.a95)[0] <= support(self.a50)[1]:
            raise BadKey("a95", "must always be above a50. Give a distribution low and high.")
        return self

    def at(self, ages: Array) -> Array:
        return logistic(ages, values(self.a50)[:, None], values(self.a95)[:, None])


class Dome(Options):
    """Two half bell curves that meet at a peak."""

    peak: Value = Field(description="The age of full selection.")
    sd_below: PositiveValue = Field(description="Width of the rising side, in years.")
    sd_above: PositiveValue = Field(description="Width of the falling side, in years.")

    def at(self, ages: Array) -> Array:
        return bells(ages, *(values(p)[:, None] for p in (self.peak, self.sd_below, self.sd_above)))


class GrowthCurve(Options):
    """Weight as w_inf (1 - exp(-k (age - t0)))^b, and 0 before t0."""

    w_inf: PositiveValue = Field(description="Weight at great age.")
    k: PositiveValue = Field(description="Growth rate per year.")
    t0: Value = Field(0.0, description="The age at zero size.")
    b: PositiveValue = Field(3.0, description="Exponent from length to weight.")

    def at(self, ages: Array) -> Array:
        w_inf, k, t0, b = (values(p)[:, None] for p in (self.w_inf, self.k, self.t0, self.b))
        # Not `**`, which rounds differently when there is one exponent than when there are many.
        length = np.maximum(-np.expm1(-k * (ages - t0).clip(0.0)), 1e-300)
        return w_inf * np.exp(b * np.log(length))


class ByYear(Options, Generic[_Form]):
    """Values for some years, joined by straight lines and held level outside them."""

    years: list[int] = Field(min_length=1, description="In rising order.")
    values: list[_Form] = Field(description="One for each of those years, in any other form.")

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.years)):
            raise BadKey("years", "must rise, with none repeated.")
        if len(self.values) != len(self.years):
            raise BadKey("values", f"give one for each of the {len(self.years)} years.")
        return self


_Rate = Annotated[NonNegativeValue | list[NonNegativeValue], Either()]
_Weight = Annotated[NonNegativeValue | list[NonNegativeValue] | GrowthCurve, Either()]
PlainShare = Annotated[FractionValue | list[FractionValue] | Ogive, Either()]
PlainSelectivity = Annotated[NonNegativeValue | list[NonNegativeValue] | Ogive | Dome, Either()]

# Each kind of `ByYear` is made here, at the top level: one made in a class cannot always be pickled.
FractionByYear = Annotated[FractionValue | ByYear[FractionValue], Either()]
RateAtAge = Annotated[_Rate | ByYear[_Rate], Either()]
WeightAtAge = Annotated[_Weight | ByYear[_Weight], Either()]
ShareAtAge = Annotated[PlainShare | ByYear[PlainShare], Either()]
SelectivityAtAge = Annotated[PlainSelectivity | ByYear[PlainSelectivity], Either()]


def _one_year(form: Any, ages: Integers, key: str) -> Array:
    if isinstance(form, Ogive | Dome | GrowthCurve):
        return form.at(ages.astype(float))
    if not isinstance(form, list):
        return np.repeat(values(form)[:, None], ages.size, axis=1)
    if len(form) != ages.size:
        need = f"ages {ages[0]} to {ages[-1]} need {ages.size}"
        raise BadKey(key, f"lists {len(form)} values, but {need}.")
    return columns(form)


def tabulate(form: Any, ages: Integers, years: Integers, key: str) -> Array:
    """Tabulate a drawn value at age, by (year or 1, replicate or 1, age)."""
    if not isinstance(form, ByYear):
        return _one_year(form, ages, key)[None]
    tables = np.stack(np.broadcast_arrays(*(_one_year(v, ages, key) for v in form.values)))
    position = np.interp(years, form.years, np.arange(len(tables)))
    before = position.astype(np.int64)
    after = np.minimum(before + 1, len(tables) - 1)
    share = (position - before)[:, None, None]
    return tables[before] + share * (tables[after] - tables[before])


def scaled_to_one(selectivity: Array) -> Array:
    largest = selectivity.max(axis=-1, keepdims=True)
    return selectivity / np.where(largest > 0.0, largest, 1.0)


def positions(span: list[int], ages: Integers, key: str) -> slice:
    """Return where the first and last age of a `span` lie among `ages`."""
    if span[0] < ages[0] or span[1] > ages[-1]:
        raise BadKey(key, f"{span} must lie within the ages {ages[0]} to {ages[-1]}.")
    return slice(int(span[0] - ages[0]), int(span[1] - ages[0] + 1))
