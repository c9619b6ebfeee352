import pytest

from tests.published import SOURCES
from tests.support import ROOT, needs_shared


@pytest.mark.parametrize(
    "source",
    [
        pytest.param(s, id=s.figures.__name__, marks=[needs_shared] * s.needs_shared)
        for s in SOURCES
    ],
)
def test_published_figures_are_reproduced_and_on_the_validation_page(source):
    figures, page = source.figures(), (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    assert [figure for figure in figures if not figure.agrees] == []
    assert all(f"| {figure.quantity} | {figure.published} |" in page for figure in figures), (
        "run make docs"
    )
