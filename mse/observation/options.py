"""The [observation] table."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Flags
from mse.core.at_age import SelectivityAtAge
from mse.core.at_length import LengthDome, LengthOgive
from mse.core.data import IN_YEAR, WITH_CATCHES, Availability, IndexKind
from mse.core.distributions import Correlation, NonNegativeValue, Number, PositiveValue, within
from mse.core.errors import BadKey
from mse.core.options import AgeRange, AreaName, Count, Either, Options, PartOfYear, Positive
from mse.core.timeline import Timeline


class IndexOptions(Options):
    """A survey or catch rate. One named after a series in the real data carries that series on."""

    type: IndexKind = Field("biomass", description="What it measures.")
    cv: NonNegativeValue = Field(0.0, description="For a real series, default from its residuals.")
    rho: Correlation = Field(0.0, description="Correlation of the errors from year to year.")
    catchability: PositiveValue = Field(1.0, description="Index over abundance.")
    recent_years: Annotated[Count | Literal["all"], Either()] | None = Field(
        None,
        description="A real series takes its catchability from this many last observations. Default: "
        '5 if it has drifted from the fit, and otherwise "all", which gives the fitted catchability.',
    )
    season: PartOfYear | None = Field(
        None,
        description="Start and end as shares of the year. Default [0, 0] for numbers at age and "
        "in discrete time, else [0, 1].",
    )
    ages: AgeRange | None = Field(None, description="For numbers at age; default all.")
    plus_group: bool = Field(False, description="Whether its last age takes in all older fish.")
    selectivity: SelectivityAtAge | None = Field(
        None, description="Over all the stock's ages. Default: the fishery's for biomass, else 1."
    )
    fleet: str | None = Field(
        None,
        description="Whose catch rate it is; default all fleets'. In a stock with ages, a survey "
        "finds what this fleet's gear would keep.",
    )
    area: AreaName | None = Field(None, description="Of a stock that has several. Default: all.")
    in_numbers: bool = Field(
        False, description="In a stock with ages, it counts the fish and does not weigh them."
    )
    lag: Annotated[int, Field(ge=0)] = Field(
        0, description="Years by which it arrives after the catches."
    )
    in_year: bool | None = Field(
        None,
        description="It arrives a year ahead of the catches, as a first-quarter survey does. Default: "
        "only if the stock's fit used it so.",
    )
    every: Count | None = Field(None, description="It runs once in this many years.")
    first_year: int | None = Field(None, description="Default: the start of history.")
    last_year: int | None = Field(None, description="Default: it never stops.")
    missing_years: list[int] = Field([], description="Years with no observation.")
    creep: Annotated[Number, within(-0.5, 0.5)] = Field(
        0.0, description="Yearly growth of catchability, compounded from its first simulated year."
    )
    hyperstability: PositiveValue = Field(
        1.0, description="The index follows abundance to this power; below 1 it hides a decline."
    )

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        if self.type != "numbers_at_age":
            self.refuse("ages", "plus_group", because='it is for type = "numbers_at_age".')
        if self.type == "cpue":
            self.refuse("selectivity", "catchability", because="CPUE has the fleet's.")
        if self.fleet is not None:
            self.refuse("selectivity", because="it has the fleet's.")
        if self.type == "numbers_at_age":
            self.refuse("in_numbers", because="it is in numbers already.")
        if self.in_year and (self.lag or self.type == "cpue"):
            raise BadKey("in_year", "cannot apply to a catch rate, or to an index with a lag.")
        if self.type == "ssb":
            of_gear = "season", "selectivity", "fleet", "in_numbers"
            self.refuse(*of_gear, because="SSB is measured at spawning.")
        return self

    def availability(self, in_data: Availability = WITH_CATCHES) -> Availability:
        """Return when the index arrives. `in_data` is what the real data show, if it has any."""
        if self.lag:
            return Availability(delay=self.lag)
        in_year = in_data == IN_YEAR if self.in_year is None else self.in_year
        return IN_YEAR if in_year else WITH_CATCHES


class LengthSample(Options):
    """Fish that are measured. The stock needs a life_history, growth, or a report's lengths."""

    type: Literal["catch", "landings", "survey"] = Field(
        "catch", description="Whose fish they are."
    )
    samples: Annotated[int, Field(ge=1, le=10_000_000)] = Field(
        description="Fish measured in a year, as if each were drawn alone: the effective sample size."
    )
    bin_width: Positive = Field(description="Of the length classes, which start at 0.")
    largest: Positive | None = Field(
        None,
        description="The class with this length takes all longer fish. Default: beyond any fish.",
    )
    selectivity: Annotated[LengthOgive | LengthDome, Either()] | None = Field(
        None, description="Of a survey. Default: it finds fish of every length alike."
    )
    fleet: str | None = Field(None, description="Only this one's catch. A survey has its gear.")
    area: AreaName | None = Field(None, description="Default: all.")
    season: PartOfYear | None = Field(None, description="Start and end as shares of the year.")
    every: Count | None = Field(None, description="It is taken once in this many years.")
    first_year: int | None = Field(None, description="Default: the start of history.")
    last_year: int | None = Field(None, description="Default: it never stops.")
    missing_years: list[int] = Field([], description="Years with no sample.")

    @model_validator(mode="after")
    def _has_one_gear(self) -> Self:
        if self.type != "survey" or self.fleet is not None:
            self.refuse("selectivity", because="it has the fleet's.")
        return self


