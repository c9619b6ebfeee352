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
    """Of each class, which reaches halfway to its neighbours."""
    middle = 0.5 * (length[..., 1:] + length[..., :-1])
    first, last = 2.0 * length[..., :1] - middle[..., :1], 2.0 * length[..., -1:] - middle[..., -1:]
    return np.concatenate([np.maximum(first, 0.0), middle, last], axis=-1)


@kernel
def _shorter_than(amounts: Array, bounds: Array, edges: Array) -> Array:
    """By (row, edge), from `amounts` (row, class). Within a class the density is a straight line, which
    slopes as its neighbours do."""
    rows, classes = amounts.shape
    out = np.empty((rows, edges.size))
    for i in range(rows):
        own, passed = 0, 0.0
        for j in range(edges.size):
            while own < classes and bounds[i, own + 1] < edges[j]:
                passed += amounts[i, own]
                own += 1
            out[i, j] = passed
            if own < classes and edges[j] > bounds[i, own] and amounts[i, own] > 0.0:
                part = (edges[j] - bounds[i, own]) / (bounds[i, own + 1] - bounds[i, own])
                rise = 0.5 * (amounts[i, min(own + 1, classes - 1)] - amounts[i, max(own - 1, 0)])
                rise = min(max(rise, -2.0 * amounts[i, own]), 2.0 * amounts[i, own])
                out[i, j] += part * (amounts[i, own] + 0.5 * rise * (part - 1.0))
    return out


def _binned(amounts: Array, length: Array, edges: Array) -> Array:
    """With bins between the `edges` in place of the last axis, which is the class."""
    shape = np.broadcast_shapes(amounts.shape, length.shape)
    flat = (
        np.array(np.broadcast_to(x, (*shape[:-1], size)).reshape(-1, size), order="C")
        for x, size in ((amounts, shape[-1]), (_bounds(length), shape[-1] + 1))
    )
    return np.diff(_shorter_than(next(flat), next(flat), edges)).reshape(*shape[:-1], -1)


def undersized(length: Array, limit: SizeLimit) -> Array:
    """The share of each length class that is shorter than the limit."""
    bounds = _bounds(length)
    lower, width = bounds[..., :-1], np.diff(bounds)
    is_below = np.where(lower < limit.length, 1.0, 0.0)
    return ratio(limit.length - lower, width, is_below).clip(0.0, 1.0)


def limited(netting: GearAtLength, limit: SizeLimit) -> GearAtLength:
    """Undersized fish are released. Those that live are no part of the catch."""
    assert netting.sizes.length is not None
    bounds = _bounds(netting.sizes.length)
    lower, width = bounds[..., :-1], np.diff(bounds)
    undersized = ratio(limit.length - lower, width, np.where(lower < limit.length, 1.0, 0.0)).clip(
        0.0, 1.0
    )
    released, usual = undersized * netting.retention, 1.0 - netting.retention
    lost, kept = released * limit.mortality, netting.retention - released
    caught = kept + usual + lost
    return GearAtLength(
        netting.sizes,
        netting.selectivity * caught,
        ratio(kept, caught, 1.0),
        ratio(usual * netting.mortality + lost, usual + lost, 1.0),
    )


class Sizing(NamedTuple):
    """What each fleet's gear does to fish of each length. Keys are by (replicate or 1, fleet, season,
    cell, bin), and `edges` run from 0 to infinity."""

    nettings: list[list[GearAtLength]]  # by fleet and morph, as if there were no limit
    seasons: int
    limit: SizeLimit | None = None

    def _joined(self, parts: list[list[Array]]) -> Array:
        rows, (ages, bins) = max(len(p) for own in parts for p in own), parts[0][0].shape[2:]
        whole = np.empty((rows, len(parts), self.seasons, len(parts[0]), ages, bins))
        for fleet, own in enumerate(parts):
            for morph, part in enumerate(own):
                whole[:, fleet, :, morph] = part
        return whole.reshape(*whole.shape[:3], -1, bins)

    def _taken(self, netting: GearAtLength, fate: int, edges: Array) -> Array:
        (sizes, selectivity, retention, mortality), limit = netting, self.limit
        assert sizes.length is not None
        met = sizes.chance * selectivity
        dead = retention + (1.0 - retention) * mortality
        taken = met if fate == CAUGHT else met * (retention if fate == KEPT else dead)
        found = _binned(taken, sizes.length, edges)
        if limit is not None:
            released = _binned(met * retention, sizes.length, np.minimum(edges, limit.length))
            found = found - released * (1.0 if fate == KEPT else 1.0 - limit.mortality)
        found = np.maximum(found, 0.0)
        return ratio(found, found.sum(axis=-1, keepdims=True), 0.0)

    def of_gears(self, fate: int, edges: Array) -> Array:
        """The shares in each bin of a cell's fish that have this fate."""
        return self._joined([[self._taken(n, fate, edges) for n in own] for own in self.nettings])

    def of_survey(self, selectivity: Callable[[Array], Array], edges: Array) -> Array:
        """What a gear of its own finds in each bin, for one fish. It has one fleet."""
        parts = []
        for chance, _, length in (netting.sizes for netting in self.nettings[0]):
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
        own_rates, own_gear, own_key, total = row(rates, i), row(gear, i), row(key, i), out[i]
        for fleet in range(rates.shape[1]):
            for season in range(seasons):
                for cell in range(cells):
                    found = 0.0
                    for area in range(areas):
                        found += own_rates[fleet, season, area] * fish[i, season, area, cell]
                    found *= own_gear[fleet, season, cell]
                    if found > 0.0:
                        for column in range(total.size):
                            total[column] += found * own_key[fleet, season, cell, column]
    return out
