import pytest

import mse
from tests.estimators.aged import FLAT_TOP, NOISY
from tests.support import POOL, SCENARIOS, SURVEY, noisy, scenario

SOUND = scenario(noisy(POOL), procedure={"estimator": {"type": "perfect"}}, observation=SURVEY)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedures.a.max_change": 20.0}, "For 20% write 0.2"),
        ({"observation.indices.survey.cv": 25}, "For 25% write 0.25"),
        ({"implementation.bias": 0.1}, "For 10% more, write 1.1"),
        ({"performance.limit.depletion": 20}, "limit is 20 times the unfished"),
        ({"operating_model": POOL}, "no process noise"),
        ({"observation.indices.survey": {"type": "biomass"}}, "survey is observed with no error"),
        ({"procedures.b.rule": {"type": "constant_f", "f": 0.1}}, "true stock is known to b,"),
        ({"operating_model.initial_depletion": 0.05}, "starts below performance.collapse"),
        ({"performance.limit.biomass": 50}, "is above performance.limit"),
    ],
)
def test_a_likely_slip_gets_one_warning(changes, message):
    [warning] = mse.check(SOUND, set=changes).warnings
    assert message in warning


@pytest.mark.parametrize("study", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_studies_have_none(study):
    """But catch-only methods always warn, and little_data tries chr outside its range on purpose."""
    meant = ("In dcac:", "In dbsra:", "In catch_msy:", "In chr:") * (study.stem == "little_data")
    warnings = mse.check(study).warnings
    assert all(warning.startswith(("In the stock's fit", *meant)) for warning in warnings)


def test_a_percentage_for_a_share_is_refused():
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.check(SOUND, set={"performance.objectives.risk3.max": 5})
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.tune(SOUND, procedure="a", vary="rule.f_msy", between=(0, 1), target="risk3=5")


CLOSING = {
    "type": "hockey_stick",
    "f": 0.2,
    "trigger": {"depletion": 0.4},
    "below_b_lim": {"depletion": 0.2, "share": 0.0},
}


@pytest.mark.parametrize(
    ("procedure", "warning"),
    [
        ({"max_change": 0.2}, "can fall by only 20% at a time, even below 20% of the unfished"),
        ({"rule": CLOSING | {"trigger": {"depletion": 0.1}}}, "below_b_lim is above the trigger"),
        ({"control": "landings"}, "ranked by their whole catch"),
        ({"estimator": {"type": "xsa", "recruitment_years": 1998}}, "is a count of years"),
        ({"estimator": {"type": "xsa", "recruitment_from": 10}}, "is before 2005"),
        ({"max_change": 0.2, "lift_below_trigger": True}, None),
    ],
)
def test_a_procedure_that_would_not_do_what_it_seems_to_is_doubted(procedure, warning):
    stock = {**noisy(FLAT_TOP), "retention": 0.8, "start_year": 2030}
    procedure = {"estimator": {"type": "perfect"}, **procedure}
    found = mse.check(scenario(stock, CLOSING, procedure=procedure, observation=NOISY)).warnings
    assert [warning in text for text in found] == [True] * bool(warning)
