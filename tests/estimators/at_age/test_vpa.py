import numpy as np
import pandas as pd
import pytest

import mse
from fishery_math.equations.life import biology_of
from mse.estimators.at_age.inputs import blank_fit
from mse.estimators.at_age.virtual_population import rebuilding, tuning
from tests.estimators.aged import (
    EXACT,
    FLAT_TOP,
    NOISY,
    assessed,
    busy_problem,
    differences,
)
from tests.estimators.exact_data import FLAT, YEARS, write_stock
from tests.support import (
    SHARED,
    needs_shared,
    noisy,
)


def test_maccalls_variant_of_box_7_4():
    catch = pd.DataFrame(
        {"year": [1, 2, 3], "1": [70, 50, 50], "2": [50, 90, 50], "3": [50, 50, 80]}
    )
    fit = mse.assess(
        catch, "cohort", variant="maccall", natural_mortality=0.2, terminal_f=0.6, plus_group=False
    )
    lift, numbers = 0.2 / (1 - np.exp(-0.2)), [80 / (0.75 * (1 - np.exp(-0.8)))]
    for caught in (90, 70):
        numbers.insert(0, numbers[0] * np.exp(0.2) + caught * lift)
    np.testing.assert_allclose(fit.tables["at_age"].query("year == age")["numbers"], numbers)


def test_length_cohorts_recover_a_steady_stock():
    lower = np.arange(30.0, 100.0, 2.0)
    alive = 1000 * ((120 - lower) / 90) ** (0.7 / 0.3)  # exp(-Z t), with Z = 0.2 + 0.5
    table = pd.DataFrame({"length": lower, "catch": 5 / 7 * -np.diff(alive, append=0)})
    fit = mse.assess(
        table, "length_cohort", l_inf=120, k=0.3, natural_mortality=0.2, terminal_exploitation=5 / 7
    )
    np.testing.assert_allclose(fit.series["numbers"], alive, rtol=2e-3)
    np.testing.assert_allclose(fit.series["f"], 0.5, rtol=5e-3)


@needs_shared
def test_a_vpa_says_which_of_herrings_catches_are_missing_and_what_to_do():
    with pytest.raises(
        mse.InputError, match=r"cn.dat has no value for 1978 and 1979.* Set first_year = 1980"
    ):
        mse.assess(SHARED / "data/herring", "vpa")
    assert mse.assess(SHARED / "data/herring", "vpa", first_year=1980).converged


def test_a_vpa_can_be_tuned_to_an_index_of_ssb():
    fit, truth = assessed(noisy(FLAT_TOP), {**EXACT, "indices": {"s": {"type": "ssb"}}}, type="vpa")
    np.testing.assert_allclose(fit.series["ssb"], truth.history_ssb, rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"type": "vpa"}, {"type": "cohort"}, {"type": "cohort", "variant": "maccall"}]
)
def test_the_vpa_gradient_matches_finite_differences(options):
    estimator, data = busy_problem(1, options, NOISY)
    inputs = estimator.inputs(data)
    life, settings = biology_of(inputs.biology, 0), estimator._settings(inputs)
    stock = rebuilding.new_population(
        inputs.catch[0], life, inputs.log_index[0], 0.8, settings, blank_fit(inputs), 0
    )
    stock.unseen[0] = True
    theta, gradient = np.linspace(5, 1, 11), np.zeros(11)  # 9 ages, the closed year and that before

    def value(point):
        return tuning.objective(point, stock, settings, gradient, np.zeros((11, 11)))

    expected = differences(value, theta)
    value(theta)
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-7)


def vpa_numbers(folder, **options):
    fit = mse.assess(folder, "vpa", retrospective=0, **options)
    assert fit.converged
    return fit.tables["at_age"]["numbers"].to_numpy().reshape(YEARS.size, -1)


@pytest.mark.parametrize("closed", [[2020], range(2017, 2021), range(2005, 2008)])
def test_a_vpa_follows_cohorts_through_a_closure(tmp_path, closed):
    truth = write_stock(tmp_path, closed=closed)
    numbers = vpa_numbers(tmp_path, **({"accept": {"catch": 2020}} if closed == [2020] else {}))
    np.testing.assert_allclose(numbers[:, 1:], truth.numbers[:, 1:], rtol=1e-4)
    np.testing.assert_allclose(numbers[:-1, 0], truth.numbers[:-1, 0], rtol=1e-4)


@pytest.mark.parametrize("closed", [[2019, 2020], [2005, 2006]])
def test_an_untuned_vpa_follows_cohorts_through_a_closure(tmp_path, closed):
    truth = write_stock(tmp_path, closed=closed, without=["survey"], recruits=1000.0)
    last_f = truth.f[truth.f.any(axis=1)][-1, :-1]
    numbers = vpa_numbers(tmp_path, terminal_f=list(last_f))
    np.testing.assert_allclose(numbers, truth.numbers, rtol=1e-3)


def test_recruits_that_are_neither_caught_nor_surveyed_are_like_the_year_before(tmp_path):
    truth = write_stock(tmp_path, [0.0, *FLAT[1:]])
    assert vpa_numbers(tmp_path)[-1, 0] == pytest.approx(truth.numbers[-2, 0], rel=1e-4)
