"""What the drafting of a stock starts from and hands on, whatever the kind of data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.analyses.first_study.data_path import DataPath
from mse.analyses.first_study.document import Document, TomlTable
from mse.analyses.first_study.inputs import InitKeys, InputFiles
from mse.analyses.first_study.pilot import NAME, Pilot
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of
from mse.core.reading import READING_KEYS
from mse.scenario.keys import Table

MODEL = "operating_model"


class DraftInputs(NamedTuple):
    """All that a stock is drafted from."""

    files: InputFiles
    keys: InitKeys
    data_path: DataPath
    folder: Path  # of the study

    def begin(self, kind: str) -> tuple[Document, TomlTable]:
        """Begin a document whose stock reads the data, and return it with that stock's table."""
        document = Document()
        model = document.section(MODEL)
        model.put("type", kind)
        copied = "This is a copy. A change to your own files is not seen here."
        model.put("data", self.data_path.data, copied if self.data_path.is_copy else "")
        for key in READING_KEYS:
            if value := getattr(self.keys, key):
                model.given(key, dict(value))
        return document, model

    def pilot(self, document: Document) -> Pilot:
        return Pilot.of(document.table, self.folder)


@dataclass
class DraftStock:
    """A stock that has been drafted and found credible, with what the rest of the study needs."""

    summary: str  # completes "The stock is ..."
    document: Document
    pilot: Pilot
    estimators: list[Table] = field(default_factory=list)  # for its rules, with the best first
    is_assessed: bool = True  # or else there is no assessment that a rule could rest on
    fits_indices: bool = True  # or else its residuals show its own misfit, and not their errors
    b_lim: float | None = None  # if its rules are to be stated in F and SSB, as ICES's are
    to_add: list[str] = field(default_factory=list)  # what the data lack, and how to add it
    ledgers: dict[str, Ledger] = field(default_factory=dict)  # of files that the study cannot name
    rejected: list[str] = field(default_factory=list)  # the stocks that were tried first


class NotCredible(InputError):
    """The stock could be simulated, but nobody should believe it."""


def check_msy(pilot: Pilot, farthest: float) -> None:
    """Reject a median MSY over `farthest` times the largest catch, which would flatter large quotas."""
    conditioning = pilot.cases[0].conditioning
    assert conditioning is not None
    times = pilot.lowest_median(pilot.point("msy")) / np.nanmax(conditioning.data.catch)
    if times > farthest:
        raise NotCredible(f"its MSY is {times:.1f} times the largest catch that was ever taken.")


def reason(error: InputError) -> str:
    """An error's cause in a sentence, without the keys of a study that was never written."""
    if len(entries := re.findall(r"model\.cfg, line \d+: (\w+)", str(error))) > 1:
        return f"this program cannot do what model.cfg asks in {all_of(entries)}."
    text = re.sub(rf"^{NAME}: ({MODEL}[\w.]*: )?", "", str(error).splitlines()[0])
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text.removeprefix("missing. "))
    sentence = next((each for each in rest if "cannot support" in each), first)
    sentence = re.sub(r"^.* this fit: ", "", sentence)
    return sentence[0].lower() + sentence[1:] if sentence[1:2].islower() else sentence


def first_credible(
    candidates: Iterable[tuple[str, Callable[[], DraftStock]]], rejected: list[str]
) -> DraftStock | None:
    """Draft the first candidate that will do, and add to `rejected` why each before it would not."""
    for name, draft in candidates:
        try:
            stock = draft()
        except InputError as error:
            if not any(earlier.endswith(reason(error)) for earlier in rejected):
                rejected.append(f"{name} was not used: {reason(error)}")
        else:
            stock.rejected = rejected
            return stock
    return None
