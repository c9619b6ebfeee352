"""What the methods that work backward along cohorts share."""

import numpy as np

from mse.estimators.at_age.inputs import AgeFit
from operating_models.compiled import Array, inner
from operating_models.formulas.baranov import log_season_survival
from operating_models.formulas.elementary import log
from operating_models.formulas.lanes import Lanes

USUAL_F = 0.3  # to start from, where nothing is known


def guessed_f(shape: tuple[int, ...], earlier: AgeFit | None) -> Array:
    """From earlier fits, one for each replicate or one for all. Their last year stands for new ones."""
    if earlier is None:
        return np.full(shape, USUAL_F)
    f = earlier.f.take(np.arange(shape[1]), axis=1, mode="clip")
    f[~earlier.converged] = USUAL_F
    f[~(f > 0.0)] = USUAL_F
    return f if f.shape == shape else np.broadcast_to(f, shape).copy()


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
