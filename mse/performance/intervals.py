"""Statistics over replicates, with their 95% Monte Carlo intervals.

The functions that take a `Scatter`, and `extreme`, also run in a report's page. They and all that
they call keep to the plain Python that `mse.reporting.browser.translation` describes.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, betaincinv, ndtri, stdtrit

from fishery_math.arrays import Array

_TAIL = 0.025
_Z = float(ndtri(1.0 - _TAIL))
# Wilson's interval can miss on one side in a sixth of runs that see only a few events. It is
# widened until that chance is at most this, which leaves it as it is from about 20 events up.
_WORST_TAIL = 0.04
# With few trials it can miss that often on both sides at once, and so cover under 93%.
_FEW_TRIALS, _WORST_TAIL_OF_FEW = 50, 0.035
_MANY_EVENTS = 200  # from here on, Wilson's interval is by far the wider one
# So that no interval hangs on the last bits of a number: a value this near another, in proportion, is
# tied with it, and a share this near 0 or 1 is one of which no exception was seen.
_TIE, _CERTAIN = 1e-9, 1e-12
_REBUILT_RISK = (
    0.05  # the largest share of futures below the limit in a year that counts as rebuilt
)
LEAST_KNOWN = 0.9  # the share of the replicates that must have a score


class Measure(NamedTuple):
    """`influence` is each replicate's pull on the value, to first order.

    Procedures and scenarios share their random numbers, so the noise of a difference or a
    weighted mean is that of the same combination of influences.
    """

    value: float
    low: float
    high: float
    influence: Array
    is_share: bool = False
    inflation: float = 0.0  # by how much picking the worst year may have raised the value
    wary: bool = False  # whether `low` allows for something that `influence` does not show
    is_largest: bool = False  # which over several scenarios is the largest in any, and no mean
    yearly: Sequence[float] = ()  # of a rebuilding time: the share below the limit in each year

    @property
    def is_beyond(self) -> bool:
        """Whether it is a time that lies beyond the period, so that only its low end is known."""
        return math.isnan(self.value) and not math.isnan(self.low)


class Scatter(NamedTuple):
    """The replicates' influence on a value, with all that an interval needs to know of it."""

    influence: Array
    squares: float  # the sum of the squares of the influences
    replicates: int


def _scatter(influence: Array) -> Scatter:
    return Scatter(influence, float(np.square(influence).sum()), influence.size)


def sides(values: Array, level: float) -> NDArray[np.int8]:
    """Return -1 for each value below a level, 1 for each above, and 0 for one tied or missing."""
    margin = _TIE * abs(level) if math.isfinite(level) else 0.0
    return (values > level + margin).view(np.int8) - (values < level - margin).view(np.int8)


def wilson(share: float, trials: float, z: float = _Z) -> tuple[float, float]:
    """The score interval of a proportion."""
    middle = share + z**2 / (2 * trials)
    half = z * math.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    scale = 1 + z**2 / trials
    low, high = (middle - half) / scale, (middle + half) / scale
    return 0.0 if share == 0 else min(low, share), 1.0 if share == 1 else max(high, share)


def _exact(share: float, trials: float, tail: float) -> tuple[float, float]:
    """Clopper and Pearson's bounds, each of which is passed with a chance of at most `tail`."""

    def least(events: float) -> float:
        return float(betaincinv(events, trials - events + 1.0, tail)) if events > 1e-9 else 0.0

    return min(least(share * trials), share), max(1.0 - least((1.0 - share) * trials), share)


def share_interval(share: float, trials: float) -> tuple[float, float]:
    """Wilson's interval, widened where events, or their absences, are few."""
    low, high = wilson(share, trials)
    if not 0.0 < share < 1.0 or min(share, 1.0 - share) * trials > _MANY_EVENTS:
        return low, high
    least, most = _exact(share, trials, _WORST_TAIL_OF_FEW if trials < _FEW_TRIALS else _WORST_TAIL)
    return min(low, least), max(high, most)


@cache
def widening(count: int) -> float:
    """How much wider `count` normal intervals must be to hold all at once (Bonferroni)."""
    return float(ndtri(1.0 - _TAIL / count)) / _Z


@cache
def student_t(count: int) -> float:
    """The standard errors on each side of the mean of `count` values that make its interval."""
    return float(stdtrit(count - 1, 1.0 - _TAIL))


def _student(value: float, scatter: Scatter, extra_squares: float = 0.0) -> Measure:
    count = scatter.replicates
    if count < 2:
        return Measure(value, math.nan, math.nan, scatter.influence)
    half = student_t(count) * math.sqrt((scatter.squares + extra_squares) / (count * (count - 1)))
    return Measure(value, value - half, value + half, scatter.influence)


