"""SAM's default that the plus group has the F of the age before is kept only where it can be."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import AGED, in_chunks, noisy, scenario

AGES = np.arange(1, 16)
RISING, STEADY = np.linspace(0.05, 0.6, 40), np.full(40, 0.3)


def ogive(a50, a95):
    return 1.0 / (1.0 + 19.0 ** ((a50 - AGES) / (a95 - a50)))


LATE = ogive(5.0, 7.0)
DOME = ogive(2.0, 3.2) * np.maximum(np.exp(-0.125 * np.maximum(AGES - 4, 0) ** 2), 0.1)


def fished(selectivity, f, noise, seed=0):
    """A table with a survey of ages 1 to 5, and the true SSB of its last year."""
    random, rows = np.random.default_rng(seed), []
    weight, maturity = 5.0 * (1.0 - np.exp(-0.2 * AGES)) ** 3, ogive(3.0, 5.0)
    numbers = 1e4 * np.exp(-0.2 * (AGES - 1))
    for t in range(-30, f.size):
        z = f[max(t, 0)] * selectivity + 0.2
        catch = numbers * (1.0 - 0.2 / z) * -np.expm1(-z) * random.lognormal(0, noise, AGES.size)
        index = np.where(AGES <= 5, numbers * random.lognormal(0, 2 * noise, AGES.size), np.nan)
        columns = {"year": 1981 + t, "age": AGES, "catch": catch, "index": index, "weight": weight}
        rows.append(pd.DataFrame(columns | {"maturity": maturity, "natural_mortality": 0.2}))
        ssb, left = numbers @ (weight * maturity), numbers * np.exp(-z)
        numbers = np.array([1e4 * random.lognormal(0, 0.5), *left[:-2], left[-2:].sum()])
    return pd.concat(rows[30:]), ssb


def assess(table, **options):
    return mse.assess(table, "sam", retrospective=0, **({"plus_group": 6} | options))


def test_a_gear_that_still_rises_at_the_plus_group_gives_it_a_higher_f():
    table, ssb = fished(LATE, RISING, 0.05)
    fit, tied = assess(table), assess(table, fixed={"logPlusGroupF_0": 0.0})
    assert fit["ssb"] == pytest.approx(ssb, rel=0.15) and tied["ssb"] > 1.4 * ssb
    f = fit.tables["at_age"].query("year == 2020")["f"].to_numpy()
    assert LATE[5] / LATE[4] < f[5] / f[4] < 1.0 / LATE[4]
    assert "The data reject SAM's default" in fit.read


def test_a_gear_that_is_flat_there_keeps_sams_own_answer():
    table, _ = fished(ogive(1.5, 2.5), RISING, 0.05)
    fit = assess(table)
    assert fit["ssb"] == assess(table, fixed={"logPlusGroupF_0": 0.0})["ssb"]
    assert "logPlusGroupF_0" not in set(fit.tables["parameters"]["parameter"])


def test_a_held_survival_error_keeps_sams_own_answer():
    table, held = fished(LATE, RISING, 0.05)[0], {"logSdLogN_1": -3.0}
    tied = assess(table, fixed=held | {"logPlusGroupF_0": 0.0})
    assert assess(table, fixed=held)["ssb"] == tied["ssb"]


def test_spawners_on_the_fall_of_a_dome_need_an_older_plus_group():
    table, ssb = fished(DOME, RISING, 0.05)
    fit = assess(table)
    assert not fit.converged and "Use an older plus group" in fit.warnings[0]
    assert assess(table, plus_group=12)["ssb"] == pytest.approx(ssb, rel=0.15)


def test_two_fits_that_are_as_good_and_far_apart_give_no_answer():
    fit = assess(fished(LATE, STEADY, 0.2)[0])
    assert not fit.converged and "rests on the plus group having the F" in fit.warnings[0]


def test_each_future_makes_its_own_choice_in_the_loop():
    stock = noisy(AGED) | {"ages": [1, 7], "selectivity": {"a50": 6.0, "a95": 8.0}}
    stock["history"] = {"years": 30, "f": {"from": 0.1, "to": 0.6}}
    survey = {"type": "numbers_at_age", "cv": 0.1, "ages": [1, 5]}
    table = scenario(
        stock,
        {"type": "constant_f", "f": 0.2},
        procedure={"estimator": {"type": "sam"}},
        observation={"catch_at_age": {"cv": 0.05}, "indices": {"survey": survey}},
        years=3,
        replicates=4,
    )
    plan = mse.check(table)
    run = in_chunks(plan, 1, 4)
    assert run.identical(in_chunks(plan, 1, 1))
    assert np.abs(np.log(run.ssb_estimate / run.ssb)).median() < 0.12
