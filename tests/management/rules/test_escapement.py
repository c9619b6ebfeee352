"""The escapement rule that leaves an SSB for next year."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.estimate import unknown
from mse.core.options import validate
from mse.management.rules.escapement import Escapement
from tests.support import AGED, DELAYED, POOL, SHARED, needs_shared, scenario, simulate

FISHED = {"history": {"years": 10, "f": 0.1}}
# One age spawns and only the age before it is fished, so next year's SSB is 100 exp(-0.5 - F).
ONE_COHORT = {
    "type": "age_structured",
    "ages": [1, 3],
    "natural_mortality": 0.5,
    "weight": 1.0,
    "maturity": [0.0, 1.0, 0.0],
    "selectivity": [1.0, 0.0, 0.0],
    "recruitment": {"type": "hockey_stick", "a": 100.0, "b": 1.0},
}


def escapement(**keys):
    return {"type": "escapement", **keys}


@pytest.mark.parametrize(
    ("keys", "f"),
    [
        ({"ssb": 30}, np.log(100 / 30) - 0.5),
        ({"ssb": {"biomass": 30.0}, "f_cap": 0.9}, np.log(100 / 30) - 0.5),
        ({"ssb": {"depletion": 0.25}}, np.log(4)),
        ({"ssb": 30.0, "f_cap": 0.4}, 0.4),
        ({"ssb": 0, "f_cap": 0.4}, 0.4),
        ({"ssb": 61.0, "f_cap": 0.4}, 0.0),
    ],
)
def test_the_quota_is_baranovs_catch_at_the_f_that_leaves_the_target_or_at_the_cap(keys, f):
    run = simulate(ONE_COHORT, escapement(**keys), years=3, replicates=1)
    np.testing.assert_allclose(run.quota, 100 * f / (f + 0.5) * (1 - np.exp(-f - 0.5)), rtol=1e-7)


@pytest.mark.parametrize("control", ["catch", "effort"])
@pytest.mark.parametrize("stock", [POOL, AGED, DELAYED, AGED | {"spawning_time": 0.4}])
def test_a_known_stock_is_held_at_the_target(stock, control):
    rule, procedure = escapement(ssb={"depletion": 0.45}), {"control": control}
    run = simulate(stock | FISHED, rule, procedure=procedure, years=40, replicates=1)
    np.testing.assert_allclose((run.ssb / run.unfished)[:, -3:], 0.45, rtol=1e-3)
    if "spawning_time" not in stock:  # or else the next year's F bears on it too
        np.testing.assert_allclose((run.ssb / run.unfished)[:, 1:], 0.45, rtol=1e-7)


def test_the_cap_also_holds_a_share_of_the_excess():
    rule = escapement(threshold={"depletion": 0.6}, f_cap=0.2)
    run = simulate(POOL, rule, years=8, replicates=1).isel(replicate=0)
    assert float(run.f[0]) == pytest.approx(0.2)
    assert float(run.quota[-1]) == pytest.approx(float(run.ssb[-1]) - 600)


@pytest.mark.parametrize(
    ("keys", "catch"),
    [({"f_cap": 0.52}, 39_158.5), ({}, 54_118.12), ({"ssb": 60_000.0, "f_cap": 0.52}, 0.0)],
)
def test_the_advice_for_sandeel_in_area_2r_in_2025(keys, catch):
    """The forecast is a line through the rows of ICES's table (ices-advice/2025_san.sa.2r)."""
    fs = [0.0, 0.52, 0.8, 5.0]
    forecast = {
        "catch_at": lambda f: np.interp(f, fs, [0.0, 39_158.5, 54_118.12, 1e5]),
        "next_ssb_at": lambda f: np.interp(f, fs, [56_497.78, 35_437.48, 27_757.0, 0.0]),
    }
    estimate = replace(unknown(1), **forecast)
    view = mse.Simulation(scenario(POOL, replicates=1)).view
    rule = validate(Escapement, escapement(ssb=27_757.0) | keys)
    assert rule.advise(view, estimate) == pytest.approx(catch, rel=1e-7)


def test_a_forecast_that_fails_leads_to_the_fallback_and_not_to_a_closure():
    blank = {"catch_at": lambda f: f, "next_ssb_at": lambda f: f * np.nan}
    view = mse.Simulation(scenario(POOL, replicates=1)).view
    rule = validate(Escapement, escapement(ssb=100.0))
    assert np.isnan(rule.advise(view, replace(unknown(1), **blank)))


@needs_shared
@pytest.mark.parametrize(
    ("case", "row", "rule"),
    [
        ("cod", "ssb_b_pa", {"ssb": 165_000, "f_cap": 0.6}),
        ("cod", "f_pa", {"ssb": 118_000, "f_cap": 0.52}),
        ("cod-low", "ssb_b_lim", {"ssb": {"biomass": 190_000}}),
        ("cod-low", "ssb_b_pa", {"ssb": 240_000}),
    ],
)
def test_the_advice_for_cod_is_that_of_sams_forecast(case, row, rule):
    folder = SHARED / "data/ices_today/scenarios"
    expected = pd.read_csv(folder / f"{case}.csv", index_col="scenario").loc[row, "catch"]
    changes = {"procedures.advice.rule": escapement(**rule)}
    study = folder / f"{case}.toml"
    advice = mse.advise(study, procedure="advice", data=SHARED / "data/cod", set=changes)
    assert advice.advice == pytest.approx(expected, rel=0.003) and not advice.failed


@pytest.mark.parametrize(
    ("rule", "procedure", "message"),
    [
        ({}, {}, "exactly one of ssb, threshold"),
        ({"ssb": 300, "threshold": {"biomass": 300}}, {}, "exactly one of ssb, threshold"),
        ({"ssb": 300, "share": 0.5}, {}, "rule.share: cannot apply"),
        ({"threshold": {"biomass": 300}}, {"control": "effort"}, "control: with a threshold"),
        ({"ssb": 300}, {"estimator": {"type": "equilibrium"}}, "cannot serve this rule"),
    ],
)
def test_what_cannot_apply_is_refused(rule, procedure, message):
    stock = POOL | {"history": {"years": 10, "f": {"from": 0.05, "to": 0.3}}}
    observation = {"indices": {"cpue": {"type": "cpue"}}}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, escapement(**rule), procedure=procedure, observation=observation))


def test_a_plain_biomass_in_another_unit_is_warned_of():
    [warning] = [w for w in mse.check(scenario(POOL, escapement(ssb=4e5))).warnings if "ssb" in w]
    assert "procedures.a.rule.ssb" in warning and "400 times the unfished SSB" in warning
