"""A fit's bits do not depend on which replicates share its vector, even when some go badly."""

import pytest

import mse
from tests.estimators.aged import FLAT_TOP, NOISY
from tests.support import HISTORY, POOL, assert_same, in_chunks, noisy, scenario

HARD = {"type": "constant_f", "f": 0.9}
INDEX = {"indices": {"survey": {"type": "biomass", "cv": 0.4, "every": 2}}}
AGES = {
    "catch_at_age": {"samples": 60},
    "indices": NOISY["indices"] | {"spawners": {"type": "ssb", "cv": 0.4, "every": 3}},
}


@pytest.mark.parametrize(
    ("stock", "observation", "estimator"),
    [
        (POOL, INDEX, {"type": "production"}),
        (POOL, INDEX, {"type": "production", "shape": "fox", "initial_depletion": 1.0}),
        (POOL, INDEX, {"type": "production", "time": "discrete"}),
        (FLAT_TOP, AGES, {"type": "xsa", "plus_group": 7}),
        ({**FLAT_TOP, "spawning_time": 0.4}, AGES, {"type": "catch_at_age"}),
        (FLAT_TOP, NOISY, {"type": "catch_at_age", "selectivity": "logistic", "estimate_m": True}),
    ],
)
def test_a_replicate_is_fitted_alike_in_any_company(stock, observation, estimator):
    table = scenario({"history": HISTORY, **noisy(stock, 0.5)}, years=6, replicates=19)
    table |= {
        "observation": observation,
        "procedures": {"a": {"estimator": estimator, "rule": HARD}},
    }
    plan = mse.check(table)
    together = in_chunks(plan, 1, 19)
    assert (together["fit_status"] == 0).mean() > 0.3
    for size in (1, 5):
        assert_same(in_chunks(plan, 1, size), together)
