"""A stock that SAM fitted has the fit's past, and future data of the kinds and errors that it had."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.sam_config import PROCESSES
from mse.estimators.at_age.sam.estimator import Sam
from mse.scenario.world import make_world
from mse.stocks.age_structured import model
from operating_models.stock import Stratum
from tests.conditioning import sam_stocks
from tests.conditioning.sam_stocks import RULE, SIZES, TIME, WEIGHT, YEARS, M, conditioned, futures
from tests.support import in_chunks, scenario

FIRST = YEARS.size  # the step of the first projected year
MANY = 4000
BEST = {"uncertainty": "none"}
AS_FITTED = {"recent_years": "all"}
SAM = {"estimator": {"type": "sam"}}
STATED = {"recruitment": {"type": "hockey_stick", "a": 10.0, "b": 700.0, "sigma": 0.3}}


@pytest.fixture(scope="module", autouse=True)
def shared_fits():
    """Fit each folder once, however many studies name it."""
    condition, fits = model.condition_at_age, {}

    def once(*arguments):
        if repr(arguments) not in fits:
            fits[repr(arguments)] = condition(*arguments)
        return fits[repr(arguments)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model, "condition_at_age", once)
        yield


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    return conditioned(sam_stocks.with_every_index(tmp_path_factory.mktemp("indexed")))


@pytest.fixture(scope="module")
def indexed_year(indexed):
    """The first projected year of the best fit, and its data. Its F has other ages than SAM's."""
    names = "tied", "linked", *(f"kind_{kind}" for kind in (1, 2, 5, 6, 10))
    observation = {"indices": dict.fromkeys(names, AS_FITTED)}
    run = futures(indexed.stock | BEST | {"fbar_ages": [1, 2]}, MANY, observation=observation)
    return run.turns[0].year, run.data


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    return conditioned(sam_stocks.with_two_fleets(tmp_path_factory.mktemp("fleets")))


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    models = dict.fromkeys(PROCESSES.values(), 1)
    return conditioned(sam_stocks.with_two_fleets(tmp_path_factory.mktemp("bio"), True, **models))


def assert_errors(logs, sd):
    """The log errors, by replicate and then any age, have a median of 0 and this spread."""
    np.testing.assert_allclose((logs / sd).mean(axis=0), 0.0, atol=0.06)
    np.testing.assert_allclose((logs / sd).std(axis=0), 1.0, atol=0.04)


def expected_survey(year, p, first_key):
    q = np.exp([p[f"logFpar_{first_key + key}"] for key in (0, 1, 1)])
    return q * (year.numbers * np.exp(-TIME * (year.f_at_age + M)))[:, :3]


def fitted_catch(fit, name):
    rows = fit.assessment.fits.query("series == @name")
    return rows.pivot(index="year", columns="age", values="fitted")


@pytest.mark.parametrize("name", ["indexed", "processes"])
def test_the_past_is_the_fit_and_its_draws_have_the_fits_intervals(name, request):
    fit = request.getfixturevalue(name)
    series = fit.assessment.series
    best, drawn = (
        futures(fit.stock | BEST, 1).world.past,
        futures(fit.stock | STATED, 400).world.past,
    )
    for key in ("ssb", "f", "recruits"):
        np.testing.assert_allclose(best[key][:, 0], series[key], rtol=1e-9)
        error = np.log(series[f"{key}_high"] / series[key]) / 2
        np.testing.assert_allclose(np.log(drawn[key]).std(axis=1), error, rtol=0.15)


def test_future_catches_have_the_recent_weights_and_the_errors_that_go_with_them(
    indexed, indexed_year
):
    (year, data), weights = indexed_year, np.array([4.0, 25.0, 100.0, 25.0, 9.0])
    sd = np.exp(indexed.estimates["logSdLogObs_0"]) / np.sqrt(weights)
    assert_errors(np.log(data.catch_at_age[:, FIRST] / year.catch_at_age), sd)
    assert data.assumed.simulated_weights == {("catch", 2021, a + 1): weights[a] for a in range(5)}


def test_a_refit_has_the_future_weights_unless_it_leaves_out_the_real_ones(indexed_year):
    data = indexed_year[1]
    sam, unweighted = Sam(type="sam"), Sam(type="sam", observation_weights=[])
    weights = sam.weights(sam.inputs(data), data)["catch"]
    np.testing.assert_array_equal(weights[[0, FIRST - 2, FIRST], 2], [25.0, 1.0, 100.0])
    assert not unweighted.weights(sam.inputs(data), data)


