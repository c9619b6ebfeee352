import numpy as np
import pytest

from tests.support import AGED, HISTORY, POOL, noisy, simulate

FALLING = {**noisy(POOL), "history": HISTORY}
EXACT_INDEX = {"indices": {"s": {"type": "ssb"}}}


def test_constant_catch_in_units_or_as_a_multiple_of_msy():
    assert (simulate(POOL, {"type": "constant_catch", "catch": 70.0}).quota == 70).all()
    np.testing.assert_allclose(simulate(POOL, {"type": "constant_catch", "msy": 0.7}).quota, 70)


@pytest.mark.parametrize("stock", [noisy(POOL), noisy(AGED)])
def test_proportional_and_constant_f_and_effort(stock):
    run = simulate(stock, {"type": "proportional", "rate": 0.1})
    np.testing.assert_allclose(run.quota, 0.1 * run.biomass)
    np.testing.assert_allclose(
        simulate(stock, {"type": "constant_f", "f": 0.15}).f, 0.15, rtol=1e-9
    )
    stock = {**stock, "catchability": 0.002}
    run = simulate(stock, {"type": "constant_effort", "effort_msy": 0.5})
    np.testing.assert_allclose(run.f / run.f_msy, 0.5)
    np.testing.assert_allclose(run.effort, run.f / 0.002)
    assert np.isnan(run.quota).all()


def test_escapement_takes_a_share_of_the_excess():
    run = simulate(FALLING, {"type": "escapement", "threshold": {"depletion": 0.45}, "share": 0.5})
    np.testing.assert_allclose(run.quota, 0.5 * np.maximum(run.ssb - 450, 0))
    assert (run.quota == 0).any() and (run.quota > 0).any()


@pytest.mark.parametrize("control", ["catch", "effort"])
@pytest.mark.parametrize(
    ("depletion", "f"), [(0.1, 0.0), (0.2, 0.0), (0.25, 0.05), (0.4, 0.2), (0.9, 0.2)]
)
def test_hockey_stick(depletion, f, control):
    rule = {
        "type": "hockey_stick",
        "f_msy": 1.0,
        "trigger": {"b_msy": 0.8},
        "limit": {"biomass": 200},
    }
    run = simulate({**POOL, "initial_depletion": depletion}, rule, procedure={"control": control})
    assert float(run.f[0, 0]) == pytest.approx(f)


def test_phased_reduction():
    rule = {"type": "phased_reduction", "step": 30.0, "target": 50.0}
    assert list(simulate(POOL, rule, procedure={"previous_quota": 150.0}, years=5).quota[0]) == [
        120,
        90,
        60,
        50,
        50,
    ]


def test_index_slope():
    rule = {"type": "index_slope", "years": 4, "gain": 1.0, "gain_down": 2.0}
    run = simulate(FALLING, rule, observation=EXACT_INDEX, replicates=30)
    slope = np.polyfit(np.arange(4), np.log(run.history_ssb.values[:, -4:].T), 1)[0]
    assert slope.min() < 0 < slope.max()
    expected = run.history_catch[:, -1] * (1 + np.where(slope < 0, 2, 1) * slope)
    np.testing.assert_allclose(run.quota[:, 0], expected)


def test_index_ratio_skips_gaps():
    observation = {"indices": {"s": {"type": "ssb", "missing_years": [-1]}}}
    run = simulate(FALLING, {"type": "index_ratio"}, observation=observation)
    past = run.history_ssb
    ratio = past.sel(history_year=[-2, 0]).mean("history_year") / past.sel(
        history_year=[-5, -4, -3]
    ).mean("history_year")
    np.testing.assert_allclose(run.quota[:, 0], run.history_catch[:, -1] * ratio)


def test_an_index_rule_keeps_the_last_quota_until_it_has_enough_data():
    run = simulate(
        POOL, {"type": "index_ratio"}, procedure={"previous_quota": 60.0}, observation=EXACT_INDEX
    )
    assert list(run.fit_status[0, :6]) == [1, 1, 1, 1, 1, 0]
    assert (run.quota[0, :5] == 60).all()
