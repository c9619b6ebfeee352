"""Warn of values that are used as they are, but look like a slip: another unit, or a code for a gap."""

import numpy as np

from mse.core.places import spans
from mse.readers.grid import Grid
from operating_models.compiled import Array

_FEWEST_VALUES = 5  # to know what is usual
_OUT_OF_SCALE = 10.0  # hardly any real value is this many times the next largest of its series
_STRONG = 2.0  # times the next largest, at the age before or after in a strong year class
_STEP, _STEP_YEARS = 200.0, 3  # nor does a series' level change this much from one year to the next
_ODD_RATE = 5.0  # times the usual natural mortality at an age
_USUALLY_MATURE = 0.5
_FAIR_SHARE = 0.05  # of the catch, in a part that could not vanish unnoticed


def usual_by_age(grid: Grid) -> Array:
    """The median of the values above 0, or NaN if there is none."""
    by_age = [column[column > 0.0] for column in grid.values.T]
    return np.array([np.median(values) if values.size else np.nan for values in by_age])


def _yearly(grid: Grid) -> Array:
    return grid.values.sum(axis=1, where=grid.positive)


def _with_steps(grid: Grid) -> Grid:
    totals = _yearly(grid)
    years, totals = np.array(grid.years)[totals > 0.0], totals[totals > 0.0]
    for i in range(1, totals.size if totals.size >= _FEWEST_VALUES else 0):
        before, after = totals[max(i - _STEP_YEARS, 0) : i], totals[i : i + _STEP_YEARS]
        if after.min() > _STEP * before.max() or before.min() > _STEP * after.max():
            text = f"its level changes over {_STEP:g} times from {years[i - 1]} to {years[i]}."
            return grid.noting(f"{text} Check that every year has one unit.", doubtful=True)
    return grid


def _times_the_rest(grid: Grid) -> Array:
    """By (year, age), each age's largest value over its next largest; 0 in the other cells."""
    times = np.zeros(grid.values.shape)
    for age, column in enumerate(grid.values.T):
        ranked = np.unique(column[column > 0.0])
        if ranked.size >= _FEWEST_VALUES:
            times[column == ranked[-1], age] = ranked[-1] / ranked[-2]
    return times


def with_scale_checked(grid: Grid) -> Grid:
    """For a catch or an index. A strong year class stands out at its other ages too."""
    if (stepped := _with_steps(grid)) is not grid:
        return stepped
    times = _times_the_rest(grid)
    stands_out = np.pad(times > _STRONG, 1)
    in_strong_cohort = stands_out[:-2, :-2] | stands_out[2:, 2:]
    odd = (times > _OUT_OF_SCALE) & ~in_strong_cohort
    text = (
        f"the value for {{cells}} is over {_OUT_OF_SCALE:g} times any other, and is used as it is."
    )
    return grid.noting(f"{text} If it is a code for a gap, write NA.", odd, doubtful=True)


def with_closures_said(catch: Grid) -> Grid:
    """Zeros in the last year are as likely to stand for a catch that is not yet known."""
    closed = np.asarray((catch.values == 0.0).all(axis=1, keepdims=True))
    where = "at every age in" if catch.first_age is not None else "in"
    text = f"it is 0 {where} {{cells}}, so there was no fishing."
    last = bool(closed[-1, 0] and catch.positive.any())
    return catch.noting(
        text + " If it is only unknown, remove that year." * last, closed, doubtful=last
    )


def with_biology_checked(grid: Grid, role: str) -> Grid:
    usual, odd = np.median(grid.values, axis=0), np.zeros(grid.values.shape, dtype=bool)
    if role == "maturity":
        odd = (grid.values == 0.0) & (usual >= _USUALLY_MATURE)
    elif role == "natural_mortality":
        odd = (usual > 0.0) & ((grid.values == 0.0) | (grid.values > _ODD_RATE * usual))
    text = "the values for {cells} are far from those of other years, and are used as they are."
    return grid.noting(f"{text} Check that they do not stand for gaps.", odd, doubtful=True)


def vanishing(part: Grid, whole: Grid) -> str:
    """A warning if a part of the catch that usually matters is 0 for whole years; else empty."""
    own, total = _yearly(part), _yearly(whole)
    gone = part.has_year[:, 0] & (own == 0.0) & (total > 0.0)
    both = (own > 0.0) & (total > 0.0)
    if not (gone.any() and both.any() and np.median(own[both] / total[both]) > _FAIR_SHARE):
        return ""
    return (
        f"{part.name} is 0 throughout {spans(np.array(part.years)[gone])}, though it is much of the "
        "catch in other years. If it was only not recorded, F is too low there: fill in an estimate."
    )
