"""Assemble the Gauss-Newton Hessian, using the structure of cohorts.

Every observation's log prediction has the slopes  D + u E + v e_M,  where D is the slope of ln N in
its cell, and E that of ln F, which has at most three entries. Going on to the cohort's next cell
changes D by  -F E - M e_M,  which is of the same form. So all the products D D' of a cohort telescope
into one entry at its birth, and a cell costs a few vector operations instead of an outer product.
Only sums over ages, and the plus group where cohorts merge, need full outer products.
"""

from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.model import (
    BY_LOG_F,
    BY_LOG_M,
    SHARE,
    Population,
    Structure,
    add_own,
    joining_share,
    year_position,
)
from operating_models.compiled import Array, allocating, inlined, inner

# Sums over a cell's observations, where w is the weight.
_W, _WU, _WV, _WUU, _WUV, _WVV = range(6)
_BATCH = 4


class Assembly(NamedTuple):
    slopes: Array  # (age, parameter) D of this year's cells: a ring of cohorts, then the plus group
    sums: Array  # (year, age, 6)
    half: Array  # (parameter, parameter) which is added to the Hessian with its transpose
    rows: Array  # (_BATCH, parameter) waiting for their outer products
    weights: Array  # (_BATCH + 1,) of those rows, then how many there are
    hessian: Array


@allocating
def new_assembly(years: int, ages: int, hessian: Array) -> Assembly:
    size = len(hessian)
    slopes, sums, half = np.zeros((ages, size)), np.zeros((years, ages, 6)), np.zeros((size, size))
    return Assembly(slopes, sums, half, np.zeros((_BATCH, size)), np.zeros(_BATCH + 1), hessian)


@inlined
def zero(values: Array) -> None:
    for i in range(values.size):
        values.flat[i] = 0.0


@inlined
def _add(target: Array, multiple: float, source: Array, size: int) -> None:
    for j in range(size):
        target[j] += multiple * source[j]


@inner
def begin(work: Assembly) -> None:
    zero(work.slopes)
    zero(work.sums)
    zero(work.half)
    zero(work.rows)
    zero(work.weights)
    zero(work.hessian)


@inlined
def _slot(work: Assembly, y: int, a: int) -> int:
    top = work.slopes.shape[0] - 1
    return top if a == top else (y + top - a) % top


@inlined
def note(work: Assembly, y: int, a: int, weight: float, u: float, v: float) -> None:
    """Count an observation of one cell."""
    sums = work.sums[y, a]
    sums[_W] += weight
    sums[_WU] += weight * u
    sums[_WV] += weight * v
    sums[_WUU] += weight * u * u
    sums[_WUV] += weight * u * v
    sums[_WVV] += weight * v * v


@inner
def link_cohorts(work: Assembly, structure: Structure, stock: Population) -> None:
    """Once every cell's observations are noted, pass their weights back along each cohort."""
    years, top, layout = stock.f.shape[0], stock.f.shape[1] - 1, structure.layout
    for y in range(years - 1, -1, -1):
        for a in range(top):
            if y + 1 < years and a + 1 < top:
                note(work, y, a, work.sums[y + 1, a + 1, _W], -stock.f[y, a], -stock.m[y, a])
            if a == 0 or y == 0:
                birth = year_position(layout, y) if a == 0 else layout.initial + a - 1
                work.hessian[birth, birth] += work.sums[y, a, _W]
    for a in range(1, top + 1):
        work.slopes[_slot(work, 0, a), layout.initial + a - 1] = 1.0
    work.slopes[_slot(work, 0, 0), layout.years] = 1.0


@inlined
def add_terms(
    target: Array,
    work: Assembly,
    structure: Structure,
    stock: Population,
    y: int,
    ages: range,
    scale: float,
) -> None:
    """Add `scale` times the slopes of the log of the sum that is in `stock.terms`."""
    size = year_position(structure.layout, y + 1)
    for a in ages:
        share = scale * stock.terms[SHARE, a]
        if share != 0.0:
            _add(target, share, work.slopes[_slot(work, y, a)], size)
            u, v = share * stock.terms[BY_LOG_F, a], share * stock.terms[BY_LOG_M, a]
            add_own(target, structure, stock, y, a, u, v)


@inner
def _flush(work: Assembly, size: int) -> None:
    """Add four outer products in one pass over the Hessian."""
    rows, weights = work.rows, work.weights
    for j in range(size):
        c0, c1 = weights[0] * rows[0, j], weights[1] * rows[1, j]
        c2, c3 = weights[2] * rows[2, j], weights[3] * rows[3, j]
        if c0 != 0.0 or c1 != 0.0 or c2 != 0.0 or c3 != 0.0:
            target = work.hessian[j, j:size]
            r0, r1, r2, r3 = rows[0, j:size], rows[1, j:size], rows[2, j:size], rows[3, j:size]
            for k in range(target.size):
                target[k] += (c0 * r0[k] + c1 * r1[k]) + (c2 * r2[k] + c3 * r3[k])
    zero(rows)
    zero(weights)


@inlined
def free_row(work: Assembly) -> int:
    """Which of `work.rows` is zero and waiting to be filled."""
    return int(work.weights[_BATCH])


@inner
def commit(work: Assembly, weight: float, size: int) -> None:
    """Count the row just filled, which like all before it is zero from `size` on."""
    row = free_row(work)
    work.weights[row], work.weights[_BATCH] = weight, row + 1.0
    if row + 1 == _BATCH:
        _flush(work, size)


@inner
def add_cells(work: Assembly, structure: Structure, stock: Population, y: int, reach: int) -> None:
    """Count the year's noted observations. `reach` is the `size` for `commit`."""
    layout, block, top = structure.layout, structure.block[y], stock.f.shape[1] - 1
    size = year_position(layout, y + 1)
    for a in range(top + 1):
        sums, slopes = work.sums[y, a], work.slopes[_slot(work, y, a)]
        for k in range(3):
            j = size - 1 if k == 2 else stock.position[block, a, k]
            entry = 1.0 if k == 2 else stock.slope[block, a, k]
            if entry != 0.0:
                _add(work.half[j], entry * sums[_WU], slopes, size)
                u, v = 0.5 * entry * sums[_WUU], entry * sums[_WUV]
                add_own(work.half[j], structure, stock, y, a, u, v)
        _add(work.half[layout.log_m], sums[_WV], slopes, size)
        work.half[layout.log_m, layout.log_m] += 0.5 * sums[_WVV]
    _add(work.rows[free_row(work)], 1.0, work.slopes[top], size)
    commit(work, work.sums[y, top, _W], reach)


@inner
def next_year(work: Assembly, structure: Structure, stock: Population, y: int) -> None:
    top, size = stock.f.shape[1] - 1, year_position(structure.layout, y + 1)
    for a in range(top + 1):
        add_own(
            work.slopes[_slot(work, y, a)], structure, stock, y, a, -stock.f[y, a], -stock.m[y, a]
        )
    plus, joining = work.slopes[top], work.slopes[_slot(work, y, top - 1)]
    share = joining_share(stock, y)
    for j in range(size):
        plus[j] += share * (joining[j] - plus[j])
        joining[j] = 0.0
    joining[size] = 1.0  # its place in the ring goes to the recruits


@inner
def finish(work: Assembly) -> None:
    size = len(work.hessian)
    _flush(work, size)
    for j in range(size):
        for k in range(j, size):
            work.hessian[j, k] += work.half[j, k] + work.half[k, j]
