import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mse
from tests.support import POOL, scenario, simulate

CATCH = np.interp(range(30), [0, 12, 20, 29], [5.0, 150.0, 70.0, 30.0])
TABLE = pd.DataFrame({"year": range(1991, 2021), "catch": CATCH})
KNOWN = {"natural_mortality": 0.15, "depletion": 0.35}
DOUBTED = {"distribution": "beta", "mean": 0.4, "sd": 0.1}


def followed(k, peak, age, catches=CATCH, m=0.15):
    """Dick and MacCall's biomass after the catches, in the stock's own units."""
    n = optimize.brentq(lambda n: n ** (1 / (1 - n)) - peak, 0.011, 30.0)
    top = n ** (n / (n - 1)) / (n - 1) * 0.8 / 1.8 * (1 - np.exp(-1.8 * m)) * peak * k
    join = k * (peak / 2 if peak <= 0.3 else 0.75 * peak - 0.075 if peak < 0.5 else 0.0)

    def production(b):
        if b < join:
            return b * (
                production(join) / join + (1 - n) * top * join ** (n - 2) * k**-n * (b - join)
            )
        return top * (b / k - (b / k) ** n)

    biomass = [k] * age
    for catch in catches:
        biomass.append(max(biomass[-1] + production(biomass[-age]) - catch, 0.0))
    return biomass[-1]


@pytest.mark.parametrize("depletion", [0.08, 0.35, 0.7])
@pytest.mark.parametrize(("peak", "age"), [(0.2, 1), (0.35, 3), (0.45, 6), (0.6, 2)])
def test_dbsras_stock_ends_at_the_depletion(peak, age, depletion):
    keys = {**KNOWN, "depletion": depletion, "b_msy_over_k": peak, "age_at_maturity": age}
    k = mse.assess(TABLE, "dbsra", **keys)["k"]
    assert followed(k, peak, age) / k == pytest.approx(depletion, rel=1e-6)


def test_the_curve_is_smooth_where_it_becomes_foxs():
    sizes = [
        mse.assess(TABLE, "dbsra", b_msy_over_k=np.exp(-1.0) + shift, age_at_maturity=3, **KNOWN)[
            "k"
        ]
        for shift in (-1e-4, 0.0, 1e-4)
    ]
    assert sizes[1] == pytest.approx((sizes[0] + sizes[2]) / 2, rel=1e-6)


def test_a_depletion_that_only_a_collapse_could_give_has_no_answer():
    table = pd.DataFrame({"year": range(40), "catch": [100.0] * 5 + [0.0] * 35})
    fit = mse.assess(table, "dbsra", natural_mortality=0.9, age_at_maturity=1, depletion=0.01)
    assert not fit.converged and fit["kept"] == 0 and "No draw" in " ".join(fit.warnings)


def test_dcac_over_draws_has_the_quantiles_of_its_depletion():
    fit = mse.assess(TABLE, "dcac", natural_mortality=0.15, depletion=DOUBTED)
    depletion = stats.beta(0.4 * 23, 0.6 * 23).ppf([0.5, 0.025, 0.975])
    known = CATCH.sum() / (30 + (1 - depletion) / (0.4 * 0.8 * 0.15))
    assert [fit["dcac"], *fit["intervals"]["dcac"]] == pytest.approx(known, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "keys", "half"),
    [
        ("dcac", KNOWN, 0.175),
        ("dbsra", {**KNOWN, "age_at_maturity": 3}, 0.175),
        ("catch_msy", {"resilience": "low", "depletion": [0.2, 0.5], "samples": 5000}, [0.1, 0.25]),
    ],
)
def test_each_says_how_much_rests_on_the_depletion(method, keys, half, tmp_path):
    fit, key = (
        mse.assess(TABLE, method, out=tmp_path, **keys),
        "dcac" if method == "dcac" else "ofl",
    )
    lower = mse.assess(TABLE, method, **{**keys, "depletion": half})[key]
    assert fit.tables["sensitivity"][key][0] == pytest.approx(lower)
    assert f"would be {1 - lower / fit[key]:.0%} lower" in fit.warnings[-1]
    procedure = {
        "estimator": {"type": method, **keys},
        "rule": {"type": "constant_catch", "msy": 1.0},
    }
    table = scenario({**POOL, "history": {"catch": [*CATCH]}}, procedure=procedure)
    for said in (
        mse.check(table),
        mse.advise({"procedures": {"a": procedure}}, procedure="a", data=TABLE),
    ):
        assert any("rests on the assumed depletion of 0.35" in text for text in said.warnings)


@pytest.mark.parametrize("lag", [1, 2])
def test_in_the_loop_dbsra_is_fitted_once_and_then_follows_the_catches(lag):
    estimator = {"type": "dbsra", "age_at_maturity": 3, **KNOWN}
    data = simulate(
        {**POOL, "history": {"catch": [*CATCH]}},
        procedure={"estimator": estimator, "data_lag": lag},
    )
    k = mse.assess(TABLE[: 31 - lag], "dbsra", age_at_maturity=3, **KNOWN)["k"]
    biomass = followed(k, 0.4, 3, [*CATCH, *data["catch"].values[0, :-1]])
    assert float(data["quota"][0, -1]) == pytest.approx(biomass * 0.8 / 1.8 * (1 - np.exp(-0.27)))


def test_a_depletion_of_an_earlier_year_is_carried_on_by_the_later_catches():
    fit = mse.assess(TABLE, "dbsra", age_at_maturity=3, depletion_year=2010, **KNOWN)
    assert followed(fit["k"], 0.4, 3, CATCH[:20]) == pytest.approx(0.35 * fit["k"])
    assert followed(fit["k"], 0.4, 3) == pytest.approx(fit["biomass"])


def test_catch_msy_finds_the_msy_of_a_schaefer_stock_whose_state_it_is_told():
    biomass = 1000.0
    for catch in CATCH:
        biomass += 0.35 * biomass * (1 - biomass / 1000.0) - catch
    ends = [biomass / 1000.0 - 0.05, biomass / 1000.0 + 0.05]
    fit = mse.assess(TABLE, "catch_msy", resilience="low", initial_depletion=1.0, depletion=ends)
    low, high = fit["intervals"]["msy"]
    assert low < 87.5 < high and fit["msy"] == pytest.approx(87.5, rel=0.25)


@pytest.mark.parametrize(
    ("method", "keys", "message"),
    [
        ("dcac", {"natural_mortality": 0.1}, "depletion: missing"),
        ("dcac", {"depletion": 0.4}, "natural_mortality: missing"),
        ("dbsra", KNOWN, "age_at_maturity: missing"),
        ("dcac", {**KNOWN, "depletion_year": 1900}, "depletion_year: must be a year"),
        ("catch_msy", {}, "exactly one of resilience, r"),
        ("catch_msy", {"resilience": "low", "depletion": [20, 40]}, "at most 1"),
    ],
)
def test_what_is_missing_is_named(method, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess(TABLE, method, **keys)
