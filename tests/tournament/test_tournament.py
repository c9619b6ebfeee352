"""A small part of the tournament that `make validate` runs, and checks of its simulator."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.tournament import fits, procedures, truth
from validation.tournament import LEAST_ANSWERED, MOST_UNSAFE

# Every gear meets every plus group once, and the histories and noises take turns.
SOME_AGED = [truth.aged_cases(1)[6 * number + number % 6] for number in range(15)]


def test_the_simulator_imports_nothing_of_the_package():
    source = Path(truth.__file__).read_text(encoding="utf-8")
    imported = set(re.findall(r"(?m)^\s*(?:from|import) (\w+)", source))
    assert imported == {"copy", "itertools", "typing", "numpy", "pandas"}


def test_a_quiet_pool_settles_where_schaefer_says_and_takes_its_quota():
    stock = truth.Pool(np.random.default_rng(0), r=0.4, sigma=0.0, index_sd=0.0)
    for _ in range(200):
        seen = stock.fish(np.array([0.1]))
    assert (stock.ssb[0], seen["catch"][0]) == pytest.approx((750.0, 75.0))
    assert stock.catch_at(stock.f_for(np.array([120.0]))) == pytest.approx(120.0)


def test_a_quiet_stock_with_ages_settles_at_its_equilibrium():
    stock = truth.Aged(np.random.default_rng(0), 0.2, 0.75, truth.ogive(3.0, 4.5), 0.0, 0.0)
    stock.sigma = 0.0
    assert stock.state[0, 0] == pytest.approx(stock.r0)
    for _ in range(300):
        seen = stock.fish(np.array([stock.f_msy]))
    assert (stock.ssb[0], seen["catch"][0]) == pytest.approx((stock.b_msy, stock.msy))


@pytest.mark.parametrize("method", fits.AT_AGE)
def test_a_fit_at_age_that_claims_convergence_is_near_the_truth(method):
    tally = fits.tally([fits.ssb_over_truth(method, case) for case in SOME_AGED])
    # At the goal of 4%, one of 15 may be wrong.
    assert tally.wrong <= 1 and tally.answered >= LEAST_ANSWERED * tally.fits


def test_the_quotas_that_pass_after_a_one_way_trip_are_seldom_unsafe(tmp_path):
    cases = truth.pool_cases(3, ["rising"])
    tally = procedures.tally([procedures.one_way_trip(case, tmp_path, 200) for case in cases])
    assert tally.unsafe < MOST_UNSAFE * tally.passed
    assert tally.answered >= LEAST_ANSWERED * tally.studies


def test_the_procedures_that_pass_in_a_first_study_of_catches_are_seldom_unsafe(tmp_path):
    studies = [
        procedures.first_study(case, tmp_path / str(case.seed), with_index=False)
        for case in truth.pool_cases(2)
    ]
    tally = procedures.tally(studies)
    assert tally.unsafe < MOST_UNSAFE * tally.passed and tally.answered == tally.studies