def test_a_weight_that_is_a_variance_gives_the_error_and_a_list_reaches_the_refits(tmp_path):
    folder = sam_stocks.with_two_fleets(tmp_path, fixVarToWeight=1)
    weights = [
        {"fleet": "catch", "years": [2002, 2020], "weight": 0.04},
        {"fleet": "survey", "years": [1996, 2017], "weight": 0.09},
    ]
    fit = conditioned(folder, {"observation_weights": weights, "fixed": {"logSdLogObs_0": -2.0}})
    run = futures(fit.stock | BEST, MANY)
    true = run.turns[0].year.at(Stratum(fleet=0)).catch_at_age
    assert_errors(np.log(run.data.catch_fleets["catch"].numbers[:, FIRST] / true), 0.2)
    assert run.data.assumed.weight_table.weights["survey", 2017, 3] == 0.09
    assert {fleet for fleet, _, _ in run.data.assumed.simulated_weights} == {"catch"}


def test_unstructured_errors_have_their_correlations_and_no_extra_sd(indexed, indexed_year):
    (year, data), p = indexed_year, indexed.estimates
    logs = np.log(data.indices["tied"].values[:, FIRST] / expected_survey(year, p, 0))
    assert_errors(logs, np.exp(p["logSdLogObs_1"]))
    lower = np.eye(3)
    lower[np.tril_indices(3, -1)] = [p[f"sigmaObsParUS_{key}"] for key in range(3)]
    lower /= np.linalg.norm(lower, axis=1, keepdims=True)
    assert (lower @ lower.T)[2, 0] < -0.3
    np.testing.assert_allclose(np.corrcoef(logs.T), lower @ lower.T, atol=0.04)


def test_a_linked_error_follows_the_size_of_what_is_observed(indexed, indexed_year):
    (year, data), p = indexed_year, indexed.estimates
    expected = expected_survey(year, p, 2)
    power = np.exp(p["predVarObs_0"]) - 1
    sd = np.sqrt(np.log(1 + np.exp(p["logSdLogObs_2"] + power * np.log(expected))))
    assert sd.max() > 1.3 * sd.min()
    assert_errors(np.log(data.indices["linked"].values[:, FIRST] / expected), sd)


@pytest.mark.parametrize(("place", "kind"), list(enumerate([1, 2, 5, 6, 10])))
def test_each_biomass_index_measures_what_it_does_in_sam(indexed, indexed_year, place, kind):
    (year, data), p = indexed_year, indexed.estimates
    size = sam_stocks.measured(year.numbers, year.f_at_age, year.catch_at_age)[kind]
    power = np.exp(p["logQpow_0"]) if kind == 2 else 1.0
    logs = np.log(data.indices[f"kind_{kind}"].values[:, FIRST]) - power * np.log(size)
    assert_errors(logs - p[f"logFpar_{4 + place}"], np.exp(p[f"logSdLogObs_{3 + place}"]))


def test_a_drawn_power_keeps_its_index_at_its_level(indexed):
    run = futures(indexed.stock | STATED, 500, observation={"indices": {"kind_2": AS_FITTED}})
    year, series = run.turns[0].year, run.world.start.setup.real_series["kind_2"]
    p = indexed.estimates
    size = np.median(sam_stocks.measured(year.numbers, year.f_at_age, year.catch_at_age)[2])
    logs = np.log(series.median_q * size**series.power)
    best = p["logFpar_5"] + np.exp(p["logQpow_0"]) * np.log(size)
    assert logs.mean() == pytest.approx(best, abs=0.02)


def test_a_vague_power_keeps_its_index_at_its_level_in_every_future(tmp_path):
    real = sam_stocks.with_a_weak_index(tmp_path)
    fit = conditioned(tmp_path)
    world = futures(fit.stock | STATED, 1000).world
    series = world.start.setup.real_series["weak"]
    recruits = np.exp(np.log(fit.assessment.series["recruits"]).mean() - TIME * (M + 0.2))
    logs = np.log(series.median_q * recruits**series.power) - np.log(real).mean()
    assert np.abs(logs).max() < 0.35  # the mean of 25 errors of 0.3 has a standard error of 0.06


def test_refits_hold_what_the_stocks_fit_held_unless_they_say_otherwise(fleets):
    held = {"logSdLogObs_2": -3.0}  # the survey's, which is truly -1.6
    stock = fleets.stock | BEST | {"fit": {"type": "sam", "fixed": held}}

    def estimate(**keys):
        run = futures(stock, 1, procedure={"estimator": {"type": "sam", **keys}})
        return run.turns[0].decision.estimate.ssb[0]

    assert estimate() == estimate(fixed=held) != pytest.approx(estimate(fixed={}), rel=0.01)
    with pytest.raises(mse.InputError, match="holds logSdLogObs_2, but indices"):
        estimate(indices=["survey"])


