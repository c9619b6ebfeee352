"""The fewest fleets that fish as a year's own do, which makes the search for their F short."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers


class PooledFleets(NamedTuple):
    """Surveys are left out. Fleets that keep their proportions of F are one fleet in each area, and
    any bycatch fleets follow those."""

    pattern: Array  # these three as in `Fleets`
    share: Array
    fixed_f: Array
    kept_apart: Integers  # the year's fleets that are here as themselves, after any pooled ones
    # By each fleet that is pooled, its rate (replicate, area, season, 1) for a pooled F of 1.
    rates: dict[int, Array]
    position: Integers  # by each of the year's fleets, the one here that stands for it
    part: Array  # its part of that one's F, by (replicate, fleet) or by fleet

    def pool(self, table: Array) -> Array:
        """From the year's fleets to these, for a table by (replicate, fleet, season, cell)."""
        pooled = len(self.pattern) - self.kept_apart.size
        rows = max([len(table), *map(len, self.rates.values())])
        result = np.zeros((rows, len(self.pattern), *table.shape[2:]))
        for fleet, rates in self.rates.items():
            result[:, :pooled] += rates * table[:, fleet, None]
        result[:, pooled:] = table[:, self.kept_apart]
        return result

    def of_each_fleet(self, f: Array) -> Array:
        """From these fleets' F to that of the year's own, by (replicate, fleet)."""
        return f.take(self.position, axis=1) * self.part


def pooled_by_catch(pattern: Array, share: Array, fixed_f: Array) -> PooledFleets:
    """Fleets that have shares of the catch each need their own F, so only the idle are left out."""
    is_working = share.any(axis=0) | np.isfinite(fixed_f)
    working = np.flatnonzero(is_working) if is_working.any() else np.zeros(1, dtype=np.int64)
    position = np.searchsorted(working, np.arange(len(pattern))).clip(max=working.size - 1)
    shares = share.take(working, axis=1)
    return PooledFleets(
        pattern[working], shares, fixed_f[working], working, {}, position, is_working.astype(float)
    )


def pooled_by_effort(pattern: Array, share: Array, fixed_f: Array) -> PooledFleets:
    """Fleets that have shares of F act as one gear in each area."""
    (_, seasons, areas), is_bycatch = pattern.shape, np.isfinite(fixed_f)
    bycatch = np.flatnonzero(is_bycatch)
    size, homes = areas + bycatch.size, np.eye(areas)[:, None] * np.ones((seasons, 1))
    rates = {
        fleet: share[:, fleet, None, None, None] * pattern[fleet].T[..., None]
        for fleet in np.flatnonzero(share.any(axis=0)).tolist()
    }
    position = pattern.any(axis=1).argmax(axis=1)
    position[bycatch] = np.arange(areas, size)
    return PooledFleets(
        np.concatenate([homes, pattern[bycatch]]),
        (np.arange(size) < areas)[None].astype(float),
        np.concatenate([np.full(areas, np.nan), fixed_f[bycatch]]),
        bycatch,
        rates,
        position,
        share + is_bycatch,
    )
