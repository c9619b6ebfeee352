"""What SAM and SPiCT meet in the loop, and never in a reference fit."""

import numpy as np
import pytest

import mse
from tests.support import AGED, POOL, SURVEY, in_chunks, noisy, scenario, simulate

RULE = {"type": "constant_f", "f": 0.15}
HISTORY = {"history": {"years": 30, "f": {"from": 0.1, "to": 0.4}}}
GADOID = noisy(AGED) | HISTORY | {"ages": [1, 7], "fbar_ages": [4, 6]}
AT_AGE = {
    "catch_at_age": {"cv": 0.1},
    "indices": {"survey": {"type": "numbers_at_age", "cv": 0.15, "ages": [1, 6]}},
}
SPICT = {"type": "spict", "shape": "schaefer", "fixed": {"q_survey": 1.0}}


@pytest.mark.parametrize("lag", [1, 3])
@pytest.mark.parametrize(
    ("stock", "observation", "estimator"),
    [
        (GADOID, AT_AGE, {"type": "sam"}),
        (GADOID, AT_AGE, {"type": "sam", "forecast": "stochastic", "forecast_draws": 100}),
        (noisy(POOL, 0.1, 0.0) | HISTORY, SURVEY | {"catch_cv": 0.05}, SPICT),
    ],
)
def test_a_closure_is_not_taken_for_a_missing_catch(stock, observation, estimator, lag):
    procedure = {"estimator": estimator, "data_lag": lag, "first_quotas": [0.0] * 4}
    run = simulate(
        stock, RULE, procedure=procedure, observation=observation, years=6, replicates=24
    )
    assert (run.fit_status[:, 4:] == 0).mean() > 0.95
    assert float((run.ssb_estimate / run.ssb)[:, 4:].median()) == pytest.approx(1.0, abs=0.1)
    assert float(run.f[:, 4:].median()) == pytest.approx(0.15, rel=0.12)


def test_an_age_that_only_some_replicates_have_sampled_does_not_link_them():
    table = scenario(
        GADOID | {"selectivity": {"a50": 4.0, "a95": 5.0}},
        RULE,
        procedure={"estimator": {"type": "sam"}},
        observation=AT_AGE | {"catch_at_age": {"samples": 100}},
        years=2,
        replicates=8,
    )
    plan = mse.check(table)
    together = in_chunks(plan, 1, 8)
    assert together.identical(in_chunks(plan, 1, 1)) and (together.fit_status == 0).mean() > 0.8
    assert np.abs(np.log(together.ssb_estimate / together.ssb)).median() < 0.2
