"""Condition a stock on each of SAM's reference cases, and refit SAM to its futures.

It prints the figures of docs/conditioning.md, and exits with 1 if a past is not that of the R package,
or if too many refits fail. Name cases to run only those.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse

DATA = Path(__file__).resolve().parent.parent.parent / "shared/data"
CASES = DATA / "ices_today/sam"
REPLICATES, YEARS = 20, 10
TARGET_F, OTHER_TARGET_F = {"spring_herring": 0.14}, 0.3
LEAST_CONVERGED, PAST_TOLERANCE = 0.95, 0.005


def gather(case: str, folder: Path) -> None:
    """Copy a case's files over those of the stock that it is named for."""
    stock = case.partition("-")[0]
    for source in (DATA / stock, CASES / stock, CASES / case):
        for pattern in ("*.dat", "model.cfg", "weights.csv"):
            for file in source.glob(pattern):
                shutil.copyfile(file, folder / file.name)


def held(case: str) -> dict[str, float]:
    """The reference fit's parameters that have no standard error were held."""
    rows = pd.read_csv(CASES / case / "parameters.csv").query("se != se")
    return {f"{name}_{key}": value for name, key, value in rows.iloc[:, :3].to_numpy()}


def closed_loop(case: str, folder: Path) -> dict[str, Any]:
    sam = {"type": "sam", "fixed": held(case)}
    recruitment = {"type": "hockey_stick", "fit": True}
    rule = {"type": "constant_f", "f": TARGET_F.get(case, OTHER_TARGET_F)}
    study = {
        "replicates": REPLICATES,
        "years": YEARS,
        "operating_model": {
            "type": "age_structured",
            "data": str(folder),
            "fit": sam,
            "recruitment": recruitment,
        },
        "procedures": {"sam": {"estimator": {"type": "sam"}, "rule": rule, "data_lag": 2}},
    }
    at_best_fit = {
        "operating_model.uncertainty": "none",
        "procedures.sam.estimator": {"type": "perfect"},
        "replicates": 1,
    }
    past = mse.run(study, set=at_best_fit, jobs=1)["history_ssb"].to_numpy().ravel()
    reference = pd.read_csv(CASES / case / "by_year.csv")["ssb"][: past.size]
    results = mse.run(study, jobs=1)
    converged = results["fit_status"].to_numpy() == 0
    errors = np.log(results["ssb_estimate"] / results["ssb"]).to_numpy()[converged]
    return {
        "case": case,
        "past": np.abs(past / reference - 1.0).max(),
        "converged": converged.mean(),
        "median error": np.expm1(np.median(errors)),
        "sd of log error": errors.std(),
    }


def main(chosen: list[str]) -> int:
    if not CASES.is_dir():
        print(f"SAM's cases are left out: their data are not at {CASES}.")
        return 0
    cases = sorted(file.parent.name for file in CASES.glob("*/by_year.csv"))
    if unknown := set(chosen) - set(cases):
        sys.exit(f"There is no case {unknown.pop()}. Choose from: {', '.join(cases)}.")
    rows = []
    for case in chosen or cases:
        with tempfile.TemporaryDirectory() as folder:
            gather(case, Path(folder))
            rows.append(closed_loop(case, Path(folder)))
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.3g}".format))
    return int((table["past"] > PAST_TOLERANCE).any() or table["converged"].min() < LEAST_CONVERGED)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
