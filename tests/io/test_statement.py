import pandas as pd
import pytest

import mse
from mse.io.age_data import read_age_data
from mse.io.statement import what_was_read
from tests.support import GADOID

COAST = GADOID.parent.parent / "ivory-coast-sardinella.csv"


def test_an_assessment_says_what_it_read():
    read = mse.assess(COAST, "equilibrium").to_dict()["read"]
    assert read == (
        "Read 1963 to 1980: catch, effort (3 of 18 missing). Not used: upwelling, river_flow."
    )


def test_text_in_a_covariate_is_an_error_once_it_is_named():
    frame = pd.read_csv(COAST, dtype=str)
    frame.loc[1, "upwelling"] = "about 3"
    with pytest.raises(mse.InputError, match="line 3: 'about 3' in 'upwelling'"):
        mse.assess(frame, "production", r_covariates=["upwelling"])


def test_data_at_age_and_at_length():
    read = what_was_read(GADOID, read_age_data(GADOID).data, [])
    assert read.startswith("Read 1990 to 2024: catch at ages 1 to 9,")
    assert read.endswith("Not used: caton.txt.")
    wide = {"catch": pd.DataFrame({"year": [2000], "1": 5, "2": None, "older": 3})}
    read = what_was_read(wide, read_age_data(wide).data, [])
    assert read.endswith("(1 of 2 missing). Not used: older in catch.")
    lengths = pd.DataFrame({"length": [10, 20], "catch": 5, "sex": "f"})
    assert what_was_read(lengths, None, []).endswith("from 10 to 20. Not used: sex.")
