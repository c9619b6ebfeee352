import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.at_age.sam.search import model_of
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for
from tests.estimators.laplace.derivatives import assert_exact
from tests.reference.state_space import (
    MATURITY,
    SD,
    SURVEY_TIME,
    WEIGHT,
    M,
    sam_joint,
    simulate_sam,
)
from tests.support import SHARED, needs_shared

TIMED = {"seasons": {"index_survey": [SURVEY_TIME, SURVEY_TIME]}}
CASES = SHARED / "data/state_space/sam"
HELD = {"fixed": {"logSdLogObs_0": np.log(0.1), "logSdLogN_1": np.log(0.05)}}
NOT_IN_THE_FILES = {
    "mackerel": {
        "observation_weights": [{"fleet": "catch", "years": [1980, 1999], "weight": 10.0}]
    },
    "plaice": HELD,
    "plaice-ricker": HELD,
}


def assess(table, **options):
    return mse.assess(table, "sam", **({"retrospective": 0} | TIMED | options))


@cache
def plain_fit():
    """The default fit to the first simulated stock, with a forecast of two years."""
    return assess(simulate_sam(1)[0], project=[{"f_multiple": 1.0}, {"f": 0.2}])


def config(folder, **entries):
    text = "".join(f"${name}\n{values}\n" for name, values in entries.items())
    (folder / "model.cfg").write_text(text, encoding="utf-8")
    return str(folder / "model.cfg")


def assert_like(fit, by_year, parameters):
    expected = pd.read_csv(by_year).rename(columns=lambda name: name.replace("fbar", "f"))
    assert fit.converged
    np.testing.assert_allclose(fit.series[expected.columns], expected, rtol=1e-4)
    expected, estimated = pd.read_csv(parameters), fit.tables["parameters"]
    for value in expected.query("name == 'marginal_nll'")["estimate"]:
        assert fit["negative_log_likelihood"] == pytest.approx(value, abs=1e-5)
    expected = expected.query("name != 'marginal_nll'")
    assert list(estimated["parameter"]) == [
        f"{n}_{k}" for n, k in zip(expected["name"], expected["index"])
    ]
    np.testing.assert_allclose(
        estimated[["estimate", "se"]], expected[["estimate", "se"]], 1e-3, 1e-5
    )


@needs_shared
@pytest.mark.parametrize(
    "case",
    [
        *(
            "cod",
            "cod-default",
            "cod-options",
            "herring",
            "herring-ricker",
            "herring-beverton-holt",
        ),
        *("mackerel", "mackerel-unweighted", "plaice", "plaice-ricker"),
    ],
)
def test_the_r_packages_fits_and_forecasts_are_reproduced(case):
    folder, options = CASES / case, NOT_IN_THE_FILES.get(case, {})
    if case != "cod-default":
        options = options | {"config": folder / "model.cfg"}
    project = [{"f_multiple": 1.0}, {"f": 0.2}, {"f": 0.2}]
    data = SHARED / "data" / case.partition("-")[0]
    fit = mse.assess(data, "sam", retrospective=0, project=project, **options)
    expected = pd.read_csv(folder / "fit.csv")["nll"][0]
    assert fit["negative_log_likelihood"] == pytest.approx(expected, abs=1e-5)
    assert_like(fit, folder / "by_year.csv", folder / "parameters.csv")
    for column, file in (("numbers", "n_at_age.csv"), ("f", "f_at_age.csv")):
        table = fit.tables["at_age"].pivot(index="year", columns="age", values=column)
        np.testing.assert_allclose(table, pd.read_csv(folder / file, index_col=0), rtol=1e-4)
    if (folder / "forecast.csv").exists():
        np.testing.assert_allclose(
            fit.tables["forecast"].iloc[:, :5], pd.read_csv(folder / "forecast.csv"), 1e-5
        )


@needs_shared
def test_the_2018_cod_assessment_is_reproduced_from_its_own_folder():
    folder = SHARED / "data/cod2018"
    fit = mse.assess(folder, "sam")
    assert_like(fit, folder / "expected.csv", folder / "expected-parameters.csv")
    assert "model.cfg" in fit.read and "model.cfg" not in fit.read.partition("Not used")[2]
    assert fit.tables["retrospective"].groupby("peel")["year"].max().tolist() == [
        *range(2017, 2012, -1)
    ]


@needs_shared
def test_a_fit_to_another_models_output_is_flagged_as_degenerate():
    fit = mse.assess(SHARED / "data/plaice", "sam", config=CASES / "plaice-default/model.cfg")
    assert not fit.converged
    assert "degenerate. The error in catch has run to 0" in fit.warnings[0]


def test_exact_catches_are_flagged_as_degenerate_without_the_shared_data():
    fit = assess(simulate_sam(1, sd=SD | {"catch": 0.0, "survival": 0.0})[0])
    assert not fit.converged and "degenerate. The error in catch has run to 0" in fit.warnings[0]


