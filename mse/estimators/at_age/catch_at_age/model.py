"""The population that a set of parameters implies, for one replicate.

Parameters are in order of time, so that year y depends only on those before `year_position(y + 1)`:
selectivity by block; ln of the multiplier on M; ln a and ln b of recruitment; ln q by series;
ln N of the first year's older ages; then ln recruits and ln F of each year in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.inputs import EXPLOITABLE, SSB, Series
from operating_models.compiled import Array, Flags, Integers, allocating, inlined, inner
from operating_models.formulas.baranov import mean_slope, season_slope
from operating_models.formulas.elementary import exp
from operating_models.formulas.life import Biology

SHARE, BY_LOG_F, BY_LOG_M = range(3)


class Layout(NamedTuple):
    """Where each group of parameters starts."""

    per_block: int  # of selectivity, which comes first
    log_m: int
    log_a: int  # ln b follows it
    log_q: int
    initial: int
    years: int

    @property
    def recruits(self) -> slice:
        return slice(self.years, None, 2)

    @property
    def fishing(self) -> slice:
        """The ln F of each year."""
        return slice(self.years + 1, None, 2)


class Structure(NamedTuple):
    """What is the same for every replicate."""

    layout: Layout
    logistic: bool
    block: Integers  # (year,)
    first_age: int
    series: Series
    sample_size: float  # 0 for lognormal catches at age
    sigma: Array  # of the catch, then of each index; NaN to estimate
    curve: int
    recruitment_sigma: float
    ends_early: bool  # whether the last year has surveys but no catch yet


class Observed(NamedTuple):
    catch: Array  # (year, age)
    biology: Biology
    log_index: Array  # (series, year)
    fished: Flags  # (year,)
    shepherd_c: float
    usual_log_a: float  # the centre of a weak prior


class Population(NamedTuple):
    """Tables are by (year, age)."""

    numbers: Array
    f: Array
    m: Array
    survival: Array
    catch: Array
    catch_by_z: Array  # derivative of its logarithm
    selectivity: Array  # (block, age)
    position: Integers  # (block, age, 2) of the parameters that it depends on
    slope: Array  # (block, age, 2) of its logarithm in them
    terms: Array  # (3, age) the parts of the last sum, see `measure`


@allocating
def new_population(years: int, ages: int, blocks: int) -> Population:
    t, position = np.zeros((6, years, ages)), np.zeros((blocks, ages, 2), dtype=np.int64)
    by_block = np.zeros((blocks, ages))
    slope = np.zeros((blocks, ages, 2))
    terms = np.zeros((3, ages))
    return Population(t[0], t[1], t[2], t[3], t[4], t[5], by_block, position, slope, terms)


@inlined
def year_position(layout: Layout, y: int) -> int:
    """Of the year's ln recruits. Its ln F follows."""
    return layout.years + 2 * y


@inner
def _select(theta: Array, structure: Structure, stock: Population) -> None:
    size = structure.layout.per_block
    for block in range(stock.selectivity.shape[0]):
        first = block * size
        for a in range(stock.selectivity.shape[1]):
            position, slope = stock.position[block, a], stock.slope[block, a]
            if structure.logistic:  # by the age at 50% and the log of a width
                width = math.exp(theta[first + 1])
                x = (a - theta[first]) / width
                value = 1.0 / (1.0 + math.exp(min(-x, 200.0)))
                position[0], position[1] = first, first + 1
                slope[0], slope[1] = (value - 1.0) / width, (value - 1.0) * x
            else:  # free below the plateau, where it is 1
                value = math.exp(theta[first + a]) if a < size else 1.0
                position[0], slope[0] = (first + a, 1.0) if a < size else (first, 0.0)
            stock.selectivity[block, a] = value


@inlined
def _per_fish(stock: Population) -> None:
    """Survival and catch for one fish in each cell, in a single loop that vectorises."""
    for i in range(stock.f.size):
        f, z = stock.f.flat[i], stock.f.flat[i] + stock.m.flat[i]
        survival = exp(-z)
        mean, slope = mean_slope(z, survival)
        stock.survival.flat[i], stock.catch.flat[i] = survival, f * mean
        stock.catch_by_z.flat[i] = slope


