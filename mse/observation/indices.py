"""Surveys and catch rates: how each is specified, and how it reads the true stock."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.at_age import SelectivityAtAge, positions, scaled_to_one, tabulate
from mse.data import Index, IndexKind
from mse.distributions import (
    Correlation,
    NonNegativeValue,
    Number,
    PositiveValue,
    values,
    within,
)
from mse.errors import BadKey, suggestion
from mse.execution.streams import Streams
from mse.options import AgeRange, Count, Interval, Options
from mse.timeline import Timeline
from operating_models.age_structured import AgeYear, in_year
from operating_models.compiled import Array, Flags, Integers
from operating_models.environment import sigma_of
from operating_models.formulas.cohorts import reported_f
from operating_models.mixing import MixingYear
from operating_models.stock import Season, Year


class Anatomy(NamedTuple):
    """What there is to observe in a stock."""

    ages: Integers | None = None
    fleets: tuple[str, ...] = ()
    season: Season = (0.0, 1.0)  # when a survey of biomass runs, unless it says otherwise
    spawning: Season = (0.0, 0.0)  # what management is told of an index of SSB


class RealSeries(NamedTuple):
    """What a fit to real data found of one index. Axes are (replicate or 1, age or 1)."""

    median_q: Array
    sigma: Array
    season: Season
    residuals: Array  # (year, age or 1) of the logs about the best fit; NaN where not seen

    def _latest(self, count: int) -> Array:
        return self.residuals[np.isfinite(self.residuals).any(axis=1)][-count:]

    def recent_level(self, count: int) -> Array:
        """By age, its last observations over the fit's."""
        latest = self._latest(count)
        return np.exp(np.nansum(latest, axis=0) / np.maximum(np.isfinite(latest).sum(axis=0), 1))

    def step(self) -> float | None:
        """Its last five observations over the fit's, if that is far from 1 and beyond chance."""
        yearly = np.nanmean(self._latest(len(self.residuals)), axis=1)
        mean = float(yearly[-5:].mean())
        stands_out = abs(mean) > max(0.2, 2.5 * np.sqrt(np.mean(yearly**2) / 5))
        return float(np.exp(mean)) if stands_out else None


class IndexOptions(Options):
    """A survey or catch rate. One named after a series in the real data carries that series on."""

    type: IndexKind = Field("biomass", description="What it measures.")
    cv: NonNegativeValue = Field(0.0, description="For a real series, default from its residuals.")
    rho: Correlation = Field(0.0, description="Correlation of the errors from year to year.")
    catchability: PositiveValue = Field(1.0, description="Index over abundance.")
    recent_years: Count | None = Field(
        None, description="A real series takes its catchability from this many last observations."
    )
    season: Interval | None = Field(
        None,
        description="Start and end as shares of the year. Default [0, 0] for numbers at age and "
        "in discrete time, else [0, 1].",
    )
    ages: AgeRange | None = Field(None, description="For numbers at age; default all.")
    plus_group: bool = Field(False, description="Whether its last age takes in all older fish.")
    selectivity: SelectivityAtAge | None = Field(
        None, description="Over all the stock's ages. Default: the fishery's for biomass, else 1."
    )
    fleet: str | None = Field(None, description="Whose catch rate it is; default all fleets'.")
    lag: Annotated[int, Field(ge=0)] = Field(0, description="Years of delay beyond `data_lag`.")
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
            self.refuse("season", "selectivity", "catchability", because="CPUE has the fleet's.")
        else:
            self.refuse("fleet", because='it is for type = "cpue".')
        if self.type == "ssb":
            self.refuse("season", "selectivity", because="SSB is measured at spawning.")
        return self

    def schedule(self, timeline: Timeline, first: int, every: int) -> Flags:
        """Whether it runs in each step, counting off its years from `first` unless it says."""
        years = timeline.years
        for year in set(self.missing_years) - set(years):
            raise BadKey("missing_years", f"{year} is outside the run, {years[0]} to {years[-1]}.")
        first = first if self.first_year is None else self.first_year
        last = years[-1] if self.last_year is None else self.last_year
        running = (years >= first) & (years <= last) & ~np.isin(years, self.missing_years)
        running &= (years - first) % (self.every or every) == 0
        if not running.any():
            raise BadKey("", f"it runs in none of the years {years[0]} to {years[-1]}.")
        return running


@dataclass(frozen=True)
class Gauge:
    """An index, ready to read a chunk of replicates."""

    index: Index  # what management is told of it; the values are blank or real
    season: Season
    factor: Array  # (step, replicate, age or 1): catchability x error, NaN in years off
    power: Array | None
    ages: slice
    selectivity: Array | None = None  # (year or 1, replicate or 1, age)
    fleet: int | None = None

    def abundance(self, year: Year, t: int) -> Array:
        """What it would read with no error and a catchability of 1, by (replicate, age or 1)."""
        kind = self.index.kind
        if kind == "cpue":
            return np.where(year.catch > 0.0, self._catch_rate(year), np.nan)[:, None]
        if not isinstance(year, AgeYear) or (kind == "biomass" and self.selectivity is None):
            return (year.ssb if kind == "ssb" else year.exploitable(self.season))[:, None]
        if kind == "ssb":
            return year.ssb[:, None]
        numbers = year.numbers_in(self.season)
        if self.selectivity is not None:
            numbers *= in_year(self.selectivity, t)
        if kind == "biomass":
            return (numbers * year.biology.weight).sum(axis=1, keepdims=True)
        if self.index.plus_group:
            numbers[:, self.ages.stop - 1] = numbers[:, self.ages.stop - 1 :].sum(axis=1)
        return numbers[:, self.ages]

    def _catch_rate(self, year: Any) -> Array:
        if isinstance(year, MixingYear):
            return year.catch / np.where(year.effort > 0.0, year.effort, np.nan)
        if not isinstance(year, AgeYear):
            return year.catchability * year.exploitable(self.season)
        catch, f, fishery = year.catch, year.f, year.fishery
        if self.fleet is not None:
            own = year.fleet_f[:, self.fleet, None] * fishery.selectivity[:, self.fleet]
            catch = (own * year.numbers_in((0.0, 1.0)) * year.biology.catch_weight).sum(axis=1)
            f = reported_f(own, slice(fishery.fbar_start, fishery.fbar_stop))
        return year.catchability * catch / np.where(f > 0.0, f, np.nan)


