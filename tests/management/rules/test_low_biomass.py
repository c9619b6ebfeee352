"""What the hockey stick does below Blim, and which year's SSB it reads."""

import numpy as np
import pytest

import mse
from mse.core.estimate import f_leaving
from tests.support import POOL, scenario, simulate

RULE = {"type": "hockey_stick", "f": 0.4, "trigger": {"biomass": 500.0}}


def first_year(biomass, below, **procedure):
    stock = {**POOL, "time": "discrete", "initial_depletion": biomass / 1000.0}
    rule = RULE | {"below_b_lim": {"biomass": 200.0, **below}}
    return simulate(stock, rule, procedure=procedure, years=2, replicates=1).isel(replicate=0)


@pytest.mark.parametrize(
    ("biomass", "below", "multiple"),
    [
        (300.0, {"share": 0.25}, 0.6),
        (150.0, {"share": 0.25}, 0.25),
        (150.0, {"share": 0.0}, 0.0),
        (150.0, {"floor": 0.25}, 0.3),
        (50.0, {"floor": 0.25}, 0.25),
        (210.0, {"floor": 0.5}, 0.42),
        (190.0, {"rebuild": True}, 0.38),  # which leaves 225
        (140.0, {"rebuild": True}, 0.0),  # it grows to 188 at best
    ],
)
def test_f_is_the_stated_multiple_of_the_target(biomass, below, multiple):
    assert float(first_year(biomass, below).f[0]) == pytest.approx(0.4 * multiple)


def test_a_stock_that_can_just_be_rebuilt_gives_up_only_its_excess():
    run = first_year(160.0, {"rebuild": True})
    assert float(run.catch[0]) == pytest.approx(160.0 + 0.4 * 160.0 * 0.84 - 200.0, rel=1e-4)
    assert float(run.ssb[1]) >= 200.0


@pytest.mark.parametrize("lag", [1, 2])
def test_the_rule_and_its_limits_read_the_ssb_of_an_earlier_year(lag):
    stock = {**POOL, "history": {"years": 3, "f": 0.3}}
    run = simulate(stock, RULE | {"ssb_lag": lag}, procedure={"data_lag": 2}).isel(replicate=0)
    read = np.concatenate([run.history_ssb[-lag:], run.ssb[:-lag]])
    np.testing.assert_allclose(run.f, 0.4 * np.minimum(read / 500.0, 1.0), rtol=1e-7)
    limits = {"data_lag": 2, "max_change": 0.0, "lift_below_trigger": True}
    run = simulate(stock, RULE | {"ssb_lag": lag}, procedure=limits).isel(replicate=0)
    read = np.concatenate([run.history_ssb[-lag:], run.ssb[:-lag]])
    np.testing.assert_array_equal(np.diff(run.quota) == 0, read[1:] >= 500.0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ssb_lag": 2}, "ssb_lag: should be at most the data_lag, 1"),
        ({"ssb_lag": 1}, "data_lag: reaches back before the history"),
        ({"below_b_lim": {"biomass": 1.0}}, "exactly one of share, floor, rebuild"),
        ({"below_b_lim": {"share": 0.2}}, "exactly one of depletion, b_msy, biomass"),
    ],
)
def test_what_cannot_apply_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(POOL, RULE | keys))


def test_rebuilding_leaves_a_failed_fit_to_the_fallback():
    target, b_lim = np.array([0.5, np.nan, np.nan]), np.array([100.0, 100.0, 0.0])
    f = f_leaving(b_lim, lambda f: 120.0 * np.exp(-f), target)
    np.testing.assert_allclose(f, [np.log(1.2), np.nan, np.nan], rtol=1e-7)
