"""The catch-only methods against DLMtool and fishmethods."""

import numpy as np
import pytest

import mse
from mse.estimators.catch_only.catch_msy import schaefer
from tests.limited import LIMITED, rows_of, shared_table
from tests.support import needs_shared

pytestmark = needs_shared


def assessed(method, row, **more):
    keys = {"natural_mortality": row["m"], "depletion": row["final_b_over_k"]}
    keys |= {"f_msy_over_m": row["fmsy_over_m"], "b_msy_over_k": row["bmsy_over_k"]}
    return mse.assess(LIMITED / f"{row['stock']}_catch.csv", method, **keys, **more)


@pytest.mark.parametrize("row", rows_of("dcac_answers"))
def test_dcac(row):
    assert assessed("dcac", row)["dcac"] == pytest.approx(row["dcac"], rel=1e-8)


@pytest.mark.parametrize("row", rows_of("dbsra_answers"))
def test_dbsra(row):
    fit = assessed("dbsra", row, age_at_maturity=row["age_mature"])
    for key in ("n", "k", "u_msy", "msy", "ofl"):
        assert fit[key] == pytest.approx(row[key], rel=1e-5), key


def test_each_listed_draw_of_catch_msy():
    draws, catch = (
        shared_table("catch_msy_draws"),
        shared_table("lingcod_catch")["catch"].to_numpy(),
    )
    pools = schaefer(*(draws[key].to_numpy()[None].copy() for key in ("r", "k", "first_b_over_k")))
    final = pools.unexploited().after(catch[None]).depletion[0]
    np.testing.assert_allclose(final, draws["final_b_over_k"], rtol=0, atol=1e-7)
    for _, row in draws.iterrows():
        keys = {
            "r": [row["r"]] * 2,
            "k": [row["k"]] * 2,
            "initial_depletion": row["first_b_over_k"],
        }
        table = shared_table("lingcod_catch")
        fit = mse.assess(table, "catch_msy", depletion=[0.01, 0.25], samples=1, **keys)
        assert fit["kept"] == row["kept"]


@pytest.mark.parametrize("row", rows_of("catch_msy_answers"))
def test_catch_msy(row):
    names = {"r": "r", "k": "k", "initial_depletion": "first", "depletion": "final"}
    ranges = {key: [row[f"{name}_low"], row[f"{name}_high"]] for key, name in names.items()}
    fit = mse.assess(LIMITED / "lingcod_catch.csv", "catch_msy", **ranges)
    ours = [fit["msy"], fit["r"], fit["k"], fit["msy_sd_log"]]
    known = [row[key] for key in ("msy_geometric_mean", "r_median", "k_median", "msy_sd_log")]
    assert ours == pytest.approx(known, rel=0.06)