def _factor(
    name: str, options: IndexOptions, q: Array, sigma: Array, running: Flags, streams: Streams
) -> Array:
    errors = streams.errors(f"index.{name}", sigma, values(options.rho)[:, None], q.shape[1])[:-1]
    elapsed = np.arange(running.size) - running.argmax()
    creep = np.exp(elapsed[:, None] * np.log1p(values(options.creep)))[:, :, None]
    return np.where(running[:, None, None], q * creep * errors, np.nan)


def _power(options: IndexOptions) -> Array | None:
    return values(options.hyperstability)[:, None] if options.given("hyperstability") else None


def simulated_gauge(
    name: str, options: IndexOptions, anatomy: Anatomy, first_step: int, streams: Streams
) -> Gauge:
    """A new index, simulated from `first_step` on."""
    timeline, at_age = streams.timeline, options.type == "numbers_at_age"
    options.refuse("recent_years", because="it is for a series in the real data.")
    if not options.given("cv"):
        options.refuse("rho", because="there is no error to correlate. Set cv too.")
    ages, selectivity, first_age, size, plus_group = slice(None), None, 0, 1, False
    if anatomy.ages is None:
        options.refuse("selectivity", because="this stock has no ages.")
        if at_age:
            raise BadKey("type", 'this stock has no ages. Use "biomass" or "cpue".')
    elif options.selectivity is not None:
        table = tabulate(options.selectivity, anatomy.ages, timeline.years, "selectivity")
        selectivity = scaled_to_one(table)
    if at_age and anatomy.ages is not None:
        ages = positions(options.ages or list(anatomy.ages[[0, -1]]), anatomy.ages, "ages")
        first_age, size = int(anatomy.ages[ages.start]), ages.stop - ages.start
        plus_group = options.plus_group or ages.stop == anatomy.ages.size
    if options.fleet is not None and options.fleet not in anatomy.fleets:
        raise BadKey("fleet", f"no such fleet. {suggestion(options.fleet, anatomy.fleets)}")
    usual = {"numbers_at_age": (0.0, 0.0), "ssb": anatomy.spawning}.get(
        options.type, anatomy.season
    )
    start, end = options.season or usual
    running = options.schedule(timeline, timeline.year(first_step), 1)
    running[:first_step] = False
    q = np.repeat(values(options.catchability)[:, None], size, axis=1)
    blank = np.full((1, first_step, size) if at_age else (1, first_step), np.nan)
    return Gauge(
        Index(options.type, blank, (start, end), first_age, plus_group, options.lag),
        (start, end),
        _factor(name, options, q, sigma_of(values(options.cv))[:, None], running, streams),
        _power(options),
        ages,
        selectivity,
        None if options.fleet is None else anatomy.fleets.index(options.fleet),
    )


def continued_gauge(
    name: str,
    options: IndexOptions | None,
    index: Index,
    fitted: RealSeries,
    anatomy: Anatomy,
    streams: Streams,
) -> Gauge:
    """A real index. It goes on at its own rhythm if it is still running or has `options`."""
    timeline = streams.timeline
    seen = np.flatnonzero((index.values[0].reshape(timeline.history, -1) > 0.0).any(axis=1))
    gaps = np.diff(seen[-4:])
    every = int(gaps[0]) if gaps.size == 3 and (gaps == gaps[0]).all() else 1
    ended = options is None and seen[-1] + every < timeline.history
    options = options or IndexOptions()
    fixed = ("catchability", "season", "ages", "plus_group", "selectivity", "fleet")
    options.refuse(*fixed, because="this series is in the real data, which decide it.")
    if options.given("type") and options.type != index.kind:
        raise BadKey("type", f'in the real data this series is "{index.kind}". Remove this key.')
    running = options.schedule(timeline, timeline.year(int(seen[-1])), every)
    running[: timeline.length if ended else timeline.history] = False
    sigma = sigma_of(values(options.cv))[:, None] if options.given("cv") else fitted.sigma
    # A fit to logarithms finds the median, and the errors have mean 1. This keeps the series level.
    q = fitted.median_q * np.exp(0.5 * sigma**2)
    if options.recent_years:
        q = q * fitted.recent_level(options.recent_years)
    ages = slice(None)
    if index.kind == "numbers_at_age" and anatomy.ages is not None:
        ages = positions(list(index.ages[[0, -1]]), anatomy.ages, "")
    factor = _factor(name, options, q, sigma, running, streams)
    return Gauge(
        replace(index, lag=options.lag, effort=None), fitted.season, factor, _power(options), ages
    )
