"""A run that is stopped, extended or contested ends with the bits of an unbroken one."""

import errno
import os
import shutil
import signal
import subprocess
import sys

import pytest
import tomli_w
import xarray as xr

import mse
from mse.performance.metrics import POOLED
from mse.results.output import PatientFile
from tests.execution.forking import forked
from tests.support import AGED, HISTORY, POOL, noisy, scenario, until

# A shell may start the tests with Ctrl-C ignored, and their processes would inherit that.
HEED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
MAIN = f"{HEED}; from mse.cli import main; main()"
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
    (tmp_path / "hold").write_text("die" if stop == "dead worker" else "")
    errors = tmp_path / "errors.txt"
    with forked(MAIN, "run", held, "--out", out, "--jobs", jobs, stderr=errors) as process:
        if stop == "dead worker":
            until(lambda: not process.is_alive())
            assert "A worker process died" in errors.read_text()
        else:
            until((tmp_path / "waiting").exists)
            with pytest.raises(mse.InputError, match="Another run is writing"):
                mse.run(SMALL, out=out, force=True)
            if stop == "interrupt" and sys.platform != "win32":
                os.kill(process.pid, signal.SIGINT)
                until(lambda: not process.is_alive())
    (tmp_path / "hold").unlink()
    with pytest.raises(mse.InputError, match="again, to finish it"):
        mse.open_results(out)
    with pytest.raises(mse.InputError, match="different run"):
        mse.run(held, out=out, seed=2)
    first, *others = (out / ".chunks").glob("*.json")
    first.write_bytes(first.read_bytes()[:500])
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


def stopped_by_a_full_disk(table, out, computed, monkeypatch, after):
    """It fills up once `after` more chunks have been computed."""
    real, last = PatientFile.write, len(computed) + after

    def fills_up(file, content):
        if len(computed) > last:
            file._failure = OSError(errno.ENOSPC, "")
        return real(file, content)

    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match="No space left"):
        patch.setattr(PatientFile, "write", fills_up)
        mse.run(table, out=out, jobs=1)


def test_a_full_disk_loses_nothing_however_often(tmp_path, computed, monkeypatch):
    for _ in range(2):
        stopped_by_a_full_disk(SMALL, tmp_path, computed, monkeypatch, after=1)
        assert len(list((tmp_path / ".chunks").glob("*.nc"))) == 1
    resumed = mse.run(SMALL, out=tmp_path, jobs=1, report=False)
    assert len(computed) == 3 + 2 and not (tmp_path / ".chunks").exists()
    xr.testing.assert_identical(resumed.data, mse.run(SMALL).data)


@pytest.mark.parametrize("damage", ["records", "numbers", "cut short", "gone"])
def test_only_the_chunks_that_a_draft_has_lost_are_computed_again(
    tmp_path, computed, monkeypatch, damage
):
    stopped_by_a_full_disk(SMALL, tmp_path, computed, monkeypatch, after=2)
    [draft], whole = (tmp_path / ".chunks").glob("*.nc"), mse.run(SMALL).data
    content, number = draft.read_bytes(), whole["ssb"][0, 0, 5, -1].to_numpy().tobytes()
    draft.write_bytes(
        {
            "records": bytes(2000) + content[2000:],
            "numbers": content.replace(number, bytes(8)),
        }.get(damage, content[:5000])
    )
    if damage == "gone":
        draft.unlink()
    computed.clear()
    xr.testing.assert_identical(mse.run(SMALL, out=tmp_path, jobs=1, report=False).data, whole)
    assert sum(computed) == SMALL["replicates"] - 6667 * {"records": 2, "numbers": 1}.get(damage, 0)


@pytest.mark.parametrize("output", [{"at_age": True}, {"trajectories": False}])
def test_scenarios_with_different_variables_and_histories_are_resumed(
    tmp_path, computed, monkeypatch, output
):
    drawn = {"distribution": "uniform", "low": 0.2, "high": 0.3}
    cases = {
        "short": {"operating_model.history.years": 3},
        "drawn": {"operating_model.natural_mortality": drawn},
        "plain": {},
    }
    table = scenario({**noisy(AGED), "history": HISTORY}, output=output, cases=cases)
    stopped_by_a_full_disk(table, tmp_path, computed, monkeypatch, after=2)
    resumed = mse.run(table, out=tmp_path, jobs=1, report=False).data
    assert len(computed) == 4
    xr.testing.assert_identical(resumed, mse.run(table).data)
    if "at_age" in output:
        known = resumed["operating_model.natural_mortality"].notnull()
        assert known.all("replicate").to_numpy().tolist() == [False, True, False] and known[1].all()
        assert (resumed["history_ssb"][0].notnull().sum("history_year") == 3).all()


def test_a_replicate_is_written_once(tmp_path, monkeypatch):
    real, sizes = PatientFile.write, []
    monkeypatch.setattr(PatientFile, "write", lambda *a: sizes.append(real(*a)) or sizes[-1])
    mse.run(SMALL, set={"sweep": {"operating_model.r": [0.3, 0.4]}}, out=tmp_path, report=False)
    assert sum(sizes) < 1.1 * (tmp_path / "results.nc").stat().st_size


@pytest.mark.parametrize("share", [0.01, 0.7])
def test_results_that_the_system_stops_short_give_an_error_and_no_crash(tmp_path, share):
    pytest.importorskip("resource")
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(tomli_w.dumps(SMALL))
    whole = mse.run(study, out=tmp_path / "whole", report=False)
    largest = int(share * (whole.folder / "results.nc").stat().st_size)
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({largest}, {largest}))"
    command = [sys.executable, "-c", f"{limit}; {MAIN}", "run", study, "--out", out]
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
    usage = shutil.disk_usage(tmp_path)._replace(free=6.5 * 10**6)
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
