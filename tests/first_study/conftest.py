import pytest

from mse.first_study import assessing


@pytest.fixture(autouse=True)
def short_pilots(monkeypatch):
    """They cost more than all the rest of a first study."""
    monkeypatch.setattr(assessing, "_PILOT_FUTURES", (2, 2))
