import re

import numpy as np
import pytest
import tomli_w
from matplotlib.figure import Figure

import mse
from mse.performance.wording import upper_bound
from mse.reporting.verdict import objectives_in_words, verdict
from mse.results.scorecard import Scorecard
from tests.support import HISTORY, POOL, PRODUCTION, SURVEY, noisy, scenario

QUOTAS = {f"q{n}": {"rule": {"type": "constant_catch", "catch": 1.0 * n}} for n in (40, 80, 130)}
STEADY = POOL | {"sigma": 0.0}
THREE = {**scenario(STEADY, years=25, replicates=100), "procedures": QUOTAS}


def test_the_summary_names_the_best_safe_procedure_and_its_cost():
    text, table = verdict(Scorecard(mse.run(THREE).data))
    assert "2 of the 3 procedures" in text and "q80 catches the most: 80 a year" in text
    assert list(table["Procedure"]) == ["q80", "q40", "q130"]
    late = {"years": 30, "performance.objectives.mean_catch": {"min": 200}}
    assert verdict(Scorecard(mse.run(THREE, set=late).data))[0].startswith("No procedure meets")
    text, table = verdict(Scorecard(mse.run(THREE, replicates=10).data))
    assert "within simulation noise" in text and "under 27.8%\n(none seen)" in table.to_numpy()


def test_a_swept_quota_is_a_choice_if_it_is_tried_in_every_world():
    key, table = "procedures.a.rule.catch", scenario(STEADY, QUOTAS["q40"]["rule"], years=25)
    sweep = {key: [40.0, 80.0, 130.0], "operating_model.r": [0.4, 0.5]}
    text, rows = verdict(Scorecard(mse.run({**table, "sweep": sweep}).data))
    assert "a (catch=80.0) catches the most: 80 a year" in text and len(rows) == 3
    cases = {"good": {key: 80.0}, "poor": {key: 40.0, "operating_model.r": 0.1}}
    assert Scorecard(mse.run({**table, "cases": cases}).data).names == ["a"]


def test_the_summary_owns_up_to_noise_and_to_levels_that_differ():
    table = scenario(noisy(POOL, 0.6), procedure={"estimator": {"type": "perfect"}}, replicates=20)
    results = mse.run({**table, "sweep": {"performance.limit.depletion": [0.1, 0.4]}})
    assert "10% of the unfished level or 40% of" in objectives_in_words(Scorecard(results.data))
    with pytest.raises(mse.InputError, match="told apart by"):
        results.rescore({"performance.limit": {"b_msy": 1.0}})
    results = mse.run(table)
    near = {"performance.objectives.mean_catch": {"min": results.summary["mean_catch"][0] + 0.01}}
    assert "miss is within simulation noise" in verdict(Scorecard(results.rescore(near).data))[0]
    assert [upper_bound(share) for share in (0.00148, 0.000384, 0.2771)] == [
        "0.2%",
        "0.04%",
        "27.8%",
    ]


def test_each_plot_is_a_figure_of_the_right_numbers():
    results = mse.run({**THREE, "sweep": {"operating_model.sigma": [0.0, 0.3]}})
    assert all(isinstance(getattr(mse.plots, n)(results), Figure) for n in mse.plots.__all__)
    ends = [line.get_ydata()[-1] for line in mse.plots.collapse_over_time(results, 1).axes[0].lines]
    assert ends == list(results.summary["p_collapse"][3:])
    cells = mse.plots.risk_map(results).axes[0].images[0].get_array()
    np.testing.assert_array_equal(cells.T.ravel(), results.summary["p_collapse"])
    with pytest.raises(mse.InputError, match="no scenario"):
        mse.plots.fans(results, scenario="other")


@pytest.mark.parametrize(
    "changes",
    [
        {"replicates": 1, "years": 1},
        {"output.trajectories": False, "performance.periods.early": [1, 3]},
        {
            "hypercube": {"samples": 16, "ranges": {"operating_model.r": [0.2, 0.5]}},
            "output.trajectories": False,
        },
    ],
)
def test_an_odd_run_has_a_report_that_needs_no_network(tmp_path, changes):
    mse.run(THREE, set=changes, out=tmp_path, report=False)
    page = mse.report(tmp_path).read_text(encoding="utf-8")
    page = re.sub(
        r"<script [^>]*>.*?</script>",
        lambda script: script[0].partition(">")[0],
        page,
        flags=re.DOTALL,
    )
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "Assumptions" in page and not re.search(r"\bnan\b", re.sub(r'"data:[^"]*"', "", page))


