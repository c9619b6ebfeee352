"""Rebuild a stock from its survivors and its catches, as virtual population and cohort analysis do.

The parameters are the log survivors of the last year, at the ages below A, the oldest true age, and
then those of A in each year, such as a closed one, for which no rule gives it an F. Derivatives are
carried back along each cohort with the numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.baranov import caught_share, mean_survival, season_slope
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiled import allocating, inner
from mse.estimators.at_age.inputs import NUMBERS, AgeFit, IndexSeries
from mse.estimators.at_age.virtual_population.backward import (
    mean_catch,
    toward_balance,
)

EXACT, POPE, MACCALL = range(3)  # how the catch equation is solved
_NO_PARAMETER = -1


class VpaSettings(NamedTuple):
    method: int
    balances: bool  # whether the F of age A is that which leaves next year's plus group
    oldest_ages: int
    oldest_ratio: float
    oldest_f: float  # NaN to use the ratio
    terminal_f: Array  # (age,) NaN to tune
    series: IndexSeries
    weight: Array  # (series,)
    reweighs: bool  # whether each series also counts by the inverse of its residuals' variance
    spares_young: bool  # whether `terminal_f` is for the fully selected ages alone


class VpaPopulation(NamedTuple):
    """One replicate. Tables are by (year, age), and slopes then by parameter."""

    catch: Array
    biology: Biology
    log_index: Array
    plus_ratio: float  # the plus group's F over that of age A
    numbers: Array
    f: Array
    log_q: Array
    log_n_slope: Array
    f_slope: Array
    rows: Array  # (parameter + 1, residual) the slopes of the predictions, and last the residuals
    fished: Integers  # the years with any catch
    ends: Integers  # (parameter, 2) the year and age that it is the survivors of
    unseen: Flags  # (parameter,) whether its cohort was neither caught nor surveyed


@inner
def step_back(after: float, catch: float, m: float, method: int) -> tuple[float, float]:
    """Return the F of the year that left `after` alive, and its derivative in ln `after`."""
    if catch <= 0.0:
        return 0.0, 0.0
    lift = 1.0 / mean_survival(m, math.exp(-m)) if method == MACCALL else math.exp(0.5 * m)
    ratio = catch * lift / (after * math.exp(m))
    f = math.log1p(ratio)
    if method != EXACT:
        return f, -ratio / (1.0 + ratio)
    slope = 1.0
    for _ in range(50):
        # Newton's method on the log of the chapter's eq. 7.11, from Pope's approximation.
        mean, by_z = season_slope(f + m, 0.0, 1.0)
        slope = 1.0 / f + 1.0 + by_z
        step = (math.log(catch / (after * f * mean)) - f - m) / slope
        f = max(f + step, 0.1 * f)
        if abs(step) < 1e-8 * f:
            break
    return f, -1.0 / slope


@inner
def _from_survivors(
    theta: Array, stock: VpaPopulation, method: int, y: int, a: int, parameter: int
) -> None:
    """Fill a cell from its survivors, which are a parameter or else the cohort's next cell."""
    after = (
        stock.numbers[y + 1, a + 1] if parameter == _NO_PARAMETER else math.exp(theta[parameter])
    )
    m = stock.biology.natural_mortality[y, a]
    f, by_after = step_back(after, stock.catch[y, a], m, method)
    stock.f[y, a], stock.numbers[y, a] = f, after * math.exp(f + m)
    for j in range(theta.size):
        if parameter == _NO_PARAMETER:
            later = stock.log_n_slope[y + 1, a + 1, j]
        else:
            later = 1.0 if j == parameter else 0.0
        stock.f_slope[y, a, j] = by_after * later
        stock.log_n_slope[y, a, j] = (1.0 + by_after) * later


