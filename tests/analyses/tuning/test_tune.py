"""A Schaefer stock at a constant F settles at B = K (1 - F / r), and yields F B."""

import math

import numpy as np
import pytest

import mse
from mse.scenario import world
from tests.support import POOL, noisy
from tests.support import scenario as any_scenario


def scenario(stock, rule=None, **keywords):
    """The stock is known exactly, and has no noise unless it says so."""
    exact = {"estimator": {"type": "perfect"}}
    return any_scenario({"sigma": 0.0} | stock, rule, procedure=exact, **keywords)


STEADY = scenario(POOL, {"type": "constant_f", "f": 0.1}, years=120, replicates=2)
STEADY["performance"] = {"periods": {"late": [111, 120]}}
F = {"procedure": "a", "vary": "rule.f", "between": (0.0, 0.35), "jobs": 1}


def test_the_value_is_the_closed_forms_and_lies_on_the_safe_side():
    tuning = mse.tune(STEADY, **F, target="final_depletion=0.4")
    assert 0.24 - 1e-4 < tuning.value <= 0.24 and tuning.confirmed and not tuning.notes


@pytest.mark.parametrize(
    ("across", "f"), [("worst", 0.15), ("weighted", 0.5 / (0.25 / 0.3 + 0.75 / 0.6))]
)
def test_a_set_of_scenarios(across, f):
    table = {
        **STEADY,
        "sweep": {"operating_model.r": [0.3, 0.6]},
        "weights": {"operating_model.r": [1, 3]},
    }
    tuning = mse.tune(table, **F, target={"final_depletion": 0.5}, across=across)
    assert tuning.value == pytest.approx(f, abs=1e-4)
    summary = mse.run(table, set={"procedures.a.rule.f": tuning.value}).summary
    assert tuning.tuned["mean_catch"]["value"] == pytest.approx(
        summary["mean_catch"] @ summary["weight"]
    )


def test_a_case_that_sets_the_key_is_tuned_too():
    cases = {"good": {}, "poor": {"operating_model.r": 0.3, "procedures.a.rule.f": 0.02}}
    tuning = mse.tune({**STEADY, "cases": cases}, **F, target="final_depletion=0.5")
    assert tuning.value == pytest.approx(0.15, abs=1e-4)


def test_values_that_cannot_go_together_are_passed_over():
    rule = {"type": "hockey_stick", "f": 0.3, "trigger": {"b_msy": 1.0}, "limit": {"b_msy": 0.5}}
    keys = {"vary": ["rule.trigger.b_msy", "rule.limit.b_msy"], "between": [(0.4, 2), (0, 1.2)]}
    table = scenario(POOL, rule, years=20, replicates=2)
    tuning = mse.tune(table, procedure="a", **keys, target="final_depletion=0.5", jobs=1)
    assert (tuning.trials["rule.limit.b_msy"] <= tuning.trials["rule.trigger.b_msy"]).all()
    assert tuning.tuned["final_depletion"]["value"] >= 0.5


