"""The report of a run."""

from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np
import pandas as pd

from mse.performance.intervals import Measure, difference, expectation
from mse.performance.options import WHOLE
from mse.performance.wording import gap, percent, stated, with_interval
from mse.reporting.futures import (
    DRAWN,
    collapse_over_time,
    convergence,
    estimates,
    estimating,
    failed_fits,
    fans,
    kobe,
)
from mse.reporting.grid import grid, gridded
from mse.reporting.overview import MOST_NAMED, axis_label, risk_map, trade_off
from mse.reporting.page import Section, render
from mse.reporting.tables import run_warnings
from mse.reporting.verdict import Maximised, objectives_in_words, verdict
from mse.results.decisions import within_noise, world_weights
from mse.results.finished import Results
from mse.results.headline import from_columns, has_discards
from mse.results.scorecard import Candidate, Scorecard, swept_columns

_MAIN = ("p_collapse", "risk3", "p_green", "mean_catch", "catch_aav", "final_depletion")
_MORE = ["risk1", "risk2", "shortfall_rate", "closure_rate", "discounted_catch"]
_KOBE = ["p_green", "p_orange", "p_yellow", "p_red", "p_not_overfishing", "risk2"]
_QUOTAS = ["first_quota", "average_quota", "quota_change", "max_quota_change"]
_TIMING = ["time_to_collapse", "time_to_rebuild", "lowest_ssb"]
_MOST_ROWS, _MOST_COLUMNS, _MOST_PANELS = 30, 7, 24
_TERMS = (
    "The green zone is SSB at or above, and fishing mortality (F) at or below, the levels that give "
    "the maximum sustainable yield (MSY). Brackets are 95% intervals for simulation noise alone. "
    "An event that was never seen is given by its upper bound, and one always seen by its lower."
)


def _by_scenario(card: Scorecard, columns: list[str]) -> pd.DataFrame:
    aims, scenarios = card.performance().aims, range(len(card.scenarios))
    table = [("Scenario", [name for name in card.scenarios for _ in card.procedures])]
    table = table * (len(scenarios) > 1) + [("Procedure", card.procedures * len(scenarios))]
    for column in columns:
        metric, measures = card.metric(column), (card.measures(column, s) for s in scenarios)
        cells = [with_interval(*m[:3], metric, aims.get(column)) for row in measures for m in row]
        table.append((axis_label(card, column), cells))
    return from_columns(table)


def _by_procedure(card: Scorecard, columns: list[str]) -> pd.DataFrame:
    table, aims = [("Procedure", card.names)], card.performance().aims
    for column in columns:
        metric, measures = card.metric(column), card.weighted(column)
        cells = [with_interval(*m[:3], metric, aims.get(column)) for m in measures]
        table.append((axis_label(card, column), cells))
    return from_columns(table)


def _more_tables(results: Results, card: Scorecard) -> Iterator[Section]:
    """The pooled medians of each period, and the parts of the catch."""
    discards = has_discards(card, results.summary)
    for period in (WHOLE, *card.performance().periods):
        own = [column for column, (_, of) in card.columns.items() if of == period]
        pooled = [
            c for c in own if card.catalogue.is_pooled(c) and (discards or "landings" not in c)
        ]
        if pooled:
            heading = "Medians over years and futures" + f": {period}" * (period != WHOLE)
            yield Section(heading, table=_by_procedure(card, pooled), level=3)
    if discards:
        text = "Every catch in this report includes the discards."
        table = _by_procedure(card, ["mean_catch", "mean_landings", "discard_rate"])
        yield Section("Landings and discards", text, table=table, level=3)


def _status_and_quotas(card: Scorecard) -> Iterator[Section]:
    text = "A cycle runs from one advice to the next. Under effort control, a quota is an effort."
    for heading, names in (("Kobe quadrants", _KOBE), ("Quotas", _QUOTAS)):
        if not set(names) <= card.catalogue.metrics.keys() - card.own:
            continue  # earlier results lack them
        periods = WHOLE, *card.performance().periods
        tables = [_by_procedure(card, [n + f"_{p}" * (p != WHOLE) for n in names]) for p in periods]
        table = pd.concat([own.set_axis(tables[0].columns, axis=1) for own in tables])
        if len(periods) > 1:
            table.insert(1, "Period", np.repeat(periods, len(card.names)))
        yield Section(heading, text * (names is _QUOTAS), table=table, level=3)


def _grids(results: Results, card: Scorecard) -> Iterator[Section]:
    text = (
        "Each cell is one setting. Hatched cells miss an objective, and the ring is on the best of "
        "the others. If that is at an edge, a wider grid may hold a better one."
    )
    for name in gridded(card):
        yield Section(f"The settings of {name}", text, grid(results, name))


