"""Surveys and catch rates, ready to read the true stock."""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast, get_args

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.cohorts import reported_f
from fishery_math.numerics.arithmetic import ratio
from mse.core.at_age import positions, scaled_to_one, tabulate
from mse.core.data import TOTALS, Index, SamIndexKind
from mse.core.distributions import values
from mse.core.errors import BadKey
from mse.core.real_series import RECENT_VALUES, LinkedErrors
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.observation.options import IndexOptions, schedule
from mse.observation.setup import ObservationSetup
from mse.observation.strata import fleet_of, index_stratum, seen_from
from operating_models.environment import sigma_of
from operating_models.stock import AgedYear, Dimensions, DividedYear, Season, Stratum, Year, in_year

_MID_YEAR = 0.5, 0.5
_OF_THE_FISHERY = "catch", "fishable_biomass", "effort"  # the kinds that follow the year's F


@dataclass(frozen=True)
class IndexModel:
    """An index, ready to read a chunk of replicates."""

    index: Index  # what management is told of it; the values are blank or real
    season: Season
    factor: Array  # (step, replicate, age or 1): catchability x error, NaN in years off
    power: Array | None
    ages: slice
    selectivity: Array | None = None  # (year or 1, replicate or 1, age)
    fleet: int | None = None
    age_power: Array | None = None  # (replicate or 1, age or 1) which a fit gave to each abundance
    stratum: Stratum | None = None
    linked_errors: LinkedErrors | None = None  # in place of any error in the `factor`
    fbar: slice | None = None  # the ages of an index of effort, if not those of the reported F

    def abundance(self, year: Year, t: int) -> Array:
        """Return what it would read with no error and a catchability of 1, by (replicate, age or 1)."""
        kind, year = self.index.kind, seen_from(self.stratum, year)
        if kind in get_args(SamIndexKind):
            return self._as_in_sam(cast(DividedYear, year))[:, None]
        if kind == "cpue":
            rate = year.catch_rate(self.season, self.fleet)
            return np.where(year.catch > 0.0, rate, np.nan)[:, None]
        if kind == "ssb":
            return year.ssb[:, None]
        if kind == "biomass" and self.selectivity is None:
            return year.exploitable(self.season)[:, None]
        return self._from_ages(cast(AgedYear, year), t)  # its dimensions have vouched for them

    def _as_in_sam(self, year: DividedYear) -> Array:
        """Return what an index of SAM's keyBiomassTreat measures, by replicate."""
        match self.index.kind:
            case "total_biomass":
                return year.biomass_in(self.season, np.ones(1))
            case "total_numbers":
                return year.numbers_in(self.season).sum(axis=1)
            case "effort":
                return year.f if self.fbar is None else reported_f(year.f_at_age, self.fbar)
            case "fishable_biomass":
                f = year.f_at_age
                selected = ratio(f, f.sum(axis=1, keepdims=True), np.nan)
                caught = selected / year.retention.dead_share
                return year.weight_of(caught * year.numbers_in(_MID_YEAR))
            case "total_landings":
                return year.landings
            case _:
                return year.catch

    def _from_ages(self, year: AgedYear, t: int) -> Array:
        selectivity = None if self.selectivity is None else in_year(self.selectivity, t)
        if self.index.kind == "biomass" and selectivity is not None:
            return year.biomass_in(self.season, selectivity)[:, None]
        numbers = year.numbers_in(self.season, selectivity)
        if self.index.plus_group:
            oldest = self.ages.stop - 1
            numbers[:, oldest] = numbers[:, oldest:].sum(axis=1)
        return numbers[:, self.ages]


def _factor(
    name: str,
    options: IndexOptions,
    q: Array,
    sigma: Array,
    running: Flags,
    streams: Streams,
    between: Array | None = None,
) -> Array:
    rho = values(options.rho)[:, None]
    errors = streams.errors(f"index.{name}", sigma, rho, q.shape[1], between=between)[:-1]
    elapsed = np.arange(running.size) - running.argmax()
    creep = np.exp(elapsed[:, None] * np.log1p(values(options.creep)))[:, :, None]
    return np.where(running[:, None, None], q * creep * errors, np.nan)


def _power(options: IndexOptions) -> Array | None:
    return values(options.hyperstability)[:, None] if options.given("hyperstability") else None


def _gear(options: IndexOptions, dimensions: Dimensions, years: Integers) -> Array | None:
    """Tabulate the selectivity that an index was given, by (year or 1, replicate or 1, age)."""
    if dimensions.ages is None:
        options.refuse("selectivity", because="this stock has no ages.")
    elif options.selectivity is not None:
        return scaled_to_one(tabulate(options.selectivity, dimensions.ages, years, "selectivity"))
    return None


def _blank_index(options: IndexOptions, dimensions: Dimensions, years: int) -> tuple[Index, slice]:
    """Return a new index that is blank for so many `years`, and the stock's ages that it reports."""
    by_type = {"numbers_at_age": (0.0, 0.0), "ssb": dimensions.spawning}
    start, end = options.season or by_type.get(options.type, dimensions.season)
    blank = np.full((1, years), np.nan)
    index = Index(
        options.type,
        blank,
        (start, end),
        available=options.availability(),
        every=options.every or 1,
    )
    if options.type != "numbers_at_age":
        return index, slice(None)
    if dimensions.ages is None:
        raise BadKey("type", 'this stock has no ages. Use "biomass" or "cpue".')
    ages = positions(options.ages or list(dimensions.ages[[0, -1]]), dimensions.ages, "ages")
    index = replace(
        index,
        values=np.full((1, years, ages.stop - ages.start), np.nan),
        first_age=int(dimensions.ages[ages.start]),
        plus_group=options.plus_group or ages.stop == dimensions.ages.size,
    )
    return index, ages


