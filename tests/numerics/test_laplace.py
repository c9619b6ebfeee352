"""A third model, written here in a few lines, for which the Kalman filter gives every answer exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace import banded
from fishery_math.numerics.laplace.fit import ON_REAL_DATA, fit, measured_at
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.laplace.model import Model, Parameter
from fishery_math.numerics.laplace.residuals import one_step_ahead
from tests.estimators.laplace.derivatives import differences
from tests.support import seeds

YEARS = np.arange(40)
RANDOM = np.random.default_rng(3)
SERIES = np.exp(RANDOM.normal(0, 0.3, 40).cumsum() + RANDOM.normal(0, 0.4, 40))
SERIES[[7, 8, 30]] = np.nan
SEEN = np.isfinite(SERIES)


def level_model(series):
    """A random walk from a standard normal start, seen with error."""
    parameters = [Parameter("log_step", 0.0, 0.3), Parameter("log_error", 0.0, 0.3)]
    model = Model(parameters, np.zeros((len(series), YEARS.size)))
    first = model.equations(1)
    first.normal(first.state(YEARS[:1]), 0.0, 0.0)
    steps = model.equations(YEARS.size - 1)
    steps.normal(steps.state(YEARS[1:]), steps.state(YEARS[:-1]), steps.parameter(0))
    years = model.equations(YEARS.size)
    value, seen = years.observations(series)
    years.normal(value, years.state(YEARS), years.parameter(1), seen, observes="level")
    return model


def covariances(theta):
    """Of the states, and of the observations."""
    states = 1.0 + np.exp(2 * theta[0]) * np.minimum.outer(YEARS, YEARS)
    return states, states[np.ix_(SEEN, SEEN)] + np.exp(2 * theta[1]) * np.eye(SEEN.sum())


def exact(theta):
    return -multivariate_normal.logpdf(np.log(SERIES[SEEN]), cov=covariances(theta)[1])


def smoothed(theta):
    states, observations = covariances(theta)
    gain = states[:, SEEN] @ np.linalg.inv(observations)
    return gain @ np.log(SERIES[SEEN]), states - gain @ states[SEEN]


@pytest.fixture(scope="module")
def optimum():
    return Optimum(fit(level_model(SERIES[None]), ON_REAL_DATA))


def test_the_optimum_and_its_curvature_are_those_of_the_exact_likelihood(optimum):
    best = minimize(
        exact, [0.0, 0.0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    )
    assert optimum.fit.solution.value[0] == pytest.approx(best.fun, abs=1e-8)
    np.testing.assert_allclose(optimum.theta, best.x, atol=1e-5)
    curvature = differences(lambda t: differences(exact, t, 1e-4), best.x, 1e-4)
    np.testing.assert_allclose(optimum.parameter_covariance, np.linalg.inv(curvature), rtol=1e-4)


def test_the_curvature_can_be_measured_away_from_the_optimum(optimum):
    theta = optimum.theta + np.array([0.5, -2.0])
    start = optimum.fit.solution._replace(theta=theta[None])
    solution = measured_at(optimum.fit.model, start).solution
    np.testing.assert_array_equal(solution.theta[0], theta)
    np.testing.assert_allclose(solution.states[0], smoothed(theta)[0], atol=1e-8)
    curvature = differences(lambda t: differences(exact, t, 1e-4), theta, 1e-4)
    np.testing.assert_allclose(solution.curvature[0], curvature, rtol=1e-4)


def test_states_and_draws_have_the_smoothers_errors_and_those_of_the_parameters(optimum):
    mean, known = smoothed(optimum.theta)
    slopes = np.vstack([differences(lambda t: smoothed(t)[0], optimum.theta).T, np.eye(2)])
    expected = np.pad(known, (0, 2)) + slopes @ optimum.parameter_covariance @ slopes.T
    joint = optimum.distribution(optimum.unknowns(YEARS))
    np.testing.assert_allclose(joint.mean[:-2], mean, atol=1e-8)
    np.testing.assert_allclose(optimum.covariance(optimum.unknowns(YEARS)), expected, atol=1e-8)
    errors = optimum.errors(optimum.unknowns(YEARS))
    np.testing.assert_allclose(errors**2, np.diag(expected), atol=1e-8)
    draws = joint.draws(np.random.default_rng(1).standard_normal((20_000, joint.mean.size)))
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.05 * expected.max())


def test_one_step_ahead_residuals_are_the_kalman_filters_innovations(optimum):
    level, variance, expected = 0.0, 1.0, np.full(YEARS.size, np.nan)
    step, error = np.exp(2 * optimum.theta)
    for year, value in enumerate(np.log(SERIES)):
        if SEEN[year]:
            expected[year] = (value - level) / np.sqrt(variance + error)
            gain = variance / (variance + error)
            level, variance = level + gain * (value - level), (1 - gain) * variance
        variance += step
    residuals = one_step_ahead(optimum, lambda _, years: years)["level"]
    np.testing.assert_allclose(residuals, expected, atol=1e-6)


def test_a_data_set_has_the_same_fit_alone_and_in_company(optimum):
    batch = fit(level_model(np.array([SERIES[::-1], SERIES, SERIES**2, SERIES])), ON_REAL_DATA)
    for together, alone in zip(batch.solution, optimum.fit.solution):
        np.testing.assert_array_equal(together[[1, 3]], alone[[0, 0]])


_factorise, _solve, _invert = map(kernel, (banded.factorise, banded.solve, banded.invert_within))


@given(seed=seeds, size=st.integers(1, 30), share=st.floats(0.0, 0.4))
def test_a_ragged_band_is_factored_solved_and_inverted_like_a_whole_matrix(seed, size, share):
    random = np.random.default_rng(seed)
    matrix = np.tril(random.normal(size=(size, size)) * (random.random((size, size)) < share), -1)
    matrix += matrix.T
    matrix += np.diag((1 + np.abs(matrix).sum(axis=1)) * random.choice([-1, 1], size))
    rows, columns = np.nonzero(np.tril(matrix))
    pattern, entries = banded.pattern_of(size, rows, columns)
    factor, inverse, x = np.zeros(pattern.rows.size), np.zeros(pattern.rows.size), np.ones(size)
    factor[entries] = matrix[rows, columns]
    log_size, negative = _factorise(pattern, factor)
    _solve(pattern, factor, x)
    _invert(pattern, factor, inverse)
    assert log_size == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-10)
    assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()
    np.testing.assert_allclose(matrix @ x, 1.0)
    np.testing.assert_allclose(inverse[entries], np.linalg.inv(matrix)[rows, columns], atol=1e-12)
