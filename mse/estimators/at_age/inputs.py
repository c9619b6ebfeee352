"""Data at age as the arrays that the kernels take, the fit that they give, and what follows from it."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.cohorts import numbers_in_season
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiled import contiguous
from mse.estimators.at_age.sums import alike, known_logs, spawners_by_year

if TYPE_CHECKING:  # a kernel is compiled again when any file that it imports has changed
    from mse.core.catch_fleets import CatchFleet
    from mse.core.data import Data, Index

NUMBERS, SSB, EXPLOITABLE, ONLY_FOR_SAM = range(4)  # what an index measures
_KINDS = {"ssb": SSB, "biomass": EXPLOITABLE, "cpue": EXPLOITABLE}


class IndexSeries(NamedTuple):
    """The indices as series by year: one for each age of an index at age."""

    kind: Integers
    first: Integers  # the positions of the ages that it sums, inclusive
    last: Integers
    start: Array  # its season
    end: Array
    source: Integers  # the position of the index that it belongs to


class AgeInputs(NamedTuple):
    """The data that a method at age is fitted to. The last age is a plus group.

    The catch counts the fish that die. The catch weight of each also covers those that were
    discarded alive with it.
    """

    years: Integers
    first_age: int
    catch: Array  # (replicate, year, age)
    biology: Biology  # (replicate or 1, year, age)
    names: list[str]  # of the indices
    series: IndexSeries
    log_index: Array  # (replicate, series, year)
    early: bool = False  # whether the last year has surveys but no catch yet
    retention: Retention | None = None  # (replicate, year, age)
    catch_fleets: Mapping[str, "CatchFleet"] = {}  # this and the next are as in `Data`
    observed_biology: Mapping[str, Array] = {}

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.catch.shape[2])

    @property
    def fished(self) -> Flags:
        """By (replicate, year), whether the fishery was open."""
        return np.asarray(self.catch.any(axis=2))

    @property
    def catch_years(self) -> int:
        """The number of years up to the last catch."""
        return self.years.size - 1 if self.early else self.years.size

    @property
    def fitted_names(self) -> set[str]:
        """The names of the indices that have a series."""
        return {self.names[source] for source in self.series.source}

    @property
    def has_index(self) -> bool:
        """Whether any series has the two values that it takes to show a trend."""
        return bool((np.isfinite(self.log_index[0]).sum(axis=1) > 1).any())

    def observed(self, part: str) -> Array:
        """Return a part of the biology as it was observed, with any gaps."""
        return self.observed_biology.get(part, getattr(self.biology, part))

    def _with_sam_data(self, change: Callable[[Array], Array]) -> "AgeInputs":
        """Apply `change` to each array of the catch fleets and of the observed biology."""
        return self._replace(
            catch_fleets={name: fleet.map(change) for name, fleet in self.catch_fleets.items()},
            observed_biology={name: change(part) for name, part in self.observed_biology.items()},
        )

    def through_last_catch(self) -> "AgeInputs":
        """Return the inputs without any last year that has only surveys."""
        if not self.early:
            return self
        retention = (
            None
            if self.retention is None
            else Retention(*(part[:, :-1] for part in self.retention))
        )
        return self._with_sam_data(lambda values: values[:, :-1].copy())._replace(
            years=self.years[:-1],
            catch=self.catch[:, :-1].copy(),
            biology=Biology(*(part[:, :-1].copy() for part in self.biology)),
            log_index=self.log_index[..., :-1].copy(),
            early=False,
            retention=retention,
        )

    def recent_retention(self, years: slice) -> Retention | None:
        """Return the retention by (replicate, age) of all the fish caught at these positions."""
        if self.retention is None:
            return None
        recent = Retention(*(part[:, years] for part in self.retention))
        return recent.pooled(self.catch[:, years] / recent.dead_share, axis=1)

    def of(self, replicates: Integers) -> "AgeInputs":
        """Return these replicates alone, without the retention, for which a fit has no use."""
        biology = Biology(*(part[replicates] if len(part) > 1 else part for part in self.biology))
        catch, log_index = self.catch[replicates], self.log_index[replicates]
        return self._with_sam_data(lambda values: values[replicates])._replace(
            catch=catch, biology=biology, log_index=log_index, retention=None
        )

    def only(self, keep: Flags) -> "AgeInputs":
        """Return the inputs with only these series of the indices."""
        if keep.all():
            return self
        series = IndexSeries._make(part[keep] for part in self.series)
        return self._replace(series=series, log_index=np.ascontiguousarray(self.log_index[:, keep]))


class AgeFit(NamedTuple):
    """The stock that a method has fitted. Each field has the replicate as its first axis."""

    numbers: Array  # (year, age) at the start of the year
    f: Array  # (year, age)
    selectivity: Array  # (year, age) on the scale that log_q refers to; NaN if the method has none
    log_q: Array  # (series,)
    converged: Flags
    on_bound: Flags
    m_multiplier: Array  # on the assumed natural mortality
    theta: Array  # (parameter,) whatever else the method wants for its next start

    def of(self, replicates: Integers) -> "AgeFit":
        return AgeFit._make(part[replicates] for part in self)

    def first(self, years: int) -> "AgeFit":
        return self._replace(
            numbers=self.numbers[:, :years],
            f=self.f[:, :years],
            selectivity=self.selectivity[:, :years],
        )


def blank_fit(inputs: AgeInputs, parameters: int = 0) -> AgeFit:
    count, shape = len(inputs.catch), inputs.catch.shape
    return AgeFit(
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.full(inputs.log_index.shape[:2], np.nan),
        np.zeros(count, dtype=bool),
        np.zeros(count, dtype=bool),
        np.ones(count),
        np.full((count, parameters), np.nan),
    )


class _OneSeries(NamedTuple):
    """A row of `IndexSeries`, with its values by (replicate, year)."""

    kind: int
    first: int
    last: int
    season: tuple[float, float]
    source: int
    values: Array


def _series_of(index: "Index", source: int, ages: Integers) -> Iterator[_OneSeries]:
    """Split an index into the series that a model with these ages can predict."""
    top, season = ages.size - 1, index.season
    if index.kind != "numbers_at_age":
        yield _OneSeries(_KINDS.get(index.kind, ONLY_FOR_SAM), 0, top, season, source, index.values)
        return
    for column, a in enumerate((index.ages - ages[0]).tolist()):
        is_plus_group = index.plus_group and (column == index.ages.size - 1 or a == top)
        if is_plus_group and a <= top:
            pooled = index.values[..., column:].sum(axis=2)
            yield _OneSeries(NUMBERS, a, top, season, source, pooled)
        elif a < top:
            yield _OneSeries(NUMBERS, a, a, season, source, index.values[..., column])


def make_inputs(data: "Data") -> AgeInputs:
    assert data.catch_at_age is not None and data.biology is not None
    indices = enumerate(data.indices.values())
    rows = [row for source, index in indices for row in _series_of(index, source, data.ages)]
    series = IndexSeries(
        kind=np.array([row.kind for row in rows], dtype=np.int64),
        first=np.array([row.first for row in rows], dtype=np.int64),
        last=np.array([row.last for row in rows], dtype=np.int64),
        start=np.array([row.season[0] for row in rows], dtype=float),
        end=np.array([row.season[1] for row in rows], dtype=float),
        source=np.array([row.source for row in rows], dtype=np.int64),
    )
    observed = np.empty((data.replicates, len(rows), data.years.size))
    for s, row in enumerate(rows):
        observed[:, s] = row.values
    catch, biology, sampled = data.catch_at_age, data.biology, dict(data.observed_biology)
    if data.retention is not None and data.retention.spares_some:
        dead_share = data.retention.dead_share
        catch, biology = (
            catch * dead_share,
            biology._replace(catch_weight=biology.catch_weight / dead_share),
        )
        if "catch_weight" in sampled:
            sampled["catch_weight"] = sampled["catch_weight"] / dead_share
    return AgeInputs(
        data.years,
        data.first_age,
        contiguous(catch),
        Biology(*map(contiguous, biology)),
        list(data.indices),
        series,
        known_logs(observed.ravel()).reshape(observed.shape),
        retention=data.retention,
        catch_fleets={name: fleet.of_the_dead() for name, fleet in data.catch_fleets.items()},
        observed_biology=sampled,
    )


def fitted_biology(inputs: AgeInputs, fit: AgeFit) -> Biology:
    """Return the biology with any multiplier on M that the fit has estimated."""
    if (fit.m_multiplier == 1.0).all():
        return inputs.biology
    mortality = inputs.biology.natural_mortality * fit.m_multiplier[:, None, None]
    return inputs.biology._replace(natural_mortality=mortality)


def spawning_biomass(fit: AgeFit, biology: Biology) -> Array:
    """Return the SSB by (replicate, year)."""
    numbers, f, *life = tables = alike(fit.numbers, fit.f, *biology)
    return spawners_by_year(max(map(len, tables)), numbers, f, Biology(*life))


def last_ssb(inputs: AgeInputs, fit: AgeFit) -> Array:
    """Return the SSB of the last year that has a catch, by replicate."""
    year = [inputs.catch_years - 1]
    biology = Biology(*(part[:, year] for part in fitted_biology(inputs, fit)))
    then = fit._replace(numbers=fit.numbers[:, year], f=fit.f[:, year])
    return spawning_biomass(then, biology)[:, 0]


def in_season(fit: AgeFit, biology: Biology, start: float, end: float) -> Array:
    """Return the mean numbers between two times of year, by (replicate, year, age)."""
    numbers, z = (
        x.reshape(-1, x.shape[2]) for x in (fit.numbers, fit.f + biology.natural_mortality)
    )
    return numbers_in_season(numbers, z, start, end).reshape(fit.f.shape)


def a_year_older(survivors: Array, has_plus_group: bool = True) -> Array:
    """Move survivors by (replicate, age, ...) up one age. The first age is left empty."""
    numbers = np.zeros(survivors.shape)
    numbers[:, 1:] = survivors[:, :-1]
    if has_plus_group:
        numbers[:, -1] += survivors[:, -1]
    return numbers


def selectivity(f: Array) -> Array:
    """Return F at age scaled to a maximum of 1. A year with no fishing takes the mean pattern."""
    largest = f.max(axis=2, keepdims=True)
    pattern = np.where(largest > 0.0, f, f.sum(axis=1, keepdims=True))
    return pattern / np.maximum(pattern.max(axis=2, keepdims=True), 1e-300)


def fitted_selectivity(fit: AgeFit) -> Array:
    """Return the selectivity behind the fit's exploitable biomass."""
    return np.where(np.isnan(fit.selectivity), selectivity(fit.f), fit.selectivity)


def abundance(inputs: AgeInputs, fit: AgeFit) -> Array:
    """Return what each series measures, by (replicate, series, year)."""
    biology, series, measured = fitted_biology(inputs, fit), inputs.series, []
    seasons = {
        season: in_season(fit, biology, *season) for season in set(zip(series.start, series.end))
    }
    for kind, first, last, start, end, _ in zip(*series):
        numbers = seasons[start, end]
        if kind == SSB:
            measured.append(spawning_biomass(fit, biology))
        elif kind == EXPLOITABLE:
            measured.append((numbers * fitted_selectivity(fit) * biology.catch_weight).sum(axis=2))
        else:
            measured.append(numbers[..., first : last + 1].sum(axis=2))
    return np.stack(measured, axis=1) if measured else np.empty((len(fit.f), 0, inputs.years.size))