def _bounded(value: float, scatter: Scatter) -> Measure:
    """The interval of a proportion, for as many independent trials as would give the same variance.

    The variance of a rare event is mostly unseen, so each end allows for a replicate at its extreme.
    """
    count = scatter.replicates
    if value < _CERTAIN or value > 1.0 - _CERTAIN:
        value = 0.0 if value < 0.5 else 1.0

    def ends(extreme: float) -> tuple[float, float]:
        variance = max(scatter.squares + (extreme - value) ** 2, 1e-300) / count
        return share_interval(value, count * max(value * (1.0 - value) / variance, 1.0))

    return Measure(value, ends(0.0)[0], ends(1.0)[1], scatter.influence, is_share=True)


def _of_those_known(statistic: Callable[[Array], Measure], values: Array) -> Measure:
    """Pass over a few missing values. If they are many, the rest cannot stand for them all."""
    known, influence = ~np.isnan(values), np.zeros(values.size)
    if known.mean() < LEAST_KNOWN:
        return Measure(math.nan, math.nan, math.nan, influence)
    measure = statistic(values[known])
    influence[known] = measure.influence / known.mean()
    return measure._replace(influence=influence)


def mean(values: Array) -> Measure:
    if np.isnan(values).any():
        return _of_those_known(mean, values)
    value = float(values.mean())
    return _student(value, _scatter(values - value))


def waiting_time(values: Array) -> Measure:
    """A mean of years before an event, whose lower end allows for an early one that is rare."""
    measure = mean(values)
    low = _student(measure.value, _scatter(measure.influence), measure.value**2).low
    return measure._replace(low=low, wary=True)


def rate(values: Array) -> Measure:
    """The mean of values from 0 to 1, with an interval that holds even if events are few."""
    if np.isnan(values).any():
        return _of_those_known(rate, values)
    value = float(values.mean())
    return _bounded(value, _scatter(values - value))


