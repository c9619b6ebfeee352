from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import mse
from tests.support import (
    AGED,
    CURVES,
    HISTORY,
    aged_stocks,
    assert_same,
    in_chunks,
    noisy,
    observed,
    projected_years,
    scenario,
    simulate,
    without,
)

AREAS = {"north": {"recruits": 3.0}, "south": {"recruits": 1.0}}
MOVES = [
    {"from": "north", "to": "south", "share": {"a50": 3.0, "a95": 9.0}, "seasons": [1]},
    {"from": "south", "to": "north", "share": 0.4, "groups": ["female"]},
]
DIVIDED = {
    **without(AGED, "weight"),
    "seasons": [3.0, 7.0, 2.0],
    "settlement": [0.7, 0.3, 0.0],
    "spawning_time": 0.4,
    "growth": {"l_inf": 70.0, "k": 0.3, "t0": -0.5},
    "length_weight": {"a": 1e-5},
    "groups": {"female": {}, "male": {"natural_mortality": 0.3, "maturity": 0.0}},
    "areas": AREAS,
    "movement": MOVES,
    "discard_survival": 0.4,
    "fleets": {
        "trawl": {"area": "north", "share": 2.0, "retention": {"l50": 40.0, "l95": 45.0}},
        "line": {
            "area": "south",
            "selectivity": {"l50": 45.0, "l95": 55.0},
            "effort_by_season": [1.0, 0.0, 1.0],
        },
        "gear": {"share": 0.0, "selectivity": {"l_peak": 30.0, "sd_below": 8.0, "sd_above": 20.0}},
    },
}
ALIKE = {
    "sexes": {"groups": {"female": {"share": 0.6}, "male": {}}},
    "seasons": {"seasons": [0.2, 0.5, 0.3]},
    "areas": {
        "areas": AREAS,
        "movement": [
            {"from": "north", "to": "south", "share": 0.2},
            {"from": "south", "to": "north", "share": 0.1},
        ],
    },
}
SAMPLED = {
    "catch_at_age": {"cv": 0.1},
    "indices": {
        "mean": {"cv": 0.1},
        "gear": {"cv": 0.1, "season": [0.1, 0.6], "selectivity": {"a50": 2.0, "a95": 4.0}},
        "ages": {"type": "numbers_at_age", "cv": 0.1, "season": [0.7, 0.7]},
        "rate": {"type": "cpue", "cv": 0.1},
        "spawners": {"type": "ssb", "cv": 0.1},
    },
}


@st.composite
def divided_stocks(draw):
    first = draw(st.sampled_from([0, 1, 3]))
    return {
        **DIVIDED,
        "ages": [first, first + draw(st.integers(6, 9))],
        "spawning_time": draw(st.sampled_from([0.0, 0.25, 0.9])),
        "recruitment": draw(st.sampled_from([curve for curve in CURVES if "r0" in curve])),
        "shares_of": draw(st.sampled_from(["catch", "effort"])),
        "catch_unit": draw(st.sampled_from(["weight", "numbers"])),
        "catch_counts": draw(st.sampled_from(["caught", "dead"])),
        **draw(st.sampled_from([{}, {"fbar_ages": [4, 6]}])),
    }


@given(
    aged_stocks(),
    st.sets(st.sampled_from(list(ALIKE)), min_size=1),
    st.sampled_from([{"type": "constant_f", "f": 0.2}, {"type": "constant_catch", "catch": 60.0}]),
    st.booleans(),
)
@settings(max_examples=25)
def test_like_sexes_areas_and_seasons_give_the_plain_stock(stock, parts, rule, discards):
    stock = {**noisy(stock), "history": {"years": 6, "f": 0.1}, "survival_sigma": 0.05}
    stock |= {"retention": {"a50": 3.0, "a95": 5.0}, "discard_survival": 0.3} if discards else {}
    more = {key: value for part in parts for key, value in ALIKE[part].items()}
    keywords = {"observation": SAMPLED, "procedure": {"data_lag": 2}, "years": 6}
    keywords["output"] = {"at_age": True, "observations": True}
    plain, divided = (simulate(table, rule, **keywords) for table in (stock, stock | more))
    for name in plain:
        # The top of a yield curve is flat, so its place is known to only half the digits.
        flat = name in ("b_msy", "f_msy", "f_msy_landings")
        if name not in ("score", "shortfall") and not plain["shortfall"].any():
            np.testing.assert_allclose(
                divided[name], plain[name], 1e-6 if flat else 1e-9, 1e-12, err_msg=name
            )