def simulated_index(
    name: str, options: IndexOptions, dimensions: Dimensions, first_step: int, streams: Streams
) -> IndexModel:
    """Model a new index, which is simulated from `first_step` on."""
    timeline = streams.timeline
    options.refuse("recent_years", because="it is for a series in the real data.")
    if not options.given("cv"):
        options.refuse("rho", because="there is no error to correlate. Set cv too.")
    selectivity = _gear(options, dimensions, timeline.years)
    index, ages = _blank_index(options, dimensions, first_step)
    stratum = index_stratum(options, dimensions)
    fleet = fleet_of(options.fleet, dimensions)
    running = schedule(options, timeline, timeline.year(first_step), 1)
    running[:first_step] = False
    columns = index.ages.size if index.kind == "numbers_at_age" else 1
    q = np.repeat(values(options.catchability)[:, None], columns, axis=1)
    factor = _factor(name, options, q, sigma_of(values(options.cv))[:, None], running, streams)
    return IndexModel(
        index, index.season, factor, _power(options), ages, selectivity, fleet, stratum=stratum
    )


def _years_caught(setup: ObservationSetup, timeline: Timeline) -> int:
    """Count the real years up to the last whose catch is known."""
    caught = timeline.history
    while timeline.year(caught - 1) in setup.assumed.unknown_catches:
        caught -= 1
    return caught


def _still_running(
    options: IndexOptions | None, index: Index, timeline: Timeline, caught: int
) -> Flags:
    """Return the steps in which a real index goes on, at its own rhythm.

    One that ended before the `caught` years with real catches did starts again only if the study
    gives it `options`.
    """
    if index.kind in TOTALS:
        if options is not None:
            problem = "stands in for the real years with no catch at age (keyBiomassTreat 3 or 4)"
            raise BadKey("", f"{problem}, and cannot go on. Set observation.catch_cv instead.")
        return np.zeros(timeline.length, dtype=bool)
    seen = np.flatnonzero((index.values[0].reshape(index.values.shape[1], -1) > 0.0).any(axis=1))
    gaps = np.diff(seen[-4:])
    every = int(gaps[0]) if gaps.size == 3 and (gaps == gaps[0]).all() else 1
    ended = options is None and seen[-1] + every < caught
    running = schedule(options or IndexOptions(), timeline, timeline.year(int(seen[-1])), every)
    running[: timeline.length if ended else max(timeline.history, seen[-1] + 1)] = False
    return running


def continued_index(
    name: str,
    given: IndexOptions | None,
    index: Index,
    setup: ObservationSetup,
    streams: Streams,
) -> IndexModel:
    """Model the future of a real index, which may have a value in the first projected year already."""
    options, fitted, dimensions = given or IndexOptions(), setup.real_series[name], setup.dimensions
    fixed = (
        "catchability",
        "season",
        "ages",
        "plus_group",
        "selectivity",
        "fleet",
        "area",
        "in_numbers",
    )
    options.refuse(*fixed, because="this series is in the real data, which decide it.")
    if options.given("type") and options.type != index.kind:
        raise BadKey("type", f'in the real data this series is "{index.kind}". Remove this key.')
    running = _still_running(given, index, streams.timeline, _years_caught(setup, streams.timeline))
    sigma, linked_errors = fitted.sigma, None
    if options.given("cv"):
        sigma = sigma_of(values(options.cv))[:, None]
    elif fitted.link is not None:
        linked_errors = fitted.linked_errors(f"index.{name}", values(options.rho)[:, None], streams)
        sigma = np.zeros((1, 1))
    # A fit to logarithms finds the median, so this keeps the series level.
    q = fitted.median_q * np.exp(-streams.log_median(sigma))
    if isinstance(options.recent_years, int):
        q = q * fitted.recent_level(options.recent_years)
    elif options.recent_years is None and fitted.step():
        q = q * fitted.recent_level(RECENT_VALUES)
    factor = _factor(name, options, q, sigma, running, streams, fitted.between)
    if fitted.outliers and not options.given("cv"):
        factor = factor * np.asarray(fitted.outlying(f"index.{name}", streams))[:-1]
    ages = slice(None)
    if index.kind == "numbers_at_age" and dimensions.ages is not None:
        ages = positions(list(index.ages[[0, -1]]), dimensions.ages, "")
    available = options.availability(index.available)
    if index.kind in _OF_THE_FISHERY:  # so that no advice within the year can rest on it
        index = replace(index, season=(0.0, 1.0))
    return IndexModel(
        replace(index, available=available, effort=None, every=options.every or 1),
        fitted.season,
        factor,
        _power(options),
        ages,
        age_power=fitted.power,
        stratum=fitted.stratum,
        linked_errors=linked_errors,
        fbar=fitted.fbar,
    )


class MortalityModel(NamedTuple):
    """Reads Z = M + Y/B (Defeo and Caddy 2001, eq. 3), with B the biomass that the fleet meets."""

    natural_mortality: Array
    season: Season
    errors: Array  # (step, replicate)

    def read(self, year: Year, t: int) -> Array:
        biomass = year.exploitable(self.season)
        f = year.catch / np.where(biomass > 0.0, biomass, np.nan)
        return (self.natural_mortality + f) * self.errors[t]
