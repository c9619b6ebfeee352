"""`mse.run` and `mse.check`."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mse.execution.collector import Collector
from mse.execution.progress import progress_bar
from mse.execution.runner import count_workers, execute, make_tasks
from mse.io import folder as folders
from mse.io.folder import Results
from mse.io.output import write_file
from mse.io.provenance import provenance
from mse.performance.summary import summarise
from mse.scenario.loading import ScenarioLike
from mse.scenario.plan import Plan, make_plan
from mse.version import __version__


def check(scenario: ScenarioLike, *, set: Mapping[str, Any] | None = None) -> Plan:
    """Validate a scenario and its data without running it. Raises `InputError` if it is wrong."""
    return make_plan(scenario, set or {})


def simulate(
    plan: Plan, jobs: int | None, progress: bool, chunk_size: int | None = None
) -> Results:
    """Run a plan in memory."""
    workers, collector = count_workers(jobs), Collector(plan)
    tasks = make_tasks(plan, workers, chunk_size)
    with progress_bar(len(plan.cases) * plan.scenario.replicates, progress) as advance:
        for task, chunk in execute(plan, tasks, workers):
            collector.add(task, chunk)
            advance(len(task.replicates))
    data = collector.dataset()
    return Results(data, summarise(data, [case.scenario.performance for case in plan.cases]))


def run(
    scenario: ScenarioLike,
    *,
    out: str | PathLike[str] | bool | None = None,
    jobs: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    report: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Results:
    """Run a scenario: a TOML file, a dict of the same shape, or a `Scenario`.

    `out` is the results folder; True means results/<scenario name>, and by default nothing is
    written. `jobs` defaults to every core. `set` maps dotted keys to the values that replace them.
    """
    overrides = {"replicates": replicates, "seed": seed}
    plan = make_plan(
        scenario, {**(set or {}), **{k: v for k, v in overrides.items() if v is not None}}
    )
    made_from, folder = provenance(plan), None
    count_workers(jobs)
    if out:
        name, identity = plan.source.name, made_from.identity
        folder = folders.default_folder(name, identity) if out is True else Path(out)
        folders.check_folder(folder, identity, force)
    results = replace(simulate(plan, jobs, progress), folder=folder)
    results.data.attrs = {
        "format_version": folders.FORMAT_VERSION,
        "title": plan.title,
        "source": f"fishery-mse {__version__}",
        "scenario": made_from.scenario,
        "warnings": "\n".join(plan.warnings),
    }
    if folder is not None:
        folders.write_results(folder, results, made_from)
        if report:
            from mse.report.run import run_report  # matplotlib is slow to load

            write_file(folder / folders.REPORT, run_report(results))
    return results
