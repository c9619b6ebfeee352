"""The layout of a run's report: its sections in order, with the words that no view changes."""

from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import unquote

import numpy as np
from markupsafe import Markup

from mse.performance.metrics import MAIN_METRICS, T_MIN
from mse.reporting import futures, run_tables
from mse.reporting.browser.contents import page_contents
from mse.reporting.browser.digest import Digests
from mse.reporting.card import ReportCard
from mse.reporting.charts.boxes import boxes_exhibits
from mse.reporting.charts.fans import fans_exhibits
from mse.reporting.charts.grid import grid_exhibits
from mse.reporting.charts.kobe import kobe_by_year_exhibits
from mse.reporting.charts.trade_off import opposite_of, trade_off_exhibits
from mse.reporting.exhibits import Chart, Exhibit
from mse.reporting.futures import ScenarioFutures
from mse.reporting.grid_layout import grid_layout, gridded
from mse.reporting.page import Fold, Live, Section, filled
from mse.reporting.tables import run_notes, run_warnings
from mse.reporting.verdict import (
    answer,
    judge,
    judged_columns,
    objectives_in_words,
    robustness_in_words,
)
from mse.results.finished import Results
from mse.results.headline import has_discards
from mse.results.scorecard import swept_columns

LARGEST = 9_500_000  # bytes, which leaves room under 10 MB for the scripts
_FEW_SCENARIOS, _FEW_PANELS = 3, 24  # up to which every scenario has pictures of its own
_MORE = ["risk1", "risk2", "shortfall_rate", "closure_rate", "discounted_catch"]
_KOBE = ["p_green", "p_orange", "p_yellow", "p_red", "p_not_overfishing", "risk2"]
_QUOTAS = ["first_quota", "average_quota", "quota_change", "max_quota_change"]
_DISCARDS = ["mean_catch", "mean_landings", "discard_rate"]
_TIMING = ["time_to_collapse", "time_to_rebuild", "lowest_ssb"]


def _live(
    heading: str, text: str, show: Callable[..., list[Exhibit]], card: ReportCard, *arguments: Any
) -> Section:
    """Make a section that shows `show(card, *arguments)`, and that a browser makes anew."""
    exhibits = show(card, *arguments)
    return Section(heading, text, level=3, exhibits=exhibits, live=Live(show, arguments))


def _as_run(heading: str, text: str, chart: Chart) -> Section:
    return Section(heading, text, level=3, exhibits=[Exhibit(chart=chart)])


def _standings(card: ReportCard) -> Section:
    heading = "Procedures against the objectives"
    return _live(heading, "", run_tables.standings, card)._replace(level=2)


def _trade_off(card: ReportCard) -> Section:
    axes = opposite_of(card, card.maximised), card.maximised
    return _live("Trade-off", "", trade_off_exhibits, card, *axes)._replace(level=2)


def _grids(card: ReportCard) -> Iterator[Section]:
    text = (
        "Each cell is one setting. Hatched cells miss an objective, and the ring is on the best of "
        "the others. If that is at an edge, a wider grid may hold a better one."
    )
    if card.withheld:
        text = "Each cell is one setting. None is marked as the best, since there is no verdict."
    for name in gridded(card):
        yield _live(f"The settings of {name}", text, grid_exhibits, card, grid_layout(card, name))


def _pictured_scenarios(card: ReportCard) -> dict[int, str]:
    """Choose all scenarios if they are few, or else the most plausible and the riskiest, and say why.

    Where settings are swept, those are of the candidate that leads the verdict.
    """
    summary, leader = card.results.summary, card.candidates[judge(card).order[0]]
    if len(card.scenarios) <= _FEW_SCENARIOS and len(summary) <= _FEW_PANELS:
        return dict.fromkeys(range(len(card.scenarios)), "")
    risks = summary["risk1"].to_numpy().reshape(len(card.scenarios), -1)
    by_scenario = risks[:, leader.procedure] if card.has_settings else risks.mean(axis=1)
    likeliest = np.flatnonzero(leader.weights >= leader.weights.max() * (1 - 1e-9))
    judged = summary[next(iter(card.aims))].to_numpy().reshape(risks.shape)
    outcomes = np.nan_to_num(judged[leader.scenarios, leader.procedure])
    typical = likeliest[np.abs(outcomes[likeliest] - leader.weights @ outcomes).argmin()]
    whose = f" for {leader.name}, which is first in the summary" if card.has_settings else ""
    if (count := leader.scenarios.size) == 1:
        return {int(leader.scenarios[0]): f"The scenario{whose}."}
    roles = {int(typical): "A typical one of the most plausible"}
    roles.setdefault(int(by_scenario[leader.scenarios].argmax()), "The riskiest")
    return {
        int(leader.scenarios[place]): f"{role} of the {count} scenarios{whose}."
        for place, role in roles.items()
    }


def _of_scenario(card: ReportCard, heading: str, number: int) -> str:
    return f"{heading}: {card.scenarios[number]}" if len(card.scenarios) > 1 else heading


