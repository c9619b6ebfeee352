"""From a user's files to a study that has been checked and written."""

import re
import tomllib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from mse.analyses.first_study import (
    from_ages,
    from_lengths,
    from_run,
    from_table,
    judging,
    noise,
    procedures,
)
from mse.analyses.first_study.document import CHOICE, FOUND, GUESS, Document, Guess, Prose, one_line
from mse.analyses.first_study.headings import strays
from mse.analyses.first_study.placing import COPIES, placed, refuse_to_replace
from mse.analyses.first_study.sorting import Kind, Known, Sorted, sort
from mse.analyses.first_study.stock import MODEL, Material, Stock
from mse.analyses.first_study.trial import NAME, Trial
from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of, counted
from mse.core.reading import READING_KEYS
from mse.readers.at_age.files import listed_in
from mse.readers.paths import with_literal_paths
from mse.readers.synthesis.files import report_at
from mse.readers.tables.finding import name_of
from mse.readers.yearly.catches import added_up, catch_columns
from mse.readers.yearly.sources import gather
from mse.results.output import write_file
from mse.scenario.loading import Source
from mse.scenario.plan import Plan, make_plan

_DRAFTS: dict[Kind, Callable[[Material], Stock]] = {
    "run": from_run.draft,
    "ages": from_ages.draft,
    "table": from_table.draft,
    "lengths": from_lengths.draft,
}
_APPLYING: dict[str, tuple[tuple[Kind, ...], str]] = {
    **dict.fromkeys(READING_KEYS, (("ages", "table", "lengths"), "tables")),
    **dict.fromkeys(("first_year", "plus_group"), (("ages",), "data at age")),
    **dict.fromkeys(("l_inf", "k", "l50"), (("lengths",), "a stock that is built from lengths")),
}
# The least F at MSY, and the years that such a stock is given.
_HORIZONS = (0.1, 20), (0.04, 30), (0.0, 50)
_KEY_AS_CURE = re.compile(r", or set \w+ in its place")  # there is no study to set it in
_FEWEST_OF_A_RUN = 10  # futures, in a large reference set
_MARKS = (
    f'Each value is marked "{FOUND}", or {GUESS} if the data could not give it, or "{CHOICE}" if it is '
    "a setting that claims nothing about the stock. A value with no mark goes with the one above it."
)


class FirstStudy(NamedTuple):
    path: Path
    read: list[str]  # what was read from the files, and what was made of it
    account: list[str]  # the stock that was chosen, and what was passed over
    guesses: list[Guess]
    wanted: list[str]  # what the data lack, and how to add it
    warnings: list[str]


def _title(path: Path) -> str:
    """Reports and index files are often named alike, so their folder is named too."""
    path = path.resolve()
    is_generic = path.is_file() and (report_at(path) or listed_in(path))
    return f"{path.parent.name}/{path.name}" if is_generic else path.name


def _years(trial: Trial) -> int:
    first = trial.apart[0]
    f_msy = first.lowest_median(first.point("f_msy"))
    return next(years for least, years in _HORIZONS if not f_msy < least)


def _put_unit(document: Document, files: Sorted, known: Known) -> None:
    if files.paths and files.kind in ("table", "lengths"):
        ledger = Ledger(known.reading)
        if unit := added_up(catch_columns(gather(files.source, ledger), ledger))[0].unit:
            document.section("output").found("unit", unit, "it is in the header of the catch.")
            return
    why = 'The files do not name the unit of the catch. Put it here, such as "t", to label the report.'
    document.section("output").put("unit", "", why)