def test_like_areas_with_a_fleet_each_give_the_plain_stock_and_its_assessment():
    fleets = {name: {"area": name, "share": area["recruits"]} for name, area in AREAS.items()}
    stock = {**noisy(AGED), "history": HISTORY, "initial_depletion": 0.6}
    keywords = {
        "observation": SAMPLED,
        "procedure": {"estimator": {"type": "xsa", "q_plateau_age": 5}},
    }
    plain, divided = (
        simulate(table, {"type": "constant_f", "f": 0.2}, years=4, **keywords)
        for table in (stock, {**stock, "areas": AREAS, "fleets": fleets, "seasons": 4})
    )
    for name in ("ssb", "catch", "f", "biomass", "ssb_estimate"):
        np.testing.assert_allclose(divided[name], plain[name], rtol=1e-9, err_msg=name)


@given(divided_stocks())
@settings(max_examples=10)
def test_fish_are_conserved_in_moving(stock):
    stock |= {
        "natural_mortality": 0.2,
        "groups": {"female": {}, "male": {}},
        "settlement": [1.0, 0.0, 0.0],
    }
    turns = projected_years(
        scenario(noisy(stock), {"type": "constant_catch", "catch": 0.0}, years=3)
    )
    for before, after in pairwise(turns):
        left = before.year.numbers * np.exp(-0.2)
        left[:, -2] += left[:, -1]
        np.testing.assert_allclose(after.year.numbers[:, 1:], left[:, :-1], rtol=1e-12)


def test_movement_settles_where_its_rates_balance():
    moves = [
        {"from": "north", "to": "south", "share": 0.3},
        {"from": "south", "to": "north", "share": 0.1},
    ]
    stock = {**AGED, "areas": {"north": {}, "south": {"recruits": 0.0}}, "movement": moves}
    index = {"type": "numbers_at_age", "cv": 0.0}
    indices = {"north": {**index, "area": "north"}, "all": index}
    data, _ = observed(stock, {"indices": indices}, quota=0.0, years=2)
    share = data.indices["north"].values[0, 0] / data.indices["all"].values[0, 0]
    np.testing.assert_allclose(share[:-1], 0.25 + 0.75 * 0.6 ** np.arange(9), rtol=1e-12)


@given(divided_stocks())
@settings(max_examples=12)
def test_it_stays_unfished_and_f_of_msy_yields_msy(stock):
    idle = simulate(stock, {"type": "constant_catch", "catch": 0.0}, replicates=1)
    np.testing.assert_allclose(idle["ssb"][0], idle["unfished"][0], rtol=1e-10)
    fished = simulate(stock, years=400, replicates=1).isel(replicate=0, year=-1)
    np.testing.assert_allclose(
        [fished["ssb"], fished["catch"]], [fished["b_msy"], fished["msy"]], 1e-4
    )


