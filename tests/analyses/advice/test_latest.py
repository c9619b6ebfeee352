"""Advice says which of the newest values it cannot use."""

import numpy as np
import pandas as pd

import mse
from tests.support import HISTORY, POOL, scenario


def test_a_value_that_comes_a_year_earlier_than_it_did_in_the_tests_is_named(tmp_path):
    years = np.arange(1996, 2022)
    index = np.exp(-0.03 * (years - 1996) + 0.1 * np.sin(years))
    catch = np.where(years < 2021, 60.0 + 20.0 * np.cos(years / 4.0), np.nan)
    table = {"year": years, "catch": catch, "index_spring": index, "index_autumn": index[::-1]}
    pd.DataFrame(table).to_csv(tmp_path / "new.csv", index=False)
    indices = {"spring": {"cv": 0.1, "in_year": True}, "autumn": {"cv": 0.1}}
    study = scenario(
        {**POOL, "history": HISTORY, "start_year": 2021},
        {"type": "constant_f", "f_msy": 0.7},
        procedure={"estimator": {"type": "spict"}, "data_lag": 2},
        observation={"indices": indices},
    )
    advice = mse.advise(study, procedure="a", data=tmp_path / "new.csv")
    [warning] = [text for text in map(str, advice.warnings) if "is not used" in text]
    assert "autumn: the value of 2021 is not used" in warning
