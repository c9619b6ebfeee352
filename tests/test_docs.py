"""The manual: its generated pages are current, its examples run, and its links lead somewhere."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import mse
from mse.scenario.loading import load
from scripts.generate_docs import Reference
from scripts.page_examples import (
    DOCS,
    as_shown,
    pages_with_examples,
    refresh,
    run_examples,
    with_outputs,
)
from scripts.python_reference import python_reference
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FEW = 24  # futures


def test_the_scenario_reference_is_current():
    assert (DOCS / "scenario-reference.md").read_text("utf-8") == Reference().page(), (
        "run make docs"
    )


def test_the_python_reference_is_current_and_whole():
    page = (DOCS / "python.md").read_text("utf-8")
    assert page == python_reference(), "run make docs"
    assert all(f"mse.{name}" in page for name in mse.__all__)


@pytest.fixture
def few_futures(monkeypatch):
    """An example takes the same steps with few futures as with many."""

    def with_few(function):
        def call(scenario, *, replicates=None, **options):
            if not isinstance(scenario, mse.Scenario):
                study = load(scenario, options.get("set") or {}).table
                if "precision" not in study:
                    replicates = min(replicates or study.get("replicates", FEW), FEW)
            return function(scenario, replicates=replicates, **options)

        return call

    for name in ("run", "tune"):
        monkeypatch.setattr(mse, name, with_few(getattr(mse, name)))


@pytest.fixture
def blank_pictures(monkeypatch):
    """Every plot is still made, but rendering them all would take a third of the time."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *to, **how: save(Figure((1, 1)), *to, **how))


@pytest.mark.parametrize("path", pages_with_examples(), ids=lambda path: path.stem)
def test_a_pages_examples_run(path, tmp_path, monkeypatch, few_futures, blank_pictures):
    monkeypatch.chdir(tmp_path)
    page = path.read_text("utf-8")
    with_outputs(page, list(run_examples(page)))  # fails if an output cannot be cut as it asks


def test_refreshing_a_page_rewrites_its_output_and_pictures(tmp_path):
    page = """```python
from matplotlib.figure import Figure
Figure((1, 1)).savefig("drawn.png")
print(6 * 7)
```
```output
stale
```
![](pictures/drawn.png) ![](pictures/taken.png "Plot 1 of a report") ![](pictures/other.png)
"""
    (tmp_path / "page.md").write_text(page, "utf-8")
    refresh(tmp_path / "page.md")
    assert (tmp_path / "page.md").read_text("utf-8") == page.replace("stale", "42")
    assert {path.name for path in (tmp_path / "pictures").iterdir()} == {"drawn.png", "taken.png"}


def test_output_is_cut_where_the_page_asks():
    assert as_shown("a\n b c\nd\ne\n", 'from="b c" before=e') == "...\n b c\nd\n...\n"
    with pytest.raises(ValueError, match="from=z"):
        as_shown("a\n", "from=z")


def test_an_example_that_fails_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RuntimeError, match="exited with 2"):
        list(run_examples("```sh\nmse check absent.toml\n```\n"))


@cache
def parsed(path):
    return MarkdownIt().enable("table").parse(path.read_text("utf-8"))


def anchors(path):
    """As a repository host names the headings."""
    tokens, seen = parsed(path), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children)
            name = re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-")
            yield f"{name}-{seen[name]}" if seen[name] else name
            seen[name] += 1


def links(path):
    inline = (part for token in parsed(path) for part in token.children or ())
    found = {part.attrs.get("href", part.attrs.get("src")) for part in inline}
    return {unquote(link) for link in found if link and "://" not in link}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in links(page):
            file, _, anchor = link.partition("#")
            target = (page.parent / file).resolve() if file else page
            if not target.is_file() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_first_page_lists_every_other():
    listed = re.findall(
        r"^\| \[.+?\]\((.+?)\)", (DOCS / "index.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted([*listed, "index.md"]) == sorted(path.name for path in DOCS.glob("*.md"))


def test_every_picture_is_shown():
    shown = {(page.parent / link).resolve() for page in PAGES for link in links(page)}
    assert set((DOCS / "pictures").iterdir()) <= shown
