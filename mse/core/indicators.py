"""What data-limited methods read from a series or from samples of lengths. All are by replicate."""

from collections.abc import Iterator

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from mse.core.data import Lengths
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey

POOLED_YEARS = 5  # for a length at first capture
_FAR_ABOVE, _FAR_BELOW = 1.3, 0.15  # times l_inf, for the mean length and the longest
_FEW_FISH = 30
_NOTABLE, _TOO_MANY = 0.01, 0.25  # of the fish, in a last class that has no upper bound


@kernel
def last_seen(values: Array) -> Integers:
    """Return the position of the last value above 0, or -1."""
    last = np.full(len(values), -1)
    for i in range(len(values)):
        for t in range(values.shape[1] - 1, -1, -1):
            if values[i, t] > 0.0:
                last[i] = t
                break
    return last


@kernel
def window_mean(values: Array, last: Integers, count: int) -> Array:
    """Average the `count` years up to the position `last`, skipping any that are missing."""
    means = np.empty(len(values))
    for i in range(len(values)):
        total, known = 0.0, 0.0
        for t in range(max(last[i] - count + 1, 0), min(last[i] + 1, values.shape[1])):
            if values[i, t] >= 0.0:
                total, known = total + values[i, t], known + 1.0
        means[i] = total / known
    return means


def last_known(values: Array) -> Integers:
    """Return the position of the last value that is not missing, which may be a 0, or -1."""
    return last_seen(values + 1.0)


def latest_steps(seen: Flags, count: int) -> Integers:
    """Return by replicate the positions of the last `count` years that were `seen`.

    If there are fewer, some positions are of years that were not seen, or are below 0.
    """
    seen = np.pad(seen, ((0, 0), (count, 0)))
    return np.argsort(seen, axis=1, kind="stable")[:, -count:] - count


def last_sampled(sample: Lengths) -> Integers:
    return last_known(sample.counts[:, :, 0])


def pooled(sample: Lengths, last: Integers, count: int) -> Array:
    """Add up the fish in each class, over the `count` years up to the position `last`."""
    total = np.zeros((len(last), sample.lower.size))
    for back in range(min(count, sample.counts.shape[1])):
        fish = sample.counts[np.arange(len(last)), np.maximum(last - back, 0)]
        total += np.where((last >= back)[:, None] & (fish > 0.0), fish, 0.0)
    return total


def first_legal(sample: Lengths, minimum_size: float | None) -> int:
    """Return the first class that has no undersized fish.

    Only from there up are the samples from before and after a minimum size alike.
    """
    return int((sample.lower[:-1] < (minimum_size or 0.0) * (1.0 - 1e-12)).sum())


def first_capture(
    sample: Lengths, lengths: Array, share: float, minimum_size: float | None
) -> Array:
    """Return the length at first capture, from among the `lengths` of the classes.

    That is the first legal class to reach this share of the modal number, in the latest years
    together. It is NaN if there is no sample.
    """
    fish = pooled(sample, last := last_sampled(sample), POOLED_YEARS)
    first = (fish >= share * fish.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.where(
        last >= 0, lengths[np.maximum(first, first_legal(sample, minimum_size))], np.nan
    )


def mean_length(counts: Array, lengths: Array, least: Array) -> Array:
    """Average the fish that are at `least` so long. `counts` are by (replicate, ..., class)."""
    fish = counts * (lengths >= least.reshape(-1, *[1] * (counts.ndim - 1)) * (1.0 - 1e-12))
    number = fish.sum(axis=-1)
    return (fish * lengths).sum(axis=-1) / np.where(number > 0.0, number, np.nan)


def check_unit(sample: Lengths, l_inf: float) -> None:
    """Refuse lengths that cannot be in the unit of `l_inf`."""
    fish = np.nansum(sample.counts[0], axis=0)
    if fish.any():
        mean, longest = fish @ sample.middle / fish.sum(), sample.middle[fish > 0.0][-1]
        if mean > _FAR_ABOVE * l_inf or longest < _FAR_BELOW * l_inf:
            problem = f"is {l_inf:g}, but the fish average {mean:.3g} and reach {longest:.3g}."
            raise BadKey("l_inf", f"{problem} Give it in the unit of the lengths.")


def check_plus_group(sample: Lengths) -> None:
    """Refuse a latest sample that has too many fish in an open class to give their mean length."""
    fish = pooled(sample, last_sampled(sample)[:1], 1)[0]
    if sample.plus_group and fish[-1] > _TOO_MANY * fish.sum():
        share = fish[-1] / fish.sum()
        problem = f"{share:.0%} of the latest fish are in the class {sample.lower[-1]:g}+,"
        raise BadKey("", f"{problem} so their mean length is not known. Split it into classes.")


def diagnose_sample(
    sample: Lengths, minimum_size: float | None, by_mean: bool = True
) -> Iterator[Diagnostic]:
    """Say why the first replicate's latest sample may mislead a method.

    `by_mean` says whether the method goes by the mean length.
    """
    fish = pooled(sample, last_sampled(sample)[:1], 1)[0]
    if not (count := fish.sum()) > 0.0:
        return
    if count < _FEW_FISH and (fish == fish.round()).all():
        yield warning(
            "few_fish_measured",
            f"The latest sample has only {count:g} fish, so it says little about the stock.",
        )
    if by_mean and sample.plus_group and fish[-1] > _NOTABLE * count:
        yield warning(
            "many_in_last_class",
            f"{fish[-1] / count:.0%} of the latest fish are in the class {sample.lower[-1]:g}+. It is "
            "taken to be as wide as the one before. Split it, if its fish may be much longer.",
        )
    if minimum_size and minimum_size > sample.lower[-1]:
        yield warning(
            "minimum_size_above_classes",
            f"The minimum_size is above the last class, {sample.lower[-1]:g}. Check its unit.",
        )