@pytest.mark.parametrize(
    ("keys", "symmetric", "curve", "plus_group", "first_age"),
    [
        ([0, 1, 2, 3, 4, 4], False, "ricker", 1, 1),
        ([-1, 0, 1, 2, 2, 2], True, "beverton_holt", 0, 3),
    ],
)
def test_every_derivative_is_exact_and_the_density_is_the_specifications(
    tmp_path, keys, symmetric, curve, plus_group, first_age
):
    table, _ = simulate_sam(2, years=7)
    table.loc[[8, 9, 19], ["catch", "index_survey"]] = np.nan
    none = "-1 " * 6
    file = config(
        tmp_path,
        maxAgePlusGroup=f"{plus_group} 1",
        keyLogFsta=f"{' '.join(map(str, keys))}\n{none}",
        corFlag=1 if symmetric else 2,
        keyQpow=f"{none}\n0 -1 -1 -1 -1 -1",
        obsCorStruct='"ID" "AR"',
        keyCorObs="NA NA NA NA NA\n0 0 1 1 -1",
        stockRecruitmentModelCode=1 if curve == "ricker" else 2,
    )
    sam = validate(AnyEstimator, {"type": "sam", "config": file, **TIMED})
    data = read_for(sam, table.assign(age=table["age"] + first_age - 1), Reading())
    model, _ = model_of(sam.setting(sam.inputs(data), data), {})
    theta = model.by_parameter("start")[0] + np.random.default_rng(1).normal(
        0, 0.03, len(model.parameters)
    )

    def joint(theta, states):
        by_name = {p.name: value for p, value in zip(model.parameters, theta)}
        log_n, log_f = np.hsplit(states.reshape(8, -1), [6])
        options = {"symmetric": symmetric, "curve": curve, "plus_group": plus_group}
        return sam_joint(table, log_n, log_f, by_name, keys=keys, first_age=first_age, **options)

    assert_exact(model, theta, joint)


def test_its_own_models_errors_are_recovered_and_its_residuals_are_standard_and_independent():
    table, ssb = simulate_sam(5, years=150, first_year=1850)
    fit = assess(table)
    estimated = fit.tables["parameters"].set_index("parameter")
    names = ["logSdLogFsta_0", "logSdLogN_0", "logSdLogN_1", "logSdLogObs_0", "logSdLogObs_1"]
    assert (
        np.abs(estimated["estimate"][names] - np.log([*SD.values()])) < 3 * estimated["se"][names]
    ).all()
    assert ((fit.series["ssb_low"] < ssb) & (ssb < fit.series["ssb_high"])).mean() > 0.88
    ahead = fit.fits.pivot(index="year", columns=["series", "age"], values="one_step_ahead")
    assert ahead.stack([0, 1], future_stack=True).std() == pytest.approx(1.0, abs=0.05)
    assert abs(ahead.corrwith(ahead.shift()).mean()) < 0.06


def test_the_survey_after_the_last_catch_is_used_unless_that_is_turned_off():
    table, _ = simulate_sam(1)
    last = table["year"] == 2021
    doubled = table.assign(index_survey=table["index_survey"] * np.where(last, 2.0, 1.0))
    assert plain_fit().series["year"].iloc[-1] == 2021
    assert assess(doubled)["ssb"] > 1.2 * plain_fit()["ssb"]
    without = assess(table[~last])
    assert without.series["year"].iloc[-1] == 2020
    assert assess(doubled, in_year_survey=False)["ssb"] == pytest.approx(without["ssb"], rel=1e-6)


def test_a_peel_is_the_fit_to_the_data_of_its_year_and_the_result_can_be_pickled():
    table, _ = simulate_sam(1)
    fit = pickle.loads(pickle.dumps(assess(table, retrospective=2)))
    then = table.query("year <= 2019").assign(catch=lambda t: t["catch"].where(t["year"] < 2019))
    peel = fit.tables["retrospective"].query("peel == 2")
    np.testing.assert_allclose(peel["ssb"], assess(then).series["ssb"], rtol=1e-3)


def test_the_order_of_the_chosen_surveys_does_not_change_their_rows(tmp_path):
    table, _ = simulate_sam(1)
    table["index_other"] = table["index_survey"] * np.random.default_rng(1).lognormal(0, 0.4, 246)
    file = config(tmp_path, keyVarObs="0 0 0 0 0 0\n0 0 0 0 0 0\n1 1 1 1 1 1")
    names = ["index_survey", "index_other"]
    one, other = (assess(table, config=file, indices=order) for order in (names, names[::-1]))
    assert other["ssb"] == pytest.approx(one["ssb"], rel=1e-5)


def test_a_weight_divides_the_variance():
    table, _ = simulate_sam(1)
    weights = [{"fleet": "catch", "years": [1981, 2020], "weight": 4.0}]
    plain, weighted = plain_fit(), assess(table, observation_weights=weights)
    sd = [
        fit.tables["parameters"].set_index("parameter")["estimate"]["logSdLogObs_0"]
        for fit in (plain, weighted)
    ]
    assert sd[1] - sd[0] == pytest.approx(np.log(2.0), abs=1e-5)
    assert weighted["ssb"] == pytest.approx(plain["ssb"], rel=1e-5)


