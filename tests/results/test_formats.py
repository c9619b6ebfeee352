"""What a release stored must open in every later one. Never regenerate the fixtures."""

import subprocess
import sys

import numpy as np
import pandas as pd

import mse
from tests.support import ROOT

STORED = ROOT / "tests/fixtures/format_1"


def test_a_stored_result_opens_whole_and_can_be_reported_and_rescored(tmp_path):
    results = mse.open_results(STORED)
    assert results["ssb"].shape == (2, 2, 4, 3) and results["numbers"].dims[-1] == "age"
    pd.testing.assert_frame_equal(
        results.rescore({}).summary[results.summary.columns], results.summary
    )
    assert "Stored in format 1" in mse.report(results, out=tmp_path).read_text("utf-8")


def test_a_stored_scenario_gives_the_stored_futures():
    again, stored = mse.run(STORED / "scenario.toml"), mse.open_results(STORED)
    for name in ("ssb", "catch", "quota", "numbers", "history_ssb"):
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-9)


def test_the_reference_netcdf_library_reads_a_new_result(tmp_path):
    results = mse.run(STORED / "scenario.toml", out=tmp_path, report=False)
    # In a process of its own, since it brings a second copy of HDF5.
    program = (
        "import netCDF4, sys; f = netCDF4.Dataset(sys.argv[1]); v = f['ssb'];"
        "print(*v.dimensions, v.units, f['procedure'][1], f['age'][0], float(v[1, 1, 2, 2]))"
    )
    text = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "results.nc"], text=True
    )
    value = float(results["ssb"][1, 1, 2, 2])
    assert text.strip() == f"scenario procedure replicate year t survey 1 {value}"