@inner
def populate(theta: Array, structure: Structure, data: Observed, stock: Population) -> None:
    layout, (years, ages) = structure.layout, stock.f.shape
    _select(theta, structure, stock)
    multiplier = math.exp(theta[layout.log_m])
    for y in range(years):
        level = math.exp(theta[year_position(layout, y) + 1]) if data.fished[y] else 0.0
        selectivity, f, m = stock.selectivity[structure.block[y]], stock.f[y], stock.m[y]
        for a in range(ages):
            f[a], m[a] = level * selectivity[a], multiplier * data.biology.natural_mortality[y, a]
    _per_fish(stock)
    for a in range(1, ages):
        stock.numbers[0, a] = math.exp(theta[layout.initial + a - 1])
    for y in range(years):
        numbers, catch = stock.numbers[y], stock.catch[y]
        numbers[0] = math.exp(theta[year_position(layout, y)])
        if y > 0:
            before, survival = stock.numbers[y - 1], stock.survival[y - 1]
            for a in range(ages - 1):
                numbers[a + 1] = before[a] * survival[a]
            numbers[-1] += before[-1] * survival[-1]
        for a in range(ages):
            catch[a] *= numbers[a]


@inlined
def joining_share(stock: Population, y: int) -> float:
    """The share of next year's plus group that is new to it."""
    return stock.numbers[y, -2] * stock.survival[y, -2] / stock.numbers[y + 1, -1]


@inlined
def add_own(
    target: Array, structure: Structure, stock: Population, y: int, a: int, u: float, v: float
) -> None:
    """Add u times the slopes of the cell's ln F in the parameters, and v times those of ln M."""
    block = structure.block[y]
    target[year_position(structure.layout, y) + 1] += u
    target[stock.position[block, a, 0]] += u * stock.slope[block, a, 0]
    target[stock.position[block, a, 1]] += u * stock.slope[block, a, 1]
    target[structure.layout.log_m] += v


@inlined
def normalise(terms: Array, first: int, last: int) -> float:
    total = 0.0
    for a in range(first, last + 1):
        total += terms[SHARE, a]
    for a in range(first, last + 1):
        terms[SHARE, a] /= total
    return total


@inner
def spawners(data: Observed, stock: Population, y: int) -> float:
    """SSB, leaving its terms as `measure` does."""
    life, terms = data.biology, stock.terms
    for a in range(terms.shape[1]):
        by_f = terms[BY_LOG_F, a] = -stock.f[y, a] * life.f_before_spawning[y, a]
        by_m = terms[BY_LOG_M, a] = -stock.m[y, a] * life.m_before_spawning[y, a]
        mature = stock.numbers[y, a] * life.weight[y, a] * life.maturity[y, a]
        terms[SHARE, a] = mature * math.exp(by_f + by_m) if by_f + by_m < 0.0 else mature
    return normalise(terms, 0, terms.shape[1] - 1)


@inner
def landed(data: Observed, stock: Population, y: int, in_weight: bool) -> float:
    """The total catch, leaving its terms as `measure` does."""
    terms = stock.terms
    for a in range(terms.shape[1]):
        terms[SHARE, a] = stock.catch[y, a] * (
            data.biology.catch_weight[y, a] if in_weight else 1.0
        )
        terms[BY_LOG_F, a] = 1.0 + stock.f[y, a] * stock.catch_by_z[y, a]
        terms[BY_LOG_M, a] = stock.m[y, a] * stock.catch_by_z[y, a]
    return normalise(terms, 0, terms.shape[1] - 1)


@inlined
def measure(structure: Structure, data: Observed, stock: Population, s: int, y: int) -> float:
    """What series s measures. `stock.terms` gets each age's share of it, and the derivatives of
    the log of that age's part in ln F and ln M of the same cell."""
    series, terms = structure.series, stock.terms
    if series.kind[s] == SSB:
        return spawners(data, stock, y)
    for a in range(series.first[s], series.last[s] + 1):
        f, m = stock.f[y, a], stock.m[y, a]
        alive, by_z = season_slope(f + m, series.start[s], series.end[s])
        terms[SHARE, a] = alive * stock.numbers[y, a]
        terms[BY_LOG_F, a], terms[BY_LOG_M, a] = f * by_z, m * by_z
        if series.kind[s] == EXPLOITABLE:
            # Selectivity is F at age over the year's F, which the caller takes out again.
            terms[SHARE, a] *= (
                stock.selectivity[structure.block[y], a] * data.biology.catch_weight[y, a]
            )
            terms[BY_LOG_F, a] += 1.0
    return normalise(terms, series.first[s], series.last[s])
