import pytest

from mse.analyses.first_study import estimators, pilot, procedures


@pytest.fixture(autouse=True, scope="module")
def short_pilots():
    """They cost more than all the rest of a first study."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimators, "_PILOT_FUTURES", (2, 2))
        for module in (pilot, procedures):
            patch.setattr(module, "FUTURES", 50)
        yield
