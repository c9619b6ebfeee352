"""The report in a real browser. A changed view is held to a run of the study with those changes."""

import base64
import re

import numpy as np
import pytest

import mse
import mse.plots  # before any test sets the risk map aside
from mse.performance import wording
from mse.reporting import run as run_report
from mse.reporting import run_tables
from mse.reporting import verdict as verdicts
from mse.reporting.browser import digest
from mse.reporting.charts import trade_off
from mse.reporting.exhibits import Style
from mse.reporting.verdict import objectives_in_words, verdict
from mse.results.scorecard import Scorecard
from tests.support import HISTORY, POOL, ROOT, noisy, scenario

R, ODD = "operating_model.r", "=1+1 </script><b>'\"&"
TITLE = "</script><script>document.title = 'run'</script><!-- <script>"
RULES = {
    "steady": {"type": "constant_f", "f_msy": 0.7},
    "bold": {"type": "constant_f", "f_msy": 1.25},
    ODD: {"type": "constant_catch", "catch": 45.0},
    "light": {"type": "constant_f", "f": 0.1},
}
EXACT = {"estimator": {"type": "perfect"}}
PERFORMANCE = {
    "periods": {"early": [1, 4], "late": [2030, 2035]},
    "objectives": {"risk3": {"max": 0.2}, "p_green_late": {"min": 0.3}},
    "across": "weighted",
}
STOCK = noisy(POOL, 0.5) | {"history": HISTORY, "start_year": 2026}
STUDY = scenario(STOCK, years=10, replicates=60, title=TITLE, performance=PERFORMANCE) | {
    "procedures": {name: {"rule": rule, **EXACT} for name, rule in RULES.items()},
    "sweep": {R: [0.3, 0.4, 0.5, 0.6]},
    "weights": {R: [1, 4, 2, 1]},
    "output": {"unit": "t", "t_min": True},
}
STANDINGS = "Procedures against the objectives"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    cases = {"robustness": {"greedy": {"implementation.bias": 1.3}}}
    return mse.run(STUDY | cases, out=tmp_path_factory.mktemp("run"), jobs=1)


@pytest.fixture
def report(results):
    return results.folder / "report.html"


@pytest.fixture
def no_maps(monkeypatch):
    """Risk maps take most of a small report's time, and follow no view."""
    monkeypatch.setattr("mse.reporting.risk_map.risk_map", lambda *_: None)


def rerun(weights, without=(), **performance):
    """`weights` are by the value of r."""
    kept = {name: table for name, table in STUDY["procedures"].items() if name not in without}
    sweep = {"sweep": {R: [*weights]}, "weights": {R: [*weights.values()]}}
    changes = {"procedures": kept, "performance": PERFORMANCE | performance}
    return mse.run(STUDY | sweep | changes, jobs=1)


def rows_of(table):
    return [list(table.columns), *table.to_numpy().tolist()]


def picture(section):
    """The SVG of a section's first panel, in a page without scripts."""
    return base64.b64decode(
        section.locator("img").first.get_attribute("src").partition(",")[2]
    ).decode()


def ends(rows, head):
    """From a downloaded table, by procedure."""
    parts = head, f"{head}, low", f"{head}, high"
    return {row["Procedure"].removeprefix("'"): [float(row[p]) for p in parts] for row in rows}


def test_with_scripts_and_without_the_page_says_the_same(read, report):
    live, plain = read(report).unfold(), read(report, scripts=False).unfold()
    assert live.tables() == plain.tables() and len(plain.tables()) == 15
    for name in ("verdict", "objectives", "robustness"):
        assert live.text(name) == plain.text(name) != ""
    assert plain.section("Trade-off").locator("img").is_visible()
    assert plain.section("Kobe quadrants by year").locator("figure > svg:visible").count() == 4
    assert live.page.locator("#changes").is_hidden()
    is_drawn = "images => images.map(image => image.naturalWidth > 0)"
    assert set(plain.page.locator("img").evaluate_all(is_drawn)) == {True}
    drawn = live.section("Box plots").locator("svg").evaluate("svg => svg.outerHTML")
    assert drawn == picture(plain.section("Box plots"))


