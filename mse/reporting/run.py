"""The report of a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse import plots
from mse.performance.decisions import within_noise
from mse.performance.intervals import difference
from mse.performance.summary import Scorecard, swept_columns
from mse.reporting.futures import DRAWN
from mse.reporting.overview import axis_label
from mse.reporting.page import Section, render
from mse.reporting.tables import amount, percent, run_warnings, with_interval
from mse.reporting.verdict import objectives_in_words, verdict
from mse.results import Results

_MAIN = ("p_collapse", "risk3", "p_green", "mean_catch", "catch_aav", "final_depletion")
_MORE = ["risk1", "risk2", "shortfall_rate", "closure_rate", "discounted_catch"]
_TIMING = ["time_to_collapse", "time_to_rebuild", "lowest_ssb"]
_MOST_ROWS, _MOST_COLUMNS, _MOST_PANELS = 30, 7, 24
_TERMS = (
    "The green zone is SSB at or above, and fishing mortality (F) at or below, the levels that give "
    "the maximum sustainable yield (MSY). Brackets are 95% intervals for simulation noise alone. "
    "An event that was never seen is given by its upper bound."
)


def _by_scenario(results: Results, card: Scorecard, columns: list[str]) -> pd.DataFrame:
    summary = results.summary
    table = {"Scenario": summary["scenario"]} if len(card.scenarios) > 1 else {}
    table["Procedure"] = summary["procedure"]
    for column in columns:
        ends = summary[[column, f"{column}_low", f"{column}_high"]].to_numpy()
        metric = card.metric(column)
        table[axis_label(card, column)] = [
            with_interval(v, low, high, metric) for v, low, high in ends
        ]
    return pd.DataFrame(table)


def _by_procedure(card: Scorecard, columns: list[str]) -> pd.DataFrame:
    table = {"Procedure": card.names}
    for column in columns:
        metric, measures = card.metric(column), card.weighted(column)
        table[axis_label(card, column)] = [with_interval(*m[:3], metric) for m in measures]
    return pd.DataFrame(table)


def _performance(results: Results, card: Scorecard) -> Iterator[Section]:
    count, many = results.data.sizes["replicate"], len(results.summary) > _MOST_ROWS
    text = f"Each procedure met the same {count:,} simulated futures"
    text += f" in each of {len(card.scenarios)} scenarios." if len(card.scenarios) > 1 else "."
    text += " These are weighted means over scenarios; summary.csv has each." * many

    def table(columns: list[str]) -> pd.DataFrame:
        return _by_procedure(card, columns) if many else _by_scenario(results, card, columns)

    yield Section("Performance", f"{text} {_TERMS}", table=table([*_MAIN, *card.own]))
    for period in card.performance().periods:
        first, last = card.performance().periods[period]
        columns = [
            c
            for c, (name, p) in card.columns.items()
            if p == period and name in (*_MAIN, *card.own)
        ]
        yield Section(f"Years {first} to {last} of management", table=table(columns), level=3)
    mean = "This table and the next are weighted means over scenarios." * (len(card.scenarios) > 1)
    yield Section("More on risk and catch", mean, table=_by_procedure(card, _MORE), level=3)
    note = "A future in which the event never comes counts with the full length of the run."
    yield Section("Timing and low points", note, table=_by_procedure(card, _TIMING), level=3)


def _differences(card: Scorecard) -> Section:
    catches = card.weighted("mean_catch")
    best = int(np.argmax([catch.value for catch in catches]))
    table = {"Procedure": card.names}
    for column in dict.fromkeys([*card.performance().aims, "p_collapse", "mean_catch"]):
        unit, measures = card.metric(column).unit, card.weighted(column)
        gaps = [difference(measure, measures[best]) for measure in measures]
        table[axis_label(card, column)] = [
            f"{amount(gap.value, unit, signed=True)}\n"
            + ("within noise" if within_noise(gap) else f"(±{amount(gap.high - gap.value, unit)})")
            for gap in gaps
        ]
    text = (
        f"Each procedure minus {card.names[best]}, which catches the most, future by future"
        f"{', as a weighted mean over scenarios' * (len(card.scenarios) > 1)}. Differences of "
        "percentages are in points. One within noise could be down to the luck of the simulation."
    )
    return Section("Are the differences real?", text, table=pd.DataFrame(table).drop(index=best))


def _decisions(results: Results, card: Scorecard) -> Iterator[Section]:
    text = (
        "Each scenario is headed by its weight. The expectation is the weighted mean. Regret is how "
        "far a procedure falls behind the best one for the scenario that turns out to be true."
    )
    yield Section("Decision tables", text)
    heads = [f"{name}\n({percent(w)})" for name, w in zip(card.scenarios, card.weights)]
    heads += ["Expectation", "Worst case", "Expected regret", "Greatest regret"]
    for column in dict.fromkeys([*card.performance().aims, "final_depletion", "mean_catch"]):
        unit, table = card.metric(column).unit, results.decision_table(column)
        table = table.map(amount, unit=unit).set_axis(heads, axis=1)
        table = table.iloc[:, -4:] if len(card.scenarios) > _MOST_COLUMNS else table
        yield Section(axis_label(card, column), table=table.reset_index(names="Procedure"), level=3)


def _chosen(results: Results, card: Scorecard) -> list[int]:
    """All scenarios if they are few; or else the most plausible, and the riskiest."""
    if len(card.scenarios) <= 3 and len(results.summary) <= _MOST_PANELS:
        return list(range(len(card.scenarios)))
    risk = results.summary["risk1"].to_numpy().reshape(len(card.scenarios), -1).mean(axis=1)
    likeliest = np.flatnonzero(card.weights >= card.weights.max() * (1 - 1e-9))
    typical = likeliest[np.argsort(risk[likeliest], kind="stable")[likeliest.size // 2]]
    return list(dict.fromkeys([int(typical), int(risk.argmax())]))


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
        yield Section("Spawning stock", text, plots.fans(results, "ssb", number), level=3)
        yield Section("Catch", "", plots.fans(results, "catch", number), level=3)
        text = (
            "Each dot is a future in the last year. The line is the median path, ending at the ring. "
            "Lower right is the green zone (shaded blue); upper left is overfished and being "
            "overfished. F above 3 times its level at MSY is drawn at 3."
        )
        yield Section("Kobe plot", text, plots.kobe(results, number), level=3)
        if (rows["estimation_bias_high"].abs() + rows["estimation_bias_low"].abs() > 1e-9).any():
            text = "Above 1, managers thought that there were more fish than there were."
            yield Section("Estimate against truth", text, plots.estimates(results, number), level=3)
        if rows["fit_failure_rate"].any():
            text = (
                "After a failed fit, the procedure's fallback set the quota. No future is dropped."
            )
            yield Section("Failed fits", text, plots.failed_fits(results, number), level=3)
    if rows["p_collapse"].any():
        yield Section("Collapse over time", "", plots.collapse_over_time(results, number), level=3)


def run_report(results: Results) -> str:
    card = Scorecard(results.data)
    (answer, standings), several = verdict(card), len(card.scenarios) > 1
    sections = [Section("Summary", objectives_in_words(card), table=standings, lead=answer)]
    sections += _performance(results, card)
    if len(card.names) > 1:
        text = "Bars are 95% intervals, and a dashed line is an objective."
        text += " Values over scenarios are combined as in the summary." * several
        sections += [Section("Trade-off", text, plots.trade_off(results)), _differences(card)]
    if several:
        text = "A cell is a weighted mean over the other swept keys; a dot is one scenario."
        text *= len(swept_columns(card.data)) > 2
        sections += [
            Section("Risk map: the chance of collapse", text, plots.risk_map(results)),
            *_decisions(results, card),
        ]
    chosen = _chosen(results, card)
    for number, role in zip(chosen, ("A typical one of the most plausible", "The riskiest", "")):
        text = f"{role} of the {len(card.scenarios)} scenarios." * (
            len(chosen) < len(card.scenarios)
        )
        sections.append(Section(f"The futures{f': {card.scenarios[number]}' * several}", text))
        sections += _futures(results, card, number)
    metric = next(iter(card.performance().aims))
    text = "The estimate and its 95% interval as futures are added"
    text += f", for {card.scenarios[chosen[0]]}." if several else "."
    text += " No fit failed in this run." * (not results.summary["fit_failure_rate"].any())
    sections.append(
        Section("Were there enough futures?", text, plots.convergence(results, metric, chosen[0]))
    )
    text = "The scenario as it was run. The results hold only if the real fishery is like it."
    sections.append(Section("Assumptions", text, listing=results.data.attrs["scenario"]))
    if changes := results.data.attrs.get("rescored"):
        sections.append(Section("Judged again, with these changes", listing=changes, level=3))
    return render(results.data.attrs["title"], run_warnings(results), sections)
