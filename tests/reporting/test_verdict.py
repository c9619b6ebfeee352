"""What is printed agrees with what was judged, and claims no certainty."""

import re

import numpy as np
import pytest
from scipy import stats

import mse
from mse.performance.intervals import Measure, extreme
from mse.performance.metrics import METRICS
from mse.performance.options import Objective
from mse.performance.wording import in_full, stated, with_interval
from mse.reporting.tables import frontier_table
from mse.reporting.verdict import verdict
from mse.results.scorecard import Scorecard
from tests.support import AGED, FAULTS, HISTORY, POOL, ROOT, SURVEY, noisy, scenario

RECOVERING = FAULTS / "console-risk/s.toml"
STEADY, EXACT = POOL | {"sigma": 0.0}, {"estimator": {"type": "perfect"}}
QUOTA = {"type": "constant_catch", "catch": 10.0}
WORLDS = {"operating_model.r": [0.3, 0.5]}


def page_of(results, folder):
    return re.sub(r'"data:[^"]*"', "", mse.report(results, out=folder).read_text("utf-8"))


def test_the_console_shows_the_risk_of_the_period_that_is_judged(command):
    out = command("run", RECOVERING, "--no-report").out
    assert re.search(r"Risk 3 \(long\) +Mean", out) and out.count("Risk 3") == 1
    assert "100" not in out and "a meets the objective" in out and "years 11 to 20" in out


def test_any_metric_with_an_objective_is_in_the_headline_and_the_reports_tables(tmp_path):
    objectives = {"risk1_long": {"max": 0.1}, "lowest_ssb": {"min": 100}}
    results = mse.run(RECOVERING, set={"performance.objectives": objectives}, replicates=20)
    assert re.search(
        r"Mean yearly risk \(long\) +Lowest spawning stock\n.* <16.2% +150$", repr(results)
    )
    table = page_of(results, tmp_path).split("The main metrics")[1].split("</section>")[0]
    assert "Mean yearly risk" in table and "<td>years 11-20</td>" in table


def test_the_console_shows_the_weighted_mean_that_is_judged(command, tmp_path):
    # With no noise, a quota of 90 ends a stock whose MSY is 50 and spares one whose MSY is 125.
    (tmp_path / "s.toml").write_text(
        'replicates = 50\noperating_model = { type = "production", r = 0.4, k = 1000.0, sigma = 0.0 }\n'
        'procedures.a.rule = { type = "constant_catch", catch = 90.0 }\n'
        'performance.across = "weighted"\nsweep."operating_model.r" = [0.2, 0.5]\n'
        'weights."operating_model.r" = [3, 97]\n'
    )
    out = command("run", "s.toml", "--no-report").out
    assert re.search(r"As judged.* a +Yes.* 3\.0% \(", out, re.DOTALL)


def test_no_table_or_map_gives_a_chance_of_0_or_100_per_cent(tmp_path):
    objectives = {"risk3": {"max": 0.05}, "p_green": {"min": 0.6}}
    table = scenario(
        STEADY, QUOTA, replicates=100, sweep=WORLDS, performance={"objectives": objectives}
    )
    results = mse.run(table, jobs=1)
    assert stats.binomtest(0, 100).proportion_ci(method="wilson").high == pytest.approx(0.037, 1e-3)
    decisions = page_of(results, tmp_path).split("Decision tables")[1].split("Final spawning")[0]
    cells = re.findall("<td>(.*?)</td>", decisions)
    assert cells == ["a", *["&lt;3.7%"] * 4, "0", "0", "a", *["&gt;96.3%"] * 4, "0", "0"]
    for metric, text in (("p_collapse", "<3.7%"), ("p_green", ">96.3%")):
        assert [t.get_text() for t in mse.plots.risk_map(results, metric).axes[0].texts] == [
            text
        ] * 2
    many = mse.run(table, set={"sweep": {"seed": list(range(16))}}, jobs=1)
    heights = mse.plots.risk_map(many).axes[0].collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(heights, 0.037, rtol=1e-3)


def test_a_frontier_gives_the_bound_of_a_risk_that_no_trial_saw():
    table = scenario(STEADY, QUOTA, replicates=100)
    keys = {"vary": "rule.catch", "between": (1, 9), "target": ["risk3=0.05", "risk2=0.1"]}
    tuning = mse.tune(table, procedure="a", **keys, jobs=1)
    assert set(frontier_table(tuning)["risk3"]) == {"<0.037"}


@pytest.mark.parametrize(
    ("value", "bound", "text"),
    [
        (0.0504, 0.05, "5.04%"),
        (0.0496, 0.05, "5.0%"),
        (0.05, 0.05, "5.0%"),
        (0.0246, 0.0247, "2.46%"),
    ],
)
def test_rounding_never_puts_a_value_on_the_wrong_side_of_its_objective(value, bound, text):
    assert stated(value, 0.01, 0.09, METRICS["risk1"], Objective(max=bound)) == text


@pytest.mark.parametrize(
    ("name", "ends", "text"),
    [
        ("mean_catch", (13063.4, 12921.0, 13206.0), "13,060\n(12,920 to 13,210)"),
        ("mean_catch", (1234567.0, 1e6, 1469134.0), "1,200,000\n(1,000,000 to 1,500,000)"),
        ("mean_catch", (13063.4, 13063.4, 13063.4), "13,063"),
        ("risk1", (0.5442, 0.513, 0.575), "54%\n(51% to 57%)"),
        ("risk1", (0.5442, 0.541, 0.547), "54.4%\n(54.1% to 54.7%)"),
        ("risk1", (0.996, 0.9, 0.999), "99.6%\n(90% to 99.9%)"),
    ],
)
def test_a_number_ends_at_the_first_digit_of_its_standard_error(name, ends, text):
    assert with_interval(*ends, METRICS[name]) == text