def the_goals(card):
    return "the goals"


def in_lower_case(card, columns):
    return [card.metric(column).title.lower() for column in columns]


@pytest.mark.usefixtures("no_maps")
def test_one_edit_changes_a_sentence_a_table_or_a_plot_everywhere(
    read, results, tmp_path, monkeypatch
):
    monkeypatch.setattr(verdicts, "the_objectives", the_goals)
    monkeypatch.setattr(run_tables, "_heads", in_lower_case)
    monkeypatch.setattr(trade_off, "_BOUND", Style("#123456"))
    report = mse.report(results, out=tmp_path)
    live, plain = read(report).unfold(), read(report, scripts=False).unfold()
    live.choose("Period", "early")
    assert "the goals" in verdict(Scorecard(results.reference.data))[0]
    for reader in (live, plain):
        assert "the goals" in reader.text("verdict")
        assert "chance of collapse" in reader.tables(reader.section("The main metrics"))[0][0]
    assert live.section("Trade-off").locator("g[stroke='#123456'] line").count() == 1
    assert 'stroke="#123456"' in picture(plain.section("Trade-off"))
    assert "#123456" in [line.get_color() for line in mse.plots.trade_off(results).axes[0].lines]


@pytest.mark.usefixtures("no_maps")
@pytest.mark.parametrize("across", ["weighted", "worst"])
def test_filtered_and_reweighted_figures_are_those_of_a_run_with_those_changes(
    read, report, across, tmp_path
):
    reader = read(report)
    reader.change("procedures", untick=["bold"])
    reader.change("scenarios", untick=["r=0.4"], weights={"r=0.3": 5, "r=0.5": 0.5, "r=0.6": 2})
    reader.choose("Objectives hold", across)
    reader.page.get_by_label("Risk in the worst year, at most", exact=True).fill("37.5")
    objectives = PERFORMANCE["objectives"] | {"risk3": {"max": 0.375}}
    other = rerun({0.3: 5, 0.5: 0.5, 0.6: 2}, ["bold"], across=across, objectives=objectives)
    card = Scorecard(other.data)
    answer, _ = verdict(card)
    assert (reader.text("verdict"), reader.text("objectives")) == (
        answer,
        objectives_in_words(card),
    )
    expected = read(mse.report(other, out=tmp_path), scripts=False).unfold().tables()
    assert reader.unfold().tables()[:-1] == expected and len(expected) == 14
    assert any("Time with no fishing, TMIN (years)" in table[0] for table in expected)
    saved = reader.download(STANDINGS)
    downloaded = ends(saved, "Risk in the worst year, at most 37.5%")
    for name, measure in zip(card.names, card.against("risk3", card.aims["risk3"])):
        assert downloaded[name] == pytest.approx(measure[:3], rel=1e-6)
    for said in (reader.text("changes"), saved[0]["Changed view"]):
        assert re.search(
            r"3 of the 4 procedures.*3 of the 4 scen.*r=0.3 66.7%.*37.5%, not 20", said
        )


def test_a_period_moves_every_objective_and_the_view_can_be_put_back(read, report):
    reader = read(report)
    first = reader.text("verdict"), reader.tables()
    reader.choose("Period", "early")
    objectives = {"risk3_early": {"max": 0.2}, "p_green_early": {"min": 0.3}}
    weights = dict(zip(STUDY["sweep"][R], STUDY["weights"][R]))
    card = Scorecard(rerun(weights, objectives=objectives, maximise="mean_catch_early").data)
    answer, standings = verdict(card)
    assert reader.text("verdict") == answer != first[0] and "2026 to 2029" in reader.text("changes")
    assert [row[:-1] for row in reader.tables()[0][1:]] == [r[:-1] for r in rows_of(standings)[1:]]
    reader.page.get_by_text("Back to the study").click()
    assert (reader.text("verdict"), reader.tables()) == first
    assert reader.page.locator("#changes").is_hidden()


