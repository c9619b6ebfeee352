"""The rebuilding time, and TMIN."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import mse
from mse.performance.intervals import difference, expectation, extreme, rebuilding_time
from mse.reporting.verdict import judge
from mse.results.scorecard import Scorecard
from tests.support import POOL, in_chunks, scenario

LOW = POOL | {"initial_depletion": 0.1, "sigma": 0.0}
RULES = {"closed": 0.0, "light": 0.15, "heavy": 0.35}


def flags(*below, count=100):
    """By (replicate, year), with so many futures below the limit in each year."""
    return np.arange(count)[:, None] < np.array(below)


def study(stock=LOW, **tables):
    procedures = {
        name: {"rule": {"type": "constant_f", "f": f}, "estimator": {"type": "perfect"}}
        for name, f in RULES.items()
    }
    performance = {"limit": {"depletion": 0.4}, **tables.pop("performance", {})}
    keys = {"years": 20, "performance": performance, **tables}
    return scenario(stock, **keys) | {"procedures": procedures}


def logistic_years(f, limit=400.0, r=0.4):
    """The whole years that Schaefer's stock takes from 100 to the limit, in closed form."""
    level = 1000.0 * (1.0 - f / r)
    if level <= limit:
        return math.nan
    return math.ceil(math.log((level / 100.0 - 1.0) / (level / limit - 1.0)) / (r - f))


@pytest.mark.parametrize(
    ("below", "years"),
    [((5, 50, 50), 0), ((100, 6, 5, 0), 2), ((90, 0, 90, 0), 1), ((100, 50, 6), math.nan)],
)
def test_it_counts_the_years_before_95_percent_of_futures_are_at_the_limit(below, years):
    np.testing.assert_equal(rebuilding_time(flags(*below)).value, years)


def test_the_interval_runs_from_the_first_year_that_may_be_rebuilt_to_the_first_that_is():
    assert rebuilding_time(flags(500, 70, 60, 50, 40, 30, count=1000))[:3] == (3, 2, 5)
    assert rebuilding_time(flags(20, 0, 0, count=20))[:3] == (1, 1, 3)  # too few futures to be sure
    np.testing.assert_equal(rebuilding_time(flags(90, 50, 20))[:3], (math.nan, 3, math.nan))


@pytest.mark.parametrize("count", [20, 100, 1000])
def test_a_year_at_a_risk_of_5_percent_is_seldom_ruled_in_or_out(count):
    measures = [rebuilding_time(flags(below, count=count)) for below in range(count + 1)]
    chances = binom.pmf(range(count + 1), count, 0.05)
    assert chances @ [m.low > 0 for m in measures] < 0.03
    assert chances @ [m.high == 0 for m in measures] < 0.03


def test_scenarios_are_pooled_by_weight_and_one_that_never_rebuilds_is_the_worst():
    quick, never = rebuilding_time(flags(100, 2, 0, 0)), rebuilding_time(flags(100, 90, 60, 40))
    pooled = [
        expectation([quick, never], np.array([1 - w, w])).value for w in (0.02, 0.08, 0.1, 0.2)
    ]
    np.testing.assert_equal(pooled, [1, 2, 3, math.nan])
    assert extreme([quick, never], highest=True) is never
    assert extreme([quick, never], highest=False).value == 1
    assert np.isnan(difference(quick, never)[:3]).all()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    performance = {"periods": {"late": [4, 20]}, "objectives": {"rebuilding_years": {"max": 7}}}
    table = study(performance=performance, replicates=100, output={"t_min": True})
    return mse.run(table, out=tmp_path_factory.mktemp("rebuilding") / "run")


def test_the_times_are_those_of_the_logistic_curve_and_never_is_an_empty_cell(results):
    expected = np.array([logistic_years(f) for f in RULES.values()])
    np.testing.assert_equal(expected, [5, 9, math.nan])
    summary = mse.open_results(results.folder).summary
    np.testing.assert_equal(summary["rebuilding_years"].to_numpy(), expected)
    np.testing.assert_equal(summary["rebuilding_years_late"].to_numpy(), expected - 3)
    assert list(summary["t_min"]) == [5, 5, 5]
    text = pd.read_csv(results.folder / "summary.csv", dtype=str, keep_default_na=False)
    assert text["rebuilding_years"][2] == ""


def test_a_procedure_that_never_rebuilds_fails_the_objective_and_is_shown_so(results):
    assert [each.words for each in judge(Scorecard(results.data)).standings] == ["Yes", "No", "No"]
    assert "TMIN" in repr(results) and "not rebuilt" in repr(results)
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "Time with no fishing, TMIN" in page and "not rebuilt" in page


def test_rescoring_moves_both_times_to_the_new_limit(results):
    summary = results.rescore({"performance.limit": {"biomass": 550.0}}).summary
    expected = [logistic_years(f, 550.0) for f in RULES.values()]
    np.testing.assert_equal(summary["rebuilding_years"].to_numpy(), expected)
    assert (summary["t_min"] == expected[0]).all()


def test_a_scenario_that_never_rebuilds_counts_by_its_weight():
    def judged(weight, across):
        cases = {
            "fast": {"weight": 1 - weight},
            "slow": {"operating_model.r": 0.2, "weight": weight},
        }
        performance = {"objectives": {"rebuilding_years": {"max": 12}}, "across": across}
        results = mse.run(study(cases=cases, performance=performance))
        met = judge(Scorecard(results.data)).standings[1].met
        return results.decision_table("rebuilding_years").loc["light", "expectation"], met

    assert judged(0.04, "weighted") == (9, True)
    assert judged(0.04, "worst") == (9, False)
    np.testing.assert_equal(judged(0.06, "weighted"), (math.nan, False))


@pytest.mark.parametrize("trajectories", [True, False])
def test_t_min_is_the_time_of_a_closure_on_the_same_futures_in_any_chunks(trajectories):
    stock = POOL | {"sigma": 0.15, "history": {"years": 12, "f": 0.4}}
    plan = mse.check(
        study(stock, replicates=12, output={"trajectories": trajectories, "t_min": True})
    )
    for chunk_size in (1, 12):
        data = in_chunks(plan, 1, chunk_size).isel(scenario=0)
        closed = data["below_limit"].sel(procedure="closed")
        assert closed.any() and (data["below_limit_no_fishing"] == closed).all()


def test_a_sound_stock_takes_no_time_and_t_min_is_simulated_only_on_request():
    results = mse.run(study(LOW | {"initial_depletion": 0.5}))
    assert list(results.summary["rebuilding_years"]) == [0, 0, 0]
    assert "ssb_no_fishing" not in results.data and "t_min" not in results.summary
    assert "rebuild" not in repr(results)


def test_tuning_finds_the_highest_f_that_rebuilds_in_time():
    keys = {"vary": "rule.f", "between": (0.0, 0.36), "target": "rebuilding_years=10"}
    tuning = mse.tune(study(replicates=100), procedure="light", **keys)
    assert [logistic_years(tuning.value + step) for step in (0.0, 1e-3)] == [10, 11]
    assert tuning.confirmed and tuning.interval == pytest.approx([tuning.value] * 2, abs=1e-3)


def test_t_min_is_no_objective():
    with pytest.raises(mse.InputError, match="the same for every procedure"):
        mse.check(study(performance={"objectives": {"t_min": {"max": 5}}}))
