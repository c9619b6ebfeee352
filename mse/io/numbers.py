"""Numbers as people write them: decimal commas, thousands separators, marks for missing."""

import math
import re
from collections.abc import Iterable

MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "-",
    "--",
    ".",
    "\u2013",
    "\u2014",
}
_SPACERS = re.compile(r"(?<=\d)[ '\u00a0\u2009\u202f\u2019](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_SWAP = str.maketrans(",.", ".,")


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The number, NaN for a mark of a missing value, or None for anything else."""
    text = text.strip().replace("\u2212", "-")
    if text.lower() in MISSING:
        return math.nan
    text = _SPACERS.sub("", text)
    if decimal == ",":
        text = text.translate(_SWAP)
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    if not _PLAIN.fullmatch(text):
        return None
    number = float(text.lower().replace("d", "e"))
    return number if math.isfinite(number) else None


def decimal_marks(cells: Iterable[str]) -> dict[str, int]:
    """For each decimal mark, how many cells can be read only with it."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        readable = [mark for mark in votes if parse_number(cell, mark) is not None]
        if len(readable) == 1:
            votes[readable[0]] += 1
    return votes