def _performance(results: Results, card: Scorecard) -> Iterator[Section]:
    count, several = results.data.sizes["replicate"], len(card.worlds) > 1
    pooled = len(results.summary) > _MOST_ROWS or (card.has_settings and not several)
    text = f"Each procedure met the same {count:,} simulated futures"
    if several:
        text += f" in each of {len(card.worlds) if card.comparable else 'its'} scenarios"
    text += "." + " These are weighted means over scenarios; summary.csv has each." * (
        pooled and several
    )
    performance = card.performance()

    def table(period: str) -> pd.DataFrame:
        own = {name: column for column, (name, p) in card.columns.items() if p == period}
        columns = [own[name] for name in (*_MAIN, *card.own)]
        judged = dict.fromkeys([*performance.aims, card.maximised])
        columns += [c for c in judged if c in own.values() and c not in columns]
        return (_by_procedure if pooled else _by_scenario)(card, columns)

    whole = " This table is of all the projected years." * bool(performance.periods)
    yield Section("Performance", f"{text}{whole} {_TERMS}", table=table(WHOLE))
    for period in performance.periods:
        yield Section(card.period_in_words(period).capitalize(), table=table(period), level=3)
    mean = "This table and the next are weighted means over scenarios." * several
    yield Section("More on risk and catch", mean, table=_by_procedure(card, _MORE), level=3)
    yield from _status_and_quotas(card)
    yield from _more_tables(results, card)
    note = "A future in which the event never comes counts with the full length of the run."
    yield Section("Timing and low points", note, table=_by_procedure(card, _TIMING), level=3)


def _difference(found: Measure, unit: str) -> str:
    if np.isnan(found.value):
        return "n/a"
    value, low, high = (gap(x, unit, signed=True) for x in found[:3])
    return f"{value}\n" + ("within noise" if within_noise(found) else f"({low} to {high})")


def _differences(card: Scorecard) -> Section:
    catches = card.weighted(card.maximised)
    best = int(np.argmax([catch.value for catch in catches]))
    table = [("Procedure", card.names)]
    for column in dict.fromkeys([*card.performance().aims, "p_collapse", card.maximised]):
        unit, measures = card.metric(column).unit, card.weighted(column)
        cells = [_difference(difference(measure, measures[best]), unit) for measure in measures]
        table.append((axis_label(card, column), cells))
    text = (
        f"Each procedure minus {card.names[best]}, which {Maximised.of(card).leads}, future by future"
        f"{', as a weighted mean over scenarios' * (len(card.worlds) > 1)}. Differences of "
        "percentages are in points. One within noise could be down to the luck of the simulation."
    )
    return Section("Are the differences real?", text, table=from_columns(table).drop(index=best))


def _decision_rows(results: Results, card: Scorecard, column: str) -> Iterator[list[str]]:
    metric, aim = card.metric(column), card.performance().aims.get(column)
    criteria = results.decision_table(column).iloc[:, -3:].to_numpy()
    for candidate, measures, (worst, *regrets) in zip(
        card.candidates, card.by_candidate(column), criteria
    ):
        found = {card.layout.worlds[s]: m for s, m in zip(candidate.scenarios, measures)}
        shown = [found.get(world) for world in card.worlds] * (len(card.worlds) <= _MOST_COLUMNS)
        shown.append(expectation(measures, candidate.weights))
        shown.append(next((m for m in measures if m.value == worst), measures[0]))
        cells = [stated(*m[:3], metric, aim) if m else "not tried" for m in shown]
        yield [candidate.name, *cells, *(gap(regret, metric.unit) for regret in regrets)]


def _decisions(results: Results, card: Scorecard) -> Iterator[Section]:
    weights = world_weights(card)
    shared = np.allclose(weights, weights[0])
    text = "Each scenario is headed by its weight. " * shared + (
        "The expectation is the weighted mean. Regret is how far a procedure falls behind the "
        "best one for the scenario that turns out to be true."
    )
    yield Section("Decision tables", text)
    heads = [name + f"\n({percent(w)})" * shared for name, w in zip(card.worlds, weights[0])]
    heads = ["Procedure", *heads * (len(heads) <= _MOST_COLUMNS)]
    heads += ["Expectation", "Worst case", "Expected regret", "Greatest regret"]
    for column in dict.fromkeys([*card.performance().aims, "final_depletion", card.maximised]):
        table = pd.DataFrame(_decision_rows(results, card, column), columns=heads)
        yield Section(axis_label(card, column), table=table, level=3)


