import re
import shlex
from pathlib import Path

import pytest

from scripts.generate_docs import Reference
from tests.support import ROOT


def test_the_scenario_reference_is_current():
    page = (ROOT / "docs/scenario-reference.md").read_text(encoding="utf-8")
    assert page == Reference().page(), "run make docs"


BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        "tutorial-catch-and-effort",
        "tutorial-ices",
        "own-code",
        "results",
        "state-space",
        "discards",
        "procedures",
        "structured-stocks",
        "advice",
        "tutorial-tuna",
        "life-history",
        "data-limited",
        "tutorial-little-data",
    ],
)
def test_a_pages_examples_run(page, command):
    """A block that starts with a file's name is saved, and `mse` commands and Python are run."""
    blocks = BLOCK.findall((ROOT / f"docs/{page}.md").read_text(encoding="utf-8"))
    ran = 0
    for language, text in blocks:
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
            ran += 1
        elif language == "sh":
            for line in text.splitlines():
                outcome = command(*shlex.split(line)[1:])
                assert outcome.code == 0, outcome.err
                ran += 1
    assert ran


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [h.lower().replace(" ", "-") for h in headings], (
                    page.name,
                    anchor,
                )
