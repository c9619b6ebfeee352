"""Which column ranks the procedures, and which names a user's metric may have."""

import pytest

import mse
from mse.performance.metrics import METRICS
from mse.reporting.verdict import verdict
from mse.results.scorecard import Scorecard
from tests.support import AGED, FAULTS, POOL, noisy, scenario

WASTEFUL = FAULTS / "ranked-by-catch/s.toml"


@pytest.mark.parametrize("trajectories", [True, False])
def test_procedures_are_ranked_by_what_they_land(trajectories):
    aims = {"performance.objectives.risk3.max": 1.0, "output.trajectories": trajectories}
    results = mse.run(WASTEFUL, replicates=20, jobs=1, set=aims)
    catch, landings = (results.summary[name] for name in ("mean_catch", "mean_landings"))
    assert list(landings) == pytest.approx([66.7, 33.5], rel=0.03) and catch[1] > catch[0]
    assert "keep_all has the highest mean landings" in verdict(Scorecard(results.data))[0]
    if trajectories:
        by_catch = results.rescore({"performance.maximise": "mean_catch"})
        assert "wasteful catches the most" in verdict(Scorecard(by_catch.data))[0]


def test_tuning_seeks_landings_where_the_fleet_discards():
    stock = noisy(AGED, 0.0) | {"retention": {"a50": 5.0, "a95": 6.0}}
    table = scenario(stock, {"type": "constant_effort", "effort": 0.1}, years=30, replicates=2)
    keys = {"vary": "rule.effort", "between": (0.05, 0.6), "target": ["risk1=1", "risk2=1"]}
    tuning = mse.tune(table, procedure="a", **keys, jobs=1)
    best = tuning.trials.set_index("rule.effort").idxmax(numeric_only=True)
    assert tuning.maximised == "mean_landings"
    assert tuning.value == best["mean_landings"] < best["mean_catch"]


def total(futures):
    return futures["catch"].sum(axis=1)


@pytest.mark.parametrize(
    "name", [*METRICS, "median_catch_low", "p_red_late", "weight", "robustness", "seed"]
)
def test_a_users_metric_cannot_take_the_name_of_any_other_column(name):
    metrics = {name: {"type": "python", "function": total}}
    performance = {"metrics": metrics, "periods": {"late": [6, 10]}}
    with pytest.raises(mse.InputError, match=f"metrics.{name}: .*Rename"):
        mse.check(scenario(POOL, performance=performance, sweep={"seed": [1, 2]}))
