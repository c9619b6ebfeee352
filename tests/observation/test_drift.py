import numpy as np
import pytest

import mse
from mse.core.real_series import RealSeries
from tests.support import FAULTS

STUDY = FAULTS / "index-jump/s.toml"


def series(residuals):
    return RealSeries(np.ones((1, 1)), np.ones((1, 1)), (0.0, 1.0), residuals[:, None])


def first_index_over_recent(**changes):
    changes |= {"years": 1, "operating_model.uncertainty": "none", "output.observations": True}
    simulated = mse.run(STUDY, set=changes, replicates=200, jobs=1)["index.index_b"]
    real = np.genfromtxt(STUDY.with_name("t.csv"), delimiter=",", names=True)["index_b"]
    return float(simulated.median()) / real[-5:].mean()


def test_an_index_that_has_drifted_goes_on_from_its_recent_level():
    assert first_index_over_recent() == pytest.approx(1.0, abs=0.1)
    fitted = {"observation.indices.index_b.recent_years": "all"}
    assert first_index_over_recent(**fitted) > 1.2


def test_a_small_drift_in_a_precise_index_is_found_and_noise_is_seldom_taken_for_one():
    generator = np.random.default_rng(1)
    drift = np.linspace(-0.15, 0.15, 30) + generator.normal(0.0, 0.03, 30)
    assert series(drift).step() == pytest.approx(np.exp(drift[-5:].mean()))
    noises = generator.normal(0.0, 0.3, (300, 30))
    assert np.mean([series(noise - noise.mean()).step() is not None for noise in noises]) < 0.04
