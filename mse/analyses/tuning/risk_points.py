"""The reference points that rest on risk: MCY and its F, two more levels of F, and Bpa."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from mse.analyses.tuning.crossing import find_crossing
from mse.analyses.tuning.trials import Trials
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import InputError
from mse.execution.runner import Workers
from mse.performance.options import Objective
from mse.scenario.plan import Plan, make_plan

# A closure first lets a depleted stock rebuild, so that the points describe the long term.
_CLOSED, _YEARS, _JUDGED = 30, 150, 50
_TIMES_MSY, _TIMES_F_MSY, _HIGHEST_F = 1.2, 8.0, 3.0  # the tops of the ranges that are searched
_RISK = "risk1_long"


def _long_term(plan: Plan, cv: float) -> Plan:
    """The same stock, with a procedure to tune for each point."""
    closed, at_f = {"first_quotas": [0.0] * _CLOSED}, {"type": "constant_f", "f": 0.0}
    procedures = {
        "mcy": {"rule": {"type": "constant_catch", "catch": 0.0}, **closed},
        "f_at_limit": {"rule": at_f, "estimator": {"type": "perfect"}, **closed},
        "f_precautionary": {"rule": at_f, "estimator": {"type": "shortcut", "cv": cv}, **closed},
    }
    limit = plan.scenario.performance.limit
    performance = {"limit": limit, "periods": {"long": [_YEARS - _JUDGED + 1, _YEARS]}}
    changes = {"years": _YEARS, "procedures": procedures, "performance": performance}
    return make_plan(plan, changes | {"replicates": plan.scenario.replicates})


def risk_points(
    plan: Plan, known: dict[str, Any], risk: float, cv: float, workers: Workers
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Find the points by tuning. `known` are the deterministic ones, and `cv` is the assessment's."""
    if not (0.0 < risk < 0.5 and cv >= 0.0):
        raise InputError("--risk should lie between 0 and 0.5, and --assessment-cv not below 0.")
    if len(plan.cases) > 1:
        raise InputError("--risk needs one scenario. Give each swept key one value with --set.")
    plan = _long_term(plan, cv)
    highest = min(_TIMES_F_MSY * known["f_msy"], _HIGHEST_F)
    points: dict[str, Any] = {}
    intervals, diagnostics = {}, []
    for name, key, top, target in (
        ("mcy", "rule.catch", _TIMES_MSY * known["msy"], risk),
        ("f_at_limit", "rule.f", highest, 0.5),
        ("f_precautionary", "rule.f", highest, risk),
    ):
        trials = Trials(plan, name, {key: (0.0, top)}, workers)
        trials.aims = {_RISK: Objective(max=target)}
        try:
            point, intervals[name], _ = find_crossing(trials)
        except InputError as error:
            points[name] = math.nan
            diagnostics.append(warning("risk_point_not_found", f"{name} was not found. {error}"))
            continue
        points[name] = point[0]
        if name == "mcy":
            f = trials.card(point, trajectories=True).data["f"]
            points["f_mcy"] = float(np.median(f[..., -_JUDGED:]))
    limit = plan.scenario.performance.limit
    b_lim = float(limit.level(np.array(known["unfished"]), np.array(known["b_msy"])))
    margin = math.exp(float(ndtri(1.0 - risk)) * math.sqrt(math.log1p(cv**2)))
    points |= {"b_limit": b_lim, "b_pa": b_lim * margin, "intervals": intervals}
    return points, diagnostics
