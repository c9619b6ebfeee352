"""The reference points that every kind of stock has."""

from typing import NamedTuple

from operating_models.compiled import Array


class ReferencePoints(NamedTuple):
    """Deterministic equilibria, by replicate. Biomass means SSB in an age-structured stock."""

    unfished: Array
    b_msy: Array
    f_msy: Array
    msy: Array
