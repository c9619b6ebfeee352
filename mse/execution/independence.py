"""Check that a user's own rule or estimator treats each replicate by itself."""

from functools import partial
from itertools import islice

import numpy as np

from mse.core.errors import BadKey
from mse.core.user_code import UserFunction
from mse.execution.runner import Workers
from mse.management.procedure import Procedure
from mse.scenario.keys import joined
from mse.scenario.plan import Plan
from mse.scenario.world import Case, make_world
from mse.simulation import Projection


def _first_advice(case: Case, procedure: Procedure, others: int) -> list[float]:
    """Return the first replicate's advice, until futures that share a history have had time to part."""
    years = len(procedure.first_quotas) + procedure.catch_lag + procedure.advice_interval + 2
    turns = islice(Projection(make_world(case, range(1 + others)), procedure), years)
    unconstrained = (turn.decision.unconstrained for turn in turns)
    return [float(advice[0]) for advice in unconstrained if advice is not None]


def refuse_dependence(plan: Plan, workers: Workers) -> None:
    case = plan.cases[0]
    for name, procedure in case.scenario.procedures.items():
        parts = procedure.rule, procedure.estimator
        if any(isinstance(part, UserFunction) for part in parts) and plan.most_replicates > 1:
            alone, together = (
                workers.call(partial(_first_advice, case, procedure, others)) for others in (0, 1)
            )
            if not np.allclose(alone, together, rtol=1e-3, atol=0.0, equal_nan=True):
                raise BadKey(
                    joined(["procedures", name]),
                    "its advice for a future changes when others are run beside it, so its results "
                    "would be wrong. Give each mean or sum axis=1, and take random numbers only from "
                    "view.generators().",
                )
