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


def test_a_weighted_share_allows_for_events_that_the_likeliest_scenario_has_not_shown():
    weights, chances = np.array([0.005, 0.995]), (0.2, 0.002)

    def make(random):
        luck = random.random(200)
        return intervals.expectation([intervals.share(1.0 * (luck < p)) for p in chances], weights)

    assert coverage(make, weights @ chances) >= 0.93


def test_a_rare_share_of_years_and_a_rare_early_collapse_are_covered():
    def spells(random):
        return (random.random(500) < 0.004) * random.beta(0.5, 1.5, 500)

    assert coverage(lambda r: intervals.share(spells(r)), 0.001) >= 0.93
    assert coverage(lambda r: intervals.waiting_time(30 - 30 * spells(r)), 29.97) >= 0.93


def test_worst_years_hold_when_averaged_over_scenarios_or_compared():
    def flat(random):
        return intervals.worst_year(random.random((400, 30)) < 0.05)

    def peaked(random):
        return intervals.worst_year(random.random((400, 30)) < 0.05 * (np.arange(30) == 29))

    thirds = np.full(3, 1 / 3)
    assert (
        coverage(lambda r: intervals.expectation([flat(r) for _ in thirds], thirds), 0.05) >= 0.93
    )
    assert coverage(lambda r: intervals.difference(flat(r), peaked(r)), 0.0) >= 0.93


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scenarios", [[(0.9, 0.01), (1.0, 3.0)], [(1.0, 1.0)] * 10])
def test_the_worst_of_a_set_allows_for_every_scenario(sign, scenarios):
    def make(random):
        measures = [intervals.mean(random.normal(sign * m, sd, 100)) for m, sd in scenarios]
        return intervals.extreme(measures, highest=sign > 0)

    assert coverage(make, sign) >= 0.93
