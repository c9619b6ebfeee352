from functools import partial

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


def test_a_rule_that_pools_the_replicates_is_refused():
    def rule(view, estimate, axis=None):
        return 0.1 * np.mean(view.data.indices["survey"].values[:, -2:], axis=axis)

    stock = {**noisy(POOL), "history": HISTORY}
    table = {"type": "python", "function": rule}
    with pytest.raises(mse.InputError, match=r"procedures\.a: .*others are run beside it.*axis=1"):
        simulate(stock, table, observation=SURVEY)
    assert simulate(stock, table | {"options": {"axis": 1}}, observation=SURVEY)["quota"].all()


WATCHED = {
    **POOL,
    "history": HISTORY,
    "environment": {"sst": {"type": "cycle", "period": 5.0}},
}
SEEN = {"indices": {"spring": {}, "autumn": {}}, "environment": {"sst": {}}}


@pytest.mark.parametrize("part", ["rule", "estimator"])
@pytest.mark.parametrize(
    ("look", "message"),
    [
        (lambda data: data.indices["sprng"], "no index 'sprng'. Choose from: spring, autumn."),
        (lambda data: data.since(-5).indices["x"], "Choose from: spring, autumn."),
        (lambda data: data.covariates["wind"], "no covariate 'wind'. Choose from: sst."),
        (lambda data: data.outlook["wind"], "Choose from: sst."),
        (lambda data: data.indices.spring, r'Choose from: \["spring"\], \["autumn"\].'),
        (lambda data: data.catches, "Choose from: .*catch, catch_at_age"),
    ],
)
def test_a_name_that_does_not_exist_is_answered_with_those_that_do(part, look, message):
    python = {"type": "python", "function": lambda view, *_: look(view.data)}
    with pytest.raises(mse.InputError, match=rf"failed at line \d+: .*{message}"):
        simulate(WATCHED, procedure={part: python}, observation=SEEN)


def test_a_metric_is_told_the_variables_that_exist():
    python = {"type": "python", "function": lambda futures: futures["yield"]}
    with pytest.raises(mse.InputError, match=r"no variable 'yield'\. Choose from: .*catch"):
        simulate(POOL, performance={"metrics": {"mine": python}})


def test_a_function_can_still_test_for_a_name_or_catch_the_key_error():
    def probed(table, present):
        assert present in table and "x" not in table and table.get("x", 3) == 3
        try:
            return table["x"]
        except KeyError as error:
            return 7.0 * (error.args[0] == "x")

    rule = {"type": "python", "function": lambda view, _: probed(view.data.indices, "spring")}
    python = {"type": "python", "function": lambda f: np.full(len(f["ssb"]), probed(f, "ssb"))}
    run = simulate(WATCHED, rule, observation=SEEN, performance={"metrics": {"mine": python}})
    assert (run.quota == 7).all() and (run.score.sel(metric="mine") == 7).all()


class Advisor:
    def __call__(self, view, estimate):
        return 1.0

    def share(self, view, estimate):
        return 0.1 * estimate.ssb


@pytest.mark.parametrize(
    ("function", "reads"),
    [
        (lambda view, *_: 1.0, False),
        (lambda *given: 0.1 * given[1].ssb, True),
        (partial(lambda quota, view, estimate: quota, 1.0), False),
        (partial(lambda view, estimate, rate: rate * estimate.ssb, rate=0.1), True),
        (Advisor(), False),
        (Advisor().share, True),
    ],
)
def test_a_run_records_whether_a_function_reads_its_estimate(function, reads):
    run = simulate(POOL, {"type": "python", "function": function}, years=1)
    assert bool(run.reads_stock) == reads


@pytest.mark.parametrize(
    ("text", "reads"),
    [
        ("def rule(view, estimate): return 1.0", False),
        ("def rule(view, estimate): return estimate.ssb", True),
        ("@wrapped\ndef rule(view, estimate): return 1.0", True),
        ("def rule(view, estimate): return 1.0\nrule = wrapped(rule)", True),
    ],
)
def test_whether_a_rule_reads_the_estimate_is_told_without_running_its_file(tmp_path, text, reads):
    (tmp_path / "mine.py").write_text(f"{text}\nraise SystemExit")
    plan = mse.check(scenario(POOL, {"type": "python", "function": f"{tmp_path}/mine.py:rule"}))
    assert plan.scenario.procedures["a"].rule.reads_stock() == reads
