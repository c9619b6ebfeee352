"""What the methods that work backward along cohorts share."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.baranov import log_season_survival
from fishery_math.numerics.compiled import inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, where
from mse.estimators.at_age.inputs import AgeFit

START_F = 0.3  # to start from, where nothing is known
MOST_F = 5.0
# The oldest true age's last F is held to that of this many younger ages, as over this many years.
PATTERN_AGES, PATTERN_YEARS = 3, 5


def guessed_f(shape: tuple[int, ...], earlier: AgeFit | None) -> Array:
    """Return the F to start from, by (replicate, year, age).

    There may be an earlier fit for each replicate, or one for all. Its last year stands for new ones.
    """
    if earlier is None:
        return np.full(shape, START_F)
    f = earlier.f.take(np.arange(shape[1]), axis=1, mode="clip")
    f[~earlier.converged] = START_F
    f[~(f > 0.0)] = START_F
    return f if f.shape == shape else np.broadcast_to(f, shape).copy()


@inner
def log_survivors_at(f: Lanes, m: Lanes, catch: Lanes) -> Lanes:
    """Return the log of the fish left at the end of a year in which F took `catch`."""
    return log(catch / f) - log_season_survival(f + m, 0.0, 1.0)[0] - (f + m)


@inner
def survivors_at(f: Lanes, m: Lanes, catch: Lanes) -> tuple[Lanes, Lanes]:
    """Return the fish left after a year in which F took `catch`, and their derivative in ln F."""
    z, growth = f + m, exp(f + m)
    survivors = catch * z / (f * (growth - 1.0))
    return survivors, survivors * (f / z - 1.0 - f * growth / (growth - 1.0))


@inner
def toward_balance(
    f: Lanes,
    ratio: Lanes,
    m: tuple[Lanes, Lanes],
    catch: tuple[Lanes, Lanes],
    next_plus_group: Lanes,
) -> tuple[Lanes, Lanes]:
    """One step toward the oldest true age's F at which it and the plus group, fished at `ratio`
    times that F, leave `next_plus_group` alive. `m` and `catch` are those of the two ages.

    It is Newton's step on the reciprocal of the survivors, which is nearly linear in F. Also gives
    the derivative of that F in ln `next_plus_group`.
    """
    joining, joining_slope = survivors_at(f, m[0], catch[0])
    staying, staying_slope = survivors_at(ratio * f, m[1], catch[1])
    slope = f * (joining + staying) / (joining_slope + staying_slope)
    better = f - slope * ((joining + staying) / next_plus_group - 1.0)
    return min(better, MOST_F), where(better < MOST_F, slope, 0.0)


@inner
def mean_catch(catch: Array) -> float:
    total = 0.0
    for value in catch.flat:
        total += value
    return total / catch.size
