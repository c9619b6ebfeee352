"""`mse.reference_points`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from mse.analyses.ices.sequence import ices_points
from mse.analyses.tuning.risk_points import risk_points
from mse.core.errors import BadKey, InputError
from mse.estimators.base import Assessment
from mse.execution.runner import hired
from mse.performance.reference_points import find
from mse.readers.synthesis.files import report_at
from mse.reporting.assessment_folder import ALWAYS_WRITTEN, write_assessment
from mse.results.folder import destination
from mse.scenario.loading import ScenarioLike, Source, load
from mse.scenario.missing_points import not_given, shares_lacking
from mse.scenario.plan import Plan, blaming, make_plan, name_of
from mse.scenario.sweeps import RUN
from mse.scenario.world import at_best_fit

_UNFISHED = {"unfished": {"rule": {"type": "constant_catch", "catch": 0.0}}}
_ANY_CURVE = {"type": "hockey_stick", "fit": True, "other_curves": ["ricker", "beverton_holt"]}
_FROM_THE_CURVE = ("unfished", "b_msy", "msy", "f_msy", "two_thirds_f_msy", "b_50%r", "b_80%r")


def _two_yields(values: Mapping[str, Any], only_dead: bool) -> list[str]:
    if "msy_landings" not in values:
        return []
    catch = (
        "the landings and the discards that die"
        if only_dead
        else "the whole catch, discards included"
    )
    said = f"Yield and MSY here are {catch}, and f_msy is the F for that."
    landings, f = values["msy_landings"], values["f_msy_landings"]
    peak = f" Landings alone are greatest, at {landings:,.6g}, when F is {f:.3f}."
    return [said + peak * (not math.isnan(f))]


def _in_equilibrium(
    plan: Plan, risk: float | None, assessment_cv: float, jobs: int | None
) -> Assessment:
    case = plan.cases[0]
    world = at_best_fit(case)
    values, curves, tables = find(
        world.start.stock, world.past, world.start.subject.dimensions.has_discards
    )
    warnings = list(world.start.warnings)
    if missing := not_given(shares_lacking(world.start.stock.reference)):
        if risk is not None:
            raise InputError(f"--risk needs reference points. {missing[0]}")
        warnings = missing + warnings
    if world.start.extrapolated[0]:
        values |= dict.fromkeys(_FROM_THE_CURVE, math.nan)
        values |= {name: math.nan for name in values if name.endswith("_landings")}
        curves = curves.drop(columns=["yield", "ssb", "landings"], errors="ignore")
    warnings += _two_yields(
        values, getattr(case.scenario.operating_model, "counts_the_dead", False)
    )
    if case.conditioning is None and case.timeline.history:
        warnings.append("The points that rest on the past use one simulated history.")
    if risk is not None:
        with hired(jobs) as workers:
            more, doubts = risk_points(plan, dict(values), risk, assessment_cv, workers)
        values, warnings = {**values, **more}, warnings + doubts
    return Assessment(
        "reference_points", True, values, curves, pd.DataFrame(), warnings, tables, plan.read
    )


def _stand_ins(source: Source, ices: bool) -> dict[str, Any]:
    """For what a run would need, and the reference points do not."""
    table = source.table
    changes: dict[str, Any] = {} if "procedures" in table else {"procedures": _UNFISHED}
    model = table.get("operating_model")
    has_no_curve = isinstance(model, Mapping) and "data" in model and "recruitment" not in model
    has_no_curve = has_no_curve and not report_at(
        source.locate(str(table["operating_model"]["data"]))
    )
    if has_no_curve and (ices or "ices" in table):
        if not ices:
            raise BadKey("operating_model.recruitment", "missing. Add it, or ask for --ices.")
        changes["operating_model.recruitment"] = _ANY_CURVE
    return changes


def reference_points(
    scenario: ScenarioLike,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    risk: float | None = None,
    assessment_cv: float = 0.2,
    jobs: int | None = None,
    ices: bool = False,
    force: bool = False,
) -> Assessment:
    """The reference points of a study's stock, at its best fit or its median parameters.

    The answer's `series` holds the equilibrium curves over F.

    - `scenario`: the study, which needs no procedures.
    - `set`: dotted keys, with the values that replace the study's.
    - `out`: a folder for the points, the tables and a report.
    - `risk`: also find, by tuning, the points that rest on this risk.
    - `assessment_cv`: the error in the assessment, for `f_precautionary` and `b_pa` at that risk.
    - `jobs`: the number of workers for that tuning.
    - `ices`: give ICES's points instead, by the study's `[ices]` table. `series` then holds the
      long-term percentiles over F.
    - `force`: whether to replace files in `out` that this command did not write.
    """
    if ices and risk is not None:
        raise InputError("--ices and --risk give different sets of points. Choose one.")
    changes: dict[str, Any] = {**(set or {}), "robustness": {}}
    with blaming(name_of(scenario)):
        changes |= _stand_ins(load(scenario, changes), ices)
    plan = make_plan(scenario, changes, sets_quotas=False)
    case, folder = plan.cases[0], None
    if out is not None:
        folder = destination(out, "reference-points", force, plan.source.paths)
        folder.check(ALWAYS_WRITTEN)
    if ices:
        with blaming(name_of(scenario)):
            result = ices_points(case, plan.read)
    else:
        result = _in_equilibrium(plan, risk, assessment_cv, jobs)
    warnings = [*(case.conditioning.data.notes if case.conditioning else ()), *result.warnings]
    if len(plan.cases) > 1:
        if RUN in case.swept:
            cure = "For another run, give its folder with --set operating_model.data=FOLDER."
            warnings.append(f"These are for the first scenario, {case.label}. {cure}")
        else:
            warnings.append(
                f"These are for the sweep's first scenario, {case.label}. Choose with --set."
            )
    as_named = plan.source.as_named()
    result = replace(result, diagnostics=list(map(as_named, warnings)), read=as_named(result.read))
    if folder:
        write_assessment(folder, result, plan.title)
    return result
