"""Write the folder of an assessment."""

from mse.estimators.base import Assessment
from mse.results.destination import Destination
from mse.results.folder import REPORT
from mse.results.output import to_json

ALWAYS_WRITTEN = ("estimates.json", REPORT)


def write_assessment(folder: Destination, assessment: Assessment, name: str) -> None:
    from mse.reporting.assessment import assessment_report  # matplotlib is slow to load

    tables = {"series": assessment.series, "fits": assessment.fits, **assessment.tables}
    folder.replace_output(
        {
            "estimates.json": to_json(assessment.to_dict()),
            **{f"{key}.csv": table for key, table in tables.items() if not table.empty},
            REPORT: assessment_report(assessment, name),
        }
    )
