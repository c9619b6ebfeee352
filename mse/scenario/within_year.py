"""Check that a simulated stock and its surveys can serve a procedure with `data_lag = 0`."""

from collections.abc import Iterable

import numpy as np

from mse.core.errors import BadKey
from mse.core.user_code import UserFunction
from mse.management.procedure import Procedure
from mse.management.within_year import opening_surveys, refuse_later_surveys
from mse.scenario.schema import Scenario
from mse.scenario.world import World
from operating_models.stock import Harvest

_SAME = 1e-6  # the relative difference in a survey that is put down to the search for the recruits


def refuse_surveys_of_unborn(world: World, names: Iterable[str]) -> None:
    """Refuse an opening survey that counts recruits whose number depends on the year's own fishing.

    The second projected year is tried, since a fit may have given the recruits of the first.
    """
    t, models = world.streams.timeline.history, world.observer.index_models
    stock, no_f = world.start.stock.deterministic(t), np.zeros(len(world.streams.replicates))
    state = stock.fish(world.states[-1], t, Harvest("f", no_f))[1]
    years = [stock.fish(state, t + 1, Harvest("f", no_f + f))[0] for f in (0.0, stock.max_f)]
    for name in (name for name in opening_surveys(world.observer.data) if name in names):
        unfished, fished = (models[name].abundance(year, t + 1) for year in years)
        if not np.allclose(unfished, fished, rtol=_SAME, atol=0.0, equal_nan=True):
            raise BadKey(
                "data_lag",
                f"cannot be 0, since the in_year index {name} counts fish of age 0, which are spawned "
                "after some of the year's fishing. It would depend on the quota that it sets. Start "
                "it at age 1, or let the stock spawn at the start of the year.",
            )


def check_within_year(scenario: Scenario, procedure: Procedure, world: World) -> None:
    """Refuse a `data_lag` of 0 that would change nothing, or that would let a quota set itself."""
    data = world.observer.data
    if all(
        each.data_lag < 2 for each in scenario.procedures.values()
    ):  # so no other could use them
        marked = [name for name, index in scenario.observation.indices.items() if index.in_year]
        refuse_later_surveys(data, marked)
    read = procedure.indices_read(procedure.known(data, world.streams.timeline.history))
    refuse_surveys_of_unborn(world, read)
    is_users = any(isinstance(part, UserFunction) for part in (procedure.estimator, procedure.rule))
    if procedure.reads_data and not is_users and not set(read) & set(opening_surveys(data)):
        raise BadKey(
            "data_lag",
            "cannot be 0, since no index that the procedure reads is taken as the year opens. Give one "
            "in_year = true and season = [0, 0], or set data_lag = 1.",
        )
