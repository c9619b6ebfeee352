"""The plots of a run's report with their words, drawn as the study states it."""

from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from mse.reporting.futures import (
    DRAWN,
    collapse_over_time,
    convergence,
    estimates,
    estimating,
    failed_fits,
    fans,
)
from mse.reporting.grid import grid, gridded
from mse.reporting.kobe import has_zones, kobe, kobe_by_year
from mse.reporting.overview import risk_map, trade_off
from mse.reporting.page import Section
from mse.reporting.spread import boxes
from mse.results.finished import Results
from mse.results.headline import has_discards
from mse.results.scorecard import Candidate, Scorecard, swept_columns

_MOST_PANELS = 24


def trade_off_section(results: Results, card: Scorecard) -> Section:
    text = "Bars are 95% intervals, and a dashed line is a bound."
    if not card.omitted:
        text = f"A hollow dot misses an objective. {text}"
    figure = trade_off(results)
    figure.set_figwidth(7)  # it stands beside the table
    return Section("Trade-off", figure=figure, caption=text, live={"kind": "tradeOff"})


def grids(results: Results, card: Scorecard) -> Iterator[Section]:
    text = (
        "Each cell is one setting. Hatched cells miss an objective, and the ring is on the best of "
        "the others. If that is at an edge, a wider grid may hold a better one."
    )
    if card.omitted:
        text = "Each cell is one setting. None is marked as the best, since there is no verdict."
    for name in gridded(card):
        live = {"kind": "grid", "procedure": name}
        yield Section(f"The settings of {name}", text, grid(results, name), level=3, live=live)


def spread(results: Results) -> Section:
    text = (
        "A box holds the middle half of the futures, and its line holds 90% of them. The mark inside "
        "is the median. Unlike an interval, this spread does not shrink as futures are added."
    )
    return Section("Box plots", text, boxes(results), level=3, live={"kind": "boxes"})


def quadrants(results: Results, card: Scorecard) -> Iterator[Section]:
    text = (
        "Overfished means a spawning stock below its level at the maximum sustainable yield (MSY), and "
        "overfishing means a fishing mortality above its level at MSY. From the bottom up, the bands "
        "are green, yellow, orange and red. The percentages beside them are those of the last year."
    )
    if has_zones(card):
        yield Section(
            "Kobe quadrants by year", text, kobe_by_year(results), level=3, live={"kind": "kobe"}
        )


def risk_maps(results: Results, card: Scorecard) -> Iterator[Section]:
    text = "A cell or a dot is a weighted mean over any other swept keys that are not settings."
    text *= len(swept_columns(card.data)) > 2 and len(card.worlds) > 1
    yield Section("Risk map: the chance of collapse", text, risk_map(results), level=3)
    for column in card.aims:
        if column != "p_collapse":
            heading = f"Map of an objective: {card.metric(column).title}"
            yield Section(heading, text, risk_map(results, column), level=3)


def chosen(results: Results, card: Scorecard, leader: Candidate) -> dict[int, str]:
    """All scenarios if they are few; or else the most plausible and the riskiest, and why.

    Where settings are swept, those are of the one that leads the verdict.
    """
    if len(card.scenarios) <= 3 and len(results.summary) <= _MOST_PANELS:
        return dict.fromkeys(range(len(card.scenarios)), "")
    risks = results.summary["risk1"].to_numpy().reshape(len(card.scenarios), -1)
    risk = (risks[:, leader.procedure] if card.has_settings else risks.mean(axis=1))[
        leader.scenarios
    ]
    likeliest = np.flatnonzero(leader.weights >= leader.weights.max() * (1 - 1e-9))
    judged = results.summary[next(iter(card.aims))].to_numpy().reshape(risks.shape)
    own = np.nan_to_num(judged[leader.scenarios, leader.procedure])
    typical = likeliest[np.abs(own[likeliest] - leader.weights @ own).argmin()]
    whose = f" for {leader.name}, which is first in the summary" * card.has_settings
    roles = {int(typical): "A typical one of the most plausible"}
    roles.setdefault(int(risk.argmax()), "The riskiest")
    return {
        int(leader.scenarios[place]): f"{role} of the {risk.size} scenarios{whose}."
        if risk.size > 1
        else f"The scenario{whose}."
        for place, role in roles.items()
    }


def futures(results: Results, card: Scorecard, scenarios: dict[int, str]) -> Iterator[Section]:
    """The browser draws these itself, for any scenario, and then hides the pictures."""
    if "ssb" not in card.data:
        return
    text = (
        "The thick line is the median, and the bands hold 50% and 90% of futures. Thin lines are "
        "single futures, and history is grey. A dashed line is the limit, and a dotted one is the level "
        "of collapse. Where these differ between futures, each future is drawn against its own."
    )
    text += f" The first {DRAWN:,} futures are drawn." * (card.data.sizes["replicate"] > DRAWN)
    yield Section("The futures of one scenario", text, level=3, live={"kind": "futures"})
    for number, role in scenarios.items():
        rows = results.summary[results.summary["scenario"] == card.scenarios[number]]
        shown = {"ssb": "Spawning stock", "catch": "Catch"}
        shown |= {"landings": "Landings"} if has_discards(card, rows) else {}
        for name, words in shown.items():
            heading = words + f": {card.scenarios[number]}" * (len(card.scenarios) > 1)
            figure, live = fans(results, name, number), {"kind": "standIn"}
            yield Section(heading, role * (name == "ssb"), figure, level=4, live=live)


def closer_look(results: Results, card: Scorecard, number: int) -> Iterator[Section]:
    rows = results.summary[results.summary["scenario"] == card.scenarios[number]]
    if "ssb" in results.data:
        text = (
            "Each dot is a future in the last year, and each quadrant has its share of them. The line "
            "is the median path, ending at the ring. The green zone is at the lower right. Fishing "
            "above 3 times its level at MSY is drawn at 3."
        )
        if has_zones(card):
            yield Section("Kobe plot", text, kobe(results, number), level=3)
        for name in (str(own) for own in results.data if str(own).startswith("area_ssb.")):
            if results[name][number, 0, 0].notnull().any():
                heading = f"Spawning stock in {unquote(name).partition('.')[2]}"
                yield Section(heading, "", fans(results, name, number), level=3)
        errors = rows.filter(["estimation_bias", "estimation_bias_low", "estimation_bias_high"])
        if (errors.iloc[estimating(results, number)].abs() > 1e-9).any(axis=None):
            text = "Above 1, managers thought that there were more fish than there were."
            yield Section("Estimate against truth", text, estimates(results, number), level=3)
        if rows["fit_failure_rate"].any():
            text = (
                "After a failed fit, the procedure's fallback set the quota. No future is dropped."
            )
            yield Section("Failed fits", text, failed_fits(results, number), level=3)
    if rows["p_collapse"].any():
        yield Section("Collapse over time", "", collapse_over_time(results, number), level=3)


def enough_futures(results: Results, card: Scorecard, number: int) -> Section:
    text = "The estimate and its 95% interval as futures are added"
    text += f", for {card.scenarios[number]}." if len(card.scenarios) > 1 else "."
    text += " No fit failed in this run." * (not results.summary["fit_failure_rate"].any())
    figure = convergence(results, next(iter(card.aims)), number)
    return Section("Were there enough futures?", text, figure, level=3)
