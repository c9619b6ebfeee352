"""Data at age as the arrays that the kernels take."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.cohorts import numbers_in_season
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiled import contiguous
from mse.core.data import Data, Index
from mse.estimators.at_age.sums import alike, known_logs, spawners_by_year

NUMBERS, SSB, EXPLOITABLE = range(3)


class Series(NamedTuple):
    """The indices as series by year: one for each age of an index at age."""

    kind: Integers
    first: Integers  # the positions of the ages that it sums, inclusive
    last: Integers
    start: Array  # its season
    end: Array
    source: Integers  # the position of the index that it belongs to


class Inputs(NamedTuple):
    """The last age is a plus group. The catch is of the fish that die, and each of them stands for
    the weight in the catch of itself and of those that were discarded alive with it."""

    years: Integers
    first_age: int
    catch: Array  # (replicate, year, age)
    biology: Biology  # (replicate or 1, year, age)
    names: list[str]  # of the indices
    series: Series
    log_index: Array  # (replicate, series, year)
    early: bool = False  # whether the last year has surveys but no catch yet
    fates: Retention | None = None  # (replicate, year, age)

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(self.catch.shape[2])

    @property
    def fished(self) -> Flags:
        """By (replicate, year), whether the fishery was open."""
        return np.asarray(self.catch.any(axis=2))

    def through_last_catch(self) -> "Inputs":
        if not self.early:
            return self
        return self._replace(
            years=self.years[:-1],
            catch=self.catch[:, :-1].copy(),
            biology=Biology(*(part[:, :-1].copy() for part in self.biology)),
            log_index=self.log_index[..., :-1].copy(),
            early=False,
            fates=self.fates and Retention(*(part[:, :-1] for part in self.fates)),
        )

    def recent_fates(self, years: slice) -> Retention | None:
        """By (replicate, age), over all the fish caught in the years at these positions."""
        if self.fates is None:
            return None
        own = Retention(*(part[:, years] for part in self.fates))
        return own.pooled(self.catch[:, years] / own.dying, axis=1)

    def of(self, replicates: Integers) -> "Inputs":
        """These replicates alone, for a fit, which has no use for their `fates`."""
        biology = Biology(*(part[replicates] if len(part) > 1 else part for part in self.biology))
        catch, log_index = self.catch[replicates], self.log_index[replicates]
        return self._replace(catch=catch, biology=biology, log_index=log_index, fates=None)

    def only(self, keep: Flags) -> "Inputs":
        if keep.all():
            return self
        series = Series._make(part[keep] for part in self.series)
        return self._replace(series=series, log_index=np.ascontiguousarray(self.log_index[:, keep]))


class AgeFit(NamedTuple):
    """Each field has the replicate as its first axis."""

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


def blank_fit(inputs: Inputs, parameters: int = 0) -> AgeFit:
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


def _columns(index: Index, ages: Integers) -> list[tuple[int, int, int, Array]]:
    """Kind, first and last position, and values, of each series that the model's ages allow."""
    top = ages.size - 1
    if index.kind != "numbers_at_age":
        return [(SSB if index.kind == "ssb" else EXPLOITABLE, 0, top, index.values)]
    found = []
    for column, position in enumerate((index.ages - ages[0]).tolist()):
        gathers = index.plus_group and (column == index.ages.size - 1 or position == top)
        if gathers and position <= top:
            found.append((NUMBERS, position, top, index.values[..., column:].sum(axis=2)))
        elif position < top:
            found.append((NUMBERS, position, position, index.values[..., column]))
    return found


def make_inputs(data: Data) -> Inputs:
    assert data.catch_at_age is not None and data.biology is not None
    rows, values = [], []
    for number, index in enumerate(data.indices.values()):
        for *columns, series in _columns(index, data.ages):
            rows.append((*columns, *index.season, number))
            values.append(series)
    table = np.array(rows, dtype=float).reshape(-1, 6).T
    kind, first, last, number = (table[i].astype(np.int64) for i in (0, 1, 2, 5))
    observed = (
        np.stack(values, axis=1) if values else np.empty((data.replicates, 0, data.years.size))
    )
    catch, biology = data.catch_at_age, data.biology
    if data.fates is not None and data.fates.spares_some:
        dying = data.fates.dying
        catch, biology = catch * dying, biology._replace(catch_weight=biology.catch_weight / dying)
    return Inputs(
        data.years,
        data.first_age,
        contiguous(catch),
        Biology(*map(contiguous, biology)),
        list(data.indices),
        Series(kind, first, last, table[3].copy(), table[4].copy(), number),
        known_logs(contiguous(observed).ravel()).reshape(observed.shape),
        fates=data.fates,
    )


def fitted_biology(inputs: Inputs, fit: AgeFit) -> Biology:
    if (fit.m_multiplier == 1.0).all():
        return inputs.biology
    mortality = inputs.biology.natural_mortality * fit.m_multiplier[:, None, None]
    return inputs.biology._replace(natural_mortality=mortality)


def spawning_biomass(fit: AgeFit, biology: Biology) -> Array:
    """By (replicate, year)."""
    numbers, f, *life = tables = alike(fit.numbers, fit.f, *biology)
    return spawners_by_year(max(map(len, tables)), numbers, f, Biology(*life))


def last_ssb(inputs: Inputs, fit: AgeFit) -> Array:
    """That of the last year with a catch, by replicate."""
    year = [-1 - inputs.early]
    biology = Biology(*(part[:, year] for part in fitted_biology(inputs, fit)))
    then = fit._replace(numbers=fit.numbers[:, year], f=fit.f[:, year])
    return spawning_biomass(then, biology)[:, 0]


def in_season(fit: AgeFit, biology: Biology, start: float, end: float) -> Array:
    """Mean numbers by (replicate, year, age)."""
    numbers, z = (
        x.reshape(-1, x.shape[2]) for x in (fit.numbers, fit.f + biology.natural_mortality)
    )
    return numbers_in_season(numbers, z, start, end).reshape(fit.f.shape)


def selectivity(f: Array) -> Array:
    """F at age scaled to a maximum of 1. A year with no fishing takes the mean pattern."""
    largest = f.max(axis=2, keepdims=True)
    pattern = np.where(largest > 0.0, f, f.sum(axis=1, keepdims=True))
    return pattern / np.maximum(pattern.max(axis=2, keepdims=True), 1e-300)


def fitted_selectivity(fit: AgeFit) -> Array:
    """The selectivity behind the fit's exploitable biomass."""
    return np.where(np.isnan(fit.selectivity), selectivity(fit.f), fit.selectivity)


def abundance(inputs: Inputs, fit: AgeFit) -> Array:
    """What each series measures, by (replicate, series, year)."""
    biology, found = fitted_biology(inputs, fit), []
    seasons = {season: in_season(fit, biology, *season) for season in set(zip(*inputs.series[3:5]))}
    for kind, first, last, start, end, _ in zip(*inputs.series):
        numbers = seasons[start, end]
        if kind == SSB:
            found.append(spawning_biomass(fit, biology))
        elif kind == EXPLOITABLE:
            found.append((numbers * fitted_selectivity(fit) * biology.catch_weight).sum(axis=2))
        else:
            found.append(numbers[..., first : last + 1].sum(axis=2))
    return np.stack(found, axis=1) if found else np.empty((len(fit.f), 0, inputs.years.size))
