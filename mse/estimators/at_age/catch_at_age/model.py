"""The population that a set of parameters implies, for replicates in lanes.

Parameters are in order of time, so that year y depends only on those before `year_position(y + 1)`:
selectivity by block; ln of the multiplier on M; ln a and ln b of recruitment; ln q by series;
ln N of the first year's older ages; then ln recruits and ln F of each year in turn.
"""

from typing import NamedTuple

from fishery_math.arrays import Array, Integers
from fishery_math.equations.baranov import log_season_survival, mean_survival
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, Table, in_any_lane, where, zeros
from mse.estimators.at_age.inputs import EXPLOITABLE, SSB, IndexSeries

PART, BY_LOG_F, BY_LOG_M = range(3)
SHEPHERD_C, PRIOR_LOG_A = range(2)
ONE = -1  # in place of a parameter, at an age whose selectivity is 1


class ParameterLayout(NamedTuple):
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


class Ties(NamedTuple):
    """Normal priors about 0, each on a difference between a few parameters."""

    positions: Integers  # (tie, term)
    signs: Array  # (tie, term) 0 for a term that is not there
    precision: Array


class ModelStructure(NamedTuple):
    """What is the same for every replicate."""

    layout: ParameterLayout
    logistic: bool
    columns: Integers  # (age,) the position in a block of its free log selectivity, or `ONE`
    ties: Ties
    block: Integers  # (year,)
    first_age: int
    series: IndexSeries
    sample_size: float  # 0 for lognormal catches at age
    sigma: Array  # of the catch, then of each index; NaN to estimate
    curve: int
    recruitment_sigma: float
    estimates_m: bool  # if not, the gradient and the Hessian have zeros for it
    ends_early: bool  # whether the last year has surveys but no catch yet


class ObservedTables(NamedTuple):
    """The data of the replicates in the lanes. Tables are by (year, age)."""

    catch: Table
    natural_mortality: Table
    weight: Table
    catch_weight: Table
    maturity: Table
    f_before_spawning: Table
    m_before_spawning: Table
    log_index: Table  # (series, year)
    fished: Table  # (year,) 1 or 0
    assumed: Table  # the exponent of a Shepherd curve, and the centre of a weak prior on ln a


class SeparablePopulation(NamedTuple):
    """The stock that the parameters imply. Tables are by (year, age)."""

    numbers: Table
    log_numbers: Table
    f: Table
    m: Table
    catch: Table
    catch_by_z: Table  # derivative of its logarithm
    joining: Table  # (year,) the share of next year's plus group that is new to it
    selectivity: Table  # (block, age)
    slope: Table  # (block, age, 2) of its logarithm in its `selectivity_positions`
    terms: Table  # (3, age) the parts of the last sum, see `measure`


@allocating
def new_observed(years: int, ages: int, series: int) -> ObservedTables:
    t = zeros(7, years, ages)
    return ObservedTables(
        t[0], t[1], t[2], t[3], t[4], t[5], t[6], zeros(series, years), zeros(years), zeros(2)
    )


@allocating
def new_population(years: int, ages: int, blocks: int) -> SeparablePopulation:
    t, slope, terms = zeros(6, years, ages), zeros(blocks, ages, 2), zeros(3, ages)
    return SeparablePopulation(
        t[0], t[1], t[2], t[3], t[4], t[5], zeros(years), zeros(blocks, ages), slope, terms
    )


@inlined
def year_position(layout: ParameterLayout, y: int) -> int:
    """Return the position of the year's ln recruits."""
    return layout.years + 2 * y


@inlined
def f_position(layout: ParameterLayout, y: int) -> int:
    """Return the position of the year's ln F."""
    return year_position(layout, y) + 1


@inlined
def cohort_position(layout: ParameterLayout, y: int, a: int) -> int:
    """Return the position of the ln N with which the cell's cohort first appears."""
    return year_position(layout, y - a) if y >= a else layout.initial + a - y - 1


@inlined
def selectivity_positions(structure: ModelStructure, y: int, a: int) -> tuple[int, int]:
    """Return the first parameter that the cell's selectivity depends on, and how many there are."""
    first = structure.block[y] * structure.layout.per_block
    if structure.logistic:
        return first, 2
    return first + structure.columns[a], 0 if structure.columns[a] == ONE else 1


@inner
def _select(theta: Table, structure: ModelStructure, stock: SeparablePopulation) -> None:
    size = structure.layout.per_block
    for block in range(stock.selectivity.shape[0]):
        first = block * size
        for a in range(stock.selectivity.shape[1]):
            slope = stock.slope[block, a]
            if structure.logistic:  # by the age at 50% and the log of a width
                width = exp(theta[first + 1])
                x = (a - theta[first]) / width
                value = 1.0 / (1.0 + exp(min(-x, 200.0)))
                slope[0], slope[1] = (value - 1.0) / width, (value - 1.0) * x
            else:
                column = structure.columns[a]
                value, slope[0] = 1.0 if column == ONE else exp(theta[first + column]), 1.0
            stock.selectivity[block, a] = value


