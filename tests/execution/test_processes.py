"""Worker processes start afresh, as all do on Windows, and inherit nothing but what is sent."""

import pickletools
import subprocess
import sys
import threading
from types import ModuleType

import cloudpickle
import pytest

import mse
from tests.support import POOL, SCENARIOS, noisy, scenario

SCRIPT = """
import multiprocessing, os, pathlib, sys
import mse

RATE = 0.1
multiprocessing.set_start_method("spawn")

def share(view, estimate):
    pathlib.Path(f"script-{{os.getpid()}}").touch()
    return RATE * estimate.biomass

def main():
    table = {table}
    for name, function in (("script", share), ("file", "reguła.py:share")):
        table["procedures"][name] = {{"rule": {{"type": "python", "function": function}}}}
    ssb = mse.run(table, jobs=2)["ssb"]
    print(os.getpid(), bool((ssb == ssb.sel(procedure="a")).all()))

main()
if __name__ == '__main__':
    main()
"""
FILE = """
import os, pathlib

def share(view, estimate):  # udział
    pathlib.Path(f"file-{os.getpid()}").touch()
    return 0.1 * estimate.biomass
"""


def test_a_script_runs_once_and_its_rules_run_in_other_processes(tmp_path):
    """It makes one run with no guard on its main code, and one with."""
    table = scenario(noisy(POOL), {"type": "proportional", "rate": 0.1}, replicates=8)
    (tmp_path / "study.py").write_text(SCRIPT.format(table=table), encoding="utf-8")
    (tmp_path / "reguła.py").write_text(FILE, encoding="utf-8")
    printed = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True)
    unguarded, guarded = printed.splitlines()
    parent, same = unguarded.split()
    assert same == "True" and guarded == unguarded
    for rule in ("script", "file"):
        assert {path.name for path in tmp_path.glob(f"{rule}-*")} - {f"{rule}-{parent}"}


def test_a_function_that_no_worker_can_import_is_explained(monkeypatch):
    module = ModuleType("only_here")
    exec("def rule(view, estimate): return 1.0", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(mse.InputError, match="cannot load your function: No module named 'only_"):
        mse.run(scenario(POOL, {"type": "python", "function": module.rule}), jobs=2)


def test_a_function_that_cannot_be_sent_is_explained():
    lock = threading.Lock()

    def rule(view, estimate):
        with lock:
            return 1.0

    with pytest.raises(mse.InputError, match="rule cannot be sent to a worker"):
        mse.run(scenario(POOL, {"type": "python", "function": rule}))


@pytest.mark.parametrize("study", ["swordfish", "sardinella"])
def test_what_is_sent_holds_no_path_object_which_another_system_could_not_load(study):
    sent = cloudpickle.dumps(mse.check(SCENARIOS / f"{study}.toml").cases)
    words = {word for _, word, _ in pickletools.genops(sent) if isinstance(word, str)}
    assert "mse.scenario.world" in words and not any(w.startswith("pathlib") for w in words)