@given(divided_stocks(), st.sampled_from(["catch", "landings"]), st.floats(0.0, 3.0))
@settings(max_examples=20)
def test_the_quota_is_taken_in_its_shares_or_the_year_is_flagged(stock, control, size):
    rule, output = {"type": "constant_catch", "catch": 10.0**size}, {"by_fleet": True}
    results = simulate(noisy(stock), rule, procedure={"control": control}, output=output)
    taken = ~results["shortfall"].to_numpy().astype(bool)
    np.testing.assert_allclose(results[control].to_numpy()[taken], 10.0**size, rtol=1e-9)
    assert (results[control].to_numpy()[~taken] < 10.0**size).all() and (
        results["f"] <= 3.0 + 1e-9
    ).all()
    if control == "catch" and stock["shares_of"] == "catch":
        np.testing.assert_allclose(
            results["fleet_catch.line"].to_numpy()[taken], 10.0**size / 3, 1e-9
        )
    np.testing.assert_allclose(
        results["area_catch.north"], results["fleet_catch.trawl"], rtol=1e-12
    )
    np.testing.assert_allclose(
        results["area_ssb.north"] + results["area_ssb.south"], results["ssb"], 1e-12
    )


@pytest.mark.parametrize("quota", [0.0, 1e12])
@pytest.mark.parametrize(
    "more",
    [{}, {"shares_of": "effort"}, {"catch_weight": 0.0}, {"selectivity": 0.0}, {"max_f": 100.0}],
)
def test_extremes_leave_every_state_finite_and_not_negative(quota, more):
    table = scenario(noisy(DIVIDED | more), {"type": "constant_catch", "catch": quota}, years=60)
    results = mse.run(table | {"observation": SAMPLED, "output": {"observations": True}}, jobs=1)
    for name in ("ssb", "biomass", "catch", "landings", "discards", "f"):
        assert (results[name] >= 0.0).all() and np.isfinite(results[name]).all(), name
    assert np.isfinite(
        results.summary.loc[:, "p_collapse":].filter(regex="^(?!estimation|rebuilding_years|t_min)")
    ).all(axis=None)


def test_a_plus_group_makes_no_difference_when_old_fish_are_alike():
    def stock(last):
        flat = {
            "weight": [0.5, 1.0, 2.0] + [3.0] * (last - 3),
            "selectivity": [0.1, 0.5] + [1.0] * (last - 2),
        }
        moves = [{"from": "north", "to": "south", "share": 0.3, "seasons": [1, 2]}]
        fleets = {"a": {"area": "north"}, "b": {"area": "south", "share": 0.2}}
        more = {"ages": [1, last], "maturity": 1.0, "areas": AREAS, "seasons": 2, "movement": moves}
        return {**noisy(AGED), **flat, **more, "fleets": fleets}

    short, long = (
        simulate(stock(last), {"type": "constant_catch", "catch": 40.0}) for last in (8, 25)
    )
    np.testing.assert_allclose(short["ssb"], long["ssb"], rtol=1e-9)


def test_drawn_parameters_give_the_same_bits_in_any_chunks_and_their_own_points():
    drawn = {"distribution": "uniform", "low": 0.25, "high": 0.35}
    stock = {
        **noisy(DIVIDED),
        "natural_mortality": drawn,
        "growth": {"l_inf": 70.0, "k": drawn},
        "history": HISTORY,
    }
    stock["movement"] = [{"from": "north", "to": "south", "share": drawn}]
    stock["environment"] = {
        "warm": {"type": "ar1", "sd": 1.0, "links": [{"to": "weight", "effect": 0.05}]}
    }
    rule = {"type": "index_slope", "index": "gear"}
    table = scenario(
        stock, rule, replicates=9, observation=SAMPLED, output={"observations": True}, years=4
    )
    whole, parts = (in_chunks(mse.check(table), jobs, size) for jobs, size in ((1, 9), (2, 1)))
    assert_same(whole, parts, list(whole))
    assert np.unique(whole["msy"]).size == 9


