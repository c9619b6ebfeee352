"""`mse.reference_points`."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mse.core.errors import InputError
from mse.estimators.base import Assessment
from mse.execution.runner import hired
from mse.performance.reference_points import at_most_landings, find
from mse.reporting.assessment_folder import write_assessment
from mse.scenario.extrapolation import EXTRAPOLATED
from mse.scenario.loading import ScenarioLike, load
from mse.scenario.plan import make_plan
from mse.scenario.world import Case, World, at_best_fit
from mse.tuning.risk_points import risk_points
from operating_models.age_structured import AgeStructuredStock

_UNFISHED = {"unfished": {"rule": {"type": "constant_catch", "catch": 0.0}}}
_FROM_THE_CURVE = ("unfished", "b_msy", "msy", "f_msy", "two_thirds_f_msy", "b_50%r", "b_80%r")


def _discards_in_yield(case: Case, world: World) -> list[str]:
    model, stock = case.scenario.operating_model, world.start.stock
    if not (
        case.basis and model.type == "age_structured" and isinstance(stock, AgeStructuredStock)
    ):
        return []
    if (share := case.basis.fit.landed_share) is None:
        return []
    said = "Yield and MSY here are the whole catch, discards included, and f_msy is the F for that."
    if world.start.extrapolated[0]:
        return [said]
    f, landings = at_most_landings(stock, share[-model.recent_years :].mean(axis=0))
    return [f"{said} Landings alone are greatest, at {landings:,.6g}, when F is {f:.3f}."]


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
    plan = make_plan(scenario, changes, sets_quotas=False)
    case = plan.cases[0]
    world = at_best_fit(case)
    values, curves, tables = find(world.start.stock, world.past)
    warnings = [*(case.basis.data.notes if case.basis else ()), *world.start.warnings]
    warnings += _discards_in_yield(case, world)
    if world.start.extrapolated[0]:
        if risk is not None:
            raise InputError(f"--risk needs reference points. {EXTRAPOLATED}")
        values |= dict.fromkeys(_FROM_THE_CURVE, math.nan)
        curves = curves.drop(columns=["yield", "ssb"])
        warnings.insert(0, f"{EXTRAPOLATED} Until then they are not given.")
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
    result = Assessment(
        "reference_points", True, values, curves, pd.DataFrame(), warnings, tables, plan.read
    )
    if out is not None:
        write_assessment(Path(out), result, plan.title, scenario)
    return result