def test_a_slider_moves_the_bound_on_which_the_procedures_survive(read, report, results):
    reader, card = read(report), Scorecard(results.reference.data)
    reader.page.get_by_label("Years in the green zone (2030-2035), at least", exact=True).fill("0")
    survivors = []
    for bound in (0, 20, 50):
        reader.page.get_by_label("Slider for Risk").fill(str(bound))
        survivors.append({row[0] for row in reader.tables()[0] if row[1].startswith("Yes")})
        risks = zip(card.names, card.weighted("risk3"))
        assert survivors[-1] == {name for name, risk in risks if risk.value <= bound / 100}
    assert survivors[0] < survivors[-1]
    reader.change("scenarios", weights={"r=0.3": 0, "r=0.4": 0})
    reader.page.get_by_label("Slider for Risk").fill("0")
    risks = (
        results.reference.summary.query("`operating_model.r` > 0.45")
        .groupby("procedure")["risk3"]
        .max()
    )
    assert {row[0] for row in reader.tables()[0] if row[1].startswith("Yes")} == set(
        risks.index[risks == 0]
    )
    reader.change("procedures", untick=list(RULES))
    assert reader.text("verdict").startswith("Choose at least one") and not reader.tables()


def test_hovering_gives_the_value_and_its_interval_on_the_chosen_axes(read, report, results):
    reader, card = read(report), Scorecard(results.reference.data)
    reader.choose("Across", "final_depletion")
    reader.choose("Up", "median_catch_late")
    plot, best = reader.section("Trade-off"), verdict(card)[1].index[0]
    said = reader.hover(plot.locator(".dots circle").last)
    for column in ("final_depletion", "median_catch_late"):
        value, interval = wording.with_interval(
            *card.weighted(column)[best][:3], card.metric(column)
        ).split("\n(")
        assert f"{value} (95% interval {interval}" in said
    assert "Median catch (2030-2035) (t)" in plot.locator(".axis.up").text_content()


def test_boxes_quadrants_and_single_futures_are_those_of_the_stored_futures(read, report, results):
    reader, data = read(report).unfold(), results.data.sel(procedure="steady")
    reader.change("scenarios", untick=["r=0.3", "r=0.6"], weights={"r=0.4": 1, "r=0.5": 3})
    pooled = data.sel(scenario=["r=0.4", *["r=0.5"] * 3])
    [box] = [row for row in reader.download("Box plots") if row["Procedure"] == "steady"]
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    expected = np.quantile(pooled["catch"].mean("year"), levels, method="averaged_inverted_cdf")
    assert [float(box[f"{100 * q:g}% quantile"]) for q in levels] == pytest.approx(expected, 1e-6)
    rows = [r for r in reader.download("Kobe quadrants by year") if r["Procedure"] == "steady"]
    low, hard = pooled["ssb"] < pooled["b_msy"], pooled["f"] > pooled["f_msy"]
    for head, flags in (
        ("Green: neither overfished nor overfishing", ~low & ~hard),
        ("Yellow: overfished", low & ~hard),
    ):
        shares = flags.mean(["scenario", "replicate"]).to_numpy()
        assert [float(row[head]) for row in rows] == pytest.approx(shares) and shares.any()
    reader.change("procedures", untick=["bold", "light", ODD])
    for label, value in (("Scenario", "2"), ("Show", "catch"), ("Pick out", "7")):
        reader.choose(label, value)
    plot = reader.section("The futures of one scenario")
    said = reader.hover(plot.locator("[aria-description='Future 7'] path"))
    year, median, single = re.search(r"(\d+) Median: (\S+).*Future 7: (\S+)", said).groups()
    stored = data.sel(scenario="r=0.5")
    catch = (
        stored["catch"].sel(year=int(year))
        if int(year) > 2025
        else stored["history_catch"].sel(history_year=int(year))
    )
    assert float(single) == float(f"{float(catch[7]):.3g}")
    assert f"{float(median):.2g}" == f"{float(catch.median()):.2g}"


