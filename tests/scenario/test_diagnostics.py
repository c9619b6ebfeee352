"""A plan warns of what is valid but doubtful."""

import pytest

import mse
from mse.core.diagnostics import failures
from tests.stocks.age_structured.test_stated import DIVIDED
from tests.support import AGED, HISTORY, POOL, SCENARIOS, SURVEY, noisy, scenario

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


SOUND = scenario(noisy(POOL), procedure={"estimator": {"type": "perfect"}}, observation=SURVEY)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observation.catch_bias": 0.2}, "For 20% unreported, write 0.8"),
        (
            {"operating_model": POOL},
            "no verdict or tuning until the study gives operating_model.sigma",
        ),
        ({"operating_model.initial_depletion": 0.05}, "starts below performance.collapse"),
    ],
)
def test_a_likely_mistake_gets_one_warning(changes, message):
    [warning] = mse.check(SOUND, set=changes).warnings
    assert message in warning


@pytest.mark.parametrize("study", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_studies_have_none(study):
    """But catch-only methods always warn, and little_data tries chr outside its range on purpose."""
    meant = (
        ("In dcac:", "In dbsra:", "In catch_msy:", "In chr:") if study.stem == "little_data" else ()
    )
    warnings = mse.check(study).warnings
    assert all(warning.startswith(("In the stock's fit", *meant)) for warning in warnings)


def test_a_percentage_for_a_share_is_refused():
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.check(SOUND, set={"performance.objectives.risk3.max": 5})
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.tune(SOUND, procedure="a", vary="rule.f_msy", between=(0, 1), target="risk3=5")


def test_the_diagnostics_of_a_sweep_come_once_each_and_grouped_by_code():
    sweep = {"observation.catch_bias": [0.1, 0.2], "seed": [1, 2]}
    stock = POOL | {"initial_depletion": 0.05}
    plan = mse.check(SOUND | {"operating_model": stock, "sweep": sweep})
    codes = [diagnostic.code for diagnostic in plan.diagnostics]
    assert codes == [*["catch_mostly_unreported"] * 2, "collapse_level", "errors_omitted"]
    assert failures(plan.diagnostics) == plan.diagnostics[-1:]
    assert plan.warnings == list(map(str, plan.diagnostics))
