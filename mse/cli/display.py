"""What the commands print."""

import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from mse.core.diagnostics import in_words

if TYPE_CHECKING:
    import pandas as pd

    from mse import Advice, Assessment, Results, Tuning
    from mse.analyses.first_study.study import FirstStudy

_MOST_RANKED = 10  # the report lists them all
_MOST_OBSERVED = 4  # series in the table of a replay
_UNWRAPPED, _HEAD_WIDTH = 250, 8  # characters, of a line and of the head of a column of numbers


def _console(width: int | None = None) -> Console:
    # Names are users' text, never markup; and a pipe has no width to wrap to.
    width = width if sys.stdout.isatty() else _UNWRAPPED
    return Console(markup=False, emoji=False, highlight=False, width=width)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say why the first use of a method takes a while, and how it is getting on."""
    from fishery_math.numerics.compiling.progress import watched

    def say(seconds: float) -> None:
        first = (
            "Compiling the kernels that this needs. It is done once, and can take half a minute."
        )
        print(f"Compiling: {seconds:.0f} s so far." if seconds else first, file=sys.stderr)

    with watched(say, every=5.0):
        yield


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def show_json(value: Any) -> None:
    from mse.results.output import to_json

    print(to_json(value), end="")


def show_table(cells: "pd.DataFrame", labels: int = 1, width: int | None = None) -> None:
    """Print text whose first `labels` columns name the row."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, column in enumerate(cells.columns):
        table.add_column(
            str(column), justify="left" if number < labels else "right", overflow="fold"
        )
    for row in cells.itertuples(index=False):
        table.add_row(*map(str, row))
    _console(width).print(table)


def _show_standings(standings: "pd.DataFrame") -> None:
    show_table(standings[:_MOST_RANKED].map(lambda cell: cell.replace("\n", " ")), labels=2)


def show_results(whole: "Results") -> None:
    from mse.reporting.tables import run_notes, run_warnings
    from mse.reporting.verdict import objectives_in_words, verdict
    from mse.results.headline import headline
    from mse.results.scorecard import Scorecard, swept_columns

    results = whole.reference
    print(*filter(None, map(results.data.attrs.get, ("title", "read"))), sep="\n")
    cells = headline(results.data, results.summary)
    show_table(cells, len(swept_columns(results.data)) + 1)
    card = Scorecard(results.data)
    answer, standings = verdict(card)
    if len(card.scenarios) > 1:
        # No row above is the worst case or the weighted mean on which the verdict rests.
        title = "Over the scenarios" if card.omitted else "As judged"
        if len(standings) > _MOST_RANKED:
            title += f", the first {_MOST_RANKED} of {len(standings)}"
        print(f"{title}:")
        _show_standings(standings)
    print(objectives_in_words(card), answer, sep="\n", flush=True)
    for name, part in whole.robustness.items():
        answer, standings = verdict(Scorecard(part.data))
        print(f"\nRobustness case {name}, which does not count in that verdict: {answer}")
        _show_standings(standings)
    show_warnings(run_warnings(whole))
    if notes := run_notes(whole):
        print(f"Note: {notes}")
    print(f"Results are in {results.folder}")


def show_assessment(assessment: "Assessment") -> None:
    from mse.reporting.tables import estimates, readable

    if assessment.read:
        print(assessment.read)
    print(assessment.heading)
    if "ices" in assessment.tables:
        show_table(assessment.tables["ices"], labels=4)
    elif assessment.converged:
        show_table(estimates(assessment))
    for key in ("stock_recruit", "forecast", "advice", "sensitivity"):
        if key in assessment.tables:
            show_table(readable(assessment.tables[key]))
    show_warnings(assessment.warnings)


def show_studies() -> None:
    import pandas as pd

    from mse.commands.init import studies

    show_table(pd.DataFrame(studies().items(), columns=["Study", "Title"]), labels=2)
    print("Copy one here with: mse init STUDY")
    print("Or start from your own files with: mse init --data PATH")


def show_first_study(study: "FirstStudy") -> None:
    print(*study.read, "", *study.account, "", sep="\n")
    print("These are guesses. Each is marked GUESS in the file:")
    for subject in dict.fromkeys(guess.subject for guess in study.guesses):
        keys = [guess.key for guess in study.guesses if guess.subject == subject]
        print(f"  {subject}: {keys[0]}{' and the like' if len(keys) > 1 else ''}")
    print(*(f"\nTO ADD: {text}" for text in study.to_add), flush=True, sep="")
    show_warnings(in_words(study.diagnostics))
    path = f'"{study.path}"' if re.search(r"\s", str(study.path)) else study.path
    print(f"Wrote {study.path}. It runs as it is, with: mse run {path}")


def show_tuning(tuning: "Tuning") -> None:
    from mse.reporting.tables import frontier_table

    print(repr(tuning))
    if len(tuning.values) > 1:
        print("\nThe trade-off frontier:")
        show_table(frontier_table(tuning), labels=0)
    show_warnings(tuning.warnings)


def _show_wide(cells: "pd.DataFrame") -> None:
    """Print a table under narrow heads, and never break a number to fit the terminal."""
    heads = partial(textwrap.fill, width=_HEAD_WIDTH, break_long_words=False)
    show_table(cells.rename(columns=heads), width=_UNWRAPPED)


def show_advice(advice: "Advice") -> None:
    from mse.reporting.advice_sheet import sheet_tables
    from mse.reporting.tables import checks_table, steps_table

    print(advice.read)
    show_table(steps_table(advice))
    if advice.checks is not None and not advice.checks.empty:
        show_table(checks_table(advice), labels=3)
    for heading, cells, notes in sheet_tables(advice.sheet, advice.unit):
        print(heading)
        _show_wide(cells)
        if notes:
            print(notes, end="\n\n")
    print(*filter(None, [advice.answer, advice.verdict]), sep="\n", flush=True)
    show_warnings(advice.warnings)


def show_replay(table: "pd.DataFrame") -> None:
    from mse.performance.wording import number

    about = table.attrs
    fate = (
        f"collapsed in {about['collapse_year']}" if about["collapse_year"] else "did not collapse"
    )
    print(f"Replicate {about['replicate']} of {about['procedure']} ({about['scenario']}) {fate}.")
    shown = table.loc[about["start_year"] - 5 :]
    # Of a survey at age, the other ages are left to --json.
    series = [name for name in shown if name.startswith("observed_") and shown[name].notna().any()]
    by_survey: dict[str, str] = {}
    for name in series:
        by_survey.setdefault(re.sub(r"_\d+$", "", name), name)
    observed = list(by_survey.values())[:_MOST_OBSERVED]
    first = ["ssb", *observed, "ssb_estimate", "msy_estimate", "advice", "quota", "transfer"]
    first += ["effort", "catch", "landings", "f"]
    cells = shown.filter(items=first).map(number).replace("n/a", "")
    flags = {"fit_status": "fit failed", "fit_on_bound": "fit on a bound", "shortfall": "shortfall"}
    raised = shown.filter(items=list(flags)) == 1
    cells["notes"] = [
        ", ".join(flags[name] for name in row.index[row]) for _, row in raised.iterrows()
    ]
    show_table(cells.rename(columns=lambda name: name.replace("_", " ")).reset_index())
    if about["difference"]:
        show_warnings([about["difference"]])
