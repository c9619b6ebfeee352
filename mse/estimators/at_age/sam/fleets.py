"""The catches, the surveys and the sums of catches, as SAM sees them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.core.catch_fleets import CATCH
from mse.core.data import Data, IndexKind, SamIndexKind
from mse.core.sam_config import FleetSpan
from mse.estimators.at_age.inputs import AgeInputs


class SamFleet(NamedTuple):
    """Anything that has a row in model.cfg."""

    name: str
    kind: Literal["catch_at_age", "sum"] | IndexKind | SamIndexKind
    ages: Integers  # their positions; a catch or a sum has all, and a biomass index only the first
    values: Array  # (replicate, year, its ages)
    span: FleetSpan | None = None  # of its real file
    time: float = 0.0  # of a survey, as a share of the year
    plus_group: bool = False  # whether its oldest age takes in all older fish
    ends_blank: bool = False  # whether its file has an older age, with no values to fit
    sum_of: tuple[int, ...] = ()  # the numbers of the catch fleets that it adds up

    @property
    def is_catch(self) -> bool:
        return self.kind == "catch_at_age"

    @property
    def is_sum(self) -> bool:
        return self.kind == "sum"

    @property
    def is_survey(self) -> bool:
        """Whether it is an index of any kind."""
        return not (self.is_catch or self.is_sum)

    @property
    def is_yearly(self) -> bool:
        """Whether it has one value a year, as what SAM calls a biomass index does."""
        return self.is_survey and self.kind != "numbers_at_age"


def _catches(inputs: AgeInputs, data: Data) -> Iterator[SamFleet]:
    ages, spans = np.arange(inputs.ages.size), data.assumed.sam_spans
    if not inputs.catch_fleets:
        span = None if data.catch_fleets else spans.get(CATCH)  # that would be the first fleet's
        yield SamFleet(CATCH, "catch_at_age", ages, inputs.catch, span, plus_group=True)
    for name, fleet in inputs.catch_fleets.items():
        yield SamFleet(
            name,
            "sum" if fleet.sum_of else "catch_at_age",
            ages,
            fleet.numbers,
            spans.get(name),
            plus_group=True,
            sum_of=fleet.sum_of,
        )


def _surveys(inputs: AgeInputs, data: Data) -> Iterator[SamFleet]:
    series, top = inputs.series, inputs.ages.size - 1
    for source in np.unique(series.source):
        rows, name = np.flatnonzero(series.source == source), inputs.names[source]
        kind, last = data.indices[name].kind, series.last[rows[-1]]
        oldest_in_file = min(data.assumed.sam_fleets.get(name) or 0, inputs.ages[-1])
        yield SamFleet(
            name,
            kind,
            series.first[rows],
            np.exp(inputs.log_index[:, rows]).swapaxes(1, 2),
            data.assumed.sam_spans.get(name),
            time=float(series.start[rows[0]] + series.end[rows[0]]) / 2,
            plus_group=bool(last == top) and kind == "numbers_at_age",
            ends_blank=bool(inputs.ages[last] < oldest_in_file),
        )


def fleets_of(inputs: AgeInputs, data: Data) -> list[SamFleet]:
    """List the catch fleets, then the surveys and then the sums, which is SAM's order."""
    fleets = [*_catches(inputs, data), *_surveys(inputs, data)]
    return sorted(fleets, key=lambda fleet: (not fleet.is_catch, fleet.is_sum))
