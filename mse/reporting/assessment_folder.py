"""Write the folder of an assessment."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from mse.core.errors import InputError
from mse.estimators.base import Assessment
from mse.readers.yearly.sources import is_yearly
from mse.results.access import refuse_if_in_use
from mse.results.folder import refuse_if_run
from mse.results.output import to_json, write_csv, write_file


def write_assessment(folder: Path, assessment: Assessment, name: str, data: object) -> None:
    from mse.reporting.assessment import assessment_report  # matplotlib is slow to load

    tables = {"series": assessment.series, "fits": assessment.fits, **assessment.tables}
    paths = {folder / f"{key}.csv": table for key, table in tables.items() if not table.empty}
    refuse_if_run(folder)
    inputs = list(data.values()) if isinstance(data, Mapping) else data
    for source in inputs if isinstance(inputs, list) else [inputs]:
        place = Path(source).resolve() if isinstance(source, str | PathLike) else None
        if place in [path.resolve() for path in paths]:
            raise InputError(f"The results would replace {source}. Choose another --out.")
        if place == folder.resolve() and is_yearly(folder):
            raise InputError(
                f"The results would be taken for data in {source}. Choose another --out."
            )
    refuse_if_in_use([folder / "estimates.json", *paths, folder / "report.html"])
    write_file(folder / "estimates.json", to_json(assessment.to_dict()))
    for path, table in paths.items():
        write_csv(path, table)
    write_file(folder / "report.html", assessment_report(assessment, name))