def _put_top(stock: Stock, names: str, futures: int, years: int) -> None:
    document, runs = stock.document, len(stock.trial.cases) // len(stock.trial.apart)
    top, subjects = document.section(), dict.fromkeys(own.subject for own in document.guesses)
    top.put("title", one_line(f"A first study of {names}"))
    opening = (
        f"This is a first study, which mse init wrote. It rests on guesses, and is no advice. The stock "
        f"is {stock.summary}. These are guessed: {'; '.join(subjects)}."
    )
    notes = Prose.of(" ".join([opening, *stock.wanted]))
    top.put("notes", notes, "The report shows this. Keep it true as you replace the guesses.")
    each = max(-(-futures // runs), _FEWEST_OF_A_RUN)
    margin = 1.96 * np.sqrt(judging.RISK * (1.0 - judging.RISK) / (each * runs))
    whose = " of each case" if document.cases else " of each run" if runs > 1 else ""
    why = (
        f"futures{whose}. They show a risk of {judging.RISK:.0%} to within "
        f"{100 * margin:.1f} points. Advice needs several thousand."
    )
    top.choice("replicates", each, why)
    top.choice("years", years, "a less productive stock is given longer to answer.")


def _completed(stock: Stock, material: Material, names: str) -> list[str]:
    """Add all but the stock to its document. Returns what was passed over."""
    document, years = stock.document, _years(stock.trial)
    noise.continue_indices(document, stock.trial, stock.fits_indices)
    why = "The fleets miss their quota or effort by about this share, as often above as below."
    document.section("implementation").guess("cv", 0.05, "how closely advice is followed", why)
    trial = stock.trial.observed(document.table.get("observation", {}), years)
    choice = procedures.add(stock, trial)
    stock.wanted += judging.judge(document, trial, stock.b_lim, years)
    _put_unit(document, material.files, material.known)
    _put_top(stock, names, choice.futures, years)
    return [*stock.passed_over, *choice.passed_over]


def _checked(text: str, path: Path) -> Plan:
    """As `mse check` would read it from `path`."""
    source = Source(NAME, tomllib.loads(with_literal_paths(text)), path.resolve().parent)
    return make_plan(source, {}, blame=str(path))


def _names_data(stock: Stock) -> bool:
    return "data" in stock.document.table[MODEL]


def _described(stock: Stock, material: Material, plan: Plan, others: list[str]) -> FirstStudy:
    read = [f"{name}: {ledger.statement}" for name, ledger in stock.ledgers.items()]
    for conditioning in (case.conditioning for case in plan.cases):
        if conditioning and conditioning.data.ledger:  # lengths may lie beside its table
            conditioning.data.ledger.use(*stock.ledgers)
    read += filter(None, [plan.read])
    if material.files.unused:
        read.append(f"Not used: {', '.join(material.files.unused)}.")
    if material.placement.is_copy and _names_data(stock):
        read.append(f"A study cannot name these files as they lie, so they are copied to {COPIES}.")
    scenario, doubts = plan.scenario, [w for own in stock.ledgers.values() for w in own.warnings]
    size = (
        f"It tries {all_of(list(scenario.procedures))} on "
        f"{counted(scenario.replicates * len(plan.cases), 'future')} of {scenario.years} years."
    )
    if cases := stock.document.cases:
        size += f" Its cases are {all_of(cases)}, and each procedure is judged on its worst."
    return FirstStudy(
        material.folder / f"{NAME}.toml",
        "\n".join(read).splitlines(),
        [f"The stock is {stock.summary}.", *others, size],
        stock.document.guesses,
        stock.wanted,
        list(dict.fromkeys([*doubts, *plan.warnings])),
    )


def _preface(study: FirstStudy) -> list[str]:
    paragraphs = [
        [
            f"A first study, written by mse init. It runs as it is, with: mse run {NAME}.toml",
            _MARKS,
        ],
        [f"TO ADD: {text}" for text in study.wanted],
        study.account,
        study.read,
        [f"Warning: {text}" for text in study.warnings if text not in "\n".join(study.read)],
    ]
    return [line for lines in paragraphs if lines for line in ("", *lines)][1:]


def write_first_study(paths: list[Path], known: Known, folder: Path) -> FirstStudy:
    files = sort(paths, known)
    for key in known.given(*_APPLYING):
        if files.kind not in _APPLYING[key][0]:
            raise BadKey(key, f"cannot apply: it is for {_APPLYING[key][1]}.")
    with ExitStack() as stack:
        extra = strays(files, known, Path(stack.enter_context(TemporaryDirectory())))
        files = files._replace(paths=[*files.paths, *extra.paths])
        placement = stack.enter_context(placed(files.paths, folder))
        material = Material(files, known, placement, folder)
        try:
            stock = _DRAFTS[files.kind](material)
        except InputError as error:  # the fault is in the data, since there is no study yet
            place = name_of([*paths])
            message = re.sub(rf"(?m)^{NAME}(?=:| \()", lambda _: place, str(error))
            raise InputError(_KEY_AS_CURE.sub("", message)) from None
        stock.wanted[:0] = extra.wanted
        others = _completed(stock, material, all_of(list(map(_title, paths))))
        plan = _checked(stock.document.text([]), folder / f"{NAME}.toml")
        study = _described(stock, material, plan, others)
        content = stock.document.text(_preface(study)).encode()
        refuse_to_replace(study.path, content)
        write_file(study.path, content)
        placement.is_needed = _names_data(stock)
    return study
