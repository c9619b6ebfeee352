"""An error that a study leaves out gives no verdict and no tuning."""

import re

import pytest

import mse
from mse.reporting.verdict import robustness_in_words, verdict
from mse.results.scorecard import Scorecard
from tests.support import AGED, DELAYED, FAULTS, HISTORY, POOL, SURVEY, noisy, scenario

STUDIES = FAULTS / "omitted-errors"
QUOTA, PERFECT = {"type": "constant_catch", "catch": 10.0}, {"estimator": {"type": "perfect"}}
FISHED = noisy(POOL) | {"history": HISTORY}


def answer(results):
    return verdict(Scorecard(results.data))[0]


def omitted(table):
    plan = mse.check(table)
    return plan.omitted(plan.cases[0])


@pytest.mark.parametrize(
    ("study", "key", "procedure", "tuned"),
    [
        ("nosigma", "operating_model.sigma", "fixed", "rule.catch"),
        ("nocv", "observation.indices.survey.cv", "ratio", "max_change"),
        ("shortcut", "procedures.bare.estimator.cv", "bare", "rule.f_msy"),
    ],
)
def test_there_is_no_verdict_or_tuning_until_the_key_is_written(study, key, procedure, tuned):
    path, until = STUDIES / f"{study}.toml", f"until the study gives {key}."
    results = mse.run(path, replicates=20, jobs=1)
    assert answer(results).startswith(f"There is no verdict {until}")
    assert until in answer(results.rescore({"performance.limit.depletion": 0.3}))
    assert until in mse.check(path).warnings[0]
    with pytest.raises(mse.InputError, match=f"no tuning {until}"):
        mse.tune(path, procedure=procedure, vary=tuned, between=(0.1, 1.0), jobs=1)
    written = mse.run(path, replicates=20, jobs=1, set={key: 0.0})
    assert "meets the objective" in answer(written) and not written.data.attrs["warnings"]
    assert written.summary.equals(results.summary)


def test_neither_the_console_nor_the_report_says_that_a_procedure_passes(command, tmp_path):
    grid = 'sweep={ "procedures.fixed.rule.catch" = [9, 98], "procedures.fixed.interval" = [1, 2] }'
    study = STUDIES / "nosigma.toml"
    out = command("run", study, "--replicates", 5, "--jobs", 1, "--set", grid, "--out", "r").out
    page = (tmp_path / "r/report.html").read_text("utf-8").partition("<script")[0]
    for text in (out, page):
        assert "There is no verdict until the study gives operating_model.sigma." in text
        assert not re.search(r'[Mm]eets? the objective|class="met|>Yes|ring is on', text)
    figure = mse.plots.grid(mse.open_results(tmp_path / "r"))
    assert not figure.legends and not figure.findobj(lambda part: part.get_gid() == "best")


@pytest.mark.parametrize(
    ("stock", "keys"),
    [
        (AGED, ["operating_model.recruitment.sigma"]),
        (DELAYED, ["operating_model.recruitment.sigma"]),
        (AGED | {"survival_sigma": 0.05}, ["operating_model.recruitment.sigma"]),
        (noisy(AGED), []),
    ],
)
def test_a_stock_with_recruits_needs_their_sigma(stock, keys):
    assert omitted(scenario(stock, QUOTA)) == keys


@pytest.mark.parametrize(
    ("driver", "target", "keys"),
    [
        ({"type": "ar1"}, "r", []),
        ({"type": "ar1"}, "catchability", ["operating_model.sigma"]),
        ({"type": "trend", "slope": 0.1}, "r", ["operating_model.sigma"]),
    ],
)
def test_only_a_random_environment_that_moves_the_stock_stands_for_sigma(driver, target, keys):
    environment = {"heat": driver | {"links": [{"to": target, "effect": 0.1}]}}
    assert omitted(scenario(POOL | {"environment": environment}, QUOTA)) == keys


def by_estimate(view, estimate):
    return 0.1 * estimate.ssb


def by_nothing(view, estimate):
    return 10.0


@pytest.mark.parametrize(
    ("rule", "keys"),
    [
        ({"type": "constant_f", "f": 0.1}, ["procedures.a.estimator"]),
        ({"type": "constant_catch", "msy": 0.5}, ["procedures.a.estimator"]),
        ({"type": "python", "function": by_estimate}, ["procedures.a.estimator"]),
        ({"type": "python", "function": by_nothing}, []),
        (QUOTA, []),
    ],
)
def test_a_rule_that_reads_an_estimate_needs_an_estimator(rule, keys):
    assert omitted(scenario(FISHED, rule)) == keys
    assert omitted(scenario(FISHED, rule, procedure=PERFECT)) == []


def test_only_the_data_that_a_procedure_reads_need_an_error():
    stock = FISHED | {"environment": {"heat": {"type": "ar1"}}}
    observation = {"indices": SURVEY["indices"] | {"spare": {}}, "environment": {"heat": {}}}

    def keys(rule):
        return omitted(scenario(stock, rule, observation=observation))

    assert keys({"type": "index_ratio", "index": "survey"}) == []
    assert keys({"type": "python", "function": by_nothing}) == [
        "observation.indices.spare.cv",
        "observation.environment.heat.sd",
    ]


def test_a_procedure_is_tuned_whatever_another_leaves_out():
    table = scenario(FISHED, QUOTA, replicates=20)
    table["procedures"]["b"] = {"rule": {"type": "constant_f", "f": 0.1}}
    keys = {"vary": "rule.catch", "between": (1, 9), "target": "mean_catch=5"}
    assert mse.tune(table, procedure="a", **keys, jobs=1).value == pytest.approx(5, abs=0.01)


def test_points_that_rest_on_risk_need_the_stocks_sigma():
    with pytest.raises(mse.InputError, match=r"until the study gives operating_model\.sigma"):
        mse.reference_points(scenario(POOL), risk=0.05, jobs=1)


def test_a_robustness_case_that_leaves_an_error_out_loses_only_its_own_verdict():
    harder = {"biased": {"procedures.a.estimator": {"type": "shortcut", "bias": 1.1}}}
    results = mse.run(scenario(noisy(POOL), procedure=PERFECT, robustness=harder), jobs=1)
    card, case = (Scorecard(r.data) for r in (results.reference, results.robustness["biased"]))
    assert (card.omitted, case.omitted) == ([], ["procedures.a.estimator.cv"])
    assert "have no verdict: biased" in robustness_in_words(card, {"biased": case})
