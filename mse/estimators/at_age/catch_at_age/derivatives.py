"""The exact gradient and the Gauss-Newton Hessian, by one pass back through the years.

While the pass is at year y, the position of each living cohort stands for its ln N in that year, and
not yet for its first. So a prediction of that year has slopes in only those, and in a few parameters
of its own. `step_back` then writes the next year's ln N in terms of this year's, which is

    ln N[y + 1, a + 1] = ln N[y, a] - F[y, a] - M[y, a]

and for the plus group the mean of two such cells, weighted by their survivors. When the pass has
reached a cohort's first year, its position stands for the parameter itself.
"""

from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.model import (
    Population,
    Structure,
    cohort_position,
    selectivity_positions,
    year_position,
)
from operating_models.compiled import Integers, allocating, inlined, inner
from operating_models.formulas.lanes import Lanes, Table, clear, zeros

_ON_F, _ON_M = range(2)
_LIST, _LISTED = range(2)


class Derivatives(NamedTuple):
    gradient: Table
    hessian: Table
    cohorts: Integers  # (age,) their positions in the present year
    pulls: Table  # (2, age) the gradient in this year's ln F at age and ln M at age
    slopes: Table  # (parameter,) of the prediction that is being described
    columns: Table  # (changed, parameter) scratch
    # Sets of positions, see `_include`.
    in_slopes: Integers
    in_hessian: Integers


@allocating
def new_derivatives(size: int, ages: int, per_block: int) -> Derivatives:
    cohorts, sets = np.zeros(ages, np.int64), np.zeros((2, 2, size + 1), np.int64)
    pulls, columns = zeros(2, ages), zeros(per_block + 4, size)
    return Derivatives(
        zeros(size), zeros(size, size), cohorts, pulls, zeros(size), columns, sets[0], sets[1]
    )


@inlined
def _count(positions: Integers) -> int:
    return int(positions[_LIST, positions.shape[1] - 1])


@inner
def _include(positions: Integers, j: int) -> None:
    """A set's first row lists its positions and ends with their count. Its second row flags them."""
    if not positions[_LISTED, j]:
        positions[_LIST, _count(positions)], positions[_LISTED, j] = j, 1
        positions[_LIST, positions.shape[1] - 1] += 1


@inner
def _empty(positions: Integers) -> None:
    for i in range(_count(positions)):
        positions[_LISTED, positions[_LIST, i]] = 0
    positions[_LIST, positions.shape[1] - 1] = 0


@inner
def begin(work: Derivatives, curved: bool) -> None:
    clear(work.gradient)
    if curved:
        clear(work.hessian)
        _empty(work.in_hessian)


@inlined
def add_pull(work: Derivatives, a: int, pull: Lanes, u: Lanes, v: Lanes) -> None:
    """Add to the gradient an observation's pull on one cell, which is its weight times its residual.

    u and v are the slopes of the log prediction in the cell's ln F and ln M.
    """
    work.gradient[work.cohorts[a]] -= pull
    work.pulls[_ON_F, a] -= pull * u
    work.pulls[_ON_M, a] -= pull * v


@inner
def add_slope(work: Derivatives, j: int, slope: Lanes) -> None:
    """Describe a prediction for `commit`: it has this slope at position j."""
    _include(work.in_slopes, j)
    work.slopes[j] += slope


@inner
def add_cell_slopes(
    work: Derivatives, structure: Structure, stock: Population, y: int, a: int, n: Lanes, u: Lanes, v: Lanes
) -> None:  # fmt: skip
    """As `add_slope`, for slopes n, u and v in a cell's ln N, ln F and ln M."""
    add_slope(work, work.cohorts[a], n)
    add_slope(work, year_position(structure.layout, y) + 1, u)
    add_slope(work, structure.layout.log_m, v)
    first, count = selectivity_positions(structure, y, a)
    for k in range(count):
        add_slope(work, first + k, u * stock.slope[structure.block[y], a, k])


