"""Sums of squares from `rows` (parameter + 1, residual): each prediction's slopes, then its residual."""

import math

from fishery_math.arrays import Array
from fishery_math.numerics.arithmetic import dot
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.lanes import Lanes, Table


@inlined
def centre(rows: Array, first: int, stop: int, scale: float) -> float:
    """Concentrate a log catchability out of some residuals, and scale them. Returns its value."""
    mean = 0.0
    for j in range(rows.shape[0]):
        values = rows[j, first:stop]
        even = odd = 0.0
        for i in range(values.size // 2):
            even, odd = even + values[2 * i], odd + values[2 * i + 1]
        mean = (even + odd + (values[-1] if values.size % 2 else 0.0)) / values.size
        for i in range(values.size):
            values[i] = (values[i] - mean) * scale
    return mean


@inlined
def normal_equations(rows: Array, count: int, gradient: Array, hessian: Array) -> float:
    """The sum of the first `count` squares, with its gradient and Gauss-Newton Hessian."""
    last = rows.shape[0] - 1
    for j in range(last):
        hessian[j, j] = 2.0 * dot(rows[j], rows[j], count)
    for j in range(last):
        # A parameter that is fixed has a row of zeros.
        gradient[j] = -2.0 * dot(rows[j], rows[last], count if hessian[j, j] else 0)
        for k in range(j + 1, last):
            size = count if hessian[j, j] and hessian[k, k] else 0
            hessian[j, k] = hessian[k, j] = 2.0 * dot(rows[j], rows[k], size)
    return dot(rows[last], rows[last], count)


@inner
def add_priors(
    theta: Array | Table, penalty: Array, variance: Lanes, rows: Array | Table, row: int
) -> int:
    """Add a row for each prior in `penalty` (2, parameter), weighed against data of this variance."""
    for j in range(theta.size):
        if penalty[1, j] > 0.0:
            for k in range(theta.size):
                rows[k, row] = 0.0
            rows[j, row] = penalty[1, j] * math.sqrt(variance)
            rows[theta.size, row] = (penalty[0, j] - theta[j]) * rows[j, row]
            row += 1
    return row
