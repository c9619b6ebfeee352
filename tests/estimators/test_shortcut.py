"""The `shortcut` estimator with EqSim's errors."""

import numpy as np
import pytest

import mse
from mse.analyses.ices.scan import LongTerm
from mse.estimators.truth import AdviceErrors
from tests.support import AGED, POOL, noisy, scenario, simulate, world_of

EQSIM = {"type": "shortcut", "f_cv": 0.24, "f_phi": 0.42}
CONSTANT_F = {"type": "constant_f", "f": 0.1}


@pytest.mark.parametrize("control", ["catch", "effort"])
def test_the_error_in_f_has_a_median_of_1_and_is_stationary_from_the_first_year(control):
    procedure = {"estimator": EQSIM, "control": control}
    run = simulate(noisy(POOL), CONSTANT_F, procedure=procedure, years=4, replicates=4000)
    errors = np.log(run.f.to_numpy() / 0.1)
    np.testing.assert_allclose(errors.mean(axis=0), 0.0, atol=0.015)
    np.testing.assert_allclose(errors.std(axis=0), 0.24 / np.sqrt(1 - 0.42**2), rtol=0.04)
    new_errors = errors[:, 1:] - 0.42 * errors[:, :-1]
    assert new_errors.std() == pytest.approx(0.24, rel=0.02)
    assert abs(np.corrcoef(new_errors.ravel(), errors[:, :-1].ravel())[0, 1]) < 0.03


def test_the_error_in_ssb_moves_only_what_the_rule_reads():
    rule = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 3000.0}}
    procedure = {"estimator": {"type": "shortcut", "f_cv": 0.0, "ssb_cv": 0.2}}
    run = simulate(POOL, rule, procedure=procedure, years=2, replicates=2000)
    np.testing.assert_allclose(run.f, 0.2 * run.ssb_estimate / 3000.0, rtol=1e-7)
    errors = np.log(run.ssb_estimate / run.ssb)
    assert abs(errors.mean()) < 0.01 and float(errors.std()) == pytest.approx(0.2, rel=0.04)


@pytest.mark.parametrize("trigger", [0.0, 600.0])
def test_the_loop_repeats_the_simulation_behind_icess_reference_points(trigger):
    """Both have forgotten their different starts by the 50 years that are pooled."""
    rule = {"type": "hockey_stick", "f": 0.3, "trigger": {"biomass": trigger}}
    estimator = EQSIM | {"ssb_cv": 0.1}
    if not trigger:
        rule, estimator = CONSTANT_F | {"f": 0.3}, EQSIM
    table = scenario(noisy(AGED), rule, procedure={"estimator": estimator}, years=150, replicates=5)
    _, world = world_of(table)
    errors = AdviceErrors.of(0.24, 0.42, 0.1, world.streams)
    eqsim = LongTerm(world.start.stock, 150, 300.0, 100.0, errors, trigger)
    ssb = mse.run(table)["ssb"][0, 0, :, -50:]
    np.testing.assert_allclose(ssb.T.to_numpy().ravel(), eqsim.ssb_at(0.3), rtol=1e-5)


def test_an_error_in_f_is_enough_for_a_verdict():
    assert not mse.check(scenario(noisy(POOL), CONSTANT_F, procedure={"estimator": EQSIM})).warnings


@pytest.mark.parametrize(
    ("keys", "rule", "message"),
    [
        ({"f_phi": 0.4}, CONSTANT_F, "f_phi: cannot apply: there is no error to correlate"),
        ({"f_cv": 0.2}, {"type": "proportional", "rate": 0.1}, "f_cv: cannot apply"),
        ({"ssb_cv": 0.2}, CONSTANT_F, "ssb_cv: cannot apply"),
    ],
)
def test_an_error_that_would_change_nothing_is_refused(keys, rule, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(POOL, rule, procedure={"estimator": {"type": "shortcut", **keys}}))
