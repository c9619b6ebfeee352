"""A production model and its data, as the kernels take them.

The parameters are ln r, ln K and ln(B1/K), then one for each effect.
"""

from typing import NamedTuple

import numpy as np

from operating_models.compiled import Array, Flags, Integers, allocating
from operating_models.formulas.surplus import Growth

LOG_R, LOG_K, LOG_B1, EFFECTS = range(4)
# What an effect's parameter does with its design x: it multiplies r, or a series' q, by exp(theta x);
# makes q run in a straight line to exp(theta) times its first value; or is q's power of biomass.
ON_R, ON_Q, TREND, POWER = range(4)
# Rows of `Trajectory.level`. CPUE differs from the mean only when a catch cannot be taken.
AT_START, MEAN, CPUE, F, SUPPLY = range(5)


class Model(NamedTuple):
    growth: Growth
    b1_penalty: bool
    by_effort: bool  # whether effort, where it is known, sets F
    timing: Integers  # (series,) which row of `Trajectory.level` it follows
    absolute: Flags  # (series,) whether its q is 1 but for effects, instead of concentrated out
    role: Integers  # (effect,)
    series: Integers  # (effect,) whose q it acts on
    penalty: Array  # (2, parameter) the centre of each prior, and one over its spread


class Observations(NamedTuple):
    """In a batch, each field has the replicate as an extra first axis."""

    catch: Array  # (year,)
    log_index: Array  # (series, year)
    effort: Array  # (series, year) NaN in a year whose catch sets F; no years unless `by_effort`
    design: Array  # (effect, year)
    weight: Array  # (series + 1,) the last is that of the priors
    bounds: Array  # (2, parameter)


class Trajectory(NamedTuple):
    """Biomass is in units of K. SUPPLY is the model's catch over the observed one.

    Slopes have a column for each parameter, and one more: the change that would follow, to first
    order, from moving every F to where it takes the observed catch.
    """

    level: Array  # (row, year + 1); the F of one call is the guess or the input of the next
    slope: Array  # (row, column, year) of the log level
    partial: Array  # (8, year) each year's own derivatives, in logarithms
    log_q: Array  # (series, year) the effects on it
    effect: Array  # (column, year) the slope of what each effect multiplies
    driven: Array  # (column, year) the slope of an F that effort sets, and in the last row that F
    rate: Array  # (year,) r


class Problem(NamedTuple):
    """One replicate's data, and what the last evaluation made of them."""

    model: Model
    data: Observations
    stock: Trajectory
    log_q: Array  # (series,) for biomass in units of K
    rows: Array  # (column, residual) weighted slopes of the predictions, then the residuals
    shear: Array  # (column,) the multiple of K's row that was taken out of each other row
    last_step: Array  # (parameter,) scratch


@allocating
def new_problem(model: Model, batch: Observations, i: int) -> Problem:
    catch, log_index, effort, design, weight, bounds = batch
    data = Observations(catch[i], log_index[i], effort[i], design[i], weight[i], bounds[i])
    (series, years), size = data.log_index.shape, bounds.shape[2]
    by_column = np.zeros((2, size + 1, years))
    stock = Trajectory(
        np.zeros((5, years + 1)),
        np.zeros((5, size + 1, years)),
        np.empty((8, years)),
        np.zeros((series, years)),
        by_column[0],
        by_column[1],
        np.empty(years),
    )
    rows = np.empty((size + 1, (series + 1) * years + size + 1))
    return Problem(model, data, stock, np.zeros(series), rows, np.zeros(size + 1), np.zeros(size))
