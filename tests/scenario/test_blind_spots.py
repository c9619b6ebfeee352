import pytest

import mse
from tests.stocks.age_structured.test_stated import DIVIDED
from tests.support import AGED, HISTORY, scenario

SLOPE = {"type": "index_slope"}
FLEETS = {
    "early": {"area": "north", "effort_by_season": [1.0, 0.0]},
    "south": {"area": "south", "effort_by_season": [1.0, 0.0]},
}
STOCK = {**AGED, "seasons": 2, "areas": {"north": {}, "south": {}}, "fleets": FLEETS}
RATE = {"type": "cpue", "fleet": "early", "cv": 0.1}


def warnings(stock, rule=None, **keywords):
    table = scenario({**stock, "history": HISTORY}, rule, **keywords)
    return "\n".join(mse.check(table).warnings)


@pytest.mark.parametrize(
    ("index", "closed", "message"),
    [
        ({}, [{"area": "north"}], "a closes the fishery that gives rate"),
        ({}, [{"season": 1}], "closes every place and season in which a fleet works"),
        ({"area": "south"}, [], "The index rate finds no fish"),
        ({"last_year": 0}, [], "a follows rate, which has stopped"),
    ],
)
def test_an_index_or_a_fishery_that_would_give_nothing_is_warned_of(index, closed, message):
    def said(index, closed):
        observation = {"indices": {"rate": RATE | index}}
        return warnings(STOCK, SLOPE, observation=observation, procedure={"closed": closed})

    assert message in said(index, closed)
    assert message not in said({}, [{"area": "south"}])


def test_old_ages_that_are_seldom_sampled_ask_for_a_plus_group():
    def said(**options):
        survey = {"type": "numbers_at_age", "ages": [1, 4], "cv": 0.1}
        observation = {"catch_at_age": {"samples": 100}, "indices": {"survey": survey}}
        procedure = {"estimator": {"type": "xsa", **options}}
        stock = {**AGED, "natural_mortality": 1.2}
        return warnings(stock, observation=observation, procedure=procedure)

    with pytest.raises(mse.InputError, match="Set plus_group = 5 or less"):
        said()
    assert "Set its estimator's plus_group" in said(type="sam")
    assert "plus_group" not in said(plus_group=5)


def test_a_length_in_another_unit_is_refused():
    assert "unit" not in warnings(DIVIDED)
    in_mm = {
        **DIVIDED,
        "maturity": {"l50": 550.0, "l95": 680.0},
        "recruitment": AGED["recruitment"],
    }
    with pytest.raises(mse.InputError, match=r"operating_model\.maturity: is at a length of 550"):
        warnings(in_mm)
