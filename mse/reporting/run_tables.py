"""The tables of a run's report, as the study states it. `tables.js` makes them for a changed view."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.performance.intervals import Measure, difference, expectation
from mse.performance.metrics import MAIN_METRICS
from mse.performance.options import WHOLE
from mse.performance.wording import gap, noise_of, percent, stated, with_interval
from mse.reporting.explorer.digest import Digests
from mse.reporting.overview import axis_label
from mse.reporting.page import Section
from mse.reporting.verdict import Maximised
from mse.results.decisions import within_noise, world_weights
from mse.results.finished import Results
from mse.results.headline import from_columns, has_discards, with_ends
from mse.results.scorecard import Scorecard

_MORE = ["risk1", "risk2", "shortfall_rate", "closure_rate", "discounted_catch"]
_KOBE = ["p_green", "p_orange", "p_yellow", "p_red", "p_not_overfishing", "risk2"]
_QUOTAS = ["first_quota", "average_quota", "quota_change", "max_quota_change"]
_TIMING = ["time_to_collapse", "time_to_rebuild", "lowest_ssb"]
_MOST_ROWS = 80  # without scripts; the browser can show every row, and summary.csv has them
_MOST_COLUMNS = 7


class Tables(NamedTuple):
    digests: Digests
    order: list[int]  # of the candidates in the verdict

    @property
    def results(self) -> Results:
        return self.digests.results

    @property
    def card(self) -> Scorecard:
        return self.digests.card

    def _column(self, name: str, period: str) -> str:
        return name if period == WHOLE else f"{name}_{period}"

    def _cell(self, column: str, ends: Sequence[float]) -> str:
        value, low, high = ends
        return with_interval(value, low, high, self.card.metric(column), self.card.aims.get(column))

    def _section(
        self, heading: str, text: str, table: pd.DataFrame, rows: int, **live: object
    ) -> Section:
        cut = f"These are the first {len(table)} of {rows:,} rows." * (len(table) < rows)
        return Section(heading, text, table=table, level=3, live=live, caption=cut)

    def metrics(self, heading: str, names: list[str], text: str = "") -> Section:
        """Weighted means over scenarios, with a row for each candidate and period."""
        card = self.card
        every = [(c, period) for c in self.order for period in card.periods]
        rows = every[:_MOST_ROWS]
        table = [("Procedure", [card.names[c] for c, _ in rows])]
        if len(card.periods) > 1:
            table.append(("Period", [card.period_in_words(period, "-") for _, period in rows]))
        for name in names:
            columns = [(c, self._column(name, period)) for c, period in rows]
            cells = [self._cell(own, self.digests.of(own).weighted[c]) for c, own in columns]
            table.append((axis_label(card, name), cells))
        return self._section(
            heading, text, from_columns(table), len(every), kind="metrics", names=names
        )

    def _main_names(self) -> list[str]:
        judged = [self.card.columns[c][0] for c in (*self.card.aims, self.card.maximised)]
        return list(dict.fromkeys([*MAIN_METRICS, *self.card.own, *judged]))

    def performance(self) -> Iterator[Section]:
        card = self.card
        yield self.metrics("The main metrics", self._main_names())
        yield self.metrics("More on risk and catch", _MORE)
        cycle = (
            "A cycle runs from one advice to the next. Under effort control, a quota is an effort."
        )
        for heading, names, text in (("Kobe quadrants", _KOBE, ""), ("Quotas", _QUOTAS, cycle)):
            if set(names) <= card.columns.keys():  # earlier results lack them
                yield self.metrics(heading, names, text)
        discards = has_discards(card, self.results.summary)
        pooled = [name for name in card.catalogue.metrics if card.catalogue.is_pooled(name)]
        if pooled := [name for name in pooled if discards or "landings" not in name]:
            yield self.metrics("Medians over years and futures", pooled)
        if discards:
            text = "Every catch in this report includes the discards."
            yield self.metrics(
                "Landings and discards", ["mean_catch", "mean_landings", "discard_rate"], text
            )
        text = "A future in which the event never comes counts with the full length of the period."
        yield self.metrics("Timing and low points", _TIMING, text)

    def by_scenario(self) -> Section:
        card, names = self.card, self._main_names()
        every = [(card.candidates[c], s) for c in self.order for s in card.candidates[c].scenarios]
        rows = every[:_MOST_ROWS]
        table = [
            ("Procedure", [own.name for own, _ in rows]),
            ("Scenario", [card.layout.worlds[s] for _, s in rows]),
        ]
        stated = [*card.aims, card.maximised]
        for column in dict.fromkeys([*names, *stated]):
            ends, width = with_ends(self.results.summary, column), len(card.procedures)
            cells = [self._cell(column, ends[s * width + own.procedure]) for own, s in rows]
            table.append((axis_label(card, column), cells))
        return self._section(
            "Each scenario", "", from_columns(table), len(every), kind="byScenario", names=names
        )

    def differences(self) -> Section:
        card = self.card
        best = int(np.argmax([gain.value for gain in card.weighted(card.maximised)]))
        rows = [c for c in self.order if c != best][:_MOST_ROWS]
        table = [("Procedure", [card.names[c] for c in rows])]
        for column in dict.fromkeys([*card.aims, "p_collapse", card.maximised]):
            unit, measures = card.metric(column).unit, card.weighted(column)
            cells = [_difference(difference(measures[c], measures[best]), unit) for c in rows]
            table.append((axis_label(card, column), cells))
        leads = Maximised.of(card, card.maximised).leads
        text = (
            "Each procedure is compared with one other, future by future. Differences of percentages "
            "are in points. One that is within noise could be down to the luck of the simulation."
        )
        found = self._section(
            "Are the differences real?",
            text,
            from_columns(table),
            len(self.order) - 1,
            kind="differences",
        )
        return found._replace(
            caption=f"Each procedure minus {card.names[best]}, which {leads}. {found.caption}".strip()
        )

    def _decision_rows(self, column: str) -> Iterator[list[str]]:
        card = self.card
        metric, aim, cells = card.metric(column), card.aims.get(column), card.by_candidate(column)
        criteria = self.results.decision_table(column).iloc[:, -3:].to_numpy()
        for c in self.order[:_MOST_ROWS]:
            candidate, measures, (worst, *regrets) = card.candidates[c], cells[c], criteria[c]
            found = {card.layout.worlds[s]: m for s, m in zip(candidate.scenarios, measures)}
            shown = [found.get(world) for world in card.worlds] * (
                len(card.worlds) <= _MOST_COLUMNS
            )
            mean = expectation(measures, candidate.weights)
            shown += [mean, next((m for m in measures if m.value == worst), measures[0])]
            texts = [stated(*m[:3], metric, aim) if m else "not tried" for m in shown]
            noise = noise_of(mean.low, mean.high)
            yield [candidate.name, *texts, *(gap(own, metric.unit, noise=noise) for own in regrets)]

    def decisions(self) -> Iterator[Section]:
        card, weights = self.card, world_weights(self.card)
        shared = np.allclose(weights, weights[0])
        text = "Each scenario is headed by its weight. " * (
            shared and len(card.worlds) <= _MOST_COLUMNS
        ) + (
            "The expectation is the weighted mean. Regret is how far a procedure falls behind the "
            "best one for the scenario that turns out to be true."
        )
        yield Section("Decision tables", text, level=3, live={"kind": "decisions"})
        heads = [name + f"\n({percent(w)})" * shared for name, w in zip(card.worlds, weights[0])]
        heads = ["Procedure", *heads * (len(heads) <= _MOST_COLUMNS)]
        heads += ["Expectation", "Worst case", "Expected regret", "Greatest regret"]
        for column in dict.fromkeys([*card.aims, "final_depletion", card.maximised]):
            table = pd.DataFrame(self._decision_rows(column), columns=heads)
            found = self._section(
                axis_label(card, column), "", table, len(self.order), kind="standIn"
            )
            yield found._replace(level=4)


def _difference(found: Measure, unit: str) -> str:
    if np.isnan(found.value):
        return "n/a"
    value, low, high = (gap(x, unit, True, noise_of(found.low, found.high)) for x in found[:3])
    return f"{value}\n" + ("within noise" if within_noise(found) else f"({low} to {high})")
