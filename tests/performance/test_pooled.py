"""Medians over years and replicates, ICES's yearly change, and quantiles of a user's metric."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.performance import intervals
from mse.performance.pooled import median_of_blocks, pooled_median
from mse.results import scorecard
from tests.support import HISTORY, POOL, noisy, scenario, seeds

STOCK = {**noisy(POOL), "history": HISTORY}
LATE = {"periods": {"late": [4, 9]}}


def lowest(futures):
    return futures["catch"].min(axis=1)


OWN = {"type": "python", "function": lowest}


@given(seeds, st.integers(1, 300), st.sampled_from([1, 7]), st.booleans(), st.booleans())
def test_blocks_give_the_median_of_the_whole(seed, count, years, tied, ordered):
    values = np.random.default_rng(seed).lognormal(size=(count, years))
    values = np.round(values) if tied else values
    values = np.sort(values, axis=0) if ordered else values  # so that the first block misleads
    measure = median_of_blocks(lambda: [values[:100], values[100:]][: 1 + (count > 100)])
    assert measure.value == pytest.approx(np.median(values), rel=1e-14)
    np.testing.assert_allclose(measure[:3], pooled_median(values)[:3], rtol=1e-12)


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_the_interval_holds_the_median_however_alike_a_replicates_years_are(shared):
    random, held, errors = np.random.default_rng(2), [], []
    for _ in range(3000):
        values = shared * random.normal(size=(80, 1)) + (1 - shared) * random.normal(size=(80, 10))
        measure = pooled_median(values)
        held.append(measure.low <= 0.0 <= measure.high)
        errors.append((measure.value, measure.influence.std() / 80**0.5))
    assert np.mean(held) == pytest.approx(0.95, abs=0.015)
    assert np.mean(errors, axis=0)[1] == pytest.approx(np.std(errors, axis=0)[0], rel=0.1)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_interval_holds_a_median_that_lies_just_short_of_a_fixed_quota(sign):
    """Catches are uniform up to a quota of 0.52, which 48% of the futures take. The median is 0.5."""
    random = np.random.default_rng(1)
    samples = (
        sign * np.minimum(random.random((100, 1)), 0.52).repeat(3, axis=1) for _ in range(1000)
    )
    measures = map(pooled_median, samples)
    assert np.mean([m.low <= sign * 0.5 <= m.high for m in measures]) >= 0.93


def test_the_weighted_mean_of_two_medians_is_held_though_one_is_tied_at_its_quota():
    """Catches are uniform up to quotas of 0.55 and 0.3, so the medians are 0.5 and 0.3."""
    random, held = np.random.default_rng(1), []
    for _ in range(500):
        catches = random.random((40, 1)).repeat(3, axis=1)
        medians = [pooled_median(np.minimum(catches, quota)) for quota in (0.55, 0.3)]
        mean = intervals.expectation(medians, np.array([0.5, 0.5]))
        held.append(mean.low <= 0.4 <= mean.high)
    assert np.mean(held) >= 0.93


def test_a_quantiles_interval_holds_it_or_is_missing():
    samples = np.random.default_rng(2).uniform(size=(1000, 200))
    measures = [intervals.quantile(values, 0.05) for values in samples]
    assert 0.95 <= np.mean([m.low <= 0.05 <= m.high for m in measures]) < 0.99
    assert np.isnan(intervals.quantile(samples[0, :20], 0.05).low)


def test_the_summary_has_the_medians_of_the_stored_years(monkeypatch):
    monkeypatch.setattr(scorecard, "_BLOCK", 500)
    results = mse.run(scenario(STOCK, replicates=120, performance=LATE))
    row, run = results.summary.iloc[0], results.data.squeeze()
    catch = np.column_stack([run.history_catch[:, -1], run.catch])
    yearly = {f"median_{name}": run[name].to_numpy() for name in ("catch", "ssb", "f")}
    yearly["catch_iav"] = np.abs(catch[:, 1:] / catch[:, :-1] - 1.0)
    for name, values in yearly.items():
        assert row[name] == pytest.approx(np.median(values))
        assert row[f"{name}_late"] == pytest.approx(np.median(values[:, 3:9]))


@pytest.mark.parametrize(
    ("quotas", "change"), [([0, 0, 0], 0.0), ([5, 0, 5, 0], 1.0), ([10, 12, 6], 0.35), ([7], 0.0)]
)
def test_the_yearly_change_is_finite_through_closures_and_with_no_history(quotas, change):
    table = scenario(POOL, procedure={"first_quotas": quotas}, years=len(quotas))
    assert mse.run(table).summary["catch_iav"][0] == pytest.approx(change)


def test_a_run_of_summaries_alone_has_the_same_ones_even_when_continued(tmp_path):
    table = scenario(STOCK, replicates=30, performance=LATE, sweep={"seed": [1, 2]})
    lean = {"set": {"output.trajectories": False}, "out": tmp_path, "report": False}
    mse.run(table, replicates=10, **lean)
    pd.testing.assert_frame_equal(mse.run(table, **lean).summary, mse.run(table).summary)


def test_a_users_metric_gives_any_quantile_and_keeps_it_when_stored(tmp_path):
    metrics = {"lean": OWN | {"quantile": 0.1}, "usual": OWN}
    results = mse.run(
        scenario(STOCK, replicates=60, performance={"metrics": metrics}), out=tmp_path, jobs=1
    )
    values = results["catch"].squeeze().min("year")
    for scored in (
        results,
        mse.open_results(tmp_path).rescore({"performance.limit.depletion": 0.3}),
    ):
        assert scored.summary["lean"][0] == pytest.approx(np.quantile(values, 0.1))
        assert scored.summary["usual"][0] == pytest.approx(float(values.mean()))


def test_other_periods_are_refused_if_a_users_metric_is_judged():
    performance = {"metrics": {"lean": OWN}, "maximise": "lean"}
    with pytest.raises(mse.InputError, match="periods: cannot change, since lean would be lost"):
        mse.run(scenario(STOCK, performance=performance)).rescore({"performance.periods.a": [1, 2]})