def _futures(card: ReportCard, pictured: dict[int, str]) -> Iterator[Section]:
    """The browser offers every scenario and variable in place of these pictures."""
    if "ssb" not in card.data:
        return
    text = (
        "The thick line is the median, and the bands hold 50% and 90% of futures. Thin lines are "
        "single futures, and history is grey. A dashed line is the limit, and a dotted one is the level "
        "of collapse. Where these differ between futures, each future is drawn against its own."
    )
    if card.replicates > futures.DRAWN:
        text += f" The first {futures.DRAWN:,} futures are drawn."
    summary, exhibits = card.results.summary, []
    for number, role in pictured.items():
        shown = {"ssb": "Spawning stock", "catch": "Catch"}
        if has_discards(card, summary[summary["scenario"] == card.scenarios[number]]):
            shown["landings"] = "Landings"
        for name, words in shown.items():
            chart = futures.fans(ScenarioFutures.at(card, number), name)
            notes = [role] if name == "ssb" else []
            exhibits.append(Exhibit(_of_scenario(card, words, number), chart=chart, notes=notes))
    live = Live(fans_exhibits, ())
    yield Section("The futures of one scenario", text, level=3, exhibits=exhibits, live=live)


def _quadrants(card: ReportCard) -> Iterator[Section]:
    text = (
        "Overfished means a spawning stock below its level at the maximum sustainable yield (MSY), and "
        "overfishing means a fishing mortality above its level at MSY. From the bottom up, the bands "
        "are green, yellow, orange and red. The percentages beside them are those of the last year."
    )
    if card.has_zones:
        yield _live("Kobe quadrants by year", text, kobe_by_year_exhibits, card)


def _spread(card: ReportCard) -> Iterator[Section]:
    text = (
        "A box holds the middle half of the futures, and its line holds 90% of them. The mark inside "
        "is the median. Unlike an interval, this spread does not shrink as futures are added."
    )
    yield _live("Box plots", text, boxes_exhibits, card, "mean_catch")


def _main_metrics(card: ReportCard) -> list[str]:
    judged = [card.columns[column][0] for column in judged_columns(card)]
    return list(dict.fromkeys([*MAIN_METRICS, *card.user_metrics, *judged]))


def _performance(card: ReportCard) -> Iterator[Section]:
    def metrics(heading: str, names: list[str], text: str = "") -> Section:
        return _live(heading, text, run_tables.metrics, card, names)

    opening = f"Each procedure met the same {card.replicates:,} simulated futures"
    if len(card.worlds) > 1:
        opening += " in each scenario. These tables give weighted means over the scenarios"
    yield Section(
        "",
        f"{opening}. The green zone is a spawning stock at or above, and a fishing mortality at or "
        "below, the levels that give the maximum sustainable yield (MSY). Brackets are 95% intervals "
        "for simulation noise alone. An event that was never seen is given by its upper bound, and one "
        "always seen by its lower.",
    )
    if len(card.names) > 1:
        text = (
            "Each procedure is compared with one other, future by future. Differences of percentages "
            "are in points. One that is within noise could be down to the luck of the simulation."
        )
        yield _live("Are the differences real?", text, run_tables.differences, card)
    yield metrics("The main metrics", _main_metrics(card))
    yield metrics("More on risk and catch", _MORE)
    cycle = "A cycle runs from one advice to the next. Under effort control, a quota is an effort."
    for heading, names, text in (("Kobe quadrants", _KOBE, ""), ("Quotas", _QUOTAS, cycle)):
        if set(names) <= card.columns.keys():  # earlier results lack them
            yield metrics(heading, names, text)
    discards = has_discards(card, card.results.summary)
    pooled = [name for name in card.catalogue.metrics if card.catalogue.is_pooled(name)]
    if pooled := [name for name in pooled if discards or "landings" not in name]:
        yield metrics("Medians over years and futures", pooled)
    if discards:
        text = "Every catch in this report includes the discards."
        yield metrics("Landings and discards", _DISCARDS, text)
    summary = card.results.summary
    if T_MIN in summary or (summary["rebuilding_years"] != 0.0).any():
        rebuilding = [name for name in ("rebuilding_years", T_MIN) if name in summary]
        text = (
            "The stock is rebuilt in the first year in which 95% of futures are at or above the limit, "
            "with any scenarios pooled by weight. It may fall back later, which the risk would show."
        )
        yield metrics("Rebuilding", [*rebuilding, "risk3"], text)
    text = "A future in which the event never comes counts with the full length of the period."
    yield metrics("Timing and low points", _TIMING, text)


def _scenarios(card: ReportCard) -> Iterator[Section]:
    if len(card.worlds) > 1:
        text = (
            "The expectation is the weighted mean. Regret is how far a procedure falls behind the "
            "best one for the scenario that turns out to be true."
        )
        yield _live("Decision tables", text, run_tables.decision_tables, card)
        yield _live("Each scenario", "", run_tables.by_scenario, card, _main_metrics(card))
    if len(card.scenarios) > 1:
        from mse.reporting.risk_map import risk_map  # matplotlib is slow to load

        text = ""
        if len(swept_columns(card.data)) > 2 and len(card.worlds) > 1:
            text = "A cell or a dot is a weighted mean over any other swept keys that are not settings."
        yield Section("Risk map: the chance of collapse", text, risk_map(card.results), level=3)
        for column in (column for column in card.aims if column != "p_collapse"):
            heading = f"Map of an objective: {card.metric(column).title}"
            yield Section(heading, text, risk_map(card.results, column), level=3)


