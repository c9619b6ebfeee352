"""The plain summary that leads a report: which procedures meet the objectives, and at what cost."""

import pandas as pd

from mse.performance.decisions import Finding, findings, within_noise
from mse.performance.intervals import Measure, difference
from mse.performance.summary import Scorecard
from mse.reporting.tables import amount, with_interval
from mse.thresholds import Threshold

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


def _cost(catch: Measure, best: Measure) -> str:
    if catch is best:
        return "the most"
    less = f"{1 - catch.value / best.value:.1%} less" if best.value > catch.value else "the same"
    return less + ", within noise" * within_noise(difference(catch, best))


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _either(levels: list[str]) -> str:
    shown = levels if len(levels) <= 3 else [levels[0], "others"]
    return " or ".join(shown) + ", by scenario" * (len(levels) > 1)


def objectives_in_words(card: Scorecard) -> str:
    performance, count = card.performance(), len(card.scenarios)
    aims = [
        f"{metric.title[0].lower()}{metric.title[1:]} of at "
        f"{'least' if aim.max is None else 'most'} {amount(aim.bound, metric.unit)}"
        for column, aim in performance.aims.items()
        for metric in [card.metric(column)]
    ]
    opening = "The objective is" if len(aims) == 1 else "The objectives are"
    if not performance.objectives:
        opening = "The scenario states no objectives, so the usual one is applied:"
    scope = "in each of" if performance.across == "worst" else "on weighted average over"
    split = len(card.names) > len(card.procedures)
    scenarios = "scenarios with that setting" if split else f"{count} scenarios"
    each = [card.performance(number) for number in range(count)]
    limits = list(dict.fromkeys(str(own.limit) for own in each))
    collapses = list(
        dict.fromkeys(
            f"{'it falls below ' * isinstance(own.collapse, Threshold)}{own.collapse}"
            for own in each
        )
    )
    return (
        f"{opening} {_listed(aims)}{f', {scope} the {scenarios}' * (count > 1)}. "
        f"Risk is the chance that the spawning stock (SSB) falls below {_either(limits)}. "
        f"Collapse means that {_either(collapses)}."
        f"{' Catch is the weighted mean over scenarios.' * (count > 1)}"
    )


def verdict(card: Scorecard) -> tuple[str, pd.DataFrame]:
    rows, catches, names = findings(card), card.weighted("mean_catch"), card.names
    standings, unit = [_standing(row) for row in rows], card.data.attrs["unit"]
    order = sorted(range(len(names)), key=lambda p: (not standings[p][0], -catches[p].value))
    best = max(catches, key=lambda catch: catch.value)
    passing = [p for p in order if standings[p][0]]
    aims = "the objective" if len(rows[0]) == 1 else "all the objectives"
    if not passing:
        text = f"No procedure meets {aims}."
        if near := [names[p] for p in order if not standings[p][1]]:
            text += f" For {_listed(near)} the miss is within simulation noise: run more futures."
    else:
        first = passing[0]
        catch = f"{amount(catches[first].value, 'biomass')} {unit}".strip() + " a year"
        text = f"{names[first]} meets {aims}, and catches {catch}."
        if len(passing) > 1:
            text = f"{len(passing)} of the {len(names)} procedures meet {aims}. "
            text += f"Of these, {names[first]} catches the most: {catch}."
        if catches[first] is not best:
            rival = next(name for name, catch in zip(names, catches) if catch is best)
            text += f" Against {rival}, which catches the most of all but falls short, "
            text += f"that is {_cost(catches[first], best)}."
        if not standings[first][1]:
            text += " Its margin is within simulation noise: run more futures to be sure."
    table = {
        "Procedure": names,
        f"Meets {aims}": [_STANDING[standing] for standing in standings],
        **{
            metric.title: [with_interval(*row[number].measure[:3], metric) for row in rows]
            for number, finding in enumerate(rows[0])
            for metric in [card.metric(finding.column)]
        },
        f"Yearly catch{f' ({unit})' * bool(unit)}": [
            with_interval(*c[:3], card.metric("mean_catch")) for c in catches
        ],
        "Against the largest catch": [_cost(catch, best) for catch in catches],
    }
    return text, pd.DataFrame(table).iloc[order]