def test_a_users_text_stays_text_in_the_page_and_the_download(read, report):
    reader = read(report).unfold()
    assert reader.page.title() == reader.page.locator("h1").text_content() == TITLE
    assert ODD in [row[0] for row in reader.tables()[0]] and not reader.page.locator("b").count()
    assert ODD in reader.section("Box plots").locator("text").all_text_contents()
    assert f"'{ODD}" in [row["Procedure"] for row in reader.download(STANDINGS)]


def test_the_first_screen_has_the_answer_a_phone_needs_no_sideways_scroll_and_it_prints(
    read, report
):
    desk = read(report)
    for part in ("#verdict", ".overview table", ".overview figure"):
        box = desk.page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 768
    assert len(desk.tables()) == 1
    count = (
        "window.drawn = document.querySelectorAll('.fold[open] [data-live] figure > svg').length"
    )
    desk.page.evaluate(f"addEventListener('beforeprint', () => {count})")
    assert desk.page.pdf().startswith(b"%PDF") and desk.page.evaluate("drawn") > 8
    assert len(desk.tables()) == 1
    for scripts in (True, False):
        phone = read(report, 360, scripts).unfold()
        assert phone.page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_page_with_little_room_keeps_its_size_and_its_values_and_errs_to_wide_intervals(
    read, report, results, tmp_path, monkeypatch
):
    parts = r'</h1>(.*)<footer>.*id="about">([^<]*).*id="payload">([^<]*)'
    body, about, payload = re.search(parts, report.read_text("utf-8"), re.DOTALL).groups()
    monkeypatch.setattr(digest, "_NUMBERS", 1)
    monkeypatch.setattr(digest, "_FEW_CELLS", 1)
    monkeypatch.setattr(run_report, "LARGEST", len(body + about) + len(payload) // 4)
    small = mse.report(results, out=tmp_path)
    assert small.stat().st_size < report.stat().st_size - len(payload) // 2
    reader = read(small).unfold()
    assert reader.tables()[0] == read(report).tables()[0]
    reader.change("scenarios", weights={"r=0.3": 50})
    card = Scorecard(rerun({0.3: 50, 0.4: 50, 0.5: 25, 0.6: 12.5}).data)
    downloaded = ends(reader.download(STANDINGS), "Yearly catch (t)")
    for name, measure in zip(card.names, card.weighted("mean_catch")):
        value, low, high = downloaded[name]
        assert value == pytest.approx(measure.value) and low < measure.low < measure.high < high
    assert "wider than they need be" in reader.section(STANDINGS).text_content()
    assert "as-run" in reader.section("Timing and low points").get_attribute("class")


@pytest.mark.usefixtures("no_maps")
def test_a_grid_rings_the_best_setting_that_meets_the_bound(read, tmp_path):
    rule = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 300.0}}
    sweep = {
        "procedures.a.rule.f": [0.1, 0.2, 0.4],
        "procedures.a.rule.trigger.biomass": [100.0, 400.0],
    }
    results = mse.run(
        scenario(noisy(POOL), rule, procedure=EXACT, years=30, replicates=40, sweep=sweep),
        out=tmp_path,
        jobs=1,
    )
    reader, summary = read(tmp_path / "report.html").unfold(), results.summary
    plot = reader.section("The settings of a")
    assert reader.text("verdict") == verdict(Scorecard(results.data))[0]
    for bound in (5, 100):
        reader.page.get_by_label("Risk in the worst year, at most", exact=True).fill(str(bound))
        safe = summary[summary["risk3"] <= bound / 100]
        assert plot.locator("rect[fill='url(#hatch)']").count() == len(summary) - len(safe)
        best = safe["scenario"][safe["mean_catch"].idxmax()]
        assert best in reader.hover(plot.locator("[stroke=black] rect"))