def test_the_stochastic_forecast_meets_its_targets_with_the_fits_own_spread():
    table, _ = simulate_sam(1)
    plain = plain_fit()
    wanted = 0.8 * plain.tables["forecast"]["catch"][0]
    project = [{"f_multiple": 1.0}, {"f": 0.2}, {"catch": wanted}]
    fit = assess(table, project=project, forecast="stochastic", forecast_draws=40_000)
    forecast, last = fit.tables["forecast"], fit.series.iloc[-1]
    assert forecast["f"][1] == pytest.approx(0.2) and forecast["catch"][2] == pytest.approx(wanted)
    for name in ("ssb", "recruits"):
        width = np.log(forecast[f"{name}_high"] / forecast[f"{name}_low"])[0]
        assert width == pytest.approx(
            0.98 * np.log(last[f"{name}_high"] / last[f"{name}_low"]), rel=0.03
        )
    recent = fit.series["recruits"].iloc[-10:]
    assert [forecast["recruits_low"][1], forecast["recruits_high"][1]] == pytest.approx(
        [recent.min(), recent.max()]
    )
    # The next SSB by hand, from the fitted numbers and F.
    at_age = plain.tables["at_age"].query("year == 2021")
    left = at_age["numbers"].to_numpy() * np.exp(-at_age["f"].to_numpy() - M)
    ssb = np.array([0, *left[:-2], left[-2:].sum()]) @ (WEIGHT * MATURITY)
    assert plain.tables["forecast"]["ssb"][1] == pytest.approx(ssb)
    assert forecast["ssb"][1] == pytest.approx(ssb, rel=0.03)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (
            {"obsLikelihoodFlag": '"LN" "ALN"'},
            "line 1: obsLikelihoodFlag is ALN, which this program cannot",
        ),
        ({"fracMixF": 0.05}, "fracMixF is 0.05, which this program cannot do. Set it to 0"),
        ({"fracMixN": "0 0 0.1 0 0 0"}, "fracMixN is 0.1"),
        ({"logNMeanAssumption": "0 1"}, "logNMeanAssumption is 1"),
        ({"keyVarObz": "0 0"}, "keyVarObz is no option that this program has"),
        ({"corFlag": 4}, "corFlag is 4, which this program cannot do"),
        ({"stockRecruitmentModelCode": 50}, "stockRecruitmentModelCode is 50"),
        (
            {"obsCorStruct": '"ID" "AR"'},
            "keyCorObs has no key for the gap in index_survey after ages 1 to 4",
        ),
        ({"keyBiomassTreat": "-1 2"}, "keyBiomassTreat is 2 for index_survey"),
        ({"minAge": 2}, "minAge is 2, but the data have ages 1 to 6"),
        ({"keyVarLogN": "0 1 1"}, "keyVarLogN has 3 values, but needs 6"),
        (
            {"keyVarObs": "0 0 0 0 0 0"},
            "has 1 rows of 6, but needs 2 of 6, for catch and index_survey",
        ),
        ({"keyVarObs": "0 0 0 0 0 0\n1 1 -1 1 1 -1"}, "no key for index_survey at age 3"),
        ({"keyLogFsta": "0 1 2 3 4 4\n5 5 5 5 5 5"}, "is for 2 catch fleets, but the data have 1"),
        ({"keyLogFsta": "0 1 2 4 4 4\n" + "-1 " * 6}, "with none left out"),
        ({"noScaledYears": 2}, "needs keyScaledYears and keyParScaledYA"),
        ({"fbarRange": "2 9"}, "fbarRange should be two of the model's ages"),
        ({"corFlag": "two"}, "has 'two'. It takes whole numbers"),
    ],
)
def test_what_a_configuration_cannot_have_is_refused_by_name(tmp_path, entries, message):
    with pytest.raises(mse.InputError, match=message):
        assess(simulate_sam(1, years=12)[0], config=config(tmp_path, **entries))


@pytest.fixture(scope="module")
def f_of_a_clean_configuration(tmp_path_factory):
    table, folder = simulate_sam(1, years=20)[0], tmp_path_factory.mktemp("clean")
    f = assess(table, config=config(folder, corFlag=0, fbarRange="2 4"))["f"]
    assert f != assess(table)["f"]
    return f


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")]
)
def test_a_configuration_reads_the_same_however_it_was_saved(
    tmp_path, encoding, end, f_of_a_clean_configuration
):
    table, file = simulate_sam(1, years=20)[0], tmp_path / "saved.cfg"
    lines = [
        "# Sør",
        "$corFlag 0 # none",
        "$keyXtraSd",
        "$fbarRange",
        "",
        "\t2.0\t4 ",
        "$fracMixF",
        "0.0",
    ]
    file.write_bytes(end.join(lines).encode(encoding))
    assert assess(table, config=file)["f"] == f_of_a_clean_configuration
