"""A production model and its data, as the kernels take them.

The parameters are ln r, ln K and ln(B1/K), then one for each effect.
"""

from typing import NamedTuple

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.surplus import Growth
from fishery_math.numerics.compiled import allocating, inner
from fishery_math.numerics.lanes import Table, load_lane, zeros

LOG_R, LOG_K, LOG_B1, EFFECTS = range(4)
# What an effect's parameter does with its design x: it multiplies r, or a series' q, by exp(theta x);
# makes q run in a straight line to exp(theta) times its first value; or is q's power of biomass.
ON_R, ON_Q, TREND, POWER = range(4)
# Rows of `Trajectory.level`. CPUE differs from the mean only when a catch cannot be taken.
AT_START, MEAN, CPUE, F, SUPPLY, LEVELS = range(6)


def season_of(timing: int) -> tuple[float, float]:
    """The part of the year that an index covers, if it follows this row of the levels."""
    return (0.0, 0.0) if timing == AT_START else (0.0, 1.0)


class ProductionStructure(NamedTuple):
    """What is the same for every replicate."""

    growth: Growth
    b1_penalty: bool
    by_effort: bool  # whether effort, where it is known, sets F
    timing: Integers  # (series,) which row of `Trajectory.level` it follows
    absolute: Flags  # (series,) whether its q is 1 but for effects, instead of concentrated out
    role: Integers  # (effect,)
    series: Integers  # (effect,) whose q it acts on
    penalty: Array  # (2, parameter) the centre of each prior, and one over its spread


class ProductionData(NamedTuple):
    """The data of a batch have the replicate as an extra first axis. In a workspace they are lanes."""

    catch: Array  # (year,)
    log_index: Array  # (series, year)
    effort: Array  # (series, year) NaN in a year whose catch sets F; no years unless `by_effort`
    design: Array  # (effect, year)
    weight: Array  # (series + 1,) the last is that of the priors
    bounds: Array  # (2, parameter)


class Trajectory(NamedTuple):
    """A stock through the years, in units of K. SUPPLY is the model's catch over the observed one.

    Slopes have a column for each parameter, and one more: the change that would follow, to first
    order, from moving every F to where it takes the observed catch.
    """

    level: Table  # (row, year + 1); the F of one call is the guess or the input of the next
    slope: Table  # (row, column, year) of the log level
    partial: Table  # (year, 8) each year's own derivatives, in logarithms
    log_q: Table  # (series, year) the effects on it
    effect: Table  # (column, year) the slope of what each effect multiplies
    driven: Table  # (column, year) the slope of an F that effort sets, and in the last row that F
    rate: Table  # (year,) r


class ProductionWorkspace(NamedTuple):
    """The data of replicates in lanes, and what the last evaluation made of them."""

    model: ProductionStructure
    b1_is_free: bool
    data: ProductionData
    stock: Trajectory
    log_q: Table  # (series,) for biomass in units of K
    rows: Table  # (column, residual) weighted slopes of the predictions, then the residuals
    shear: Table  # (column,) the multiple of K's row that was taken out of each other row
    gradient: Table
    hessian: Table


@allocating
def new_workspace(model: ProductionStructure, batch: ProductionData) -> ProductionWorkspace:
    (_, series, years), size = batch.log_index.shape, batch.bounds.shape[2]
    data = ProductionData(
        catch=zeros(years),
        log_index=zeros(series, years),
        effort=zeros(series, batch.effort.shape[2]),
        design=zeros(size - EFFECTS, years),
        weight=zeros(series + 1),
        bounds=zeros(2, 0),
    )
    stock = Trajectory(
        level=zeros(LEVELS, years + 1),
        slope=zeros(LEVELS, size + 1, years),
        partial=zeros(years, 8),
        log_q=zeros(series, years),
        effect=zeros(size + 1, years),
        driven=zeros(size + 1, years),
        rate=zeros(years),
    )
    b1_is_free = batch.bounds[0, 0, LOG_B1] < batch.bounds[0, 1, LOG_B1]
    rows, shear = zeros(size + 1, (series + 1) * years + size + 1), zeros(size + 1)
    return ProductionWorkspace(
        model, b1_is_free, data, stock, zeros(series), rows, shear, zeros(size), zeros(size, size)
    )


@inner
def load_data(data: ProductionData, lane: int, batch: ProductionData, i: int) -> None:
    """Put replicate i's data in a lane. Its bounds are left to the search."""
    load_lane(data.catch, lane, batch.catch[i])
    load_lane(data.log_index, lane, batch.log_index[i])
    load_lane(data.effort, lane, batch.effort[i])
    load_lane(data.design, lane, batch.design[i])
    load_lane(data.weight, lane, batch.weight[i])
