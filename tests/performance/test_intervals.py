"""Intervals must cover the truth about 95% of the time."""

from functools import partial

import numpy as np
import pytest
from scipy import special, stats

import mse
from mse.performance import intervals
from mse.performance.metrics import METRICS
from mse.performance.pooled import pooled_median
from tests.support import POOL, scenario

TRIALS = 1000


def coverage(make, truth):
    random = np.random.default_rng(1)
    return np.mean([m.low <= truth <= m.high for m in (make(random) for _ in range(TRIALS))])


@pytest.mark.parametrize(("successes", "trials"), [(0, 50), (1, 1), (70, 1000), (500, 1000)])
def test_a_share_of_replicates_has_wilsons_interval(successes, trials):
    measure = intervals.rate(1.0 * (np.arange(trials) < successes))
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert (measure.low, measure.high) == pytest.approx(expected)


@pytest.mark.parametrize("trials", [12, 21, 30, 50, 100, 200, 1000])
def test_the_chance_of_collapse_is_covered_whatever_it_is(trials):
    """Coverage is lowest just outside the end of an interval, so it is summed exactly there."""
    counts, statistic = np.arange(trials + 1), METRICS["p_collapse"].statistic
    low, high = np.transpose([statistic(1.0 * (counts[1:] <= seen))[1:3] for seen in counts])
    chances = np.concatenate([low[1:] - 1e-9, high[:-1] + 1e-9])[:, None]
    holds = (low <= chances) & (chances <= high)
    assert (stats.binom.pmf(counts, trials, chances) * holds).sum(axis=1).min() >= 0.93


def paired(statistic, transform):
    def make(random):
        common, separate = random.normal(size=(2, 400))
        return intervals.difference(
            statistic(transform(common + 0.5)), statistic(transform(0.8 * common + 0.6 * separate))
        )

    return make


