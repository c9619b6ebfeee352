"""The plain summary that leads a report: which procedures meet the objectives, and at what cost.

All but `verdict` also run in the browser, so they keep to the plain Python that
`browser/translation.py` describes.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from mse.core.places import all_of
from mse.performance.intervals import Measure
from mse.performance.metrics import Metric
from mse.performance.options import WHOLE, Objective
from mse.performance.wording import (
    amount,
    in_full,
    noise_of,
    percent,
    titled,
    unit_of,
    with_interval,
)
from mse.reporting.exhibits import Cell, Table
from mse.results.decisions import Finding, findings, within_noise
from mse.results.scorecard import Scorecard

_MOST_NAMED = 4  # procedures in a sentence
_MOST_LEVELS = 3  # limits in a sentence
_MOST_STANDINGS = 500  # rows in a page without scripts
_MANY_FAILURES = 0.2  # the share of its fits from which the verdict says that a procedure's failed
_GAIN_SHADES = 4  # the steps from the palest blue in run.css to the darkest
_NEAR_MISS, _UNKNOWN = "No, but within noise", "Cannot be judged"
_SHORTCOMINGS = {_NEAR_MISS: "falls short within noise", _UNKNOWN: "cannot be judged"}


class Standing(NamedTuple):
    """How one candidate stands with all the objectives."""

    findings: list[Finding]
    met: bool
    sure: bool  # whether that is beyond Monte Carlo doubt
    words: str


class Judgement(NamedTuple):
    """What the verdict rests on. Candidates are known by their numbers."""

    standings: list[Standing]
    gains: list[Measure]  # of the metric that is maximised
    order: list[int]  # from the best candidate to the worst
    largest: int  # the candidate with the largest gain


def _standing(row: list[Finding]) -> Standing:
    if all(finding.met for finding in row):
        sure = all(finding.sure for finding in row)
        return Standing(row, True, sure, "Yes" if sure else "Yes, but within noise")
    if any(finding.sure and not finding.met for finding in row):
        return Standing(row, False, True, "No")
    return Standing(row, False, False, _NEAR_MISS if all(f.known for f in row) else _UNKNOWN)


def judge(card: Scorecard) -> Judgement:
    """Rank the candidates. If the study leaves out an error, none passes and they keep their order."""
    gains, order = card.weighted(card.maximised), list(range(len(card.names)))
    heights = [-math.inf if math.isnan(gain.value) else gain.value for gain in gains]
    largest = max(order, key=lambda c: heights[c])
    if card.withheld:
        unjudged = [Standing(row, False, False, "Withheld") for row in findings(card)]
        return Judgement(unjudged, gains, order, largest)
    standings = [_standing(row) for row in findings(card)]
    order = sorted(order, key=lambda c: (not standings[c].met, -heights[c]))
    return Judgement(standings, gains, order, largest)


def listed(names: list[str], most: int = _MOST_NAMED) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return all_of(names)


def _in_sentence(card: Scorecard, column: str) -> str:
    """A metric's title, as it stands inside a sentence."""
    title = card.metric(column).title
    return title if card.columns[column][0] in card.user_metrics else title[0].lower() + title[1:]


def bound_in_words(card: Scorecard, column: str, aim: Objective) -> str:
    side = "least" if aim.max is None else "most"
    return f"at {side} {in_full(aim.bound, card.metric(column).unit)}"


def objective_in_words(card: Scorecard, column: str, aim: Objective) -> str:
    return f"{_in_sentence(card, column)} of {bound_in_words(card, column, aim)}"


def the_objectives(card: Scorecard) -> str:
    return "the objective" if len(card.objectives) == 1 else "all the objectives"


def question(card: Scorecard) -> str:
    """What the words of a `Standing` answer."""
    return "Verdict" if card.withheld else f"Meets {the_objectives(card)}"


class GainWords(NamedTuple):
    """Words for the metric that is maximised."""

    noun: str
    leads: str
    has: str  # comes before the amount
    unit: str  # and this after it
    heading: str


def gain_words(card: Scorecard) -> GainWords:
    if card.maximised == "mean_catch":
        heading = f"Yearly catch ({card.unit})" if card.unit else "Yearly catch"
        yearly = f"{card.unit} a year".strip()
        return GainWords("catch", "catches the most", "catches", yearly, heading)
    metric, noun = card.metric(card.maximised), _in_sentence(card, card.maximised)
    unit = unit_of(metric, card.unit)
    heading = f"{metric.title}, {unit}" if unit else metric.title
    return GainWords(noun, f"has the highest {noun}", f"its {noun} is", unit, heading)


