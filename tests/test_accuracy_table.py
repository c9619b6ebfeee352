"""The manual's table of accuracy covers every estimator."""

from typing import get_args

import pytest

from benchmarks.self_test import TRIALS, row
from mse.estimators.registry import AnyEstimator
from mse.estimators.regression.yield_mortality import YieldMortality
from tests.support import ROOT


def choices(options, key):
    return set(get_args(options.model_fields[key].annotation))


def test_every_estimator_but_a_users_own_has_a_trial():
    registered = set().union(*(choices(e, "type") for e in get_args(get_args(AnyEstimator)[0])))
    assert {trial.method for trial in TRIALS} == registered - {"python"}
    models = {trial.options["model"] for trial in TRIALS if trial.method == "yield_mortality"}
    assert models == set(get_args(get_args(YieldMortality.model_fields["model"].annotation)[0]))


def test_every_trial_has_a_row_in_the_manual():
    page = (ROOT / "docs/assessment.md").read_text(encoding="utf-8")
    table = page.split("## Accuracy with noise")[1].split("| Method |")[1].split("\n\n")[0]
    labels = [line.split(" | ")[0].removeprefix("| ") for line in table.splitlines()[2:]]
    assert labels == [trial.label for trial in TRIALS]


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.label)
def test_a_trial_runs_and_its_fits_converge(trial):
    page = (ROOT / "docs/assessment.md").read_text(encoding="utf-8")
    stated = next(
        line for line in page.splitlines() if line.startswith(f"| {trial.label} | ") and "%" in line
    )
    # Where the manual says that some fits fail, one of these four may.
    allowed = (" | 0.0% |",) if stated.endswith(" | 0.0% |") else (" | 0.0% |", " | 25.0% |")
    assert row(trial, 4).endswith(allowed)
