import errno
import gc
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, Phase, settings

from mse.cli import main
from mse.execution import precompile, runner
from mse.results import access

# The test workers already fill the cores. So a run has one job unless a test asks for more, and starts
# no process to compile ahead.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

# No deadline: the first example to reach a kernel waits for it to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a simulation takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries and the tests are never garbage, so the collector need not keep searching them."""
    gc.freeze()
    gc.set_threshold(50_000)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `mse ...` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def computed(monkeypatch):
    """The number of replicates in each chunk that is run."""
    sizes, real = [], runner.run_chunk
    monkeypatch.setattr(
        runner, "run_chunk", lambda case, part: sizes.append(len(part)) or real(case, part)
    )
    return sizes


@pytest.fixture
def windows(monkeypatch):
    """As on Windows, a file that this process has open cannot be replaced, renamed or removed."""
    process = pytest.importorskip("psutil").Process()
    monkeypatch.setattr(access, "_PAUSES", (0.0,))

    def guarded(change):
        def call(*paths, **options):
            held = {Path(file.path) for file in process.open_files()}
            if held & {Path(path).resolve() for path in paths}:
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return change(*paths, **options)

        return call

    if sys.platform != "win32":
        for name in ("replace", "rename", "unlink", "remove"):
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))


@pytest.fixture(scope="session", autouse=True)
def compiled_in_shares():
    """Each worker first compiles a share of the slow kernels, so that no two compile the same one."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        number, count = int(worker.removeprefix("gw")), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
        for name in ("catch_at_age", "production", "xsa", "vpa", "sam")[number::count]:
            precompile.precompile("estimator", name)
