import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import FAULTS, POOL, simulate

PADDED, TRIMMED = (FAULTS / f"leading-zero-catches/{name}.csv" for name in ("catch", "trimmed"))
BELIEFS = {"depletion": 0.4, "natural_mortality": 0.15}


def test_dcac_counts_the_years_from_the_first_catch():
    fit = mse.assess(PADDED, "dcac", **BELIEFS)
    assert fit["dcac"] == pytest.approx(57.14, abs=0.005)
    assert "had not begun in 1980 to 2009" in fit.read


def test_a_closure_within_the_fishery_still_counts():
    table = pd.read_csv(PADDED)
    table.loc[table["year"] == 2016, "catch"] = 0
    windfall = 0.6 / (0.4 * 0.8 * 0.15)
    assert mse.assess(table, "dcac", **BELIEFS)["dcac"] == pytest.approx(1250 / (12 + windfall))


@pytest.mark.parametrize(
    "estimator",
    [
        {"type": "dcac", **BELIEFS},
        {"type": "dbsra", "age_at_maturity": 4, **BELIEFS},
        {"type": "catch_msy", "resilience": "low", "samples": 2000},
    ],
    ids=lambda estimator: estimator["type"],
)
def test_they_change_nothing_on_real_data_or_in_the_loop(estimator):
    options = {key: value for key, value in estimator.items() if key != "type"}
    padded, trimmed = (mse.assess(path, estimator["type"], **options) for path in (PADDED, TRIMMED))
    assert padded.estimates == trimmed.estimates
    padded, trimmed = (
        simulate(
            {**POOL, "history": {"catch": pd.read_csv(path)["catch"].astype(float).tolist()}},
            {"type": "constant_catch", "msy": 1.0},
            procedure={"estimator": estimator},
            years=2,
        )
        for path in (PADDED, TRIMMED)
    )
    assert (trimmed.fit_status == 0).all()
    np.testing.assert_allclose(padded.quota, trimmed.quota)