def median(values: Array) -> Measure:
    """The median of the values that are not missing, between two order statistics."""
    known = np.sort(values[~np.isnan(values)])
    count = known.size
    if count == 0:
        return Measure(math.nan, math.nan, math.nan, np.zeros(values.size))
    value = float(known[(count - 1) // 2] + known[count // 2]) / 2
    outer = max(round((count - 1 - _Z * math.sqrt(count)) / 2), 0)
    low, high = float(known[outer]), float(known[-1 - outer])
    spread = (high - low) / (2 * _Z) * values.size / math.sqrt(count)
    low, high = (low, high) if count > 1 else (math.nan, math.nan)
    return Measure(value, low, high, spread * sides(values, value).astype(np.float64))


def largest(values: Array) -> Measure:
    """The largest that was seen. It has no interval, and can only grow with more replicates."""
    value = float(values.max())
    return Measure(value, value, value, np.zeros(values.size), is_largest=True)


def quantile(values: Array, share: float) -> Measure:
    """Between two order statistics. An end that the replicates are too few to place is missing."""
    known, count = np.sort(values), values.size
    value = float(np.quantile(known, share))
    chances = bdtr(np.arange(count + 1), count, share)  # of at most so many below the true quantile
    first, last = (int(np.searchsorted(chances, tail)) for tail in (_TAIL, 1.0 - _TAIL))
    low, high = float(known[max(first - 1, 0)]), float(known[min(last, count - 1)])
    spread = (high - low) / (2 * _Z) * math.sqrt(count / (share * (1.0 - share)))
    above = 0.5 + 0.5 * sides(values, value).astype(np.float64)
    ends = low if first > 0 else math.nan, high if last < count else math.nan
    return Measure(value, *ends, spread * (above - above.mean()))


def worst_year(flags: Array) -> Measure:
    """The largest yearly share of flags that are by (replicate, year).

    Picking the worst year flatters the lower bound. So that is the exact one which holds for all
    years at once (Bonferroni), however they are correlated.
    """
    count, yearly = len(flags), flags.sum(axis=0, dtype=np.int64) / len(flags)
    worst = rate(flags[:, np.argmax(yearly)].astype(float))
    low, _ = _exact(worst.value, count, _TAIL / yearly.size)
    inflation = float(np.mean(worst.value - yearly[yearly >= low]))
    return worst._replace(low=low, inflation=inflation, wary=yearly.size > 1)


def _years_above(yearly: Sequence[float], share: float) -> float:
    """Count the years before the first that is at or below a share, which may be all of them."""
    for years, value in enumerate(yearly):
        if value <= share + _CERTAIN:
            return float(years)
    return float(len(yearly))


def _rebuilding_time(yearly: Sequence[float], scatter: Scatter) -> Measure:
    """The interval runs from the first year that may be rebuilt to the first that surely is.

    Each year has the score test of a share, with a correction for continuity. A weighted mean of
    scenarios' flags varies no more than one flag would, so the test is safe for that too. If no year
    is sure, the high end is the length of the period.
    """
    count, risk = scatter.replicates, _REBUILT_RISK
    margin = _Z * math.sqrt(risk * (1.0 - risk) / count) + 0.5 / count
    value, low, high = [
        _years_above(yearly, share) for share in (risk, risk + margin, risk - margin)
    ]
    if value == len(yearly):
        value, high = math.nan, math.nan
    return Measure(value, low, high, scatter.influence, yearly=yearly)


def rebuilding_time(flags: Array) -> Measure:
    """The years before the first in which at most 5% of the flags (replicate, year) are raised."""
    yearly = flags.sum(axis=0, dtype=np.int64) / len(flags)
    return _rebuilding_time(yearly.tolist(), Scatter(np.zeros(len(flags)), 0.0, len(flags)))


def paired_difference(first: Measure, second: Measure, scatter: Scatter) -> Measure:
    """One measure less another. Shares get one more discordant pair, lest a handful look decisive."""
    if first.yearly:  # a whole number of years has no influence to pair, so the ends are used
        low, high = first.low - second.high, first.high - second.low
        if first.is_beyond or second.is_beyond:
            low, high = math.nan, math.nan
        return Measure(first.value - second.value, low, high, scatter.influence)
    extra_squares = 1.0 if first.is_share and second.is_share else 0.0
    gap = _student(first.value - second.value, scatter, extra_squares)
    return gap._replace(low=gap.low - first.inflation, high=gap.high + second.inflation)


def difference(first: Measure, second: Measure) -> Measure:
    """One measure less another, paired by replicate."""
    return paired_difference(first, second, _scatter(first.influence - second.influence))


def weighted_mean(measures: Sequence[Measure], weights: Array, scatter: Scatter) -> Measure:
    """Combine the measures of several scenarios, given the `scatter` of their weighted sum."""
    if len(measures) == 1:
        return measures[0]
    weighted = list(zip(weights, measures))
    if measures[0].is_largest:
        return max((m for weight, m in weighted if weight > 0.0), key=lambda m: m.value)
    if measures[0].yearly:  # it is 95% of all the scenarios' futures together that must be rebuilt
        years = range(len(measures[0].yearly))
        pooled = [float(sum(weight * m.yearly[year] for weight, m in weighted)) for year in years]
        return _rebuilding_time(pooled, scatter)
    value = float(sum(weight * m.value for weight, m in weighted))
    are_shares = all(m.is_share for m in measures)
    combined = _bounded(value, scatter) if are_shares else _student(value, scatter)
    if not any(m.wary for m in measures):
        return combined
    # Noise averages out over scenarios. An unseen event, or picking each one's worst year, does not.
    low = float(sum(weight * m.low for weight, m in weighted))
    inflation = float(sum(weight * m.inflation for weight, m in weighted))
    return combined._replace(low=min(low, combined.low), inflation=inflation, wary=True)


def expectation(measures: Sequence[Measure], weights: Array) -> Measure:
    """The weighted mean of the measures of several scenarios, which share their random numbers."""
    influence = sum((weight * m.influence for weight, m in zip(weights, measures)), np.zeros(1))
    return weighted_mean(measures, weights, _scatter(influence))


def _furthest(ends: list[float], highest: bool) -> float:
    if any(math.isnan(end) for end in ends):
        return math.nan
    return max(ends) if highest else min(ends)


def extreme(measures: Sequence[Measure], highest: bool) -> Measure:
    """The highest or lowest. Any of the others may truly be so, and the pick flatters its inner end."""
    if highest and (beyond := [m for m in measures if m.is_beyond]):
        return max(beyond, key=lambda m: m.low)
    known = [m for m in measures if not math.isnan(m.value)]
    if len(measures) == 1 or not known:
        return measures[0]
    wider, lows, highs = widening(len(measures)), [m.low for m in known], [m.high for m in known]
    if highest:
        picked = max(known, key=lambda m: m.value)
        lows = [m.value - wider * (m.value - m.low) for m in known]
    else:
        picked = min(known, key=lambda m: m.value)
        highs = [m.value - wider * (m.value - m.high) for m in known]
    low, high = _furthest(lows, highest), _furthest(highs, highest)
    if all(m.is_share for m in measures):
        low, high = max(low, 0.0), min(high, 1.0)
    return picked._replace(low=low, high=high)
