"""Bring each replicate's history to its own depletion, by scaling its fishing or its size."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.roots import find_root
from operating_models.stock import FULFILLED, Harvest, State, Stock, Year

# The unfished SSB is sought up to this many times the largest catch, which then leaves no mark.
LARGEST_SIZE = 1000.0
_FIRST_SIZE = 10.0  # where that search starts
_SOLVED, _REACHED = 1e-7, 1e-6  # relative errors: what the search aims at, and what counts


class StatedStock(NamedTuple):
    """A stock as a study states it, at the start of its history."""

    stock: Stock
    state: State
    ssb_per_catch: Array | None = (
        None  # by replicate, unless the SSB and the catch are both weights
    )
    has_discards: bool = False


class FishedYear(NamedTuple):
    year: Year
    next_state: State
    fell_short: Flags  # of a catch, in this year or an earlier one


def fish_through(
    stated: StatedStock, harvests: list[Harvest], scale: Array | float = 1.0
) -> Iterator[FishedYear]:
    """Take each year's harvest, multiplied by `scale`."""
    state, fell_short = stated.state, np.zeros(harvests[0].amount.size, dtype=bool)
    for t, (unit, amount) in enumerate(harvests):
        year, state = stated.stock.fish(state, t, Harvest(unit, amount * scale))
        if unit == "catch":
            fell_short = fell_short | (year.catch < FULFILLED * amount * scale)
        yield FishedYear(year, state, fell_short)


def size_in_catches(stated: StatedStock, harvests: list[Harvest]) -> Array:
    """The unfished SSB over the largest catch, whatever the unit of that is."""
    largest = np.max([harvest.amount for harvest in harvests], axis=0)
    if stated.ssb_per_catch is not None:
        largest = largest * stated.ssb_per_catch
    return stated.stock.reference.unfished / np.maximum(largest, 1e-100)


def scale_for_depletion(stated: StatedStock, harvests: list[Harvest], depletion: Array) -> Array:
    """What to multiply the `harvests` by, for them to leave the stock at this depletion."""
    target = depletion * stated.stock.reference.unfished

    def gap(scale: Array) -> Array:
        [last] = deque(fish_through(stated, harvests, scale), maxlen=1)
        return np.where(last.fell_short, -np.inf, np.log(last.next_state.ssb / target))

    least, first = np.zeros(harvests[0].amount.size), np.ones(harvests[0].amount.size)
    if harvests[0].unit == "catch":
        size = size_in_catches(stated, harvests)
        least, first = size / LARGEST_SIZE, size / _FIRST_SIZE
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return find_root(gap, least, np.inf, first=first, tolerance=_SOLVED)


def depletion_reached(target: Array, stock: Stock, state: State) -> dict[str, Array]:
    """The depletion of each replicate, and whether it missed its `target`, as they are stored."""
    reached = state.ssb / stock.reference.unfished
    missed = ~(np.abs(reached / target - 1.0) <= _REACHED)
    return {"opening_depletion": reached, "depletion_missed": missed.astype(np.int8)}
