"""The [advice] table."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mse.core.errors import BadKey
from mse.core.options import Fraction, NonNegative, Options, Positive
from operating_models.stock import Harvest


class YearOfForecast(Options):
    """Values for one year of a forecast at age, in place of recent means. A list is by age."""

    recruits: Positive | None = Field(None, description="In a stochastic forecast, their median.")
    weight: list[NonNegative] | None = Field(None, description="In the stock.")
    catch_weight: list[NonNegative] | None = Field(None, description="In the catch.")
    maturity: list[Fraction] | None = Field(None, description="The share that is mature.")
    natural_mortality: list[Positive] | None = Field(None, description="M.")


class AdviceOptions(Options):
    """What the forecast of `mse advise` is to assume this year. A simulation takes no notice."""

    intermediate_catch: NonNegative | None = Field(
        None,
        description="The catch of the year before the advice, discards included, in place of what "
        "the procedure's intermediate_year says.",
    )
    intermediate_f: NonNegative | None = Field(None, description="Or the F of that year.")
    years: dict[str, YearOfForecast] = Field({}, description="By year, as in [advice.years.2025].")

    @field_validator("years", mode="before")
    @classmethod
    def _years_as_text(cls, years: object) -> object:
        """Python can give a year as a number, which TOML cannot."""
        return {str(year): v for year, v in years.items()} if isinstance(years, Mapping) else years

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.intermediate_catch is not None:
            self.refuse("intermediate_f", because="intermediate_catch is given.")
        if strays := [year for year in self.years if not year.isdecimal()]:
            raise BadKey(f"years.{strays[0]}", "is not a year. Write it as [advice.years.2025].")
        return self

    @property
    def expected(self) -> Harvest | None:
        if self.intermediate_catch is not None:
            return Harvest("catch", np.array([self.intermediate_catch]))
        if self.intermediate_f is not None:
            return Harvest("f", np.array([self.intermediate_f]))
        return None
