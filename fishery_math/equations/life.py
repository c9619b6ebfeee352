"""What an age-structured stock is like in one year: its biology, and the fleets that fish it."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import allocating, inlined, inner, row


class Biology(NamedTuple):
    """The life of a fish at each age. Age is the last axis, and the last age is a plus group.

    In a batch the axes are (replicate, age), with one row when all replicates agree.
    """

    natural_mortality: Array
    weight: Array
    catch_weight: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array


class Fishery(NamedTuple):
    """The fleets. In a batch the arrays have a leading axis for the replicate, as in `Biology`."""

    selectivity: Array  # (fleet, age), of the fish that die
    share: Array  # (fleet,), of the yield in weight
    fbar_start: int  # reported F is the mean over positions fbar_start:fbar_stop,
    fbar_stop: int  # or the largest F at age when that range is empty
    max_f: float
    # (fleet, age): the yield for each unit of weight that dies. Empty if that is 1 throughout.
    counted: Array = np.empty((1, 0, 0))
    # (fleet,): its greatest selectivity of capture. Empty if that is 1 for every fleet.
    peak: Array = np.empty((1, 0))
    # (fleet, age): the selectivity by which a target F is reckoned. Empty if it is the one above.
    nominal: Array = np.empty((1, 0, 0))


@inlined
def counted_share(fishery: Fishery, fleet: int, age: int) -> float:
    return fishery.counted[fleet, age] if fishery.counted.size else 1.0


@inlined
def highest_f(max_f: float, peak: Array, fleet: int) -> float:
    """The F of a fleet at which it alone meets its most selected age at the rate `max_f`."""
    if not peak.size:
        return max_f
    return max_f / peak[fleet] if peak[fleet] > 0.0 else 0.0


@allocating
def biology_of(batch: Biology, i: int) -> Biology:
    return Biology(
        row(batch.natural_mortality, i),
        row(batch.weight, i),
        row(batch.catch_weight, i),
        row(batch.maturity, i),
        row(batch.f_before_spawning, i),
        row(batch.m_before_spawning, i),
    )


@allocating
def fishery_of(batch: Fishery, i: int) -> Fishery:
    selectivity, share = row(batch.selectivity, i), row(batch.share, i)
    counted, peak, nominal = row(batch.counted, i), row(batch.peak, i), row(batch.nominal, i)
    fbar_start, fbar_stop = batch.fbar_start, batch.fbar_stop
    return Fishery(selectivity, share, fbar_start, fbar_stop, batch.max_f, counted, peak, nominal)


@inner
def spawning_biomass(numbers: Array, f_at_age: Array, biology: Biology) -> float:
    """SSB of one replicate, after the mortality that comes before spawning."""
    total = 0.0
    for age in range(numbers.size):
        mature = numbers[age] * biology.weight[age] * biology.maturity[age]
        before = (
            f_at_age[age] * biology.f_before_spawning[age]
            + biology.natural_mortality[age] * biology.m_before_spawning[age]
        )
        total += mature * math.exp(-before) if before > 0.0 else mature
    return total


@inner
def survivorship(
    f_at_age: Array, natural_mortality: Array, numbers: Array, survival: Array
) -> None:
    """Fill in the equilibrium numbers at age from one recruit a year, and their yearly survival."""
    last = numbers.size - 1
    numbers[0] = 1.0
    for age in range(last + 1):
        survival[age] = math.exp(-f_at_age[age] - natural_mortality[age])
    for age in range(last):
        numbers[age + 1] = numbers[age] * survival[age]
    numbers[last] /= -math.expm1(-f_at_age[last] - natural_mortality[last])
