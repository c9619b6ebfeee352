"""Relative and robust errors, priors by index, effort, quarters and a stated intermediate catch."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mse
from tests.reference.spict import (
    CATCH,
    EFFORT,
    SEASON,
    Dense,
    moved,
    points,
    season,
    simulate,
    spans,
)
from tests.reference.state_space import simulate_spict
from tests.support import SHARED, needs_shared

CASES = SHARED / "data/ices_today/spict"
YEARLY = simulate_spict(2, years=25)[0]
ICES_RULE = {
    "type": "hockey_stick",
    "f_msy": 1.0,
    "trigger": {"b_msy": 0.5},
    "close_below": {"b_msy": 0.3},
    "percentile": 35.0,
}


def prior(median, sd):
    return {"median": median, "sd": sd}


def assess(table, **options):
    return mse.assess(table, "spict", **({"retrospective": 0} | options))


def schaefer(table, **options):
    return assess(table, shape="schaefer", steps_per_year=8, **options)


def advise(table, estimator, *, procedure=None, study=None, **keywords):
    procedure = {
        "estimator": {"type": "spict", **estimator},
        "rule": ICES_RULE,
        **(procedure or {}),
    }
    study = {"procedures": {"p": procedure}, **(study or {})}
    return mse.advise(study, procedure="p", data=table, **keywords)


OPTIONS = {
    "relative-errors": {},
    "robust-catch": {"robust": ["catch"]},
    "effort": {"effort_as": "f"},
    "two-indices": {
        "robust": ["index_2"],
        "fixed": {"robust_share": 0.95},
        "priors": {
            **dict.fromkeys(["alpha", "beta"], prior(1.0, 10.0)),
            "sd_c": prior(0.1, 1.0),
            "sd_index_1": prior(0.5, 1.0),
            "sd_index_2": prior(0.3, 0.5),
            "q_index_2": prior(0.005, 0.5),
        },
    },
    "quarters": {},
}


def parameters_as_in_r(fit):
    """Each parameter's estimate and standard error, by R's name and number."""
    ours = fit.tables["parameters"].set_index("parameter")
    indices = [name for name in fit.fits["series"].unique() if name.startswith("index")]
    names = {
        "logK": ["log_k"],
        "logn": ["log_n"],
        **{f"logsd{x}": [f"log_sd_{x}"] for x in "bfc"},
        "logq": [f"log_q_{name}" for name in indices],
        "logsdi": [f"log_sd_{name}" for name in indices],
        "logqf": ["log_q_effort"],
        "logsde": ["log_sd_effort"],
        "logphi": [f"log_phi_{k}" for k in (1, 2, 3)],
        "logitpp": ["logit_robust_share"],
        "logp1robfac": ["log_robust_factor_less_1"],
    }
    m, high = fit["msy_deterministic"], fit["intervals"]["msy_deterministic"][1]
    return {("logm", 0): [np.log(m), np.log(high / m) / 1.96]} | {
        (name, k): ours.loc[our].tolist()
        for name, several in names.items()
        for k, our in enumerate(several)
        if our in ours.index
    }


@needs_shared
@pytest.mark.parametrize("case", OPTIONS)
def test_the_r_packages_fits_and_advice_are_reproduced(case):
    folder = CASES / case
    fit, expected = assess(folder / "data.csv", **OPTIONS[case]), pd.read_csv(folder / "fit.csv")
    assert fit["negative_log_likelihood"] == pytest.approx(expected.nll[0], abs=2e-5)
    for name in ("msy", "b_msy", "f_msy", "tac"):
        assert fit[name] == pytest.approx(expected[name][0], rel=1e-4)
    ours = parameters_as_in_r(fit)
    for name, number, *theirs in pd.read_csv(folder / "parameters.csv").itertuples(index=False):
        np.testing.assert_allclose(ours[name, number], theirs, rtol=1e-3, err_msg=name)

    by_year = pd.read_csv(folder / "by_year.csv")[: len(fit.series)]
    np.testing.assert_allclose(fit.series["biomass"], by_year["B"], rtol=1e-4)
    log_phi = [np.log(fit.estimates.get(f"phi_{k}", 1.0)) for k in (1, 2, 3)]
    mean_season = np.exp(season(np.arange(16) / 16, log_phi)).mean()
    np.testing.assert_allclose(fit.series["f"], by_year["F"] * mean_season, rtol=1e-4)
    for end, reach in (("", 0.0), ("_low", -1.96), ("_high", 1.96)):
        status = by_year["B_Bmsy"] * np.exp(reach * by_year["B_Bmsy_log_se"])
        np.testing.assert_allclose(fit.series[f"b_over_b_msy{end}"], status, rtol=1e-3)

    advice = advise(folder / "data.csv", OPTIONS[case])
    assert (advice.year, advice.advice) == pytest.approx(
        expected.loc[0, ["advice_year", "tac"]].tolist(), rel=1e-4
    )


@needs_shared
def test_a_stated_intermediate_catch_gives_the_r_packages_quota():
    data, expected = (
        CASES / "relative-errors/data.csv",
        pd.read_csv(CASES / "relative-errors/fit.csv"),
    )
    same_f = assess(data, intermediate_years=1)
    stated = assess(data, intermediate_years=1, intermediate_catch=18)
    assert same_f["tac"] == pytest.approx(expected.tac_after_same_f[0], rel=1e-4)
    assert stated["tac"] == pytest.approx(expected.tac_after_it[0], rel=1e-4)
    assert stated["msy"] == same_f["msy"] and stated.tables["advice"]["year"].tolist() == [1991]
    for keys, name in (({}, "tac_after_same_f"), ({"intermediate_catch": 18}, "tac_after_it")):
        advice = advise(data, {"intermediate_years": 1, **keys})
        assert (advice.year, advice.advice) == pytest.approx((1991, expected[name][0]), rel=1e-4)


def is_at_the_dense_optimum(fit, table, robust=()):
    """Whether its likelihood is that of the dense model, in which no parameter can then do better."""
    p, dense = fit.estimates, Dense(table, fit.series["year"].iloc[-1], 8, robust)
    states, _, value = dense.settle(dense.states_through(fit.series, p), p)
    # A step in all of them at once shows any slope but by a fluke.
    logs = [n for n in p["intervals"] if n.startswith(("k", "sd_", "q_", "phi_", "robust_"))]
    step = dict(zip(logs, np.random.default_rng(1).normal(0, 1e-4, len(logs))))
    ends = [
        dense.settle(states, moved(p, {n: way * x for n, x in step.items()}))[2] for way in (1, -1)
    ]
    return abs(value - p["negative_log_likelihood"]) < 1e-5 and abs(ends[0] - ends[1]) < 1e-6


MIXES = {
    "two surveys a year, and one after the catches": {
        CATCH: spans(2000, 2016),
        2: points(2000.2, 2016) + points(2000.7, 2016),
        3: points(2005.9, 2017),
    },
    "an index before the catches": {CATCH: spans(2002, 2016), 2: points(1999.8, 2016)},
    "years and then quarters": {
        CATCH: spans(2000, 2008) + spans(2008, 2015.5, 0.25),
        2: points(2000.3, 2016),
    },
    "half years": {CATCH: spans(2000, 2016, 0.5), 2: points(2000.3, 2016)},
    "a fishing year from July": {CATCH: spans(2000.5, 2016.5), 2: points(2001.1, 2016)},
    "gaps, and effort beside an index": {
        CATCH: spans(2000, 2005) + spans(2007, 2016),
        2: points(2000.3, 2016),
        EFFORT: spans(2003, 2009) + spans(2010, 2016, 0.5),
    },
}


@pytest.mark.parametrize("mix", MIXES)
def test_any_mix_of_times_has_the_likelihood_of_a_dense_model(mix):
    table = simulate(1, MIXES[mix], SEASON if "quarters" in mix else (0.0, 0.0, 0.0))
    fit = schaefer(table, retrospective=1)
    assert is_at_the_dense_optimum(fit, table)
    assert fit.fits["observed"].count() == len(table) and np.isfinite(fit["mohns_rho_f"])
    assert fit.tables["advice"]["year"][0] == np.ceil(table["time_end"].max())
    assert fit.fits["one_step_ahead"].std() == pytest.approx(1.0, abs=0.15)


QUARTERS = simulate(1, {CATCH: spans(2000, 2016, 0.25), EFFORT: spans(2000, 2016)}, SEASON, steps=8)


def test_outliers_in_quarterly_catches_and_in_effort_are_found():
    table = QUARTERS.copy()
    table.loc[[10, 70], "obs"] *= 4.0
    fit = schaefer(table, robust=["catch", "effort"])
    assert is_at_the_dense_optimum(fit, table, robust=["c", "effort"])
    assert np.flatnonzero(fit.fits["p_outlier"] > 0.5).tolist() == [10, 70]


def test_the_quota_after_two_stated_years_with_a_season_is_that_of_a_dense_model():
    table = simulate(3, {CATCH: spans(2000, 2008, 0.25), 2: points(2000.3, 2008)}, SEASON)
    held = {"sd_b": 0.08, "sd_c": 0.1, "sd_index_1": 0.1, "k": 1000.0, "phi_2": 1.2, "phi_3": 0.6}
    fit = schaefer(table, fixed=held, intermediate_years=2, intermediate_catch=110.0)
    table.loc[len(table)] = [2008, 2010, CATCH, 110.0, 1.0]
    p, dense = fit.estimates, Dense(table, 2011, 8)
    free = ["f_msy_deterministic", "sd_f", "q_index_1", "phi_1"]
    expected = dense.quota(dense.states_through(fit.series, p), p, free, 2010)
    assert fit["tac"] == pytest.approx(expected, rel=1e-4)
    assert fit["intermediate_catch"] == pytest.approx(110.0, rel=0.1)


HELD = {"sd_b": 0.08, "sd_c": 0.1, "sd_index_1": 0.1, "k": 1000.0}


@pytest.mark.parametrize("last", [2008.0, 2008.75])
def test_a_catch_stated_for_the_rest_of_the_datas_years_is_as_in_a_dense_model(last):
    """A survey is in from the intermediate year, or the last fishing year ends within it."""
    table = simulate(
        3, {CATCH: spans(last - 8, last), 2: [*points(2001.0, 2009), (2008.5, 2008.5)]}
    )
    catch = 70.0 * (2009 - last)
    fit = schaefer(table, fixed=HELD, intermediate_catch=catch)
    later = schaefer(table, fixed=HELD, intermediate_catch=catch, intermediate_years=1)
    assert "leave out intermediate_years" in " ".join(later.warnings)
    rows = pd.concat(
        [table, table[:1].assign(time_start=last, time_end=2009, obs=catch, stdevfac=1.0)]
    )
    p, dense = fit.estimates, Dense(rows.reset_index(drop=True), 2010, 8)
    free = ["f_msy_deterministic", "sd_f", "q_index_1"]
    expected = dense.quota(dense.states_through(fit.series, p), p, free, 2009)
    assert (fit.tables["advice"]["year"][0], fit["tac"]) == pytest.approx(
        (2009, expected), rel=1e-4
    )
    if last == 2008.0:
        options = {
            "shape": "schaefer",
            "steps_per_year": 8,
            "fixed": HELD,
            "intermediate_catch": catch,
        }
        study = {"observation": {"indices": {"index_1": {"in_year": True}}}}
        advice = advise(table, options, study=study, scenarios=True)
        assert (advice.year, advice.advice) == pytest.approx((2009, expected), rel=1e-4)
        assert not advice.warnings


@pytest.mark.parametrize(
    ("years", "keys", "message"),
    [
        (1, {"procedure": {"data_lag": 1}}, "data_lag would have to be 2"),
        (2, {}, "from the column 'quota'"),
        (1, {"study": {"advice": {"intermediate_f": 0.1}}}, "Keep one"),
    ],
)
def test_a_procedure_refuses_a_stated_catch_that_its_study_contradicts(years, keys, message):
    with pytest.raises(mse.InputError, match=f"estimator.intermediate_catch: .*{message}"):
        advise(YEARLY, {"intermediate_years": years, "intermediate_catch": 50}, **keys)


@pytest.mark.parametrize("share", [0.0, 0.8, 1.2])
def test_a_procedure_crosses_its_intermediate_year_as_a_stated_catch_does(share):
    options, catch = (
        {"shape": "schaefer", "fixed": {"sd_c": 0.02}},
        share * YEARLY["catch"].iloc[-1],
    )
    fit = assess(YEARLY, intermediate_years=1, intermediate_catch=catch, **options)
    study = {"advice": {"intermediate_catch": catch}}
    advice = advise(YEARLY, options, procedure={"data_lag": 2}, study=study)
    assert advice.year == fit.tables["advice"]["year"][0]
    assert advice.advice == pytest.approx(fit["tac"], rel=0.01)


def test_a_stated_catch_is_no_outlier_and_an_impossible_one_fails():
    held = {"sd_c": 0.02, "robust_share": 0.95, "robust_factor": 15.0}
    options = {"robust": ["catch"], "fixed": held, "intermediate_years": 1}
    catch = 0.6 * YEARLY["catch"].iloc[-1]
    fit = schaefer(YEARLY, intermediate_catch=catch, **options)
    assert fit["intermediate_catch"] == pytest.approx(catch, rel=0.03)
    in_kg = schaefer(YEARLY, intermediate_years=1, intermediate_catch=1000 * catch)
    assert not in_kg.converged and "Check its unit" in " ".join(in_kg.warnings)


def test_robust_errors_change_nothing_where_there_are_no_outliers():
    table = simulate(1, {CATCH: spans(2000, 2016), 2: points(2000.3, 2016)})
    robust = schaefer(table, robust=["catch", "index_1"])
    assert robust["tac"] == pytest.approx(schaefer(table)["tac"], rel=1e-3)
    assert "no_outliers" in [each.code for each in robust.diagnostics]


def test_the_search_finds_outliers_that_f_could_follow():
    table = simulate(3, {CATCH: spans(1990, 2020), 2: points(1990.3, 2020)}, sd=0.05)
    table.loc[[4, 13, 22], "obs"] *= [3.0, 0.4, 2.5]
    fit = schaefer(table, robust=["catch"], fixed={"robust_share": 0.9})
    assert np.flatnonzero(fit.fits["p_outlier"] > 0.5).tolist() == [4, 13, 22]


def test_robust_errors_with_no_optimum_are_held_and_that_is_said():
    table = simulate(13, {CATCH: spans(1990, 2020), 2: points(1990.3, 2020)}, sd=0.15)
    table.loc[[52, 54, 32], "obs"] *= [0.15, 0.22, 0.49]
    fit = assess(table, robust=["index_1"])
    assert "held robust_share at 0.95" in " ".join(fit.warnings)
    held = assess(table, robust=["index_1"], fixed={"robust_share": 0.95})
    assert fit["tac"] == pytest.approx(held["tac"], rel=1e-6)


def test_an_indexs_own_priors_override_the_general_ones():
    table = YEARLY.assign(index_north=2.0 * YEARLY["index"].shift())
    held = {"q_index": 0.01, "q_index_north": 0.02, "sd_index": 0.15, "sd_index_north": 0.2}
    general = {"q": prior(0.03, 1.0), "sd_i": prior(0.1, 1.0)}
    by_index = {
        "q_index": False,
        "q_index_north": prior(0.01, 0.5),
        "sd_index_north": prior(0.3, 2.0),
    }
    none, both = (schaefer(table, fixed=held, priors=p) for p in ({}, general | by_index))
    added = -norm.logpdf(np.log([0.15 / 0.1, 0.02 / 0.01, 0.2 / 0.3]), 0.0, [1.0, 0.5, 2.0]).sum()
    assert both["negative_log_likelihood"] - none["negative_log_likelihood"] == pytest.approx(added)


def test_a_season_that_is_closed_stays_closed_in_the_forecast():
    table = simulate(1, {CATCH: spans(2000, 2016, 0.25), 2: points(2000.3, 2016)}, SEASON)
    is_closed = (table["fleet"] == CATCH) & (table["time_start"] % 1 == 0.75)
    fit = schaefer(table.assign(obs=table["obs"].mask(is_closed, 0.0)))
    assert "0 for 25% of the year, which stays closed" in fit.read
    last, advice = fit.series.iloc[-2], fit.tables["advice"].iloc[0]
    assert last["mean_f"] * last["mean_biomass"] == pytest.approx(last["catch"], rel=0.15)
    assert advice["median_catch"] == pytest.approx(
        advice["f"] * fit.series["biomass"].iloc[-1], rel=0.1
    )


def test_monthly_catches_need_steps_that_fit_them():
    table = simulate(1, {CATCH: spans(2000, 2012, 1 / 12), 2: points(2000.3, 2012)}, SEASON)
    with pytest.raises(
        mse.InputError, match=r"steps_per_year: the catch from 2000 .* Set it to 24"
    ):
        assess(table)
    rounded = table.round({"time_start": 2, "time_end": 2})
    fits = [assess(t, shape="schaefer", steps_per_year=24) for t in (table, rounded)]
    assert fits[0]["tac"] == pytest.approx(fits[1]["tac"], rel=1e-4)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (YEARLY, {"robust": ["indx"]}, "robust: no series 'indx' is fitted. Did you mean 'index'"),
        (YEARLY, {"fixed": {"robust_share": 0.9}}, "fixed.robust_share: cannot apply"),
        (YEARLY, {"robust": "catch", "fixed": {"robust_share": 95}}, "must be below 1"),
        (YEARLY, {"robust": "catch", "fixed": {"robust_factor": 1}}, "must be above 1"),
        (YEARLY, {"priors": {"sd_index_2": prior(1, 1)}}, "priors.sd_index_2: unknown key"),
        (YEARLY, {"priors": {"sd_index": {"median": 1}}}, "priors.sd_index.sd: missing"),
        (YEARLY, {"priors": {"alfa": False}}, "priors.alfa: unknown key. Did you mean 'alpha'"),
        (YEARLY, {"effort_as": "f"}, "effort_as: cannot apply: there is no effort"),
        (
            YEARLY,
            {"intermediate_catch": 50},
            "intermediate_catch: cannot apply: set intermediate_years",
        ),
        (QUARTERS, {"priors": {"q": prior(1, 1)}}, "priors.q: cannot apply: there is no index"),
        (QUARTERS, {"steps_per_year": 4}, "steps_per_year: must be at least 8"),
    ],
)
def test_options_that_cannot_work_are_refused(table, options, message):
    with pytest.raises(mse.InputError, match=message):
        assess(table, **options)
