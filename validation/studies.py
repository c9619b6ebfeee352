"""Rerun five studies with one thing changed at a time, to show what their results rest on.

The tables that it prints are those that docs/studies.md and docs/short-lived.md quote.
"""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse

SCENARIOS = Path(__file__).parent.parent / "scenarios"
Row = dict[str, Any]


def mortality_known_or_not() -> Iterator[Row]:
    """The dynamic yield-mortality model on the stock of creeping_catchability, with no fault."""
    study = tomllib.loads((SCENARIOS / "creeping_catchability.toml").read_text(encoding="utf-8"))
    del study["cases"]
    procedure = study["procedures"]["yield_mortality"]
    mortalities = {"estimated": {}, "known": {"natural_mortality": 0.3}}
    for m, m_keys in mortalities.items():
        estimator = {
            "type": "yield_mortality",
            "ages": [3, 7],
            "vpa": procedure["estimator"]["vpa"],
        }
        procedures = {"dynamic": {**procedure, "estimator": estimator | m_keys}}
        summary = mse.run({**study, "procedures": procedures}).summary.iloc[0]
        yield {"M": m, **summary[["fit_failure_rate", "estimation_bias", "mean_catch"]]}


def process_error_failures() -> Iterator[Row]:
    """The tournament's process-error fit, by the form of regression and the data it is given."""
    other_form = {"procedures.process_error.estimator.variant": "walters_hilborn"}
    exact = {"observation.indices.cpue.cv": 0.0}
    recovery = np.interp(range(20), [0, 8, 14, 19], [0.05, 0.4, 0.02, 0.1])
    changes: dict[str, dict[str, Any]] = {
        "as it ships": {},
        "an exact catch rate": exact,
        "a history with a recovery": {"operating_model.history": {"f": recovery.tolist()}},
        "Walters and Hilborn": other_form,
        "that, on a stock in steps": {**other_form, "operating_model.time": "discrete"},
        "that, with an exact catch rate": {**other_form, **exact},
    }
    for name, change in changes.items():
        results = mse.run(SCENARIOS / "tournament.toml", set=change)
        row = results.summary.set_index("procedure").loc["process_error"]
        run = results.data.sel(procedure="process_error").isel(scenario=0)
        failed, collapsed = run.fit_status == 1, run.ssb < 0.1 * run.unfished
        yield {
            "change": name,
            **row[["fit_failure_rate", "p_collapse"]],
            "failures": int(failed.sum()),
            "in the first year": int(failed.isel(year=0).sum()),
            "on a collapsed stock": int((failed & collapsed).sum()),
            "p_collapse with no failure": float(collapsed.any("year")[~failed.any("year")].mean()),
        }


def roughy_refitted() -> Iterator[Row]:
    """The chance of collapse when the whole past, and not only the future, has another M."""
    for m in (0.025, 0.05, 0.1):
        change = {"operating_model.natural_mortality": m}
        results = mse.run(SCENARIOS / "orange_roughy.toml", set=change, replicates=10_000)
        unchanged = "M = 0.05"  # the case whose driver multiplies M by 1
        rows = results.summary.query("scenario == @unchanged")
        start = results["ssb"].sel(scenario=unchanged).isel(procedure=0, year=0)
        risks = dict(zip(rows["procedure"], rows["p_collapse"]))
        yield {"M": m, "median biomass": float(start.median()), **risks}


def worth_of_a_survey() -> Iterator[Row]:
    """The landings of little_data's index rules, each tuned to a risk of 5% with either index."""
    study = tomllib.loads((SCENARIOS / "little_data.toml").read_text(encoding="utf-8"))
    tuned = {
        "rfb": ("multiplier", 0.7, 1.2),
        "chr": ("multiplier", 0.3, 1.5),
        "itarget": ("share", 0.5, 2),
    }
    for name, (key, *between) in tuned.items():
        for case, keys in study["cases"].items():
            one_case = {**study, "cases": {case: keys}, "replicates": 2000}
            tuning = mse.tune(
                one_case, procedure=name, vary=f"rule.{key}", between=between, target="risk3=0.05"
            )
            fresh = {metric: values["value"] for metric, values in tuning.fresh.items()}
            yield {"rule": name, "index": case, "key": key, "value": tuning.value, **fresh}


def cap_for_sandeel() -> Iterator[Row]:
    """The cap on F that holds the sandeel's risk at 5%, by the survey's error."""
    for cv in (0.2, 0.4, 0.6):
        tuning = mse.tune(
            SCENARIOS / "sandeel.toml",
            procedure="capped",
            vary="rule.f_cap",
            between=(0.2, 1.4),
            set={"observation.indices.dredge.cv": cv},
        )
        fresh = {metric: values["value"] for metric, values in tuning.fresh.items()}
        cap = dict(zip(("cap", "low", "high"), (tuning.value, *tuning.interval)))
        yield {"cv": cv, **cap, **fresh}


if __name__ == "__main__":
    for table in (
        mortality_known_or_not,
        process_error_failures,
        roughy_refitted,
        worth_of_a_survey,
        cap_for_sandeel,
    ):
        print(table.__doc__, pd.DataFrame(table()).round(3).to_string(index=False), "", sep="\n")
