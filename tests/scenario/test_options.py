"""Invariant 17: every option changes the result, and one that cannot apply is refused."""

import numpy as np
import pytest
from scipy import stats

import mse
from tests.support import AGED, DATA, HISTORY, POOL, PRODUCTION, noisy, scenario, simulate, without

RULE = {"type": "hockey_stick", "f_msy": 1.0, "trigger": {"b_msy": 1.2}}
WEATHER = {"v": {"type": "ar1", "links": [{"to": "catchability", "effect": 0.2}]}}
INDICES = {"rate": {"type": "cpue", "cv": 0.1}, "survey": {"type": "biomass", "cv": 0.1}}


def base(stock):
    return scenario(
        {**noisy(stock), "history": HISTORY, "environment": WEATHER},
        RULE,
        procedure={"estimator": {"type": "production"}, "max_change": 0.15},
        observation={"indices": INDICES},
        implementation={"cv": 0.1},
        replicates=6,
    )


CHANGES = {
    "": {"seed": 2},
    "implementation.": {"bias": 1.1, "cv": 0.2, "rho": 0.5},
    "observation.": {"catch_cv": 0.1, "catch_bias": 0.8},
    "observation.indices.survey.": {
        "type": "ssb",
        "cv": 0.3,
        "rho": 0.5,
        "season": [0.8, 0.9],
        "lag": 1,
        "every": 2,
        "first_year": -5,
        "last_year": 2,
        "missing_years": [0],
        "creep": 0.02,
        "hyperstability": 0.6,
    },
    "procedures.a.": {
        "control": "effort",
        "interval": 2,
        "data_lag": 2,
        "max_change": 0.05,
        "max_increase": 0.0,
        "max_decrease": 0.02,
        "lift_below_trigger": True,
        "min_quota": 150.0,
        "max_quota": 40.0,
        "previous_quota": 30.0,
        "first_quotas": [30.0],
    },
    "procedures.a.rule.": {"f_msy": 0.5, "trigger": {"depletion": 0.9}, "limit": {"b_msy": 0.8}},
    "procedures.a.estimator.": {
        "shape": "fox",
        "time": "discrete",
        "initial_depletion": 0.6,
        "b1_penalty": False,
        "index_timing": "start",
        "weights.survey": 3.0,
        "max_f": 0.1,
    },
    "operating_model.": {
        "initial_depletion": 0.7,
        "max_f": 0.2,
        "history.years": 25,
        "history.f": 0.2,
    },
    "operating_model.environment.v.": {
        "sd": 2.0,
        "rho": 0.5,
        "links.0.effect": 0.4,
        "links.0.lag": 1,
        "links.0.form": "linear",
    },
}
POOL_CHANGES = {"r": 0.5, "k": 900.0, "shape": "fox", "time": "discrete", "sigma": 0.2, "rho": 0.0}
AGED_CHANGES = {
    "ages": [1, 7],
    "natural_mortality": 0.2,
    "weight.k": 0.4,
    "weight.t0": 0.0,
    "weight.b": 2.8,
    "weight.w_inf": 4.0,
    "catch_weight": 1.0,
    "maturity.a50": 2.0,
    "selectivity.a95": 6.0,
    "spawning_time": 0.5,
    "f_before_spawning": 0.5,
    "m_before_spawning": 0.5,
    "fbar_ages": [2, 5],
    "recruitment.type": "ricker",
    "recruitment.r0": 500.0,
    "recruitment.steepness": 0.9,
    "recruitment.sigma": 0.5,
    "recruitment.rho": 0.0,
    "recruitment.depensation": 0.2,
}


