import numpy as np
import pytest

import mse
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from tests.support import DATA, scenario

SIGMA = {"distribution": "uniform", "low": 0.05, "high": 0.15}
PRIOR = {"distribution": "lognormal", "mean": 0.3, "cv": 0.3}
FITTED = {"type": "production", "data": DATA / "swordfish.csv", "sigma": SIGMA}
FITTED["fit"] = {"type": "production", "priors": {"r": PRIOR}}
DELAYED = {
    "type": "delay_difference",
    "data": DATA / "swordfish.csv",
    "natural_mortality": 0.2,
    "recruitment_age": 3,
    "recruitment": {"type": "beverton_holt", "fit": True, "steepness": 0.8, "sigma": SIGMA},
    "priors": {"natural_mortality": PRIOR},
}


@pytest.mark.parametrize(
    ("stock", "key"),
    [(FITTED, "operating_model.sigma"), (DELAYED, "operating_model.recruitment.sigma")],
)
def test_a_prior_of_the_stocks_fit_is_not_stored_as_a_draw(stock, key):
    rule = {"type": "constant_catch", "catch": 1000.0}
    data = mse.run(scenario(stock, rule, years=2), jobs=1).data
    assert not [name for name in data if "priors" in name]
    uniform = Streams(1, range(3), Timeline(0, 0, 0)).once(key)[:, 0]
    np.testing.assert_array_equal(data[key][0], 0.05 + uniform * (0.15 - 0.05))


def test_a_driver_that_is_named_priors_is_still_drawn():
    drivers = {"priors": {"type": "cycle", "period": 5.0, "amplitude": SIGMA}}
    stock = {"type": "production", "r": 0.4, "k": 1000.0, "environment": drivers}
    drawn = mse.run(scenario(stock), jobs=1)["operating_model.environment.priors.amplitude"]
    assert np.unique(drawn).size == 3
