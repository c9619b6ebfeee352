import pytest

from mse.analyses.first_study import estimators, pilot, procedures


@pytest.fixture(autouse=True)
def short_pilots(monkeypatch):
    """They cost more than all the rest of a first study."""
    monkeypatch.setattr(estimators, "_PILOT_FUTURES", (2, 2))
    for module in (pilot, procedures):
        monkeypatch.setattr(module, "FUTURES", 50)
