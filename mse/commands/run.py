"""`mse.run` and `mse.check`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mse.execution.independence import refuse_dependence
from mse.execution.interrupts import held_back
from mse.execution.precompile import compiling_ahead
from mse.execution.runner import open_workers
from mse.execution.stages import simulate
from mse.execution.stores import FolderStore, MemoryStore, stored_bytes
from mse.results import folder as folders
from mse.results.diagnostics import diagnostic_attributes
from mse.results.finished import Results
from mse.results.output import legible
from mse.results.provenance import Provenance, provenance
from mse.results.scorecard import Scorecard
from mse.results.trust import remember_code
from mse.scenario.loading import ScenarioLike, overrides
from mse.scenario.plan import Plan, make_plan
from mse.version import __version__


def check(scenario: ScenarioLike, *, set: Mapping[str, Any] | None = None) -> Plan:
    """Validate a study and its data without running it. Raises `InputError` if it is wrong.

    Print the answer to see the size of the run. Its `warnings` list what is valid but doubtful.
    """
    return make_plan(scenario, set or {})


def _attributes(plan: Plan, made_from: Provenance) -> dict[str, Any]:
    as_named = plan.source.as_named()
    return {
        "format_version": folders.FORMAT_VERSION,
        "title": legible(plan.title),
        "source": f"fishery-mse {__version__}",
        "scenario": made_from.scenario,
        "unit": plan.scenario.output.unit,
        "read": legible(as_named(plan.read)),
        **diagnostic_attributes(plan.diagnostics, lambda text: legible(as_named(text))),
    }


def run(
    scenario: ScenarioLike,
    *,
    out: str | PathLike[str] | bool | None = None,
    jobs: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    report: bool = True,
    force: bool = False,
    progress: bool = False,
    procedure: str | Sequence[str] | None = None,
) -> Results:
    """Simulate a study's procedures, and score them.

    - `scenario`: the study, as a TOML file, a dict of the same shape, or a `Scenario`.
    - `out`: the results folder. True means `results/NAME`, after the study. By default nothing is
      written. What the folder already holds of the same run is not computed again.
    - `jobs`: the number of workers, by default one for each core.
    - `replicates`, `seed`: replace the study's number of futures, and its seed.
    - `set`: dotted keys, with the values that replace the study's.
    - `scheduler`: the address of a Dask scheduler, to run on a cluster.
    - `report`: whether to write `report.html` in `out`.
    - `force`: whether to replace a different run in `out`, or a summary or report that no run wrote.
    - `progress`: whether to show a progress bar.
    - `procedure`: the name, or names, of the only ones to run.
    """
    only = [procedure] if isinstance(procedure, str) else procedure or ()
    changes = overrides(set, replicates=replicates, seed=seed)
    with compiling_ahead(1 if scheduler else jobs) as start:
        plan = make_plan(scenario, changes, only=only, on_valid=start)
    made_from = provenance(plan)
    with open_workers(jobs, scheduler) as workers:
        refuse_dependence(plan, workers)
        attrs = _attributes(plan, made_from)
        if not out:
            data = simulate(plan, workers, MemoryStore(plan, attrs), progress)
            return Results(data, Scorecard(data).summary())
        folder = folders.default_folder(plan.source.name, made_from) if out is True else Path(out)
        with folders.claimed(folder, made_from, stored_bytes(plan), force, report) as claim:
            remember_code(case.scenario for case in plan.cases)
            store, page = FolderStore(plan, attrs, claim), None
            data = simulate(plan, workers, store, progress)
            results = Results(data, Scorecard(data).summary(), folder)
            if report:
                from mse.reporting.run import run_report  # matplotlib is slow to load

                page = run_report(results)
            with held_back():
                claim.finish(store.file, results.summary, page)
    return results
