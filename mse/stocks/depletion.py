"""Bring each replicate's history to its own depletion, by scaling its fishing or its size."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.distributions import values
from mse.core.errors import BadKey
from mse.stocks.base import OperatingModel, Start
from operating_models.stock import FULFILLED, Harvest, State, Stock, Year

_Model = TypeVar("_Model", bound=OperatingModel)
# The unfished SSB is sought up to this many times the largest catch, which then leaves no mark.
LARGEST_SIZE = 1000.0
_USUAL_SIZE = 10.0
_SOLVED, _REACHED = 1e-7, 1e-6  # relative errors: what the search aims at, and what counts
_MOST_ROUNDS = 150


class Step(NamedTuple):
    year: Year
    after: State
    fell_short: Flags  # of a catch, in this year or an earlier one


def relived(start: Start, harvests: list[Harvest], scale: Array | float = 1.0) -> Iterator[Step]:
    state, fell_short = start.state, np.zeros(harvests[0].amount.size, dtype=bool)
    for t, (unit, amount) in enumerate(harvests):
        year, state = start.stock.fish(state, t, Harvest(unit, amount * scale))
        if unit == "catch":
            fell_short = fell_short | (year.catch < FULFILLED * amount * scale)
        yield Step(year, state, fell_short)


def _crossing(gap: Callable[[Array], Array], least: Array, first: Array) -> Array:
    """Where `gap` falls through 0, by inverse interpolation kept within a bracket, or else as near as it
    comes from above. A replicate stands still once it is solved, so its answer is its own."""
    low, high, x = least, np.full(least.size, np.inf), first
    before, gap_before = least, gap(least)
    done, slope_before, gap_earlier = ~(gap_before > _SOLVED), np.nan * least, np.nan * least
    for _ in range(_MOST_ROUNDS):
        if done.all():
            break
        now = gap(np.where(done, low, x))
        is_open, is_solved = np.isinf(high), np.abs(now) <= _SOLVED
        low = np.where(~done & (is_solved | (now > 0.0)), x, low)
        high = np.where(now > 0.0, high, x)
        done = done | is_solved | (is_open & (now == gap_before)) | (high - low < 1e-12 * low)
        slope = (x - before) / (now - gap_before)
        bent = x - now * (slope - gap_before * (slope - slope_before) / (now - gap_earlier))
        guess = np.where((bent > low) & (bent < high), bent, x - now * slope)
        slope_before, gap_earlier = slope, gap_before
        is_sound = (guess > low) & (guess < high)
        is_sound &= np.isinf(high) | (np.abs(now) < 0.7 * np.abs(gap_before))
        safe = np.where(np.isinf(high), 4.0 * x, 0.5 * (low + high))
        before, gap_before, x = x, now, np.where(is_sound, np.minimum(guess, 8.0 * x), safe)
        x = np.where(done, low, x)
    return low


def size_in_catches(model: OperatingModel, start: Start, harvests: list[Harvest]) -> Array:
    """The unfished SSB over the largest catch, whatever the unit of that is."""
    most = np.max([harvest.amount for harvest in harvests], axis=0)
    if (ssb_per_catch := model.ssb_per_catch(start.state)) is not None:
        most = most * ssb_per_catch
    return start.stock.reference.unfished / np.maximum(most, 1e-100)


def scale_for_depletion(
    model: OperatingModel, start: Start, harvests: list[Harvest], depletion: Array
) -> Array:
    """What to multiply the `harvests` by, for them to leave the stock at this depletion."""
    target = depletion * start.stock.reference.unfished

    def gap(scale: Array) -> Array:
        for step in relived(start, harvests, scale):
            last = step
        return np.where(last.fell_short, -np.inf, np.log(last.after.ssb / target))

    ones = np.ones(harvests[0].amount.size)
    least, first = 0.0 * ones, ones
    if harvests[0].unit == "catch":
        size = size_in_catches(model, start, harvests)
        least, first = size / LARGEST_SIZE, size / _USUAL_SIZE
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _crossing(gap, least, first)


def depleted(
    model: _Model, build: Callable[[_Model], Start], harvests: list[Harvest]
) -> tuple[Start, list[Harvest]]:
    """The stock and the fishing that lead to the drawn `model.depletion`."""
    if not any(harvest.amount.any() for harvest in harvests):
        raise BadKey("depletion", "cannot be reached by a history with no fishing. Give it some.")
    start = build(model)
    scale = scale_for_depletion(model, start, harvests, values(model.depletion))
    if harvests[0].unit == "catch":  # a stock twice as large is depleted as by half the catches
        return build(model.resized(1.0 / scale)), harvests
    return start, [Harvest(unit, amount * scale) for unit, amount in harvests]


def depletion_reached(wanted: Any, stock: Stock, state: State) -> dict[str, Array]:
    """What is stored of it."""
    reached = state.ssb / stock.reference.unfished
    missed = ~(np.abs(reached / values(wanted) - 1.0) <= _REACHED)
    return {"opening_depletion": reached, "depletion_missed": missed.astype(np.int8)}
