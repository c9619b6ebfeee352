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


def wilson(share: float, trials: float, z: float = _Z) -> tuple[float, float]:
    """The score interval of a proportion."""
    middle = share + z**2 / (2 * trials)
    half = z * math.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    scale = 1 + z**2 / trials
    low, high = (middle - half) / scale, (middle + half) / scale
    return 0.0 if share == 0 else min(low, share), 1.0 if share == 1 else max(high, share)


def _student(value: float, influence: Array, extra: float = 0.0) -> Measure:
    count = influence.size
    if count < 2:
        return Measure(value, math.nan, math.nan, influence)
    error = math.sqrt((np.square(influence).sum() + extra) / (count * (count - 1)))
    half = float(stdtrit(count - 1, 0.975)) * error
    return Measure(value, value - half, value + half, influence)


def _bounded(value: float, influence: Array) -> Measure:
    """Wilson's interval, for as many independent trials as would give the same variance."""
    value, variance = min(value, 1.0), float(np.square(influence).mean())
    trials = float(influence.size)
    if variance > 1e-24:
        trials *= max(value * (1.0 - value) / variance, 1.0)
    return Measure(value, *wilson(value, trials), influence, is_share=True)


def mean(values: Array) -> Measure:
    value = float(values.mean())
    return _student(value, values - value)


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
    return Measure(value, low, high, spread * np.nan_to_num(np.sign(values - value)))


def worst_year(flags: Array) -> Measure:
    """The largest yearly share of flags that are by (replicate, year).

    Picking the worst year flatters the lower bound, so that is widened as Bonferroni would.
    """
    worst = share(flags[:, np.argmax(flags.sum(axis=0, dtype=np.int64))].astype(float))
    low, _ = wilson(worst.value, len(flags), float(ndtri(1.0 - 0.025 / flags.shape[1])))
    return worst._replace(low=low)


def difference(first: Measure, second: Measure) -> Measure:
    """Paired by replicate. Shares get one more discordant pair, lest a handful look decisive."""
    return _student(
        first.value - second.value, first.influence - second.influence, float(first.is_share)
    )


def expectation(measures: Sequence[Measure], weights: Array) -> Measure:
    if len(measures) == 1:
        return measures[0]
    value = float(sum(weight * m.value for weight, m in zip(weights, measures)))
    influence = sum((w * m.influence for w, m in zip(weights, measures)), np.zeros(1))
    return (_bounded if measures[0].is_share else _student)(value, influence)
