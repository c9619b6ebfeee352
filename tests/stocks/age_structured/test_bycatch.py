import numpy as np
import pytest

import mse
from tests.support import FAULTS, SHARED, needs_shared

STUDY = FAULTS / "bycatch/s.toml"
BENCHMARK_F = 0.0563168  # of the fleet `coastal`, from the report's rows F and Asel2


def run(rule, **fleets):
    changes = {f"operating_model.fleets.{name}": keys for name, keys in fleets.items()}
    changes |= {"procedures.closed": {"rule": rule, "estimator": {"type": "perfect"}}, "years": 3}
    results = mse.run(STUDY, set=changes | {"output.at_age": True}, replicates=2, jobs=1)
    return results.data.isel(scenario=0, procedure=0)


def quota(catch):
    return {"type": "constant_catch", "catch": catch}


def test_a_bycatch_fleet_keeps_its_f_when_the_fishery_is_closed():
    closed = run(quota(0.0))
    assert (closed["fleet_catch.longline"] == 0.0).all() and (closed["f"] == 0.0).all()
    np.testing.assert_allclose(closed["catch"], closed["fleet_catch.coastal"])
    np.testing.assert_allclose(closed["f_at_age"].max("age"), BENCHMARK_F, rtol=0.02)
    np.testing.assert_allclose(run({"type": "constant_f", "f": 0.0})["ssb"], closed["ssb"])


@pytest.mark.parametrize("longline", [{}, {"share": 1.0}], ids=["by effort", "by catch"])
def test_the_other_fleets_take_what_the_bycatch_leaves_of_the_quota(longline):
    fished, closed = run(quota(9000.0), longline=longline), run(quota(0.0))
    np.testing.assert_allclose(fished["catch"], 9000.0, rtol=1e-9)
    parts = fished["fleet_catch.longline"] + fished["fleet_catch.coastal"]
    np.testing.assert_allclose(parts, 9000.0, rtol=1e-9)
    first = [year["fleet_catch.coastal"][:, 0] for year in (fished, closed)]
    assert ((0.95 * first[1] < first[0]) & (first[0] < first[1])).all()


@pytest.mark.parametrize("coastal", [{"fixed_f": 0.0}, {"share": 0.5}])
def test_a_study_can_stop_the_bycatch_or_put_it_under_the_quota(coastal):
    assert (run(quota(0.0), coastal=coastal)["catch"] == 0.0).all()


def test_the_unfished_stock_has_no_bycatch():
    assert mse.reference_points(STUDY)["unfished"] == pytest.approx(108_629, rel=1e-4)


@needs_shared
def test_the_vermilion_snappers_msy_has_its_shrimp_fleet_fixed():
    stock = {"type": "age_structured", "data": str(SHARED / "data/councils/vermilion")}
    points = mse.reference_points({"operating_model": stock})
    assert [points["msy"], points["b_msy"]] == pytest.approx([2990.9, 1.62585e11], rel=2e-3)
