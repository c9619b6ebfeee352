"""The plain summary that leads a report: which procedures meet the objectives, and at what cost."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from mse.core.places import all_of
from mse.performance.intervals import Measure, difference
from mse.performance.options import FLimit, Objective
from mse.performance.wording import amount, in_full, noise_of, percent, unit_of, with_interval
from mse.results.decisions import Finding, findings, within_noise
from mse.results.headline import from_columns
from mse.results.scorecard import Scorecard
from mse.scenario.omissions import until_written

_MOST_NAMED = 4
_MANY_FAILURES = 0.2
_GAIN_SHADES = 4
_STANDING = {
    (True, True): "Yes",
    (True, False): "Yes, but within noise",
    (False, False): "No, but within noise",
    (False, True): "No",
}
_UNKNOWN = "Cannot be judged"
_SHORTCOMING = {_STANDING[False, False]: "falls short within noise", _UNKNOWN: "cannot be judged"}


def _standing(row: list[Finding]) -> tuple[bool, bool]:
    """Whether every objective is met, and whether that is beyond Monte Carlo doubt."""
    met = all(finding.met for finding in row)
    return met, all(f.sure for f in row) if met else any(f.sure and not f.met for f in row)


def _said(row: list[Finding]) -> str:
    met, sure = _standing(row)
    return _STANDING[met, sure] if sure or all(f.known for f in row) else _UNKNOWN


def _height(measure: Measure) -> float:
    return -math.inf if math.isnan(measure.value) else measure.value


def _cost(own: Measure, best: Measure) -> str:
    if own is best:
        return "the most"
    if own.value >= best.value:
        return "the same"
    share = best.value > 0.0 <= own.value
    gap, (scale, unit) = difference(best, own), (best.value, "%") if share else (1.0, "")
    less = amount(gap.value / scale, unit, noise=noise_of(gap.low, gap.high) / scale)
    return f"{less} less" + ", within noise" * within_noise(gap)


def _about(measure: Measure, unit: str) -> str:
    text = amount(measure.value, unit, noise=noise_of(measure.low, measure.high))
    return "about " * (text != amount(measure.value, unit)) + text


def _listed(names: list[str], most: int | None = None) -> str:
    if most and len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return all_of(names)


def _either(levels: list[str]) -> str:
    shown = levels if len(levels) <= 3 else [levels[0], "others"]
    return " or ".join(shown) + ", by scenario" * (len(levels) > 1)


def in_sentence(card: Scorecard, column: str) -> str:
    """Its title, as it stands inside a sentence."""
    title = card.metric(column).title
    return title if card.columns[column][0] in card.own else title[0].lower() + title[1:]


def bound_in_words(card: Scorecard, column: str, aim: Objective) -> str:
    side = "least" if aim.max is None else "most"
    return f"at {side} {in_full(aim.bound, card.metric(column).unit)}"


class Maximised(NamedTuple):
    """Words for the metric that is maximised."""

    noun: str
    leads: str
    has: str  # comes before the amount
    unit: str  # and this after it
    heading: str

    @classmethod
    def of(cls, card: Scorecard, column: str) -> "Maximised":
        metric, unit = card.metric(column), card.data.attrs["unit"]
        if column == "mean_catch":
            heading = f"Yearly catch{f' ({unit})' * bool(unit)}"
            return cls("catch", "catches the most", "catches", f"{unit} a year".strip(), heading)
        noun, unit = in_sentence(card, column), unit_of(metric, unit)
        heading = metric.title + f", {unit}" * bool(unit)
        return cls(noun, f"has the highest {noun}", f"its {noun} is", unit, heading)


def levels_in_words(card: Scorecard, scenario: int) -> tuple[str, str]:
    """Its limit, and what counts as a collapse."""
    performance = card.performance(scenario)
    if isinstance(performance.collapse, FLimit):
        return str(performance.limit), str(performance.collapse)
    return str(performance.limit), f"it falls below {performance.collapse_in_words}"


def withheld(card: Scorecard) -> str:
    """Why there is no verdict, or nothing if there is one."""
    return f"There is no verdict {until_written(card.omitted)}" if card.omitted else ""


def objectives_in_words(card: Scorecard) -> str:
    performance, count = card.performance(), len(card.worlds)
    aims = [
        f"{in_sentence(card, c)} of {bound_in_words(card, c, aim)}" for c, aim in card.aims.items()
    ]
    opening = "The objective is" if len(aims) == 1 else "The objectives are"
    if not performance.objectives:
        opening = "The study states no objectives, so the usual one is applied:"
    scope = "in each of" if performance.across == "worst" else "on weighted average over"
    scenarios = f"{count} scenarios" if card.comparable else "scenarios with that setting"
    judged = {card.columns[column][1] for column in (*performance.aims, card.maximised)}
    periods = [
        f"The period {name} is {card.period_in_words(name)}. "
        for name in performance.periods
        if name in judged
    ]
    each = [levels_in_words(card, number) for number in range(len(card.scenarios))]
    limits, collapses = (list(dict.fromkeys(words)) for words in zip(*each))
    noun = "Catch" if card.maximised == "mean_catch" else card.metric(card.maximised).title
    weighted = f" {noun} is the weighted mean over scenarios."
    return (
        f"{opening} {_listed(aims)}{f', {scope} the {scenarios}' * (count > 1)}. {''.join(periods)}"
        f"Risk is the chance that the spawning stock (SSB) falls below {_either(limits)}. "
        f"Collapse means that {_either(collapses)}."
        f"{weighted * (count > 1)}"
        f"{' Each swept setting is judged as a procedure of its own.' * card.has_settings}"
    )


def _answer(
    card: Scorecard, rows: list[list[Finding]], gains: list[Measure], order: list[int], aims: str
) -> str:
    names, said = card.names, [_said(row) for row in rows]
    passing = [p for p in order if _standing(rows[p])[0]]
    if not passing:
        text = f"No procedure meets {aims}."
        if near := [names[p] for p in order if said[p] == _STANDING[False, False]]:
            text += f" For {_listed(near, _MOST_NAMED)} the miss is within simulation noise: "
            text += "run more futures."
        return text
    first, best, words = passing[0], max(gains, key=_height), Maximised.of(card, card.maximised)
    size = f"{_about(gains[first], card.metric(card.maximised).unit)} {words.unit}".strip()
    text = f"{names[first]} meets {aims}, and {words.has} {size}."
    if len(passing) > 1:
        text = f"{len(passing)} of the {len(names)} procedures meet {aims}. "
        text += f"Of these, {names[first]} {words.leads}: {size}."
        close = [p for p in passing[1:] if within_noise(difference(gains[first], gains[p]))]
        if close:
            rivals = _listed([names[p] for p in close], _MOST_NAMED)
            text += f" Its {words.noun} cannot be told from that of {rivals}."
    if gains[first].value < best.value:
        rival = next(p for p, own in enumerate(gains) if own is best)
        short = _SHORTCOMING.get(said[rival], "falls short")
        text += f" Against {names[rival]}, which {words.leads} of all but {short}, "
        text += f"that is {_cost(gains[first], best)}."
    if (failed := card.weighted("fit_failure_rate")[first].value) >= _MANY_FAILURES:
        text += f" But {percent(failed)} of the fits of {names[first]} failed, and then its "
        text += "fallback set the quota."
    if not _standing(rows[first])[1]:
        text += f" However, {names[first]} meets {aims} only within simulation noise: "
        text += "run more futures to be sure."
    return text


def _ranked(card: Scorecard, rows: list[list[Finding]], gains: list[Measure]) -> list[int]:
    if card.omitted:
        return list(range(len(rows)))
    return sorted(range(len(rows)), key=lambda p: (not _standing(rows[p])[0], -_height(gains[p])))


def leaders(card: Scorecard, most: int) -> list[int]:
    """The first candidates of the verdict, by number."""
    return _ranked(card, findings(card), card.weighted(card.maximised))[:most]


def verdict(card: Scorecard) -> tuple[str, pd.DataFrame]:
    """The answer, and the candidates from best to worst. The table's index is their number.

    A study that leaves out an error has no answer, and its candidates stay in their order.
    """
    rows, gains, names = findings(card), card.weighted(card.maximised), card.names
    order = _ranked(card, rows, gains)
    best, words = max(gains, key=_height), Maximised.of(card, card.maximised)
    aims = "the objective" if len(rows[0]) == 1 else "all the objectives"
    if text := withheld(card):
        table = [("Procedure", names), ("Verdict", ["Withheld"] * len(names))]
    else:
        text = _answer(card, rows, gains, order, aims)
        table = [("Procedure", names), (f"Meets {aims}", [_said(row) for row in rows])]
    for found in zip(*rows):
        metric = card.metric(found[0].column)
        cells = [with_interval(m.value, m.low, m.high, metric, aim) for _, aim, m, _ in found]
        table.append((metric.title, cells))
        if unknown := [name for name, f in zip(names, found) if math.isnan(f.measure.value)]:
            text += f" There is no {found[0].column} to judge for {_listed(unknown, _MOST_NAMED)}."
    if not card.comparable:
        text += " The settings were not all tried in the same scenarios, and one that missed any "
        text += "cannot be judged. To try each in all of them, list them under [sweep]."
    metric = card.metric(card.maximised)
    table += [
        (words.heading, [with_interval(*own[:3], metric) for own in gains]),
        (f"Against the largest {words.noun}", [_cost(own, best) for own in gains]),
    ]
    return text, from_columns(table).iloc[order]


def shades(card: Scorecard) -> list[list[str]]:
    """By candidate, the style of each cell of its row in the verdict's table."""

    def shade(met: bool, sure: bool) -> str:
        if card.omitted:
            return ""
        return ("met" if met else "missed") + " unsure" * (not sure)

    gains = [_height(gain) for gain in card.weighted(card.maximised)]
    known = [gain for gain in gains if math.isfinite(gain)] or [0.0]
    least, span = min(known), max(known) - min(known) or 1.0
    return [
        [
            "",
            shade(*_standing(row)),
            *(shade(f.met, f.sure) * f.known for f in row),
            f"gain-{math.floor(_GAIN_SHADES * (max(gain, least) - least) / span)}",
            "",
        ]
        for row, gain in zip(findings(card), gains)
    ]


def robustness_in_words(card: Scorecard, cases: Mapping[str, Scorecard]) -> str:
    """How the procedure that wins the verdict fares in the robustness cases that tried it."""
    if card.omitted:
        return ""
    if unjudged := [case for case, case_card in cases.items() if case_card.omitted]:
        return f"Some robustness cases have no verdict: {_listed(unjudged, _MOST_NAMED)}."
    [first] = leaders(card, 1)
    name = card.names[first]
    passes = {
        case: _standing(findings(own)[own.names.index(name)])[0]
        for case, own in cases.items()
        if name in own.names
    }
    if not (passes and _standing(findings(card)[first])[0]):
        return ""
    if missed := [case for case, met in passes.items() if not met]:
        which = f"{len(missed)} of {len(passes)}: {_listed(missed, _MOST_NAMED)}"
        return f"Robustness cases do not count in that verdict, but {name} fails in {which}."
    return f"{name} also passes in every robustness case."
