"""From fish at age to fish in length bins, and what a minimum size does to a gear."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import CAUGHT, KEPT, GearAtLength
from fishery_math.numerics.arithmetic import ratio
from fishery_math.numerics.compiled import kernel, row


class SizeLimit(NamedTuple):
    length: float  # shorter fish are released
    mortality: float  # the share of those that dies


def _bounds(length: Array) -> Array:
    """The bounds of the length classes, each of which reaches halfway to its neighbours."""
    middle = 0.5 * (length[..., 1:] + length[..., :-1])
    first, last = 2.0 * length[..., :1] - middle[..., :1], 2.0 * length[..., -1:] - middle[..., -1:]
    return np.concatenate([np.maximum(first, 0.0), middle, last], axis=-1)


@kernel
def _shorter_than(amounts: Array, bounds: Array, edges: Array) -> Array:
    """The amount below each edge, by (row, edge), from `amounts` (row, class).

    Within a class the density is a straight line, which slopes as its neighbours do.
    """
    rows, classes = amounts.shape
    out = np.empty((rows, edges.size))
    for i in range(rows):
        number, passed = 0, 0.0  # the class that holds the edge, and the amount in those below it
        for j in range(edges.size):
            while number < classes and bounds[i, number + 1] < edges[j]:
                passed += amounts[i, number]
                number += 1
            out[i, j] = passed
            if number < classes and edges[j] > bounds[i, number] and amounts[i, number] > 0.0:
                amount, lower, upper = amounts[i, number], bounds[i, number], bounds[i, number + 1]
                above, below = (
                    amounts[i, min(number + 1, classes - 1)],
                    amounts[i, max(number - 1, 0)],
                )
                rise = min(max(0.5 * (above - below), -2.0 * amount), 2.0 * amount)
                part = (edges[j] - lower) / (upper - lower)
                out[i, j] += part * (amount + 0.5 * rise * (part - 1.0))
    return out


def _binned(amounts: Array, length: Array, edges: Array) -> Array:
    """Share out the last axis, which is the length class, among the bins between the `edges`."""
    shape = np.broadcast_shapes(amounts.shape, length.shape)
    classes = shape[-1]

    def as_rows(values: Array, size: int) -> Array:
        return np.array(np.broadcast_to(values, (*shape[:-1], size)).reshape(-1, size), order="C")

    below = _shorter_than(as_rows(amounts, classes), as_rows(_bounds(length), classes + 1), edges)
    return np.diff(below).reshape(*shape[:-1], -1)


def undersized(length: Array, limit: SizeLimit) -> Array:
    """The share of each length class that is shorter than the limit."""
    bounds = _bounds(length)
    lower, width = bounds[..., :-1], np.diff(bounds)
    is_below = np.where(lower < limit.length, 1.0, 0.0)
    return ratio(limit.length - lower, width, is_below).clip(0.0, 1.0)


class Sizing(NamedTuple):
    """What each fleet's gear does to fish of each length. Keys are by (replicate or 1, fleet, season,
    cell, bin), and `edges` run from 0 to infinity."""

    gears: list[list[GearAtLength]]  # by fleet and morph, as if there were no limit
    seasons: int
    limit: SizeLimit | None = None

    def _joined(self, parts: list[list[Array]]) -> Array:
        """One key, from those of each fleet and morph."""
        rows = max(len(part) for by_morph in parts for part in by_morph)
        ages, bins = parts[0][0].shape[2:]
        whole = np.empty((rows, len(parts), self.seasons, len(parts[0]), ages, bins))
        for fleet, by_morph in enumerate(parts):
            for morph, part in enumerate(by_morph):
                whole[:, fleet, :, morph] = part
        return whole.reshape(*whole.shape[:3], -1, bins)

    def _taken(self, gear: GearAtLength, fate: int, edges: Array) -> Array:
        (sizes, selectivity, retention, mortality), limit = gear, self.limit
        assert sizes.length is not None
        met = sizes.chance * selectivity
        dead = retention + (1.0 - retention) * mortality
        taken = met if fate == CAUGHT else met * (retention if fate == KEPT else dead)
        binned = _binned(taken, sizes.length, edges)
        if limit is not None:
            released = _binned(met * retention, sizes.length, np.minimum(edges, limit.length))
            binned = binned - released * (1.0 if fate == KEPT else 1.0 - limit.mortality)
        binned = np.maximum(binned, 0.0)
        return ratio(binned, binned.sum(axis=-1, keepdims=True), 0.0)

    def of_gears(self, fate: int, edges: Array) -> Array:
        """The shares in each bin of a cell's fish that have this fate."""
        keys = [[self._taken(gear, fate, edges) for gear in fleet] for fleet in self.gears]
        return self._joined(keys)

    def of_survey(self, selectivity: Callable[[Array], Array], edges: Array) -> Array:
        """What a survey's own gear finds in each bin, for one fish. The key has one fleet."""
        parts = []
        for chance, _, length in (gear.sizes for gear in self.gears[0]):
            assert length is not None
            parts.append(np.maximum(_binned(chance * selectivity(length), length, edges), 0.0))
        return self._joined([parts])


@kernel
def at_length(rates: Array, fish: Array, gear: Array, key: Array) -> Array:
    """By (replicate, bin), the sum of rates x fish x gear x key.

    `rates` are by (replicate, fleet, season, area), `fish` by (replicate, season, area, cell), and
    `gear` as the `key` without its bins.
    """
    count, seasons, areas, cells = fish.shape
    out = np.zeros((count, key.shape[4]))
    for i in range(count):
        rate, selected, shares, total = row(rates, i), row(gear, i), row(key, i), out[i]
        for fleet in range(rates.shape[1]):
            for season in range(seasons):
                for cell in range(cells):
                    sampled = 0.0
                    for area in range(areas):
                        sampled += rate[fleet, season, area] * fish[i, season, area, cell]
                    sampled *= selected[fleet, season, cell]
                    if sampled > 0.0:
                        for column in range(total.size):
                            total[column] += sampled * shares[fleet, season, cell, column]
    return out
