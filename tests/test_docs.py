"""The manual: its generated pages and shown output are current, and its links lead somewhere."""

import re
from collections import Counter
from functools import cache
from itertools import islice, pairwise
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import mse
from mse.scenario.loading import load
from scripts.page_examples import (
    DOCS,
    as_shown,
    blocks,
    differences,
    pages_with_examples,
    refresh,
    run_examples,
    with_outputs,
)
from scripts.python_reference import python_reference
from scripts.scenario_reference import scenario_reference
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FEW = 24  # futures


def test_the_scenario_reference_is_current_and_states_each_key_once():
    page = (DOCS / "scenario-reference.md").read_text("utf-8")
    assert page == scenario_reference(), "run make docs"
    rows = Counter(
        tuple(line.split(" |")[:4]) for line in page.split("\n") if line.startswith("| `")
    )
    assert len(rows) > 400 and max(rows.values()) == 1


def test_the_python_reference_is_current_and_whole():
    page = (DOCS / "python.md").read_text("utf-8")
    assert page == python_reference(), "run make docs"
    assert all(f"mse.{name}" in page for name in mse.__all__)


def keep_futures_few(monkeypatch):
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
    monkeypatch.setattr("mse.reporting.figures.embedded", lambda _: "data:image/png;base64,")


@pytest.mark.parametrize("path", pages_with_examples(), ids=lambda path: path.stem)
def test_a_pages_examples_run_and_print_what_it_shows(path, tmp_path, monkeypatch, blank_pictures):
    monkeypatch.chdir(tmp_path)
    page, ran = path.read_text("utf-8"), []
    last_output = max((b.span[0] for b in blocks(page) if b.language == "output"), default=0)
    in_full = sum(block.is_run and block.span[0] < last_output for block in blocks(page))
    examples = run_examples(page)
    ran += islice(examples, in_full)
    keep_futures_few(monkeypatch)
    ran += examples
    assert not differences(page, with_outputs(page, ran)), f"run make examples PAGES={path.stem}"


@pytest.mark.parametrize(
    ("shown", "printed", "agree"),
    [
        ("risk is 4.9% of 1,204 t", "risk  is 5.0%\nof 1,203 t", True),
        ("risk is 4.9%", "risk is 5.1%", False),
        ("fit_failure_rate = 0.002 (0 to 1)", "fit_failure_rate = 0.0017 (0 to 1)", True),
        ("5.2% of its fits failed", "5.6% of its fits failed", True),
        ("mean_catch = 14277", "mean_catch = 14377", False),
        ("fixed meets it", "fixed fails it", False),
        ("2 of 12 scenarios", "3 of 12 scenarios", False),
        ("from 1990", "from 1991", False),
        ("one line", "one line\nand more", False),
    ],
)
def test_shown_output_may_differ_only_in_the_rounding_of_a_number(shown, printed, agree):
    assert (not differences(shown, printed)) == agree


def test_refreshing_a_page_rewrites_its_output_and_pictures(tmp_path):
    page = """```python
from matplotlib.figure import Figure
from mse.reporting import figures
Figure((1, 1)).savefig("drawn.png")
figures.embedded(Figure((1, 1)))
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
    targets = {part.attrs.get("href", part.attrs.get("src")) for part in inline}
    return {unquote(link) for link in targets if link and "://" not in link}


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
