import pandas as pd
import pytest

import mse
from mse.readers.at_age.data import read_age_data
from mse.readers.lengths import read_lengths
from mse.readers.yearly.series import read_series
from tests.support import GADOID

COAST = GADOID.parent.parent / "ivory-coast-sardinella.csv"


def test_an_assessment_says_what_it_read():
    read = mse.assess(COAST, "equilibrium").to_dict()["read"]
    assert read == (
        "Read 1963 to 1980: catch, effort (1966 to 1980). Not used: upwelling, river_flow."
    )


def test_text_in_a_covariate_is_an_error_once_it_is_named():
    frame = pd.read_csv(COAST, dtype=str)
    frame.loc[1, "upwelling"] = "about 3"
    with pytest.raises(mse.InputError, match="line 3: 'about 3' in 'upwelling'"):
        mse.assess(frame, "production", r_covariates=["upwelling"])


def test_data_at_age_and_at_length():
    read = read_age_data(GADOID).data.ledger.statement
    assert read.startswith("Read 1990 to 2024: catch (ages 1 to 9),")
    assert read.endswith("Not used: caton.txt.")
    wide = {"catch": pd.DataFrame({"year": [2000], "1": 5, "2": None, "3": 1, "older": 3})}
    read = read_age_data(wide).data.ledger.statement
    assert "catch (ages 1 to 3; 1 of 3 missing)" in read
    assert read.endswith("Not used: older in catch.")
    lengths = pd.DataFrame({"length": [10, 20], "catch": 5, "sex": "f"})
    assert read_lengths(lengths).ledger.statement.endswith("from 10 to 20. Not used: sex.")


@pytest.mark.parametrize(
    ("columns", "said", "catch"),
    [
        ({"Catch A": 1, "Catch B": 2}, "catch_a + catch_b.", 3),
        ({"Catch A": 1, "Catch B": 2, "Catch all": 3}, "catch_all. Not used: catch_a, catch_b.", 3),
        ({"Catch A": 1, "Catch TAC": 2}, "catch_a. Not used: catch_tac.", 1),
        ({"Landings": 2, "Discards": 1, "Catch": 3}, "catch. Not used: landings, discards.", 3),
        ({"Catch A (t)": 1, "Catch B (tonnes)": 2}, "catch_a + catch_b.", 3),
    ],
)
def test_it_says_which_columns_make_the_catch(columns, said, catch):
    frame = pd.DataFrame({"year": [2000, 2001], **columns})
    data = read_series(frame)
    assert data.ledger.statement == f"Read 2000 to 2001: {said}" and data.catch[0, 0] == catch


def test_mixed_units_are_caught():
    with pytest.raises(mse.InputError, match="in kg and t"):
        read_series(pd.DataFrame({"year": [2000], "Catch A (t)": 1, "Catch B (kg)": 2}))
    long = pd.DataFrame(
        {"year": 2000, "age": [1, 2], "catch": 1, "weight": 2, "catch_weight": 2000}
    )
    assert "1000 times" in str(read_age_data(long).data.diagnostics[0])
