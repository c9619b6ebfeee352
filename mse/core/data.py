"""Observed data: all that an estimator or a rule may know of a stock.

Every array has the replicate as its first axis and the year as its second. A user's real data are
a batch of one. Missing values are NaN.

Each index and covariate has an `Availability`, which says when its values become known.
`Data.first` applies them all, and is the only place that decides what has arrived.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiled import contiguous
from mse.core.assumptions import Assumptions
from mse.core.catch_fleets import CATCH, CatchFleet, pooled_retention
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey, suggestion
from mse.core.ledger import Ledger
from mse.core.named import Named
from mse.core.plus_group import gathered, shares_caught
from mse.core.timed import TimedData

IndexKind = Literal["biomass", "ssb", "cpue", "numbers_at_age"]
# What else a real survey with one value a year can measure, in an assessment by SAM.
SamIndexKind = Literal[
    "catch",
    "fishable_biomass",
    "total_catch",
    "total_landings",
    "total_biomass",
    "total_numbers",
    "effort",
]
BIOMASS_TREATMENTS: Mapping[int, IndexKind | SamIndexKind] = {  # by keyBiomassTreat
    0: "ssb",
    1: "catch",
    2: "fishable_biomass",
    3: "total_catch",
    4: "total_landings",
    5: "total_biomass",
    6: "total_numbers",
    10: "effort",
}
TOTALS = ("total_catch", "total_landings")  # these stand in for the catch at age
NOT_OF_ABUNDANCE = ("catch", *TOTALS, "effort")
_OF_BIOMASS = ("biomass", "ssb", "cpue", "fishable_biomass", "total_biomass")
MOST_CLASSES = 1000  # of length


class Availability(NamedTuple):
    """When a series' value for a year becomes known, counted from that year's catch."""

    delay: int = 0  # in years. Below 0, the series is ahead of the catches
    is_forecast: bool = False  # whether a value can be known before its year has been observed

    def years_known(self, catches: int, observed: int | None = None) -> int:
        """Count the years of the series that are known when so many years of `catches` are.

        No measurement is known of a year after the first `observed`, however early it would arrive.
        """
        years = max(catches - self.delay, 0)
        return years if self.is_forecast or observed is None else min(years, observed)


WITH_CATCHES = Availability()
IN_YEAR = Availability(delay=-1)  # as a first-quarter survey comes with last year's catch


@dataclass(frozen=True)
class Index:
    """A survey or a catch rate."""

    kind: IndexKind | SamIndexKind
    values: Array  # (replicate, year), and then age for numbers_at_age
    season: tuple[float, float] = (0.0, 1.0)
    first_age: int = 0
    plus_group: bool = False  # whether the last age includes all older fish
    available: Availability = WITH_CATCHES
    effort: Array | None = None  # behind a real catch rate
    every: int = 1  # years from one run to the next, by its design
    # The years in which a real index found nothing. Their values are NaN, for the fits.
    zero_years: tuple[int, ...] = ()

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.values.shape[2])


@dataclass(frozen=True)
class Lengths:
    """Samples of the lengths of a catch or a survey."""

    lower: Array  # of each class, in rising order
    counts: Array  # (replicate, year, class), NaN in a year with no sample
    by_midpoint: bool = False  # whether a user's table names each class by its middle
    plus_group: bool = False  # whether the last class includes all longer fish
    every: int = 1  # years from one sample to the next, by its design

    @property
    def middle(self) -> Array:
        """The middle of each class. The last is taken to be as wide as the one before."""
        widths = np.diff(self.lower)
        return self.lower + 0.5 * np.append(widths, widths[-1])

    @property
    def labels(self) -> Array:
        return self.middle if self.by_midpoint else self.lower

    def first(self, years: int) -> Self:
        """Return the first years. Their counts are too many to copy each year, and so are read-only."""
        counts = self.counts[:, :years]
        counts.flags.writeable = False
        return replace(self, lower=self.lower.copy(), counts=counts)


@dataclass(frozen=True)
class Data:
    """The series of one stock. They share the axis of `years`, whose catches are complete."""

    years: Integers
    catch: Array
    indices: Mapping[str, Index] = field(default_factory=dict)
    covariates: Mapping[str, Array] = field(default_factory=dict)
    # When each covariate arrives, if not with the catches, and its known values after `years`.
    covariates_available: Mapping[str, Availability] = field(default_factory=dict)
    outlook: Mapping[str, Array] = field(default_factory=dict)
    first_age: int = 0
    catch_at_age: Array | None = None  # numbers; the last age is a plus group
    sample_size: int | None = None  # fish aged each year, if known
    biology: Biology | None = None  # (replicate or 1, year, age)
    assumed: Assumptions = field(default_factory=Assumptions)
    ledger: Ledger | None = None  # of a user's data, to which the options have been applied
    early: "Data | None" = None  # the year after these, with only the surveys that have arrived
    landings: Array | None = None  # the part of the catch that is kept, if some is discarded
    retention: Retention | None = None  # of the catch at age, if some is discarded
    lengths: Mapping[str, Lengths] = field(default_factory=dict)
    unpooled: "Data | None" = None  # a user's data with all their ages, if the old ones were pooled
    timed: TimedData | None = None  # each observation, for a model in continuous time
    # The fleets and then their sums, if they are kept apart. The fields above hold their total.
    catch_fleets: Mapping[str, CatchFleet] = field(default_factory=dict)
    # The parts of the biology that SAM takes as processes, by (replicate, year, age) and with their
    # gaps. In `biology`, each gap has a value that stands in for it.
    observed_biology: Mapping[str, Array] = field(default_factory=dict)
    # Simulated data hold the biology of years still to come: as it will be measured, or its mean.
    future_biology: Literal["measured", "mean"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lengths", Named(self.lengths, "sample of lengths"))
        object.__setattr__(self, "indices", Named(self.indices, "index"))
        object.__setattr__(self, "covariates", Named(self.covariates, "covariate"))
        object.__setattr__(self, "outlook", Named(self.outlook, "covariate"))

    @property
    def replicates(self) -> int:
        return len(self.catch)

    @property
    def discards(self) -> Array | None:
        return None if self.landings is None else self.catch - self.landings

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What was doubtful in reading a user's files. Simulated data have none."""
        return self.ledger.diagnostics if self.ledger else []

    @property
    def ages(self) -> Integers:
        assert self.biology is not None
        return self.first_age + np.arange(self.biology.weight.shape[2])

    def year_at(self, position: int) -> int:
        """Return the year at a position in `years`, which may lie before the data."""
        return int(self.years[:1].sum() + position)

    def series(self) -> dict[str, Array]:
        """Return every index by (replicate, year). One at age has a series for each, as in survey_3."""
        series = {}
        for name, index in self.indices.items():
            if index.kind != "numbers_at_age":
                series[name] = index.values
                continue
            for column, age in enumerate(index.ages):
                label = f"{name}_{age}"
                if label in self.indices:
                    label += "_at_age"
                series[label] = index.values[..., column]
        return series

    def map(self, change: Callable[[Array], Array]) -> Self:
        """Apply `change` to each array of observations."""
        return replace(
            self,
            catch=change(self.catch),
            indices={
                name: replace(
                    i,
                    values=change(i.values),
                    effort=None if i.effort is None else change(i.effort),
                )
                for name, i in self.indices.items()
            },
            covariates={name: change(values) for name, values in self.covariates.items()},
            catch_at_age=None if self.catch_at_age is None else change(self.catch_at_age),
            landings=None if self.landings is None else change(self.landings),
            timed=None if self.timed is None else self.timed.map(change),
            retention=None
            if self.retention is None
            else Retention._make(map(change, self.retention)),
            catch_fleets={name: fleet.map(change) for name, fleet in self.catch_fleets.items()},
            observed_biology={name: change(part) for name, part in self.observed_biology.items()},
            lengths={
                name: replace(sample, counts=change(sample.counts))
                for name, sample in self.lengths.items()
            },
        )

    def first(self, count: int, observed: int | None = None) -> Self:
        """Return a copy of what is known once the first `count` years of catch are.

        An index that arrives later is blanked. What arrives sooner goes in `early` if it is an index,
        and in `outlook` if it is a covariate. `observed` counts the years that have been observed at
        all by then, if that is a limit.
        """
        years = max(count, 0)
        known = replace(self, lengths={}).map(lambda values: values[:, :years].copy())
        for index in known.indices.values():
            index.values[:, index.available.years_known(count, observed) :] = np.nan
        outlook = {}
        for name, values in self.covariates.items():
            available = self.covariates_available.get(name, WITH_CATCHES)
            outlook[name] = values[:, years : available.years_known(count, observed)].copy()
        ahead = [
            name
            for name, index in self.indices.items()
            if index.available.years_known(count, observed) > years
        ]
        return replace(
            known,
            years=self.years[:years].copy(),
            biology=self._biology_in(slice(years)),
            outlook=outlook,
            lengths={name: sample.first(years) for name, sample in self.lengths.items()},
            early=self._early_year(years, ahead),
        )

    def _biology_in(self, years: slice) -> Biology | None:
        if self.biology is None:
            return None
        return Biology._make(part[:, years].copy() for part in self.biology)

    def _early_year(self, t: int, names: list[str]) -> "Data | None":
        """Return step t with only the indices of these `names`, or None if none of them ran in it."""
        if t >= self.years.size:
            return self.early if names else None
        year, indices = slice(t, t + 1), {}
        for name in names:
            index = self.indices[name]
            if np.isfinite(index.values[:, t]).any():
                indices[name] = replace(index, values=index.values[:, year].copy(), effort=None)
        if not indices:
            return None
        no_catch, biology = np.full((self.replicates, 1), np.nan), self._biology_in(year)
        return Data(
            self.years[year].copy(),
            no_catch,
            indices,
            first_age=self.first_age,
            biology=biology,
            timed=self.timed
            and self.timed.map(lambda part: part[:, year].copy()).with_only(indices),
            observed_biology={
                name: part[:, year].copy() for name, part in self.observed_biology.items()
            },
        )

    def arrived(self, name: str) -> Array:
        """Return an index up to the last year for which it could have arrived, even an early one."""
        index = self.indices[name]
        if self.early is not None and name in self.early.indices:
            return np.concatenate([index.values, self.early.indices[name].values], axis=1)
        return index.values[:, : index.available.years_known(self.years.size)]

    def with_early(self) -> Self:
        """Append the early year, if there is one, as a last year in which the rest is missing."""
        if (early := self.early) is None:
            return self
        longer = self.map(lambda x: np.concatenate([x, np.full_like(x[:, :1], np.nan)], axis=1))
        for name, index in early.indices.items():
            longer.indices[name].values[:, -1:] = index.values
        if longer.timed and early.timed:
            for name, series in early.timed.indices.items():
                for whole, part in zip(longer.timed.indices[name], series):
                    whole[:, -1:] = part
        for name, part in early.observed_biology.items():
            longer.observed_biology[name][:, -1:] = part
        carried_on = [*(longer.retention or ())]
        for fleet in longer.catch_fleets.values():
            carried_on += [fleet.weight, *(fleet.retention or ())]
        for part in carried_on:
            part[:, -1] = part[:, -2]
        biology = self.biology
        if biology is not None and early.biology is not None:
            biology = Biology(
                *(np.concatenate(pair, axis=1) for pair in zip(biology, early.biology))
            )
        return replace(
            longer, years=np.append(self.years, early.years), biology=biology, early=None
        )

    def since(self, year: int | None) -> Self:
        """Return the data from `year` on."""
        skipped = int((self.years < year).sum()) if year is not None else 0
        biology = (
            None if self.biology is None else Biology(*(part[:, skipped:] for part in self.biology))
        )
        later = self.map(lambda values: values[:, skipped:])
        return replace(later, years=self.years[skipped:], biology=biology)

    def with_ages(self, size: int) -> Self:
        """Return the data with `size` ages.

        A new plus group averages its biology over the fish caught in it. An extra age is an empty
        plus group, for data that have none.
        """
        assert self.catch_at_age is not None and self.biology is not None
        catch, biology = self.catch_at_age, self.biology
        if size == catch.shape[2]:
            return self
        if size > catch.shape[2]:
            last = ((0, 0), (0, 0), (0, 1))
            padded = Biology(*(np.pad(part, last, "edge") for part in biology))
            padded.weight[..., -1] = padded.catch_weight[..., -1] = 0.0
            indices = {
                name: replace(index, plus_group=False) for name, index in self.indices.items()
            }
            retention = (
                None
                if self.retention is None
                else Retention(*(np.pad(part, last, "edge") for part in self.retention))
            )
            catch = np.pad(catch, last)
            return replace(
                self, catch_at_age=catch, biology=padded, indices=indices, retention=retention
            )
        share = shares_caught(contiguous(catch), size - 1)
        biology = Biology(*(gathered(contiguous(part), share) for part in biology))
        weights = self.biology.catch_weight, biology.catch_weight
        return replace(
            self,
            catch_at_age=gathered(contiguous(catch), np.ones((1, *share.shape[1:]))),
            biology=biology,
            retention=self.retention and pooled_retention(self.retention, *weights, share),
            catch_fleets={
                name: fleet.with_ages(size, catch) for name, fleet in self.catch_fleets.items()
            },
            observed_biology={
                name: gathered(contiguous(part), share)
                for name, part in self.observed_biology.items()
            },
        )

    def effort(self, index: Index) -> Array:
        """Return the effort behind an index, or else take the index as the fishery's catch rate."""
        if index.effort is not None:
            return index.effort
        return np.where(
            self.catch == 0.0, 0.0, self.catch / np.where(index.values > 0.0, index.values, np.nan)
        )

    def biomass_indices(self) -> dict[str, Index]:
        return {name: i for name, i in self.indices.items() if i.kind in _OF_BIOMASS}

    def sam_ages(self) -> dict[str, range]:
        """Return the ages of each of SAM's fleets. A biomass index has none."""
        ages = dict.fromkeys(self.catch_fleets or [CATCH], range(self.first_age, self.ages[-1] + 1))
        for name, index in self.indices.items():
            is_at_age = index.kind == "numbers_at_age"
            ages[name] = range(index.first_age, index.ages[-1] + 1) if is_at_age else range(0)
        return ages | {name: span.ages for name, span in self.assumed.sam_spans.items()}

    def index(self, name: str, key: str) -> Index:
        """Return the index that the option `key` names."""
        if name not in self.indices:
            raise BadKey(key, f"there is no index '{name}'. {suggestion(name, self.indices)}")
        return self.indices[name]

    def sample_named(self, name: str | None) -> str:
        """Name the sample of lengths that a method's option `lengths` names, or else the only one."""
        if name is None and len(self.lengths) == 1:
            return next(iter(self.lengths))
        if not self.lengths:
            cure = (
                "Set [observation.lengths], or give real ones as a table of year, length and catch."
            )
            raise BadKey("", f"needs lengths. {cure}")
        if name is None:
            raise BadKey("lengths", f"missing. Choose from: {', '.join(self.lengths)}.")
        if name not in self.lengths:
            raise BadKey(
                "lengths", f"there is no sample '{name}'. {suggestion(name, self.lengths)}"
            )
        return name

    def life_value(self, options: object, key: str) -> float | None:
        """Return a method's option, or else the median of the simulated stock's life history."""
        value: float | None = getattr(options, key)
        if value is None and self.assumed.life_history is not None:
            value = getattr(self.assumed.life_history, key)
        return value

    def required_life_value(self, options: object, key: str) -> float:
        if (value := self.life_value(options, key)) is None:
            raise BadKey(
                key, "missing. Only a stock with a life_history or growth gives it a default."
            )
        return value