@pytest.mark.parametrize(
    ("make", "truth"),
    [
        (lambda r: intervals.mean(r.lognormal(0, 0.5, 200)), np.exp(0.125)),
        (lambda r: intervals.median(r.lognormal(0, 0.5, 200)), 1.0),
        (lambda r: intervals.rate(r.beta(0.2, 1.8, 200)), 0.1),
        (paired(intervals.mean, lambda x: x), 0.5),
        (paired(intervals.median, lambda x: x), 0.5),
        (paired(intervals.rate, lambda x: 1.0 * (x > 1)), stats.norm.cdf(1) - stats.norm.cdf(0.5)),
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
        performance={"collapse": {"depletion": level}, "limit": {"depletion": level}},
        sweep={"seed": list(range(400))},
    )
    summary = mse.run(table, jobs=1).summary
    covered = (summary["p_collapse_low"] <= truth) & (truth <= summary["p_collapse_high"])
    assert 0.92 <= covered.mean() <= 0.98


def test_a_weighted_share_allows_for_events_that_the_likeliest_scenario_has_not_shown():
    weights, chances = np.array([0.005, 0.995]), (0.2, 0.002)

    def make(random):
        draws = random.random(200)
        return intervals.expectation([intervals.rate(1.0 * (draws < p)) for p in chances], weights)

    assert coverage(make, weights @ chances) >= 0.93


def test_a_rare_share_of_years_and_a_rare_early_collapse_are_covered():
    def spells(random):
        return (random.random(500) < 0.004) * random.beta(0.5, 1.5, 500)

    assert coverage(lambda r: intervals.rate(spells(r)), 0.001) >= 0.93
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


FLAT = np.ones(20)
PEAKED = np.exp(-0.5 * ((np.arange(20) - 12) / 2) ** 2)


def bad_years(random, replicates, risks, rho):
    """Flags by (replicate, year): an AR(1) normal series below the quantile of each year's risk."""
    series = random.normal(size=(risks.size, replicates))
    for year in range(1, risks.size):
        series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return special.ndtri(risks) > series.T


@pytest.mark.parametrize(
    ("replicates", "risk"), [(30, 0.002), (30, 0.01), (30, 0.3), (200, 0.01), (200, 0.05)]
)
@pytest.mark.parametrize("rho", [0.0, 0.9])
@pytest.mark.parametrize("shape", [FLAT, PEAKED], ids=["flat", "peaked"])
def test_the_worst_year_is_covered_from_30_replicates_up(replicates, risk, rho, shape):
    random = np.random.default_rng(1)
    runs = [bad_years(random, replicates, risk * shape, rho) for _ in range(TRIALS)]
    value, low, high = np.transpose([intervals.worst_year(flags)[:3] for flags in runs])
    assert np.mean((low <= risk) & (risk <= high)) >= 0.93
    # It costs little more width than if the worst year had been known beforehand.
    known = np.array([intervals.wilson(share, replicates) for share in value])
    assert np.mean(high - low) < 1.4 * np.diff(known).mean()


def test_the_worst_years_lower_end_is_the_exact_one_for_all_years_at_once():
    flags = np.zeros((200, 20), dtype="i1")
    flags[:9, 4] = 1
    expected = stats.binomtest(9, 200).proportion_ci(1 - 0.05 / 20, method="exact").low
    assert intervals.worst_year(flags).low == pytest.approx(expected)


@pytest.mark.parametrize("replicates", [30, 50, 200])
@pytest.mark.parametrize(
    ("metric", "least"), [("risk3", 0.93), ("risk2", 0.925), ("p_green", 0.925)]
)
def test_the_exact_coverage_of_one_year_holds_at_every_chance(metric, least, replicates):
    counts = np.arange(replicates + 1)
    runs = 1.0 * (np.arange(replicates) < counts[:, None])
    runs = runs[..., None] if metric == "risk3" else runs
    low, high = np.transpose([METRICS[metric].statistic(run)[1:3] for run in runs])
    # Coverage is at its lowest just outside an end of one of the intervals.
    chances = np.concatenate([low[1:] - 1e-9, high[:-1] + 1e-9])[:, None]
    covered = stats.binom.pmf(counts, replicates, chances) * ((low <= chances) & (chances <= high))
    assert covered.sum(axis=1).min() >= least


@pytest.mark.parametrize("metric", ["risk1", "fit_failure_rate", "shortfall_rate", "p_green"])
@pytest.mark.parametrize(("risk", "rho"), [(0.0003, 0.0), (0.002, 0.9), (0.005, 1.0)])
def test_a_rare_share_of_years_is_covered_however_they_cluster(metric, risk, rho):
    def make(random):
        flags = bad_years(random, 30, risk * FLAT, rho)
        return METRICS[metric].statistic((~flags if metric == "p_green" else flags).mean(axis=1))

    assert coverage(make, 1 - risk if metric == "p_green" else risk) >= 0.93


@pytest.mark.parametrize("shape", [FLAT, PEAKED], ids=["flat", "peaked"])
def test_a_weighted_mean_of_rare_risks_is_covered(shape):
    weights, risks = np.array([0.5, 0.3, 0.2]), (0.002, 0.01, 0.02)

    def make(random):
        measures = [intervals.worst_year(bad_years(random, 30, p * shape, 0.0)) for p in risks]
        return intervals.expectation(measures, weights)

    assert coverage(make, weights @ risks) >= 0.93


def test_a_weighted_time_to_collapse_allows_for_a_collapse_that_was_not_seen():
    def make(random):
        measure = intervals.waiting_time(np.where(random.random(100) < 0.005, 10.0, 30.0))
        return intervals.expectation([measure, measure], np.array([0.5, 0.5]))

    assert coverage(make, 29.9) >= 0.93


@pytest.mark.parametrize("statistic", [intervals.rate, intervals.mean])
def test_a_few_missing_scores_are_passed_over_but_not_many(statistic):
    scores = np.arange(40) % 2.0
    few, many = (np.append(scores, np.full(count, np.nan)) for count in (4, 5))
    assert statistic(few)[:3] == statistic(scores)[:3] and statistic(few).value == 0.5
    assert np.isnan(statistic(many)[:3]).all()


@pytest.mark.parametrize(
    "statistic", [intervals.median, partial(intervals.quantile, share=0.4), pooled_median]
)
def test_an_interval_does_not_hang_on_the_last_bits_of_tied_values(statistic):
    """Catches that take one quota differ by rounding. Exact ties are what they stand for."""
    rng = np.random.default_rng(3)
    shape = (40, 6) if statistic is pooled_median else 40
    tied = rng.choice([7.0, 8.0, 9.0, 10.0, 11.0], shape, p=[0.3, 0.15, 0.1, 0.15, 0.3])
    exact, rounded = statistic(tied), statistic(tied * (1.0 + 1e-13 * rng.normal(size=shape)))
    assert exact.low < exact.high and rounded[:3] == pytest.approx(exact[:3], rel=1e-9)
    np.testing.assert_allclose(rounded.influence, exact.influence, atol=1e-9)


@pytest.mark.parametrize("events", [0, 8])
def test_rounding_is_no_exception_to_a_share(events):
    expected = stats.binomtest(events, 8).proportion_ci(method="wilson")
    measure = intervals.rate(np.full(8, abs(events / 8 - 1e-16)))
    assert measure.value == events / 8 and measure[1:3] == pytest.approx(expected)
