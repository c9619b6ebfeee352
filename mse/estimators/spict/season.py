"""The pattern of F within a year, which is a periodic quadratic B-spline with a knot each quarter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishery_math.arrays import Array
from mse.estimators.spict.grid import TimeGrid

QUARTERS = 4
SEASON_PARAMETERS = QUARTERS - 1  # the first coefficient is 0, since the random walk has the level


def spline_basis(grid: TimeGrid) -> Array:
    """The weight of each estimated coefficient, by (coefficient, step of the year)."""
    steps = np.arange(grid.steps)
    quarter, x = np.divmod(QUARTERS * (steps + grid.offset) / grid.steps, 1.0)
    basis = np.zeros((QUARTERS, grid.steps))
    for later, weight in enumerate([(1.0 - x) ** 2 / 2.0, 0.5 + x - x**2, x**2 / 2.0]):
        basis[(quarter.astype(np.int64) + later) % QUARTERS, steps] = weight
    return basis[1:]


def season_by_step(grid: TimeGrid, log_phi: Sequence[Any]) -> list[Any]:
    """The multiplier on F in each step of a year. It serves arrays and `Expression`s alike."""
    return [
        np.exp(sum(coefficient * weight for coefficient, weight in zip(log_phi, weights)))
        for weights in spline_basis(grid).T.tolist()
    ]
