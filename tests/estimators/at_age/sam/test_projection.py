"""SAM's forecast: its targets, its landings, and the fleets and the noise of each kind of model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.at_age.sam.noise import ForecastNoise
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for
from tests.estimators.at_age.sam.test_sam import TIMED, assess, config
from tests.reference.sam_biology import BEFORE_SPAWNING, smoothed, write_folder, write_table
from tests.reference.state_space import MATURITY, WEIGHT, M, simulate_sam
from tests.support import SHARED, needs_shared

TABLE = simulate_sam(1, years=20)[0].assign(**BEFORE_SPAWNING)
AS_IT_IS = {"f_multiple": 1.0}


@cache
def status_quo():
    return assess(TABLE, project=[AS_IT_IS] * 3)


def a_year_later(numbers, f, recruits):
    left = numbers * np.exp(-f - M)
    return np.array([recruits, *left[:4], left[4:].sum()])


def test_an_ssb_target_is_met_where_fish_are_caught_before_they_spawn():
    plain = status_quo()
    wanted = 1.1 * plain.tables["forecast"]["ssb"][1]
    [row] = assess(TABLE, project=[{"ssb_next": wanted}]).tables["forecast"].to_dict("records")
    numbers, f = plain.tables["at_age"].tail(6)[["numbers", "f"]].to_numpy().T
    f = f * row["f"] / plain["f"]
    later = a_year_later(numbers, f, plain.series["recruits"][-10:].mean())
    assert later * np.exp(-0.3 * f - 0.4 * M) @ (WEIGHT * MATURITY) == pytest.approx(wanted)
    assert row["reached"] and row["ssb_next"] == pytest.approx(wanted)


def test_a_stochastic_forecast_leaves_the_median_ssb_that_is_asked_for():
    wanted = status_quo().tables["forecast"]["ssb"][1]
    project = [AS_IT_IS, {"ssb_next": wanted}, AS_IT_IS]
    forecast = assess(TABLE, project=project, forecast="stochastic").tables["forecast"]
    assert forecast["ssb"][2] == pytest.approx(wanted)


def test_a_target_out_of_reach_gets_an_f_of_0_or_5_and_a_warning():
    fit = assess(
        TABLE, project=[{"ssb_next": 1e12}, {"ssb_next": 1e-3}, {"catch": 1e12}, {"f": 0.2}]
    )
    forecast = fit.tables["forecast"]
    assert (
        forecast["f"].tolist() == pytest.approx([0.0, 5.0, 5.0, 0.2]) and forecast["catch"][0] == 0
    )
    assert forecast["reached"].tolist() == [False, False, False, True]
    assert sum("no F from 0 to 5 meets" in text for text in fit.warnings) == 3


def test_an_ssb_target_is_refused_without_maturity():
    with pytest.raises(mse.InputError, match=r"project\.ssb_next.*the data give no maturity"):
        assess(TABLE.drop(columns="maturity"), project=[{"ssb_next": 1e5}])


@needs_shared
def test_an_ssb_target_and_its_landings_are_those_of_the_r_package():
    file = SHARED / "data/state_space/sam/cod/model.cfg"
    project = [AS_IT_IS, {"ssb_next": 118_000.0}]
    fit = mse.assess(SHARED / "data/cod", "sam", config=file, retrospective=0, project=project)
    table = pd.read_csv(SHARED / "data/ices_today/scenarios/cod.csv", index_col="scenario")
    for column in ("f", "catch", "landings", "discards", "ssb", "ssb_next"):
        assert fit.tables["forecast"][column][1] == pytest.approx(table[column]["ssb_b_lim"], 1e-5)


@pytest.mark.parametrize(
    "entries", [{"stockRecruitmentModelCode": 61}, {"stockRecruitmentModelCode": 3, "corFlag": 3}]
)
def test_the_forecast_keeps_the_selectivity_and_takes_recent_recruits(tmp_path, entries):
    fit = assess(TABLE, config=config(tmp_path, **entries), project=[AS_IT_IS] * 2)
    numbers, f = fit.tables["at_age"].tail(6)[["numbers", "f"]].to_numpy().T
    later = a_year_later(numbers, f, fit.series["recruits"][-10:].mean())
    catch = later * f / (f + M) * -np.expm1(-f - M) @ WEIGHT
    assert fit.tables["forecast"]["catch"][1] == pytest.approx(catch)


def fitted(data, **options):
    """A fit to the data, and its parameters by name."""
    sam = validate(AnyEstimator, {"type": "sam", **options})
    fit, optimum, _ = sam.fit_and_diagnose(read_for(sam, data, Reading()))
    return fit, dict(zip(fit.names, optimum.theta))


def steps_in_log_f(fit):
    """Draws of one year's steps, by (fleet, age, draw)."""
    noise = ForecastNoise.of(fit, [np.random.default_rng(1)], 40_000, np.ones((1, 1)), f_noise=True)
    return np.log(noise.shocks().f[:, 0])


