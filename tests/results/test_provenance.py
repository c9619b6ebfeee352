"""Results hold only what the study named and used."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from tests.support import FAULTS

QUIET = {"jobs": 1, "report": False, "replicates": 2}
BEST_FIT = {"operating_model.uncertainty": "none"}
STOCKS = {"north": 1.0, "south": 2.0, "secret": 3.0}


def everything_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("child", "extends", "prefix"),
    [
        ("case/child.toml", "base.toml", ""),
        ("child.toml", "case/base.toml", "case/"),
        ("other/child.toml", "../case/base.toml", "../case/"),
    ],
)
def test_the_scenarios_of_an_extended_study_are_not_named_by_this_machine(
    tmp_path, child, extends, prefix
):
    shutil.copytree(FAULTS / "home-path", tmp_path / "case"), (tmp_path / "other").mkdir()
    (tmp_path / child).write_text(f'extends = "{extends}"')
    results = mse.run(tmp_path / child, set=BEST_FIT, out=tmp_path / "out", **QUIET)
    assert list(results.summary["scenario"]) == [f"data={prefix}{name}.csv" for name in "ab"]
    assert tmp_path.name.encode() not in everything_in(tmp_path / "out")


def test_a_file_that_no_scenario_reads_is_not_copied(tmp_path):
    only_b = {'sweep."operating_model.data"': "b.csv"} | BEST_FIT
    mse.run(FAULTS / "home-path/child.toml", set=only_b, out=tmp_path, **QUIET)
    assert [path.name for path in (tmp_path / "inputs").iterdir()] == ["b.csv"]
    assert mse.replay(tmp_path).attrs["identical"]


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx", "folder"])
def test_only_the_rows_that_where_picks_are_copied(tmp_path, name):
    one = pd.read_csv(FAULTS / "home-path/a.csv")
    table = pd.concat([one.assign(catch=one["catch"] * k, stock=s) for s, k in STOCKS.items()])
    if name == "folder":
        (tmp_path / name).mkdir()
        table.drop(columns="index").to_csv(tmp_path / name / "catch.csv", index=False)
        table.drop(columns="catch").to_csv(tmp_path / name / "index.csv", index=False)
    else:
        (table.to_csv if name == "all.csv" else table.to_excel)(tmp_path / name, index=False)
    study = {
        "operating_model": {
            "type": "production",
            "data": str(tmp_path / name),
            "uncertainty": "none",
        },
        "years": 3,
        "procedures": {"a": {"rule": {"type": "constant_catch", "catch": 100.0}}},
        "sweep": {"operating_model.where.stock": ["north", "south"]},
    }
    out = tmp_path / "out"
    first = mse.run(study, out=out, **QUIET)
    for copy in (out / "inputs").rglob("*.*"):
        if copy.suffix == ".xlsx":
            rows = list(openpyxl.load_workbook(copy).active.values)
            assert [row[-1] for row in rows[1:]] == ["north"] * 16 + ["south"] * 16
        else:
            assert list(pd.read_csv(copy)["stock"]) == ["north"] * 16 + ["south"] * 16
    assert tmp_path.name.encode() not in everything_in(out)
    assert mse.replay(out, scenario=1).attrs["identical"]
    longer = mse.run(out / "scenario.toml", out=out, **QUIET | {"replicates": 3})
    np.testing.assert_array_equal(longer["ssb"][:, :, :2], first["ssb"])
