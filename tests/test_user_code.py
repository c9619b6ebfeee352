import numpy as np
import pytest

import mse
from tests.support import HISTORY, POOL, SURVEY, assert_same, noisy, scenario, simulate

SOURCE = """
def share(view, estimate, rate):
    return rate * estimate.biomass

def latest(view):
    return {"biomass": view.data.indices["survey"].values[:, -1]}
"""


def test_functions_in_a_file_run_the_same_in_worker_processes(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    rule = {"type": "python", "function": f"{tmp_path}/mine.py:share", "options": {"rate": 0.1}}
    procedure = {"estimator": {"type": "python", "function": f"{tmp_path}/mine.py:latest"}}
    table = scenario(
        {**noisy(POOL), "history": HISTORY}, rule, procedure=procedure, observation=SURVEY
    )
    table["procedures"]["b"] = {**procedure, "rule": {"type": "proportional", "rate": 0.1}}
    data = mse.run(table, jobs=2).data
    assert_same(data.sel(procedure="a"), data.sel(procedure="b"))
    assert_same(data, mse.run(table, jobs=1).data)


def test_check_runs_no_code(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit('it ran')")
    plan = mse.check(scenario(POOL, {"type": "python", "function": f"{tmp_path}/mine.py:rule"}))
    assert len(plan.cases) == 1


def test_a_rule_cannot_spoil_the_data_of_later_years():
    def vandal(view, estimate):
        total = view.data.catch.sum(axis=1)
        view.data.catch[:] = view.previous[:] = estimate.biomass[:] = estimate.msy[:] = 0.0
        return 10.0 + total

    run = simulate(POOL, {"type": "python", "function": vandal}, years=3)
    np.testing.assert_allclose(run.catch[0], [10, 20, 40])
    assert run.msy[0] == 100


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda view, estimate: 1 / 0, r"failed at line \d+: ZeroDivisionError"),
        (lambda view, estimate: 1 if estimate.ssb > 0 else 0, r"Use np\.where"),
        (lambda view, estimate: None, "must be a number or an array"),
        (lambda view, estimate: np.ones((3, 2)), r"not shape \(3, 2\)"),
    ],
)
def test_a_broken_rule_is_explained(function, message):
    with pytest.raises(mse.InputError, match=message):
        simulate(POOL, {"type": "python", "function": function})


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"biomass": 1.0}, "must return 'f_msy'"),
        ({"biomas": 1.0}, "Did you mean 'biomass'"),
        (3, "dict"),
    ],
)
def test_an_estimator_that_returns_the_wrong_thing_is_explained(result, message):
    with pytest.raises(mse.InputError, match=message):
        simulate(POOL, procedure={"estimator": {"type": "python", "function": lambda view: result}})


@pytest.mark.parametrize("axis", [None, 1])
def test_a_rule_that_pools_the_replicates_is_found_out(axis):
    def rule(view, estimate):
        return 0.1 * np.mean(view.data.indices["survey"].values[:, -2:], axis=axis)

    stock = {**noisy(POOL), "history": HISTORY}
    run = simulate(stock, {"type": "python", "function": rule}, observation=SURVEY)
    assert ("changes when others are run" in run.attrs["warnings"]) == (axis is None)
