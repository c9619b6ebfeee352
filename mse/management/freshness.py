"""Notice when the series that a procedure follows have stopped, so that it has nothing new to go on.

A series has stopped if it has no value within its usual gap, or within the interval of advice if
that is longer. So a survey that is run every third year has not stopped in the two years between.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.data import Data
from mse.core.indicators import latest_steps

_GAPS_JUDGED = 4  # the latest ones, which show a series' rhythm
_COASTING_YEARS = 2  # for which a fitted model can go on from the catches alone


class Followed(NamedTuple):
    """A series, up to the last year for which it could have arrived."""

    name: str
    values: Array  # (replicate, year, ...)
    every: int = 1
    counts_zero: bool = True  # or else it is read in logarithms
    coasts: bool = False  # whether new catches carry its reader through a short gap

    def seen(self, rows: Integers | slice, years: slice) -> Flags:
        """Return by (replicate, year) whether it has a value."""
        values = self.values[rows, years]
        known = values >= 0.0 if self.counts_zero else values > 0.0
        return np.asarray(known.any(axis=tuple(range(2, known.ndim))))


def followed_index(data: Data, name: str, *, counts_zero: bool, coasts: bool = False) -> Followed:
    return Followed(name, data.arrived(name), data.indices[name].every, counts_zero, coasts)


def followed_sample(data: Data, name: str) -> Followed:
    sample = data.lengths[name]
    return Followed(name, sample.counts[:, :, 0], sample.every)


def _usual_gap(steps: Integers, is_seen: Flags) -> Integers:
    """Return the second longest of the latest gaps, since one long break is no rhythm."""
    gaps = np.sort(np.where(is_seen[:, :-1], np.diff(steps, axis=1), 0), axis=1)
    return np.where(gaps[:, -2] > 0, gaps[:, -2], gaps[:, -1])


def _still_stopped(series: Followed, rows: Integers, catch: Array, interval: int) -> Integers:
    """Return those of the replicates `rows` in which the series has stopped."""
    least, coasting = max(series.every, interval), _COASTING_YEARS if series.coasts else 0
    if not (rows := rows[~series.seen(rows, slice(-least - coasting, None)).any(axis=1)]).size:
        return rows
    seen = series.seen(rows, slice(None))
    steps = latest_steps(seen, _GAPS_JUDGED + 1)
    is_seen = np.take_along_axis(np.pad(seen, ((0, 0), (0, 1))), steps.clip(-1), axis=1)
    since = np.arange(seen.shape[1]) > steps[:, -1:]
    if series.coasts:
        # A closure gives no catch rate, and a fit must be able to see the stock recover through it.
        since[:, : catch.shape[1]] &= catch[rows, : seen.shape[1]] != 0.0
    allowed = np.maximum(least, _usual_gap(steps, is_seen)) + coasting
    return rows[~is_seen[:, -1] | (since.sum(axis=1) >= allowed)]


def stopped(
    groups: Sequence[Sequence[Followed]], data: Data, interval: int
) -> Iterator[tuple[Sequence[Followed], Integers]]:
    """Yield each group of series that have all stopped, with the replicates in which they have."""
    for group in groups:
        rows = np.arange(data.replicates)
        for series in group:
            rows = _still_stopped(series, rows, data.catch, interval) if rows.size else rows
        if group and rows.size:
            yield group, rows
