import shutil

import numpy as np
import pytest

import mse
from tests.support import DATA, POOL, SCENARIOS, noisy, scenario

BASE = scenario(noisy(POOL))
K = "operating_model.k"


def test_cases_and_a_sweep_multiply_and_each_gives_what_it_would_alone():
    cases = {
        "slow": {"weight": 3, "operating_model": {"r": 0.2}},
        "fixed": {"weight": 1, "procedures": {"a": {"rule": {"type": "constant_catch", "msy": 1}}}},
    }
    table = {**BASE, "cases": cases, "sweep": {K: [500, 900]}, "weights": {K: [1, 4]}}
    summary = mse.run(table).summary
    assert list(summary["scenario"]) == [f"{c}, k={k}" for c in cases for k in (500, 900)]
    assert list(summary["weight"]) == pytest.approx([0.15, 0.6, 0.05, 0.2])
    alone = mse.run(BASE, set={K: 900, "operating_model.r": 0.2}).summary
    assert summary["mean_catch"][1] == alone["mean_catch"][0]
    forced = mse.check(table, set={"operating_model.r": 0.3, K: 700})
    assert [case.scenario.operating_model.r for case in forced.cases] == [0.3, 0.3]


def test_a_hypercube_uses_each_part_of_each_range_once():
    ranges = {K: [500, 1500], "operating_model.r": [0.1, 0.6]}
    cases = mse.check({**BASE, "hypercube": {"samples": 10, "ranges": ranges}}).cases
    parts = [
        [int(10 * (case.swept[key] - low) / (high - low)) for case in cases]
        for key, (low, high) in ranges.items()
    ]
    assert sorted(parts[0]) == sorted(parts[1]) == list(range(10)) and parts[0] != parts[1]


def test_draws_of_a_posterior_weigh_the_nearest_values(tmp_path):
    (tmp_path / "draws.csv").write_text("K\n400\n690\n710\n900\n5000\n")
    weights = {K: {"file": tmp_path / "draws.csv", "column": "k"}}
    plan = mse.check({**BASE, "sweep": {K: [500, 900]}, "weights": weights})
    np.testing.assert_allclose(plan.weights, [0.4, 0.6])


def test_a_scenario_extends_one_in_another_folder(tmp_path):
    (tmp_path / "base/data").mkdir(parents=True)
    shutil.copy(SCENARIOS / "swordfish.toml", tmp_path / "base")
    shutil.copy(DATA / "swordfish.csv", tmp_path / "base/data")
    (tmp_path / "mine.toml").write_text(
        'extends = "base/swordfish.toml"\noperating_model.sigma = 0.2\n'
        "procedures.precautionary.rule.trigger = { depletion = 0.4 }\n"
    )
    found = mse.check(tmp_path / "mine.toml").scenario
    rule = found.procedures["precautionary"].rule
    assert (found.operating_model.sigma, found.years, rule.f_msy) == (0.2, 30, 0.8)
    assert (rule.trigger.depletion, rule.trigger.b_msy) == (0.4, None)
    (tmp_path / "base/swordfish.toml").write_text('extends = "../mine.toml"')
    with pytest.raises(mse.InputError, match="goes in a circle"):
        mse.check(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sweep": {K: [1, 2]}, "weights": {K: [1]}}, "each of the 2 values"),
        ({"sweep": {K: [1, 2]}, "weights": {K: [0, 0]}}, "above 0"),
        ({"weights": {K: [1]}}, r"not a key of \[sweep\]"),
        ({"cases": {"a": {"weight": 1}, "b": {}}}, "cases.b.weight: missing"),
        ({"cases": {"a": {"years": 3}}}, "same for a whole run"),
        ({"sweep": {K: list(range(1, 200)), "seed": list(range(200))}}, "limit is 10,000"),
    ],
)
def test_a_wrong_design_is_refused(tables, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(BASE | tables)
