"""A stock that is fitted at age, with sexes, seasons, areas or lengths in its future."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import mse
from mse.scenario.world import make_world
from tests.reference.stock import invented_stock
from tests.support import (
    GADOID,
    SHARED,
    assert_same,
    in_chunks,
    needs_shared,
    observed,
    projected_years,
    scenario,
    simulate,
)

FITTED = {
    "type": "age_structured",
    "data": str(GADOID),
    "fit": {"type": "xsa", "q_plateau_age": 5},
    "recruitment": {"type": "hockey_stick", "fit": True},
}
GROWTH = {"l_inf": 100.0, "k": 0.2, "t0": -0.3}
AT_F = {"type": "constant_f", "f": 0.3}
NURSERY = {
    "areas": {"nursery": {"recruits": 1.0}, "offshore": {}},
    "movement": [{"from": "nursery", "to": "offshore", "share": 0.3}],
}
ALIKE = {
    "seasons": {"seasons": 4},
    "areas": NURSERY,
    "sexes": {"groups": {"female": {}, "male": {}}},
    "only females spawn": {"groups": {"female": {"share": 0.4}, "male": {"maturity": 0.0}}},
    "fleets": {"fleets": {"trawl": {"share": 0.7}, "nets": {}}},
    "lengths": {"growth": GROWTH},
}
ALIKE["all"] = {key: value for part in ALIKE.values() for key, value in part.items()}
VARIED = {"resample": ["biology", "selectivity"], "retention": {"a50": 2.0, "a95": 3.0}}
WITH_LENGTHS = {
    "indices": {"biomass": {"type": "biomass", "cv": 0.2}},
    "lengths": {"port": {"samples": 500, "bin_width": 2.0}},
}


@cache
def projected(parts, varied):
    stock = FITTED | ALIKE.get(parts, {}) | (VARIED if varied else {})
    keywords = {"output": {"at_age": True, "observations": True}, "years": 5}
    return simulate(stock, AT_F, observation={"catch_at_age": {"cv": 0.1}}, **keywords)


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("parts", ALIKE)
def test_parts_that_are_alike_give_the_undivided_stock_and_its_real_indices(parts, varied):
    plain, divided = projected(None, varied), projected(parts, varied)
    assert sum(name.startswith("index.") for name in plain) >= 2
    for name in set(plain) - {"score"}:
        # The top of a yield curve is flat, so its place is known to only half the digits.
        flat = name in ("b_msy", "f_msy", "f_msy_landings")
        np.testing.assert_allclose(
            divided[name], plain[name], 1e-6 if flat else 1e-9, 1e-12, err_msg=name
        )


def test_an_assessment_in_the_loop_is_told_the_same_of_a_divided_stock():
    keywords = {
        "procedure": {"estimator": FITTED["fit"]},
        "observation": {"catch_at_age": {"cv": 0.1}},
    }
    plain, divided = (
        simulate(FITTED | VARIED | parts, AT_F, years=4, **keywords) for parts in ({}, ALIKE["all"])
    )
    for name in ("ssb_estimate", "quota", "ssb"):
        np.testing.assert_allclose(divided[name], plain[name], rtol=1e-8, err_msg=name)


def test_growth_changes_not_one_bit_of_the_dynamics():
    assert_same(projected(None, True), projected("lengths", True))


def test_each_age_is_divided_as_in_the_unfished_stock():
    """With 30% leaving each year, 0.7^n of a year class is still in the nursery after n years."""
    counted = {"type": "numbers_at_age", "cv": 0.0}
    indices = {"nursery": {**counted, "area": "nursery"}, "whole": counted}
    data, _ = observed(FITTED | NURSERY, {"indices": indices}, years=2)
    nursery, whole = (data.indices[name].values[:, -1] for name in indices)
    staying = 0.7 ** np.arange(whole.shape[1] - 1)
    np.testing.assert_allclose((nursery / whole)[:, :-1], np.tile(staying, (3, 1)), rtol=1e-10)
    undivided, _ = observed(FITTED, {"indices": {"whole": counted}}, years=2)
    np.testing.assert_allclose(whole, undivided.indices["whole"].values[:, -1], rtol=1e-12)


def test_ssb_keeps_its_scale_when_only_the_longer_lived_sex_spawns():
    groups = {"female": {}, "male": {"maturity": 0.0, "natural_mortality": 0.6}}
    stock = FITTED | {
        "spawning_time": 0.0,
        "maturity": {"a50": 3.5, "a95": 3.6},
    }  # no recruit spawns
    plain, divided = (
        simulate(table, AT_F, years=1) for table in (stock, stock | {"groups": groups})
    )
    np.testing.assert_allclose(divided["ssb"], plain["ssb"], rtol=1e-9)


def test_a_fleet_with_its_own_selectivity_is_not_resampled():
    fleets = {"data": {}, "stated": {"selectivity": {"a50": 4.0, "a95": 5.0}}}
    table = scenario(FITTED | {"resample": ["selectivity"], "fleets": fleets}, AT_F, years=6)
    gears = np.array(
        [turn.year.conditions.fleets.gear.selectivity for turn in projected_years(table)]
    )
    assert np.ptp(gears[:, :, 0], axis=0).max() > 0.01
    assert np.ptp(gears[:, :, 1], axis=(0, 1)).max() == 0.0


def test_the_lengths_of_the_past_are_those_of_the_fitted_catch_at_age():
    lengths = {"port": {"samples": 1_000_000, "bin_width": 5.0}}
    table = scenario(FITTED | {"growth": GROWTH}, AT_F, observation={"lengths": lengths})
    world = make_world(mse.check(table).cases[0], range(3), always_observe=True)
    past, sample = world.start.history.population.at_age, world.observer.data.lengths["port"]
    z = past.capture_f + past.biology.natural_mortality
    caught = past.numbers * past.capture_f / z * (1.0 - np.exp(-z))
    mean = 100.0 * (1.0 - np.exp(-0.2 * (world.observer.data.ages + 0.5 + 0.3)))
    below = norm.cdf(np.append(sample.lower, np.inf), mean[:, None], 0.1 * mean[:, None])
    expected = caught @ np.diff(below) / caught.sum(axis=2, keepdims=True)
    replayed = np.stack(
        [year.fished.catch_at_age for year in world.start.setup.fitted_years], axis=1
    )
    np.testing.assert_allclose(replayed, caught, rtol=1e-10)
    assert not np.allclose(caught[0], caught[1], rtol=1e-4)  # each future has its own past
    np.testing.assert_allclose(sample.counts[:, : z.shape[1]] / 1e6, expected, atol=0.003)


def selected_by_the_future():
    """The weight of each year's fitted fish that the selectivity of the future finds."""
    history = make_world(mse.check(scenario(FITTED, AT_F)).cases[0], range(3)).start.history
    past, selectivity = history.population.at_age, history.recent.selectivity
    selectivity = selectivity / selectivity.max(axis=1, keepdims=True)
    return (past.numbers * past.biology.catch_weight * selectivity[:, None]).sum(axis=2)


