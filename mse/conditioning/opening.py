"""Start the first projected year of a stock with ages from the end of its history."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.history import ConditionedHistory, FinalCohorts, SizedStock
from mse.core.distributions import columns
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import State


def _by_fleet(last_f: Array, fleets: Fleets) -> Array:
    """Divide the whole stock's last F (replicate, 1) among the fleets, by (replicate, fleet).

    A bycatch fleet has its fixed F. One that reaches only some areas needs more than its share.
    """
    everywhere = fleets.f_at_age_under(np.ones_like(fleets.pattern))
    reach = ratio(fleets.f_at_age.max(axis=2), everywhere.max(axis=2), 1.0)
    bycatch = np.zeros(1) if fleets.fixed_f is None else np.nan_to_num(fleets.fixed_f)
    directed = np.maximum(last_f - (bycatch * reach).sum(axis=1, keepdims=True), 0.0)
    reached = (fleets.share * reach).sum(axis=1, keepdims=True)
    return bycatch + fleets.share * ratio(directed, reached, 0.0)


def opening_state(
    stock: AgeStructuredStock, history: ConditionedHistory, from_survivors: bool = False
) -> State:
    """The stock starts from any numbers that the fit has for that year, or else draws its recruits.

    With `from_survivors` it takes only its recruits from those numbers. A fit at age knows no sexes
    or areas, so its fish are shared out as the unfished stock's are. If it knows no fleets, its F is
    shared out as the catch is.
    """
    if isinstance(history.population, SizedStock):
        return history.population.state
    cohorts, t = history.population_as(FinalCohorts), stock.reference_year
    each = np.arange(stock.replicates) % len(cohorts.survivors)
    survivors, fleet_f = cohorts.survivors[each], cohorts.last_f[each]
    if cohorts.run is None:
        survivors = stock.distributed(survivors[:, 0])
        fleets = stock.conditions(0).fleets
        if history.recent is not None and history.recent.fleets:
            fitted = [fleet.last_f for fleet in history.recent.fleets.values()]
            of_surveys = [0.0] * (len(fleets.pattern) - len(fitted))
            fleet_f = columns([*fitted, *of_surveys])[each]
        else:
            fleet_f = _by_fleet(fleet_f, fleets)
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
