"""VPA, cohort analysis and XSA find the stock whatever the gear and the age of the plus group."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import FAULTS, SHARED, needs_shared

CASE = FAULTS / "young-plus-group"
BACKWARD = ["vpa", "cohort", "xsa"]
AGES = np.arange(1, 13)
LEVEL = 1.0 / (1.0 + 19.0 ** ((2.5 - AGES) / 1.2))
EASED = np.interp(range(30), [0, 18, 29], [0.1, 0.6, 0.3])


def fit(source, method, **options):
    return mse.assess(source, method, retrospective=0, **options)


def exact_stock(selectivity, f=EASED, surveyed=5):
    """A table with no errors, and the true numbers by (year, age). Every fish weighs 1."""
    recruits = 1000.0 * np.random.default_rng(1).lognormal(0.0, 0.3, f.size + 40)
    numbers, history = np.zeros(AGES.size), []
    for young, level in zip(recruits, np.pad(f, (40, 0), "edge")):
        numbers[0] = young
        history.append(numbers)
        left = numbers * np.exp(-0.2 - level * selectivity)
        numbers = np.array([0.0, *left[:-2], left[-2:].sum()])
    numbers, at_age = np.array(history[40:]), np.outer(f, selectivity)
    columns = {
        "year": np.repeat(1991 + np.arange(f.size), AGES.size),
        "age": np.tile(AGES, f.size),
        "catch": (numbers * at_age / (at_age + 0.2) * -np.expm1(-at_age - 0.2)).ravel(),
        "maturity": np.tile(AGES >= 3, f.size).astype(float),
        "index_survey": np.where(surveyed >= AGES, 0.01 * numbers, np.nan).ravel(),
    }
    return pd.DataFrame(columns).assign(weight=1.0, natural_mortality=0.2), numbers


def surveyed_ssb(table, year):
    """The simulated surveys count 1% of the fish. Older ages follow from the catch at the last F."""
    last = table[table["year"] == year]
    share = (last["catch"] / (100.0 * last["index_survey"])).ffill()
    return (last["catch"] / share * last["weight"] * last["maturity"]).sum()


@pytest.mark.parametrize("method", BACKWARD)
def test_a_young_plus_group_gives_the_true_stock(method):
    assert fit(CASE / "ages.csv", method, plus_group=6)["ssb"] == pytest.approx(7695, rel=0.01)


@pytest.mark.parametrize("method", BACKWARD)
def test_a_gear_that_selects_late_gives_the_true_stock(method):
    truth = surveyed_ssb(pd.read_csv(CASE / "late.csv"), 2020)
    assert fit(CASE / "late.csv", method)["ssb"] == pytest.approx(truth, rel=0.02)


def test_with_no_survey_a_young_plus_group_has_the_history_of_an_old_one():
    young, old = (fit(CASE / "no_survey.csv", "vpa", terminal_f=0.3, plus_group=a) for a in (6, 12))
    assert young["ssb"] == pytest.approx(7695, rel=0.05)  # these catches have errors
    np.testing.assert_allclose(young.series["ssb"], old.series["ssb"], rtol=0.05)


def test_one_terminal_f_is_that_of_the_fully_selected_ages():
    table, numbers = exact_stock(LEVEL, np.full(30, 0.3))
    result = fit(table.drop(columns="index_survey"), "vpa", terminal_f=0.3)
    np.testing.assert_allclose(result.series["recruits"], numbers[:, 0], rtol=0.05)


@pytest.mark.parametrize("method", ["vpa", "xsa"])
@pytest.mark.parametrize(("young", "ratio"), [(LEVEL, 0.4), (np.minimum(AGES, 5) ** 3 / 180, 1.4)])
def test_a_survey_shows_how_hard_the_plus_group_is_fished(method, young, ratio):
    table, numbers = exact_stock(young * np.where(AGES > 5, ratio, 1.0))
    result = fit(table, method, plus_group=6)
    assert 0.5 < np.log(result["plus_group_ratio"]) / np.log(ratio) < 1.1  # the prior draws it to 1
    assert result["ssb"] == pytest.approx(numbers[-1, 2:].sum(), rel=0.1)


def test_a_given_ratio_recovers_a_domed_gear_exactly():
    table, numbers = exact_stock(np.where(AGES > 5, 0.4 * LEVEL[4], LEVEL))
    result = fit(table, "vpa", plus_group=6, plus_group_ratio=0.4)
    np.testing.assert_allclose(result.series["ssb"], numbers[:, 2:].sum(axis=1), rtol=1e-4)


@pytest.mark.parametrize("method", ["vpa", "xsa"])
def test_with_no_plus_group_the_oldest_age_follows_the_one_below(method):
    table, numbers = exact_stock(LEVEL)
    result = fit(table[table["age"] <= 6], method, plus_group=False)
    assert result["ssb"] == pytest.approx(numbers[-1, 2:6].sum(), rel=0.03)


def test_a_plus_group_whose_size_no_survey_shows_gives_no_stock():
    table, _ = exact_stock(LEVEL, np.full(30, 0.06), surveyed=2)
    table["index_survey"] *= np.random.default_rng(2).lognormal(0.0, 0.3, len(table))
    result = fit(table, "xsa", plus_group=6)
    assert not result.converged and "give plus_group_ratio" in result.warnings[0]
    assert fit(table, "xsa", plus_group=6, plus_group_ratio=1.0).converged


@pytest.mark.parametrize(("method", "key"), [("vpa", "oldest_ages"), ("xsa", "shrinkage_ages")])
def test_a_rule_for_the_oldest_age_that_the_plus_group_contradicts_gives_no_stock(method, key):
    result = fit(CASE / "ages.csv", method, plus_group=6, **{key: 3})
    assert not result.converged and f"Leave out {key}" in result.warnings[0]


@pytest.mark.parametrize("name", ["s", "xsa_unflagged"])
def test_in_the_loop_a_young_plus_group_manages_the_stock_as_the_truth_would(name):
    study = tomllib.loads((CASE / f"{name}.toml").read_text("utf-8"))
    study["procedures"] = {key: study["procedures"][key] for key in ("perfect", "xsa6", "vpa6")}
    run = mse.run(study, replicates=8, jobs=1).data.squeeze()
    assert (run.fit_status == 1).mean() < 0.02
    over_perfect = run.ssb.isel(year=-1) / run.ssb.isel(year=-1).sel(procedure="perfect")
    np.testing.assert_allclose(over_perfect.median("replicate"), 1.0, atol=0.2)


def test_a_study_whose_oldest_age_is_seldom_sampled_is_refused():
    study = tomllib.loads((CASE / "s.toml").read_text("utf-8"))
    study["operating_model"]["ages"], study["observation"]["catch_at_age"] = (
        [1, 20],
        {"samples": 100},
    )
    study["procedures"] = {"a": study["procedures"]["xsa6"] | {"estimator": {"type": "xsa"}}}
    with pytest.raises(mse.InputError, match=r"age 19 is so seldom caught.*Set plus_group = \d+"):
        mse.check(study)


@needs_shared
@pytest.mark.parametrize("method", ["vpa", "xsa"])
def test_plaice_is_near_its_published_stock_and_its_drifting_survey_is_named(method):
    result, folder = fit(SHARED / "data/plaice", method), SHARED / "data/plaice"
    numbers, weight, maturity = (
        np.loadtxt(folder / f"ple4-{name}.txt", skiprows=5, ndmin=2)[-1]
        for name in ("N", "WEST", "MATPROP")
    )
    assert result["ssb"] == pytest.approx((numbers * weight * maturity).sum(), rel=0.15)
    assert any("The residuals of SNS trend" in warning for warning in result.warnings)
