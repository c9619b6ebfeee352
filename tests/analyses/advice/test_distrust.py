"""A fit that `mse assess` withholds sets no real quota."""

import pytest

import mse
from tests.tournament.truth import PoolCase, pool_past

RULE = {"type": "constant_f", "f_msy": 1.0}


def advice(table):
    procedure = {"estimator": {"type": "production"}, "rule": RULE}
    study = {"procedures": {"a": procedure | {"previous_quota": 12.0}}}
    return mse.advise(study, procedure="a", data=table)


@pytest.mark.parametrize("seed", range(8))
def test_advice_fails_wherever_the_assessment_is_withheld(seed):
    table = pool_past(PoolCase("rising", "usual", seed)).table
    fit, given = mse.assess(table, "production", retrospective=0), advice(table)
    assert given.failed != fit.converged
    if given.failed:
        assert given.advice == 12.0 and any(fit.warnings[0] in said for said in given.warnings)