@pytest.mark.usefixtures("no_maps")
def test_the_report_of_a_stored_release_and_of_a_bare_run_can_be_explored(read, tmp_path):
    bare = scenario(POOL, years=1, replicates=1, output={"trajectories": False})
    for name, source in (("old", ROOT / "tests/fixtures/format_1"), ("bare", mse.run(bare))):
        reader = read(mse.report(source, out=tmp_path / name)).unfold()
        results = mse.open_results(source) if name == "old" else source
        assert reader.text("verdict") == verdict(Scorecard(results.data))[0]
        assert not re.search(r"NaN|undefined", reader.page.locator("body").inner_text())


@pytest.fixture(scope="module")
def unjudged(tmp_path_factory):
    """It has no sigma, and its futures differ in size."""
    stock = POOL | {"k": {"distribution": "uniform", "low": 500.0, "high": 5000.0}}
    sweep = {"procedures.a.rule.f": [0.1, 0.2], "procedures.a.interval": [1, 2]}
    table = scenario(stock, RULES["light"], procedure=EXACT, replicates=12, sweep=sweep)
    return mse.run(table, out=tmp_path_factory.mktemp("unjudged"), jobs=1)


def test_no_view_gives_a_verdict_on_a_study_that_leaves_an_error_out(read, unjudged):
    report = unjudged.folder / "report.html"
    reader, plain = read(report).unfold(), read(report, scripts=False)
    assert reader.tables()[0] == plain.tables()[0]
    reader.page.get_by_label("Risk in the worst year, at most", exact=True).fill("50")
    assert reader.text("verdict") == plain.text("verdict")
    assert "no verdict until the study gives operating_model.sigma" in reader.text("verdict")
    assert not reader.page.locator(".met, .missed").count()
    assert not re.search("[Mm]eets? the objective", reader.page.locator("body").inner_text())


def test_a_future_that_is_picked_out_is_drawn_against_its_own_levels(read, unjudged):
    reader = read(unjudged.folder / "report.html").unfold()
    plot = reader.section("The futures of one scenario").locator("svg").first
    assert plot.locator("[aria-description=Limit] rect").count() == 1
    reader.choose("Pick out", "8")
    heights = {  # of the grid's lines, by the numbers beside them
        float(label.text_content().replace(",", "")): float(label.get_attribute("y"))
        for label in plot.locator("> text[text-anchor=end]").all()
    }
    for name, share in (("Limit", 0.2), ("Collapse", 0.1)):
        pixel = float(plot.locator(f"[aria-description={name}] line").get_attribute("y1"))
        level = share * float(unjudged["operating_model.k"][0, 8])
        assert pixel == pytest.approx(np.interp(level, [*heights], [*heights.values()]), abs=0.11)


def test_a_click_on_a_thin_line_picks_its_future_out(read, report):
    reader = read(report).unfold()
    plot = reader.section("The futures of one scenario").locator("svg").first
    plot.scroll_into_view_if_needed()
    x, y = (
        plot.locator(".line[stroke-width='0.5'] path")
        .nth(4)
        .get_attribute("d")
        .split()[-2]
        .split(",")
    )
    corner = plot.bounding_box()
    reader.page.mouse.click(corner["x"] + float(x), corner["y"] + float(y))
    assert reader.page.get_by_label("Pick out", exact=True).input_value() == "4"


@pytest.mark.usefixtures("no_maps")
def test_a_setting_that_missed_a_scenario_is_judged_only_once_that_is_left_out(read, tmp_path):
    cases = {"base": {}, "poor": {R: 0.2}, "bold": {"procedures.a.rule.catch": 80.0}}
    table = scenario(noisy(POOL), RULES[ODD], replicates=5, cases=cases)
    card = Scorecard(mse.run(table, out=tmp_path, jobs=1).data)
    reader = read(tmp_path / "report.html")
    assert reader.text("verdict") == verdict(card)[0]
    assert reader.text("verdict").startswith("a (catch=45.0) meets")
    reader.change("scenarios", untick=[list(card.worlds)[1]])
    assert "a (catch=80.0) catches the most" in reader.text("verdict")