def test_a_separable_f_has_the_noise_of_its_level_and_pattern_with_no_drift(tmp_path):
    fit, p = fitted(TABLE, config=config(tmp_path, corFlag=3), **TIMED)
    steps = steps_in_log_f(fit)[0, :5]
    level = steps.mean(axis=0)
    scores = np.vstack([steps[:4] - level, level]).T / np.exp(
        [p["sepFlogSd_0"]] * 4 + [p["sepFlogSd_1"]]
    )
    np.testing.assert_allclose(scores.T @ scores / len(scores), np.eye(5), atol=0.03)


@pytest.fixture(scope="module")
def two_fleets(tmp_path_factory):
    """The second fleet takes older and heavier fish, and the first discards some of its young."""
    folder, random = tmp_path_factory.mktemp("fleets"), np.random.default_rng(1)
    write_folder(TABLE.assign(catch_weight=TABLE["weight"]), folder)
    catch = TABLE["catch"].to_numpy().reshape(-1, 6)[:-1]
    share = np.linspace(0.2, 0.7, 6) * np.linspace(0.6, 1.2, 20)[:, None]
    weights = WEIGHT * random.lognormal(0.0, 0.1, (2, 20, 6)) * [[[1.0]], [[1.4]]]
    landed = np.minimum(
        random.uniform(0.5, 1.0, (2, 20, 1)) + [[[0.0]], [[1.0]]] + np.arange(6) / 5, 1
    )
    caught = np.array([1 - share, share]) * catch * random.lognormal(0.0, 0.1, (2, 20, 6))
    for name, values in {"cn": caught, "cw": weights, "lf": landed, "lw": weights}.items():
        (folder / f"{name}.dat").unlink(missing_ok=True)
        for fleet in range(2):
            write_table(folder / f"{name}_0000{fleet + 1}.dat", values[fleet])
    entries = {"keyLogFsta": "0 1 2 3 4 4\n5 6 7 7 7 7\n" + "-1 " * 6, "corFlag": "2 1"}
    return folder, entries, weights, landed


def test_fleets_are_scaled_together_and_keep_their_weights_and_landed_fractions(two_fleets):
    folder, entries, weights, landed = two_fleets
    config(folder, **entries)
    fit, p = fitted(folder)
    f = fit.f_by_fleet(fit.laplace.solution.states, fit.laplace.solution.theta)[0, :, -1]
    table = mse.assess(folder, "sam", retrospective=0, project=[AS_IT_IS, {"f_multiple": 0.5}])
    numbers = a_year_later(
        fit.best.numbers[0, -1], f.sum(axis=0), fit.best.numbers[0, -10:, 0].mean()
    )
    z = 0.5 * f.sum(axis=0) + M
    catch = numbers * 0.5 * f / z * -np.expm1(-z) * weights[:, -4:].mean(axis=1)
    row = table.tables["forecast"].iloc[1]
    assert row["catch"] == pytest.approx(catch.sum())
    assert row["landings"] == pytest.approx((catch * landed[:, -4:].mean(axis=1)).sum())

    steps, rho = steps_in_log_f(fit), np.tanh([p["itrans_rho_0"], p["itrans_rho_1"]])
    correlations = np.corrcoef([steps[0, 0], steps[0, 2], steps[1, 0], steps[1, 2]])
    expected = [rho[0] ** 2, 0.0, rho[1]]
    np.testing.assert_allclose(correlations[[0, 1, 2], [1, 2, 3]], expected, atol=0.03)
    sd = np.exp([p["logSdLogFsta_0"], p["logSdLogFsta_1"]])
    np.testing.assert_allclose(steps[:, 1].std(axis=1), sd, rtol=0.03)


def test_each_fleet_has_its_own_field_of_catch_weights(two_fleets):
    folder, entries, weights, _ = two_fleets
    config(folder, **entries, catchWeightModel=1)
    fit = mse.assess(folder, "sam", retrospective=0)
    p = fit.tables["parameters"].set_index("parameter")["estimate"]
    for fleet, name in enumerate(["catch", "catch_2"]):
        ours = {f"meanLogCW_{a}": p[f"meanLogCW_{6 * fleet + a}"] for a in range(6)}
        ours |= {f"logPhiCW_{k}": p[f"logPhiCW_{2 * fleet + k}"] for k in range(2)}
        ours |= {f"{key}_0": p[f"{key}_{fleet}"] for key in ("logSdProcLogCW", "logSdLogCW")}
        _, mean, _ = smoothed("catch_weight", weights[fleet], ours)
        rows = fit.tables["biology"][fit.tables["biology"]["fleet"] == name]
        np.testing.assert_allclose(rows["fitted"], np.exp(mean), rtol=1e-5)
