"""The short kernel for a stock with one morph, season, area and fleet, against the general one."""

import numpy as np
import pytest

from operating_models import structured
from tests.limited import LIVING, MONITORED, SIZED
from tests.support import HISTORY, noisy, simulate

DISCARDING = {**noisy(SIZED), "retention": {"l50": 40.0, "l95": 45.0}, "discard_survival": 0.4}


@pytest.mark.parametrize(
    "stock", [LIVING, DISCARDING, {**LIVING, "fbar_ages": [2, 6], "max_f": 0.6}]
)
@pytest.mark.parametrize(
    "rule",
    [
        {"type": "constant_f", "f_msy": 1.0},
        {"type": "constant_catch", "msy": 1.6},
        {"type": "constant_effort", "effort": 0.3},
    ],
)
def test_both_kernels_live_the_same_years(stock, rule, monkeypatch):
    keys = {"years": 25, "observation": MONITORED, "output": {"observations": True}}
    short = simulate({**stock, "history": HISTORY}, rule, **keys)
    monkeypatch.setattr(structured, "live_undivided", structured.live)
    general = simulate({**stock, "history": HISTORY}, rule, **keys)
    for name in ("ssb", "biomass", "catch", "f", "index.survey", "msy"):
        np.testing.assert_allclose(short[name], general[name], rtol=1e-6, err_msg=name)
