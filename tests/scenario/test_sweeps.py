import shutil
import tomllib

import numpy as np
import pytest
import tomli_w

import mse
from mse.results.provenance import provenance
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


def test_keys_from_one_posterior_keep_their_correlation(tmp_path):
    (tmp_path / "draws.csv").write_text("r,K\n0.2,900\n0.25,880\n0.22,950\n0.6,500\n")
    sweep = {"operating_model.r": [0.2, 0.6], K: [500, 900]}
    weights = {key: {"file": tmp_path / "draws.csv", "column": key[-1]} for key in sweep}
    assert mse.check({**BASE, "sweep": sweep, "weights": weights}).weights == [0, 0.75, 0.25, 0]


RULE, AT_F = "procedures.a.rule", {"type": "constant_f", "f": 0.3}


@pytest.mark.parametrize(
    "changes", [{f"{RULE}.f": 0.05}, {'"procedures"."a".rule.f': 0.05}, {RULE: AT_F | {"f": 0.05}}]
)
@pytest.mark.parametrize(
    "design",
    [
        {"cases": {"x": {}, "y": {f"{RULE}.f": 0.2}}},
        {"cases": {"x": {}, "y": {RULE: AT_F}}},
        {"cases": {"x": {}, "y": {"procedures": {"a": {"rule": AT_F}}}}},
        {"sweep": {f"{RULE}.f": [0.1, 0.2]}},
        {"sweep": {"procedures.a": [{"rule": AT_F}, {"rule": AT_F, "interval": 2}]}},
        {"hypercube": {"samples": 2, "ranges": {f"{RULE}.f": [0.1, 0.2], K: [500, 900]}}},
    ],
)
def test_a_key_that_is_set_holds_in_every_scenario_and_in_the_stored_one(design, changes):
    plan = mse.check(scenario(POOL, AT_F, **design), set=changes)
    for checked in (plan, mse.check(tomllib.loads(provenance(plan).scenario))):
        assert {case.scenario.procedures["a"].rule.f for case in checked.cases} == {0.05}


def test_the_order_of_a_sweep_is_stored_and_is_part_of_the_run(tmp_path):
    sweep = {"operating_model.history": [{"catch": [c] * 40} for c in (1.0, 9.0)], K: [500, 900]}
    mse.run({**BASE, "sweep": sweep}, out=tmp_path, report=False)
    assert mse.replay(tmp_path, scenario=1).attrs["identical"]
    with pytest.raises(mse.InputError, match="different run"):
        mse.run({**BASE, "sweep": dict(reversed(sweep.items()))}, out=tmp_path, replicates=9)


@pytest.mark.parametrize(
    ("child", "message"),
    [
        ({"operating_model": {"k": 5.0}}, "varied by the file that this one extends"),
        ({"sweep": {K: [900, 1200]}}, "for the values swept before"),
        ({"cases": {"y": {"operating_model": {"r": 0.5}}}}, "both in quotes and without"),
        ({"cases": {"y": {K: 5.0}}}, "swept too"),
    ],
)
def test_what_an_inherited_design_would_undo_is_refused(tmp_path, child, message):
    design = {
        "sweep": {K: [500, 900]},
        "weights": {K: [1, 9]},
        "cases": {"y": {"operating_model.r": 0.2}},
    }
    (tmp_path / "base.toml").write_text(tomli_w.dumps(BASE | design))
    with pytest.raises(mse.InputError, match=message):
        mse.check({"extends": tmp_path / "base.toml", **child})
    mse.check({"extends": tmp_path / "base.toml", "sweep": {K: [1, 2]}, "weights": {K: [1, 9]}})


def test_a_scenario_extends_one_in_another_folder(tmp_path):
    (tmp_path / "base/data").mkdir(parents=True)
    shutil.copy(SCENARIOS / "swordfish.toml", tmp_path / "base")
    shutil.copy(DATA / "swordfish.csv", tmp_path / "base/data")
    (tmp_path / "mine.toml").write_text(
        'extends = "base/swordfish.toml"\noperating_model.sigma = 0.2\n'
        "procedures.precautionary.rule.trigger = { depletion = 0.4 }\n"
    )
    study = mse.check(tmp_path / "mine.toml").scenario
    rule = study.procedures["precautionary"].rule
    assert (study.operating_model.sigma, study.years, rule.f_msy) == (0.2, 30, 0.7)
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
