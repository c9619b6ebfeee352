"""Choose what goes into a page, the most needed first, until it is full."""

import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from scipy.special import betaincinv

from mse.performance import intervals, wording
from mse.performance.catalogue import column_name
from mse.performance.metrics import ZONES
from mse.performance.options import WHOLE, Objective
from mse.reporting import exhibits, markup, svg, verdict
from mse.reporting.browser import series
from mse.reporting.browser.digest import Digests
from mse.reporting.browser.payload import Payload
from mse.reporting.browser.translation import javascript
from mse.reporting.card import BANDS, TIE, ReportCard
from mse.reporting.charts.boxes import title_of_one_future
from mse.reporting.charts.fans import Fan, FanView
from mse.reporting.charts.shared import MOST_PANELS
from mse.reporting.charts.trade_off import as_judged, opposite_of
from mse.reporting.futures import DRAWN

_FOR_FUTURES = 2_500_000  # bytes: a small study's page need not be as large as it may be
_FIRST_FUTURES = 700_000
# What the scripts call as `python.NAME`, besides the function of each live section.
_FUNCTIONS: list[Callable[..., Any]] = [
    *(intervals.Measure, intervals.Scatter, Objective, column_name),
    *(intervals.extreme, intervals.paired_difference, intervals.weighted_mean),
    *(wording.in_full, wording.percent, wording.titled, wording.years_in_words),
    *(verdict.answer, verdict.objectives_in_words, verdict.robustness_in_words),
    *(verdict.judge, verdict.listed, verdict.objective_in_words),
    *(Fan, FanView, as_judged, opposite_of),
    *(title_of_one_future, markup.exhibit_elements, svg.tick_step),
]
_CONSTANTS = {
    "BANDS": BANDS,
    "MOST_PANELS": MOST_PANELS,
    "MOST_ROWS": exhibits.MOST_ROWS,
    "TIE": TIE,
    "WHOLE": WHOLE,
    "ZONES": ZONES,
}


class PageContents(NamedTuple):
    about: dict[str, Any]  # what no view changes, as plain data
    payload: str  # the arrays
    python: Markup  # the package's functions, in JavaScript


class _ScenarioSet:
    """The scenarios that are judged together: the study's own, or a robustness case."""

    def __init__(self, digests: Digests, key: str, payload: Payload) -> None:
        self._digests, self._key, self._payload = digests, key, payload
        self.card, self.packed = digests.card, dict[str, Any]()

    def add_verdict(self) -> bool:
        """Add all that a verdict rests on, and say whether it fitted."""
        candidates, places = self.card.candidates, {w: n for n, w in enumerate(self.card.worlds)}
        cells = {
            "scenario": np.concatenate([c.scenarios for c in candidates]).astype("u4"),
            "world": np.array(
                [places[world] for c in candidates for world in c.worlds], dtype="u4"
            ),
            "weight": np.concatenate([c.weights for c in candidates]),
        }
        judged = self.card.judged_in_any_period
        return self._payload.add(f"{self._key}/cells", cells) and all(map(self.add_metric, judged))

    def add_metric(self, column: str) -> bool:
        if column not in self.packed:
            digest = self._digests.of(column)
            if self._payload.add(f"{self._key}/metric/{column}", digest.arrays):
                self.packed[column] = digest.about
        return column in self.packed

    def add_box(self, column: str) -> None:
        scores = series.sampled_scores(self.card, column, self._digests.cells)
        self._payload.add(f"box/{column}", scores)

    def add_chords(self, columns: list[str]) -> None:
        for column in (column for column in columns if column in self.packed):
            self._payload.add(f"{self._key}/metric/{column}", self._digests.of(column).chords)

    def about(self) -> dict[str, Any]:
        card, total = self.card, sum(self.card.worlds.values()) or 1.0
        levels = dict(zip(card.layout.worlds, card.levels_in_words))
        return {
            "key": self._key,
            "candidates": [[c.name, c.procedure, len(c.worlds)] for c in card.candidates],
            "worlds": [
                {"name": name, "weight": weight / total, "levels": levels[name]}
                for name, weight in card.worlds.items()
            ],
            "hasSettings": card.has_settings,
            "aims": [
                {"column": column, "bound": aim.bound, "isMax": aim.max is not None}
                for column, aim in card.objectives
            ],
            "hasDefaultObjective": card.has_default_objective,
            "maximised": card.maximised,
            "withheld": card.withheld,
            "across": card.across,
            "packed": self.packed,
        }


