"""Choose what goes into a page, the most needed first, until it is full."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.performance.intervals import widening
from mse.performance.metrics import MAIN_METRICS
from mse.performance.options import WHOLE
from mse.performance.wording import is_chance
from mse.reporting.explorer import series
from mse.reporting.explorer.digest import Digests
from mse.reporting.explorer.payload import Payload
from mse.reporting.figures import ZONE_COLOURS, ZONE_NAMES, titled
from mse.reporting.futures import DRAWN, TOWERING
from mse.reporting.grid import grid_layout, gridded
from mse.reporting.kobe import MOST_PANELS, STACK, counted, has_zones
from mse.reporting.spread import of_one_future
from mse.reporting.verdict import Maximised, in_sentence, levels_in_words, withheld
from mse.results.headline import has_discards
from mse.results.scorecard import Scorecard

_FOR_FUTURES = 2_500_000  # bytes: a small study's page need not be as large as it may be
_FIRST_FUTURES = 700_000


def _metric(card: Scorecard, column: str) -> dict[str, Any]:
    metric, (name, period) = card.metric(column), card.columns[column]
    return {
        "name": name,
        "period": period,
        "title": metric.title,
        "label": titled(metric, card.data.attrs["unit"]),
        "ofOneFuture": titled(of_one_future(card, column), card.data.attrs["unit"]),
        "inSentence": in_sentence(card, column),
        "maximised": Maximised.of(card, column)._asdict(),
        "unit": metric.unit,
        "better": metric.better,
        "isChance": is_chance(metric),
    }


class _Set:
    """The scenarios that are judged together: the study's own, or a robustness case."""

    def __init__(self, digests: Digests, key: str, parcel: Payload) -> None:
        self._digests, self._key, self._parcel = digests, key, parcel
        self.card, self._packed = digests.card, dict[str, Any]()

    def add_cells(self) -> bool:
        candidates, places = self.card.candidates, {w: n for n, w in enumerate(self.card.worlds)}
        scenarios = np.concatenate([own.scenarios for own in candidates])
        arrays = {
            "scenario": scenarios.astype("u4"),
            "world": np.array([places[self.card.layout.worlds[s]] for s in scenarios], dtype="u4"),
            "weight": np.concatenate([own.weights for own in candidates]),
        }
        return self._parcel.add(f"{self._key}/cells", arrays)

    def add_metric(self, column: str) -> bool:
        if column not in self._packed:
            digest = self._digests.of(column)
            if self._parcel.add(f"{self._key}/metric/{column}", digest.arrays):
                self._packed[column] = digest.about
        return column in self._packed

    def add_box(self, column: str) -> None:
        self._parcel.add(
            f"box/{column}", series.sampled_scores(self.card, column, self._digests.cells)
        )

    def add_chords(self, columns: list[str]) -> None:
        for column in filter(self._packed.__contains__, columns):
            self._parcel.add(f"{self._key}/metric/{column}", self._digests.of(column).chords)

    def about(self) -> dict[str, Any]:
        card, performance = self.card, self.card.performance()
        first = {world: s for s, world in reversed(list(enumerate(card.layout.worlds)))}
        total = sum(card.worlds.values()) or 1.0
        return {
            "key": self._key,
            "candidates": [[c.name, c.procedure, c.scenarios.size] for c in card.candidates],
            "worlds": [
                [name, weight / total, *levels_in_words(card, first[name])]
                for name, weight in card.worlds.items()
            ],
            "widening": [widening(count + 1) for count in range(len(card.worlds))],
            "hasSettings": card.has_settings,
            "aims": [
                {"column": column, "bound": aim.bound, "isMax": aim.max is not None}
                for column, aim in performance.aims.items()
            ],
            "statesAims": bool(performance.objectives),
            "maximised": card.maximised,
            "withheld": withheld(card),
            "across": performance.across,
            "packed": self._packed,
        }