def test_an_index_that_was_left_out_of_the_fit_goes_on_at_its_level(indexed):
    names = ["tied", "linked", "total"]
    stock = indexed.stock | BEST | {"fit": {"type": "sam", "indices": names}}
    run = futures(stock, 500)
    year = run.turns[0].year
    for kind, size in sam_stocks.measured(year.numbers, year.f_at_age, year.catch_at_age).items():
        q = np.median(run.data.indices[f"kind_{kind}"].values[:, FIRST] / size)
        assert q == pytest.approx(0.5, rel=0.25)  # as it was simulated


def test_a_total_catch_ends_with_the_real_years(indexed_year):
    assert np.isnan(indexed_year[1].indices["total"].values[:, FIRST:]).all()


def test_recruitment_is_fitted_to_the_last_period_unless_the_study_says(indexed):
    recruits = indexed.assessment.series["recruits"].to_numpy()
    for keys, since in (({}, 2009), ({"fit_years": [2000, 2020]}, 2000)):
        level = {"type": "hockey_stick", "fit": True, "breakpoint": 1.0, **keys}
        run = futures(indexed.stock | BEST | {"recruitment": level}, 1, errors="median_one")
        mean = np.exp(np.log(recruits[since - YEARS[0] :]).mean())
        assert run.world.start.stock.curve.parameters[0, 0] == pytest.approx(mean)


def test_each_fleet_keeps_its_selectivity_weights_discards_and_share_of_the_catch(fleets):
    run = futures(fleets.stock | BEST | {"recent_years": 1}, 1)
    year, last = run.turns[0].year, fleets.assessment.tables["at_age"].query("year == 2020")
    caught = np.array([fitted_catch(fleets, name).loc[2020] for name in ("catch", "catch_2")])
    yields = caught * WEIGHT * np.array(SIZES)[:, None]
    assert run.world.past["catch"][-1, 0] == pytest.approx(yields.sum())
    assert run.world.past["landings"][-1, 0] == pytest.approx(yields.sum() - yields[1, 0] / 2)
    for number, fleet in enumerate(year.at(Stratum(fleet=n)) for n in range(2)):
        assert fleet.catch / year.catch == pytest.approx(yields[number].sum() / yields.sum())
        assert fleet.catch == pytest.approx(fleet.catch_at_age @ WEIGHT * SIZES[number])
        f = fleet.catch_at_age[0] / year.catch_at_age[0] * year.f_at_age[0]
        last_f = caught[number] / caught.sum(axis=0) * last["f"].to_numpy()
        np.testing.assert_allclose(f / f.max(), last_f / last_f.max())
    assert year.discards == pytest.approx(fleet.catch_at_age[:, 0] * WEIGHT[0] * SIZES[1] / 2)


def test_fleets_that_share_the_effort_keep_the_fitted_pattern_of_f(fleets):
    year = futures(fleets.stock | BEST | {"shares_of": "effort"}, 1).turns[0].year
    f = fleets.assessment.tables["at_age"].query("year > 2015").groupby("age")["f"].mean()
    np.testing.assert_allclose(year.f_at_age[0], RULE["f"] * f / f.loc[2:4].mean(), rtol=1e-6)


def test_a_study_can_change_one_fleets_share_and_lend_a_survey_a_gear(fleets):
    keys = {"catch_2": {"share": 0.5}, "trawl": {"share": 0.0, "selectivity": 1.0}}
    year = futures(fleets.stock | {"fleets": keys}, 3).turns[0].year
    np.testing.assert_allclose(year.at(Stratum(fleet=1)).catch, 0.5 * year.catch)


def test_one_fleets_stated_selectivity_leaves_the_others_to_be_resampled(fleets):
    keys = {"fleets": {"catch_2": {"selectivity": 1.0}}, "resample": ["selectivity"]}
    gear = futures(fleets.stock | BEST | keys, 10).turns[0].year.conditions.fleets.gear
    assert np.ptp(gear.selectivity[:, 0, 0, 0]) > 0.0 and (gear.selectivity[:, 1] == 1.0).all()


def test_each_fleet_is_observed_with_its_own_error_and_their_sum_is_not(fleets):
    run = futures(fleets.stock | BEST, MANY)
    year, (*each, of_both) = run.turns[0].year, run.data.catch_fleets.values()
    logs = [
        np.log(fleet.numbers[:, FIRST] / year.at(Stratum(fleet=n)).catch_at_age)
        for n, fleet in enumerate(each)
    ]
    for n, fleet in enumerate(each):
        assert_errors(logs[n], np.exp(fleets.estimates[f"logSdLogObs_{n}"]))
        np.testing.assert_allclose(fleet.weight[0, FIRST], SIZES[n] * WEIGHT)
    assert abs(np.corrcoef(logs[0][:, 0], logs[1][:, 0])[0, 1]) < 0.05
    total = sum(fleet.numbers[:, FIRST] for fleet in each)
    np.testing.assert_allclose(run.data.catch_at_age[:, FIRST], total)
    weight = run.data.biology.catch_weight[:, FIRST]
    np.testing.assert_allclose((year.catch_at_age * weight).sum(axis=1), year.catch)
    assert np.isnan(of_both.numbers[:, FIRST]).all()


