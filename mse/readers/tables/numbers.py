"""Numbers as people write them: decimal commas, thousands separators, marks for missing."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

MISSING = {
    *("", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "nd", "n.d.", "null", "none"),
    *(".", "..", "...", "\u2026", "-", "--", "---", "\u2013", "\u2014"),
}
_SPACERS = re.compile(r"(?<=\d)[ '\u00a0\u2009\u202f\u2019](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_SWAP = str.maketrans(",.", ".,")
# Full-width digits and the minus sign. Not superscripts, which mark footnotes.
_ASCII = {0x2212: "-", **{code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}}


class Exact(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


class Uncalculated(str):
    """The place, such as B5, of a workbook's formula that was saved with no value."""


@lru_cache(maxsize=2**14, typed=True)  # a table is searched several times before it is read
def parse_number(text: str, decimal: str = ".") -> float | None:
    """The number, NaN for a mark of a missing value, or None for anything else."""
    exact, text = isinstance(text, Exact), text.strip().translate(_ASCII)
    if text.lower() in MISSING:
        return math.nan
    text = _SPACERS.sub("", text)
    if decimal == "," and not exact:
        text = text.translate(_SWAP)
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    if not _PLAIN.fullmatch(text):
        return None
    number = float(text.lower().replace("d", "e"))
    return number if math.isfinite(number) else None


def decimal_marks(cells: Iterable[str]) -> dict[str, int]:
    """Count, for each decimal mark, the cells that can be read only with it."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, Exact) or not ("." in cell or "," in cell):
            continue
        readable = [mark for mark in votes if parse_number(cell, mark) is not None]
        if len(readable) == 1:
            votes[readable[0]] += 1
    return votes


def is_ambiguous(text: str) -> bool:
    """Whether it is one number with a decimal point and another with a decimal comma: 1,500."""
    point, comma = parse_number(text, "."), parse_number(text, ",")
    return point is not None and comma is not None and abs(point - comma) > 0.0
