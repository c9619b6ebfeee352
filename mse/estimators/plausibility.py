"""Check what comes out of a fit against what went in.

A search can settle on numbers that nothing in the data bears on. Such a fit has failed.
"""

from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure
from mse.core.estimate import Estimate

# Catches show a stock's size only by denting it, and none dents a stock this many times larger.
LARGEST_STOCK = 100.0
# A reference point this many times the most that was ever seen rests on the curve's form alone.
FARTHEST_POINT = 20.0
# An MSY of this many times the largest catch lies on a part of the yield curve that was never seen.
FARTHEST_MSY = 5.0


def unsupported_fit(code: str, cause: str) -> Diagnostic:
    """Return the failure of a fit that the data cannot support. `cause` completes its sentence."""
    return failure(code, f"The data cannot support this fit: {cause}")


def largest(values: Array) -> Array:
    """Return the largest value that is not NaN, over the last axis."""
    return np.fmax.reduce(values, axis=-1)


def beyond_the_catches(estimate: Estimate, data: Data, uses_points: bool) -> Flags:
    """By replicate, whether a fit to a pool of biomass is far larger than its catches can show."""
    most = largest(data.catch)
    size = np.fmax(estimate.biomass, estimate.b_msy) if uses_points else estimate.biomass
    too_large = (size > LARGEST_STOCK * most) & (not estimate.relative)
    return too_large | ((estimate.msy > FARTHEST_MSY * most) & uses_points)


def failing(estimate: Estimate, unsupported: Flags) -> Estimate:
    return replace(estimate, converged=estimate.converged & ~unsupported)


def stock_size(times: float) -> str:
    shown = f"{times:,.0f}" if times < 1e6 else "over a million"
    return f"its stock is {shown} times the largest catch."
