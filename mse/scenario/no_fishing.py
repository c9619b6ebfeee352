"""The futures with no fishing, from which TMIN is found for a stock that starts below its limit."""

from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.options import plain, validate
from mse.loop import AnnualCycle
from mse.management.manager import Decision
from mse.management.procedure import Procedure
from mse.observation.options import Observation
from mse.scenario.plan import Plan
from mse.scenario.schema import Output, Scenario
from mse.scenario.world import DRAWS_TRIED, Case, World, make_world
from operating_models.stock import Harvest

_CLOSURE = {"rule": {"type": "constant_catch", "catch": 0.0}}


def _starts_low(case: Case) -> bool:
    """Whether any of a scenario's first futures starts below the limit. Nothing is observed."""
    procedures = {"closure": validate(Procedure, _CLOSURE)}
    unobserved = {"procedures": procedures, "observation": Observation(), "output": Output()}
    scenario = case.scenario.model_copy(update=unobserved)
    world = make_world(case._replace(scenario=scenario), range(DRAWS_TRIED))
    points = world.start.stock.reference
    limit = scenario.performance.limit.level(points.unfished, points.b_msy)
    return bool((world.states[-1].ssb < limit).any())


def _opening_keys(scenario: Scenario) -> str:
    """Return all that decides whether a scenario starts low."""
    limit = scenario.performance.limit
    return repr(plain([scenario.operating_model, scenario.seed, scenario.errors, limit]))


def with_t_min(plan: Plan) -> Plan:
    """Have every scenario projected with no fishing too, if the stock starts low in any of them.

    The same futures decide it however many are run, so that a run can be shared out and extended.
    """
    stocks = {_opening_keys(case.scenario): case for case in plan.cases}
    if not any(map(_starts_low, stocks.values())):
        return plan
    return replace(plan, cases=[case._replace(has_t_min=True) for case in plan.cases])


def ssb_with_no_fishing(world: World) -> Array:
    """Return it by (replicate, projected year)."""
    timeline, closed = world.streams.timeline, Harvest("f", np.zeros(len(world.streams.replicates)))
    cycle = AnnualCycle(world.start.stock, world.states, timeline.history)
    turns = cycle.until(timeline.length, lambda _t, _oracle: Decision(closed))
    return np.column_stack([turn.year.ssb for turn in turns])
