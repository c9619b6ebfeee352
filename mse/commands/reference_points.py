"""`mse.reference_points`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mse.estimators.base import Assessment
from mse.execution.runner import hired
from mse.io.assessment import write_assessment
from mse.performance.reference_points import find
from mse.scenario.loading import ScenarioLike, load
from mse.scenario.plan import make_plan
from mse.scenario.world import make_world
from mse.tuning.risk_points import risk_points

_UNFISHED = {"unfished": {"rule": {"type": "constant_catch", "catch": 0.0}}}


def reference_points(
    scenario: ScenarioLike,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    risk: float | None = None,
    assessment_cv: float = 0.2,
    jobs: int | None = None,
) -> Assessment:
    """The reference points of a scenario's stock, at its best fit or its median parameters.

    `series` holds the equilibrium curves over F. The scenario needs no procedures. With `risk`,
    the points that rest on it are found too, by tuning.
    """
    changes = dict(set or {})
    if "procedures" not in load(scenario, changes).table:
        changes["procedures"] = _UNFISHED
    plan = make_plan(scenario, changes)
    case = plan.cases[0]
    best = case.scenario.operating_model.model_copy(
        update={"uncertainty": "none"} if case.basis else {}
    )
    case = case._replace(scenario=case.scenario.model_copy(update={"operating_model": best}))
    world = make_world(case, range(1), median=True)
    values, curves, tables = find(world.start.stock, world.past)
    warnings = list(world.start.warnings)
    if len(plan.cases) > 1:
        warnings.append(
            f"These are for the sweep's first scenario, {case.label}. Choose with --set."
        )
    if case.basis is None and case.timeline.history:
        warnings.append("The points that rest on the past use one simulated history.")
    if risk is not None:
        with hired(jobs) as workers:
            more, doubts = risk_points(plan, dict(values), risk, assessment_cv, workers)
        values, warnings = {**values, **more}, warnings + doubts
    result = Assessment("reference_points", True, values, curves, pd.DataFrame(), warnings, tables)
    if out is not None:
        write_assessment(Path(out), result, plan.title, scenario)
    return result
