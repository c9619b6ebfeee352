"""The catch and the surveys as SAM sees them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.estimators.at_age.inputs import SSB, AgeInputs

CATCH = "catch"


class SamFleet(NamedTuple):
    name: str
    ages: Integers  # their positions; an index of SSB has only the first
    values: Array  # (replicate, year, its ages)
    time: float = 0.0  # of a survey, as a share of the year
    is_ssb: bool = False
    plus_group: bool = False  # whether its oldest age takes in all older fish
    ends_blank: bool = False  # whether its file has an older age, with no values to fit


def fleets_of(inputs: AgeInputs, oldest: Mapping[str, int | None]) -> list[SamFleet]:
    """List the catch, and then the surveys. `oldest` has the last age in each survey's file."""
    series, top = inputs.series, inputs.ages.size - 1
    fleets = [SamFleet(CATCH, np.arange(top + 1), inputs.catch, plus_group=True)]
    for source in np.unique(series.source):
        rows = np.flatnonzero(series.source == source)
        is_ssb = bool(series.kind[rows[0]] == SSB)
        name, last_age = inputs.names[source], int(inputs.ages[series.last[rows[-1]]])
        fleets.append(
            SamFleet(
                name,
                series.first[rows],
                np.exp(inputs.log_index[:, rows]).swapaxes(1, 2),
                time=float(series.start[rows[0]] + series.end[rows[0]]) / 2,
                is_ssb=is_ssb,
                plus_group=bool(series.last[rows[-1]] == top) and not is_ssb,
                ends_blank=last_age < min(oldest.get(name) or 0, int(inputs.ages[-1])),
            )
        )
    return fleets
