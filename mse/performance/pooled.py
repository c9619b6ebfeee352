"""The median of all years of all replicates, which may be too many to hold at once."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.performance.intervals import Measure, mean, sides

Blocks = Callable[[], Iterable[Array]]  # each call gives the same arrays by (replicate, year)
# Over the root of the replicates that are sampled: six standard errors of a share, at the least.
_MARGIN, _MOST_SAMPLED = 3.0, 4000


class _Middle(NamedTuple):
    """The values around the median, in order and without repeats."""

    values: Array
    reached: Integers  # how many of all the values are at most each of them
    below: int  # how many are below the first
    total: int

    def ties(self, value: float) -> int:
        """How many of these values are tied with this one."""
        return int(np.diff(self.reached, prepend=self.below)[sides(self.values, value) == 0].sum())

    def quantile(self, share: float) -> float:
        """As NumPy's, or NaN if it lies outside these values."""
        place = min(max(share, 0.0), 1.0) * (self.total - 1)
        ranks = math.floor(place), math.ceil(place)
        if not (self.values.size and self.below <= ranks[0] and ranks[1] < self.reached[-1]):
            return math.nan
        low, high = self.values[np.searchsorted(self.reached, ranks, side="right")]
        return float(low + (high - low) * (place - ranks[0]))


def _bracket(block: Array) -> tuple[float, float]:
    """Two values that the median and its interval will almost surely lie between."""
    sample = block[:_MOST_SAMPLED]
    if (margin := _MARGIN / math.sqrt(len(sample))) >= 0.5:
        return -math.inf, math.inf
    low, high = np.quantile(sample[~np.isnan(sample)], [0.5 - margin, 0.5 + margin])
    return float(low), float(high)


def _middle(blocks: Blocks, whole: bool) -> _Middle:
    """The first block shows where to look, unless the `whole` range is asked for."""
    low, high, below, total, parts = -math.inf, math.inf, 0, 0, list[tuple[Array, Integers]]()
    for block in blocks():
        known = block.size - int(np.count_nonzero(np.isnan(block)))
        if known and not (whole or parts):
            low, high = _bracket(block)
        is_above = block >= low
        below, total = below + known - int(np.count_nonzero(is_above)), total + known
        parts.append(np.unique(block[is_above & (block <= high)], return_counts=True))
    values, places = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
    counts = np.bincount(places, np.concatenate([part[1] for part in parts]), values.size)
    return _Middle(values, below + counts.astype(np.int64).cumsum(), below, total)


def _share_below(block: Array, value: float) -> Array:
    """By replicate. A year at the value counts half."""
    known = block.shape[1] - np.count_nonzero(np.isnan(block[0]))
    above_less_below = np.einsum("ij->i", sides(block, value), dtype=np.int64)
    return (known - above_less_below) / (2.0 * max(known, 1))


def _mean_share_below(blocks: Blocks, value: float) -> Measure:
    return mean(np.concatenate([_share_below(block, value) for block in blocks()]))


def _reach_of_side(blocks: Blocks, value: float, side: int) -> float:
    """Return half the interval of the share of years strictly below (-1) or above (1) a value."""

    def shares(block: Array) -> Array:
        known = np.count_nonzero(~np.isnan(block[0]))
        return np.count_nonzero(sides(block, value) == side, axis=1) / max(known, 1)

    share = mean(np.concatenate([shares(block) for block in blocks()]))
    return share.high - share.value


def _influenced(value: float, low: float, high: float, share: Measure) -> Measure:
    """Scale the influence so that an even interval, which weighted means rebuild from it, is as wide.

    Ties cut one arm short. Where it is under half of the other, the longer arm alone is used.
    """
    reach, (shorter, longer) = share.high - share.value, sorted([value - low, high - value])
    arm = longer if shorter < 0.5 * longer else 0.5 * (shorter + longer)
    slope = arm / reach if reach > 0.0 else 0.0
    return Measure(value, low, high, -slope * share.influence)


def median_of_blocks(blocks: Blocks, whole: bool = False) -> Measure:
    """With Woodruff's interval. A year may be missing, in all replicates alike.

    A replicate's years are not independent. So the interval is found for the mean of the replicates'
    shares of years below the median, and then turned back into values. Where many years are tied at
    the median, as under a fixed quota, each end also allows for the share strictly on its own side.
    """
    middle = _middle(blocks, whole)
    value = middle.quantile(0.5)
    share = _mean_share_below(blocks, value)
    reach = share.high - share.value
    if math.isnan(reach) or not middle.total:
        return Measure(value, math.nan, math.nan, np.zeros(share.influence.size))
    down, up = reach, reach
    if middle.ties(value) > middle.total / share.influence.size:  # more than one replicate's years
        down, up = (max(reach, _reach_of_side(blocks, value, side)) for side in (-1, 1))
    low, high = middle.quantile(0.5 - down), middle.quantile(0.5 + up)
    if math.isnan(value + low + high) and not whole:
        return median_of_blocks(blocks, whole=True)
    return _influenced(value, low, high, share)


def known_median(blocks: Blocks, value: float, low: float, high: float) -> Measure:
    """As `median_of_blocks`, in one quick pass, when the median and its interval are known."""
    return _influenced(value, low, high, _mean_share_below(blocks, value))


def pooled_median(values: Array) -> Measure:
    """`values` are by (replicate, year)."""
    return median_of_blocks(lambda: [values])