def _scenarios_by_need(card: ReportCard, first: list[int]) -> Iterator[int]:
    """After the `first` come those of the leading candidates, the likeliest first."""
    ranked = (card.candidates[number] for number in verdict.judge(card).order)
    rest = (int(c.scenarios[s]) for c in ranked for s in np.argsort(-c.weights, kind="stable"))
    return iter(dict.fromkeys([*first, *rest]))


def _add_futures(
    payload: Payload, fans: series.FanRows, scenarios: Iterator[int], room: int
) -> None:
    card = fans.card
    stop, places = payload.room - room, {world: place for place, world in enumerate(card.worlds)}
    for scenario in scenarios if fans.variables else ():
        key = f"history/{places[card.layout.worlds[scenario]]}"
        has_history = f"{key}/levels" in payload.index or payload.add(key, fans.history(scenario))
        added = has_history and payload.add(f"futures/{scenario}", fans.futures(scenario))
        if not added or payload.room < stop:
            return


def _about(card: ReportCard, first: int) -> dict[str, Any]:
    metrics = {column: card.metric(column) for column in card.columns}
    return {
        "metrics": [
            [
                column,
                {"title": m.title, "unit": m.unit, "better": m.better, "is_chance": m.is_chance},
            ]
            for column, m in metrics.items()
        ],
        "columns": list(card.columns.items()),
        "periods": list(card.periods.items()),
        "userMetrics": card.user_metrics,
        "unit": card.unit,
        "years": card.years,
        "replicates": card.replicates,
        "drawn": min(DRAWN, card.replicates),
        "counted": card.counted,
        "firstWorld": list(card.worlds).index(card.layout.worlds[first]),
    }


def _stand_ins(sets: list[_ScenarioSet]) -> dict[Any, str]:
    """Return JavaScript for SciPy's functions. Two are needed at so few points that a table will do."""
    worlds = range(1, max(len(each.card.worlds) for each in sets) + 1)
    counts = {digest["count"] for each in sets for digest in each.packed.values()} - {1}
    tables = {intervals.widening: worlds, intervals.student_t: sorted(counts)}
    return {betaincinv: "betaQuantile"} | {
        function: f"(n) => ({json.dumps({n: function(n) for n in points})})[n]"
        for function, points in tables.items()
    }


def page_contents(
    digests: Digests,
    cases: dict[str, ReportCard],
    pictured: list[int],
    shown: list[Callable[..., Any]],
    room: int,
) -> PageContents | None:
    """Fill `room` bytes, or return None if not even the verdict's own numbers fit.

    `pictured` are the scenarios whose futures matter most, and `shown` the live sections' functions.
    """
    card, payload = digests.card, Payload(room)
    every = [digests, *map(Digests, cases.values())]
    main, *others = sets = [_ScenarioSet(each, str(key), payload) for key, each in enumerate(every)]
    fans, boxed = series.FanRows(card, digests.cells), series.boxed(card)
    about = _about(card, pictured[0]) | fans.about() | {"cases": list(cases)}
    payload.room -= len(json.dumps([about, *(each.about() for each in sets)]))
    if not main.add_verdict():
        return None
    maximised = card.columns[card.maximised][0]
    gains = [column for column in card.judged_in_any_period if card.columns[column][0] == maximised]
    main.add_chords(gains)
    for case in others:
        if case.add_verdict():
            case.add_chords(gains)
    scenarios = _scenarios_by_need(card, pictured)
    if card.has_zones:
        payload.add("kobe", series.zones(card))
    _add_futures(payload, fans, scenarios, _FIRST_FUTURES)
    for column in digests.columns:
        main.add_metric(column)
        if column in boxed and column in gains:
            main.add_box(column)
    for column in (column for column in boxed if column not in gains):
        main.add_box(column)
    stated = dict.fromkeys([*card.aims, "p_collapse"])
    main.add_chords([column for column in stated if column not in gains])
    _add_futures(payload, fans, scenarios, _FOR_FUTURES)
    about |= {"sets": [each.about() for each in sets], "index": payload.index}
    python = javascript([*_FUNCTIONS, *shown], _CONSTANTS, _stand_ins(sets))
    return PageContents(about, payload.text(), Markup(python))
