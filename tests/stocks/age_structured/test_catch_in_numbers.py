import numpy as np
import pandas as pd

import mse
from tests.support import FAULTS, simulate
from tests.synthesis import saved, study

STUDY = FAULTS / "escapement-in-numbers/s.toml"


def test_the_unit_of_weight_changes_no_quota_and_no_bias():
    results = mse.run(STUDY, set={"years": 2}, replicates=3, jobs=1)
    quota = results["quota"].to_numpy()
    np.testing.assert_allclose(quota, quota[[1, 1, 1]], rtol=1e-4)
    error = (results["ssb_estimate"] / results["ssb"]).to_numpy()
    assert np.isfinite(error[:, 2]).any()
    np.testing.assert_allclose(error, error[[1, 1, 1]], rtol=1e-4)


def fish_of(weight):
    """Every fish is mature, is caught and has this weight, and the catch counts them."""
    stock = {"type": "age_structured", "ages": [1, 8], "natural_mortality": 0.3, "weight": weight}
    curve = {"type": "beverton_holt", "r0": 1000.0, "steepness": 0.8}
    return stock | {
        "maturity": 1.0,
        "selectivity": 1.0,
        "recruitment": curve,
        "catch_unit": "numbers",
    }


def test_escapement_takes_the_fish_that_make_up_the_excess():
    rule = {"type": "escapement", "threshold": {"depletion": 0.6}}
    run = simulate(fish_of(250.0), rule, years=1, replicates=1)
    np.testing.assert_allclose(run["quota"], 0.4 * 1000.0 / -np.expm1(-0.3))


def test_escapement_does_not_depend_on_how_many_eggs_a_fish_has(tmp_path):
    rule = {"type": "escapement", "threshold": {"depletion": 0.1}, "share": 0.1}
    weighed, counted = (
        mse.run(study(saved(tmp_path / name, name), rule, years=1, replicates=1), jobs=1)["quota"]
        for name in ("females", "one_sex_eggs")
    )
    assert 0.3 < counted.item() / weighed.item() < 3.0


def test_catches_in_numbers_give_a_stock_the_same_size_in_any_unit_of_weight(tmp_path):
    pd.DataFrame({"year": range(2001, 2021), "catch": 300.0}).to_csv(
        tmp_path / "c.csv", index=False
    )
    past = {"data": str(tmp_path / "c.csv"), "depletion": 0.4}
    rule = {"type": "constant_catch", "catch": 0.0}
    tonnes, grams = (simulate(fish_of(w) | past, rule, years=1, replicates=1) for w in (1e-3, 1e3))
    np.testing.assert_allclose(grams["unfished"], 1e6 * tonnes["unfished"], rtol=1e-5)
    assert not grams["depletion_missed"].any()
