import numpy as np
import pytest
from scipy import stats

import mse
from mse.observation.sampling import multinomial
from tests.limited import LENGTHS, LIVING, MONITORED, SIZED
from tests.reference.lengths import steady_lengths
from tests.support import AGED, POOL, assert_same, in_chunks, observed, scenario, simulate

SURVEY_GEAR = {"l50": 20.0, "l95": 30.0}
MANY = {"samples": 10_000_000, "bin_width": 2.5}
SAMPLES = {
    "dead": MANY,
    "landed": {**MANY, "type": "landings"},
    "found": {**MANY, "type": "survey", "selectivity": SURVEY_GEAR},
}


@pytest.mark.parametrize("limit", [{}, {"minimum_size": 47.0, "release_mortality": 0.3}])
def test_at_equilibrium_the_samples_agree_with_an_independent_calculation(limit):
    keys = {
        "quota": 0.4,
        "procedure": {"control": "effort", **limit},
        "years": 120,
        "replicates": 1,
    }
    data, _ = observed(SIZED, {"lengths": SAMPLES}, **keys)
    edges = np.append(data.lengths["dead"].lower, np.inf)
    measures = {
        "limit": limit.get("minimum_size", 0.0),
        "dying": limit.get("release_mortality", 0.0),
    }
    known = steady_lengths(SIZED, 0.4, edges, survey=SURVEY_GEAR, **measures)
    for name, shares in zip(SAMPLES, known):
        # Ten million fish leave a standard error of up to 1e-4 in a share.
        np.testing.assert_allclose(
            data.lengths[name].counts[0, -1] / 1e7, shares, rtol=0, atol=5e-4
        )


@pytest.mark.parametrize("samples", [1, 30, 1000, 50_000])
def test_each_count_is_the_quantile_of_its_binomial(samples):
    generator = np.random.default_rng(1)
    amounts = generator.lognormal(0.0, 2.0, (150, 12)) * (generator.random((150, 12)) > 0.2)
    amounts[:, 5] += 0.1
    uniform = generator.random(amounts.shape)
    counts = multinomial(amounts, samples, uniform)
    later, left = amounts[:, ::-1].cumsum(axis=1)[:, ::-1], samples - counts.cumsum(axis=1) + counts
    shares = np.divide(amounts, later, out=np.zeros_like(later), where=later > 0)
    np.testing.assert_array_equal(counts, stats.binom.ppf(uniform, left, shares))
    assert (counts.sum(axis=1) == samples).all()


def test_a_sample_keeps_its_schedule_and_its_last_class_takes_the_rest():
    sample = {"samples": 50, "bin_width": 10.0, "largest": 45.0, "every": 3, "first_year": 2}
    data, _ = observed(LIVING, {"lengths": {"port": sample}}, quota=20.0)
    lengths = data.lengths["port"]
    assert lengths.lower.tolist() == [0, 10, 20, 30, 40]
    assert data.years[lengths.counts[0].sum(axis=1) == 50].tolist() == [2, 5, 8]


def test_a_closed_fishery_gives_no_sample_of_its_catch():
    data, _ = observed(LIVING, LENGTHS, quota=0.0)
    assert np.isnan(data.lengths["port"].counts).all()


def test_sampling_lengths_changes_no_other_number():
    stock, rule = {**LIVING, "depletion": 0.4}, {"type": "rb"}
    alone = simulate(stock, rule, observation={"indices": MONITORED["indices"]})
    assert_same(alone, simulate(stock, rule, observation=MONITORED))


def test_no_result_depends_on_the_chunks():
    k = {"distribution": "lognormal", "mean": 0.2, "cv": 0.1}
    depletion = {"distribution": "uniform", "low": 0.2, "high": 0.6}
    stock = {**LIVING, "life_history": {**LIVING["life_history"], "k": k}, "depletion": depletion}
    table = scenario(stock, replicates=7, years=6, observation=MONITORED)
    doubt = {"depletion": {"distribution": "beta", "mean": 0.4, "sd": 0.1}, "samples": 20}
    at_msy, by_spr = {"type": "constant_f", "f_msy": 1.0}, {"type": "spr_target"}
    table["procedures"] = {
        **{
            kind: {"rule": {"type": kind}}
            for kind in ("rfb", "chr", "one_over_two", "itarget", "ltarget")
        },
        **{
            kind: {"estimator": {"type": kind}, "rule": by_spr} for kind in ("lbspr", "mean_length")
        },
        "dcac": {
            "estimator": {"type": "dcac", **doubt},
            "rule": {"type": "constant_catch", "msy": 1.0},
        },
        "dbsra": {"estimator": {"type": "dbsra", **doubt}, "rule": at_msy},
        "catch_msy": {
            "estimator": {"type": "catch_msy", "resilience": "low", "samples": 2000},
            "rule": at_msy,
        },
        "size": {"minimum_size": 40.0, "release_mortality": 0.2},
    }
    plan = mse.check(table)
    assert_same(in_chunks(plan, 1, 7), in_chunks(plan, 2, 1))


@pytest.mark.parametrize(
    ("stock", "sample", "message"),
    [
        (POOL, {}, "observation.lengths.port: cannot apply: this stock has no lengths"),
        (AGED, {}, "life_history or its growth"),
        (LIVING, {"bin_width": 0.01}, "bin_width: makes .* classes"),
        (LIVING, {"selectivity": SURVEY_GEAR}, "selectivity: cannot apply"),
    ],
)
def test_a_sample_that_cannot_be_taken_is_refused(stock, sample, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, observation={"lengths": {"port": {**MANY, **sample}}}))
