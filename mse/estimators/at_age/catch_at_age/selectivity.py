"""Which ages and years share a selectivity, and whether the catches call for it to change."""

from itertools import pairwise

import numpy as np

from mse.estimators.at_age.catch_at_age.model import ONE, Ties
from mse.estimators.at_age.inputs import AgeFit, Inputs
from operating_models.compiled import Array, Flags, Integers

BLOCK_YEARS = 4
_REFERENCE = 7  # the position of the age whose selectivity is 1, if the plus group is older
# Standard deviations of logs. Each is loose enough for a steep dome or a new mesh size, and so
# decides only what the data leave open.
_AGE_STEP_SD, _PLUS_GROUP_SD, _BLOCK_STEP_SD = 0.3, 0.5, 0.3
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


def even_blocks(inputs: Inputs) -> Integers:
    """By year. One that has only a survey is fished as the one before."""
    last_catch = inputs.years.size - 1 - inputs.early
    return np.minimum(np.arange(inputs.years.size), last_catch) // BLOCK_YEARS


def _rise(columns: Integers, age: int, first: int, sign: float = 1.0) -> _Terms:
    """That of log selectivity into `age`, in the block whose parameters start at `first`."""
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
            steps = np.flatnonzero(np.diff(columns)) + 1
            terms += [_rise(columns, a, first) + _rise(columns, a, before, -1.0) for a in steps]
    return [(tie, _BLOCK_STEP_SD) for tie in terms]


def make_ties(columns: Integers | None, per_block: int, blocks: int, drifts: bool) -> Ties:
    """`columns` are None for a logistic curve. Only blocks that `drift` depend on one another."""
    firsts = range(0, blocks * per_block, per_block)
    ties = [] if columns is None else _age_ties(columns, firsts)
    if drifts:  # the blocks share a shape, and so share one pull on it
        ties = [(terms, sd * blocks**0.5) for terms, sd in ties] + _block_ties(columns, firsts)
    positions, signs = np.zeros((len(ties), 4), np.int64), np.zeros((len(ties), 4))
    for row, (terms, _) in enumerate(ties):
        positions[row, : len(terms)], signs[row, : len(terms)] = zip(*terms)
    return Ties(positions, signs, np.array([sd**-2.0 for _, sd in ties], dtype=float))


def _catch_residuals(inputs: Inputs, fit: AgeFit, sample_size: float) -> tuple[Array, float]:
    """By (replicate, year, age), and the least variance to allow them."""
    z = fit.f + inputs.biology.natural_mortality * fit.m_multiplier[:, None, None]
    fitted = fit.numbers * fit.f * -np.expm1(-z) / z
    if not sample_size:
        return np.log(inputs.catch / fitted), _LEAST_LOG_ERROR**2
    seen, expected = (catch / catch.sum(axis=2, keepdims=True) for catch in (inputs.catch, fitted))
    return (seen - expected) * np.sqrt(sample_size / expected), 1.0


def calls_for_change(inputs: Inputs, fit: AgeFit, sample_size: float) -> Flags:
    """By replicate, whether a fit with one selectivity misses an age's catch for years on end.

    It is an analysis of variance: the residuals of each age, between blocks against within them.
    """
    starts = np.flatnonzero(np.diff(even_blocks(inputs), prepend=-1))
    with np.errstate(all="ignore"):
        residuals, least = _catch_residuals(inputs, fit, sample_size)
        seen = np.isfinite(residuals)
        residuals = np.where(seen, residuals, 0.0)
        counts, sums = (np.add.reduceat(x, starts, axis=1) for x in (1.0 * seen, residuals))
        count, blocks = counts.sum(axis=1), (counts > 0.0).sum(axis=1)
        of_blocks = (sums**2 / np.maximum(counts, 1.0)).sum(axis=1)
        between = of_blocks - sums.sum(axis=1) ** 2 / np.maximum(count, 1.0)
        within = ((residuals**2).sum(axis=1) - of_blocks) / np.maximum(count - blocks, 1.0)
        freedom = np.maximum(blocks - 1, 0).sum(axis=1)
        ratio = (between / np.maximum(within, least)).sum(axis=1) / freedom
        return np.asarray(ratio > 1.0 + _SIGNIFICANT * np.sqrt(2.0 / freedom))


def changes(fit: AgeFit) -> Flags:
    """By replicate, whether its selectivity is not the same at the end as at the start."""
    return np.asarray((fit.selectivity[:, 0] != fit.selectivity[:, -1]).any(axis=1))
