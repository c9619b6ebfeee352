"""Columns of a yearly table whose headings leave it in doubt whether they are indices."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mse.analyses.first_study.data_path import COPIES
from mse.analyses.first_study.inputs import InitKeys, InputFiles
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of
from mse.readers.tables.column_names import meaning
from mse.readers.yearly.sources import Column, gather

_COPY = "guessed_series.csv"
# "Index" alone is not enough, since many covariates are called so.
_OF_ABUNDANCE = re.compile("cpue|lpue|survey|abundance|acoustic|catch_rate")
_NOT_OF_BIOMASS = re.compile("recruit|larv|juvenile|temp|sst|depth|length")
_IN_DOUBT = re.compile(f"{_NOT_OF_BIOMASS.pattern}|egg|age|weight|effort|area")


class LikelyIndices(NamedTuple):
    """What is made of the columns that are not named as indices."""

    paths: list[Path]  # of a table that has the likely ones under headings that are read, if any
    to_add: list[str]  # what the user should check


def _numeric(columns: list[Column]) -> dict[str, pd.Series]:
    """The columns with no role that could be a series, by year."""
    series = {}
    for column in columns:
        if not any(column.meaning) and meaning(column.name, "index").role:
            with suppress(InputError):  # a column of notes
                grid = column.grid()
                if grid.positive.any():
                    series[column.name] = pd.Series(grid.values[:, 0], grid.years)
    return series


def _mentions(name: str, words: re.Pattern[str]) -> bool:
    return any(map(words.match, name.split("_")))


def _is_likely(name: str) -> bool:
    return bool(_OF_ABUNDANCE.search(name)) and not _mentions(name, _IN_DOUBT)


def likely_indices(files: InputFiles, known: InitKeys, scratch: Path) -> LikelyIndices:
    """Find the columns whose headings suggest an index, and write a table of them in `scratch`."""
    is_yearly = files.kind in ("table", "lengths") and files.paths
    every = gather(files.source, Ledger(known.reading)) if is_yearly else []
    # Beside a series that is read, another may be the same data in a rawer form.
    read = [column.name for column in every if column.meaning.role in ("effort", "cpue", "index")]
    columns = _numeric(every)
    likely = {name: values for name, values in columns.items() if _is_likely(name) and not read}
    to_add = []
    if likely:
        table = pd.DataFrame(likely).add_prefix("index_")
        table.to_csv(scratch / _COPY, index_label="year", float_format="%.15e")
        to_add.append(
            f"By their headings, these are guessed to be indices of biomass: {all_of(list(likely))}. "
            f"They are read from a copy, {COPIES}/{_COPY}. Start the heading of each true index "
            "with the word index, remove any other of them, and run mse init again."
        )
    if odd := [name for name in read if _mentions(name, _NOT_OF_BIOMASS)]:
        to_add.append(
            "These are read as indices of biomass, but their headings suggest otherwise: "
            f"{all_of(odd)}. Remove any that is not one, and run mse init again."
        )
    if others := [name for name in columns if name not in likely]:
        to_add.append(
            f"These columns are not used: {all_of(others)}. If one is an index of biomass, run mse "
            "init again with --set columns.index_NAME=HEADING."
        )
    return LikelyIndices([scratch / _COPY] if likely else [], to_add)
