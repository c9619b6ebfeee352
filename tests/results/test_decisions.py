import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.results.decisions import decision_table, findings
from mse.results.scorecard import Scorecard
from tests.support import POOL, noisy, scenario

TABLE = scenario(noisy(POOL, 0.6), {"type": "constant_catch", "msy": 1.0}, replicates=60, years=20)
TABLE["procedures"] |= {
    "b": {"rule": {"type": "constant_f", "f_msy": 1.0}},
    "twin": TABLE["procedures"]["a"],
}


def test_differences_are_paired_and_equal_procedures_are_within_noise():
    results = mse.run(TABLE)
    gaps = results.differences("mean_catch").set_index(["procedure", "against"])
    catch = results["catch"][0].mean("year")
    expected = stats.ttest_rel(catch[0], catch[1]).confidence_interval()
    assert tuple(gaps.loc[("a", "b"), ["low", "high"]]) == pytest.approx(tuple(expected))
    assert list(gaps["within_noise"]) == [False, True, False]


def test_worst_case_and_regret_by_hand():
    outcomes, weights = pd.DataFrame([[10.0, 0.0], [4.0, 5.0]]), np.array([0.25, 0.75])
    gain = decision_table(outcomes, weights, "higher").iloc[:, 2:]
    assert gain.to_numpy().tolist() == [[2.5, 0, 3.75, 5], [4.75, 4, 1.5, 6]]
    loss = decision_table(outcomes, weights, "lower").iloc[:, 2:]
    assert loss.to_numpy().tolist() == [[2.5, 10, 1.5, 6], [4.75, 5, 3.75, 5]]


def test_stored_results_are_rescored_as_a_new_run_would_be(tmp_path):
    changes = {
        "performance.collapse": {"f": 0.5},
        "performance.limit.depletion": 0.4,
        "performance.periods.late": [11, 20],
    }
    mse.run(TABLE, out=tmp_path, report=False)
    again = mse.open_results(tmp_path).rescore(changes).summary
    assert again.equals(mse.run(TABLE, set=changes).summary)
    with pytest.raises(mse.InputError, match="years: cannot change"):
        mse.open_results(tmp_path).rescore({"years": 3})


def test_a_users_metric_has_periods_and_outlives_rescoring():
    def big(futures, least):
        return futures["catch"].min(axis=1) > least

    metric = {"type": "python", "function": big, "options": {"least": 60}}
    performance = {"metrics": {"big": metric}, "periods": {"early": [1, 5]}}
    results = mse.run({**TABLE, "performance": performance}, jobs=1)
    expected = (results["catch"][0, :, :, :5].min("year") > 60).mean("replicate")
    assert list(results.summary["big_early"]) == pytest.approx(expected.to_numpy())
    rescored = results.rescore({"performance.discount_rate": 0.0}).summary
    assert rescored["big_early"].equals(results.summary["big_early"])
    assert list(rescored["discounted_catch"]) == pytest.approx(20 * rescored["mean_catch"])


def test_an_objective_says_which_way_a_users_metric_is_better_and_a_count_is_no_share():
    metric = {"type": "python", "function": lambda futures: futures.below_limit.sum(axis=1)}
    performance = {
        "metrics": {"bad": metric},
        "objectives": {"bad": {"max": 1}},
        "across": "weighted",
    }
    sweep = {"operating_model.r": [1.5, 0.1]}
    quota = {"type": "constant_catch", "catch": 120.0}
    results = mse.run(scenario(POOL, quota, years=20, performance=performance, sweep=sweep), jobs=1)
    safe, risky = results["below_limit"].sum("year").mean("replicate").to_numpy().ravel()
    assert safe == 0 and risky > 2
    assert results.decision_table("bad")["worst_case"].item() == risky
    assert findings(Scorecard(results.data))[0][0].measure.value == risky / 2


def test_a_precision_adds_replicates_until_it_is_met_or_the_ceiling_is(tmp_path):
    table = {key: value for key, value in TABLE.items() if key != "replicates"}
    results = mse.run(
        table,
        set={"precision": {"half_width": 0.03, "max_replicates": 9000}},
        out=tmp_path,
        report=False,
    )
    summary, count = results.summary, results.data.sizes["replicate"]
    p = summary["p_collapse"][0]
    assert (summary["p_collapse_high"] - summary["p_collapse_low"]).max() <= 0.06
    assert count < 1.5 * 1.96**2 * p * (1 - p) / 0.03**2
    assert summary.equals(mse.run(table, replicates=count).summary)
    for ceiling in (250, 300):
        precision = {"half_width": 0.001, "max_replicates": ceiling}
        capped = mse.run(table, set={"precision": precision}, out=tmp_path / "c", report=False)
    assert capped.data.sizes["replicate"] == 300
    assert "At the ceiling" in mse.report(capped, out=tmp_path / "capped").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"performance.periods.late": [2001, 2010]}, "Count them from 1"),
        ({"performance.objectives.risk4": {"max": 0.1}}, "Did you mean 'risk"),
        ({"performance.collapse": {"f": 4.0}}, "above operating_model.max_f"),
        ({"performance.periods.low": [1, 2]}, "column name"),
    ],
)
def test_what_cannot_be_judged_is_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(TABLE, set=changes)
