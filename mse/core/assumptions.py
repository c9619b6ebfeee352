"""What an assessment is told beside its data: the stock's life history, and how it was last assessed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.delay import DelayBiology
from mse.core.sam_config import FleetSpan, Observation, SamConfig, WeightTable
from mse.core.stated_year import StatedYear


class LifeValues(NamedTuple):
    """The medians of a stock's life history."""

    l_inf: float
    k: float
    natural_mortality: float  # of the adults
    l50: float
    l95: float
    a50: float

    @property
    def m_over_k(self) -> float:
        return self.natural_mortality / self.k

    @property
    def age_at_maturity(self) -> int:
        return max(round(self.a50), 1)


class Assumptions(NamedTuple):
    """What an assessment is told of a simulated stock, unless its options say otherwise."""

    curve: str = "beverton_holt"
    compensation: Array | None = None  # recruits per spawner near the origin over those unfished
    shepherd_c: Array = np.ones(1)
    fbar_ages: list[int] | None = None
    recruitment_age: int | None = None  # this and `life` are for a delay-difference stock
    life: DelayBiology | None = None
    sam_config: SamConfig | None = None  # the model.cfg of its own assessment
    sam_fixed: Mapping[str, float] = {}  # the parameters that this assessment held
    # The surveys that the file has rows for, each with the oldest age in its header, if it has one.
    sam_fleets: Mapping[str, int | None] = {}
    sam_spans: Mapping[str, FleetSpan] = {}  # of every real catch fleet, survey and sum
    sam_weights: Mapping[Observation, float] = {}  # from the attributes of the real catch files
    simulated_weights: Mapping[Observation, float] = {}  # of the years after the real ones
    weight_table: WeightTable | None = None  # of its real assessment, which overrides those
    # For each input that SAM takes as a process, the years that its file has after the last catch.
    biology_ahead: Mapping[str, int] = {}
    idle_sam_config: str | None = None  # a model.cfg that lies with its data, but did not shape it
    unknown_catches: tuple[int, ...] = ()  # real years whose catch SPiCT took as missing
    life_history: LifeValues | None = None
    minimum_size: float | None = None  # the procedure's own
    ssb_per_catch: Array | None = None  # as in `Estimate`, where it is not 1
    # Whether the stock moves in yearly steps, so that F takes the share 1 - e^-F.
    caught_at_once: bool = False
    stated_years: Mapping[int, StatedYear] = {}  # of a forecast for real advice, by calendar year

    def after(self, real: "Assumptions") -> "Assumptions":
        """Add what the assessment of a stock's `real` past was told."""
        return self._replace(
            sam_config=real.sam_config,
            sam_fixed=real.sam_fixed,
            sam_fleets=real.sam_fleets,
            sam_spans=real.sam_spans,
            sam_weights=real.sam_weights,
            weight_table=real.weight_table,
            biology_ahead=real.biology_ahead,
            idle_sam_config=real.idle_sam_config,
            unknown_catches=real.unknown_catches,
        )
