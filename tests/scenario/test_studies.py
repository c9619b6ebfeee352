"""The conclusion of each scenario that ships, and of those that must run as they are."""

import numpy as np
import pytest

import mse
from tests.support import SCENARIOS, SHARED, needs_shared


def test_constant_catch_at_msy_is_unstable_and_a_constant_proportion_is_not():
    results = mse.run(SCENARIOS / "stability.toml", replicates=200)
    rows = results.summary.set_index(
        ["procedure", "operating_model.sigma", "operating_model.initial_depletion"]
    ).sort_index()
    assert list(rows.loc[("constant_catch", 0.0), "p_collapse"]) == [1, 1, 0, 0]
    assert (rows.loc[("constant_catch", 0.0), "final_depletion"].loc[0.55:] > 0.5).all()
    np.testing.assert_allclose(rows.loc[("proportional", 0.0), "final_depletion"], 0.5, rtol=1e-6)
    assert (rows.loc[("constant_catch", 0.05), "p_collapse"] > 0.4).all()
    assert (rows.loc["proportional", "p_collapse"] == 0).all()


def test_yearly_assessment_makes_swordfish_safer_and_more_productive():
    results = mse.run(SCENARIOS / "swordfish.toml")
    rows = results.summary.set_index("procedure")
    assert rows["p_collapse"].is_monotonic_decreasing
    assert rows.loc["precautionary", "mean_catch"] > rows.loc["catch_12000", "mean_catch"]
    assert rows["fit_failure_rate"].max() < 0.01
    assert np.unique(results["msy"]).size == 1000


def test_leaving_the_assessment_out_understates_how_much_the_gadoids_catch_varies():
    rows = mse.run(SCENARIOS / "ices_rule.toml", replicates=40).summary.set_index("procedure")
    assert rows["catch_aav"].idxmin() == "no_assessment"
    assert rows["fit_failure_rate"].max() < 0.01


@needs_shared
@pytest.mark.parametrize(
    ("name", "replicates"),
    {
        "scenarios/stability": 100,
        "scenarios/swordfish": 300,
        "scenarios/plaice": 20,
        "benchmarks/no_assessment": 300,
        "benchmarks/production": 300,
        "benchmarks/xsa": 50,
        "benchmarks/catch_at_age": 16,
    }.items(),
)
def test_the_shared_scenarios_run_with_under_one_percent_of_fits_failing(name, replicates):
    summary = mse.run(SHARED / f"{name}.toml", replicates=replicates).summary
    assert summary["fit_failure_rate"].max() < 0.01
    assert (summary["mean_catch"] > 0).all()
