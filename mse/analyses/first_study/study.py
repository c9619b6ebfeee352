"""Draft a study of a user's files, check it and write it."""

import math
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
    observation,
    performance,
    procedures,
)
from mse.analyses.first_study.data_path import COPIES, data_path_for, refuse_to_replace
from mse.analyses.first_study.document import (
    CHOICE,
    FROM_DATA,
    GUESS,
    Document,
    GuessedKey,
    Prose,
    one_line,
)
from mse.analyses.first_study.draft import MODEL, DraftInputs, DraftStock
from mse.analyses.first_study.inputs import DataKind, InitKeys, InputFiles, classify
from mse.analyses.first_study.likely_indices import likely_indices
from mse.analyses.first_study.pilot import NAME, Pilot
from mse.core.diagnostics import Diagnostic, in_words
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

_DRAFTS: dict[DataKind, Callable[[DraftInputs], DraftStock]] = {
    "run": from_run.draft,
    "ages": from_ages.draft,
    "table": from_table.draft,
    "lengths": from_lengths.draft,
}
_APPLYING: dict[str, tuple[tuple[DataKind, ...], str]] = {
    **dict.fromkeys(READING_KEYS, (("ages", "table", "lengths"), "tables")),
    **dict.fromkeys(("first_year", "plus_group", "fixed"), (("ages",), "data at age")),
    **dict.fromkeys(("l_inf", "k", "l50"), (("lengths",), "a stock that is built from lengths")),
}
# The least F at MSY, and the years that such a stock is given.
_HORIZONS = (0.1, 20), (0.04, 30), (0.0, 50)
_KEY_AS_CURE = re.compile(r", or set \w+ in its place")  # there is no study to set it in
_FEWEST_OF_A_RUN = 10  # futures, in a large reference set
_MARKS = (
    f'Each value is marked "{FROM_DATA}", or {GUESS} if the data could not give it, or "{CHOICE}" if '
    "it is a setting that claims nothing about the stock. A value with no mark goes with the one above "
    "it."
)


class FirstStudy(NamedTuple):
    """A study that has been written, with all that there is to tell of it."""

    path: Path
    read: list[str]  # what was read from the files, and what was made of it
    account: list[str]  # the stock that was chosen, and what was passed over
    guesses: list[GuessedKey]
    to_add: list[str]  # what the data lack, and how to add it
    diagnostics: list[Diagnostic]


def _title(path: Path) -> str:
    """Name a file for the title. A report or an index file has a generic name, so add its folder."""
    path = path.resolve()
    is_generic = path.is_file() and (report_at(path) or listed_in(path))
    return f"{path.parent.name}/{path.name}" if is_generic else path.name


def _years(pilot: Pilot) -> int:
    first = pilot.apart[0]
    f_msy = first.lowest_median(first.point("f_msy"))
    return next(years for least, years in _HORIZONS if not f_msy < least)


def _put_unit(document: Document, files: InputFiles, known: InitKeys) -> None:
    if files.paths and files.kind in ("table", "lengths"):
        ledger = Ledger(known.reading)
        if unit := added_up(catch_columns(gather(files.source, ledger), ledger))[0].unit:
            document.section("output").from_data("unit", unit, "it is in the header of the catch.")
            return
    why = 'The files do not name the unit of the catch. Put it here, such as "t", to label the report.'
    document.section("output").put("unit", "", why)


def _put_top(stock: DraftStock, names: str, futures: int, years: int) -> None:
    document, runs = stock.document, len(stock.pilot.cases) // len(stock.pilot.apart)
    top, subjects = document.section(), dict.fromkeys(guess.subject for guess in document.guesses)
    top.put("title", one_line(f"A first study of {names}"))
    opening = (
        f"This is a first study, which mse init wrote. It rests on guesses, and is no advice. The stock "
        f"is {stock.summary}. These are guessed: {'; '.join(subjects)}."
    )
    notes = Prose.of(" ".join([opening, *stock.to_add]))
    top.put("notes", notes, "The report shows this. Keep it true as you replace the guesses.")
    each = max(math.ceil(futures / runs), _FEWEST_OF_A_RUN)
    margin = 1.96 * np.sqrt(performance.RISK * (1.0 - performance.RISK) / (each * runs))
    whose = " of each case" if document.cases else " of each run" if runs > 1 else ""
    why = (
        f"futures{whose}. They show a risk of {performance.RISK:.0%} to within "
        f"{100 * margin:.1f} points. Advice needs several thousand."
    )
    top.choice("replicates", each, why)
    top.choice("years", years, "a less productive stock is given longer to answer.")


