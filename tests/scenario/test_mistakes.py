"""A value that would be misread is refused, with the one to write."""

import pytest

import mse
from tests.estimators.aged import FLAT_TOP, NOISY
from tests.support import POOL, SURVEY, noisy, scenario

SOUND = scenario(noisy(POOL), procedure={"estimator": {"type": "perfect"}}, observation=SURVEY)
RAMP = {"type": "hockey_stick", "f": 0.2, "trigger": {"depletion": 0.4}}
CLOSING = RAMP | {"below_b_lim": {"depletion": 0.2, "share": 0.0}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedures.a.max_change": 20.0}, "a.max_change: .*For 20% write 0.2"),
        ({"observation.indices.survey.cv": 25}, "survey.cv: .*For 25% write 0.25"),
        ({"implementation.bias": 0.1}, "For 10% more, write 1.1"),
        ({"performance.discount_rate": 1.5}, "For 1.5% write 0.015"),
        ({"performance.limit.depletion": 20}, "limit: is 20 times the unfished.*write 0.2"),
        ({"performance.limit.biomass": 0.2}, "limit: is only 0.0002 .*unfished SSB is 1,000"),
        ({"performance.rebuilt.biomass": 5e5}, "rebuilt: is 500 times"),
        ({"procedures.a.rule": RAMP | {"trigger": {"b_msy": 80}}}, "For 80% write 0.8"),
    ],
)
def test_a_slip_of_scale_is_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(SOUND, set=changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"implementation.bias": {"distribution": "choice", "values": [0.1]}},
        {"operating_model.k": {"distribution": "lognormal", "mean": 1000.0, "cv": 3.0}},
        {"performance.collapse.depletion": 0.001},
        {"procedures.a.rule": RAMP | {"limit": {"biomass": 0.0}}},
        {"procedures.a.rule": CLOSING, "procedures.a.max_change": 0.2}
        | {"procedures.a.lift_below_trigger": False},
    ],
)
def test_what_is_unusual_but_plainly_meant_is_accepted(changes):
    assert mse.check(SOUND, set=changes).warnings == []


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"estimator": {"type": "xsa", "recruitment_years": 1998}}, "is a count of years"),
        ({"estimator": {"type": "xsa", "recruitment_from": 10}}, "calendar year.*first is 2005"),
    ],
)
def test_a_procedure_that_would_not_do_what_it_seems_to_is_refused(procedure, message):
    stock = {**noisy(FLAT_TOP), "start_year": 2030}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, CLOSING, procedure=procedure, observation=NOISY))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (RAMP | {"trigger": {"biomass": 0.4}}, "trigger: is only 0.0004 of the unfished SSB"),
        (CLOSING | {"trigger": {"depletion": 0.1}}, "below_b_lim is above the trigger"),
    ],
)
def test_a_rule_with_odd_levels_is_tried_as_it_is_with_a_warning(rule, message):
    [warning] = mse.check(SOUND, set={"procedures.a.rule": rule}).warnings
    assert message in warning


def test_a_cap_that_holds_even_where_the_rule_closes_is_pointed_out():
    changes = {"procedures.a.rule": CLOSING, "procedures.a.max_change": 0.2}
    [warning] = mse.check(SOUND, set=changes).warnings
    assert "only 20% at a time, even below 20%" in warning and "lift_below_trigger" in warning
