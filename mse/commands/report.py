"""`mse.report`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mse.core.errors import BadKey, InputError
from mse.reporting.run import run_report
from mse.results.finished import Results
from mse.results.folder import REPORT, SUMMARY, destination, open_results, run_files
from mse.scenario.keys import split


def _names_code(key: str, value: Any) -> bool:
    inside = isinstance(value, Mapping) and "metrics" in value and len(split(key)) == 1
    return inside or split(key)[1:2] == ["metrics"]


def report(
    results: str | PathLike[str] | Results,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
) -> Path:
    """Build report.html from stored results, and return its path. It runs none of a user's code.

    `set` changes `performance.*` keys. The report and a new summary.csv then go to `out`.
    `force` lets them replace files that were not written by this command, or have been edited since.
    """
    run = results if isinstance(results, Results) else open_results(results)
    for key, value in (set or {}).items():
        if _names_code(key, value):
            raise BadKey(key, "would run code, which a report never does. Use Results.rescore.")
    if out is None and (set or run.folder is None):
        raise InputError("Give --out a folder for this report, so that no run's own files change.")
    folder = Path(out or run.folder or "")
    if set or run.folder is None or folder.resolve() != run.folder.resolve():
        files = destination(folder, "report", force)
        files.check([SUMMARY, REPORT])
        run = run.rescore(set) if set else run
        files.replace_output({SUMMARY: run.summary, REPORT: run_report(run)})
    else:
        files = run_files(folder, force)
        files.check([REPORT])
        files.write({REPORT: run_report(run)})
    return folder / REPORT
