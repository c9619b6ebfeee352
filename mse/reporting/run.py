"""The report of a run: whole as plain HTML, and with the numbers that let a reader change its view."""

from collections.abc import Iterator

from markupsafe import Markup

from mse.reporting import run_figures as figures
from mse.reporting.explorer.contents import contents
from mse.reporting.explorer.digest import Digests
from mse.reporting.page import Fold, Section, filled
from mse.reporting.run_tables import Tables
from mse.reporting.tables import run_notes, run_warnings
from mse.reporting.verdict import (
    bound_in_words,
    objectives_in_words,
    robustness_in_words,
    shades,
    verdict,
)
from mse.results.finished import Results
from mse.results.scorecard import Scorecard

LARGEST = 9_000_000  # bytes, which leaves room under 10 MB for the scripts
_MOST_STANDINGS = 500  # rows without scripts
_TERMS = (
    "The green zone is a spawning stock at or above, and a fishing mortality at or below, the levels "
    "that give the maximum sustainable yield (MSY). Brackets are 95% intervals for simulation noise "
    "alone. An event that was never seen is given by its upper bound, and one always seen by its lower."
)


def _standings(card: Scorecard, heading: str, number: int) -> tuple[Section, list[int]]:
    """Of the study, which is number 0, or of a robustness case; and the order of the candidates."""
    answer, table = verdict(card)
    order, styles, heads = list(table.index), shades(card), list(table.columns)
    for place, (column, aim) in enumerate(card.aims.items(), start=2):
        heads[place] += f"\n{bound_in_words(card, column, aim)}"
    table.iloc[:, -1] = table.iloc[:, -1].str.replace(", within", "\nwithin")
    cut = f"These are the first {_MOST_STANDINGS} of {len(order):,} rows."
    section = Section(
        heading,
        table=table.set_axis(heads, axis=1)[:_MOST_STANDINGS],
        lead=answer,
        level=3 if number else 2,
        live={"kind": "standings", "set": number},
        shades=[styles[candidate] for candidate in order],
        caption=cut * (len(order) > _MOST_STANDINGS),
    )
    return section, order


def _performance(tables: Tables) -> list[Section]:
    card, several = tables.card, len(tables.card.worlds) > 1
    text = f"Each procedure met the same {card.data.sizes['replicate']:,} simulated futures"
    text += " in each scenario. These tables give weighted means over the scenarios" * several
    opening = Section("", f"{text}. {_TERMS}", live={"kind": "words"})
    return [opening, *[tables.differences()] * (len(card.names) > 1), *tables.performance()]


def _scenarios(tables: Tables) -> Iterator[Section]:
    if len(tables.card.worlds) > 1:
        yield from (*tables.decisions(), tables.by_scenario())
    if len(tables.card.scenarios) > 1:
        yield from figures.risk_maps(tables.results, tables.card)


def _robustness(cases: dict[str, Digests]) -> Iterator[Section]:
    if cases:
        text = "These cases are harder or less plausible. They count in no verdict, table or plot above."
        yield Section("", text, live={"kind": "words"})
    for number, (name, digests) in enumerate(cases.items(), start=1):
        yield _standings(digests.card, name, number)[0]


def _assumptions(results: Results) -> Iterator[Section]:
    text = "The study as it was run. The results hold only if the real fishery is like it."
    listed = {
        "scenario": "",
        "read": "What was read",
        "rescored": "Judged again, with these changes",
    }
    for key, heading in listed.items():
        if listing := results.data.attrs.get(key):
            yield Section(
                heading, text * (not heading), listing=listing, level=3, live={"kind": "words"}
            )


def _folds(tables: Tables, drawn: dict[int, str], cases: dict[str, Digests]) -> Iterator[Fold]:
    results, card = tables.results, tables.card
    yield Fold("Grids of settings", [*figures.grids(results, card)])
    yield Fold("Stock and catch over time", [*figures.futures(results, card, drawn)])
    yield Fold("Kobe quadrants", [*figures.quadrants(results, card)])
    yield Fold("The spread between futures", [figures.spread(results)])
    yield Fold("Tables of performance", _performance(tables))
    yield Fold("Scenario by scenario", [*_scenarios(tables)])
    yield Fold("Robustness cases", [*_robustness(cases)])
    for number, role in drawn.items():
        heading = "A closer look" + f": {card.scenarios[number]}" * (len(card.scenarios) > 1)
        sections = [*figures.closer_look(results, card, number)]
        sections += [figures.enough_futures(results, card, number)] * (number == next(iter(drawn)))
        yield Fold(heading, sections, role)
    yield Fold("Assumptions", [*_assumptions(results)])


def run_report(whole: Results) -> str:
    results = whole.reference
    digests = Digests(results)
    card = digests.card
    cases = {name: Digests(part) for name, part in whole.robustness.items()}
    standings, order = _standings(card, "Procedures against the objectives", 0)
    drawn = figures.chosen(results, card, card.candidates[order[0]])
    body = filled(
        "run_body.html",
        standings=standings,
        objectives=objectives_in_words(card),
        robustness=robustness_in_words(card, {name: own.card for name, own in cases.items()}),
        trade_off=figures.trade_off_section(results, card),
        warnings=run_warnings(whole),
        notes=run_notes(whole),
        folds=[fold for fold in _folds(Tables(digests, order), drawn, cases) if fold.sections],
    )
    room = LARGEST - len(body.encode(errors="replace"))
    explorer = contents(digests, cases, order, list(drawn), room)
    return filled(
        "run.html", title=results.data.attrs["title"], body=Markup(body), explorer=explorer
    )
