"""A real scheduler and two worker processes, on loopback."""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
import xarray as xr

import mse
from mse.commands import run as running
from tests.support import POOL, noisy, scenario

distributed = pytest.importorskip("distributed")

RULE = """
import os, pathlib, time

def rule(view, estimate):
    if doomed := os.environ.get("DOOMED"):
        pathlib.Path(doomed).touch()
        time.sleep(200)
    return 0.1 * estimate.biomass
"""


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
        where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
        cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, protocol="tcp", **where)
        )
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += [
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        for doomed in ("", str(busy)):
            monkeypatch.setenv("DOOMED", doomed)
            worker = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(worker.kill)
        monkeypatch.delenv("DOOMED")
        cluster.wait_for_workers(2, timeout=100)

        def kill_at_work():
            while not busy.exists() and worker.poll() is None:
                time.sleep(0.05)
            worker.kill()

        threading.Thread(target=kill_at_work, daemon=True).start()
        remote = mse.run(table, scheduler=address, out=tmp_path / "out", report=False)
        assert busy.exists() and worker.wait(60) != 0
    xr.testing.assert_identical(remote.data, local.data)
