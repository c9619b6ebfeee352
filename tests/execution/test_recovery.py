"""A run that is stopped, extended or contested ends with the bits of an unbroken one."""

import errno
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
import xarray as xr

import mse
from mse.performance.metrics import POOLED
from tests.support import AGED, HISTORY, POOL, noisy, scenario, until

# A shell may start the tests with Ctrl-C ignored, and their processes would inherit that.
HEED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
MSE = [sys.executable, "-c", f"{HEED}; from mse.cli import main; main()"]
SMALL = scenario(noisy(POOL), replicates=20_000, years=3)
# While the file "hold" exists, a process gets through two chunks and then waits, or dies.
RULE = """
import os, pathlib, time
calls = []

def rule(view, estimate, folder):
    calls.append(view.replicates)
    hold = pathlib.Path(folder, "hold")
    while sum(count > 2 for count in calls) > 2 * 3 and hold.exists():
        if hold.read_text() == "die":
            time.sleep(0.5)
            os._exit(1)
        pathlib.Path(folder, "waiting").touch()
        time.sleep(0.05)
    return 0.1 * estimate.biomass
"""


@pytest.fixture
def held(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    rule = {"type": "python", "function": "rule.py:rule", "options": {"folder": str(tmp_path)}}
    table = scenario(noisy(POOL), rule, replicates=8 * 8192, years=3)
    (tmp_path / "held.toml").write_text(tomli_w.dumps(table))
    (tmp_path / "hold").touch()
    return tmp_path / "held.toml"


@pytest.mark.parametrize("stop", ["kill", "interrupt", "dead worker"])
def test_a_stopped_run_goes_on_from_its_finished_chunks(held, tmp_path, computed, stop):
    out, jobs = tmp_path / "out", "2" if stop == "dead worker" else "1"
    (tmp_path / "hold").write_text("die" * (stop == "dead worker"))
    with subprocess.Popen(
        [*MSE, "run", held, "--out", out, "--jobs", jobs], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            if stop == "dead worker":
                assert "A worker process died" in process.communicate(timeout=200)[1]
            else:
                until((tmp_path / "waiting").exists)
                with pytest.raises(mse.InputError, match="Another run is writing"):
                    mse.run(SMALL, out=out, force=True)
                if stop == "interrupt" and sys.platform != "win32":
                    process.send_signal(signal.SIGINT)
                    process.wait(60)
        finally:
            process.kill()
    (tmp_path / "hold").unlink()
    with pytest.raises(mse.InputError, match="again, to finish it"):
        mse.open_results(out)
    with pytest.raises(mse.InputError, match="different run"):
        mse.run(held, out=out, seed=2)
    first, *others = (out / ".chunks").glob("*.npz")
    first.write_bytes(first.read_bytes()[:5000])
    resumed = mse.run(held, out=out, jobs=1, report=False)
    assert others and sum(computed) == (8 - len(others)) * 8192
    xr.testing.assert_identical(resumed.data, mse.run(held, jobs=1).data)


def test_ctrl_c_waits_for_the_end_of_the_year_and_leaves_nothing_behind():
    years = []

    def rule(view, estimate):
        if view.replicates == 7 and not years:
            signal.raise_signal(signal.SIGINT)
        years.extend([view.year] * (view.replicates == 7))
        return 0.1 * estimate.biomass

    table = scenario(POOL, {"type": "python", "function": rule}, replicates=7, years=3)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            mse.run(table, jobs=1)
        assert len(years) == 1
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        mse.run(table, jobs=1)
        assert len(years) == 1 + 3
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_full_disk_loses_nothing(tmp_path, computed, monkeypatch):
    real = np.savez

    def fills_up(file, **arrays):
        if len(computed) > 2:
            file.write(b"half")
            raise OSError(errno.ENOSPC, "")
        real(file, **arrays)

    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match="No space left"):
        patch.setattr(np, "savez", fills_up)
        mse.run(SMALL, out=tmp_path, jobs=1)
    resumed = mse.run(SMALL, out=tmp_path, jobs=1, report=False)
    assert len(computed) == 4
    xr.testing.assert_identical(resumed.data, mse.run(SMALL).data)


@pytest.mark.parametrize("share", [0.01, 0.7])
def test_results_that_the_system_stops_short_give_an_error_and_no_crash(tmp_path, share):
    pytest.importorskip("resource")
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(tomli_w.dumps(SMALL))
    whole = mse.run(study, out=tmp_path / "whole", report=False)
    largest = int(share * (whole.folder / "results.nc").stat().st_size)
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({largest}, {largest}))"
    command = [*MSE[:2], f"{limit}; {MSE[2]}", "run", study, "--out", out]
    stopped = subprocess.run(command, capture_output=True, text=True)
    assert stopped.returncode == 2 and "Traceback" not in stopped.stderr
    assert "results.nc cannot be written" in stopped.stderr
    xr.testing.assert_identical(mse.run(study, out=out, report=False).data, whole.data)


def test_more_replicates_compute_only_the_new_ones(tmp_path, computed):
    table = scenario(
        {**noisy(AGED), "history": HISTORY},
        output={"at_age": True},
        sweep={"operating_model.history.years": [5, 8]},
    )
    mse.run(table, replicates=7, out=tmp_path, report=False)
    longer = mse.run(table, replicates=10, out=tmp_path, report=False)
    assert sum(computed) == 2 * 10
    whole = mse.run(table, replicates=10)
    xr.testing.assert_identical(longer.data, whole.data)
    assert longer.summary.equals(whole.summary)
    with pytest.raises(mse.InputError, match="different run"):
        mse.run(table, replicates=7, out=tmp_path)


def test_another_version_is_never_mixed_in(tmp_path, monkeypatch):
    mse.run(SMALL, replicates=3, out=tmp_path, report=False)
    monkeypatch.setattr("mse.results.provenance.code_identity", lambda: "later")
    with pytest.raises(mse.InputError, match="different run"):
        mse.run(SMALL, replicates=6, out=tmp_path)


def test_a_run_too_large_for_the_disk_is_refused_and_summaries_alone_fit(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=13 * 10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(mse.InputError, match="would take"):
        mse.run(SMALL, out=tmp_path)
    with pytest.raises(mse.InputError, match=r"would take \d+\.\d+ GB.*trajectories=false"):
        mse.run(SMALL, replicates=10**7, out=tmp_path)
    lean = mse.run(SMALL, set={"output.trajectories": False}, out=tmp_path, report=False)
    whole = mse.run(SMALL).summary
    pooled = [column for column in whole if column.startswith(tuple(POOLED))]
    assert "ssb" not in lean.data
    assert lean.summary.drop(columns=pooled).equals(whole.drop(columns=pooled))
    assert lean.summary[pooled].equals(mse.run(SMALL, replicates=10_000).summary[pooled])
