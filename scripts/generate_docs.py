"""Rewrite the pages that are made from the code: `make docs`. Tests check that they are current."""

import textwrap
from pathlib import Path

from scripts.python_reference import python_reference
from scripts.scenario_reference import scenario_reference
from tests.published import SOURCES

VALIDATION = """# Validation

This page shows how closely our methods reproduce published results, so that you can judge how far to
trust each one. Every row is also a test.

"Published" is the source's value, given to more digits where they can be recomputed from its data.
"Tested to" is the difference from it that the test allows. "The chapter" is chapter 7, on single-species
stock assessment, of the textbook whose boxes and tables are numbered as here.

`make docs` writes this page from `tests/published.py`.
"""


def validation() -> str:
    pieces = [VALIDATION]
    for source in SOURCES:
        rows = [
            f"| {f.quantity} | {f.published} | {f.ours:,.7g} | "
            f"{'last digit' if f.tolerance is None else f'{100 * f.tolerance:g}%'} |"
            for f in source.figures()
        ]
        head = ["| Quantity | Published | Ours | Tested to |", "| --- | ---: | ---: | --- |"]
        note = [textwrap.fill(source.note, 100), ""] if source.note else []
        pieces.append("\n".join([f"## {source.title}", "", *note, *head, *rows, ""]))
    return "\n".join(pieces)


if __name__ == "__main__":
    for file, text in {
        "scenario-reference.md": scenario_reference(),
        "python.md": python_reference(),
        "validation.md": validation(),
    }.items():
        (Path(__file__).parent.parent / "docs" / file).write_text(text, encoding="utf-8")
