"""What the methods that work backward along cohorts share."""

import numpy as np

from mse.estimators.at_age.inputs import AgeFit
from operating_models.compiled import Array, inner
from operating_models.formulas.baranov import log_season_survival
from operating_models.formulas.elementary import log
from operating_models.formulas.lanes import Lanes

USUAL_F = 0.3  # to start from, where nothing is known


def guess_f(out: AgeFit, earlier: AgeFit | None) -> None:
    """Fill `out.f` from an earlier fit, whose last year also stands for any new ones."""
    out.f[:] = USUAL_F
    if earlier is not None:
        years = np.minimum(np.arange(out.f.shape[1]), earlier.f.shape[1] - 1)
        usable = earlier.converged[:, None, None] & (earlier.f[:, years] > 0.0)
        out.f[:] = np.where(usable, earlier.f[:, years], USUAL_F)


@inner
def log_survivors_at(f: Lanes, m: Lanes, catch: Lanes) -> Lanes:
    """The log of those left at the end of a year in which F took `catch`."""
    return log(catch / f) - log_season_survival(f + m, 0.0, 1.0)[0] - (f + m)


@inner
def mean_catch(catch: Array) -> float:
    total = 0.0
    for value in catch.flat:
        total += value
    return total / catch.size
