"""Stored results stay whole, show any damage, and run no code unasked."""

import errno
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import mse
from mse.execution import runner, stages
from mse.results import checksums, stored
from tests.support import POOL, noisy, scenario

QUIET = {"jobs": 1, "report": False}
STUDY = scenario(noisy(POOL), {"type": "constant_catch", "catch": 50.0}, replicates=100)
MARKING = """
import pathlib
pathlib.Path(__file__).with_name("ran").touch()
def largest(futures): return futures["catch"].max(axis=1)
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def stop_after(chunks, patch):
    """Runs go in chunks of 100 futures, and are stopped after so many."""
    real, left = runner.run_chunk, iter(range(chunks))

    def run_chunk(case, part):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return real(case, part)

    patch.setattr(runner, "run_chunk", run_chunk)
    patch.setattr(stages, "make_tasks", lambda *a: runner.make_tasks(*a[:4], 100))


def test_a_run_stays_whole_until_its_extension_is(tmp_path, monkeypatch, computed):
    monkeypatch.setattr("mse.reporting.run.run_report", lambda run: str(run.data.sizes))
    first, before = mse.run(STUDY, out=tmp_path, jobs=1), visible(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_after(2, patch)
        mse.run(STUDY, replicates=500, out=tmp_path, jobs=1)
    assert visible(tmp_path) == before and "report.html" in before
    xr.testing.assert_identical(mse.open_results(tmp_path).data, first.data)
    computed.clear()
    shorter = mse.run(STUDY, replicates=250, out=tmp_path, jobs=1)  # it ends inside a saved chunk
    assert computed == [50] and "250" in (tmp_path / "report.html").read_text()
    xr.testing.assert_identical(shorter.data, mse.run(STUDY, replicates=250, jobs=1).data)


def test_a_run_stays_whole_through_the_stages_of_a_higher_ceiling(tmp_path, monkeypatch):
    def to(ceiling):
        precision = {"metric": "final_depletion", "half_width": 1e-6, "max_replicates": ceiling}
        return {"precision": precision}

    mse.run(STUDY, set=to(20), out=tmp_path, **QUIET)
    before = visible(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_after(3, patch)  # the first stage, to 200, is then whole
        mse.run(STUDY, set=to(500), out=tmp_path, **QUIET)
    assert visible(tmp_path) == before
    ended = mse.run(STUDY, set=to(500), out=tmp_path, **QUIET)
    xr.testing.assert_identical(ended.data, mse.run(STUDY, set=to(500), jobs=1).data)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["ssb", "score", "unfished"])
def test_zeroed_numbers_are_noticed_and_computed_again(tmp_path, monkeypatch, name, large):
    if large:
        monkeypatch.setattr(stored, "_SMALL", 0)
        monkeypatch.setattr(checksums, "_BLOCK", 1000)
    whole, file = mse.run(STUDY, out=tmp_path, **QUIET).data.load(), tmp_path / "results.nc"
    with h5py.File(file) as content:
        start, size = content[name].id.get_offset(), min(content[name].nbytes, 4096)
        end = start + content[name].nbytes
    with file.open("r+b") as content:
        content.seek(end - size), content.write(bytes(size))
    with pytest.raises(mse.InputError, match=f"damaged .{name} is not as it was written"):
        mse.open_results(tmp_path).rescore({})
    xr.testing.assert_identical(mse.run(STUDY, out=tmp_path, **QUIET).data, whole)


def test_a_metric_that_is_named_in_the_stored_terms_is_not_run(tmp_path):
    (tmp_path / "theirs.py").write_text(MARKING)
    mse.run(STUDY, out=tmp_path / "run", **QUIET)
    with h5py.File(tmp_path / "run/results.nc", "r+") as file:
        metric = {"type": "python", "function": f"{tmp_path}/theirs.py:largest"}
        terms = json.loads(file["performance"][0]) | {"metrics": {"largest": metric}}
        file["performance"][0] = json.dumps(terms)
        file.attrs[checksums.CHECKSUMS] = checksums.checksums_of(file)
    again = mse.open_results(tmp_path / "run").rescore({"performance.limit.depletion": 0.3})
    assert "largest" not in again.summary and not (tmp_path / "ran").exists()


def test_a_replay_runs_only_code_that_the_user_has_run_or_allows(tmp_path):
    (tmp_path / "mine.py").write_text(MARKING)
    metric = {"type": "python", "function": f"{tmp_path}/mine.py:largest"}
    mse.run(STUDY, set={"performance.metrics.largest": metric}, out=tmp_path / "run", **QUIET)
    assert mse.replay(tmp_path / "run").attrs["identical"]
    (tmp_path / "run/inputs/ran").unlink()
    (tmp_path / "run/inputs/mine.py").write_text(MARKING.replace("max(", "sum("))
    with pytest.raises(mse.InputError, match=r"would run .*mine\.py:largest.*--run-code"):
        mse.replay(tmp_path / "run")
    assert not (tmp_path / "run/inputs/ran").exists()
    about = mse.replay(tmp_path / "run", run_code=True).attrs
    assert not about["identical"]
    assert "differs in largest. The cause: inputs/mine.py" in about["difference"]


@pytest.mark.parametrize(
    ("name", "metric", "period"),
    [("score", "first_quota", 0), ("score", "mean_catch", 1), ("f", None, None)],
)
def test_a_replay_is_identical_only_if_all_that_is_stored_is(tmp_path, name, metric, period):
    late = {"performance.periods.late": [5, 10]}
    metrics = mse.run(STUDY, set=late, out=tmp_path, **QUIET)["metric"].to_numpy().tolist()
    with h5py.File(tmp_path / "results.nc", "r+") as file:
        place = (0, metrics.index(metric), period, 0, 7) if metric else (0, 0, 7, 3)
        file[name][place] = np.nextafter(file[name][place], np.inf)
        file.attrs[checksums.CHECKSUMS] = checksums.checksums_of(file)
    assert mse.replay(tmp_path, replicate=6).attrs["identical"]
    assert f"differs in {metric or name}." in mse.replay(tmp_path, replicate=7).attrs["difference"]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_a_run_goes_on_where_the_disk_cannot_lock(tmp_path, monkeypatch, number):
    fcntl, real = pytest.importorskip("fcntl"), h5py.File.__init__

    def refuse(*_):
        raise OSError(number, f"unable to lock file, errno = {number}, error message = ''")

    def opening(file, name, *arguments, locking=None, **keys):
        if isinstance(name, str | Path) and locking is None:
            refuse()
        real(file, name, *arguments, locking=locking, **keys)

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(h5py.File, "__init__", opening)
    for replicates in (3, 5):
        mse.run(STUDY, replicates=replicates, out=tmp_path, **QUIET)
    assert mse.open_results(tmp_path)["ssb"].shape == (1, 1, 5, 10)
