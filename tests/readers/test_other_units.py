"""A number in another unit, or of another fleet, is never added or left out unsaid."""

import pandas as pd
import pytest

import mse
from tests.support import FAULTS

YEARLY = pd.read_csv(FAULTS / "slips/clean.csv")
AT_AGE = pd.read_csv(FAULTS / "dome/ages.csv")


@pytest.mark.parametrize("header", ["Discards (%)", "discards_n"])
def test_discards_as_a_share_or_a_count_are_not_added_to_the_landings(header):
    table = YEARLY.rename(columns={"catch": "landings"}).assign(**{header: 20.0})
    with pytest.raises(mse.InputError, match="a share or a count"):
        mse.assess(table, "production")


@pytest.mark.parametrize(
    ("first", "second"),
    [("Commercial landings", "Recreational harvest"), ("catch_trawl", "longline")],
)
def test_one_fleet_is_not_taken_for_the_whole_catch(first, second):
    table = YEARLY.assign(**{second: YEARLY["catch"] / 2}).rename(columns={"catch": first})
    with pytest.raises(mse.InputError, match="may be another fleet's catch"):
        mse.assess(table, "production")


@pytest.mark.parametrize(
    ("column", "rows", "times", "accepted"),
    [
        ("weight", "year == 2020", 1000.0, "weight"),
        ("weight", "year == 2020 and age == 4", 100.0, "weight"),
        ("index_survey", "year >= 2016", 10.0, "index_survey"),
    ],
)
def test_a_change_of_unit_at_age_is_refused_unless_it_is_accepted(column, rows, times, accepted):
    table = AT_AGE.copy()
    table.loc[table.eval(rows), column] *= times
    with pytest.raises(mse.InputError, match=f"one unit.*accept.{accepted}"):
        mse.assess(table, "xsa")
    year = table.query(rows)["year"].min()
    assert mse.assess(table, "xsa", accept={accepted: year}, retrospective=0).read
