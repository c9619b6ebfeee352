"""A quota that is always caught is the mean catch, and 130 is above the MSY of every stock here."""

import numpy as np
import pytest

import mse
from mse.reporting.verdict import verdict
from mse.results.migration import migrated
from mse.results.scorecard import Scorecard
from mse.scenario.settings import layout, stored_scenarios
from tests.support import FAULTS, HISTORY, POOL, PRODUCTION, SURVEY, noisy, scenario

CATCH, R = "procedures.a.rule.catch", "operating_model.r"
RULE = {"type": "constant_catch", "catch": 40.0}
STEADY = POOL | {"sigma": 0.0}
QUOTA = scenario(STEADY, RULE, years=40, replicates=2)
PAIR = {**QUOTA, "procedures": {"a": {"rule": RULE}, "b": {"rule": {**RULE, "catch": 10.0}}}}
AT_F = {"type": "constant_f", "f": 0.1}


def card_of(table, **design):
    return Scorecard(mse.run(table | design, jobs=1).data)


def test_every_setting_of_a_grid_is_judged_by_itself(command):
    out = command("run", FAULTS / "grid-over-30/s.toml", "--no-report", "--out", "grid").out
    results = mse.open_results("grid")
    safe = results["below_limit"].mean("replicate").max("year") <= 0.05
    assert safe.sum() == 30 and "30 of the 36 procedures meet the objective" in out
    f, trigger = results.summary.iloc[
        results["catch"].mean(["replicate", "year"]).where(safe).to_numpy().ravel().argsort()[29],
        1:3,
    ]
    assert f"A (f={f}, biomass={trigger}) catches the most" in out


def test_hundreds_of_settings_have_a_verdict_and_a_plot_that_fits_a_page():
    quotas = [*np.linspace(1, 80, 200).round(2), *np.linspace(130, 200, 100).round(2)]
    results = mse.run({**QUOTA, "sweep": {CATCH: quotas}}, jobs=1)
    text, _ = verdict(Scorecard(results.data))
    assert "200 of the 300 procedures" in text and "a (catch=80.0) catches the most" in text
    assert mse.plots.trade_off(results).get_figheight() < 12


def test_settings_are_rows_of_a_decision_table_and_worlds_are_its_columns():
    design = {"sweep": {CATCH: [40.0, 60.0], R: [0.3, 0.5]}, "weights": {R: [1, 3], CATCH: [0, 1]}}
    table = {**PAIR, **design, "procedures": {**PAIR["procedures"], "b": {"rule": AT_F}}}
    results = mse.run(table, set={"years": 120}, jobs=1)
    catches = results.decision_table("mean_catch")
    assert list(catches.index) == ["a (catch=40.0)", "a (catch=60.0)", "b"]
    assert list(catches.columns[:3]) == ["r=0.3", "r=0.5", "expectation"]
    np.testing.assert_allclose(catches.iloc[:2, :4], [[40] * 4, [60] * 4])
    # A Schaefer stock settles at K (1 + sqrt(1 - 4 C / r K)) / 2, or at K (1 - F / r).
    r = np.array([0.3, 0.5])
    levels = [*((1 + np.sqrt(1 - 4 * c / (1000 * r))) / 2 for c in (40, 60)), 1 - 0.1 / r]
    expectation = results.decision_table("final_depletion")["expectation"]
    np.testing.assert_allclose(expectation, np.array(levels) @ [0.25, 0.75], rtol=1e-3)


def test_a_procedure_that_is_not_swept_is_judged_as_it_would_be_alone():
    table = {**PAIR, "operating_model": noisy(POOL, 1.2), "replicates": 40}
    table["procedures"] = {**PAIR["procedures"], "b": {"rule": {**RULE, "catch": 70.0}}}
    alone, beside = (
        verdict(card_of(table, **design))[1].set_index("Procedure").loc["b"].iloc[:3]
        for design in ({}, {"sweep": {CATCH: [1.0 * n for n in range(1, 33)]}})
    )
    assert list(alone) == list(beside) and "none seen" not in alone.iloc[1]


def shortcut(cv):
    return {"type": "shortcut", "cv": cv}


STICK = {"type": "hockey_stick", "f": 0.1, "trigger": {"depletion": 0.3}}
FITTED = scenario({**POOL, "history": HISTORY}, AT_F, observation=SURVEY)
TIED = {"good": {CATCH: 80.0}, "poor": {CATCH: 40.0, R: 0.1}}
ESTIMATOR = "procedures.a.estimator"


