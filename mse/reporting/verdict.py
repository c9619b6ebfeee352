"""The plain summary that leads a report: which procedures meet the objectives, and at what cost."""

import pandas as pd

from mse.core.places import all_of
from mse.core.thresholds import Threshold
from mse.performance.intervals import Measure, difference
from mse.performance.options import Objective
from mse.performance.wording import amount, in_full, percent, with_interval
from mse.results.decisions import Finding, findings, within_noise
from mse.results.headline import from_columns
from mse.results.scorecard import Scorecard

_MOST_NAMED = 4
_STANDING = {
    (True, True): "Yes",
    (True, False): "Yes, but within noise",
    (False, False): "No, but within noise",
    (False, True): "No",
}


def _standing(row: list[Finding]) -> tuple[bool, bool]:
    """Whether every objective is met, and whether that is beyond Monte Carlo doubt."""
    met = all(finding.met for finding in row)
    return met, all(f.sure for f in row) if met else any(f.sure and not f.met for f in row)


def _said(row: list[Finding]) -> str:
    met, sure = _standing(row)
    return _STANDING[met, sure] if sure or all(f.known for f in row) else "Cannot be judged"


def _cost(catch: Measure, best: Measure) -> str:
    if catch is best:
        return "the most"
    if catch.value >= best.value:
        return "the same"
    less = f"{percent(1 - catch.value / best.value)} less"
    return less + ", within noise" * within_noise(difference(catch, best))


def _listed(names: list[str], most: int | None = None) -> str:
    if most and len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return all_of(names)


def _either(levels: list[str]) -> str:
    shown = levels if len(levels) <= 3 else [levels[0], "others"]
    return " or ".join(shown) + ", by scenario" * (len(levels) > 1)


def _aim_in_words(card: Scorecard, column: str, aim: Objective) -> str:
    metric = card.metric(column)
    own = card.columns[column][0] in card.own
    title = metric.title if own else metric.title[0].lower() + metric.title[1:]
    side = "least" if aim.max is None else "most"
    return f"{title} of at {side} {in_full(aim.bound, metric.unit)}"


def objectives_in_words(card: Scorecard) -> str:
    performance, count = card.performance(), len(card.worlds)
    aims = [_aim_in_words(card, column, aim) for column, aim in performance.aims.items()]
    opening = "The objective is" if len(aims) == 1 else "The objectives are"
    if not performance.objectives:
        opening = "The scenario states no objectives, so the usual one is applied:"
    scope = "in each of" if performance.across == "worst" else "on weighted average over"
    scenarios = f"{count} scenarios" if card.comparable else "scenarios with that setting"
    judged = {card.columns[column][1] for column in performance.aims}
    periods = [
        f"The period {name} is years {first} to {last} of management. "
        for name, (first, last) in performance.periods.items()
        if name in judged
    ]
    each = [card.performance(number) for number in range(len(card.scenarios))]
    limits = list(dict.fromkeys(str(own.limit) for own in each))
    collapses = list(
        dict.fromkeys(
            f"{'it falls below ' * isinstance(own.collapse, Threshold)}{own.collapse}"
            for own in each
        )
    )
    return (
        f"{opening} {_listed(aims)}{f', {scope} the {scenarios}' * (count > 1)}. {''.join(periods)}"
        f"Risk is the chance that the spawning stock (SSB) falls below {_either(limits)}. "
        f"Collapse means that {_either(collapses)}."
        f"{' Catch is the weighted mean over scenarios.' * (count > 1)}"
        f"{' Each swept setting is judged as a procedure of its own.' * card.has_settings}"
    )


def _answer(
    card: Scorecard, rows: list[list[Finding]], catches: list[Measure], order: list[int], aims: str
) -> str:
    names, said = card.names, [_said(row) for row in rows]
    passing = [p for p in order if _standing(rows[p])[0]]
    if not passing:
        text = f"No procedure meets {aims}."
        if near := [names[p] for p in order if said[p] == _STANDING[False, False]]:
            text += f" For {_listed(near, _MOST_NAMED)} the miss is within simulation noise: "
            text += "run more futures."
        return text
    first, best = passing[0], max(catches, key=lambda catch: catch.value)
    catch = f"{amount(catches[first].value, 'biomass')} {card.data.attrs['unit']}".strip()
    text = f"{names[first]} meets {aims}, and catches {catch} a year."
    if len(passing) > 1:
        text = f"{len(passing)} of the {len(names)} procedures meet {aims}. "
        text += f"Of these, {names[first]} catches the most: {catch} a year."
        close = [p for p in passing[1:] if within_noise(difference(catches[first], catches[p]))]
        if close:
            rivals = _listed([names[p] for p in close], _MOST_NAMED)
            text += f" Its catch cannot be told from that of {rivals}."
    if catches[first].value < best.value:
        rival = next(name for name, catch in zip(names, catches) if catch is best)
        text += f" Against {rival}, which catches the most of all but falls short, "
        text += f"that is {_cost(catches[first], best)}."
    if not _standing(rows[first])[1]:
        text += " Its margin is within simulation noise: run more futures to be sure."
    return text


def verdict(card: Scorecard) -> tuple[str, pd.DataFrame]:
    """The answer, and the candidates from best to worst. The table's index is their number."""
    rows, catches, names = findings(card), card.weighted("mean_catch"), card.names
    order = sorted(range(len(names)), key=lambda p: (not _standing(rows[p])[0], -catches[p].value))
    best, unit = max(catches, key=lambda catch: catch.value), card.data.attrs["unit"]
    aims = "the objective" if len(rows[0]) == 1 else "all the objectives"
    text = _answer(card, rows, catches, order, aims)
    table = [("Procedure", names), (f"Meets {aims}", [_said(row) for row in rows])]
    for found in zip(*rows):
        metric = card.metric(found[0].column)
        cells = [with_interval(m.value, m.low, m.high, metric, aim) for _, aim, m in found]
        table.append((metric.title, cells))
        if unknown := [name for name, finding in zip(names, found) if not finding.known]:
            text += f" There is no {found[0].column} to judge for {_listed(unknown, _MOST_NAMED)}."
    if not card.comparable:
        text += " The settings were not all tried in the same scenarios, so a setting may owe its "
        text += "place to an easier one. To compare them fairly, list them under [sweep]."
    catch = card.metric("mean_catch")
    table += [
        (
            f"Yearly catch{f' ({unit})' * bool(unit)}",
            [with_interval(*c[:3], catch) for c in catches],
        ),
        ("Against the largest catch", [_cost(catch, best) for catch in catches]),
    ]
    return text, from_columns(table).iloc[order]