@inner
def _from_catch(stock: VpaPopulation, y: int, a: int) -> None:
    """Find the numbers from the catch equation, for a cell whose F and its slopes are known."""
    f, m = stock.f[y, a], stock.biology.natural_mortality[y, a]
    if f > 0.0:
        stock.numbers[y, a] = stock.catch[y, a] / caught_share(f, m)
        by_f = -1.0 / f - season_slope(f + m, 0.0, 1.0)[1]
        for j in range(stock.f_slope.shape[2]):
            stock.log_n_slope[y, a, j] = by_f * stock.f_slope[y, a, j]
        return
    # An unfished plus group is projected later, but the first year has only the next to go by.
    near = (y + 1, a) if y + 1 < stock.catch.shape[0] else (y, a - 1)
    stock.numbers[y, a] = stock.numbers[near]
    for j in range(stock.f_slope.shape[2]):
        stock.log_n_slope[y, a, j] = stock.log_n_slope[near[0], near[1], j]


@inner
def _project_plus_group(stock: VpaPopulation, y: int) -> None:
    """Make the plus group of the survivors of the year before."""
    top, f, m = stock.catch.shape[1] - 1, stock.f[y - 1], stock.biology.natural_mortality[y - 1]
    joining = stock.numbers[y - 1, top - 1] * math.exp(-f[top - 1] - m[top - 1])
    total = joining + stock.numbers[y - 1, top] * math.exp(-f[top] - m[top])
    stock.numbers[y, top], share = total, joining / total if total > 0.0 else 0.0
    for j in range(stock.f_slope.shape[2]):
        younger = stock.log_n_slope[y - 1, top - 1, j] - stock.f_slope[y - 1, top - 1, j]
        older = stock.log_n_slope[y - 1, top, j] - stock.f_slope[y - 1, top, j]
        stock.log_n_slope[y, top, j] = share * younger + (1.0 - share) * older


@inner
def _oldest_rule(settings: VpaSettings, fished: Integers, y: int) -> tuple[float, int]:
    """Return the F that is given for age A, or else how many younger ages it follows."""
    oldest = settings.terminal_f.size - 1
    terminal = fished.size > 0 and y == fished[-1] and not math.isnan(settings.terminal_f[oldest])
    given = settings.terminal_f[oldest] if terminal else settings.oldest_f
    return (0.0, min(settings.oldest_ages, oldest)) if math.isnan(given) else (given, 0)


@inner
def _ends_fishing(catch: Array, y: int) -> bool:
    """Whether age A has no catch in the next year, as in a closure or after the data."""
    return y + 1 == len(catch) or not catch[y + 1, catch.shape[1] - 2] > 0.0


@inner
def _fills_plus_group(catch: Array, settings: VpaSettings, y: int) -> bool:
    """Whether the F of age A comes from next year's plus group, whose catch must show its size."""
    top = catch.shape[1] - 1
    if not settings.balances or _ends_fishing(catch, y):
        return False
    return catch[y, top - 1] > 0.0 and catch[y + 1, top] > 0.0


@inner
def _from_plus_group(stock: VpaPopulation, y: int) -> None:
    top, m = stock.catch.shape[1] - 1, stock.biology.natural_mortality
    mortality, catch = (m[y, top - 1], m[y, top]), (stock.catch[y, top - 1], stock.catch[y, top])
    f, slope = stock.f[y + 1, top - 1], 0.0
    for _ in range(50):
        before = f
        f, slope = toward_balance(f, stock.plus_ratio, mortality, catch, stock.numbers[y + 1, top])
        if abs(f - before) < 1e-8 * f:
            break
    stock.f[y, top - 1] = f
    for j in range(stock.f_slope.shape[2]):
        stock.f_slope[y, top - 1, j] = slope * stock.log_n_slope[y + 1, top, j]
    _from_catch(stock, y, top - 1)


@inner
def _oldest(stock: VpaPopulation, settings: VpaSettings, y: int) -> None:
    oldest, size = stock.catch.shape[1] - 2, stock.f_slope.shape[2]
    stock.f[y, oldest], count = _oldest_rule(settings, stock.fished, y)
    for j in range(size):
        stock.f_slope[y, oldest, j] = 0.0
    for younger in range(oldest - count, oldest):
        share = settings.oldest_ratio / count
        stock.f[y, oldest] += share * stock.f[y, younger]
        for j in range(size):
            stock.f_slope[y, oldest, j] += share * stock.f_slope[y, younger, j]
    _from_catch(stock, y, oldest)