@pytest.mark.parametrize(("stock", "stock_changes"), [(POOL, POOL_CHANGES), (AGED, AGED_CHANGES)])
def test_every_option_changes_the_result(stock, stock_changes):
    changes = [
        (prefix + key, value) for prefix, table in CHANGES.items() for key, value in table.items()
    ]
    changes += [(f"operating_model.{key}", value) for key, value in stock_changes.items()]
    before = mse.run(base(stock), jobs=1)["ssb"].values
    idle = [
        key
        for key, value in changes
        if np.allclose(mse.run(base(stock), set={key: value}, jobs=1)["ssb"], before, rtol=1e-6)
    ]
    assert idle == []


@pytest.mark.parametrize(
    ("stock", "key", "value", "message"),
    [
        (POOL, "replicate", 5, "replicate: unknown key. Did you mean 'replicates'"),
        (
            POOL,
            "operating_model.sigm",
            0.1,
            "operating_model.sigm: unknown key. Did you mean 'sigma'",
        ),
        (POOL, "operating_model.r", -1, "operating_model.r: should be above 0, not -1"),
        (POOL, "operating_model.r", "0.4", "operating_model.r: expected a number"),
        (POOL, "operating_model.r", float("nan"), "operating_model.r: should be"),
        (
            POOL,
            "operating_model.r",
            {"distribution": "normal", "mean": 0.1, "sd": 0.1},
            "set low and high",
        ),
        (
            POOL,
            "operating_model.r",
            {"distribution": "gauss"},
            "r.distribution: 'gauss' is not known",
        ),
        (POOL, "operating_model.type", "Production", "Did you mean 'production'"),
        (
            POOL,
            "operating_model.shape",
            "shaefer",
            "operating_model.shape: should be 'schaefer' or 'fox'",
        ),
        (POOL, "operating_model.uncertainty", "bootstrap", "uncertainty: cannot apply"),
        (POOL, "operating_model.data", DATA / "swordfish.csv", "operating_model.r: cannot apply"),
        (POOL, "operating_model.data", "nowhere.csv", "data: there is no .*nowhere.csv"),
        (POOL, "operating_model.history.years", 3, "estimator: .*at least 5 years"),
        (
            POOL,
            "operating_model.environment.v.links.0.to",
            "weight",
            r"links\[0\].to: this stock has no",
        ),
        (POOL, "observation.indices", {}, "procedures.a.estimator: .*needs effort or an index"),
        (POOL, "observation.catch_at_age.cv", 0.1, "observation.catch_at_age: cannot apply"),
        (
            POOL,
            "observation.indices.survey.type",
            "numbers_at_age",
            "survey.type: this stock has no ages",
        ),
        (POOL, "observation.indices.survey.ages", [1, 2], "survey.ages: cannot apply"),
        (POOL, "observation.environment.w.sd", 0.1, "environment.w: .*no such driver"),
        (POOL, "procedures.a.rule.f", 0.2, "rule: give exactly one of f, f_msy"),
        (POOL, "procedures.a.rule.limit.b_msy", 2.0, "limit: must not be above the trigger"),
        (POOL, "procedures.a.rule", {"f": 0.2}, "rule.type: missing. Choose from: constant_catch"),
        (
            POOL,
            "procedures.a.rule",
            {"type": "index_slope"},
            "rule.index: missing. Choose from: rate, survey",
        ),
        (POOL, "procedures.a.estimator.weights.surve", 1, "Did you mean 'survey'"),
        (POOL, "procedures.a.estimator.bootstrap", 10, "bootstrap: cannot apply"),
        (POOL, "procedures.a.interval", 1.5, "interval: should be a valid integer"),
        (POOL, "procedures.a.first_quotas", [1.0] * 11, "first_quotas: lists more"),
        (POOL, "output.at_age", True, "output.at_age: cannot apply"),
        (
            POOL,
            "sweep",
            {"operating_model.r": [0.3, -1]},
            r"\(r=-1\): operating_model.r: should be",
        ),
        (POOL, "sweep", {"operating_model.q": [1]}, "operating_model.q: unknown key"),
        (POOL, "sweep", {"years": [5, 6]}, "cannot be swept"),
        (
            AGED,
            "operating_model.maturity",
            [0, 1],
            "maturity: lists 2 values, but ages 1 to 10 need 10",
        ),
        (AGED, "operating_model.maturity.a95", 2.0, "maturity.a95: must always be above a50"),
        (
            AGED,
            "operating_model.weight",
            {"w_inf": 1, "kk": 1},
            "weight.kk: unknown key. Did you mean 'k'",
        ),
        (
            AGED,
            "operating_model.fbar_ages",
            [4, 12],
            "fbar_ages: .* must lie within the ages 1 to 10",
        ),
        (AGED, "operating_model.recruitment.steepness", 1.2, "steepness: should be at most 1"),
        (AGED, "operating_model.recruitment.c", 2.0, "recruitment.c: cannot apply"),
        (
            AGED,
            "operating_model.recruitment",
            {"type": "ricker", "a": 0.01, "b": 1},
            "a: even unfished",
        ),
        (AGED, "observation.indices.rate.fleet", "x", "rate.fleet: no such fleet"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_cure(stock, key, value, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(base(stock), set={key: value})


@pytest.mark.parametrize(
    ("rule", "procedure", "message"),
    [
        (
            {"type": "constant_catch", "catch": 1.0},
            {"control": "effort"},
            "control: a constant_catch",
        ),
        ({"type": "constant_f", "f": 0.1}, {"lift_below_trigger": True}, "only hockey_stick"),
        (
            {"type": "constant_f", "f": 0.1},
            {"estimator": PRODUCTION, "control": "effort"},
            "no catchability",
        ),
    ],
)
def test_a_pairing_that_cannot_work_is_refused(rule, procedure, message):
    observation = {"indices": without(INDICES, "rate")}
    with pytest.raises(mse.InputError, match=message):
        mse.check(
            scenario(
                {**POOL, "history": HISTORY}, rule, procedure=procedure, observation=observation
            )
        )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"distribution": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
        ({"distribution": "log_uniform", "low": 1, "high": 30}, stats.loguniform(1, 30)),
        (
            {"distribution": "normal", "mean": 5, "sd": 2, "low": 3},
            stats.truncnorm(-1, np.inf, 5, 2),
        ),
        (
            {"distribution": "lognormal", "mean": 5, "cv": 0.5},
            stats.lognorm(np.log(1.25) ** 0.5, 0, 5 / 1.25**0.5),
        ),
    ],
)
def test_parameters_follow_their_distributions(table, expected):
    run = simulate({**POOL, "k": table}, replicates=20_000, years=1)
    assert stats.kstest(run["operating_model.k"], expected.cdf).pvalue > 0.001
    np.testing.assert_array_equal(run.unfished, run["operating_model.k"])


def test_a_choice_follows_its_weights():
    choice = {"distribution": "choice", "values": [100, 200], "weights": [3, 1]}
    run = simulate({**POOL, "k": choice}, replicates=20_000, years=1)
    assert float((run.unfished == 100).mean()) == pytest.approx(0.75, abs=0.01)


def test_a_sweep_runs_the_product_and_an_override_takes_a_key_out_of_it():
    sweep = {"operating_model": {"r": [0.2, 0.4]}, "operating_model.history.years": [2, 4]}
    table = scenario({**POOL, "history": {"f": 0.1}}, sweep=sweep)
    results = mse.run(table)
    assert list(results.summary["scenario"]) == [
        f"r={r}, years={n}" for r in (0.2, 0.4) for n in (2, 4)
    ]
    assert list(results.summary["operating_model.r"]) == [0.2, 0.2, 0.4, 0.4]
    assert list(np.isnan(results["history_f"][0, 0])) == [True, True, False, False]
    assert list(mse.run(table, set={"operating_model.r": 0.6})["msy"][:, 0]) == [150, 150]


def test_a_schema_object_runs_like_its_dict():
    assert mse.run(mse.Scenario(**base(AGED))).summary.equals(mse.run(base(AGED)).summary)
