"""The Laplace engine's search, on likelihoods that have corners, folds and several peaks."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.optimize import minimize

from fishery_math.numerics.laplace.fit import ON_REAL_DATA, StartingPoint, fit
from fishery_math.numerics.laplace.model import Model, Parameter
from tests.estimators.laplace.derivatives import differences

YEARS = np.arange(30)


def hockey_stick(log_ssb, log_recruits, ssb_error):
    """The parameters are the log plateau and the log break. Recruits have a log sd of -1."""
    model = Model([Parameter("plateau", 0.0, 0.1), Parameter("break", 0.0, 0.3)], log_ssb)
    years = model.equations(YEARS.size)
    state = years.state(YEARS)
    years.normal(years.data(log_ssb), state, np.log(ssb_error))
    mean = years.parameter(0) + np.minimum(0.0, state - years.parameter(1))
    years.normal(years.data(log_recruits), mean, -1.0)
    return model


@pytest.fixture(scope="module")
def stocks():
    random = np.random.default_rng(2)
    log_ssb = random.uniform(-1.0, 1.0, (40, YEARS.size))
    return log_ssb, np.minimum(0.0, log_ssb) + random.normal(0.0, np.exp(-1.0), log_ssb.shape)


def test_with_ssb_known_a_hockey_stick_ends_at_least_squares_even_on_a_corner(stocks):
    solution = fit(hockey_stick(*stocks, ssb_error=1e-4), ON_REAL_DATA).solution
    assert solution.converged.all()
    log_ssb, log_recruits = stocks
    breaks = solution.theta[:, 1] + np.linspace(-4e-4, 4e-4, 3)[:, None]
    plateaus = log_recruits - np.minimum(0.0, log_ssb - breaks[..., None])
    np.testing.assert_array_equal(plateaus.var(axis=2).argmin(axis=0), 1)
    np.testing.assert_allclose(solution.theta[:, 0], plateaus[1].mean(axis=1), atol=1e-4)
    assert (np.abs(log_ssb - breaks[1, :, None]).min(axis=1) < 1e-3).sum() >= 5


def test_with_ssb_uncertain_it_converges_to_the_same_bits_alone_and_in_company(stocks):
    batch = fit(hockey_stick(*stocks, ssb_error=0.2), ON_REAL_DATA).solution
    assert batch.converged.all()
    for i in range(4):
        alone = fit(hockey_stick(*(series[[i]] for series in stocks), 0.2), ON_REAL_DATA).solution
        for together, apart in zip(batch, alone):
            np.testing.assert_array_equal(together[i], apart[0])


def robust_level(values):
    """A random walk, seen with an error that is ten times as large in one year of twenty."""
    parameters = [Parameter(name, -1.6, 0.3, -7.0, 3.0) for name in ("log_step", "log_error")]
    model = Model(parameters, np.zeros(values.shape))
    steps = model.equations(YEARS.size - 1)
    steps.normal(steps.state(YEARS[1:]), steps.state(YEARS[:-1]), steps.parameter(0))
    years = model.equations(YEARS.size)
    x, level = years.data(values), years.state(YEARS)
    years.normal_mixture(x, level, years.parameter(1), np.log(19.0), np.log(10.0))
    return model


def dense_laplace(values, theta, states):
    """Return the Laplace approximation of `robust_level` about the mode that is nearest `states`."""
    steps = np.diff(np.eye(YEARS.size), axis=0)
    walk, sds = np.exp(-2.0 * theta[0]) * steps.T @ steps, np.exp(theta[1]) * np.c_[[1.0, 10.0]]
    for _ in range(8):
        errors = states - values
        parts = np.log(np.c_[[0.95, 0.05]]) + stats.norm.logpdf(errors, scale=sds)
        first, second = ((special.softmax(parts, axis=0) / sds**k).sum(axis=0) for k in (2, 4))
        hessian = walk + np.diag(first - errors**2 * (second - first**2))
        states = states - np.linalg.solve(hessian, walk @ states + first * errors)
    of_walk = stats.norm.logpdf(np.diff(states), scale=np.exp(theta[0])).sum()
    joint = -of_walk - special.logsumexp(parts, axis=0).sum()
    return joint + 0.5 * np.linalg.slogdet(hessian / (2.0 * np.pi))[1]


def test_under_a_mixture_a_search_that_converges_is_at_an_optimum_even_after_a_fold():
    random, shape = np.random.default_rng(1), (150, YEARS.size)
    errors = random.normal(0.0, 0.2, shape) * np.where(random.random(shape) < 0.07, 10.0, 1.0)
    values = random.normal(0.0, 0.15, shape).cumsum(axis=1) + errors
    solution = fit(robust_level(values), ON_REAL_DATA).solution
    assert solution.converged.mean() > 0.9

    is_inside = solution.converged & (solution.theta > -5.0).all(axis=1)
    for i in np.argsort(-solution.evaluations * is_inside)[:5]:  # those that met the most trouble
        theta, states = solution.theta[i], solution.states[i]
        assert solution.value[i] == pytest.approx(dense_laplace(values[i], theta, states), abs=1e-7)
        slopes = differences(lambda t: dense_laplace(values[i], t, states), theta, 1e-6)  # noqa: B023
        np.testing.assert_allclose(slopes, 0.0, atol=1e-4)


@pytest.mark.parametrize("starts", [(2.0, 1.5, -2.0), (-2.0, -1.5, 2.0)])
def test_the_higher_of_two_close_peaks_is_finished_whichever_is_found_first(starts):
    def objective(t):
        return (t * t - 1.0) ** 2 + 0.02 * t

    model = Model([Parameter("t", 0.0, 0.3)], np.zeros((1, 1)))
    once = model.equations(1)
    once.normal(once.state(np.zeros(1)), 0.0, 0.0)
    once.add(objective(once.parameter(0)))
    points = [StartingPoint(np.array([[t]]), model.first_states) for t in starts]
    solution = fit(model, ON_REAL_DATA, starts=points, agreeing=3).solution
    best = minimize(objective, -1.0, method="Nelder-Mead", options={"xatol": 1e-9})
    np.testing.assert_allclose(solution.theta[0], best.x, atol=1e-7)
    np.testing.assert_allclose(solution.curvature[0, 0], 12.0 * best.x**2 - 4.0, rtol=1e-5)
