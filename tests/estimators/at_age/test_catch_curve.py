import numpy as np
import pytest

import mse
from tests.estimators.aged import (
    CONSTANT_F,
    EXACT,
    FLAT_TOP,
    assessed,
)
from tests.support import (
    scenario,
    simulate,
)


@pytest.mark.parametrize("options", [{}, {"regression": "log"}, {"along": "cohort"}])
def test_a_catch_curve_recovers_z_in_a_steady_stock(options):
    stock = {**FLAT_TOP, "history": {"years": 300, "f": 0.3}, "fbar_ages": [4, 9]}
    fit, _ = assessed(stock, EXACT, type="catch_curve", ages=[4, 9], **options)
    assert (fit["z"], fit["f"]) == pytest.approx((0.55, 0.3), rel=1e-6)


def test_a_catch_curve_supplies_z_in_the_loop():
    seen = []

    def rule(view, estimate):
        seen.append(estimate.z)
        return view.advice_at(0.3, estimate)

    stock = {**FLAT_TOP, "history": {"years": 300, "f": 0.3}, "fbar_ages": [4, 9]}
    run = simulate(
        stock,
        {"type": "python", "function": rule},
        procedure={"estimator": {"type": "catch_curve"}},
        observation=EXACT,
    )
    np.testing.assert_allclose(np.concatenate(seen), 0.55, rtol=1e-6)
    np.testing.assert_allclose(run.f, 0.3, rtol=1e-5)


def test_a_catch_curve_is_kept_from_the_plus_group():
    with pytest.raises(mse.InputError, match=r"takes in the plus group.*plus_group = false"):
        assessed(FLAT_TOP, EXACT, type="catch_curve", ages=[4, 10])
    fit, _ = assessed(FLAT_TOP, EXACT, type="catch_curve", ages=[4, 10], plus_group=False)
    assert fit["last_age"] == 10
    for method in ("catch_curve", "yield_mortality"):
        procedure = {"estimator": {"type": method, "ages": [4, 10]}}
        with pytest.raises(mse.InputError, match="takes in the plus group"):
            mse.check(scenario(FLAT_TOP, CONSTANT_F, procedure=procedure, observation=EXACT))
