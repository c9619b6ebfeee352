"""A real scheduler and worker processes, on loopback."""

import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import xarray as xr

import mse
from mse.commands import run as running
from mse.execution import cluster as clusters
from mse.execution import runner
from tests.execution.forking import forked
from tests.support import POOL, noisy, scenario, until

distributed = pytest.importorskip("distributed")

RULE = """
import os, pathlib, time

def rule(view, estimate):
    if (doomed := os.environ.get("DOOMED")) and view.replicates > 2:
        pathlib.Path(doomed).touch()
        time.sleep(200)
    return 0.1 * estimate.biomass
"""

# It signs its name. While the file "hold" exists, a chunk waits for a second process to get one.
SIGNING = """
import os, pathlib, time

def rule(view, estimate, folder):
    pathlib.Path(folder, f"any-{os.getpid()}").touch()
    if view.replicates > 2:
        pathlib.Path(folder, f"chunk-{os.getpid()}").touch()
        while pathlib.Path(folder, "hold").exists():
            if len(list(pathlib.Path(folder).glob("chunk-*"))) > 1:
                break
            time.sleep(0.05)
    return 0.1 * estimate.biomass
"""


def start_scheduler(stack, port=0):
    where = {"host": "127.0.0.1", "scheduler_port": port, "dashboard_address": "127.0.0.1:0"}
    return stack.enter_context(distributed.LocalCluster(n_workers=0, protocol="tcp", **where))


def start_worker(stack, address, **environment):
    code = "import runpy; runpy.run_module('distributed.cli.dask_worker', run_name='__main__')"
    options = ["--no-nanny", "--nthreads", "1", "--host", "127.0.0.1"]
    options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return stack.enter_context(forked(code, address, *options, **environment))


@pytest.fixture
def reserved():
    """A port of our own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


@pytest.fixture
def said(monkeypatch):
    messages = []
    monkeypatch.setattr(clusters, "_say", messages.append)
    return messages


def test_a_late_scheduler_is_waited_for_and_only_workers_compute_late_ones_too(
    tmp_path, reserved, said, monkeypatch
):
    (tmp_path / "rule.py").write_text(SIGNING)
    (tmp_path / "hold").touch()
    rule = {"type": "python", "function": f"{tmp_path}/rule.py:rule"}
    table = scenario(
        noisy(POOL), rule | {"options": {"folder": str(tmp_path)}}, replicates=200, years=3
    )
    port = reserved.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    monkeypatch.setattr(clusters, "_QUIET", 0.1)
    with ThreadPoolExecutor(1) as background, ExitStack() as stack:
        run = background.submit(mse.run, table, scheduler=address)
        until(lambda: said or run.done())
        assert said == [f"Waiting up to 60 s for a scheduler to answer at {address}."]
        reserved.close()
        start_scheduler(stack, port)
        until(lambda: len(said) > 1 or run.done())
        assert "no workers" in said[1]
        start_worker(stack, address)
        until(lambda: any(tmp_path.glob("chunk-*")) or run.done())
        start_worker(stack, address)
        remote = run.result(200)
        with monkeypatch.context() as patch:
            patch.setattr(runner, "code_identity", lambda: "later")
            with pytest.raises(mse.InputError, match="A worker has another version"):
                mse.run(table, scheduler=address)
            patch.setattr(runner, "_later", runner._unpack, raising=False)
            patch.setattr(runner._unpack, "__qualname__", "_later")
            with pytest.raises(mse.InputError, match="A worker lacks this version"):
                mse.run(table, scheduler=address)
    assert not (tmp_path / f"any-{os.getpid()}").exists()
    assert len(list(tmp_path.glob("chunk-*"))) == 2
    (tmp_path / "hold").unlink()
    xr.testing.assert_identical(remote.data, mse.run(table, jobs=1).data)


def test_the_wait_for_a_scheduler_has_a_limit(reserved, monkeypatch):
    import dask

    monkeypatch.setattr(clusters, "_START_UP", 0.1)
    address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        pytest.raises(
            mse.InputError, match=r"No scheduler answers at .* after 1 s.*dask scheduler"
        ),
    ):
        mse.run(scenario(POOL), scheduler=address)


def test_a_scheduler_that_goes_away_ends_the_run_with_a_message(said, monkeypatch):
    monkeypatch.setattr(clusters, "_ATTEMPT", 1.0)
    with ThreadPoolExecutor(1) as background:
        with ExitStack() as stack:
            address = start_scheduler(stack).scheduler_address
            run = background.submit(mse.run, scenario(POOL), scheduler=address)
            until(lambda: any("no workers" in message for message in said) or run.done())
        with pytest.raises(mse.InputError, match="stopped answering"):
            run.result(200)


def test_a_cluster_with_no_shared_files_survives_a_killed_worker(tmp_path, monkeypatch):
    code, series, busy = (tmp_path / name for name in ("rule.py", "sst.csv", "busy"))
    code.write_text(RULE)
    series.write_text("year,sst\n1,0.5\n2,-0.5\n")
    driver = {
        "type": "series",
        "file": series,
        "column": "sst",
        "links": [{"to": "r", "effect": 1}],
    }
    stock = {**noisy(POOL), "environment": {"sst": driver}}
    table = scenario(
        stock, {"type": "python", "function": f"{code}:rule"}, replicates=30_000, years=3
    )
    local, real = mse.run(table, jobs=1), running.simulate

    def without_files(*arguments):
        code.unlink()
        series.unlink()
        return real(*arguments)

    monkeypatch.setattr(running, "simulate", without_files)
    with ExitStack() as stack:
        cluster = start_scheduler(stack)
        address = cluster.scheduler_address
        start_worker(stack, address)
        worker = start_worker(stack, address, DOOMED=str(busy))
        cluster.wait_for_workers(2, timeout=100)

        def kill_at_work():
            while not busy.exists() and worker.is_alive():
                time.sleep(0.05)
            worker.kill()

        killer = threading.Thread(target=kill_at_work, daemon=True)
        killer.start()
        remote = mse.run(table, scheduler=address, out=tmp_path / "out", report=False)
        assert busy.exists()
        killer.join(60)
        worker.join(60)
        assert worker.exitcode not in (None, 0)
    xr.testing.assert_identical(remote.data, local.data)
