"""Replay a fitted past, so that its lengths can be sampled and new indices can follow it.

Each future's year starts from its own fitted numbers, and has its own fitted F at age in every
season, area and group. So it gives the fitted catch at age, which the growth spreads over lengths.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.history import ConditionedHistory, FinalCohorts
from mse.observation.setup import FittedYear
from mse.stocks.age_structured.conditions import conditions_in
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.parts import Fleet, Group
from mse.stocks.age_structured.recent import structure_beside_fit
from mse.stocks.age_structured.structure import with_fitted_values
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.population import replayed
from operating_models.age_structured.stock import AgeStructuredStock

# The keys that hold only from the first projected year. The fit decides these for the past.
_OF_THE_FUTURE = (
    *("natural_mortality", "weight", "length_weight", "catch_weight", "maturity"),
    *("selectivity", "retention", "landed_weight", "discard_survival"),
)


def _keys_of_the_past(keys: AgeStructuredKeys) -> AgeStructuredKeys:
    """Keep the stock's structure and growth, and the gears of its surveys."""
    groups = {
        name: Group.model_construct(share=group.share, area=group.area, growth=group.growth)
        for name, group in keys.groups.items()
    }
    fleets = dict.fromkeys(keys.fleets, Fleet())
    for name, fleet in keys.fleets.items():
        if fleet.is_idle:
            has_none = fleet.selectivity is None
            fleets[name] = fleet.model_copy(
                update={"selectivity": keys.selectivity} if has_none else {}
            )
    changes = dict.fromkeys(_OF_THE_FUTURE) | {"groups": groups, "fleets": fleets}
    return keys.model_copy(update=changes)


@dataclass(frozen=True)
class FittedYearsAtLength:
    """The years of a stock's fitted past, in order. Nothing is worked out until they are wanted."""

    keys: AgeStructuredKeys
    history: ConditionedHistory
    stock: AgeStructuredStock

    def __iter__(self) -> Iterator[FittedYear]:
        keys, data = _keys_of_the_past(self.keys), self.history.data
        past = self.history.population_as(FinalCohorts).at_age
        assert past is not None
        stated = structure_beside_fit(keys, self.history)
        everyone = np.arange(self.stock.replicates) % len(past.numbers)

        def conditions_of(t: int, f: Array, retention: Retention | None) -> Conditions:
            biology = Biology(*(table[:, t] for table in past.biology))
            structure = with_fitted_values(stated, keys, biology, f, retention)
            return conditions_in(keys, structure, int(data.years[t]))

        # The lengths of an age's catch do not depend on its F, so one sizing serves every year.
        sizing = conditions_of(-1, np.ones((1, data.ages.size)), None).fleets.sizing
        future_fleets = self.stock.baseline.fleets
        spread = future_fleets.spread
        for t in range(data.years.size):
            retention = (
                None if data.retention is None else Retention(*(x[:, t] for x in data.retention))
            )
            f = past.capture_f[:, t]
            largest_f = f.max(axis=1, keepdims=True)
            demography, fleets = conditions_of(t, ratio(f, largest_f, 1.0), retention)
            numbers = past.numbers[everyone, t]
            conditions = Conditions(demography, replace(fleets, sizing=sizing, spread=spread))
            older = self.stock.distributed(numbers)
            year = replayed(conditions, older, largest_f * fleets.share, recruits=numbers[:, 0])
            year = replace(year, catchability=self.stock.catchability.base)
            gear = future_fleets.gear._replace(weight=fleets.gear.weight)
            with_future_gear = Conditions(demography, replace(future_fleets, gear=gear))
            yield FittedYear(year, replace(year, conditions=with_future_gear))