def _either(levels: list[str]) -> str:
    distinct = list(dict.fromkeys(levels))
    if len(distinct) == 1:
        return distinct[0]
    shown = distinct if len(distinct) <= _MOST_LEVELS else [distinct[0], "others"]
    return f"{' or '.join(shown)}, by scenario"


def objectives_in_words(card: Scorecard) -> str:
    """Say what the procedures are judged by."""
    aims = [objective_in_words(card, column, aim) for column, aim in card.objectives]
    opening = "The objective is" if len(aims) == 1 else "The objectives are"
    if card.has_default_objective:
        opening = "The study states no objectives, so the usual one is applied:"
    count, scope = len(card.worlds), ""
    if count > 1:
        scope = ", in each of" if card.across == "worst" else ", on weighted average over"
        scope += (
            f" the {count} scenarios" if card.comparable else " the scenarios with that setting"
        )
    sentences = [f"{opening} {all_of(aims)}{scope}."]
    periods = [card.columns[column][1] for column in judged_columns(card)]
    for name in card.periods:
        if name != WHOLE and name in periods:
            sentences.append(f"The period {name} is {card.period_in_words(name)}.")
    limit, collapse = (_either(list(levels)) for levels in zip(*card.levels_in_words))
    sentences.append(f"Risk is the chance that the spawning stock (SSB) falls below {limit}.")
    sentences.append(f"Collapse means that {collapse}.")
    if count > 1:
        noun = "Catch" if card.maximised == "mean_catch" else card.metric(card.maximised).title
        sentences.append(f"{noun} is the weighted mean over scenarios.")
    if card.has_settings:
        sentences.append("Each swept setting is judged as a procedure of its own.")
    return " ".join(sentences)


def judged_columns(card: Scorecard, between: str = "") -> list[str]:
    """The columns that have an objective, then any that is to come `between`, then the maximised."""
    columns = [*(column for column, _ in card.objectives), between, card.maximised]
    return [column for column in dict.fromkeys(columns) if column]


def _cost(card: Scorecard, judgement: Judgement, candidate: int, joint: str = ", ") -> str:
    """How far a candidate falls behind the one with the largest gain."""
    gain, largest = judgement.gains[candidate].value, judgement.gains[judgement.largest].value
    if candidate == judgement.largest:
        return "the most"
    if gain >= largest:
        return "the same"
    gap = card.difference(card.maximised, judgement.largest, candidate)
    scale, unit = (largest, "%") if largest > 0.0 and gain >= 0.0 else (1.0, "")
    less = amount(gap.value / scale, unit, noise=noise_of(gap.low, gap.high) / scale)
    return f"{less} less{joint}within noise" if within_noise(gap) else f"{less} less"


def _about(measure: Measure, unit: str) -> str:
    text = amount(measure.value, unit, noise=noise_of(measure.low, measure.high))
    return text if text == amount(measure.value, unit) else f"about {text}"


def _none_passes(card: Scorecard, judgement: Judgement) -> str:
    text = f"No procedure meets {the_objectives(card)}."
    near = [card.names[c] for c in judgement.order if judgement.standings[c].words == _NEAR_MISS]
    if near:
        text += f" For {listed(near)} the miss is within simulation noise: run more futures."
    return text


def _some_pass(card: Scorecard, judgement: Judgement, passing: list[int]) -> str:
    first, *others = passing
    name, aims, words = card.names[first], the_objectives(card), gain_words(card)
    gain, largest = judgement.gains[first], judgement.largest
    size = f"{_about(gain, card.metric(card.maximised).unit)} {words.unit}".strip()
    text = f"{name} meets {aims}, and {words.has} {size}."
    if others:
        text = f"{len(passing)} of the {len(card.names)} procedures meet {aims}. "
        text += f"Of these, {name} {words.leads}: {size}."
    close = [c for c in others if within_noise(card.difference(card.maximised, first, c))]
    if close:
        rivals = listed([card.names[c] for c in close])
        text += f" Its {words.noun} cannot be told from that of {rivals}."
    if gain.value < judgement.gains[largest].value:
        shortcoming = _SHORTCOMINGS.get(judgement.standings[largest].words, "falls short")
        text += f" Against {card.names[largest]}, which {words.leads} of all but {shortcoming}, "
        text += f"that is {_cost(card, judgement, first)}."
    if (failed := card.weighted("fit_failure_rate")[first].value) >= _MANY_FAILURES:
        text += f" But {percent(failed)} of the fits of {name} failed, and then its "
        text += "fallback set the quota."
    if not judgement.standings[first].sure:
        text += f" However, {name} meets {aims} only within simulation noise: "
        text += "run more futures to be sure."
    return text


