"""Invariants 18 and 19, and each column of summary.csv on a case made by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

import mse
from mse.performance.metrics import wilson
from mse.performance.options import Performance
from mse.performance.summary import summarise
from tests.support import noisy, scenario, seeds, stocks


def test_every_metric_on_a_case_made_by_hand():
    series = {
        "ssb": [[50, 15, 5], [15, 15, 60], [50, 50, 45], [100, 100, 100]],
        "catch": [[10, 20, 10], [0, 0, 0], [5, 5, 5], [0, 10, 0]],
        "f": [[0.1, 0.1, 0.1], [0.1, 0.1, 0.3], [0.2, 0.1, 0.1], [0.1, 0.1, 0.1]],
        "fit_status": [[0, -1, 1], [0, -1, 0], [0, -1, 0], [0, -1, 0]],
        "fit_on_bound": [[1, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 0]],
        "shortfall": [[0, 0, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0]],
    }
    points = {"unfished": [100, 100, 100, 400], "b_msy": [40, 40, 48, 160], "f_msy": [0.2] * 4}
    data = xr.Dataset(
        {name: (("replicate", "year"), np.array(values)) for name, values in series.items()}
        | {name: ("replicate", values) for name, values in points.items()}
    ).expand_dims(scenario=["base"], procedure=["a"])
    row = summarise(data, [Performance()]).iloc[0]
    expected = {
        "p_collapse": 1 / 4,
        "risk1": 4 / 12,
        "risk2": 2 / 4,
        "risk3": 2 / 4,
        "p_green": 3 / 12,
        "mean_catch": 65 / 12,
        "catch_aav": (0 + 0.5) / 2,
        "final_depletion": (0.25 + 0.45) / 2,
        "fit_failure_rate": 1 / 8,
        "fit_on_bound_rate": 2 / 8,
        "shortfall_rate": 1 / 12,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    data["ssb"][0, 0, 2, 0] = 15
    row = summarise(data, [Performance()]).iloc[0]
    assert (row["risk1"], row["risk3"], row["risk2"]) == (5 / 12, 2 / 4, 3 / 4)


@given(stocks, seeds, st.floats(0.0, 2.0))
def test_risks_are_ordered_and_closures_leave_every_metric_finite(stock, seed, multiple):
    rule = {"type": "constant_catch", "msy": multiple}
    table = scenario(
        noisy(stock), rule, seed=seed, replicates=30, performance={"limit": {"depletion": 0.6}}
    )
    table["procedures"]["closed"] = {"rule": {"type": "constant_catch", "catch": 0.0}}
    table["procedures"]["on_and_off"] = {
        "rule": {"type": "escapement", "threshold": {"depletion": 1.0}}
    }
    summary = mse.run(table, jobs=1).summary
    assert ((summary["risk1"] <= summary["risk3"]) & (summary["risk3"] <= summary["risk2"])).all()
    assert np.isfinite(summary.select_dtypes("number")).all(axis=None)
    assert summary["catch_aav"][1] == 0


@pytest.mark.parametrize(("successes", "trials"), [(0, 50), (1, 1), (7, 1000), (500, 1000)])
def test_the_wilson_interval_is_scipys(successes, trials):
    assert wilson(successes, trials) == pytest.approx(
        binomtest(successes, trials).proportion_ci(method="wilson")
    )
