import json
from pathlib import Path

import pandas as pd
import pytest

from tests.support import DATA, SCENARIOS

SWORDFISH = SCENARIOS / "swordfish.toml"


def test_run_prints_a_table_and_writes_a_folder(command):
    code, out, err = command(
        "run", SWORDFISH, "--replicates", 8, "--set", "years=4", "--set", "title=Trial"
    )
    assert code == 0
    assert out.startswith("Trial") and "precautionary" in out and "Collapse" in out
    assert "8/8" in err
    names = {path.name for path in Path("results/swordfish").glob("[!.]*")}
    assert names == {
        "results.nc",
        "summary.csv",
        "report.html",
        "scenario.toml",
        "run.json",
        "inputs",
    }
    assert len(pd.read_csv("results/swordfish/summary.csv")) == 4


def test_check_describes_the_run(command):
    code, out, _ = command("check", SWORDFISH)
    assert code == 0 and "4 procedures x 1,000 replicates, years 1992 to 2021" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["run", SWORDFISH, "--set", "operating_model.sigm=1"],
            "swordfish.toml: operating_model.sigm",
        ),
        (["run", SWORDFISH, "--replicates", 0], "replicates: should be greater than or equal to 1"),
        (["run", SWORDFISH, "--jobs", 0], "jobs should be at least 1"),
        (["run", SWORDFISH, "--set", "years"], "KEY=VALUE"),
        (["check", "none.toml"], "none.toml does not exist"),
        (["check", DATA / "swordfish.csv"], "not valid TOML"),
        (["assess", DATA / "swordfish.csv", "--method", "prod"], "production"),
        (
            ["assess", DATA / "swordfish.csv", "--method", "production", "--set", "shap=fox"],
            "'shape'",
        ),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, arguments, message):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert not list(Path().glob("[!.]*"))


def test_assess_prints_only_json_and_writes_its_files(command):
    options = ["--method", "production", "--set", "b1_penalty=false", "--json", "--out", "fit"]
    code, out, _ = command("assess", DATA / "swordfish.csv", *options)
    result = json.loads(out)
    assert code == 0 and result["converged"] is True
    assert result["msy"] == pytest.approx(13_821, rel=0.002)
    assert json.loads(Path("fit/estimates.json").read_text()) == result
    assert list(pd.read_csv("fit/series.csv")["year"]) == list(range(1962, 1993))
    assert "data:image/png" in Path("fit/report.html").read_text()
