"""Intervals must cover the truth about 95% of the time."""

import numpy as np
import pytest
from scipy import stats

import mse
from mse.performance import intervals
from tests.support import POOL, scenario

TRIALS = 1000


def coverage(make, truth):
    random = np.random.default_rng(1)
    return np.mean([m.low <= truth <= m.high for m in (make(random) for _ in range(TRIALS))])


@pytest.mark.parametrize(("successes", "trials"), [(0, 50), (1, 1), (7, 1000), (500, 1000)])
def test_a_share_of_replicates_has_wilsons_interval(successes, trials):
    measure = intervals.share(1.0 * (np.arange(trials) < successes))
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert (measure.low, measure.high) == pytest.approx(expected)


def paired(statistic, transform):
    def make(random):
        common, own = random.normal(size=(2, 400))
        return intervals.difference(
            statistic(transform(common + 0.5)), statistic(transform(0.8 * common + 0.6 * own))
        )

    return make


@pytest.mark.parametrize(
    ("make", "truth"),
    [
        (lambda r: intervals.mean(r.lognormal(0, 0.5, 200)), np.exp(0.125)),
        (lambda r: intervals.median(r.lognormal(0, 0.5, 200)), 1.0),
        (lambda r: intervals.share(r.beta(0.2, 1.8, 200)), 0.1),
        (paired(intervals.mean, lambda x: x), 0.5),
        (paired(intervals.median, lambda x: x), 0.5),
        (paired(intervals.share, lambda x: 1.0 * (x > 1)), stats.norm.cdf(1) - stats.norm.cdf(0.5)),
    ],
)
def test_each_kind_of_interval_covers_a_known_value(make, truth):
    assert 0.93 <= coverage(make, truth) <= 0.97


def test_the_worst_years_interval_holds_when_every_year_is_as_bad():
    assert coverage(lambda r: intervals.worst_year(r.random((400, 30)) < 0.05), 0.05) >= 0.93


def test_whole_runs_cover_a_chance_of_collapse_that_has_a_closed_form():
    # An unfished stock at K is multiplied once by exp(x - sigma^2 / 2).
    sigma, level = 0.5, 0.5
    truth = stats.norm.cdf((np.log(level) + sigma**2 / 2) / sigma)
    table = scenario(
        {**POOL, "sigma": sigma},
        {"type": "constant_catch", "catch": 0.0},
        years=2,
        replicates=200,
        performance={"collapse": {"depletion": level}},
        sweep={"seed": list(range(400))},
    )
    summary = mse.run(table, jobs=1).summary
    covered = (summary["p_collapse_low"] <= truth) & (truth <= summary["p_collapse_high"])
    assert 0.92 <= covered.mean() <= 0.98
