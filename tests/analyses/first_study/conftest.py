import pytest

from mse.analyses.first_study import assessing, procedures, trial


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    """They cost more than all the rest of a first study."""
    monkeypatch.setattr(assessing, "_PILOT_FUTURES", (2, 2))
    for module in (trial, procedures):
        monkeypatch.setattr(module, "FUTURES", 50)
