"""Banking and borrowing, with quota and catch kept apart."""

import numpy as np
import pytest

import mse
from tests.support import POOL, PRODUCTION, SURVEY, scenario, simulate

SHARES = {"shares": [-0.1, 0.1]}
STEPPED = {**POOL, "time": "discrete"}


def run(quotas, banking=SHARES, **procedure):
    """A stock that can bear whatever quotas are listed. NaN is a failed fit."""
    rule = {"type": "python", "function": lambda view, estimate: quotas[view.year - 1]}
    procedure = {"banking": banking, **procedure}
    stock = {**POOL, "k": 1e5}
    return simulate(stock, rule, procedure=procedure, years=len(quotas), replicates=1).isel(
        replicate=0
    )


def test_a_steady_quota_of_100_gives_90_120_80_120():
    result = run([100.0] * 4, max_change=0.01, previous_quota=100.0)
    np.testing.assert_allclose(result.catch, [90, 120, 80, 120])
    np.testing.assert_allclose(result.transfer, [-10, 10, -10, 10])
    assert (result.quota == 100).all() and not result.shortfall.any()


def test_the_shares_start_after_the_agreed_quotas_or_in_their_own_year():
    np.testing.assert_allclose(run([100.0] * 3, first_quotas=[50.0]).catch, [50, 90, 120])
    np.testing.assert_allclose(
        run([100.0] * 4, SHARES | {"first_year": 3}).catch, [100, 100, 90, 120]
    )
    np.testing.assert_allclose(run([100.0] * 3, interval=3).catch, [90, 120, 80])


def test_a_debt_outlasts_a_closure():
    result = run([100.0, 0.0, 4.0, 100.0], {"shares": [0.1, 0.0, 0.0, 0.0]})
    np.testing.assert_allclose(result.catch, [110, 0, 0, 94])


def test_the_forecast_crosses_a_year_at_its_catch_and_not_its_quota():
    result = simulate(POOL, procedure={"banking": {"shares": [-0.3, 0.3]}, "data_lag": 2})
    np.testing.assert_allclose(result.ssb_estimate, result.ssb, rtol=1e-9)


def test_below_the_trigger_no_new_transfer_is_made_but_the_last_is_settled():
    rule = {"type": "hockey_stick", "f": 0.5, "trigger": {"biomass": 500.0}}
    result = simulate(
        POOL, rule, procedure={"banking": {"shares": [0.1], "suspend": "below_trigger"}}
    )
    above = result.ssb >= 500.0
    assert above.any() and not above.all()
    np.testing.assert_allclose(result.transfer, 0.1 * result.quota * above)
    owed = result.transfer.shift(year=1, fill_value=0.0)
    np.testing.assert_allclose(result.catch, result.quota + result.transfer - owed)


# From 400 the stock grows by 96. A quota of 60 needs an F of 0.163, and leaves 436.
@pytest.mark.parametrize(
    ("b_pa", "f_pa", "suspended"),
    [(390.0, 0.1, False), (430.0, 0.17, False), (430.0, 0.16, True), (440.0, 0.17, True)],
)
def test_safe_limits_suspend_below_bpa_with_too_high_an_f_or_no_recovery(b_pa, f_pa, suspended):
    banking = {"shares": [0.1], "suspend": {"b_pa": {"biomass": b_pa}, "f_pa": f_pa}}
    stock, rule = {**STEPPED, "initial_depletion": 0.4}, {"type": "constant_catch", "catch": 60.0}
    result = simulate(stock, rule, procedure={"banking": banking}, years=1)
    np.testing.assert_allclose(result.catch, 60.0 if suspended else 66.0)


def test_a_failed_fit_suspends_only_what_needs_an_estimate():
    safe = {"shares": [0.1], "suspend": {"b_pa": {"depletion": 0.01}, "f_pa": 1.0}}
    np.testing.assert_allclose(run([100.0, np.nan], safe).transfer, [10, 0])
    np.testing.assert_allclose(run([100.0, np.nan], {"shares": [0.1]}).transfer, [10, 10])


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"banking": SHARES, "control": "effort"}, "banking: cannot apply"),
        ({"banking": SHARES | {"suspend": "below_trigger"}}, "only hockey_stick has a trigger"),
        ({"banking": {"shares": [-10, 10]}}, r"shares\[0\]"),
        ({"max_decrease": 20}, "For 20% write 0.2"),
        (
            {"intermediate_year": "status_quo", "data_lag": 2, "rule": {"type": "index_ratio"}},
            "makes no use of a forecast",
        ),
        ({"intermediate_year": "status_quo"}, "there is none. Set data_lag = 2"),
        (
            {"intermediate_year": "status_quo", "data_lag": 2, "estimator": PRODUCTION},
            "production cannot serve this rule: it gives the SSB of no other year",
        ),
    ],
)
def test_what_cannot_apply_is_refused(procedure, message):
    stock = {**POOL, "history": {"years": 20, "f": 0.2}}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, procedure=procedure, observation=SURVEY))
