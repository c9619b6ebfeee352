"""`mse.tune`."""

import math
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from mse.analyses.tuning.result import Tuning
from mse.analyses.tuning.search import search
from mse.analyses.tuning.trials import Trials
from mse.core.errors import BadKey, InputError
from mse.execution.independence import refuse_dependence
from mse.execution.precompile import compiling_ahead
from mse.execution.runner import open_workers
from mse.results.folder import REPORT, destination
from mse.results.output import to_json
from mse.scenario.keys import parse_settings
from mse.scenario.loading import ScenarioLike, overrides
from mse.scenario.plan import make_plan

_FILES = ("tuning.json", "trials.csv", "frontier.csv", REPORT)


def _bounds(vary: str | Sequence[str], between: Sequence[Any]) -> dict[str, tuple[float, float]]:
    keys = [vary] if isinstance(vary, str) else list(vary)
    try:
        pairs = np.asarray(between, dtype=float).reshape(len(set(keys)), 2)
    except (TypeError, ValueError):
        raise InputError(
            "Give one --between LOW HIGH for each --vary, and each key once."
        ) from None
    if not (keys and np.isfinite(pairs).all() and (pairs[:, 0] < pairs[:, 1]).all()):
        raise InputError("--between takes LOW and then a greater HIGH.")
    return {key: (float(low), float(high)) for key, (low, high) in zip(keys, pairs)}


def _targets(target: str | Sequence[str] | Mapping[str, float]) -> dict[str, float]:
    texts = [target] if isinstance(target, str) else target
    bounds = dict(texts) if isinstance(texts, Mapping) else {}
    if not isinstance(texts, Mapping) and all("=" in text for text in texts):
        bounds = parse_settings(texts)
    if not (
        bounds and all(isinstance(v, int | float) and math.isfinite(v) for v in bounds.values())
    ):
        given = texts if isinstance(texts, Mapping) else " ".join(map(str, texts))
        raise InputError(f"--target takes METRIC=VALUE, such as risk3=0.05, not {given}.")
    return bounds


def tune(
    scenario: ScenarioLike,
    *,
    procedure: str,
    vary: str | Sequence[str],
    between: Sequence[float] | Sequence[Sequence[float]],
    target: str | Sequence[str] | Mapping[str, float] | None = None,
    maximise: str | None = None,
    across: str | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    period: str | Sequence[str] = (),
    force: bool = False,
) -> Tuning:
    """Find the value of a procedure's key at which a metric meets a target.

    With several keys or targets, or with `maximise`, the targets are bounds, and the most of one
    metric is sought within them. Robustness cases are left out.

    - `scenario`, `procedure`: the study, and the name of the procedure to tune.
    - `vary`: a key of the procedure, such as `"rule.f_msy"`, or several.
    - `between`: the lowest and highest value to try, for each key.
    - `target`: such as `{"risk3": 0.05}` or `"risk3=0.05"`. The default is the study's objectives.
    - `maximise`: the metric to seek the most of. The default is `performance.maximise`.
    - `across`: whether the `"worst"` scenario must meet the targets, or the `"weighted"` mean. The
      default is `performance.across`.
    - `period`: the name of a period, or several. A target must hold in each.
    - `out`: a folder for the answer, the trials and a report.
    - `force`: whether to replace files in `out` that this command did not write.
    - `jobs`, `replicates`, `seed`, `set`, `scheduler`, `progress`: as for `run`.
    """
    bounds, targets = _bounds(vary, between), None if target is None else _targets(target)
    changes = overrides({**(set or {}), "robustness": {}}, replicates=replicates, seed=seed)
    performance = {"performance.across": across, "performance.maximise": maximise}
    changes |= {key: value for key, value in performance.items() if value}
    with compiling_ahead(1 if scheduler else jobs) as start:
        plan = make_plan(scenario, changes, on_valid=start)
    if plan.scenario.precision:
        raise BadKey(
            "precision", "cannot apply: every trial needs the same futures. Give --replicates."
        )
    folder = None if out is None else destination(out, "tune", force, plan.source.paths)
    if folder:
        folder.check(_FILES)
    with open_workers(jobs, scheduler) as workers:
        announce = partial(print, file=sys.stderr) if progress else None
        trials = Trials(plan, procedure, bounds, workers, announce)
        if targets is None:
            trials.aims = dict(plan.scenario.performance.aims)
        else:
            trials.aim_at(targets)
        trials.aim_within([period] if isinstance(period, str) else period)
        refuse_dependence(plan, workers)
        warnings = list(map(plan.source.as_named(), plan.warnings))
        tuning = search(trials, procedure, warnings, maximising=bool(maximise))
    if folder:
        from mse.reporting.tuning import tuning_report  # matplotlib is slow to load

        contents = to_json(tuning.to_dict()), tuning.trials, tuning.frontier
        folder.replace_output(dict(zip(_FILES, [*contents, tuning_report(tuning, plan)])))
    return tuning