def test_a_chart_keeps_to_its_room_and_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.reporting.markup._MOST_POINTS", 1)
    page = mse.report(mse.run(THREE, replicates=2), out=tmp_path).read_text("utf-8")
    section = page.split("<h3>Kobe plot</h3>")[1].split("</section>")[0]
    assert section.count("<figure>") == 1 and "The first 1 of 3 panels." in section


def test_no_history_is_clipped_and_one_that_towers_has_a_panel_of_its_own():
    for f, panels in ((0.1, 1), (0.38, 2)):
        stock = POOL | {"history": {"years": 40, "f": f}}
        results = mse.run(scenario(stock, {"type": "constant_f", "f": f}, replicates=2))
        grid, past = mse.plots.fans(results).axes, results["history_ssb"][0, 0]
        assert len(grid) == panels
        np.testing.assert_allclose(grid[-1].lines[0].get_ydata(), past)
        assert all(
            max(line.get_ydata()) < axes.get_ylim()[1] for axes in grid for line in axes.lines
        )


def test_boxes_and_quadrants_pool_the_scenarios_by_their_weights():
    key, rule = "operating_model.r", {"type": "constant_f", "f": 0.2}
    table = scenario(noisy(POOL), rule, sweep={key: [0.3, 0.6]}, weights={key: [1, 2]})
    results = mse.run(table, replicates=30)
    pooled = results.data.isel(scenario=[0, 1, 1], procedure=0)
    whiskers, median = mse.plots.boxes(results).axes[0].lines
    expected = np.quantile(
        pooled["catch"].mean("year"), [0.05, 0.95, 0.5], method="averaged_inverted_cdf"
    )
    np.testing.assert_allclose([*whiskers.get_xdata(), median.get_xdata()[0]], expected)
    green = mse.plots.kobe_by_year(results).axes[0].patches[0]
    is_green = (pooled["ssb"] >= pooled["b_msy"]) & (pooled["f"] <= pooled["f_msy"])
    np.testing.assert_allclose(green.get_data().values, is_green.mean(["scenario", "replicate"]))
    red, greenness, blue, _ = green.get_facecolor()
    assert greenness > 1.5 * max(red, blue)
    with pytest.raises(mse.InputError, match="A single future has no 'risk3'"):
        mse.plots.boxes(results, "risk3")


def test_a_studys_notes_follow_its_warnings_and_are_in_its_report(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        tomli_w.dumps(scenario(POOL, notes="Only a <draft>.", replicates=1))
    )
    assert "Note: Only a <draft>." in command("run", "s.toml").out
    assert '"note">Only a &lt;draft&gt;.' in (tmp_path / "results/s/report.html").read_text("utf-8")


def test_check_and_report_run_none_of_a_users_code(tmp_path):
    code = tmp_path / "mine.py"
    code.write_text("def low(futures):\n    return futures['ssb'].min(axis=1)\n")
    table = scenario(
        POOL, performance={"metrics": {"least": {"type": "python", "function": f"{code}:low"}}}
    )
    mse.run(table, out=tmp_path / "run", report=False, jobs=1)
    for file in (code, tmp_path / "run/inputs/mine.py"):
        file.write_text("raise SystemExit")
    mse.check(table)
    changes = {"performance.limit": {"b_msy": 3.0}}
    page = mse.report(tmp_path / "run", set=changes, out=tmp_path / "new").read_text("utf-8")
    assert "least" in page and "300% of the level at MSY" in page
    assert "performance.limit = {b_msy=3.0}" in page
    with pytest.raises(mse.InputError, match="would run code"):
        mse.report(tmp_path / "run", set={"performance.metrics.x": {}}, out=tmp_path / "new")
    with pytest.raises(mse.InputError, match="holds a run"):
        mse.report(tmp_path / "run", set=changes, out=tmp_path / "run")


def test_a_replay_is_the_stored_future(tmp_path):
    table = scenario(
        {**noisy(POOL, 0.6), "history": HISTORY},
        {"type": "constant_f", "f_msy": 1.6},
        procedure={"estimator": PRODUCTION, "max_change": 0.1, "interval": 2},
        observation=SURVEY,
        replicates=12,
    )
    results = mse.run(table, out=tmp_path, report=False)
    story = mse.replay(tmp_path)
    stored = results.data.isel(scenario=0, procedure=0, replicate=story.attrs["replicate"])
    for name in ("ssb", "catch", "quota", "f", "ssb_estimate"):
        np.testing.assert_array_equal(story[name][-10:], stored[name])
    assert story.attrs["identical"] and story["ssb"][story.attrs["collapse_year"]] < 100
    assert story["observed_survey"].notna().all() and story["advice"].notna().sum() == 5
    with pytest.raises(mse.InputError, match="from 0 to 11"):
        mse.replay(tmp_path, replicate=12)