def test_a_sample_of_each_fleet_is_raised_to_its_catch(fleets):
    run = futures(fleets.stock, 3, observation={"catch_at_age": {"samples": 50}, "catch_bias": 0.8})
    fleet, year = run.data.catch_fleets["catch_2"], run.turns[0].year.at(Stratum(fleet=1))
    np.testing.assert_allclose(fleet.numbers[:, FIRST] @ WEIGHT * SIZES[1], 0.8 * year.catch)


def test_fleets_resample_the_same_year_whatever_the_chunks(fleets):
    stock = fleets.stock | {"resample": ["selectivity", "biology"], "recent_years": 2}
    year = futures(stock | BEST, 40).turns[0].year
    patterns = year.conditions.fleets.gear.selectivity.reshape(40, -1)
    assert len(pd.DataFrame(patterns).drop_duplicates()) == 2
    plan = mse.check(scenario(stock, RULE, years=2, output={"observations": True}))
    assert in_chunks(plan, 1, 3).identical(in_chunks(plan, 1, 1))


def test_future_biology_is_the_fitted_mean_and_is_measured_with_the_fitted_errors(processes):
    run, p = futures(processes.stock | BEST, MANY), processes.estimates
    year, measured = run.turns[0].year, run.data.observed_biology
    for part, name in (("weight", "logSdLogSW_0"), ("natural_mortality", "logSdLogNM_0")):
        true, fitted = getattr(year.biology, part), getattr(run.data.biology, part)[0, :FIRST]
        file = Path(processes.stock["data"]) / ("sw.dat" if part == "weight" else "nm.dat")
        np.testing.assert_array_equal(measured[part][0, :FIRST], np.loadtxt(file, skiprows=5))
        assert (measured[part][0, :FIRST] != fitted).all()
        np.testing.assert_allclose(true[0], fitted[-5:].mean(axis=0))
        assert_errors(np.log(measured[part][:, FIRST] / true), np.exp(p[name]))
    for n, name in enumerate(["catch", "catch_2"]):
        true = year.at(Stratum(fleet=n)).biology.catch_weight
        logs = np.log(run.data.catch_fleets[name].observed_weight[:, FIRST] / true)
        assert_errors(logs, np.exp(p[f"logSdLogCW_{n}"]))
    true, precision = year.biology.maturity, 1000 / (1 + np.exp(-p["logSdMO_0"]))
    sd = np.sqrt(true * (1 - true) / (precision + 1))
    assert_errors(measured["maturity"][:, FIRST] - true, sd)
    assert np.isnan(measured["maturity"][:, 2003 - YEARS[0]]).all()


def test_each_future_has_its_own_biology_whatever_the_chunks(processes):
    plan = mse.check(scenario(processes.stock, RULE, years=2, output={"observations": True}))
    assert in_chunks(plan, 1, 3).identical(in_chunks(plan, 1, 1))
    biology = make_world(plan.cases[0], range(3)).start.stock.baseline.biology
    assert all(np.unique(part[:, 1]).size == 3 for part in biology[:4])


@pytest.mark.parametrize("name", ["indexed", "processes"])
def test_refits_converge_and_track_the_stock(name, request):
    turns = futures(request.getfixturevalue(name).stock, 4, years=4, procedure=SAM).turns
    assert all(turn.decision.estimate.converged.all() for turn in turns)
    errors = np.log([turn.decision.estimate.ssb / turn.year.ssb for turn in turns])
    assert abs(errors.mean()) < 0.12 and errors.std() < 0.2


@pytest.mark.parametrize(
    ("name", "keys", "observation", "message"),
    [
        ("fleets", {"fleets": {"pair": {"share": 0.1}}}, {}, "none of the fit's catch fleets"),
        ("fleets", {"catch_unit": "numbers"}, {}, "catch_unit: .* several catch fleets"),
        ("fleets", {}, {"catch_at_age": {"cv": 0.1, "fleet": "catch"}}, "several catch fleets"),
        ("indexed", {"catch_unit": "numbers"}, {}, "catch_unit: .* keyBiomassTreat 1 to 4"),
        ("indexed", {}, {"indices": {"total": {"every": 1}}}, "keyBiomassTreat 3 or 4"),
    ],
)
def test_what_cannot_go_on_is_refused_by_name(name, keys, observation, message, request):
    study = scenario(request.getfixturevalue(name).stock | keys, RULE, observation=observation)
    with pytest.raises(mse.InputError, match=message):
        mse.check(study)