@inner
def _project_year(stock: SeparablePopulation, y: int) -> None:
    """Find the year's catch, and the older ages of the next year if there is one."""
    years, top = stock.f.shape[0], stock.f.shape[1] - 1
    survivors = joining = 0.0
    for a in range(top + 1):
        f, alive = stock.f[y, a], stock.numbers[y, a]
        z = f + stock.m[y, a]
        survival = exp(-z)
        stock.catch[y, a] = alive * f * mean_survival(z, survival)
        stock.catch_by_z[y, a] = log_season_survival(z, 0.0, 1.0)[1]
        joining, survivors = survivors, alive * survival
        if a < top and y + 1 < years:
            stock.numbers[y + 1, a + 1] = survivors
            stock.log_numbers[y + 1, a + 1] = stock.log_numbers[y, a] - z
    if y + 1 < years:
        plus = stock.numbers[y + 1, top] = joining + survivors
        stock.log_numbers[y + 1, top], stock.joining[y] = log(plus), joining / plus


@inner
def populate(
    theta: Table, structure: ModelStructure, data: ObservedTables, stock: SeparablePopulation
) -> None:
    layout, (years, ages) = structure.layout, stock.f.shape
    _select(theta, structure, stock)
    multiplier = exp(theta[layout.log_m])
    for y in range(years):
        for a in range(ages if y == 0 else 1):
            log_numbers = stock.log_numbers[y, a] = theta[cohort_position(layout, y, a)]
            stock.numbers[y, a] = exp(log_numbers)
        level = where(data.fished[y] > 0.0, exp(theta[f_position(layout, y)]), 0.0)
        for a in range(ages):
            stock.f[y, a] = level * stock.selectivity[structure.block[y], a]
            stock.m[y, a] = multiplier * data.natural_mortality[y, a]
        _project_year(stock, y)


@inner
def spawners(data: ObservedTables, stock: SeparablePopulation, y: int) -> Lanes:
    """Return the SSB, leaving its terms as `measure` does."""
    terms, total = stock.terms, 0.0
    for a in range(terms.shape[1]):
        by_f = terms[BY_LOG_F, a] = -stock.f[y, a] * data.f_before_spawning[y, a]
        by_m = terms[BY_LOG_M, a] = -stock.m[y, a] * data.m_before_spawning[y, a]
        terms[PART, a] = stock.numbers[y, a] * data.weight[y, a] * data.maturity[y, a]
        if in_any_lane(by_f + by_m < 0.0):
            terms[PART, a] *= exp(by_f + by_m)
        total += terms[PART, a]
    return total


@inner
def total_catch(data: ObservedTables, stock: SeparablePopulation, y: int, in_weight: bool) -> Lanes:
    """Return the total catch, leaving its terms as `measure` does."""
    terms, total = stock.terms, 0.0
    for a in range(terms.shape[1]):
        terms[PART, a] = stock.catch[y, a] * (data.catch_weight[y, a] if in_weight else 1.0)
        terms[BY_LOG_F, a] = 1.0 + stock.f[y, a] * stock.catch_by_z[y, a]
        terms[BY_LOG_M, a] = stock.m[y, a] * stock.catch_by_z[y, a]
        total += terms[PART, a]
    return total


@inner
def measure(
    structure: ModelStructure, data: ObservedTables, stock: SeparablePopulation, s: int, y: int
) -> Lanes:
    """Return what series s measures. `stock.terms` gets each age's part of it, and the derivatives
    of the log of that part in ln F and ln M of the same cell."""
    series, terms, total = structure.series, stock.terms, 0.0
    if series.kind[s] == SSB:
        return spawners(data, stock, y)
    for a in range(series.first[s], series.last[s] + 1):
        f, m = stock.f[y, a], stock.m[y, a]
        log_alive, by_z = log_season_survival(f + m, series.start[s], series.end[s])
        terms[PART, a] = exp(log_alive) * stock.numbers[y, a]
        terms[BY_LOG_F, a], terms[BY_LOG_M, a] = f * by_z, m * by_z
        if series.kind[s] == EXPLOITABLE:
            # Selectivity is F at age over the year's F, which the caller takes out again.
            terms[PART, a] *= stock.selectivity[structure.block[y], a] * data.catch_weight[y, a]
            terms[BY_LOG_F, a] += 1.0
        total += terms[PART, a]
    return total
