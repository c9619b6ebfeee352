"""Where the data cannot tell the state of a stock, a first study has a case for each possibility."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from mse.analyses.first_study.document import Document, TomlTable, between
from mse.analyses.first_study.draft import MODEL

# The middle comes first, since `mse reference-points` gives the points of the first scenario.
LEVELS = "middle", "low", "high"


def by_level(document: Document, *path: str) -> Iterator[tuple[str, TomlTable]]:
    """Split the study three ways. Yields each case's level, and its table at `path` in the stock."""
    for case, level in document.split_cases(LEVELS).items():
        yield level, document.section("cases", case, MODEL, *path)


def guess_depletion(document: Document, ends: Sequence[float], why: str) -> None:
    """The four `ends` are those of the low, the middle and the high range, in rising order."""
    subject = "the present depletion"
    whole = between(ends[0], ends[-1])
    document.section(MODEL).guess("depletion", whole, subject, f"{why} The cases share it out.")
    ranges = dict(zip(("low", "middle", "high"), pairwise(ends)))
    for level, section in by_level(document):
        section.guess("depletion", between(*ranges[level]), subject, f"This is its {level} part.")
