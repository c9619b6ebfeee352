"""Observed data: all that an estimator or a rule may know of a stock.

Every array has the replicate as its first axis and the year as its second. A user's real data are
a batch of one. Missing values are NaN.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.delay import Life
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiled import contiguous
from mse.core.errors import BadKey, suggestion
from mse.core.ledger import Ledger
from mse.core.named import Named
from mse.core.plus_group import gathered, shares_caught

IndexKind = Literal["biomass", "ssb", "cpue", "numbers_at_age"]
MOST_CLASSES = 1000  # of length


@dataclass(frozen=True)
class Index:
    kind: IndexKind
    values: Array  # (replicate, year), and then age for numbers_at_age
    season: tuple[float, float] = (0.0, 1.0)
    first_age: int = 0
    plus_group: bool = False  # whether the last age includes all older fish
    lag: int = 0  # years by which it arrives later than the catches
    effort: Array | None = None  # behind a real catch rate
    in_year: bool = False  # whether it arrives a year ahead of the catches
    every: int = 1  # years from one run to the next, by its design
    zero_years: tuple[
        int, ...
    ] = ()  # in which a real one found nothing; they are NaN, for the fits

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
        """The last class is taken to be as wide as the one before."""
        widths = np.diff(self.lower)
        return self.lower + 0.5 * np.append(widths, widths[-1])

    @property
    def labels(self) -> Array:
        return self.middle if self.by_midpoint else self.lower


class LifeValues(NamedTuple):
    """The medians of a stock's life history."""

    l_inf: float
    k: float
    natural_mortality: float  # of the adults
    l50: float
    l95: float
    a50: float

    @property
    def m_over_k(self) -> float:
        return self.natural_mortality / self.k

    @property
    def age_at_maturity(self) -> int:
        return max(round(self.a50), 1)


class Assumptions(NamedTuple):
    """What an assessment is told of a simulated stock, unless its options say otherwise."""

    curve: str = "beverton_holt"
    compensation: Array | None = None  # recruits per spawner near the origin over those unfished
    shepherd_c: Array = np.ones(1)
    fbar_ages: list[int] | None = None
    recruitment_age: int | None = None  # this and `life` are for a delay-difference stock
    life: Life | None = None
    sam_config: Any = None  # the model.cfg of its own assessment
    # The surveys that the file has rows for, each with the oldest age in its header, if it has one.
    sam_fleets: Mapping[str, int | None] = {}
    sam_weights: Mapping[tuple[int, int], float] = {}  # of the real catches, by year and age
    idle_sam_config: str | None = None  # a model.cfg that lies with its data, but did not shape it
    unknown_catches: tuple[int, ...] = ()  # real years whose catch SPiCT took as missing
    life_history: LifeValues | None = None
    minimum_size: float | None = None  # the procedure's own
    ssb_per_catch: Array | None = None  # as in `Estimate`, where it is not 1
    caught_at_once: bool = (
        False  # whether it moves in yearly steps, so that F takes the share 1 - e^-F
    )


