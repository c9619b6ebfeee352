"""Tell by their content what kinds of data a user's files hold."""

from pathlib import Path
from typing import Literal, NamedTuple

from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.options import Positive
from mse.core.reading import Reading, ReadingKeys
from mse.readers.at_age import tables as age_tables
from mse.readers.at_age.files import find_files
from mse.readers.at_age.lowestoft import heading
from mse.readers.lengths import LengthTable, find_lengths
from mse.readers.paths import table_files
from mse.readers.synthesis.files import is_model_input, report_at, runs_in
from mse.readers.tables.finding import Source, name_of, sheets_of, source_of
from mse.readers.yearly.catches import catch_columns
from mse.readers.yearly.sources import gather, has_series, is_yearly

DataKind = Literal["run", "ages", "table", "lengths"]


class InitKeys(ReadingKeys):
    """What a user can add to the files."""

    first_year: int | None = None
    plus_group: int | None = None
    fixed: dict[str, float] | None = None  # of SAM
    l_inf: Positive | None = None
    k: Positive | None = None
    l50: Positive | None = None

    @property
    def cuts(self) -> dict[str, int]:
        """The keys that cut data at age, where they are given."""
        cuts = {"first_year": self.first_year, "plus_group": self.plus_group}
        return {key: value for key, value in cuts.items() if value is not None}


class InputFiles(NamedTuple):
    """A user's files, by the part that each will play."""

    kind: DataKind
    paths: list[Path]  # that the stock is read from; none if there are only lengths
    lengths: list[LengthTable]
    unused: list[str]  # each with the reason

    @property
    def source(self) -> Source:
        return source_of(self.paths)


def _is_run(path: Path) -> bool:
    return bool(report_at(path) or runs_in(path))


def _is_at_age(path: Path, reading: Reading) -> bool:
    if find_files(path) or (path.is_file() and heading(path)):
        return True
    try:
        return not is_yearly(path, reading)
    except InputError:
        # No one sheet is the table of a workbook that has a sheet for each kind of value at age.
        if path.is_file() and sum(map(age_tables.is_known, sheets_of(path))) > 1:
            return True
        raise


def _beside(runs: list[Path], paths: list[Path]) -> InputFiles:
    if len(runs) > 1:
        cure = "To make them one reference set, put them in a folder, and name that."
        raise InputError(f"{name_of([*runs])} each hold a Stock Synthesis run. {cure}")
    others = [path for path in paths if path != runs[0]]
    if runs[0].is_dir() and not report_at(runs[0]):
        others += [file for file in table_files(runs[0]) if file.name.lower() != "weights.csv"]
    return InputFiles("run", runs, [], [f"{path.name} (a run has its own data)" for path in others])


def _refuse_unfinished(path: Path, reading: Reading) -> None:
    if is_model_input(path) and not (
        path.is_dir() and (find_files(path) or has_series(path, reading))
    ):
        cure = "Name the Report.sso that a finished run writes, or its folder."
        raise InputError(f"{path} is the input of a Stock Synthesis run. {cure}")


def classify(paths: list[Path], known: InitKeys) -> InputFiles:
    """Sort the files. The richest kind gives the stock: a run, then ages, then tables."""
    if absent := [path for path in paths if not path.exists()]:
        raise InputError(f"{absent[0]} does not exist. Check its name and folder.")
    if runs := [path for path in paths if _is_run(path)]:
        return _beside(runs, paths)
    for path in paths:
        _refuse_unfinished(path, known.reading)
    lengths = {path: list(find_lengths(path, known.reading)) for path in paths}
    rest = [
        path
        for path in paths
        if not lengths[path] or find_files(path) or has_series(path, known.reading)
    ]
    samples = [table for tables in lengths.values() for table in tables]
    if aged := [path for path in rest if _is_at_age(path, known.reading)]:
        unused = [
            f"{p.name} (the stock comes from the data at age)" for p in paths if p not in aged
        ]
        return InputFiles("ages", aged, [], unused)
    if not samples:
        return InputFiles("table", rest, [], [])
    ledger = Ledger(known.reading)
    if rest and not catch_columns(gather(source_of(rest), ledger), ledger):
        unused = [f"the yearly table of {name_of([Path(p.name) for p in rest])} (it has no catch)"]
        return InputFiles("lengths", [], samples, unused)
    return InputFiles("lengths", rest, samples, [])
