"""What the drafting of a stock starts from and hands on, whatever the kind of data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.analyses.first_study.document import Document, Section
from mse.analyses.first_study.placing import Placement
from mse.analyses.first_study.sorting import Known, Sorted
from mse.analyses.first_study.trial import NAME, Trial
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.reading import READING_KEYS
from mse.scenario.keys import Table

MODEL = "operating_model"


class Material(NamedTuple):
    files: Sorted
    known: Known
    placement: Placement
    folder: Path  # of the study

    def begun(self, kind: str) -> tuple[Document, Section]:
        """A document whose stock reads the data, and the table of that stock."""
        document = Document()
        model = document.section(MODEL)
        model.put("type", kind)
        copied = "This is a copy. A change to your own files is not seen here."
        model.put("data", self.placement.data, copied * self.placement.is_copy)
        for key in READING_KEYS:
            if value := getattr(self.known, key):
                model.given(key, dict(value))
        return document, model

    def tried(self, document: Document) -> Trial:
        return Trial.of(document.table, self.folder)


@dataclass
class Stock:
    summary: str  # completes "The stock is ..."
    document: Document
    trial: Trial
    estimators: list[Table] = field(default_factory=list)  # for its rules, with the best first
    is_assessed: bool = True  # or else there is no assessment that a rule could rest on
    fits_indices: bool = True  # or else its residuals show its own misfit, and not their errors
    b_lim: float | None = None  # if its rules are to be stated in F and SSB, as ICES's are
    wanted: list[str] = field(default_factory=list)  # what the data lack, and how to add it
    ledgers: dict[str, Ledger] = field(default_factory=dict)  # of files that the study cannot name
    passed_over: list[str] = field(default_factory=list)  # the stocks that were tried first


class NotCredible(InputError):
    """The stock could be simulated, but nobody should believe it."""


def check_msy(trial: Trial, farthest: float) -> None:
    """A fit whose median MSY is over `farthest` times the largest catch would flatter large quotas."""
    conditioning = trial.cases[0].conditioning
    assert conditioning is not None
    if (
        times := trial.lowest_median(trial.point("msy")) / np.nanmax(conditioning.data.catch)
    ) > farthest:
        raise NotCredible(f"its MSY is {times:.1f} times the largest catch that was ever taken.")


def reason(error: InputError) -> str:
    """Its cause in a sentence, without the keys of a study that was never written."""
    text = re.sub(rf"^{NAME}: ({MODEL}[\w.]*: )?", "", str(error).splitlines()[0])
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text.removeprefix("missing. "))
    sentence = next((own for own in rest if "cannot support" in own), first)
    sentence = re.sub(r"^.* this fit: ", "", sentence)
    return sentence[0].lower() + sentence[1:] if sentence[1:2].islower() else sentence


def first_credible(
    candidates: Iterable[tuple[str, Callable[[], Stock]]], passed_over: list[str]
) -> Stock | None:
    """Why each candidate before it would not do is added to `passed_over`."""
    for name, draft in candidates:
        try:
            stock = draft()
        except InputError as error:
            if not any(own.endswith(reason(error)) for own in passed_over):
                passed_over.append(f"{name} was not used: {reason(error)}")
        else:
            stock.passed_over = passed_over
            return stock
    return None
