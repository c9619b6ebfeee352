"""A delay-difference stock whose replicates are fits to a resampled index."""

import numpy as np
import pandas as pd

import mse
from tests.support import DATA, SCENARIOS, in_chunks

ROUGHY = SCENARIOS / "orange_roughy.toml"


def biomass_by_cohorts(unfished, catches):
    """By (stock, year). No fish born during the fishery recruits in time to matter."""
    ages = np.arange(400)
    weight, alive = 1.95 - 0.95 ** (ages + 1), np.exp(-0.05 * ages)
    numbers, path = np.outer(unfished, alive / (alive @ weight)), []
    for catch in catches:
        path.append(numbers @ weight)
        numbers[:, 1:] = numbers[:, :-1] * (np.exp(-0.05) * (1 - catch / path[-1]))[:, None]
    return np.transpose(path)


def test_its_spread_is_that_of_an_independent_bootstrap():
    table = pd.read_csv(DATA / "invented-roughy.csv", comment="#")
    unfished, seen = np.geomspace(3.2e5, 2e6, 2000), table["index"].notna().to_numpy()
    biomass = biomass_by_cohorts(unfished, table["catch"])
    supplies = (table["catch"].to_numpy() < -np.expm1(-3) * biomass).all(axis=1)
    unfished, shapes = unfished[supplies], np.log(biomass[supplies][:, seen])
    shapes -= shapes.mean(axis=1, keepdims=True)

    def best(log_index):
        return ((shapes**2).sum(axis=1) - 2 * log_index @ shapes.T).argmin(axis=-1)

    log_index = np.log(table["index"].to_numpy()[seen])
    fitted = shapes[best(log_index)]
    trials = fitted + np.random.default_rng(1).choice(log_index - fitted, (4000, fitted.size))
    ours = mse.run(ROUGHY, replicates=2000, set={"years": 1})["unfished"][0]
    shares = [0.1, 0.25, 0.5, 0.75, 0.9]
    np.testing.assert_allclose(
        np.quantile(ours, shares), np.quantile(unfished[best(trials)], shares), rtol=0.02
    )


def test_it_is_the_same_in_any_chunks():
    plan = mse.check(ROUGHY, set={"replicates": 5})
    assert in_chunks(plan, 1, 2).identical(in_chunks(plan, 1, 5))