def test_selectivity_and_weight_at_length_are_integrated_over_the_lengths_at_age():
    growth = {"l_inf": 70.0, "k": 0.3, "t0": -0.5, "cv": 0.15}
    stock = {**without(AGED, "weight"), "growth": growth, "length_weight": {"a": 1e-5}}
    year = projected_years(scenario(stock | {"selectivity": {"l50": 40.0, "l95": 50.0}}, years=1))[
        0
    ].year

    def mean(age, power):
        middle = 70.0 * (1.0 - np.exp(-0.3 * (age + 0.5 + 0.5)))
        return quad(
            lambda x: norm.pdf(x, middle, 0.15 * middle) * x**power / (1 + 19 ** ((40 - x) / 10)),
            0,
            150,
        )[0]

    selected, weighed = (np.array([mean(age, power) for age in range(1, 11)]) for power in (0, 3))
    np.testing.assert_allclose(year.f_at_age[0] / year.f[0], selected / selected.max(), rtol=2e-3)
    np.testing.assert_allclose(year.biology.catch_weight[0], 1e-5 * weighed / selected, rtol=2e-3)


def test_a_fleet_of_one_short_season_takes_baranovs_catch_of_that_season():
    fleets = {"late": {"effort_by_season": [0.0, 1.0]}}
    stock = {
        **AGED,
        "selectivity": 1.0,
        "seasons": [0.9, 0.1],
        "fleets": fleets,
        "catch_unit": "numbers",
    }
    year = projected_years(scenario(stock, {"type": "constant_f", "f": 0.3}, years=1))[0].year
    z = 0.3 + 0.1 * 0.25
    expected = year.numbers.sum(axis=1) * np.exp(-0.9 * 0.25) * 0.3 / z * (1 - np.exp(-z))
    np.testing.assert_allclose(year.catch, expected, rtol=1e-12)


def test_a_value_by_year_changes_as_in_the_plain_stock():
    stock = {
        **AGED,
        "natural_mortality": {"years": [2, 6], "values": [0.2, 0.4]},
        "history": HISTORY,
    }
    plain, divided = (
        simulate(table, {"type": "constant_f", "f": 0.2})
        for table in (stock, stock | {"seasons": 2})
    )
    np.testing.assert_allclose(divided["ssb"], plain["ssb"], rtol=1e-9)


def test_a_closure_moves_the_catch_and_leaves_the_past():
    stock, rule = {**DIVIDED, "history": HISTORY}, {"type": "constant_catch", "catch": 30.0}
    usual, area = (
        simulate(stock, rule, procedure={"closed": closed}) for closed in ([], [{"area": "south"}])
    )
    assert (area["area_catch.south"] == 0.0).all() and (usual["area_catch.south"] > 0.0).all()
    np.testing.assert_allclose(area["catch"], 30.0, rtol=1e-9)
    assert_same(usual, area, ("history_ssb", "msy", "f_msy"))
    plain = {**AGED, "seasons": 2}
    closed = simulate(plain, rule, procedure={"closed": [{"season": 1}]})
    late = simulate({**plain, "fleets": {"a": {"effort_by_season": [0.0, 1.0]}}}, rule)
    np.testing.assert_allclose(closed["ssb"], late["ssb"], rtol=1e-10)


def test_a_group_with_no_share_has_what_is_left():
    def unfished(male):
        groups = {"female": {"share": 0.6}, "male": {"maturity": 0.0, **male}}
        return mse.reference_points(scenario({**AGED, "groups": groups}))["unfished"]

    whole = mse.reference_points(scenario(AGED))["unfished"]
    assert [unfished({}), unfished({"share": 0.4})] == pytest.approx([0.6 * whole] * 2)


def test_a_closure_moves_a_fleets_effort_to_its_other_seasons():
    def stock(first, second):
        fleets = {"a": {"effort_by_season": first}, "b": {"effort_by_season": second, "share": 2.0}}
        return {**AGED, "seasons": 2, "shares_of": "effort", "fleets": fleets}

    rule, keys = {"type": "constant_catch", "catch": 30.0}, {"output": {"by_fleet": True}}
    closed = simulate(
        stock([0.9, 0.1], [0.2, 0.8]), rule, procedure={"closed": [{"season": 1}]}, **keys
    )
    np.testing.assert_allclose(closed["fleet_catch.a"], 10.0, rtol=1e-9)