def schedule(
    options: IndexOptions | LengthSample, timeline: Timeline, first: int, every: int
) -> Flags:
    """Return whether a survey runs in each step, counting off its years from `first` unless it says."""
    years = timeline.years
    if outside := set(options.missing_years) - set(years):
        raise BadKey(
            "missing_years", f"{min(outside)} is outside the run, {years[0]} to {years[-1]}."
        )
    first = first if options.first_year is None else options.first_year
    last = years[-1] if options.last_year is None else options.last_year
    running = (years >= first) & (years <= last) & ~np.isin(years, options.missing_years)
    running &= (years - first) % (options.every or every) == 0
    if not running.any():
        raise BadKey("", f"it runs in none of the years {years[0]} to {years[-1]}.")
    return running


class CatchAtAge(Options):
    """How the ages in the catch are observed. Give samples or cv.

    In a stock with ages they may come from a part of the catch, which is raised to the whole.
    """

    samples: Annotated[int, Field(ge=1, le=10_000_000)] | None = Field(
        None, description="Fish aged each year, raised to the reported catch."
    )
    cv: NonNegativeValue | None = Field(None, description="Of a lognormal error on each age.")
    fleet: str | None = Field(None, description="Only this one's catch is sampled.")
    area: AreaName | None = Field(None, description="Only the catch from here.")
    season: PartOfYear | None = Field(
        None, description="Only that between these shares of the year."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.exactly_one("samples", "cv")
        return self


class ObservedDriver(Options):
    """An environmental driver that management can see."""

    sd: NonNegativeValue = Field(0.0, description="Of the normal error added to it.")
    lead: Annotated[int, Field(ge=0, le=20)] = Field(
        0,
        description="Years past the other data for which it is known, or forecast with that error.",
    )

    def availability(self) -> Availability:
        return Availability(delay=-self.lead, is_forecast=True)


class TotalMortality(Options):
    """A yearly estimate of Z for a stock without ages: M plus the catch over the biomass."""

    natural_mortality: PositiveValue = Field(description="The M in it. The stock is not changed.")
    cv: NonNegativeValue = Field(description="Of the lognormal error in Z.")


class Observation(Options):
    """What is measured, and how well."""

    catch_cv: NonNegativeValue = Field(
        0.0, description="Of the error in the reported catch. After a SPiCT fit, default from it."
    )
    catch_bias: PositiveValue = Field(
        1.0, description="Reported over true catch, and CPUE; 0.8 means a fifth goes unreported."
    )
    catch_at_age: CatchAtAge | None = Field(
        None, description="Default: not observed, or after a SAM fit with its errors."
    )
    biology: Literal["measured", "mean"] = Field(
        "measured",
        description="Of resampled biology, assessments get each year's, or only the mean.",
    )
    total_mortality: TotalMortality | None = Field(
        None, description="For `yield_mortality`. Default: not observed."
    )
    indices: dict[str, IndexOptions] = Field({}, description="Surveys and catch rates, by name.")
    lengths: dict[str, LengthSample] = Field({}, description="Samples of lengths, by name.")
    environment: dict[str, ObservedDriver] = Field({}, description="By the name of the driver.")
