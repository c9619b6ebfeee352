"""All that an age-structured stock is made of, but for its recruitment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve
from mse.conditioning.history import ConditionedHistory
from mse.conditioning.structure import StockStructure
from mse.core.errors import BadKey
from mse.core.streams import Streams
from mse.stocks.age_structured.conditions import YearlyConditions
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.recent import structure_after
from mse.stocks.age_structured.resampling import ResampledConditions
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.equilibrium import unfished
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Catchability, Forcing


@dataclass(frozen=True)
class Future:
    """The biology and fleets of a chunk of replicates, in each year that is to be simulated."""

    conditions: YearlyConditions  # with the means of whatever is resampled
    resampled: Callable[[int], Conditions] | None  # by step, if anything is resampled
    streams: Streams

    @classmethod
    def of(
        cls, keys: AgeStructuredKeys, history: ConditionedHistory | None, streams: Streams
    ) -> Self:
        structure, pasts = structure_after(keys, history, streams)
        conditions = YearlyConditions(keys, structure, streams.timeline)
        fleets = conditions.first.fleets
        if keys.fbar_ages and not fleets.f_at_age[:, ~fleets.is_bycatch, fleets.fbar].any():
            raise BadKey("fbar_ages", "no fleet catches these ages, so their F is always 0.")
        return cls(conditions, ResampledConditions(conditions, pasts) if pasts else None, streams)

    @property
    def structure(self) -> StockStructure:
        return self.conditions.structure

    @property
    def first(self) -> Conditions:
        """The conditions of the first projected year, which define the reference points."""
        return self.conditions.first

    @cached_property
    def unfished(self) -> AgeYear:
        """The unfished equilibrium of one recruit a year, under those conditions."""
        return unfished(self.first)

    @property
    def unfished_ssb_per_recruit(self) -> Array:
        return self.unfished.ssb

    def stock(
        self,
        curve: Curve,
        forcing: Forcing,
        *,
        caps_landings: bool = True,
        largest_b_msy: Array | float = np.inf,
    ) -> AgeStructuredStock:
        """Make the stock, with a catchability of 1."""
        return AgeStructuredStock.of(
            replicates=len(self.streams.replicates),
            first_age=int(self.structure.ages[0]),
            conditions=self.conditions,
            resampled_conditions=self.resampled,
            curve=curve,
            catchability=Catchability(np.ones(1)),
            forcing=forcing,
            reference_year=self.streams.timeline.history,
            caps_landings=caps_landings,
            largest_b_msy=largest_b_msy,
        )
