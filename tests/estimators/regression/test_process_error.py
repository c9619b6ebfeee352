"""The process-error fit is ordinary least squares, and fails only where that does."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.world import make_world
from mse.simulation import Projection
from tests.support import SCENARIOS


def plain_regression(cpue, effort, variant):
    """r, r / (q K) and q, by NumPy alone."""
    if variant == "schnute":
        change = np.log(cpue[1:] / cpue[:-1])
        columns = [(x[1:] + x[:-1]) / 2 for x in (cpue, effort)]
    else:
        change, columns = cpue[1:] / cpue[:-1] - 1, [cpue[:-1], effort[:-1]]
    design = np.column_stack([np.ones(change.size), *(-x for x in columns)])
    return np.linalg.lstsq(design, change)[0]


@pytest.mark.parametrize("variant", ["schnute", "walters_hilborn"])
def test_the_tournaments_fits_fail_exactly_where_plain_least_squares_is_impossible(variant):
    change = {"procedures.process_error.estimator.variant": variant}
    case = mse.check(SCENARIOS / "tournament.toml", set=change).cases[0]
    world, failures = make_world(case, range(100)), 0
    observer = world.observer.fork(detailed=True)
    for turn in Projection(world, case.scenario.procedures["process_error"], observer):
        if turn.decision.estimate is None:
            continue
        data = observer.data.first(turn.t)
        cpue = data.indices["cpue"].values
        r, crowding, q = np.transpose(
            [plain_regression(*series, variant) for series in zip(cpue, data.catch / cpue)]
        )
        possible = (r > 0) & (crowding > 0) & (q > 0) & ((r < 2) | (variant == "schnute"))
        np.testing.assert_array_equal(turn.decision.failed, ~possible)
        msy = r**2 / (4 * crowding * q)
        np.testing.assert_allclose(turn.decision.estimate.msy[possible], msy[possible], rtol=1e-3)
        failures += (~possible).sum()
    assert failures > 20


def test_an_r_too_high_for_yearly_steps_is_blamed_on_noise_and_not_on_its_sign():
    effort, biomass = np.random.default_rng(1).uniform(5, 40, 25), [900.0]
    for each in effort[:-1]:
        biomass.append(biomass[-1] * (1 + 2.2 * (1 - biomass[-1] / 1000) - 0.01 * each))
    catch = 0.01 * effort * biomass
    fit = mse.assess(
        pd.DataFrame({"year": range(1980, 2005), "catch": catch, "effort": effort}), "process_error"
    )
    assert not fit.converged
    assert "impossible r, of 2 or more. Noise" in " ".join(fit.warnings)