@dataclass(frozen=True)
class Data:
    years: Integers
    catch: Array
    indices: Mapping[str, Index] = field(default_factory=dict)
    covariates: Mapping[str, Array] = field(default_factory=dict)
    leads: Mapping[str, int] = field(default_factory=dict)  # years that a covariate is known ahead
    outlook: Mapping[str, Array] = field(default_factory=dict)  # its values in those years
    first_age: int = 0
    catch_at_age: Array | None = None  # numbers; the last age is a plus group
    sample_size: int | None = None  # fish aged each year, if known
    biology: Biology | None = None  # (replicate or 1, year, age)
    assumed: Assumptions = field(default_factory=Assumptions)
    ledger: Ledger | None = None  # of a user's data, to which the options have been applied
    early: "Data | None" = None  # the year after these, with only the surveys that have arrived
    landings: Array | None = None  # the part of the catch that is kept, if some is discarded
    fates: Retention | None = None  # of the catch at age, if some is discarded
    lengths: Mapping[str, Lengths] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lengths", Named(self.lengths, "sample of lengths"))
        for table in ("indices", "covariates", "leads", "outlook"):
            kind = "index" if table == "indices" else "covariate"
            object.__setattr__(self, table, Named(getattr(self, table), kind))

    @property
    def replicates(self) -> int:
        return len(self.catch)

    @property
    def discards(self) -> Array | None:
        return None if self.landings is None else self.catch - self.landings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was doubtful in reading a user's files. Simulated data have none."""
        return tuple(self.ledger.warnings) if self.ledger else ()

    @property
    def ages(self) -> Integers:
        assert self.biology is not None
        return self.first_age + np.arange(self.biology.weight.shape[2])

    def year_at(self, position: int) -> int:
        """The position may lie before the data."""
        return int(self.years[:1].sum() + position)

    def series(self) -> dict[str, Array]:
        """Every index by (replicate, year). One at age has a series for each, as in survey_3."""
        found = {}
        for name, index in self.indices.items():
            if index.kind != "numbers_at_age":
                found[name] = index.values
                continue
            for column, age in enumerate(index.ages):
                own = f"{name}_{age}"
                found[own + "_at_age" * (own in self.indices)] = index.values[..., column]
        return found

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
            fates=self.fates and Retention._make(map(change, self.fates)),
            lengths={n: replace(own, counts=change(own.counts)) for n, own in self.lengths.items()},
        )

    def _early(self, t: int) -> "Data | None":
        arrived = {
            name: replace(index, values=index.values[:, t : t + 1].copy(), effort=None)
            for name, index in self.indices.items()
            if index.in_year and np.isfinite(index.values[:, t]).any()
        }
        if not arrived:
            return None
        biology = self.biology and Biology(*(part[:, t : t + 1].copy() for part in self.biology))
        no_catch = np.full((self.replicates, 1), np.nan)
        return Data(
            self.years[t : t + 1], no_catch, arrived, first_age=self.first_age, biology=biology
        )

    def first(self, count: int, early: bool = True) -> Self:
        """A copy of the first `count` years, as known at their end: late indices are blanked.

        With `early`, it is as known a little later, when the in-year surveys have been made.
        """
        count = max(count, 0)
        known = replace(self, lengths={}).map(lambda values: values[:, :count].copy())
        # These are too many to copy each year.
        lengths = {n: replace(own, counts=own.counts[:, :count]) for n, own in self.lengths.items()}
        for own in lengths.values():
            own.counts.flags.writeable = False
        for index in known.indices.values():
            index.values[:, max(count - index.lag, 0) :] = np.nan
        biology = self.biology and Biology(*(part[:, :count].copy() for part in self.biology))
        outlook = {
            name: values[:, count : count + self.leads.get(name, 0)].copy()
            for name, values in self.covariates.items()
        }
        ahead = self._early(count) if count < self.years.size else self.early
        years = self.years[:count].copy()
        known = replace(known, years=years, biology=biology, outlook=outlook, lengths=lengths)
        return replace(known, early=ahead if early else None)

    def with_early(self) -> Self:
        """With the early year, if there is one, as a last year in which the rest is missing."""
        if (early := self.early) is None:
            return self
        longer = self.map(lambda x: np.concatenate([x, np.full_like(x[:, :1], np.nan)], axis=1))
        for name, index in early.indices.items():
            longer.indices[name].values[:, -1:] = index.values
        for part in longer.fates or ():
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
        """The data from `year` on."""
        skipped = int((self.years < year).sum()) if year is not None else 0
        biology = self.biology and Biology(*(part[:, skipped:] for part in self.biology))
        later = self.map(lambda values: values[:, skipped:])
        return replace(later, years=self.years[skipped:], biology=biology)

    def with_ages(self, size: int) -> Self:
        """The data with `size` ages. A new plus group averages its biology over the fish caught in it;
        an extra age is an empty plus group, for data that have none."""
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
            fates = self.fates and Retention(*(np.pad(part, last, "edge") for part in self.fates))
            catch = np.pad(catch, last)
            return replace(self, catch_at_age=catch, biology=padded, indices=indices, fates=fates)
        share = shares_caught(contiguous(catch), size - 1)

        def joined(values: Array, oldest: Array) -> Array:
            young = np.broadcast_to(values[..., : size - 1], (*oldest.shape, size - 1))
            return np.concatenate([young, oldest[..., None]], axis=2)

        biology = Biology(*(gathered(contiguous(part), share) for part in biology))
        if (fates := self.fates) is not None:
            oldest = Retention(*(part[..., size - 1 :] for part in fates))
            weight = self.biology.catch_weight[..., size - 1 :]
            with np.errstate(divide="ignore", invalid="ignore"):
                relative = np.nan_to_num(weight / biology.catch_weight[..., -1:], nan=1.0)
            oldest = oldest._replace(landed_size=oldest.landed_size * relative)
            fates = Retention._make(map(joined, fates, oldest.pooled(share, axis=2)))
        catch = gathered(contiguous(catch), np.ones((1, *share.shape[1:])))
        return replace(self, catch_at_age=catch, biology=biology, fates=fates)

    def effort(self, index: Index) -> Array:
        """The effort behind an index, taken as a catch rate of the whole fishery unless it is known."""
        if index.effort is not None:
            return index.effort
        return np.where(
            self.catch == 0.0, 0.0, self.catch / np.where(index.values > 0.0, index.values, np.nan)
        )

    def biomass_indices(self) -> dict[str, Index]:
        return {name: i for name, i in self.indices.items() if i.kind != "numbers_at_age"}

    def index(self, name: str, key: str) -> Index:
        """The index that the option `key` names."""
        if name not in self.indices:
            raise BadKey(key, f"there is no index '{name}'. {suggestion(name, self.indices)}")
        return self.indices[name]

    def sample_named(self, name: str | None) -> str:
        """The sample of lengths that a method's option `lengths` names, or else the only one."""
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
        """A method's option, or else the median of the simulated stock's life history."""
        own: float | None = getattr(options, key)
        return getattr(self.assumed.life_history, key, None) if own is None else own

    def required_life_value(self, options: object, key: str) -> float:
        if (value := self.life_value(options, key)) is None:
            raise BadKey(key, "missing. Only a stock with a life_history gives it a default.")
        return value