def _risk_maps(results: Results, card: Scorecard) -> Iterator[Section]:
    text = "A cell or a dot is a weighted mean over any other swept keys that are not settings."
    text *= len(swept_columns(card.data)) > 2 and len(card.worlds) > 1
    yield Section("Risk map: the chance of collapse", text, risk_map(results))
    for column in card.performance().aims:
        if column != "p_collapse":
            heading = f"Map of an objective: {card.metric(column).title}"
            yield Section(heading, text, risk_map(results, column), level=3)


def _chosen(results: Results, card: Scorecard, leader: Candidate) -> dict[int, str]:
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
    typical = likeliest[np.argsort(risk[likeliest], kind="stable")[likeliest.size // 2]]
    whose = f" for {leader.name}, which is first in the summary" * card.has_settings
    roles = {int(typical): "A typical one of the most plausible"}
    roles.setdefault(int(risk.argmax()), "The riskiest")
    return {
        int(leader.scenarios[place]): f"{role} of the {risk.size} scenarios{whose}."
        if risk.size > 1
        else f"The scenario{whose}."
        for place, role in roles.items()
    }


def _futures(results: Results, card: Scorecard, number: int) -> Iterator[Section]:
    rows = results.summary[results.summary["scenario"] == card.scenarios[number]]
    if "ssb" in results.data:
        text = (
            "The thick line is the median, and the bands hold 50% and 90% of futures. Thin lines are "
            "three single futures, and history is grey. The dashed line is the limit; a dotted one "
            "is the level of collapse."
        )
        text += f" The first {DRAWN:,} futures are drawn." * (
            results.data.sizes["replicate"] > DRAWN
        )
        yield Section("Spawning stock", text, fans(results, "ssb", number), level=3)
        for name in (str(own) for own in results.data if str(own).startswith("area_ssb.")):
            if results[name][number, 0, 0].notnull().any():
                heading = f"Spawning stock in {unquote(name).partition('.')[2]}"
                yield Section(heading, "", fans(results, name, number), level=3)
        yield Section("Catch", "", fans(results, "catch", number), level=3)
        if has_discards(card, rows):
            yield Section("Landings", "", fans(results, "landings", number), level=3)
        text = (
            "Each dot is a future in the last year. The line is the median path, ending at the ring. "
            "Lower right is the green zone (shaded blue); upper left is overfished and being "
            "overfished. F above 3 times its level at MSY is drawn at 3."
        )
        yield Section("Kobe plot", text, kobe(results, number), level=3)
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


def _robustness(whole: Results) -> Iterator[Section]:
    if cases := whole.robustness:
        text = "These cases are harder or less plausible. They count in no verdict, table or plot above."
        yield Section("Robustness cases", text)
    for name, part in cases.items():
        answer, standings = verdict(Scorecard(part.data))
        yield Section(name, answer, table=standings, level=3)


def run_report(whole: Results) -> str:
    results = whole.reference
    card = Scorecard(results.data)
    (answer, standings), several = verdict(card), len(card.scenarios) > 1
    sections = [Section("Summary", objectives_in_words(card), table=standings, lead=answer)]
    sections += [*_grids(results, card), *_performance(results, card)]
    if len(card.names) > 1:
        text = "Bars are 95% intervals, and a dashed line is an objective."
        text += " Values over scenarios are combined as in the summary." * (len(card.worlds) > 1)
        text += f" The first {MOST_NAMED} of the summary are named." * (len(standings) > MOST_NAMED)
        sections += [
            Section("Trade-off", text, trade_off(results, y=card.maximised)),
            _differences(card),
        ]
    if several:
        sections += _risk_maps(results, card)
    if len(card.worlds) > 1:
        sections += _decisions(results, card)
    chosen = _chosen(results, card, card.candidates[standings.index[0]])
    for number, text in chosen.items():
        sections.append(Section(f"The futures{f': {card.scenarios[number]}' * several}", text))
        sections += _futures(results, card, number)
    first = next(iter(chosen))
    metric = next(iter(card.performance().aims))
    text = "The estimate and its 95% interval as futures are added"
    text += f", for {card.scenarios[first]}." if several else "."
    text += " No fit failed in this run." * (not results.summary["fit_failure_rate"].any())
    sections.append(
        Section("Were there enough futures?", text, convergence(results, metric, first))
    )
    sections += _robustness(whole)
    text = "The scenario as it was run. The results hold only if the real fishery is like it."
    sections.append(Section("Assumptions", text, listing=results.data.attrs["scenario"]))
    if read := results.data.attrs.get("read"):
        sections.append(Section("What was read", listing=read, level=3))
    if changes := results.data.attrs.get("rescored"):
        sections.append(Section("Judged again, with these changes", listing=changes, level=3))
    return render(results.data.attrs["title"], run_warnings(whole), sections)
