"""Simulated stocks and data for testing the methods at age."""

import numpy as np

from mse.core.options import validate
from mse.estimators.registry import AnyEstimator
from tests.support import (
    AGED,
    noisy,
    observed,
)

METHODS = ["vpa", "cohort", "xsa", "catch_at_age"]
HISTORY = {"f": list(np.interp(range(25), [0, 15, 24], [0.1, 0.6, 0.3]))}
FLAT_TOP = {
    **AGED,
    "selectivity": [0.05, 0.3, 0.8] + [1.0] * 7,
    "history": HISTORY,
    "fbar_ages": [3, 6],
}
SURVEY = {"type": "numbers_at_age", "ages": [1, 8], "season": [0.3, 0.5], "catchability": 0.02}
EXACT = {"catch_at_age": {"cv": 0.0}, "indices": {"survey": SURVEY}}
NOISY = {"catch_at_age": {"samples": 300}, "indices": {"survey": {**SURVEY, "cv": 0.3}}}
CONSTANT_F = {"type": "constant_f", "f": 0.3}


def assessed(stock, observation, **options):
    """One estimator's fit to a simulated history, with the truth."""
    data, run = observed(stock, observation, years=1, replicates=1)
    estimator = validate(AnyEstimator, options)
    estimator.check(data)
    return estimator.assess(data, 1), run.isel(replicate=0)


def differences(value, theta, step=1e-6):
    return np.array(
        [(value(theta + h) - value(theta - h)) / (2 * step) for h in step * np.eye(theta.size)]
    )


def busy_problem(first_age, options, observation):
    indices = {
        "at_age": {**SURVEY, "ages": [first_age, 7], "plus_group": True},
        "all": {**SURVEY, "ages": [8, first_age + 9]},
        **{kind: {"type": kind} for kind in ("ssb", "biomass", "cpue")},
    }
    noise = {"cv": 0.2} if observation != EXACT else {}
    observation = {
        **observation,
        "indices": {name: {**index, **noise} for name, index in indices.items()},
    }
    history = {"f": [0.1, 0.2, 0.4, 0.0, 0.5, 0.6, 0.4, 0.3, 0.3, 0.2]}
    stock = {
        **noisy(FLAT_TOP),
        "ages": [first_age, first_age + 9],
        "spawning_time": 0.4,
        "history": history,
    }
    data, _ = observed(stock, observation, years=1, replicates=1)
    estimator = validate(AnyEstimator, options)
    return estimator, data
