"""Start the first projected year of a stock with ages from the end of its history."""

import numpy as np

from mse.conditioning.history import Cohorts, ConditionedHistory, SizedStock
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import State


def opening_state(
    stock: AgeStructuredStock, history: ConditionedHistory, from_survivors: bool = False
) -> State:
    """The stock starts from any numbers that the fit has for that year, or else draws its recruits.

    With `from_survivors` it takes only its recruits from those numbers. A fit at age knows no sexes,
    areas or fleets, so its fish are shared out as the unfished stock's are, and its F as the catch is.
    """
    if isinstance(history.population, SizedStock):
        return history.population.state
    cohorts, t = history.population_as(Cohorts), stock.reference_year
    each = np.arange(stock.replicates) % len(cohorts.survivors)
    survivors, fleet_f = cohorts.survivors[each], cohorts.last_f[each]
    if cohorts.run is None:
        survivors = stock.distributed(survivors[:, 0])
        fleet_f = fleet_f * stock.conditions(0).fleets.share
    # Recruits whose parents spawned before the data have those of the first year.
    ssb = np.pad(history.record["ssb"][:, each], ((stock.longest_lag, 0), (0, 0)), "edge")
    past_ssb = tuple(np.ascontiguousarray(ssb))
    if cohorts.opening_numbers is None:
        return stock.recruit(survivors, past_ssb, fleet_f, t)
    numbers = cohorts.opening_numbers[each]
    recruits = numbers[:, 0].copy()
    if from_survivors:
        return stock.recruit(survivors, past_ssb, fleet_f, t, recruits)
    return stock.opened(stock.distributed(numbers), recruits, past_ssb, fleet_f, t)
