"""The metric that is maximised: in the verdict, in the grid of settings, and in tuning."""

import json
from pathlib import Path

import pytest
import tomli_w

import mse
from mse.estimators.truth import Perfect
from mse.reporting.verdict import verdict
from mse.results.scorecard import Scorecard
from tests.support import POOL, noisy, scenario

TARGET, TRIGGER = "procedures.a.rule.f", "procedures.a.rule.trigger.biomass"
RULE = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 300.0}}
PERFORMANCE = {
    "periods": {"long": [21, 30]},
    "limit": {"biomass": 200.0},
    "objectives": {"risk3_long": {"max": 0.05}},
    "maximise": "median_catch_long",
}
EXACT = {"estimator": {"type": "perfect"}}
STUDY = scenario(
    noisy(POOL), RULE, procedure=EXACT, years=30, replicates=100, performance=PERFORMANCE
)
SWEEP = {TRIGGER: [400.0, 100.0], TARGET: [0.1, 0.18, 0.26, 0.5]}


@pytest.fixture(scope="module")
def results():
    return mse.run(STUDY | {"sweep": SWEEP, "output": {"unit": "t"}})


def test_each_cell_has_its_catch_the_unsafe_are_hatched_and_the_best_is_ringed(results):
    [axes], summary = mse.plots.grid(results).axes, results.summary
    places = [
        ([100, 400].index(b), SWEEP[TARGET].index(f)) for b, f in zip(*map(summary.get, SWEEP))
    ]
    shown = {text.get_position(): float(text.get_text()) for text in axes.texts}
    noise = (summary["median_catch_long_high"] - summary["median_catch_long_low"]) / 4
    rounding = abs(summary["median_catch_long"] - [shown[place] for place in places])
    assert (rounding <= noise / 2).all()
    unsafe = summary["risk3_long"] > 0.05
    hatched = {tuple(round(x) for x in p.get_center()) for p in axes.patches if p.get_hatch()}
    assert hatched == {place for place, bad in zip(places, unsafe) if bad} != set()
    [ring] = [patch for patch in axes.patches if patch.get_gid() == "best"]
    best = summary["median_catch_long"][~unsafe].idxmax()
    assert (round(ring.get_x()), round(ring.get_y())) == places[best]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "Trigger spawning stock (t)",
        "Target fishing mortality",
    )


def test_the_verdict_and_the_report_follow_what_is_maximised(results, tmp_path):
    answer, standings = verdict(Scorecard(results.data))
    assert (
        "f=0.18" in standings["Procedure"].iloc[0]
        and "highest median catch (years 21-30)" in answer
    )
    cautious = results.rescore({"performance.maximise": "median_ssb"})
    assert "f=0.1," in verdict(Scorecard(cautious.data))[1]["Procedure"].iloc[0] + ","
    assert "The settings of a" in mse.report(results, out=tmp_path).read_text(encoding="utf-8")
    with pytest.raises(mse.InputError, match="maximise: more of risk3 is not better"):
        results.rescore({"performance.maximise": "risk3"})


def test_a_third_setting_has_panels_and_an_unknown_is_averaged():
    sweep = SWEEP | {"procedures.a.interval": [1, 2], "seed": [1, 2]}
    results = mse.run(STUDY | {"sweep": sweep}, replicates=5)
    figure = mse.plots.grid(results, x=TARGET, y=TRIGGER)
    assert [len(axes.texts) for axes in figure.axes] == [8, 8]
    assert figure.axes[1].get_title().endswith("interval=2")
    with pytest.raises(mse.InputError, match="x and y should be two of"):
        mse.plots.grid(results, x="seed")


def test_tuning_finds_the_peak_of_the_metric_that_is_named(command):
    """Long-term catch peaks at r / 2, and the mean of a fresh stock's whole run above that."""
    stock, judged = POOL | {"sigma": 0.0}, {"periods": {"long": [51, 60]}}
    table = scenario(stock, RULE, procedure=EXACT, years=60, replicates=2, performance=judged)
    Path("study.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    flags = [
        "study.toml",
        "--procedure",
        "a",
        "--vary",
        "rule.f",
        "--between",
        0.05,
        0.35,
        "--json",
    ]
    late, whole = (
        json.loads(command("tune", *flags, "--target", "risk3=0.5", "--maximise", metric).out)
        for metric in ("median_catch_long", "mean_catch")
    )
    assert late["value"] == pytest.approx(0.2, abs=0.003) and whole["value"] > 0.21
    assert late["tuned"]["median_catch_long"]["value"] == pytest.approx(100.0, rel=1e-3)


def test_a_costly_estimator_is_tuned_as_well_in_fewer_trials(monkeypatch, computed):
    keys = {"vary": ["rule.f", "rule.trigger.biomass"], "between": [(0.1, 0.5), (100, 500)]}
    keys |= {"procedure": "a", "replicates": 1000, "jobs": 1}
    full, futures = mse.tune(STUDY, **keys), sum(computed)
    monkeypatch.setattr(Perfect, "is_costly", True)
    thrifty = mse.tune(STUDY, **keys)
    best = full.tuned["median_catch_long"]
    assert best["low"] < thrifty.tuned["median_catch_long"]["value"] and thrifty.confirmed
    assert sum(computed) - futures <= 35_000 < futures
