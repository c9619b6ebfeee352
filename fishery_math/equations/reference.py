"""The reference points that every kind of stock has."""

from typing import NamedTuple

from fishery_math.arrays import Array


class ReferencePoints(NamedTuple):
    """Deterministic equilibria, by replicate. Biomass means SSB in an age-structured stock."""

    unfished: Array
    b_msy: Array
    f_msy: Array
    msy: Array
