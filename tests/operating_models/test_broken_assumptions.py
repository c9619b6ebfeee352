"""The worlds of Fox (1974) and Fréon (1988) that defeat a production model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests.support import (
    AGED,
    HISTORY,
    POOL,
    noisy,
    observed,
    projected_years,
    scenario,
    simulate,
    stocks,
    without,
)


@given(st.sampled_from([0.0, 0.56, 5.6, 56.0]), st.floats(0.0, 1.0), st.floats(0.1, 1.2))
def test_mixing_stocks_follow_equation_7_and_take_their_quota(transfer, split, quota):
    stock = {
        "type": "mixing",
        "r": [5.6, 4.0],
        "k": [1, 2],
        "transfer": [transfer, transfer / 2],
        "effort_split": split,
    }
    run = simulate(
        {**stock, "initial_depletion": [0.9, 0.5]},
        {"type": "constant_catch", "catch": quota},
        years=2,
    ).isel(replicate=0)
    f = float(run.f[0]) * np.array([split, 1 - split])

    def rates(_, p):
        room1, room2 = 1 - p[0], 1 - p[1] / 2
        first = (5.6 * p[0] + transfer / 2 * p[1]) * room1 - transfer * p[0] * room2 - f[0] * p[0]
        second = (4.0 * p[1] + transfer * p[0]) * room2 - transfer / 2 * p[1] * room1 - f[1] * p[1]
        return [first, second, f @ p[:2]]

    expected = solve_ivp(rates, (0, 1), [0.9, 1.0, 0.0], rtol=1e-11, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(
        [run.biomass_1[1], run.biomass_2[1], run.catch[0]], expected, rtol=1e-5
    )
    np.testing.assert_allclose(run.catch, quota, rtol=1e-9)


@given(st.sampled_from([0.0, 0.1, 3.0]), st.floats(0.2, 0.8))
def test_mixing_stocks_settle_at_their_msy(transfer, split):
    stock = {
        "type": "mixing",
        "r": 1.0,
        "k": [100, 200],
        "transfer": transfer,
        "effort_split": split,
    }
    run = simulate(stock, years=200, replicates=1).isel(replicate=0, year=-1)
    assert (float(run.catch), float(run.ssb)) == pytest.approx(
        (float(run.msy), float(run.b_msy)), rel=1e-6
    )


@given(stocks, st.floats(-0.8, 1.0))
def test_catchability_is_a_power_of_biomass(stock, power):
    stock = {**noisy(stock), "catchability": 0.01}
    plain, run = (
        simulate({**stock, **more}, {"type": "constant_effort", "effort": 10.0}, years=4)
        for more in ({}, {"catchability_power": power})
    )
    pulsed = stock.get("time") == "discrete" or stock["type"] == "delay_difference"
    pressure = 1 - np.exp(-run.f) if pulsed else run.f
    if stock.get("ages", [1])[0] > 0:  # at age 0 the year's recruits are not yet known
        np.testing.assert_allclose(pressure, 0.1 * (run.biomass / plain.biomass[:, 0]) ** power)
    assert np.isfinite(run.catch).all()


def test_a_negative_power_makes_cpue_hyperstable():
    data, run = observed(
        {**POOL, "time": "discrete", "catchability_power": -0.5},
        {"indices": {"rate": {"type": "cpue"}}},
        quota=90.0,
    )
    np.testing.assert_allclose(data.indices["rate"].values, 1000 * (run.ssb[:, :-1] / 1000) ** 0.5)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_lagged_production_answers_an_earlier_biomass_and_cycles(time):
    stock = {**POOL, "r": 0.65, "lag": 3, "time": time, "initial_depletion": 0.5}
    run = simulate(stock, {"type": "constant_f", "f": 0.1}, years=100).isel(replicate=0)
    biomass = run.biomass.values
    rate = 0.65 * (1 - np.append([500.0] * 3, biomass[:-4]) / 1000)
    change = np.exp(-0.1) + rate if time == "discrete" else np.exp(rate - 0.1)
    np.testing.assert_allclose(biomass[1:], biomass[:-1] * change, rtol=1e-9)
    assert biomass[-30:].max() > 2 * biomass[-30:].min()


@pytest.mark.parametrize(("shape", "power"), [("schaefer", 1), ("fox", 0), (3, 2)])
def test_constant_slope_forcing_moves_r_and_k_together(shape, power):
    driver = {
        "type": "events",
        "years": [2],
        "links": [{"to": "constant_slope", "effect": 1.0, "form": "linear"}],
    }
    year = projected_years(
        scenario({**POOL, "shape": shape, "environment": {"v": driver}}, years=2)
    )[1].year
    assert (year.r[0], year.k[0]) == pytest.approx((0.4 * 2**power, 2000))


def test_the_fleet_mix_and_selectivity_can_shift():
    young = {"selectivity": [1] * 3 + [0] * 7, "share": {"years": [1, 3], "values": [0.0, 0.5]}}
    old = {"selectivity": {"years": [3, 4], "values": [[0] * 3 + [1] * 7, [0] * 5 + [1] * 5]}}
    stock = {**without(AGED, "selectivity"), "fleets": {"young": young, "old": old}}
    landed = np.array(
        [
            t.year.catch_at_age[0] * t.year.biology.catch_weight[0]
            for t in projected_years(
                scenario(stock, {"type": "constant_catch", "catch": 60.0}, years=4)
            )
        ]
    )
    np.testing.assert_allclose(landed[:, :3].sum(axis=1), [0, 15, 30, 30], atol=1e-7)
    assert landed[2, 4] > 0 == landed[3, 4]


def test_a_lasting_regime_does_not_bias_a_perfect_estimate_across_a_lag():
    links = [{"to": "weight", "effect": -0.4}, {"to": "catchability", "effect": 0.7}]
    stock = {
        **AGED,
        "history": HISTORY,
        "environment": {
            "v": {"type": "regime", "levels": [0, 1], "shift_years": [-30], "links": links}
        },
    }
    run = simulate(
        stock, {"type": "constant_f", "f": 0.2}, procedure={"data_lag": 2, "control": "effort"}
    )
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=1e-9)
    np.testing.assert_allclose(run.f, 0.2)
