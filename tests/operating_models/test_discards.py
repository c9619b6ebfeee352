"""Landings, discards and the survival of discards, against the catch equation written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import mse
from mse.execution.chunk import run_chunk
from tests.support import (
    AGED,
    HISTORY,
    POOL,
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

CAPTURE = np.array([0.3, 0.7, 1.0, 1.0, 1.0])
KEPT = np.array([0.0, 0.4, 0.8, 1.0, 1.0])
WEIGHT, LANDED = np.array([0.2, 0.6, 1.2, 2.0, 3.0]), np.array([0.3, 0.8, 1.3, 2.0, 3.0])
M, SURVIVAL = 0.25, 0.6
SMALL = {
    **AGED,
    "ages": [1, 5],
    "weight": WEIGHT,
    "selectivity": CAPTURE,
    "retention": KEPT,
    "landed_weight": LANDED,
    "discard_survival": SURVIVAL,
    "recruitment": {"type": "hockey_stick", "a": 100.0, "b": 1.0},
}
OGIVE = {"retention": {"a50": 3.5, "a95": 5.0}}
QUOTA = {"type": "constant_catch", "catch": 30.0}


def by_hand(numbers, f):
    """The catch, landings and dead discards when the oldest ages die of fishing at `f`."""
    z = M + f * CAPTURE * (KEPT + (1 - KEPT) * (1 - SURVIVAL))
    caught = numbers * f * CAPTURE * (1 - np.exp(-z)) / z
    catch, landings = caught @ WEIGHT, caught * KEPT @ LANDED
    return catch, landings, (catch - landings) * (1 - SURVIVAL), numbers * np.exp(-z)


def test_a_year_follows_the_catch_equation_with_only_the_dead_in_f():
    run = simulate(SMALL, {"type": "constant_f", "f": 0.5}, output={"at_age": True}).isel(
        replicate=0
    )
    catch, landings, dead, left = by_hand(run.numbers[0].to_numpy(), 0.5)
    simulated = [run[name][0] for name in ("catch", "landings", "discards", "dead_discards", "f")]
    np.testing.assert_allclose(simulated, [catch, landings, catch - landings, dead, 0.5], rtol=1e-9)
    np.testing.assert_allclose(run.numbers[1, 1:4], left[:3], rtol=1e-9)


@pytest.mark.parametrize(("part", "suffix"), [(0, ""), (1, "_landings")])
def test_each_msy_is_the_peak_of_its_own_yield(part, suffix):
    def steady(f):
        numbers = np.full(5, 100.0)
        for _ in range(400):
            *parts, left = by_hand(numbers, f)
            numbers = np.array([100.0, *left[:3], left[3:].sum()])
        return parts[part]

    peak = minimize_scalar(lambda f: -steady(f), bounds=(0.01, 3.0), options={"xatol": 1e-8})
    points, run = mse.reference_points(scenario(SMALL)), simulate(SMALL).isel(replicate=0)
    for source in (points, run):
        assert float(source[f"msy{suffix}"]) == pytest.approx(-peak.fun, rel=1e-8)
        assert float(source[f"f_msy{suffix}"]) == pytest.approx(peak.x, rel=1e-4)


@given(aged_stocks())
def test_discards_that_all_die_leave_the_stock_as_it_was(stock):
    stock = {**noisy(stock), "history": HISTORY}
    split = simulate({**stock, **OGIVE})
    assert_same(split, simulate(stock))
    np.testing.assert_allclose(split.landings + split.discards, split.catch, rtol=1e-12)
    assert (split.discards > 0).all() and (split.dead_discards == split.discards).all()


@given(aged_stocks(), st.sampled_from(["catch", "landings"]), st.sampled_from([0.0, 0.5, 1.0]))
def test_a_quota_is_met_in_its_own_part_and_a_target_f_is_exerted(stock, control, survival):
    stock, procedure = {**noisy(stock), **OGIVE, "discard_survival": survival}, {"control": control}
    run = simulate(stock, QUOTA, procedure=procedure, years=4)
    np.testing.assert_allclose(run[control], 30.0, rtol=1e-9)
    assert not run.shortfall.any()
    run = simulate(stock, {"type": "constant_f", "f": 0.15}, procedure=procedure, years=4)
    np.testing.assert_allclose(run.f, 0.15, rtol=1e-7)


def test_discards_that_all_live_are_as_if_never_caught():
    spared = {**without(SMALL, "landed_weight"), "discard_survival": 1.0, "spawning_time": 0.4}
    avoided = {**without(spared, "retention", "discard_survival"), "selectivity": CAPTURE * KEPT}
    run = simulate(spared, QUOTA, procedure={"control": "landings"})
    for name, values in simulate(avoided, QUOTA)[["ssb", "f", "ssb_estimate"]].items():
        np.testing.assert_allclose(run[name], values, rtol=1e-9)
    assert (run.discards > 1).all() and not run.dead_discards.any()


def test_two_like_fleets_are_one_and_unlike_ones_keep_their_shares_of_the_landings():
    fleets = {name: {"selectivity": CAPTURE} for name in "ab"}
    pair, procedure = {**without(SMALL, "selectivity"), "fleets": fleets}, {"control": "landings"}
    one, two = (simulate(stock, QUOTA, procedure=procedure) for stock in (SMALL, pair))
    for name in ("ssb", "catch", "dead_discards", "msy", "msy_landings"):
        np.testing.assert_allclose(two[name], one[name], rtol=1e-8)
    fleets["b"] |= {"retention": 1.0, "share": 2.0}
    year = projected_years(scenario(without(pair, "landed_weight"), QUOTA, procedure=procedure))[
        0
    ].year
    caught = year.fleet_f[0, :, None] * CAPTURE * year.numbers_in((0.0, 1.0))[0]
    np.testing.assert_allclose([caught[0] * KEPT @ WEIGHT, caught[1] @ WEIGHT], [10, 20], rtol=1e-8)


def test_a_landing_obligation_ends_the_discards_from_its_year():
    retention = {"years": [3, 4], "values": [KEPT, 1.0]}
    run = simulate({**without(SMALL, "landed_weight"), "retention": retention}, QUOTA, years=6)
    assert (run.discards[:, :3] > 0).all() and not run.discards[:, 3:].any()


def test_the_data_and_the_metrics_have_both_parts():
    stock = {**SMALL, "history": HISTORY}
    data, run = observed(stock, {"catch_bias": 0.8, "catch_at_age": {"cv": 0.0}}, quota=20.0)
    np.testing.assert_allclose(data.landings[:, :20], 0.8 * run.history_landings)
    np.testing.assert_allclose(data.discards[:, 20:], 0.8 * run.discards[:, :-1])
    np.testing.assert_allclose(data.catch_at_age @ WEIGHT, data.catch)
    row = mse.run(scenario(stock, {**QUOTA, "catch": 20.0})).summary.iloc[0]
    assert row["mean_landings"] == pytest.approx(float(run.landings.mean()))
    assert row["median_landings"] == pytest.approx(float(run.landings.median()))
    assert row["discard_rate"] == pytest.approx(float(run.discards.sum() / run.catch.sum()))


def test_a_sweep_may_have_discards_in_some_scenarios_and_chunks_change_no_bit():
    cases = {"none": {}, "some": {"operating_model": {**OGIVE, "discard_survival": 0.3}}}
    table = scenario(noisy(AGED), QUOTA, replicates=5, cases=cases)
    summary, plan = mse.run(table).summary, mse.check(table)
    assert list(summary["median_landings"] < summary["median_catch"]) == [False, True]
    assert in_chunks(plan, 2, 2).identical(in_chunks(plan, 1, 5))


@pytest.mark.parametrize(
    ("stock", "procedure", "message"),
    [
        ({**AGED, "discard_survival": 0.5}, {}, "discard_survival: cannot apply: nothing is disc"),
        ({**SMALL, "landed_weight": 5.0}, {}, "landed_weight: makes the landings outweigh"),
        (POOL, {"control": "landings"}, "control: cannot apply: this stock has no discards"),
        (
            SMALL,
            {"control": "landings", "rule": {"type": "constant_catch", "msy": 1.0}},
            "rule.msy",
        ),
    ],
)
def test_what_cannot_apply_is_refused(stock, procedure, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, procedure=procedure))


@pytest.mark.parametrize("control", ["catch", "landings"])
def test_futures_that_discard_nothing_have_the_same_bits_beside_those_that_do(control):
    gear = {"selectivity": AGED["selectivity"]}
    stock = without(AGED, "selectivity") | {
        "fleets": {"a": gear | {"share": 0.3}, "b": gear},
        "retention": {"distribution": "choice", "values": [1.0, 0.6]},
        "discard_survival": {"distribution": "choice", "values": [0.0, 0.5]},
    }
    rule = {"type": "constant_catch", "catch": 60.0}
    case = mse.check(scenario(stock, rule, procedure={"control": control}, replicates=8)).cases[0]
    together = run_chunk(case, range(8)).variables
    discards = together["discards"].sum(axis=2)
    assert (discards == 0.0).any() and (discards > 0.0).any()
    for i in range(8):
        alone = run_chunk(case, range(i, i + 1)).variables
        for name in ("ssb", "catch", "landings", "discards", "dead_discards", "f"):
            np.testing.assert_array_equal(alone[name][:, 0], together[name][:, i], err_msg=name)
