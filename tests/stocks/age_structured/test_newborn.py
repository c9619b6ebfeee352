import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import FAULTS

STUDY = FAULTS / "age0-maturity/s.toml"


def test_mature_fish_of_age_0_count_in_the_ssb_of_the_past_and_the_future():
    changes = {"output.at_age": True, "years": 2}
    run = mse.run(STUDY, set=changes, replicates=3, jobs=1).data.isel(scenario=0, procedure=0)
    np.testing.assert_allclose(run["history_ssb"][:, -1], 89, atol=0.5)
    table = pd.read_csv(STUDY.with_name("ages.csv"))
    recent = table[table["year"] > table["year"].max() - 5].groupby("age").mean()
    mature = (recent["weight"] * recent["maturity"]).to_numpy()
    assert mature[0] > 0.0
    z = run["f_at_age"].to_numpy() + recent["natural_mortality"].to_numpy()
    in_mid_year = run["numbers"].to_numpy() * np.exp(-0.5 * z)
    np.testing.assert_allclose(run["ssb"], in_mid_year @ mature)


def test_such_a_stock_settles_at_its_own_msy():
    curve = {"type": "beverton_holt", "unfished": 300.0, "steepness": 0.6}
    changes = {"operating_model.recruitment": curve, "years": 150}
    changes["procedures.same.rule"] = {"type": "constant_f", "f_msy": 1.0}
    run = mse.run(STUDY, set=changes, replicates=1, jobs=1).data.squeeze()
    assert float(run["ssb"][-1]) == pytest.approx(float(run["b_msy"]), rel=1e-6)
    assert float(run["catch"][-1]) == pytest.approx(float(run["msy"]), rel=1e-6)
