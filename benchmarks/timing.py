"""Time a workload in this process, or as a command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w
from workloads import Workload

import mse

ROUNDS = int(os.environ.get("ROUNDS", 3))  # of each timing, since any one is at the machine's mercy
# Its last line is the peak memory in kB. This part needs Linux.
COMMAND = """
import atexit, pathlib, mse.cli
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0]))
mse.cli.main()
"""


def timed(workload: Workload, replicates: int, jobs: int = 1) -> tuple[float, float]:
    """Seconds for a whole run, metrics and writing included, and its share of failed fits."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        results = mse.run(
            workload.scenario, replicates=replicates, jobs=jobs, out=out, report=False
        )
        return time.perf_counter() - start, results.summary["fit_failure_rate"][0]


def marginal(workload: Workload) -> tuple[float, float]:
    """Seconds per replicate-year, from the full run and one three times as long."""
    count = workload.replicates
    timed(workload, 1)
    rounds = [[timed(workload, size) for size in (count, 3 * count)] for _ in range(ROUNDS)]
    short, long = map(min, zip(*rounds))
    return (long[0] - short[0]) / (2 * count * workload.years), short[1]


def commanded(
    study: dict[str, Any] | Path, *flags: object, cold: bool = False, command: str = "run"
) -> tuple[float, float]:
    """Seconds and peak MB of a command in a process of its own. If `cold`, nothing is compiled yet."""
    with tempfile.TemporaryDirectory() as folder:
        file = study if isinstance(study, Path) else Path(folder, "run.toml")
        if isinstance(study, dict):
            file.write_text(tomli_w.dumps(study), "utf-8")
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        words, start = [sys.executable, "-c", COMMAND, command, file, *flags], time.perf_counter()
        done = subprocess.run(
            list(map(str, words)), cwd=folder, env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def run_command(
    workload: Workload, replicates: int, jobs: int, cold: bool = False
) -> tuple[float, float]:
    flags = "--no-report", "--jobs", jobs, "--replicates", replicates
    return commanded(workload.scenario, *flags, cold=cold)
