"""A search over one parameter, for a fit to a single data set."""

from collections.abc import Callable

import numpy as np
import scipy  # loads `optimize`, which is slow, only when it is used

from fishery_math.arrays import Array


def least_along(misfit: Callable[[float], float], grid: Array) -> float:
    """The best point of the grid, refined between its neighbours."""
    best = int(np.argmin([misfit(value) for value in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    return float(scipy.optimize.minimize_scalar(misfit, bounds=bounds, method="bounded").x)
