"""`mse.report`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mse.core.errors import BadKey, InputError
from mse.reporting.run import run_report
from mse.results.access import refuse_if_in_use
from mse.results.finished import Results
from mse.results.folder import REPORT, SUMMARY, open_results, refuse_if_run
from mse.results.output import write_csv, write_file
from mse.scenario.keys import split


def _names_code(key: str, value: Any) -> bool:
    inside = isinstance(value, Mapping) and "metrics" in value and len(split(key)) == 1
    return inside or split(key)[1:2] == ["metrics"]


def report(
    results: str | PathLike[str] | Results,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
) -> Path:
    """Build report.html from stored results, and return its path. It runs none of a user's code.

    `set` changes `performance.*` keys. The report and a new summary.csv then go to `out`.
    """
    run = results if isinstance(results, Results) else open_results(results)
    for key, value in (set or {}).items():
        if _names_code(key, value):
            raise BadKey(key, "would run code, which a report never does. Use Results.rescore.")
    if out is None and (set or run.folder is None):
        raise InputError("Give --out a folder for this report, so that no run's own files change.")
    folder = Path(out or run.folder or "")
    if set or run.folder is None or folder.resolve() != run.folder.resolve():
        refuse_if_run(folder)
        refuse_if_in_use([folder / SUMMARY, folder / REPORT])
        run = run.rescore(set) if set else run
        write_csv(folder / SUMMARY, run.summary)
    write_file(folder / REPORT, run_report(run))
    return folder / REPORT
