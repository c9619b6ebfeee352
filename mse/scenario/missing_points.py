"""Guard against judging or fishing a stock by reference points that it lacks.

A stock has no scale if its fitted stock-recruit curve puts MSY far outside its real past, and it has
no MSY if its yield rises with every F. Those of its points are NaN.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from fishery_math.equations.reference import ReferencePoints
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.thresholds import Threshold
from mse.estimators.plausibility import FARTHEST_POINT
from mse.estimators.truth import SeesTruth
from mse.management.manager import Oracle
from mse.performance.options import Performance
from mse.scenario.keys import joined
from mse.scenario.schema import Scenario
from mse.scenario.world import DRAWS_TRIED, Case, World, make_world
from mse.stocks.age_structured.model import AgeStructuredModel
from mse.stocks.delay_difference import DelayDifferenceModel
from operating_models.stock import Harvest

FEW_FUTURES = 0.05  # a share of futures that is too small to decide a risk
POINT_NAMES = {"unfished": "unfished SSB", "b_msy": "SSB at MSY", "f_msy": "F at MSY", "msy": "MSY"}
_OF_METRICS = {
    "final_depletion": {"unfished"},
    "p_not_overfishing": {"f_msy"},
    **{f"p_{zone}": {"b_msy", "f_msy"} for zone in ("green", "orange", "yellow", "red")},
}
_NO_SCALE = (
    "The data do not show where the stock-recruit curve bends: the fit puts SSB at MSY over "
    f"{FARTHEST_POINT:g} times the largest in the data",
    "Fit a hockey_stick, which bends within the data, or give the curve by a and b or by r0 and "
    "steepness.",
)
_NO_PEAK = (
    "The yield rises with every F, so it has no maximum",
    "Check that recruitment falls at a low SSB, and that selectivity is right.",
)

Shares = Mapping[str, float]  # by each point that some futures lack, the share of them that do
# A key that may need the true reference points, those that it needs, and how to do without them.
Use = tuple[str, set[str], str]


def shares_lacking(points: ReferencePoints) -> Shares:
    shares = {name: float(np.isnan(values).mean()) for name, values in points._asdict().items()}
    return {name: share for name, share in shares.items() if share > 0.0}


def missing_points(case: Case, first: World) -> Shares:
    """Find the points that a case's futures lack. `first` is its first future."""
    model = case.scenario.operating_model
    lacking = shares_lacking(first.start.stock.reference)
    if lacking or (model.type == "age_structured" and model.recruitment.fit):
        return shares_lacking(make_world(case, range(DRAWS_TRIED)).start.stock.reference)
    return lacking


def cause_and_cure(missing: Shares) -> tuple[str, str]:
    """Return a sentence on why these points are missing, and one on what to do about it."""
    cause, cure = _NO_SCALE if "unfished" in missing else _NO_PEAK
    share = max(missing.values())
    return (f"{cause}." if share == 1.0 else f"{cause}, in about {share:.0%} of futures."), cure


def _uses(scenario: Scenario) -> Iterator[Use]:
    for name, procedure in scenario.procedures.items():
        if isinstance(procedure.estimator, SeesTruth):
            key = joined(["procedures", name, "rule"])
            yield key, procedure.needs, "Or state the rule in F and biomass."
    model = scenario.operating_model
    if (
        isinstance(model, AgeStructuredModel | DelayDifferenceModel)
        and model.recruitment.depensation != 0.0
    ):
        yield "operating_model.recruitment.depensation", {"unfished"}, "Or remove it."
    precision = {"precision.metric": scenario.precision.metric} if scenario.precision else {}
    yield from _uses_in_judging(scenario.performance, precision)


def _uses_in_judging(performance: Performance, other_columns: Mapping[str, str]) -> Iterator[Use]:
    for key in ("limit", *performance.given("collapse", "rebuilt")):
        if isinstance(level := getattr(performance, key), Threshold):
            cure = f"Or state it as an SSB, as in {key} = {{ biomass = ... }}."
            yield f"performance.{key}", level.needs, cure
    columns = {f"performance.objectives.{name}": name for name in performance.objectives}
    columns["performance.maximise"] = performance.maximise or ""
    for key, column in {**columns, **other_columns}.items():
        for metric, needs in (_OF_METRICS | {"time_to_rebuild": performance.rebuilt.needs}).items():
            if column == metric or column.startswith(f"{metric}_"):
                yield key, needs, "Or choose another metric."


def refuse_uses(scenario: Scenario, missing: Shares) -> None:
    """Refuse a scenario in which any key needs a point that is missing."""
    _refuse(_uses(scenario), missing)


def refuse_judging(performance: Performance, missing: Shares, targets: Iterable[str] = ()) -> None:
    """Refuse new levels or objectives, or the targets of a tuning, that need a missing point."""
    _refuse(_uses_in_judging(performance, {f"target.{name}": name for name in targets}), missing)


def _refuse(uses: Iterable[Use], missing: Shares) -> None:
    for key, needs, way_round in uses:
        for point, share in missing.items():
            if share > FEW_FUTURES and point in needs:
                cause, cure = cause_and_cure(missing)
                problem = f"it needs the stock's {POINT_NAMES[point]}, which is not known. {cause}"
                raise BadKey(key, f"{problem} {cure} {way_round}")


def failing_without_points(oracle: Oracle, needs: set[str]) -> Oracle:
    """Make the truth a failed fit in the futures that lack a point which the procedure `needs`."""

    def truth(committed: tuple[Harvest, ...]) -> Estimate:
        estimate = oracle(committed)
        known = [np.isfinite(getattr(estimate, point)) for point in needs & POINT_NAMES.keys()]
        return replace(estimate, converged=np.all([estimate.converged, *known], axis=0))

    return truth
