"""The tables of a run's report.

Each function also runs in the browser, so it keeps to the plain Python that
`browser/translation.py` describes.
"""

import math

from mse.performance.catalogue import column_name
from mse.performance.intervals import Measure
from mse.performance.wording import gap, noise_of, percent, stated, titled
from mse.reporting.card import ReportCard
from mse.reporting.exhibits import Cell, Exhibit, Table
from mse.reporting.verdict import (
    answer,
    gain_words,
    judge,
    judged_columns,
    measure_cell,
    standings_table,
)
from mse.results.decisions import criteria, within_noise

_MOST_WORLDS = 7  # that have a column each in a decision table


def _heads(card: ReportCard, columns: list[str]) -> list[str]:
    return [titled(card.metric(column), card.unit) for column in columns]


def _cell(card: ReportCard, column: str, measure: Measure) -> Cell:
    return measure_cell(card, column, measure, card.aims.get(column))


def standings(card: ReportCard) -> list[Exhibit]:
    return [Exhibit(table=standings_table(card))]


def robustness_case(card: ReportCard) -> list[Exhibit]:
    note = "A robustness case keeps all of its own scenarios, and their weights."
    notes = [note] if card.is_changed else []
    return [Exhibit(lead=answer(card), table=standings_table(card), notes=notes)]


def metrics(card: ReportCard, metric_names: list[str]) -> list[Exhibit]:
    """Tabulate weighted means over the scenarios, with a row for each candidate and period."""
    has_periods = len(card.periods) > 1

    def cells(row: tuple[int, str]) -> list[Cell]:
        candidate, period = row
        columns = [column_name(metric, period) for metric in metric_names]
        return [
            Cell(card.names[candidate]),
            *([Cell(card.period_in_words(period, "-"))] if has_periods else []),
            *(_cell(card, column, card.weighted(column)[candidate]) for column in columns),
        ]

    heads = ["Procedure", *(["Period"] if has_periods else []), *_heads(card, metric_names)]
    rows = [(c, period) for c in judge(card).order for period in card.periods_in_view]
    return [Exhibit(table=Table(heads, rows, cells))]


def by_scenario(card: ReportCard, metric_names: list[str]) -> list[Exhibit]:
    """Tabulate the metrics with a row for each candidate and scenario."""
    in_view = [card.in_period(metric) for metric in metric_names]
    columns = list(dict.fromkeys([*in_view, *judged_columns(card)]))
    outcomes = {column: card.outcomes(column) for column in columns}

    def cells(row: tuple[int, str]) -> list[Cell]:
        candidate, world = row
        measures = [_cell(card, column, outcomes[column][candidate][world]) for column in columns]
        return [Cell(card.names[candidate]), Cell(world), *measures]

    rows = [(c, world) for c in judge(card).order for world in card.candidates[c].worlds]
    return [Exhibit(table=Table(["Procedure", "Scenario", *_heads(card, columns)], rows, cells))]


def _difference_cell(measure: Measure, unit: str) -> Cell:
    if math.isnan(measure.value):
        return Cell("n/a", measure=measure)
    ends, noise = (measure.value, measure.low, measure.high), noise_of(measure.low, measure.high)
    value, low, high = (gap(end, unit, signed=True, noise=noise) for end in ends)
    text = f"{value}\nwithin noise" if within_noise(measure) else f"{value}\n({low} to {high})"
    return Cell(text, measure=measure, hover=lambda: f"{value} (95% interval {low} to {high})")


def differences(card: ReportCard) -> list[Exhibit]:
    """Tabulate each candidate less the one with the largest gain."""
    judgement, columns = judge(card), judged_columns(card, card.in_period("p_collapse"))
    largest = judgement.largest

    def cells(candidate: int) -> list[Cell]:
        gaps = [
            _difference_cell(card.difference(column, candidate, largest), card.metric(column).unit)
            for column in columns
        ]
        return [Cell(card.names[candidate]), *gaps]

    rows = [candidate for candidate in judgement.order if candidate != largest]
    table = Table(["Procedure", *_heads(card, columns)], rows, cells, name="Differences")
    note = f"Each procedure minus {card.names[largest]}, which {gain_words(card).leads}."
    return [Exhibit(table=table, notes=[note])]


def _decision_table(card: ReportCard, column: str) -> Exhibit:
    metric, outcomes = card.metric(column), card.outcomes(column)
    weights = [dict(zip(candidate.worlds, candidate.weights)) for candidate in card.candidates]
    values = [{world: measure.value for world, measure in row.items()} for row in outcomes]
    judged = criteria(values, weights, metric.better)
    worlds = list(card.worlds) if len(card.worlds) <= _MOST_WORLDS else []

    def outcome_cell(measure: Measure | None) -> Cell:
        if measure is None:
            return Cell("not tried")
        return measure_cell(card, column, measure, card.aims.get(column), stated)

    def cells(candidate: int) -> list[Cell]:
        row, mean = outcomes[candidate], card.weighted(column)[candidate]
        measures = [*(row.get(world) for world in worlds), mean, row[judged[candidate].worst]]
        regrets = judged[candidate].expected_regret, judged[candidate].max_regret
        noise = noise_of(mean.low, mean.high)
        return [
            Cell(card.names[candidate]),
            *(outcome_cell(measure) for measure in measures),
            *(Cell(gap(regret, metric.unit, noise=noise), value=regret) for regret in regrets),
        ]

    heads, notes = worlds, []
    if (
        worlds
        and card.comparable
        and all(math.isclose(row[w], weights[0][w], rel_tol=1e-5) for row in weights for w in row)
    ):
        heads = [f"{world}\n({percent(weights[0][world])})" for world in worlds]
        notes = ["Each scenario is headed by its weight."]
    heads = ["Procedure", *heads, "Expectation", "Worst case", "Expected regret", "Greatest regret"]
    table = Table(heads, judge(card).order, cells, name=f"Decision table {metric.title}")
    return Exhibit(titled(metric, card.unit), table=table, notes=notes)


def decision_tables(card: ReportCard) -> list[Exhibit]:
    columns = judged_columns(card, card.in_period("final_depletion"))
    return [_decision_table(card, column) for column in columns]
