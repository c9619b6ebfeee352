from docs.generate import Reference
from tests.support import ROOT


def test_the_scenario_reference_is_current():
    page = (ROOT / "docs/scenario-reference.md").read_text(encoding="utf-8")
    assert page == Reference().page(), "run make docs"