def test_a_new_index_of_a_stock_with_growth_follows_its_fitted_past():
    indices = {name: {"type": name, "cv": 0.0} for name in ("ssb", "biomass")}
    indices["biomass"]["season"] = [0.0, 0.0]
    stock = FITTED | ALIKE["all"]
    data, results = observed(stock, {"indices": indices}, years=1)
    np.testing.assert_allclose(data.indices["ssb"].values, results["history_ssb"], 1e-9)
    np.testing.assert_allclose(data.indices["biomass"].values, selected_by_the_future(), 1e-9)


def test_a_fleets_index_has_a_past_only_if_the_fit_can_tell_its_gear():
    gear = {"type": "biomass", "cv": 0.0, "season": [0.0, 0.0], "fleet": "trawl"}
    observation = {
        "indices": {"trawl": gear},
        "lengths": {"port": {"samples": 50, "bin_width": 5.0, "fleet": "trawl"}},
    }
    stock = FITTED | {"growth": GROWTH}
    alone, _ = observed(stock | {"fleets": {"trawl": {}}}, observation, years=1)
    np.testing.assert_allclose(alone.indices["trawl"].values, selected_by_the_future(), 1e-9)
    among, _ = observed(stock | ALIKE["fleets"], observation, years=2)
    for seen in (among.indices["trawl"].values, among.lengths["port"].counts):
        assert np.isnan(seen[:, :-1]).all() and np.isfinite(seen[:, -1]).all()


def test_fleets_in_their_own_areas_go_on_at_the_whole_stocks_last_f():
    stock = FITTED | {"spawning_time": 0.6}
    halves = {"areas": {"a": {}, "b": {}}, "fleets": {"x": {"area": "a"}, "y": {"area": "b"}}}
    bycatch = {"fleets": {"x": {}, "y": {"fixed_f": 0.05}}}
    plain = simulate(stock, AT_F, years=1)["ssb_estimate"]
    for parts in (halves, bycatch):
        np.testing.assert_allclose(
            simulate(stock | parts, AT_F, years=1)["ssb_estimate"], plain, 1e-9
        )


def test_a_length_weight_that_moves_the_scale_of_ssb_is_a_warning():
    def warnings(**keys):
        return " ".join(mse.check(scenario(FITTED | {"growth": GROWTH} | keys)).warnings)

    assert "SSB steps in the first projected year" in warnings(length_weight={"a": 3e-5})
    assert "SSB steps" not in warnings()


def test_procedures_assume_the_growth_and_the_maturity_of_the_data():
    maturity = [0.0, 0.25, 0.75, 0.9, 1.0]
    stock = {**FITTED, "growth": GROWTH, "natural_mortality": 0.3, "spawning_time": 0.2}
    stock["maturity"] = maturity + [1.0] * (
        mse.check(scenario(FITTED)).cases[0].conditioning.data.ages.size - 5
    )
    data, _ = observed(stock, {}, years=1)
    ages = data.first_age + np.array([1.5, 3.5])
    l50, l95 = 100.0 * (1.0 - np.exp(-0.2 * (ages + 0.2 + 0.3)))
    assert tuple(data.assumed.life_history) == pytest.approx((100.0, 0.2, 0.3, l50, l95, ages[0]))


