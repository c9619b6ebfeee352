"""Statistics over replicates, with their 95% Monte Carlo intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from operating_models.compiled import Array

_Z = float(ndtri(0.975))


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


def wilson(share: float, trials: float, z: float = _Z) -> tuple[float, float]:
    """The score interval of a proportion."""
    middle = share + z**2 / (2 * trials)
    half = z * math.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    scale = 1 + z**2 / trials
    low, high = (middle - half) / scale, (middle + half) / scale
    return 0.0 if share == 0 else min(low, share), 1.0 if share == 1 else max(high, share)


def _bonferroni(count: int) -> float:
    """The normal quantile at which `count` intervals all hold at once."""
    return float(ndtri(1.0 - 0.025 / count))


def _student(value: float, influence: Array, extra: float = 0.0) -> Measure:
    count = influence.size
    if count < 2:
        return Measure(value, math.nan, math.nan, influence)
    error = math.sqrt((np.square(influence).sum() + extra) / (count * (count - 1)))
    half = float(stdtrit(count - 1, 0.975)) * error
    return Measure(value, value - half, value + half, influence)


def _bounded(value: float, influence: Array) -> Measure:
    """Wilson's interval, for as many independent trials as would give the same variance.

    The variance of a rare event is mostly unseen, so each end allows for a replicate at its extreme.
    """
    value, squares, count = min(value, 1.0), float(np.square(influence).sum()), influence.size

    def ends(extreme: float) -> tuple[float, float]:
        variance = max(squares + (extreme - value) ** 2, 1e-300) / count
        return wilson(value, count * max(value * (1.0 - value) / variance, 1.0))

    return Measure(value, ends(0.0)[0], ends(1.0)[1], influence, is_share=True)


def mean(values: Array) -> Measure:
    value = float(values.mean())
    return _student(value, values - value)


def waiting_time(values: Array) -> Measure:
    """A mean of years before an event, whose lower end allows for an early one that is rare."""
    measure = mean(values)
    return measure._replace(low=_student(measure.value, measure.influence, measure.value**2).low)


def share(values: Array) -> Measure:
    """The mean of values from 0 to 1."""
    value = float(values.mean())
    return _bounded(value, values - value)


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
    return Measure(value, low, high, spread * np.nan_to_num(np.sign(values - value)))


def worst_year(flags: Array) -> Measure:
    """The largest yearly share of flags that are by (replicate, year).

    Picking the worst year flatters the lower bound, so that is widened as Bonferroni would.
    """
    yearly = flags.sum(axis=0, dtype=np.int64) / len(flags)
    worst = share(flags[:, np.argmax(yearly)].astype(float))
    low, _ = wilson(worst.value, len(flags), _bonferroni(yearly.size))
    return worst._replace(low=low, inflation=float(np.mean(worst.value - yearly[yearly >= low])))


def difference(first: Measure, second: Measure) -> Measure:
    """Paired by replicate. Shares get one more discordant pair, lest a handful look decisive."""
    extra = float(first.is_share and second.is_share)
    gap = _student(first.value - second.value, first.influence - second.influence, extra)
    return gap._replace(low=gap.low - first.inflation, high=gap.high + second.inflation)


def expectation(measures: Sequence[Measure], weights: Array) -> Measure:
    if len(measures) == 1:
        return measures[0]
    value, low, inflation = (
        float(sum(weight * getattr(m, part) for weight, m in zip(weights, measures)))
        for part in ("value", "low", "inflation")
    )
    influence = sum((w * m.influence for w, m in zip(weights, measures)), np.zeros(1))
    found = (_bounded if all(m.is_share for m in measures) else _student)(value, influence)
    # Noise averages out over scenarios, but the flattery of picking each one's worst year does not.
    return found._replace(low=min(low, found.low), inflation=inflation) if inflation else found


def extreme(measures: Sequence[Measure], highest: bool) -> Measure:
    """The highest or lowest. Any of the others may truly be so, and the pick flatters its inner end."""
    sign, widening = 1.0 if highest else -1.0, _bonferroni(len(measures)) / _Z
    values, lows, highs = sign * np.transpose([m[:3] for m in measures])
    inner, outer = (lows, highs) if highest else (highs, lows)
    known = ~np.isnan(values)
    if len(measures) == 1 or not known.any():
        return measures[0]
    found, inner = measures[int(np.nanargmax(values))], values - widening * (values - inner)
    low, high = sorted(sign * float(ends[known].max()) for ends in (inner, outer))
    if all(m.is_share for m in measures):
        low, high = max(low, 0.0), min(high, 1.0)
    return found._replace(low=low, high=high)
