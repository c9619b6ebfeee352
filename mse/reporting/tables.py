"""Results as readable text, for the terminal and for reports."""

import tomllib

import pandas as pd

from mse.analyses.advice.result import Advice
from mse.analyses.tuning.result import Tuning
from mse.core.diagnostics import in_words
from mse.estimators.base import Assessment
from mse.performance.intervals import rate
from mse.performance.metrics import Metric
from mse.performance.wording import exact, number, rarity
from mse.results.diagnostics import diagnose_run
from mse.results.finished import Results
from mse.results.headline import with_ends
from mse.scenario.keys import show


def run_warnings(results: Results) -> list[str]:
    return in_words(diagnose_run(results.data, results.summary))


def run_notes(results: Results) -> str:
    """What the study's author tells its readers."""
    return tomllib.loads(results.data.attrs["scenario"]).get("notes", "").strip()


def estimates(assessment: Assessment) -> pd.DataFrame:
    scalars = {k: v for k, v in assessment.estimates.items() if isinstance(v, int | float)}
    table = pd.DataFrame({"Quantity": list(scalars), "Estimate": map(number, scalars.values())})
    for key, title in (
        ("posterior_median", "Posterior median"),
        ("standard_errors", "Standard error"),
    ):
        if values := assessment.estimates.get(key):
            table[title] = [number(values[name]) if name in values else "" for name in scalars]
    if intervals := assessment.estimates.get("intervals"):
        table["Interval"] = [" to ".join(map(number, intervals.get(name, []))) for name in scalars]
    return table


def readable(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: number(cell) if isinstance(cell, float) else show(cell))


def frontier_table(tuning: Tuning) -> pd.DataFrame:
    """A share that was 0 or 1 in every future is given by its bound."""
    trials, targets = tuning.frontier, tuning.targets
    table = readable(
        trials[list(dict.fromkeys([*tuning.values, *targets, tuning.maximised, "meets"]))]
    )
    as_share = Metric("", None, rate, "lower", "")
    for column in targets:
        bounds = [rarity(v, low, high, as_share) for v, low, high in with_ends(trials, column)]
        table[column] = [bound or text for bound, text in zip(bounds, table[column])]
    return table


def steps_table(advice: Advice) -> pd.DataFrame:
    values = [exact(value) for value in advice.steps["value"]]
    return pd.DataFrame({"Step": advice.steps["step"], "Value": values})


def checks_table(advice: Advice) -> pd.DataFrame:
    assert advice.checks is not None
    rows = [
        (
            row.series,
            str(row.year),
            f"{row.finding} (flagged)" if row.flagged else row.finding,
            number(row.value),
            f"quota {number(row.high)}"
            if row.check == "catch"
            else f"{number(row.low)} to {number(row.high)}",
        )
        for row in advice.checks.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Series", "Year", "Finding", "Real", "Expected"])