def test_samples_come_from_their_fleet_and_are_raised_to_the_whole_catch():
    fleets = {
        "young": {"selectivity": [1.0] * 3 + [0.0] * 7},
        "old": {"selectivity": [0.0] * 5 + [1.0] * 5},
    }
    stock = {**without(AGED, "selectivity"), "seasons": 2, "fleets": fleets}
    indices = {"count": {"fleet": "young", "in_numbers": True, "season": [0.0, 0.0], "cv": 0.0}}
    data, _ = observed(
        stock, {"catch_at_age": {"samples": 200, "fleet": "old"}, "indices": indices}, years=2
    )
    assert not data.catch_at_age[..., :5].any()
    np.testing.assert_allclose((data.catch_at_age * data.biology.catch_weight).sum(axis=2), 50.0)
    np.testing.assert_allclose(
        data.indices["count"].values, 400.0 * np.exp(-0.25 * np.arange(3)).sum()
    )


@pytest.mark.parametrize(
    "estimator",
    [
        {"type": "shortcut", "cv": 0.1},
        {"type": "production", "initial_depletion": 1.0},
        {"type": "delay_difference"},
        {"type": "spict"},
        {"type": "vpa", "terminal_f": 0.3},
        {"type": "xsa", "q_plateau_age": 5},
        {"type": "catch_at_age"},
        {"type": "sam"},
    ],
    ids=lambda estimator: estimator["type"],
)
def test_estimators_work_on_the_pooled_data(estimator):
    observation = {
        **SAMPLED,
        "catch_cv": 0.05,
        "indices": without(SAMPLED["indices"], "gear", "rate", "spawners"),
    }
    stock, rule = {**noisy(DIVIDED), "history": HISTORY}, {"type": "constant_f", "f": 0.1}
    results = simulate(
        stock, rule, procedure={"estimator": estimator}, observation=observation, years=2
    )
    assert (results["fit_status"] == 0).mean() > 0.6
    assert 0.03 < float(results["f"].median()) < 0.3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"operating_model.seasons": [0.3, 0.3]}, "seasons: add up to 0.6"),
        ({"operating_model.settlement": [1.0]}, "settlement: lists 1 values"),
        (
            {"operating_model.fleets.trawl.area": "nort"},
            "trawl.area: no such area. Did you mean 'north'",
        ),
        (
            {"operating_model.movement": [{"from": "north", "to": "south", "share": 0.6}] * 2},
            "more than all",
        ),
        (
            {"operating_model.movement[0].seasons": [4]},
            r"movement\[0\].seasons: the stock has only 3",
        ),
        ({"operating_model.growth": None}, "growth: missing"),
        ({"operating_model.length_weight": None}, "weight: missing"),
        ({"operating_model.natural_mortality": None}, "natural_mortality: missing.*female"),
        ({"operating_model.weight": 1.0}, "length_weight: cannot apply"),
        ({"operating_model.spawning_time": 4}, "start of month 4, write 0.25"),
        ({"observation.indices.x": {"season": [1, 2]}}, "as shares of the year"),
        ({"procedures.a.closed": [{"season": 4}]}, r"closed\[0\].season"),
        ({"procedures.a.closed": [{"area": "north"}, {"area": "south"}]}, "leaves nothing open"),
        ({"observation.indices.x": {"type": "cpue", "fleet": "gear"}}, "gear has no share"),
        ({"observation.indices.x": {"area": "west"}}, "x.area: no such area"),
        ({"operating_model": AGED, "procedures.a.closed": [{"season": 1}]}, "no areas or seasons"),
        (
            {"operating_model": AGED, "observation.indices.x": {"area": "north"}},
            "area: cannot apply",
        ),
        ({"operating_model": AGED, "output.by_fleet": True}, "by_fleet: cannot apply"),
        (
            {"operating_model": AGED | {"maturity": {"l50": 1.0, "l95": 2.0}}},
            "maturity: is at length",
        ),
    ],
)
def test_mistakes_are_refused_by_key(change, message):
    gone = [key.rpartition(".")[2] for key, value in change.items() if value is None]
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(without(DIVIDED, *gone)), set=change)
