"""The exact gradient, by one pass back along the cohorts.

An observation pulls on each cell that predicts it with its weight times its residual. `pulls` is by
(3, year, age): the sums of those pulls on the cell's ln N, on its ln F and on ln M.
"""

from mse.estimators.at_age.catch_at_age.model import (
    Population,
    Structure,
    add_own,
    joining_share,
    year_position,
)
from operating_models.compiled import Array, inlined, inner

_ON_N, _ON_F, _ON_M = range(3)


@inlined
def add_pull(pulls: Array, y: int, a: int, pull: float, u: float, v: float) -> None:
    """u and v are the slopes of the log prediction in the cell's ln F and ln M."""
    pulls[_ON_N, y, a] += pull
    pulls[_ON_F, y, a] += pull * u
    pulls[_ON_M, y, a] += pull * v


@inner
def pull_back(pulls: Array, structure: Structure, stock: Population, gradient: Array) -> None:
    """Add the pulls to the gradient of the negative log likelihood, using them up."""
    years, top, layout = stock.f.shape[0], stock.f.shape[1] - 1, structure.layout
    for y in range(years - 2, -1, -1):
        plus, share = pulls[_ON_N, y + 1, top], joining_share(stock, y)
        for a in range(top + 1):
            later = plus * (1.0 - share) if a == top else pulls[_ON_N, y + 1, a + 1]
            later *= share if a == top - 1 else 1.0
            add_pull(pulls, y, a, later, -stock.f[y, a], -stock.m[y, a])
    for y in range(years):
        gradient[year_position(layout, y)] -= pulls[_ON_N, y, 0]
        for a in range(top + 1):
            add_own(gradient, structure, stock, y, a, -pulls[_ON_F, y, a], -pulls[_ON_M, y, a])
    for a in range(1, top + 1):
        gradient[layout.initial + a - 1] -= pulls[_ON_N, 0, a]
