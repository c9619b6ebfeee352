"""A helper compiles the very kernels that a run needs, and a run does not depend on it."""

import subprocess
import sys

import pytest

import mse
from fishery_math.numerics.compiling.progress import compiling_elsewhere, watched
from mse.execution import precompile
from tests.estimators.aged import FLAT_TOP, NOISY
from tests.support import DATA, HISTORY, POOL, noisy, scenario, until

INDEX = {"catch_cv": 0.1, "indices": {"survey": {"type": "biomass", "cv": 0.2}}}
FITTED = {"type": "production", "data": str(DATA / "swordfish.csv")}


def assessed(stock, observation, *names):
    rule = {"type": "constant_f", "f": 0.1}
    procedures = {name: {"estimator": {"type": name}, "rule": rule} for name in names}
    return {**scenario(stock, years=2), "observation": observation, "procedures": procedures}


@pytest.mark.parametrize("name", precompile.ESTIMATORS)
def test_precompiling_calls_the_kernel_with_the_types_of_a_run(name):
    precompile.precompile("estimator", name)
    assert len(precompile.ESTIMATORS[name].signatures) == 1
    observation = INDEX if name in ("production", "spict") else NOISY
    mse.run(assessed({**noisy(FLAT_TOP), "history": HISTORY}, observation, name), jobs=1)
    assert len(precompile.ESTIMATORS[name].signatures) == 1


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            assessed({**POOL, "history": HISTORY}, INDEX, "production"),
            [("estimator", "production")],
        ),
        (assessed(FITTED, {}, "production"), [("stock", "production")]),
        (
            assessed(FITTED, {}, "production", "spict"),
            [("estimator", "spict"), ("stock", "production")],
        ),
        (scenario(POOL), []),
    ],
)
def test_helpers_take_what_the_plan_does_not_start_with(monkeypatch, table, expected):
    scenarios = [mse.check(table).scenario]
    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: True)
    assert precompile.jobs_for(scenarios) == expected
    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: False)
    assert precompile.jobs_for(scenarios) == []


def test_a_helper_process_precompiles_each_stock():
    twice = f"{precompile._HELPER}; sys.argv[2] = 'production'; {precompile._HELPER}"
    subprocess.run([sys.executable, "-c", twice, "stock", "age_structured"], check=True)


@pytest.mark.parametrize(("jobs", "helpers"), [(1, 0), (2, 1)])
def test_a_helper_that_fails_changes_nothing(monkeypatch, tmp_path, jobs, helpers):
    table, marks = assessed(FITTED, {}, "production"), tmp_path / "marks"
    expected = mse.run(table, jobs=1).summary
    marks.touch()
    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(precompile, "_HELPER", f"open({str(marks)!r}, 'a').write('x'); 1 / 0")
    assert mse.run(table, jobs=jobs).summary.equals(expected)
    assert len(marks.read_text()) == helpers


def test_progress_is_told_while_compiling_lasts():
    said = []
    with watched(said.append, every=0.01), compiling_elsewhere():
        until(lambda: len(said) > 2)
    assert 0.0 == said[0] < said[1] < said[2]