@pytest.mark.parametrize(
    ("design", "settings", "worlds"),
    [
        ({"sweep": {"procedures.a.first_quotas": [[1.0], [1.0, 2.0]]}}, 2, ["base"]),
        ({"sweep": {"procedures.a.rule": [RULE, AT_F, STICK]}}, 3, ["base"]),
        ({"sweep": {"procedures.a": [{"rule": RULE, "interval": 2}, {"rule": RULE}]}}, 2, ["base"]),
        (
            {
                "sweep": {
                    "procedures.a.rule": [
                        STICK | {"trigger": {"b_msy": 0.3}},
                        STICK | {"limit": {"b_msy": 0.3}},
                    ]
                }
            },
            2,
            ["base"],
        ),
        ({"hypercube": {"samples": 40, "ranges": {CATCH: [1, 9]}}}, 40, ["base"]),
        ({"sweep": {CATCH: [1.0, 2.0], "seed": [1, 2]}}, 2, ["seed=1", "seed=2"]),
        ({"cases": TIED}, 1, ["good", "poor"]),
        ({"cases": TIED, "sweep": {"procedures.a.interval": [1, 2]}}, 2, ["good", "poor"]),
        ({"cases": {"x": {}, "y": {CATCH: 9.0}, "z": {R: 0.1}}}, 2, ["r=0.4", "r=0.1"]),
        ({"sweep": {ESTIMATOR: [shortcut(0.1), {"type": "perfect"}]}}, 1, 2),
        (
            {"sweep": {CATCH: [1.0, 2.0], ESTIMATOR: [shortcut(0.1), shortcut(0.2)]}},
            2,
            ["estimator={type=shortcut, cv=0.1}", "estimator={type=shortcut, cv=0.2}"],
        ),
        ({**FITTED, "sweep": {ESTIMATOR: [shortcut(0.1), PRODUCTION]}}, 2, ["base"]),
        (
            {**FITTED, "cases": {"x": {ESTIMATOR: shortcut(0.1)}, "y": {ESTIMATOR: PRODUCTION}}},
            2,
            ["base"],
        ),
        (
            {**FITTED, "sweep": {ESTIMATOR: [PRODUCTION, PRODUCTION | {"shape": "fox"}]}},
            2,
            ["base"],
        ),
    ],
)
def test_what_a_manager_can_choose_is_told_from_what_is_unknown(design, settings, worlds):
    card = card_of(QUOTA | design, years=2)
    assert len(set(card.names)) == len(card.names) == settings
    assert worlds in (list(card.worlds), len(card.worlds))
    stored = layout(*stored_scenarios(card.data.attrs["scenario"]))
    assert stored.worlds == card.layout.worlds


def test_settings_that_met_different_worlds_are_not_averaged_and_the_verdict_says_so(tmp_path):
    cube = {"samples": 4, "ranges": {CATCH: [10, 50], R: [0.3, 0.5]}}
    results = mse.run({**PAIR, "hypercube": cube}, jobs=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not all tried in the same scenarios" in page and "not tried</td>" in page
    answer, rows = verdict(Scorecard(results.data))
    assert answer.startswith("b meets") and "but cannot be judged" in answer
    assert list(rows.iloc[1:, 1]) == ["Cannot be judged"] * 4
    table = results.decision_table("mean_catch")
    assert sorted(table["expectation"]) == pytest.approx([10, 15, 25, 35, 45])
    assert table["max_regret"]["b"] == pytest.approx(35)


def test_stored_results_that_name_no_settings_are_judged_by_them_all_the_same():
    data = mse.run({**QUOTA, "sweep": {CATCH: [40.0, 130.0]}}, jobs=1).data
    earlier = data.assign_coords(setting=data["setting"].where(False, "")).drop_vars("world")
    assert verdict(Scorecard(migrated(earlier)))[0].startswith("a (catch=40.0) meets the objective")


def test_a_map_gives_each_further_setting_a_panel_and_averages_only_worlds():
    sweep = {
        R: [0.3, 0.5],
        "operating_model.k": [900.0, 1000.0],
        CATCH: [40.0, 60.0],
        "seed": [1, 2],
    }
    figure = mse.plots.risk_map(mse.run({**PAIR, "sweep": sweep}, jobs=1), "mean_catch")
    panels = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes if axes.images}
    assert list(panels) == ["a (catch=40.0)", "a (catch=60.0)", "b"]
    np.testing.assert_allclose(list(panels.values()), [np.full((2, 2), c) for c in (40, 60, 10)])


def test_the_report_of_a_grid_draws_the_futures_of_the_setting_that_it_recommends(tmp_path):
    mse.run({**QUOTA, "sweep": {CATCH: [20.0, 40.0, 80.0, 130.0, 150.0]}}, jobs=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8").partition("<footer>")[0]
    assert "A closer look: catch=80.0" in page and page.count("A closer look") == 1
    assert "Decision tables" not in page and "weighted mean" not in page


def test_tuning_meets_its_target_at_every_other_setting_and_averages_none():
    # Under the cap the stock stays above half of K. Without it, it settles at K (1 - F / r).
    table = scenario(
        STEADY, AT_F, procedure={"estimator": {"type": "perfect"}}, years=120, replicates=2
    )
    table["procedures"]["b"] = {"rule": RULE}
    sweep = {"procedures.a.max_quota": [20.0, 999.0], "procedures.b.rule.catch": [1.0, 2.0, 3.0]}
    tuning = mse.tune(
        table | {"sweep": sweep},
        procedure="a",
        vary="rule.f",
        between=(0.05, 0.35),
        target="final_depletion=0.5",
        across="weighted",
        jobs=1,
    )
    assert tuning.value == pytest.approx(0.2, abs=1e-4)
    assert tuning.tuned["mean_catch"]["value"] == pytest.approx(20.0)
    assert len(tuning.notes) == 1 and "2 other swept settings" in tuning.notes[0]
