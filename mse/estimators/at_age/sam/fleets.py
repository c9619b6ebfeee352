"""The catch and the surveys as SAM sees them."""

from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.inputs import SSB, Inputs
from operating_models.compiled import Array, Integers

CATCH = "catch"


class Fleet(NamedTuple):
    name: str
    ages: Integers  # their positions; an index of SSB has only the first
    values: Array  # (replicate, year, its ages)
    time: float = 0.0  # of a survey, as a share of the year
    is_ssb: bool = False
    plus_group: bool = False  # whether its oldest age takes in all older fish


def fleets_of(inputs: Inputs) -> list[Fleet]:
    """The catch, and then each survey in the order of the data."""
    series, top = inputs.series, inputs.ages.size - 1
    found = [Fleet(CATCH, np.arange(top + 1), inputs.catch, plus_group=True)]
    for source in np.unique(series.source):
        own = np.flatnonzero(series.source == source)
        is_ssb = bool(series.kind[own[0]] == SSB)
        found.append(
            Fleet(
                inputs.names[source],
                series.first[own],
                np.exp(inputs.log_index[:, own]).swapaxes(1, 2),
                time=float(series.start[own[0]] + series.end[own[0]]) / 2,
                is_ssb=is_ssb,
                plus_group=bool(series.last[own[-1]] == top) and not is_ssb,
            )
        )
    return found