def answer(card: Scorecard) -> str:
    """Say which procedure to choose, and what may cast doubt on that."""
    judgement = judge(card)
    if card.withheld:
        text = card.withheld
    elif passing := [c for c in judgement.order if judgement.standings[c].met]:
        text = _some_pass(card, judgement, passing)
    else:
        text = _none_passes(card, judgement)
    for column, aim in card.objectives:
        measures = zip(card.names, card.against(column, aim))
        if unknown := [name for name, m in measures if math.isnan(m.value) and not m.is_beyond]:
            text += f" There is no {column} to judge for {listed(unknown)}."
    if not card.comparable:
        text += " The settings were not all tried in the same scenarios, and one that missed any "
        text += "cannot be judged. To try each in all of them, list them under [sweep]."
    return text


def robustness_in_words(card: Scorecard, cases: Mapping[str, Scorecard]) -> str:
    """Say how the procedure that wins the verdict fares in the robustness cases that tried it."""
    if card.withheld:
        return ""
    if unjudged := [title for title, case in cases.items() if case.withheld]:
        return f"Some robustness cases have no verdict: {listed(unjudged)}."
    judgement = judge(card)
    name = card.names[judgement.order[0]]
    passes = {
        title: dict(zip(case.names, judge(case).standings))[name].met
        for title, case in cases.items()
        if name in case.names
    }
    if not (passes and judgement.standings[judgement.order[0]].met):
        return ""
    if missed := [title for title, met in passes.items() if not met]:
        which = f"{len(missed)} of {len(passes)}: {listed(missed)}"
        return f"Robustness cases do not count in that verdict, but {name} fails in {which}."
    return f"{name} also passes in every robustness case."


def on_hover(card: Scorecard, column: str, measure: Measure, aim: Objective | None = None) -> str:
    """A measure on one line, with its metric and its interval."""
    metric = card.metric(column)
    text = with_interval(measure.value, measure.low, measure.high, metric, aim, "95% interval ")
    return f"{titled(metric, card.unit)}: {text}".replace("\n", " ")


def measure_cell(
    card: Scorecard,
    column: str,
    measure: Measure,
    aim: Objective | None,
    wording: Callable[[float, float, float, Metric, Objective | None], str] = with_interval,
) -> Cell:
    text = wording(measure.value, measure.low, measure.high, card.metric(column), aim)
    return Cell(text, measure=measure, hover=lambda: on_hover(card, column, measure, aim))


def standings_table(card: Scorecard) -> Table:
    """Tabulate the candidates, from the best to the worst, against the objectives."""
    judgement, words = judge(card), gain_words(card)
    known = [gain.value for gain in judgement.gains if math.isfinite(gain.value)] or [0.0]
    least, span = min(known), max(known) - min(known) or 1.0

    def shade(met: bool, sure: bool) -> str:
        if card.withheld:
            return ""
        return ("met" if met else "missed") + ("" if sure else " unsure")

    def objective_cell(finding: Finding) -> Cell:
        cell = measure_cell(card, finding.column, finding.measure, finding.objective)
        return cell._replace(shade=shade(finding.met, finding.sure)) if finding.known else cell

    def cells(candidate: int) -> list[Cell]:
        standing, gain = judgement.standings[candidate], judgement.gains[candidate]
        step = _GAIN_SHADES * (gain.value - least) / span if math.isfinite(gain.value) else 0
        return [
            Cell(card.names[candidate]),
            Cell(standing.words, shade(standing.met, standing.sure)),
            *(objective_cell(finding) for finding in standing.findings),
            measure_cell(card, card.maximised, gain, None)._replace(
                shade=f"gain-{math.floor(step)}"
            ),
            Cell(_cost(card, judgement, candidate, "\n")),
        ]

    aims = [f"{card.metric(c).title}\n{bound_in_words(card, c, aim)}" for c, aim in card.objectives]
    heads = ["Procedure", question(card), *aims, words.heading, f"Against the largest {words.noun}"]
    return Table(heads, judgement.order, cells, _MOST_STANDINGS)


def verdict(card: Scorecard) -> tuple[str, pd.DataFrame]:
    """Return the answer and its table for the terminal. The table's index is the candidates' number."""
    table = standings_table(card)
    texts = [[cell.text for cell in table.cells(row)] for row in table.rows]
    rows = [[*first, cost.replace("\n", ", ")] for *first, cost in texts]
    heads = [head.partition("\n")[0] for head in table.heads]
    return answer(card), pd.DataFrame(rows, table.rows, heads)
