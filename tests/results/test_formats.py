"""What a release stored must open in every later one. Never regenerate the fixtures."""

import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.results.scorecard import Scorecard
from tests.support import ROOT

STORED = ROOT / "tests/fixtures/format_1"
# It has a metric of its own named median_catch, no estimator, and collapse above the limit.
FITTED = ROOT / "tests/fixtures/version_0.1.0"


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    return shutil.copytree(FITTED, tmp_path / "run")


@pytest.mark.parametrize("folder", [STORED, FITTED], ids=lambda folder: folder.name)
def test_a_stored_result_opens_whole_and_can_be_reported_and_rescored(tmp_path, folder):
    results = mse.open_results(folder)
    with xr.open_dataset(folder / "results.nc", engine="h5netcdf") as stored:
        for name in stored.data_vars:
            np.testing.assert_array_equal(results[name], stored[name])
    then = pd.read_csv(folder / "summary.csv")
    for column in ("p_collapse", "risk3", "mean_catch_late", "final_depletion"):
        np.testing.assert_allclose(results.summary[column], then[column], rtol=1e-12)
    assert results.data.attrs["title"] in mse.report(results, out=tmp_path).read_text("utf-8")
    stricter = results.rescore({"performance.limit": {"depletion": 0.6}}).summary
    below = (results["ssb"] < 0.6 * results["unfished"]).mean(["replicate", "year"])
    assert below.any()
    np.testing.assert_allclose(stricter["risk1"], below.to_numpy().ravel())


def test_a_stored_warning_of_the_levels_goes_when_they_change_and_another_stays():
    results = mse.open_results(FITTED)
    first, second = results.data.attrs["warnings"].splitlines()
    assert "is above performance.limit" in second
    assert results.rescore({}).data.attrs["warnings"] == first


def test_a_stored_metric_with_the_name_of_a_built_in_one_is_kept_beside_it():
    results = mse.open_results(FITTED)
    catch, summary = results["catch"], results.rescore({}).summary
    lowest, median = catch.min("year").mean("replicate"), catch.median(["replicate", "year"])
    np.testing.assert_allclose(summary["own_median_catch"], lowest.to_numpy().ravel())
    np.testing.assert_allclose(summary["median_catch"], median.to_numpy().ravel())
    assert list(Scorecard(results.data).aims) == ["own_median_catch"]
    assert Scorecard(results.data).omitted == ["procedures.f_msy.estimator"]


@pytest.mark.parametrize("name", ["ssb", "catch"])
def test_zeroed_years_are_noticed_in_results_that_have_no_checksums(fitted, name):
    with h5py.File(fitted / "results.nc", "r+") as file:
        file[name][1, 0, 2:4] = 0.0
    with pytest.raises(mse.InputError, match=f"damaged .{name} is not as it was written"):
        mse.open_results(fitted)


def test_a_run_of_another_version_is_never_continued(fitted):
    before, study = (fitted / "results.nc").read_bytes(), fitted / "scenario.toml"
    mended = {"performance": {}, "operating_model.uncertainty": "none"}
    with pytest.raises(mse.InputError, match=r"one of version 0\.1\.0.*--force"):
        mse.run(study, set=mended, replicates=8, out=fitted, jobs=1, report=False)
    assert (fitted / "results.nc").read_bytes() == before
    again = mse.run(study, set=mended, replicates=8, out=fitted, jobs=1, report=False, force=True)
    assert again.data.sizes["replicate"] == 8 and not (fitted / "inputs/lean.py").exists()


def test_a_replay_says_that_another_version_made_the_results(fitted):
    with pytest.raises(mse.InputError, match=r"(?s)median_catch.*made with fishery-mse 0\.1\.0"):
        mse.replay(fitted, scenario=0, procedure="f_msy", run_code=True)
    study = fitted / "scenario.toml"
    text = study.read_text().replace("median_catch", "own_median_catch")
    study.write_text(text)
    about = mse.replay(fitted, scenario=0, procedure="f_msy", run_code=True).attrs
    assert not about["identical"]
    assert f"made with fishery-mse 0.1.0, and this is {mse.__version__}" in about["difference"]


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
