"""A file that is in use or out of reach is said to be, and nothing is lost."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import mse
from mse.execution import stores
from mse.results import checkpoints
from tests.support import DATA, POOL, noisy, scenario

SMALL = scenario(
    noisy(POOL),
    procedure={"estimator": {"type": "perfect"}},
    sweep={"operating_model.r": [0.3, 0.4]},
)
WRITER = "import h5py, sys; f = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
REFUSALS = [
    *(OSError(n, os.strerror(n)) for n in (errno.EACCES, errno.EMFILE, errno.EIO, errno.ENOLCK)),
    MemoryError(),
    OSError("Unable to open file (unable to lock file, errno = 0, Win32 GetLastError() = 33)"),
    OSError("Unable to open file (memory allocation failed)"),
]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def raising(error):
    def call(*_, **__):
        raise error

    return call


def test_every_command_says_that_results_held_by_a_writer_are_in_use(command, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    Path("s.toml").write_text(tomli_w.dumps(SMALL))
    mse.run("s.toml", out=True, report=False)
    before, holder = contents("results"), [sys.executable, "-c", WRITER, "results/s/results.nc"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        for line in (
            "run s.toml",
            "run s.toml --replicates 9",
            "run s.toml --seed 2 --out results/s --force",
            "report results/s",
            "report results/s --set performance.limit.depletion=0.3 --out again",
            "replay results/s --scenario 0",
        ):
            code, _, err = command(*line.split())
            assert code == 2 and "results.nc is in use by another program" in err, line
    assert contents("results") == before
    assert mse.open_results("results/s")["ssb"].shape == (2, 1, 3, 10)


@pytest.mark.parametrize("error", REFUSALS, ids=repr)
def test_a_refusal_to_open_the_results_is_not_taken_for_damage(tmp_path, monkeypatch, error):
    mse.run(SMALL, out=tmp_path, report=False)
    before = contents(tmp_path)
    monkeypatch.setattr(h5py.File, "__init__", raising(error))
    for attempt in (
        lambda: mse.open_results(tmp_path),
        lambda: mse.run(SMALL, out=tmp_path),
        lambda: mse.run(SMALL, replicates=9, out=tmp_path),
    ):
        with pytest.raises(mse.InputError, match=r"results\.nc (is in use|is on|cannot be read)"):
            attempt()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("error", REFUSALS[:3] + REFUSALS[4:5], ids=repr)
def test_chunks_that_cannot_be_read_for_now_are_kept(tmp_path, monkeypatch, computed, error):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stores, "take_place", raising(KeyboardInterrupt))
        mse.run(SMALL, out=tmp_path, jobs=1)
    before = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match=r"\.nc (is in|cann)"):
        patch.setattr(checkpoints, "_read_variable", raising(error))
        mse.run(SMALL, out=tmp_path)
    assert contents(tmp_path) == before
    mse.run(SMALL, out=tmp_path, report=False)
    assert computed == [3, 3]


def test_a_record_that_cannot_be_read_does_not_pass_for_another_run(tmp_path, monkeypatch):
    mse.run(SMALL, out=tmp_path, report=False)
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "read_text", raising(OSError(errno.EMFILE, "")))
    with pytest.raises(mse.InputError, match=r"run\.json cannot be read: Too many open files"):
        mse.run(SMALL, out=tmp_path, force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kept", [0, 5000])
def test_damaged_results_are_computed_again(tmp_path, windows, kept):
    whole, file = mse.run(SMALL, out=tmp_path, report=False), tmp_path / "results.nc"
    file.write_bytes(file.read_bytes()[:kept])
    xr.testing.assert_identical(mse.run(SMALL, out=tmp_path, report=False).data, whole.data)


@pytest.mark.parametrize("name", ["summary.csv", "results.nc", ".chunks/0-3-5.json"])
def test_a_run_changes_nothing_if_a_file_that_it_must_remove_is_open(tmp_path, windows, name):
    mse.run(SMALL, out=tmp_path, report=False)
    (tmp_path / ".chunks").mkdir()
    (tmp_path / ".chunks/0-3-5.json").touch()
    before = contents(tmp_path)
    with (tmp_path / name).open("rb"):
        for change in [{"seed": 2, "force": True}] + [{"replicates": 9}] * ("json" not in name):
            with pytest.raises(mse.InputError, match=f"{Path(name).name} is in use.*Close"):
                mse.run(SMALL, out=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_finished_run_can_be_repeated_with_its_summary_open(tmp_path, windows, computed):
    first = mse.run(SMALL, out=tmp_path, jobs=1, report=False)
    with (tmp_path / "summary.csv").open("rb"):
        assert mse.run(SMALL, out=tmp_path, report=False).summary.equals(first.summary)
    assert computed == [3, 3]


def test_other_commands_write_nothing_if_one_of_their_tables_is_open(tmp_path, windows):
    results = mse.run(SMALL)
    search = {"vary": "rule.f_msy", "between": (0.1, 2.0), "target": "final_depletion=0.5"}
    for name, attempt in {
        "series.csv": lambda out: mse.assess(DATA / "swordfish.csv", "equilibrium", out=out),
        "frontier.csv": lambda out: mse.tune(SMALL, procedure="a", **search, out=out),
        "report.html": lambda out: mse.report(results, out=out),
    }.items():
        with (tmp_path / name).open("wb"), pytest.raises(mse.InputError, match=f"{name} is in use"):
            attempt(tmp_path)
    assert not any(contents(tmp_path).values())


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    real, refusals = os.replace, [PermissionError(errno.EACCES, "")] * 2
    monkeypatch.setattr(
        os, "replace", lambda *a: (raising(refusals.pop()) if refusals else real)(*a)
    )
    mse.run(SMALL, out=tmp_path, report=False)
    assert not refusals and mse.open_results(tmp_path).data.sizes["replicate"] == 3


@pytest.mark.parametrize(
    "save",
    [
        lambda table, file: table[::-1].to_csv(file, index=False),
        lambda table, file: table.to_csv(file, index=False, sep=";", decimal=","),
        lambda table, file: table.to_csv(file, index=False, encoding="utf-16"),
    ],
    ids=["sorted", "semicolons", "encoding"],
)
def test_a_summary_that_a_spreadsheet_saved_puts_no_number_in_a_wrong_row(tmp_path, save):
    summary = mse.run(SMALL, out=tmp_path, report=False).summary
    save(summary, tmp_path / "summary.csv")
    pd.testing.assert_frame_equal(mse.open_results(tmp_path).summary, summary)
