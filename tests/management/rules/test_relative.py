import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import HISTORY, POOL, SURVEY, scenario, simulate

YEARS = list(range(2015, 2023))


def advice(rule, procedure=None, **columns):
    table = {
        "procedures": {
            "a": {"rule": {"reference_years": [2015, 2017], **rule}, **(procedure or {})}
        }
    }
    return mse.advise(table, procedure="a", data=pd.DataFrame({"year": YEARS, **columns})).advice


def index(ratio):
    return [1.0, 3.0, 2.0, 9.0, 9.0, ratio, 2.0 * ratio, 3.0 * ratio]


@pytest.mark.parametrize(
    ("keys", "ratio", "expected"),
    [
        ({"catch": 100.0}, 1.3, 130.0),
        ({"catch": 100.0, "multiplier": 0.5, "target": 2.0}, 1.0, 25.0),
        ({"gain": 0.5, "gain_down": 2.0}, 1.4, 48.0),
        ({"gain": 0.5, "gain_down": 2.0}, 0.75, 20.0),
        ({"gain": 3.0}, 0.5, 0.0),
        ({"catch": 100.0, "recent": 1}, 1.0, 150.0),
    ],
)
def test_index_target(keys, ratio, expected):
    result = advice({"type": "index_target", **keys}, {"previous_quota": 40.0}, index=index(ratio))
    assert result == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ratio", "factor"),
    [(0.49, 0.5), (0.5, 0.75), (0.75, 1.0), (1.149, 1.0), (1.15, 1.15), (9.0, 1.25)],
)
def test_a_step_holds_from_its_own_ratio_up(ratio, factor):
    steps = [[0.0, 0.5], [0.5, 0.75], [0.75, 1.0], [1.15, 1.15], [1.25, 1.25]]
    result = advice({"type": "index_steps", "catch": 200.0, "steps": steps}, index=index(ratio))
    assert result == pytest.approx(200.0 * factor)


@pytest.mark.parametrize(
    ("ratio", "share"), [(1.5, 1.0), (0.8, 1.0), (0.6, 3 * 0.6 - 1.4), (0.3, 0.1)]
)
def test_constant_exploitation(ratio, share):
    rule = {
        "type": "constant_exploitation",
        "trigger": 0.8,
        "limit": 0.5,
        "floor": 0.1,
        "multiplier": 0.9,
    }
    catch = [50.0, 60.0, 70.0, 1.0, 1.0, 80.0, 90.0, 100.0]
    target, latest = share * 60.0 / 2.0, 90.0 / (2.0 * ratio)
    result = advice(rule, {"previous_quota": 95.0}, index=index(ratio), catch=catch)
    assert result == pytest.approx(0.9 * 95.0 * target / latest)


def test_constant_exploitation_reopens_a_closed_fishery():
    catch = [60.0] * 5 + [0.0] * 3
    result = advice(
        {"type": "constant_exploitation"}, {"previous_quota": 0.0}, index=index(1.5), catch=catch
    )
    assert result == pytest.approx(90.0)


def test_indices_are_scaled_then_weighted_in_the_years_that_each_was_observed():
    rule = {"type": "index_target", "catch": 100.0, "indices": {"a": 3.0, "b": 1.0}, "recent": 2}
    a, b = [10.0] * 6 + [20.0, 30.0], [500.0, np.nan, 300.0, 90.0, 90.0, 90.0, np.nan, 200.0]
    assert advice(rule, index_a=a, index_b=b) == pytest.approx(
        100 * (2.0 + (3 * 3.0 + 0.5) / 4) / 2
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference_years": [-2, 3]}, "survey of 3 is not known at the first advice"),
        ({"reference_years": [-90, -80]}, "has no value from -90 to -80"),
        ({"indices": {"survy": 1.0}}, "Did you mean 'survey'"),
        ({"indices": {"survey": 1.0}, "index": "survey"}, "index: cannot apply"),
        ({"type": "index_steps", "catch": 1.0, "steps": [[0.5, 1.0]]}, "start at an r of 0"),
        ({"type": "constant_exploitation", "floor": 0.1}, "there is no trigger"),
    ],
)
def test_mistakes_are_refused(keys, message):
    rule = {"type": "index_target", "reference_years": [-2, 0], **keys}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario({**POOL, "history": HISTORY}, rule, observation=SURVEY))


@pytest.mark.parametrize(
    ("depletion", "f_over_f_msy"), [(0.6, 0.8), (0.35, 0.45), (0.2, 0.1), (0.1, 0.1)]
)
def test_the_albacore_rule_falls_to_its_floor(depletion, f_over_f_msy):
    rule = {
        "type": "hockey_stick",
        "f_msy": 0.8,
        "trigger": {"b_msy": 1.0},
        "limit": {"b_msy": 0.4},
    }
    for floor in ({"floor_f_msy": 0.1}, {"floor_f": 0.02}):
        result = simulate({**POOL, "initial_depletion": depletion}, rule | floor, years=1)
        np.testing.assert_allclose(result["f"], 0.2 * f_over_f_msy, rtol=1e-7)


def quotas(rule, **procedure):
    table = {"type": "python", "function": rule}
    return (
        simulate({**POOL, "k": 1e5}, table, procedure=procedure, years=6)["quota"][0]
        .to_numpy()
        .tolist()
    )


def test_the_cycle_can_count_from_the_first_advice():
    def rise(view, estimate):
        return 1.25 * view.previous

    keys = {"first_quotas": [40.0, 40.0], "interval": 3}
    assert quotas(rise, **keys) == [40, 40, 50, 62.5, 62.5, 62.5]
    assert quotas(rise, count_interval_from="first_advice", **keys) == [40, 40, 50, 50, 50, 62.5]


@pytest.mark.parametrize("least", [{"min_change": 0.1}, {"min_change_amount": 10.0}])
def test_a_change_too_small_is_not_made_but_a_closure_is(least):
    def wander(view, estimate):
        return [109.0, 91.0, 110.0, 104.0, 5.0, 0.0][view.year - 1]

    assert quotas(wander, previous_quota=100.0, **least) == [100, 100, 110, 110, 5, 0]
