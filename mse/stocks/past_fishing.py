"""The fishing that a simulated stock has been through before management begins."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.distributions import NonNegativeValue, columns, values
from mse.core.errors import BadKey
from mse.core.options import Either, Options
from operating_models.stock import Harvest


class Ramp(Options):
    """A straight line from the first year of history to the last."""

    start: NonNegativeValue = Field(alias="from", description="In the first year.")
    to: NonNegativeValue = Field(description="In the last year.")


Course = Annotated[NonNegativeValue | list[NonNegativeValue] | Ramp, Either()]


class PastFishing(Options):
    """Give one of f, catch and effort: a number, a list with one for each year, or a ramp."""

    years: Annotated[int, Field(ge=1, le=1000)] | None = Field(
        None, description="Its length; not needed with a list."
    )
    f: Course | None = Field(None, description="Fishing mortality.")
    catch: Course | None = Field(None, description="Catch.")
    effort: Course | None = Field(None, description="Effort.")

    @model_validator(mode="after")
    def _one_course(self) -> Self:
        self.exactly_one("f", "catch", "effort")
        unit, course = self._course
        if not isinstance(course, list):
            self.require("years", because="Say how long the history is.")
        elif not course or len(course) != (self.years or len(course)):
            raise BadKey(unit, f"lists {len(course)} values. Give one for each year of history.")
        return self

    @property
    def _course(self) -> tuple[Literal["f", "catch", "effort"], Course]:
        if self.f is not None:
            return "f", self.f
        if self.catch is not None:
            return "catch", self.catch
        assert self.effort is not None
        return "effort", self.effort

    @property
    def length(self) -> int:
        course = self._course[1]
        return len(course) if isinstance(course, list) else self.years or 0

    def harvests(self, replicates: int) -> list[Harvest]:
        """What is taken in each year of history, once any distributions have been drawn."""
        unit, course = self._course
        if isinstance(course, list):
            table = columns(course).T
        else:
            ends = (course.start, course.to) if isinstance(course, Ramp) else (course, course)
            start, end = map(values, ends)
            table = start + np.linspace(0.0, 1.0, self.length)[:, None] * (end - start)
        return [Harvest(unit, amount) for amount in table * np.ones(replicates)]


# Only its shape counts, since it is scaled to reach a depletion.
RISING_F = {"years": 50, "f": {"from": 0.004, "to": 0.2}}


def rescaled(size: object, factor: Array, key: str) -> Array:
    """Multiply the key that gives a stock its size by the `factor` that its catches call for."""
    if isinstance(size, np.ndarray):
        raise BadKey(key, "cannot be a distribution: the catches decide the size. Give a number.")
    return values(size) * factor
