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

from fishery_math.arrays import Integers
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import Lanes, Table, clear, flat, zeros
from fishery_math.numerics.outer_products import Products, add_entry, flush, new_products
from mse.estimators.at_age.catch_at_age.model import (
    ModelStructure,
    SeparablePopulation,
    cohort_position,
    f_position,
    selectivity_positions,
)

_ON_F, _ON_M = range(2)
_BESIDE_SELECTIVITY = 4  # a step back also changes the two oldest cohorts, ln F and ln M


class Derivatives(NamedTuple):
    gradient: Table
    gradient_as_column: Table
    hessian: Products  # of each prediction's slopes
    cohorts: Integers  # (age,) their positions in the present year
    pulls: Table  # (2, age) the gradient in this year's ln F at age and ln M at age
    changed: Integers  # the positions that a step back changes
    columns: Table  # (parameter, changed) scratch


@allocating
def new_derivatives(size: int, ages: int, per_block: int) -> Derivatives:
    gradient, changed = zeros(size, 1), np.zeros(per_block + _BESIDE_SELECTIVITY, np.int64)
    cohorts, columns = np.zeros(ages, np.int64), zeros(size, changed.size)
    hessian = new_products(size)
    return Derivatives(flat(gradient), gradient, hessian, cohorts, zeros(2, ages), changed, columns)


@inner
def begin(work: Derivatives, curved: bool) -> None:
    clear(work.gradient)
    if curved:
        clear(work.hessian.matrix)


@inlined
def add_pull(work: Derivatives, a: int, pull: Lanes, u: Lanes, v: Lanes) -> None:
    """Add to the gradient an observation's pull on one cell, which is its weight times its residual.

    u and v are the slopes of the log prediction in the cell's ln F and ln M.
    """
    work.gradient[work.cohorts[a]] -= pull
    work.pulls[_ON_F, a] -= pull * u
    work.pulls[_ON_M, a] -= pull * v


@inner
def add_cell_slopes(
    work: Derivatives,
    structure: ModelStructure,
    stock: SeparablePopulation,
    cell: tuple[int, int],
    slopes: tuple[Lanes, Lanes, Lanes],
) -> None:
    """Describe to the Hessian a prediction with these slopes in a cell's ln N, ln F and ln M."""
    (y, a), (n, u, v) = cell, slopes
    add_entry(work.hessian, work.cohorts[a], n)
    add_entry(work.hessian, f_position(structure.layout, y), u)
    if structure.estimates_m:
        add_entry(work.hessian, structure.layout.log_m, v)
    first, count = selectivity_positions(structure, y, a)
    for k in range(count):
        add_entry(work.hessian, first + k, u * stock.slope[structure.block[y], a, k])


@inner
def end_year(
    work: Derivatives, structure: ModelStructure, stock: SeparablePopulation, y: int
) -> None:
    """Pass the year's pulls on to the parameters."""
    on_f = on_m = 0.0
    for a in range(work.cohorts.size):
        on_f, on_m = on_f + work.pulls[_ON_F, a], on_m + work.pulls[_ON_M, a]
        first, count = selectivity_positions(structure, y, a)
        for k in range(count):
            work.gradient[first + k] += work.pulls[_ON_F, a] * stock.slope[structure.block[y], a, k]
    work.gradient[f_position(structure.layout, y)] += on_f
    work.gradient[structure.layout.log_m] += on_m if structure.estimates_m else 0.0
    clear(work.pulls)
    flush(work.hessian)


@inlined
def _subtract(target: Table, multiple: Lanes, source: Table, columns: range) -> None:
    for j in columns:
        target[j] -= multiple * source[j]


@inner
def _substitute(
    rows: Table,
    columns: range,
    cohorts: Integers,
    structure: ModelStructure,
    stock: SeparablePopulation,
    y: int,
) -> None:
    """In each column, turn slopes in the ln N of year y + 1 into slopes in those of year y and in
    its mortality."""
    layout, top = structure.layout, cohorts.size - 1
    joining, staying, share = rows[cohorts[top - 1]], rows[cohorts[top]], stock.joining[y]
    for j in columns:
        joining[j], staying[j] = share * joining[j], (1.0 - share) * joining[j]
    for a in range(top + 1):
        cohort, f = rows[cohorts[a]], stock.f[y, a]
        level, (first, count) = (
            rows[f_position(layout, y)],
            selectivity_positions(structure, y, a),
        )
        if structure.estimates_m:
            _subtract(rows[layout.log_m], stock.m[y, a], cohort, columns)
        if count == 1:  # a free log selectivity acts as ln F does, so one pass serves for both
            free = rows[first]
            for j in columns:
                part = f * cohort[j]
                level[j], free[j] = level[j] - part, free[j] - part
        else:
            _subtract(level, f, cohort, columns)
            for k in range(count):
                _subtract(
                    rows[first + k], f * stock.slope[structure.block[y], a, k], cohort, columns
                )


@inlined
def _gather(work: Derivatives, j: int, count: int) -> None:
    """Column j of the first `count` changed rows."""
    for c in range(count):
        work.columns[j, c] = work.hessian.matrix[work.changed[c], j]


@inlined
def _scatter(work: Derivatives, j: int, count: int) -> None:
    row, column = work.hessian.matrix[j], work.columns[j]
    for c in range(count):
        row[work.changed[c]] = column[c]


@inner
def _substitute_in_hessian(
    work: Derivatives, structure: ModelStructure, stock: SeparablePopulation, y: int
) -> None:
    """Substitute down every column, and then along the few rows that this has changed.

    Only the upper triangle is kept whole. Selectivity comes first, so below the diagonal its columns
    are needed only in the rows that the pass will read again.
    """
    layout, matrix, changed = structure.layout, work.hessian.matrix, work.changed
    changed[0], changed[1] = work.cohorts[-2], work.cohorts[-1]
    changed[2], changed[3] = f_position(layout, y), layout.log_m
    for k in range(layout.per_block):
        changed[_BESIDE_SELECTIVITY + k] = structure.block[y] * layout.per_block + k
    # Between these lie the years and cohorts that the pass has yet to reach.
    oldest = work.cohorts[-1] if y >= work.cohorts.size - 1 else layout.initial
    reached = range(layout.initial), range(oldest, len(matrix))
    for part in reached:
        _substitute(matrix, part, work.cohorts, structure, stock, y)
        for j in part:
            _gather(work, j, _BESIDE_SELECTIVITY)
    for rows in (work.cohorts, changed):
        for i in range(rows.size):
            _gather(work, rows[i], changed.size)
    _substitute(work.columns, range(changed.size), work.cohorts, structure, stock, y)
    for part in reached:
        for j in part:
            _scatter(work, j, _BESIDE_SELECTIVITY)
    for rows in (work.cohorts, changed):
        for i in range(rows.size):
            _scatter(work, rows[i], changed.size)


@inner
def step_back(
    work: Derivatives, structure: ModelStructure, stock: SeparablePopulation, y: int, curved: bool
) -> None:
    """Move the pass to year y, from the year after it or from nothing."""
    for a in range(work.cohorts.size):
        work.cohorts[a] = cohort_position(structure.layout, y, a)
    if y + 1 < len(stock.f):
        _substitute(work.gradient_as_column, range(1), work.cohorts, structure, stock, y)
        if curved:
            _substitute_in_hessian(work, structure, stock, y)