@inner
def rebuild(theta: Array, stock: VpaPopulation, settings: VpaSettings) -> None:
    last, oldest, parameter = stock.catch.shape[0] - 1, stock.catch.shape[1] - 2, theta.size - 1
    for y in range(last, -1, -1):
        method = EXACT if y == last else settings.method
        for a in range(oldest):
            _from_survivors(theta, stock, method, y, a, a if y == last else _NO_PARAMETER)
        if parameter >= oldest and stock.ends[parameter, 0] == y:
            _from_survivors(theta, stock, method, y, oldest, parameter)
            parameter -= 1
        elif _fills_plus_group(stock.catch, settings, y):
            _from_plus_group(stock, y)
        else:
            _oldest(stock, settings, y)
        stock.f[y, oldest + 1] = stock.plus_ratio * stock.f[y, oldest]
        for j in range(theta.size):
            stock.f_slope[y, oldest + 1, j] = stock.plus_ratio * stock.f_slope[y, oldest, j]
        _from_catch(stock, y, oldest + 1)
    for y in range(1, last + 1):
        if stock.f[y, oldest + 1] <= 0.0:
            _project_plus_group(stock, y)


@inner
def _any_caught(catch: Array) -> bool:
    return mean_catch(catch) > 0.0


@inner
def _is_unseen(catch: Array, log_index: Array, settings: VpaSettings, year: int, age: int) -> bool:
    series = settings.series
    for back in range(min(year, age) + 1):
        y, a = year - back, age - back
        if catch[y, a] > 0.0:
            return False
        for s in range(settings.weight.size):
            of_this_age = series.kind[s] == NUMBERS and series.first[s] == a == series.last[s]
            if of_this_age and settings.weight[s] > 0.0 and not math.isnan(log_index[s, y]):
                return False
    return True


@inner
def _has_rule(catch: Array, settings: VpaSettings, fished: Integers, y: int) -> bool:
    """Whether age A has an F in this year without a parameter of its own."""
    oldest, count = catch.shape[1] - 2, _oldest_rule(settings, fished, y)[1]
    if count == 0:
        return catch[y, oldest] > 0.0
    if settings.balances and _ends_fishing(catch, y) and fished.size > 0 and y > fished[0]:
        return False
    return _fills_plus_group(catch, settings, y) or _any_caught(catch[y, oldest - count : oldest])


@allocating
def new_population(
    catch: Array,
    biology: Biology,
    log_index: Array,
    plus_ratio: float,
    settings: VpaSettings,
    out: AgeFit,
    i: int,
) -> VpaPopulation:
    """Set up replicate i and its parameters. Its numbers, F and catchabilities are those of `out`."""
    years, ages = catch.shape
    oldest, fished, count = ages - 2, np.zeros(years, dtype=np.int64), 0
    for y in range(years):
        if _any_caught(catch[y]):
            fished[count] = y
            count += 1
    fished, ends, size = fished[:count], np.zeros((oldest + years, 2), dtype=np.int64), oldest
    for a in range(oldest):
        ends[a, 0], ends[a, 1] = years - 1, a
    for y in range(years):
        if not _has_rule(catch, settings, fished, y):
            ends[size, 0], ends[size, 1] = y, oldest
            size += 1
    unseen, slopes = np.zeros(size, dtype=np.bool_), np.zeros((2, years, ages, size))
    for j in range(size):
        unseen[j] = _is_unseen(catch, log_index, settings, ends[j, 0], ends[j, 1])
    rows = np.zeros((size + 1, (len(log_index) + oldest + 1) * years + size + 1))
    return VpaPopulation(
        catch, biology, log_index, plus_ratio, out.numbers[i], out.f[i], out.log_q[i], slopes[0],
        slopes[1], rows, fished, ends[:size], unseen,
    )  # fmt: skip
