import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from tests.limited import LIVING, MONITORED, SIZED
from tests.support import AGED, BOX_7_6, FAULTS, HISTORY, projected_years, scenario, simulate

GROWTH = {"l_inf": 100.0, "k": 0.15, "t0": 0.0, "cv": 0.0}
BIOLOGY = {"l_inf": 80.0, "k": 0.2, "natural_mortality": 0.25, "l50": 42.0, "l95": 50.0}
ONE_RECRUIT = {"type": "hockey_stick", "a": 1e6, "b": 1e-6}


def limit(length, dying):
    return {"minimum_size": length, "release_mortality": dying}


@pytest.mark.parametrize("dying", [0.0, 0.4])
@pytest.mark.parametrize("first", [1, 3, 6])
def test_it_gives_the_yield_per_recruit_of_that_age_at_first_capture(first, dying):
    """Box 7.6's cohort, whose fish are caught at the length that they have in mid-year."""
    stock, f = {**BOX_7_6, "growth": GROWTH, "recruitment": ONE_RECRUIT}, 0.6
    procedure = limit(100.0 * -np.expm1(-0.15 * first), dying)
    data = simulate(stock, {"type": "constant_effort", "effort": f}, procedure=procedure, years=15)
    alive, landed, lost = 1.0, 0.0, 0.0
    for age, weight in enumerate(BOX_7_6["weight"], start=1):
        deadly_f = f if age >= first else dying * f
        caught = alive * weight * deadly_f / (deadly_f + 0.2) * -np.expm1(-deadly_f - 0.2)
        landed, lost = (landed + caught, lost) if age >= first else (landed, lost + caught)
        alive *= np.exp(-deadly_f - 0.2)
    last = data.isel(replicate=0, year=-1)
    assert [last["landings"], last["dead_discards"]] == pytest.approx([landed, lost], rel=1e-9)


def test_alone_it_leaves_effort_as_it_was():
    table = scenario({**SIZED, "history": HISTORY}, years=30)
    table["procedures"] = {
        "same": {"rule": {"type": "constant_effort", "current": 1.0}},
        "size": limit(50.0, 0.1),
    }
    data = mse.run(table, jobs=1).data.isel(scenario=0, replicate=0)
    np.testing.assert_allclose(data["effort"], 0.35)
    assert data["ssb"][1, -1] > 1.2 * data["ssb"][0, -1]
    assert (data["discards"][0] < 1e-9).all() and (data["discards"][1] > 1.0).all()


@pytest.mark.parametrize("control", ["catch", "landings"])
def test_a_quota_beside_it_is_met_in_its_own_unit(control):
    procedure = {**limit(45.0, 0.5), "control": control}
    data = simulate(LIVING, {"type": "constant_catch", "catch": 30.0}, procedure=procedure)
    np.testing.assert_allclose(data[control], 30.0, rtol=1e-8)
    np.testing.assert_allclose(data["landings"] + data["dead_discards"], data["catch"], rtol=1e-9)


def test_if_every_released_fish_dies_the_stock_gains_nothing():
    rule = {"type": "constant_effort", "effort": 0.3}
    free, limited = (simulate(LIVING, rule, procedure=keys) for keys in ({}, limit(50.0, 1.0)))
    np.testing.assert_allclose(limited["ssb"], free["ssb"], rtol=1e-9)
    assert (limited["landings"] < 0.9 * free["catch"]).all()


TWO_FLEETS = {
    **{key: own for key, own in SIZED.items() if key != "selectivity"},
    "history": HISTORY,
    "fleets": {
        "inshore": {"selectivity": [0.5, 1.0, 1.0, 0.3] + [0.02] * 16},
        "offshore": {"selectivity": {"l50": 50.0, "l95": 58.0}},
    },
}


@pytest.mark.parametrize("shares_of", ["catch", "effort"])
def test_no_fleet_fishes_harder_to_make_up_for_what_it_releases(shares_of):
    stock, rule = {**TWO_FLEETS, "shares_of": shares_of}, {"type": "constant_effort", "effort": 0.3}
    free, limited = (
        projected_years(scenario(stock, rule, procedure=keys))[0].year
        for keys in ({}, limit(50.0, 0.0))
    )
    # The inshore fleet meets a few more fish, because it no longer thins them.
    np.testing.assert_allclose(limited.fleet_f, free.fleet_f, rtol=0.15)
    np.testing.assert_allclose(limited.effort, 0.3, rtol=1e-8)
    assert (limited.survivors >= 0.97 * free.survivors).all()
    np.testing.assert_allclose(limited.catch, limited.weight_of(limited.catch_at_age), rtol=1e-9)