@pytest.mark.parametrize(
    "procedure",
    [
        {"rule": {"type": "rfb"}},
        {"rule": {"type": "chr", "lc": 30.0, "l_ref": 45.0}},
        {"rule": {"type": "rfb"}, "minimum_size": 35.0, "release_mortality": 0.2},
        {"rule": {"type": "spr_target"}, "estimator": {"type": "lbspr"}},
        {"rule": {"type": "spr_target"}, "estimator": {"type": "mean_length"}},
    ],
    ids=["rfb", "chr", "minimum_size", "lbspr", "mean_length"],
)
def test_rules_at_length_advise_from_the_first_year_in_any_chunks(procedure):
    drawn = {"distribution": "uniform", "low": 0.18, "high": 0.22}
    stock = FITTED | {"growth": GROWTH | {"k": drawn}}
    table = scenario(stock, procedure=procedure, observation=WITH_LENGTHS, years=3)
    plan = mse.check(table)
    whole, parts = (in_chunks(plan, 1, size) for size in (3, 1))
    assert_same(whole, parts, ("ssb", "catch", "f"))
    assert (whole["fit_status"][..., 0] == 0).all() and (whole["fit_status"] < 1).all()
    change = whole["catch"][..., 0] / whole["history_catch"][..., -1]
    assert ((change > 0.2) & (change < 2.0) & (change != 1.0)).all()


@needs_shared
def test_rfb_advises_on_north_sea_cod_as_sam_fits_it():
    stock = FITTED | {"data": str(SHARED / "data/cod2018"), "fit": {"type": "sam"}}
    stock["growth"] = {"l_inf": 117.0, "k": 0.22}
    results = simulate(stock, {"type": "rfb"}, observation=WITH_LENGTHS, years=4)
    assert (results["fit_status"][:, ::2] == 0).all()
    np.testing.assert_allclose(results["catch"], results["quota"], rtol=1e-9)


def test_a_catch_in_numbers_goes_on_from_the_real_catch_at_age():
    keywords = {
        "observation": {"catch_at_age": {"cv": 0.0}},
        "years": 3,
        "output": {"observations": True},
    }
    weighed, counted = (
        simulate(FITTED | {"catch_unit": unit}, AT_F, **keywords) for unit in ("weight", "numbers")
    )
    for name in ("ssb", *(name for name in weighed if name.startswith("index."))):
        np.testing.assert_allclose(counted[name], weighed[name], rtol=1e-9)
    data, results = observed(
        FITTED | {"catch_unit": "numbers"}, keywords["observation"], quota=1e3, years=3
    )
    np.testing.assert_allclose(data.catch, data.catch_at_age.sum(axis=2), rtol=1e-9)
    np.testing.assert_allclose(data.biology.catch_weight, 1.0)
    np.testing.assert_allclose(results["history_catch"], data.catch[:, :-2], rtol=0.05)


def test_a_catch_of_the_dead_leaves_out_the_real_discards_that_survived(tmp_path):
    tables = invented_stock(tmp_path / "stock.csv")
    fit = {"type": "vpa", "terminal_f": 0.3, "discard_survival": 0.4}
    stock = FITTED | {"data": str(tmp_path / "stock.csv"), "fit": fit, "uncertainty": "none"}
    data, _ = observed(stock | {"catch_counts": "dead"}, {"catch_at_age": {"cv": 0.0}}, years=3)
    landed = tables["catch"] * tables["landed_share"]
    landings = (landed * tables["landed_weight"]).sum(axis=1)
    discards = (tables["catch"] * tables["catch_weight"]).sum(axis=1) - landings
    np.testing.assert_allclose(data.catch[0, :-2], landings + 0.6 * discards, rtol=1e-9)
    np.testing.assert_allclose(data.landings[0, :-2], landings, rtol=1e-9)
    dead = landed + 0.6 * (tables["catch"] - landed)
    np.testing.assert_allclose(data.catch_at_age[0, :-2], dead, rtol=1e-9)
    weighed = (data.catch_at_age * data.biology.catch_weight).sum(axis=2)
    np.testing.assert_allclose(weighed, data.catch, rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"growth": GROWTH, "length_weight": {"a": 0.01}},
            "length_weight: gives .* times the weights",
        ),
        ({"selectivity": {"l50": 30.0, "l95": 40.0}}, "selectivity: is at length.* growth"),
        (
            {"life_history": {"l_inf": 100.0, "k": 0.2, "l50": 40.0, "a": 0.01}},
            "fit: cannot apply.* write its growth",
        ),
        ({"seasons": 2, "settlement": [0.5, 0.5]}, "settlement: cannot apply: the fit counts"),
        ({"ages": [1, 8]}, "ages: cannot apply: the data decide it"),
    ],
)
def test_keys_that_contradict_the_fit_are_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(FITTED | keys))
