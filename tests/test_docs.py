import pytest

from docs.generate import pages
from tests.support import ROOT


@pytest.mark.parametrize(("name", "text"), pages().items(), ids=lambda value: value[:25])
def test_generated_pages_are_current(name, text):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run make docs"