def _completed(stock: DraftStock, inputs: DraftInputs, names: str) -> list[str]:
    """Add all but the stock to its document. Return why other stocks and estimators were rejected."""
    document, years = stock.document, _years(stock.pilot)
    observation.continue_indices(document, stock.pilot, stock.fits_indices)
    why = "The fleets miss their quota or effort by about this share, as often above as below."
    document.section("implementation").guess("cv", 0.05, "how closely advice is followed", why)
    pilot = stock.pilot.observed(document.table.get("observation", {}), years)
    choice = procedures.write_procedures(stock, pilot)
    stock.to_add += performance.write_performance(document, pilot, stock.b_lim, years)
    _put_unit(document, inputs.files, inputs.keys)
    _put_top(stock, names, choice.futures, years)
    return [*stock.rejected, *choice.rejected]


def _checked(stock: DraftStock, path: Path) -> Plan:
    """Check the study as `mse check` would at `path`, but with the fits that its pilot has made."""
    table = tomllib.loads(with_literal_paths(stock.document.text([])))
    source = Source(NAME, table, path.resolve().parent)
    return make_plan(source, {}, blame=str(path), fitted=stock.pilot.cases)


def _names_data(stock: DraftStock) -> bool:
    return "data" in stock.document.table[MODEL]


def _described(
    stock: DraftStock, inputs: DraftInputs, plan: Plan, rejected: list[str]
) -> FirstStudy:
    read = [f"{name}: {ledger.statement}" for name, ledger in stock.ledgers.items()]
    for conditioning in (case.conditioning for case in plan.cases):
        if conditioning and conditioning.data.ledger:  # lengths may lie beside its table
            conditioning.data.ledger.use(*stock.ledgers)
    read += filter(None, [plan.read])
    if inputs.files.unused:
        read.append(f"Not used: {', '.join(inputs.files.unused)}.")
    if inputs.data_path.is_copy and _names_data(stock):
        read.append(f"A study cannot name these files as they lie, so they are copied to {COPIES}.")
    scenario = plan.scenario
    of_ledgers = [each for ledger in stock.ledgers.values() for each in ledger.diagnostics]
    size = (
        f"It tries {all_of(list(scenario.procedures))} on "
        f"{counted(scenario.replicates * len(plan.cases), 'future')} of {scenario.years} years."
    )
    if cases := stock.document.cases:
        size += f" Its cases are {all_of(cases)}, and each procedure is judged on its worst."
    return FirstStudy(
        inputs.folder / f"{NAME}.toml",
        "\n".join(read).splitlines(),
        [f"The stock is {stock.summary}.", *rejected, size],
        stock.document.guesses,
        stock.to_add,
        [*of_ledgers, *plan.diagnostics],
    )


def _preface(study: FirstStudy, stock: DraftStock, plan: Plan) -> list[str]:
    """The paragraphs of the file's opening comment, with "" between their groups."""
    of_data = [case.conditioning.data.diagnostics for case in plan.cases if case.conditioning]
    of_data += [ledger.diagnostics for ledger in stock.ledgers.values()]
    already_read = {each.code for diagnostics in of_data for each in diagnostics}
    warnings = in_words(each for each in study.diagnostics if each.code not in already_read)
    paragraphs = [
        [
            f"A first study, written by mse init. It runs as it is, with: mse run {NAME}.toml",
            _MARKS,
        ],
        [f"TO ADD: {text}" for text in study.to_add],
        study.account,
        study.read,
        [f"Warning: {text}" for text in warnings],
    ]
    return [line for lines in paragraphs if lines for line in ("", *lines)][1:]


def write_first_study(paths: list[Path], known: InitKeys, folder: Path) -> FirstStudy:
    files = classify(paths, known)
    for key in known.given(*_APPLYING):
        if files.kind not in _APPLYING[key][0]:
            raise BadKey(key, f"cannot apply: it is for {_APPLYING[key][1]}.")
    with ExitStack() as stack:
        extra = likely_indices(files, known, Path(stack.enter_context(TemporaryDirectory())))
        files = files._replace(paths=[*files.paths, *extra.paths])
        data_path = stack.enter_context(data_path_for(files.paths, folder))
        inputs = DraftInputs(files, known, data_path, folder)
        try:
            stock = _DRAFTS[files.kind](inputs)
        except InputError as error:  # the fault is in the data, since there is no study yet
            place = name_of([*paths])
            message = re.sub(rf"(?m)^{NAME}(?=:| \()", lambda _: place, str(error))
            raise InputError(_KEY_AS_CURE.sub("", message)) from None
        stock.to_add[:0] = extra.to_add
        rejected = _completed(stock, inputs, all_of(list(map(_title, paths))))
        plan = _checked(stock, folder / f"{NAME}.toml")
        study = _described(stock, inputs, plan, rejected)
        content = stock.document.text(_preface(study, stock, plan)).encode()
        refuse_to_replace(study.path, content)
        write_file(study.path, content)
        data_path.is_needed = _names_data(stock)
    return study