@pytest.mark.parametrize("control", ["catch", "effort"])
def test_the_f_of_a_rule_is_on_the_scale_of_the_fishery_with_no_limit(control):
    """The limit spares most fish of the ages that F is averaged over, but no age is fished harder."""
    stock, rule = {**SIZED, "fbar_ages": [2, 4]}, {"type": "constant_f", "f": 0.2}
    free, limited = (
        projected_years(scenario(stock, rule, procedure={"control": control, **keys}))[0].year
        for keys in ({}, limit(55.0, 0.0))
    )
    np.testing.assert_allclose(limited.f_at_age[:, -1], free.f_at_age[:, -1], rtol=1e-2)
    assert (limited.f_at_age <= free.f_at_age * (1.0 + 1e-7)).all() and (limited.f < 0.02).all()


@pytest.mark.parametrize(
    "procedure",
    [
        {"rule": {"type": "rfb", "limits": False, "multiplier": 1.0, "i_trigger": 1.0}},
        {"rule": {"type": "ltarget"}},
        {"rule": {"type": "spr_target"}, "estimator": {"type": "mean_length", **BIOLOGY}},
    ],
    ids=["rfb", "ltarget", "mean_length"],
)
def test_releasing_the_small_fish_does_not_pass_for_lighter_fishing(procedure):
    """The stock is the same in both sets of samples, but the last of one lacks its undersized fish."""
    years, lengths = np.arange(2012, 2022), np.arange(20.0, 70.0, 2.0)
    series = pd.DataFrame({"year": years, "catch": 100.0, "index": 2.0})
    every = pd.DataFrame({"length": lengths, **dict.fromkeys(map(str, years), 80.0 - lengths)})
    legal = every.assign(**{"2021": every["2021"] * (lengths >= 40.0)})
    if procedure["rule"]["type"] == "rfb":
        procedure = {"rule": {**procedure["rule"], "l_inf": 80.0}}
    table = {"procedures": {"a": {**procedure, **limit(40.0, 0.0), "previous_quota": 100.0}}}
    before, after = (
        mse.advise(table, procedure="a", data=[series, sample]) for sample in (every, legal)
    )
    assert after.advice == pytest.approx(before.advice, rel=1e-12) and before.advice != 100.0


@pytest.mark.parametrize("method", ["lbspr", "mean_length"])
@pytest.mark.parametrize("deaths", [0.0, 0.1])
def test_an_estimator_of_lengths_is_not_simulated_beside_it(method, deaths):
    procedure = {**limit(45.0, deaths), "estimator": {"type": method}}
    table = scenario({**LIVING, "depletion": 0.3}, {"type": "spr_target"}, procedure=procedure)
    with pytest.raises(mse.InputError, match=f"{method}.*rfb, chr or ltarget"):
        mse.check({**table, "observation": MONITORED})


def test_the_study_that_collapsed_under_it_is_refused():
    study = tomllib.loads((FAULTS / "spr-min-size/s.toml").read_text(encoding="utf-8"))
    study["procedures"] = {"a": study["procedures"]["size40_nodeath"]}
    with pytest.raises(mse.InputError, match="minimum_size: cannot be simulated with lbspr"):
        mse.check(study)


def test_an_lc_below_it_is_refused():
    rule = {"type": "rfb", "lc": 30.0}
    table = scenario({**LIVING, "depletion": 0.3}, rule, procedure=limit(45.0, 0.1))
    with pytest.raises(mse.InputError, match="lc: is below the minimum_size"):
        mse.check({**table, "observation": MONITORED})


def test_it_does_not_touch_another_procedure():
    table = scenario({**LIVING, "depletion": 0.3})
    alone = mse.run(table, jobs=1)["catch"].values[0, 0]
    table["procedures"] = {"size": limit(45.0, 0.2), **table["procedures"]}
    np.testing.assert_array_equal(mse.run(table, jobs=1)["catch"].values[0, 1], alone)


@pytest.mark.parametrize(
    ("stock", "procedure", "message"),
    [
        (AGED, limit(40.0, 0.1), "minimum_size: cannot apply: this stock has no lengths"),
        (LIVING, limit(400.0, 0.1), "minimum_size: is above the longest fish"),
        (LIVING, {"minimum_size": 40.0}, "release_mortality: missing"),
        (LIVING, {"release_mortality": 0.1}, "there is no minimum_size"),
    ],
)
def test_one_that_cannot_apply_is_refused(stock, procedure, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, procedure=procedure))