def _robustness(cases: dict[str, ReportCard]) -> Iterator[Section]:
    if cases:
        text = "These cases are harder or less plausible. They count in no verdict, table or plot above."
        yield Section("", text)
    for number, (name, card) in enumerate(cases.items(), start=1):
        live = Live(run_tables.robustness_case, (), number)
        yield Section(name, level=3, exhibits=run_tables.robustness_case(card), live=live)


def _closer_look(card: ReportCard, number: int) -> Iterator[Section]:
    results, chosen = card.results, ScenarioFutures.at(card, number)
    rows = results.summary[results.summary["scenario"] == card.scenarios[number]]
    if "ssb" in results.data:
        text = (
            "Each dot is a future in the last year, and each quadrant has its share of them. The line "
            "is the median path, ending at the ring. The green zone is at the lower right. Fishing "
            "above 3 times its level at MSY is drawn at 3."
        )
        if card.has_zones:
            yield _as_run("Kobe plot", text, futures.kobe(chosen))
        for name in map(str, results.data):
            if name.startswith("area_ssb.") and results[name][number, 0, 0].notnull().any():
                heading = f"Spawning stock in {unquote(name).partition('.')[2]}"
                yield _as_run(heading, "", futures.fans(chosen, name))
        errors = rows.filter(["estimation_bias", "estimation_bias_low", "estimation_bias_high"])
        estimating = futures.estimating(chosen)
        if (errors.iloc[estimating].abs() > 1e-9).any(axis=None):
            text = "Above 1, managers thought that there were more fish than there were."
            yield _as_run("Estimate against truth", text, futures.estimates(chosen, estimating))
        if rows["fit_failure_rate"].any():
            text = (
                "After a failed fit, the procedure's fallback set the quota. No future is dropped."
            )
            yield _as_run("Failed fits", text, futures.failed_fits(chosen))
    if rows["p_collapse"].any():
        yield _as_run("Collapse over time", "", futures.collapse_over_time(chosen))


def _enough_futures(card: ReportCard, number: int) -> Section:
    text = "The estimate and its 95% interval as futures are added"
    text += f", for {card.scenarios[number]}." if len(card.scenarios) > 1 else "."
    if not card.results.summary["fit_failure_rate"].any():
        text += " No fit failed in this run."
    chart = futures.convergence(ScenarioFutures.at(card, number), next(iter(card.aims)))
    return _as_run("Were there enough futures?", text, chart)


def _assumptions(card: ReportCard) -> Iterator[Section]:
    text = "The study as it was run. The results hold only if the real fishery is like it."
    yield Section("", text, listing=card.data.attrs["scenario"])
    for key, heading in (
        ("read", "What was read"),
        ("rescored", "Judged again, with these changes"),
    ):
        if listing := card.data.attrs.get(key):
            yield Section(heading, listing=listing, level=3)


def _folds(card: ReportCard, cases: dict[str, ReportCard], pictured: dict[int, str]) -> list[Fold]:
    folds = [
        Fold("Grids of settings", [*_grids(card)]),
        Fold("Stock and catch over time", [*_futures(card, pictured)]),
        Fold("Kobe quadrants", [*_quadrants(card)]),
        Fold("The spread between futures", [*_spread(card)]),
        Fold("Tables of performance", [*_performance(card)]),
        Fold("Scenario by scenario", [*_scenarios(card)]),
        Fold("Robustness cases", [*_robustness(cases)]),
    ]
    for place, (number, role) in enumerate(pictured.items()):
        sections = [*_closer_look(card, number)]
        if place == 0:
            sections.append(_enough_futures(card, number))
        folds.append(Fold(_of_scenario(card, "A closer look", number), sections, role))
    folds.append(Fold("Assumptions", [*_assumptions(card)]))
    return [fold for fold in folds if fold.sections]


def run_report(whole: Results) -> str:
    """Return the page: whole as plain HTML, and with what lets a reader change its view."""
    card = ReportCard(whole.reference)
    cases = {name: ReportCard(part) for name, part in whole.robustness.items()}
    digests = Digests(card)
    digests.prepare()
    pictured = _pictured_scenarios(card)
    overview, folds = [_standings(card), _trade_off(card)], _folds(card, cases, pictured)
    body = filled(
        "run_body.html",
        answer=answer(card),
        robustness=robustness_in_words(card, cases),
        objectives=objectives_in_words(card),
        overview=overview,
        warnings=run_warnings(whole),
        notes=run_notes(whole),
        folds=folds,
    )
    sections = [*overview, *(section for fold in folds for section in fold.sections)]
    shown = [section.live.show for section in sections if section.live]
    room = LARGEST - len(body.encode(errors="replace"))
    contents = page_contents(digests, cases, list(pictured), shown, room)
    return filled("run.html", title=card.data.attrs["title"], body=Markup(body), contents=contents)
