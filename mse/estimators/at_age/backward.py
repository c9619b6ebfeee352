"""What the methods that work backward along cohorts share."""

import math

import numpy as np

from mse.estimators.at_age.inputs import AgeFit
from operating_models.compiled import Array, inner
from operating_models.formulas.baranov import caught_share

USUAL_F = 0.3  # to start from, where nothing is known


def guess_f(out: AgeFit, earlier: AgeFit | None) -> None:
    """Fill `out.f` from an earlier fit, whose last year also stands for any new ones."""
    out.f[:] = USUAL_F
    if earlier is not None:
        years = np.minimum(np.arange(out.f.shape[1]), earlier.f.shape[1] - 1)
        usable = earlier.converged[:, None, None] & (earlier.f[:, years] > 0.0)
        out.f[:] = np.where(usable, earlier.f[:, years], USUAL_F)


@inner
def survivors_at(f: float, m: float, catch: float) -> float:
    """Those left at the end of a year in which F took `catch`."""
    return catch / caught_share(f, m) * math.exp(-f - m)


@inner
def mean_catch(catch: Array) -> float:
    total = 0.0
    for value in catch.flat:
        total += value
    return total / catch.size