def _columns_by_need(digests: Digests) -> list[str]:
    """The main metrics come before the others, and the whole run before any period."""
    card = digests.card
    names = {column: name for column, (name, _) in card.columns.items()}
    if not has_discards(card, digests.results.summary):
        idle = {"mean_landings", "median_landings", "discard_rate"}
        names = {column: name for column, name in names.items() if name not in idle}
    return sorted(names, key=lambda column: names[column] not in (*MAIN_METRICS, *card.own))


def _scenarios_by_need(card: Scorecard, order: list[int], first: list[int]) -> Iterator[int]:
    """After the `first`, those of the leading candidates, the likeliest first."""
    ranked = (card.candidates[number] for number in order)
    rest = (
        int(own.scenarios[s]) for own in ranked for s in np.argsort(-own.weights, kind="stable")
    )
    return iter(dict.fromkeys([*first, *rest]))


def _add_futures(
    parcel: Payload, card: Scorecard, courses: series.Courses, scenarios: Iterator[int], room: int
) -> None:
    stop, places = parcel.room - room, {world: place for place, world in enumerate(card.worlds)}
    for scenario in scenarios if courses.variables else ():
        past = f"past/{places[card.layout.worlds[scenario]]}"
        has_past = f"{past}/levels" in parcel.index or parcel.add(past, courses.past(scenario))
        added = has_past and parcel.add(f"ahead/{scenario}", courses.ahead(scenario))
        if not added or parcel.room < stop:
            return


def _about(card: Scorecard, first: int) -> dict[str, Any]:
    return {
        "metrics": {column: _metric(card, column) for column in card.columns},
        "whole": WHOLE,
        "periods": [
            [name, *span, card.period_in_words(name)] for name, span in card.periods.items()
        ],
        "grids": {name: grid_layout(card, name) for name in gridded(card)},
        "replicates": card.data.sizes["replicate"],
        "drawn": min(DRAWN, card.data.sizes["replicate"]),
        "counted": counted(card),
        "firstWorld": list(card.worlds).index(card.layout.worlds[first]),
        "zones": [[zone, ZONE_NAMES[zone], ZONE_COLOURS[zone]] for zone in STACK],
        "mostPanels": MOST_PANELS,
        "towering": TOWERING,
    }


def contents(
    digests: Digests, cases: dict[str, Digests], order: list[int], drawn: list[int], room: int
) -> dict[str, Any] | None:
    """`order` is that of the verdict, and `drawn` are the scenarios whose futures matter most.

    There is none if not even the verdict's own numbers fit in `room` bytes.
    """
    card, parcel = digests.card, Payload(room)
    main, *others = (
        _Set(own, str(key), parcel) for key, own in enumerate([digests, *cases.values()])
    )
    courses, boxed = series.Courses(card, digests.cells), series.boxed(card)
    about = _about(card, drawn[0]) | courses.about() | {"cases": list(cases)}
    parcel.room -= len(json.dumps([about, *(own.about() for own in (main, *others))]))
    if not (main.add_cells() and all(map(main.add_metric, digests.judged))):
        return None
    maximised = card.columns[card.maximised][0]
    gains = [column for column in digests.judged if card.columns[column][0] == maximised]
    main.add_chords(gains)
    for case, own in zip(others, cases.values()):
        if case.add_cells() and all(map(case.add_metric, own.judged)):
            case.add_chords(gains)
    scenarios = _scenarios_by_need(card, order, drawn)
    if has_zones(card):
        parcel.add("kobe", series.zones(card))
    _add_futures(parcel, card, courses, scenarios, _FIRST_FUTURES)
    for column in _columns_by_need(digests):
        main.add_metric(column)
        if column in boxed and column in gains:
            main.add_box(column)
    for column in (column for column in boxed if column not in gains):
        main.add_box(column)
    stated = dict.fromkeys([*card.aims, "p_collapse"])
    main.add_chords([column for column in stated if column not in gains])
    _add_futures(parcel, card, courses, scenarios, _FOR_FUTURES)
    about["sets"] = [own.about() for own in (main, *others)]
    return {"about": about | {"index": parcel.index}, "parcel": parcel.text()}
