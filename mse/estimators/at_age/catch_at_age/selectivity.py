"""Which ages and years share a selectivity, and whether the catches call for it to change."""

from itertools import pairwise

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.estimators.at_age.catch_at_age.model import ONE, Ties
from mse.estimators.at_age.inputs import AgeFit, AgeInputs

BLOCK_YEARS = 4
NO_DRIFT = -1  # in place of the shift of the blocks, for a selectivity that does not drift
_REFERENCE = 7  # the position of the age whose selectivity is 1, if the plus group is older
# Standard deviations of logs. Each is loose enough for a steep dome or a new mesh size, and so
# decides only what the data leave open.
_AGE_STEP_SD, _PLUS_GROUP_SD, _BLOCK_STEP_SD = 0.3, 0.5, 0.3
_HELD_SD = 0.02  # of the step into a plus group that is held to the age before
_LEAST_LOG_ERROR = 0.05  # a pattern that is smaller than this does no harm
# Standard deviations of the ratio of variances. In the loop the test is made again and again.
_SIGNIFICANT = 3.5

_Terms = list[tuple[int, float]]  # positions of parameters, and their signs


def age_columns(ages: int, plateau: int | None) -> Integers:
    """By age, the position in a block of its log selectivity, or `ONE`.

    With no `plateau`, every age but one has its own, and so has the plus group.
    """
    position = np.arange(ages)
    if plateau is not None:
        return np.where(position < plateau, position, ONE)
    reference = min(_REFERENCE, ages - 2)
    return np.where(position == reference, ONE, position - (position > reference))


def even_blocks(inputs: AgeInputs, shift: int) -> Integers:
    """Number each year's block. The first is `shift` years short, and an early survey starts none."""
    last_catch = inputs.catch_years - 1
    return (np.minimum(np.arange(inputs.years.size), last_catch) + shift) // BLOCK_YEARS


def _rise(columns: Integers, age: int, first: int, sign: float = 1.0) -> _Terms:
    """Return the rise of log selectivity into `age`, in the block that starts at `first`."""
    pair = (columns[age], sign), (columns[age - 1], -sign)
    return [(first + column, side) for column, side in pair if column != ONE]


def _age_ties(columns: Integers, firsts: range) -> list[tuple[_Terms, float]]:
    """Past the reference age each step is pulled toward level."""
    top, reference = columns.size - 1, int(np.argmax(columns == ONE))
    return [
        (_rise(columns, age, first), _PLUS_GROUP_SD if age == top else _AGE_STEP_SD)
        for age in range(reference + 1, top + 1)
        if columns[age] != ONE
        for first in firsts
    ]


def _block_ties(columns: Integers | None, firsts: range) -> list[tuple[_Terms, float]]:
    """The curve's shape is pulled toward that of the block before, so no age is special."""
    terms: list[_Terms] = []
    for before, first in pairwise(firsts):
        if columns is None:
            terms += [[(first + k, 1.0), (before + k, -1.0)] for k in range(firsts.step)]
        else:
            steps = (np.flatnonzero(np.diff(columns)) + 1).tolist()
            terms += [_rise(columns, a, first) + _rise(columns, a, before, -1.0) for a in steps]
    return [(tie, _BLOCK_STEP_SD) for tie in terms]


def make_ties(
    columns: Integers | None, per_block: int, blocks: int, drifts: bool, plus_group_seen: bool
) -> Ties:
    """`columns` are None for a logistic curve. Only blocks that `drift` depend on one another.

    The catches show a plus group's own selectivity only because it stays the same while F changes. So
    if it drifts, and no survey follows the plus group, that is held to the age before.
    """
    firsts = range(0, blocks * per_block, per_block)
    ties = [] if columns is None else _age_ties(columns, firsts)
    if drifts:  # the blocks share a shape, and so share one pull on it
        ties = [(terms, sd * blocks**0.5) for terms, sd in ties] + _block_ties(columns, firsts)
        if columns is not None and columns[-1] != ONE and not plus_group_seen:
            ties += [(_rise(columns, columns.size - 1, first), _HELD_SD) for first in firsts]
    positions, signs = np.zeros((len(ties), 4), np.int64), np.zeros((len(ties), 4))
    for row, (terms, _) in enumerate(ties):
        positions[row, : len(terms)], signs[row, : len(terms)] = zip(*terms)
    return Ties(positions, signs, np.array([sd**-2.0 for _, sd in ties], dtype=float))


def _catch_residuals(inputs: AgeInputs, fit: AgeFit, sample_size: float) -> tuple[Array, float]:
    """Return the residuals by (replicate, year, age), and the least variance to allow them."""
    z = fit.f + inputs.biology.natural_mortality * fit.m_multiplier[:, None, None]
    fitted = fit.numbers * fit.f * -np.expm1(-z) / z
    if not sample_size:
        return np.log(inputs.catch / fitted), _LEAST_LOG_ERROR**2
    seen, expected = (catch / catch.sum(axis=2, keepdims=True) for catch in (inputs.catch, fitted))
    return (seen - expected) * np.sqrt(sample_size / expected), 1.0


def _pattern(residuals: Array, least: float, block: Integers) -> Array:
    """By replicate, an analysis of variance of each age's residuals, between blocks against within.

    It gives the standard deviations by which their ratio is above 1.
    """
    starts, seen = np.flatnonzero(np.diff(block, prepend=-1)), np.isfinite(residuals)
    residuals = np.where(seen, residuals, 0.0)
    counts, sums = (np.add.reduceat(x, starts, axis=1) for x in (1.0 * seen, residuals))
    count, blocks = counts.sum(axis=1), (counts > 0.0).sum(axis=1)
    of_blocks = (sums**2 / np.maximum(counts, 1.0)).sum(axis=1)
    between = of_blocks - sums.sum(axis=1) ** 2 / np.maximum(count, 1.0)
    within = ((residuals**2).sum(axis=1) - of_blocks) / np.maximum(count - blocks, 1.0)
    freedom = np.maximum(np.maximum(blocks - 1, 0).sum(axis=1), 1)
    ratio = (between / np.maximum(within, least)).sum(axis=1) / freedom
    return np.asarray((ratio - 1.0) / np.sqrt(2.0 / freedom))


def shift_called_for(inputs: AgeInputs, fit: AgeFit, sample_size: float) -> Integers:
    """By replicate, `NO_DRIFT` unless a fit with one selectivity misses an age's catch for years on end.

    Otherwise the blocks are shifted to where they show that best, because a sudden change inside a
    block is fitted by a false dome.
    """
    with np.errstate(all="ignore"):
        residuals, least = _catch_residuals(inputs, fit, sample_size)
        first = _pattern(residuals, least, even_blocks(inputs, 0))
        if not (drifts := first > _SIGNIFICANT).any():
            return np.full(drifts.size, NO_DRIFT)
        others = [_pattern(residuals, least, even_blocks(inputs, k)) for k in range(1, BLOCK_YEARS)]
    return np.where(drifts, np.argmax([first, *others], axis=0), NO_DRIFT)


def shift_of(fit: AgeFit) -> Integers:
    """By replicate, return the shift of the blocks of a fit. One that failed has `NO_DRIFT`."""
    changes = (np.diff(fit.selectivity, axis=1) != 0.0).any(axis=2)
    shift = -(changes.argmax(axis=1) + 1) % BLOCK_YEARS
    return np.where(changes.any(axis=1) & fit.converged, shift, NO_DRIFT)