def test_an_objective_is_quoted_with_all_of_its_digits():
    assert [in_full(x, "%") for x in (0.05, 0.0025, 0.0001)] == ["5.0%", "0.25%", "0.01%"]
    assert in_full(1234.5, "biomass") == "1,234.5"


def test_an_objective_with_no_value_is_not_blamed_on_noise():
    table = scenario(
        {**STEADY, "history": HISTORY},
        procedure={"estimator": {"type": "equilibrium"}},  # which gives no SSB
        observation={"indices": {"rate": {"type": "cpue", "cv": 0.1}}},
        performance={"objectives": {"estimation_bias": {"max": 0.1}}},
    )
    text, rows = verdict(Scorecard(mse.run(table, jobs=1).data))
    assert "no estimation_bias to judge for a" in text and "noise" not in text
    assert rows.iloc[0, 1] == "Cannot be judged"


def test_a_verdict_says_when_the_leader_runs_on_its_fallback():
    def said(years):
        rule, stock = {"type": "index_slope", "years": years}, {**STEADY, "history": HISTORY}
        table = scenario(stock, rule, observation=SURVEY, procedure={"fallback": 1.0})
        return verdict(Scorecard(mse.run(table, jobs=1).data))[0]

    assert "of the fits of a failed, and then its fallback" in said(200)
    assert "fallback" not in said(3)


def test_a_lead_in_catch_that_is_noise_is_called_so():
    table = scenario(STEADY, QUOTA, replicates=100)
    table["procedures"]["twin"] = table["procedures"]["a"]
    assert "cannot be told from that of twin" in verdict(Scorecard(mse.run(table).data))[0]


def by_index(view, estimate):
    return 0.1 * view.data.indices["survey"].values[:, -1]


def by_estimate(view, estimate):
    return (lambda: 0.1 * estimate.ssb)()


WATCHED = scenario({**noisy(AGED), "history": HISTORY}, observation=SURVEY, years=3)


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "index_slope"},
        {"type": "index_ratio"},
        QUOTA,
        {"type": "constant_catch", "msy": 0.5},
        {"type": "constant_effort", "effort": 0.1},
        {"type": "phased_reduction", "target": 5.0, "step": 1.0},
        {"type": "python", "function": by_index},
    ],
)
def test_an_estimate_that_no_rule_used_is_not_shown_against_the_truth(rule):
    using = {"rule": {"type": "python", "function": by_estimate}}
    procedures = {"blind": {"rule": rule, "data_lag": 2}, "using": {**using, "data_lag": 2}}
    results = mse.run(WATCHED, set={"procedures": procedures}, jobs=1)
    assert [axes.get_title() for axes in mse.plots.estimates(results).axes] == ["using"]


def test_a_report_has_no_panel_for_an_estimate_that_was_made_but_not_used(tmp_path):
    unused = {"rule": {"type": "index_ratio"}, "estimator": {"type": "shortcut", "cv": 0.01}}
    results = mse.run(WATCHED, set={"procedures.a": unused}, jobs=1)
    assert "Estimate against truth" not in page_of(results, tmp_path)
    stored = mse.open_results(ROOT / "tests/fixtures/format_1")
    assert "No procedure's advice" in mse.plots.estimates(stored).axes[0].texts[0].get_text()


def test_a_default_that_one_case_writes_out_does_not_make_it_another_world():
    cases = {
        "low": {"procedures.a.rule.f": 0.1},
        "high": {"procedures.a.rule.f": 0.6, "operating_model.max_f": 3.0},
    }
    table = scenario(
        noisy(POOL), {"type": "constant_f", "f": 0.2}, procedure=EXACT, replicates=100, cases=cases
    )
    assert "a (f=0.1) meets" in verdict(Scorecard(mse.run(table, jobs=1).data))[0]


def test_a_weighted_mean_that_lies_on_its_bound_meets_it():
    aims = {"across": "weighted", "objectives": {"p_green": {"min": 1.0}}}
    table = scenario(STEADY, QUOTA, performance=aims, sweep={"seed": list(range(10))})
    assert verdict(Scorecard(mse.run(table, jobs=1).data))[0].startswith("a meets")


def test_a_scenario_of_no_weight_has_no_say_in_a_weighted_verdict():
    aims, key = (
        {"across": "weighted", "objectives": {"p_collapse": {"max": 0.0}}},
        "operating_model.r",
    )
    table = scenario(
        STEADY, QUOTA | {"catch": 90.0}, years=30, performance=aims, sweep={key: [0.1, 0.5]}
    )
    results = mse.run(table | {"weights": {key: [0, 1]}}, jobs=1)
    assert list(results.summary["p_collapse"]) == [1, 0]
    assert verdict(Scorecard(results.data))[0].startswith("a meets")


def test_the_worst_scenario_keeps_a_missing_end_on_its_own_side():
    lacking = [Measure(value, np.nan, value + 5, np.zeros(1)) for value in (10.0, 20.0)]
    np.testing.assert_equal(extreme(lacking, highest=True)[:3], (20.0, np.nan, 25.0))
    value, low, high = extreme(lacking, highest=False)[:3]
    assert value == 10.0 and np.isnan(low) and high > 15.0
