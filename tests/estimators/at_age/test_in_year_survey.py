"""A survey that arrives a year ahead of the catches."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.reference.state_space import MATURITY, WEIGHT, M
from tests.support import AGED, noisy, observed, scenario, simulate

STOCK = {**noisy(AGED, 0.7, 0.0), "history": {"years": 25, "f": 0.25}}
SURVEY = {"type": "numbers_at_age", "ages": [1, 8], "cv": 0.1, "season": [0.1, 0.2]}
# Under a steady F, XSA needs a plateau to tell the stock's size.
ANCHORED = {"xsa": {"q_plateau_age": 3, "min_se": 0.1}, "catch_at_age": {}, "sam": {}}
RULE = {"type": "constant_f", "f": 0.2}


def observation(**keys):
    return {
        "catch_at_age": {"cv": 0.1},
        "indices": {"spring": SURVEY | keys, "autumn": SURVEY | {"cv": 0.4}},
    }


def exact_table():
    """Baranov's stock with no noise, whose survey runs a year past the catch, and its true numbers."""

    f, numbers = 0.3 * np.array([0.2, 0.6, 1, 1, 1, 1]), np.empty((21, 6))
    z, numbers[:, 0] = f + M, np.random.default_rng(1).lognormal(10, 0.6, 21)
    numbers[0] = numbers[0, 0] * np.exp(z[0] - z.cumsum())
    for y in range(20):
        numbers[y + 1, 1:] = numbers[y, :-1] * np.exp(-z[:-1])
        numbers[y + 1, -1] += numbers[y, -1] * np.exp(-z[-1])
    catch, index = numbers * f / z * -np.expm1(-z), 0.01 * numbers * [1, 1, 1, 1, 1, np.nan]
    catch[-1] = np.nan
    year, age = np.meshgrid(range(2000, 2021), range(1, 7), indexing="ij")
    columns = {"year": year, "age": age, "catch": catch, "index": index}
    columns |= {"weight": WEIGHT, "maturity": MATURITY, "m": M}
    return pd.DataFrame(
        {k: np.broadcast_to(v, year.shape).ravel() for k, v in columns.items()}
    ), numbers


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("xsa", {"min_se": 0.01, "shrinkage_ages": 2}),
        ("catch_at_age", {"index_cv": {"index": 0.001}, "catch_cv": 0.001}),
    ],
)
def test_exact_data_give_the_true_numbers_of_the_surveys_year(method, options):
    table, numbers = exact_table()
    fit = mse.assess(table, method, in_year_survey=True, **options)
    last = fit.tables["at_age"].query("year == 2020")
    # XSA rests on Pope's approximation, and shrinks the recruits toward their recent mean.
    np.testing.assert_allclose(last["numbers"][1:], numbers[-1, 1:], rtol=0.02)
    assert last["numbers"].iloc[0] == pytest.approx(numbers[-1, 0], rel=0.02)
    assert last["f"].isna().all() and fit["ssb"] == pytest.approx(
        numbers[-2] @ (WEIGHT * MATURITY), rel=0.02
    )
    assert fit["ssb_next_year"] == pytest.approx(numbers[-1] @ (WEIGHT * MATURITY), rel=0.02)


@pytest.mark.parametrize("method", ["xsa", "catch_at_age"])
def test_a_higher_survey_raises_the_stock_and_a_missing_one_is_said(method):
    table, _ = exact_table()
    higher = table.assign(index=table["index"] * np.where(table["year"] == 2020, 1.5, 1.0))
    options = ANCHORED[method] | {"in_year_survey": True}
    on = [mse.assess(t, method, **options)["ssb_next_year"] for t in (table, higher)]
    assert on[1] > 1.05 * on[0]
    none = mse.assess(table[table["year"] < 2020], method, in_year_survey=True)
    assert any("no survey has a value in the year after" in warning for warning in none.warnings)


def test_a_low_late_survey_is_not_explained_away_by_that_years_f():
    table, _ = exact_table()
    lower = table.assign(index=table["index"] * np.where(table["year"] == 2020, 0.5, 1.0))
    options = {"in_year_survey": True, "seasons": {"index": [0.4, 0.6]}, "index_cv": {"index": 0.1}}
    on = [mse.assess(t, "catch_at_age", **options)["ssb_next_year"] for t in (table, lower)]
    assert on[1] < 0.9 * on[0]


@pytest.mark.parametrize("method", ["xsa", "catch_at_age", "sam"])
def test_it_sharpens_the_estimate_in_the_loop(method):
    def error(option):
        estimator = {"type": method, "in_year_survey": option, **ANCHORED[method]}
        procedure = {"estimator": estimator, "data_lag": 2}
        stock = STOCK | {"maturity": {"a50": 2.0, "a95": 3.0}}
        run = simulate(
            stock,
            RULE,
            procedure=procedure,
            observation=observation(in_year=True),
            replicates=20,
            years=3,
        )
        return float(np.log(run.ssb_estimate / run.ssb).std())

    assert error(True) < 0.8 * error(False)


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_a_rule_sees_it_only_for_a_year_that_has_been_fished(lag):
    exact = observation(in_year=True, cv=0.0, season=[0.0, 0.0])
    data, run = observed(STOCK, exact, procedure={"data_lag": lag}, output={"at_age": True})
    assert data.years[-1] == 10 - lag and data.indices["spring"].values.shape[1] == data.years.size
    if lag == 1:
        assert data.early is None
    else:
        assert list(data.early.indices) == ["spring"] and data.early.years.tolist() == [11 - lag]
        truth = run.numbers.sel(year=11 - lag, age=slice(1, 8))
        np.testing.assert_allclose(data.early.indices["spring"].values[:, 0], truth)


@pytest.mark.parametrize(("keys", "lag"), [({}, 2), ({"in_year": True}, 1)])
def test_the_option_is_refused_if_no_such_survey_can_arrive(keys, lag):
    procedure = {"estimator": {"type": "xsa", "in_year_survey": True}, "data_lag": lag}
    with pytest.raises(mse.InputError, match="in_year_survey: cannot apply"):
        mse.check(scenario(STOCK, RULE, procedure=procedure, observation=observation(**keys)))
