"""`mse.reference_points`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from mse.analyses.ices.sequence import ices_points
from mse.analyses.tuning.risk_points import risk_points
from mse.core.diagnostics import Diagnostic, note
from mse.core.errors import BadKey, InputError
from mse.estimators.base import Assessment
from mse.execution.runner import open_workers
from mse.performance.reference_points import find
from mse.readers.synthesis.files import report_at
from mse.reporting.assessment_folder import ALWAYS_WRITTEN, write_assessment
from mse.results.folder import destination
from mse.scenario.diagnostics import diagnose_missing_points
from mse.scenario.loading import ScenarioLike, Source, load
from mse.scenario.missing_points import shares_lacking
from mse.scenario.plan import Plan, blaming, make_plan, name_of
from mse.scenario.sweeps import RUN
from mse.scenario.world import at_best_fit
from mse.stocks.age_structured.keys import AgeStructuredKeys

_UNFISHED = {"unfished": {"rule": {"type": "constant_catch", "catch": 0.0}}}
_ANY_CURVE = {"type": "hockey_stick", "fit": True, "other_curves": ["ricker", "beverton_holt"]}
_FROM_THE_CURVE = ("unfished", "b_msy", "msy", "f_msy", "two_thirds_f_msy", "b_50%r", "b_80%r")


def _diagnose_yields(values: Mapping[str, Any], only_dead: bool) -> list[Diagnostic]:
    """Say which yield the MSY is of, for a stock that has discards."""
    if "msy_landings" not in values:
        return []
    catch = (
        "the landings and the discards that die"
        if only_dead
        else "the whole catch, discards included"
    )
    text = f"Yield and MSY here are {catch}, and f_msy is the F for that."
    landings, f = values["msy_landings"], values["f_msy_landings"]
    if not math.isnan(f):
        text += f" Landings alone are greatest, at {landings:,.6g}, when F is {f:.3f}."
    return [note("yield_includes_discards", text)]


def _in_equilibrium(
    plan: Plan, risk: float | None, assessment_cv: float, jobs: int | None
) -> Assessment:
    case = plan.cases[0]
    world = at_best_fit(case)
    start = world.start
    values, curves, tables = find(start.stock, world.past, start.setup.dimensions.has_discards)
    missing = diagnose_missing_points(shares_lacking(start.stock.reference))
    if missing and risk is not None:
        raise InputError(f"--risk needs reference points. {missing[0]}")
    diagnostics = [*missing, *start.diagnostics]
    if start.extrapolated[0]:
        values |= dict.fromkeys(_FROM_THE_CURVE, math.nan)
        values |= {name: math.nan for name in values if name.endswith("_landings")}
        curves = curves.drop(columns=["yield", "ssb", "landings"], errors="ignore")
    if isinstance(model := case.scenario.operating_model, AgeStructuredKeys):
        diagnostics += _diagnose_yields(values, model.counts_the_dead)
    if case.conditioning is None and case.timeline.history:
        text = "The points that rest on the past use one simulated history."
        diagnostics.append(note("one_simulated_history", text))
    if risk is not None:
        with open_workers(jobs) as workers:
            more, not_found = risk_points(plan, dict(values), risk, assessment_cv, workers)
        values, diagnostics = {**values, **more}, diagnostics + not_found
    return Assessment(
        "reference_points", values, curves, pd.DataFrame(), diagnostics, tables, plan.read
    )


def _stand_ins(source: Source, ices: bool) -> dict[str, Any]:
    """Keys that stand in for what a run would need, and the reference points do not."""
    table = source.table
    changes: dict[str, Any] = {} if "procedures" in table else {"procedures": _UNFISHED}
    model = table.get("operating_model")
    if not isinstance(model, Mapping) or "data" not in model:
        return changes
    has_no_curve = "recruitment" not in model and not report_at(source.locate(str(model["data"])))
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
    of_data = case.conditioning.data.diagnostics if case.conditioning else ()
    diagnostics = [*of_data, *result.diagnostics]
    if len(plan.cases) > 1:
        text = f"These are for the sweep's first scenario, {case.label}. Choose with --set."
        if RUN in case.swept:
            cure = "For another run, give its folder with --set operating_model.data=FOLDER."
            text = f"These are for the first scenario, {case.label}. {cure}"
        diagnostics.append(note("first_scenario_only", text))
    as_named = plan.source.as_named()
    diagnostics = [each.reworded(as_named) for each in diagnostics]
    result = replace(result, diagnostics=diagnostics, read=as_named(result.read))
    if folder:
        write_assessment(folder, result, plan.title)
    return result