@inner
def commit(work: Derivatives, weight: Lanes) -> None:
    """Add the prediction that has been described to the Hessian."""
    slopes, listed, count = work.slopes, work.in_slopes[_LIST], _count(work.in_slopes)
    for i in range(count):
        _include(work.in_hessian, listed[i])
        row, multiple = work.hessian[listed[i]], weight * slopes[listed[i]]
        for k in range(count):
            row[listed[k]] += multiple * slopes[listed[k]]
    for i in range(count):
        slopes[listed[i]] = 0.0
    _empty(work.in_slopes)


@inlined
def _to_selectivity(
    vector: Table, structure: Structure, stock: Population, y: int, a: int, by_log_f: Lanes
) -> None:
    first, count = selectivity_positions(structure, y, a)
    for k in range(count):
        vector[first + k] += by_log_f * stock.slope[structure.block[y], a, k]


@inner
def end_year(work: Derivatives, structure: Structure, stock: Population, y: int) -> None:
    """Pass the year's pulls on to the parameters."""
    on_f = on_m = 0.0
    for a in range(work.cohorts.size):
        on_f, on_m = on_f + work.pulls[_ON_F, a], on_m + work.pulls[_ON_M, a]
        _to_selectivity(work.gradient, structure, stock, y, a, work.pulls[_ON_F, a])
    work.gradient[year_position(structure.layout, y) + 1] += on_f
    work.gradient[structure.layout.log_m] += on_m
    clear(work.pulls)


@inner
def _substitute(
    vector: Table, cohorts: Integers, structure: Structure, stock: Population, y: int
) -> None:
    """Turn slopes in the ln N of year y + 1 into slopes in those of year y, and in its mortality."""
    top, f, m = cohorts.size - 1, stock.f[y], stock.m[y]
    plus, share = vector[cohorts[top - 1]], stock.joining[y]
    vector[cohorts[top - 1]], vector[cohorts[top]] = share * plus, (1.0 - share) * plus
    on_f = on_m = 0.0
    for a in range(top + 1):
        on_f, on_m = on_f + f[a] * vector[cohorts[a]], on_m + m[a] * vector[cohorts[a]]
    for a in range(top + 1 if structure.logistic else structure.layout.per_block):
        _to_selectivity(vector, structure, stock, y, a, -f[a] * vector[cohorts[a]])
    vector[year_position(structure.layout, y) + 1] -= on_f
    vector[structure.layout.log_m] -= on_m


@inner
def _substitute_in_hessian(
    work: Derivatives, structure: Structure, stock: Population, y: int
) -> None:
    """Substitute along every row, and then down the few columns that this has changed."""
    layout, top = structure.layout, work.cohorts.size - 1
    for j in (work.cohorts[top - 1], work.cohorts[top], year_position(layout, y) + 1, layout.log_m):
        _include(work.in_slopes, j)
    for k in range(layout.per_block):
        _include(work.in_slopes, structure.block[y] * layout.per_block + k)
    changed, rows = work.in_slopes[_LIST], work.in_hessian[_LIST]
    for c in range(len(work.columns)):
        _include(work.in_hessian, changed[c])
    clear(work.columns)
    for i in range(_count(work.in_hessian)):
        row = work.hessian[rows[i]]
        _substitute(row, work.cohorts, structure, stock, y)
        for c in range(len(work.columns)):
            work.columns[c, rows[i]] = row[changed[c]]
    for c in range(len(work.columns)):
        column, row = work.columns[c], work.hessian[changed[c]]
        _substitute(column, work.cohorts, structure, stock, y)
        for i in range(_count(work.in_hessian)):
            row[rows[i]] = column[rows[i]]
    _empty(work.in_slopes)


@inner
def step_back(
    work: Derivatives, structure: Structure, stock: Population, y: int, curved: bool
) -> None:
    """Move the pass to year y, from the year after it or from nothing."""
    for a in range(work.cohorts.size):
        work.cohorts[a] = cohort_position(structure.layout, y, a)
    if y + 1 < len(stock.f):
        _substitute(work.gradient, work.cohorts, structure, stock, y)
        if curved:
            _substitute_in_hessian(work, structure, stock, y)
