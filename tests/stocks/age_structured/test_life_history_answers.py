"""Stocks from their life history, against those stored by Fischer et al. (2020)."""

import numpy as np
import pytest

import mse
from tests.limited import rows_of, shared_table
from tests.support import needs_shared, scenario
from validation.life_histories import stock_of

pytestmark = needs_shared


@pytest.mark.parametrize("row", rows_of("life_history_answers"), ids=lambda row: row["stock"])
def test_the_biology_and_msy(row):
    [given] = [stock for stock in rows_of("life_history_stocks") if stock["stock"] == row["stock"]]
    case = mse.check(scenario(stock_of(given))).cases[0]
    ours = case.scenario.operating_model.derived_at_age(case.timeline)
    known = shared_table("life_history_at_age").query(f"stock == '{row['stock']}'")
    assert ours["age"].tolist() == known["age"].tolist() == list(range(1, row["plus_group"] + 1))
    for name, key in (
        ("natural_mortality", "m"),
        ("weight", "weight"),
        ("selectivity", "selectivity"),
    ):
        np.testing.assert_allclose(ours[name], known[key], rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(ours["maturity"], known["maturity"], rtol=0, atol=1e-5)
    points = mse.reference_points({"operating_model": stock_of(given)})
    computed = [points[key] for key in ("unfished", "f_msy", "msy", "b_msy")]
    assert computed == pytest.approx([1000.0, row["f_msy"], row["msy"], row["ssb_msy"]], rel=1e-5)
    assert 1000.0 / points["ssb_per_recruit_unfished"] == pytest.approx(row["r0"], rel=1e-5)
