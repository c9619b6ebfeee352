"""Results too large to load stay usable while their folder changes, under Windows's rules."""

import gc
import pickle
import shutil

import pytest
import xarray as xr

import mse
from mse.results import stored
from mse.results.migration import migrated
from tests.support import AGED, HISTORY, POOL, ROOT, noisy, scenario

TABLE = scenario({**noisy(AGED), "history": HISTORY}, output={"at_age": True}, replicates=5)
pytestmark = pytest.mark.usefixtures("windows")


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(stored, "_SMALL", 0)


def test_results_over_32_mb_outlast_an_extension_a_rescoring_and_a_forced_run(tmp_path):
    table, quiet = scenario(noisy(POOL), replicates=25_000, years=30), {"report": False}
    first = mse.run(table, out=tmp_path, **quiet)
    assert first.data.nbytes > 32 * 2**20
    rescored = first.rescore({"performance.limit": {"depletion": 0.5}})
    longer = mse.run(table, replicates=26_000, out=tmp_path, **quiet)
    other = mse.run(table, replicates=3, seed=2, out=tmp_path, force=True, **quiet)
    expected = mse.run(table, replicates=26_000).data
    xr.testing.assert_identical(longer.data, expected)
    xr.testing.assert_equal(first.data, expected.isel(replicate=slice(25_000)))
    xr.testing.assert_identical(rescored["ssb"].variable, first["ssb"].variable)
    xr.testing.assert_identical(mse.open_results(tmp_path).data, other.data)
    del first, rescored, longer
    gc.collect()
    assert [path.name for path in tmp_path.glob("*.nc")] == ["results.nc"]


SELECTIONS = [
    {},
    {"replicate": -1},
    {"replicate": slice(-2, None)},
    {"replicate": slice(None, None, -2)},
    {"replicate": slice(4, 2)},
    {"replicate": [4, 0, -1, 0], "year": [3, 1]},
    {"replicate": []},
    {"scenario": 0, "procedure": 0, "replicate": 1, "year": 2},
    {"replicate": xr.DataArray([0, 3], dims="z"), "year": xr.DataArray([5, 1], dims="z")},
]


def test_any_selection_keeps_its_meaning_after_an_extension(tmp_path, all_large):
    first, expected = mse.run(TABLE, out=tmp_path, report=False), mse.run(TABLE).data
    mse.run(TABLE, replicates=8, out=tmp_path, report=False)
    for place in SELECTIONS:
        xr.testing.assert_identical(first.data.isel(place).compute(), expected.isel(place))


def test_a_large_file_reads_as_xarray_reads_it(all_large):
    folder = ROOT / "tests/fixtures/format_1"
    data = mse.open_results(folder).data
    with xr.open_dataset(folder / "results.nc", engine="h5netcdf") as plain:
        for copy in (data, data.copy(deep=True), pickle.loads(pickle.dumps(data))):
            xr.testing.assert_identical(copy, migrated(plain))
            assert all(copy[name].dtype == plain[name].dtype for name in plain.data_vars)


def test_results_that_another_process_replaced_are_never_read_as_the_old(tmp_path, all_large):
    first = mse.run(TABLE, out=tmp_path / "a", report=False)
    mse.run(TABLE, seed=2, out=tmp_path / "b", report=False)
    shutil.rmtree(tmp_path / "a")
    for _ in ("removed", "replaced"):
        with pytest.raises(mse.InputError, match="moved or replaced after it was opened"):
            first["ssb"].to_numpy()
        shutil.copytree(tmp_path / "b", tmp_path / "a", dirs_exist_ok=True)


def test_a_rule_that_changed_unseen_is_noticed(tmp_path, all_large, monkeypatch):
    code = "import os\ndef rule(view, estimate): return float(os.environ['QUOTA'])"
    (tmp_path / "mine.py").write_text(code)
    table = scenario(POOL, {"type": "python", "function": f"{tmp_path}/mine.py:rule"})
    monkeypatch.setenv("QUOTA", "10")
    first = mse.run(table, out=tmp_path / "out", jobs=1, report=False)
    elsewhere = pickle.loads(pickle.dumps(first))
    monkeypatch.setenv("QUOTA", "20")
    second = mse.run(table, out=tmp_path / "out", jobs=1, report=False)
    assert (first["quota"] == 10).all() and (second["quota"] == 20).all()
    with pytest.raises(mse.InputError, match="moved or replaced"):
        elsewhere["quota"].to_numpy()