def test_a_response_that_turns_is_explained_with_its_other_crossing():
    tuning = mse.tune(STEADY, **F, target="mean_catch_late=75")
    assert tuning.value == pytest.approx(0.1, abs=1e-4)
    assert "not monotonic" in tuning.notes[0] and "also crossed at 0." in tuning.notes[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"between": (0, 0.1)}, "outside the bracket.*stays above.*Widen"),
        ({"target": "mean_catch_late=101"}, "outside the bracket.*not monotonic"),
        ({"target": "risk"}, "METRIC=VALUE"),
        ({"target": "risk4=0.1"}, "no metric 'risk4'"),
        ({"vary": "rule.ff"}, "Did you mean 'f'"),
        ({"procedure": "z"}, "no procedure 'z'"),
        ({"between": (1, 0)}, "greater HIGH"),
    ],
)
def test_a_question_with_no_answer_is_explained(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.tune(STEADY, **{**F, "target": "final_depletion=0.4", **changes})


def test_risk_is_tuned_on_the_runs_own_futures_and_checked_on_the_next():
    table = scenario(noisy(POOL, 0.6), {"type": "constant_f", "f": 0.1}, years=20, replicates=400)
    tuning = mse.tune(table, **F, target="risk2=0.1")
    run = mse.run(table, replicates=800, set={"procedures.a.rule.f": tuning.value})
    below = run["below_limit"][0, 0].any("year").to_numpy()
    assert tuning.tuned["risk2"]["value"] == below[:400].mean()
    assert 0.0 <= 0.1 - below[:400].mean() < 0.5 * math.sqrt(0.1 * 0.9 / 400)
    assert tuning.fresh["risk2"]["value"] == below[400:].mean()
    assert tuning.confirmed and tuning.interval[0] < tuning.value < tuning.interval[1]


def test_a_key_of_whole_numbers_stays_whole():
    table = scenario(noisy(POOL, 0.6), years=20, replicates=100)
    tuning = mse.tune(table, procedure="a", vary="interval", between=(1, 12), target="risk2=0.3")
    risks = [
        mse.run(table, set={"procedures.a.interval": tuning.value + more}).summary["risk2"][0]
        for more in (0, 1)
    ]
    assert isinstance(tuning.value, int) and risks[0] <= 0.3 < risks[1]


def test_several_keys_find_the_most_catch_that_a_limit_allows(tmp_path):
    # Whatever the rule, a stock kept at 70% of K yields at most r B (1 - B / K) = 84.
    rule = {"type": "hockey_stick", "f": 0.1, "trigger": {"depletion": 0.5}}
    table = {**STEADY, "procedures": {"a": {"rule": rule, "estimator": {"type": "perfect"}}}}
    keys = {"vary": ["rule.f", "rule.trigger.depletion"], "between": [(0.02, 0.3), (0.1, 0.9)]}
    tuning = mse.tune(table, procedure="a", **keys, target="final_depletion=0.7", out=tmp_path)
    run = mse.run(table, set={f"procedures.a.{key}": value for key, value in tuning.value.items()})
    assert 83.3 < run.summary["mean_catch_late"][0] <= 84.0
    assert (np.diff(tuning.frontier["final_depletion"]) < 0).all() and len(tuning.frontier) > 5
    assert {"tuning.json", "frontier.csv", "report.html"} <= {
        file.name for file in tmp_path.iterdir()
    }


def test_the_risk_based_points_of_a_stock_with_no_noise_have_closed_forms():
    table = scenario(POOL, replicates=2, performance={"limit": {"depletion": 0.6}})
    points = mse.reference_points(table, risk=0.05, assessment_cv=0.0)
    expected = {
        "mcy": 96.0,
        "f_mcy": 0.16,
        "f_at_limit": 0.16,
        "f_precautionary": 0.16,
        "b_pa": 600.0,
    }
    assert {name: points[name] for name in expected} == pytest.approx(expected, rel=0.003)
    assert not {"f_pa", "f_lim"} & set(points.to_dict())
    noisy_points = mse.reference_points(
        {**table, "operating_model": noisy(POOL, 0.15)}, risk=0.05, set={"replicates": 100}
    )
    assert (
        noisy_points["f_precautionary"] < noisy_points["f_at_limit"] and noisy_points["mcy"] < 96.0
    )
    assert noisy_points["b_pa"] == pytest.approx(600 * math.exp(1.645 * 0.198), rel=1e-3)


NOISY = scenario(noisy(POOL, 0.3), {"type": "constant_f", "f": 0.1}, years=20, replicates=400)


@pytest.mark.parametrize("target", ["risk3=0.05", "final_depletion=0.45"])
def test_the_search_stops_once_noise_hides_the_rest(target):
    tuning = mse.tune(NOISY, **F, target=target)
    missed = tuning.trials["rule.f"][~tuning.trials["meets"]].min()
    assert 0.0 < missed - tuning.value < 0.25 * (tuning.interval[1] - tuning.interval[0])
    assert len(tuning.trials) <= 13  # halving down to the finest step would take 17


def test_a_target_that_a_wide_range_meets_exactly_is_followed_to_its_edge():
    tuning = mse.tune(NOISY, **F, target="risk2=0")
    beyond = mse.run(NOISY, set={"procedures.a.rule.f": tuning.value + 0.01 * 0.35})
    assert tuning.tuned["risk2"]["value"] == 0.0 < beyond.summary["risk2"][0]


def test_trials_share_a_history_unless_the_key_changes_it(monkeypatch):
    real, sizes = world.make_world, []
    monkeypatch.setattr(world, "make_world", lambda *a: sizes.append(len(a[1])) or real(*a))
    mse.tune(NOISY, **F, target="risk3=0.05")
    assert sizes.count(400) == 2  # one for the search, and one for the fresh replicates
    keys = {"vary": "data_lag", "between": (1, 4), "maximise": "mean_catch", "jobs": 1}
    trials = mse.tune(NOISY, procedure="a", **keys, target="risk2=1").trials
    for lag, catch in zip(trials["data_lag"], trials["mean_catch"]):
        alone = mse.run(NOISY, set={"procedures.a.data_lag": int(lag)})
        assert catch == alone.summary["mean_catch"][0]
