"""Each density of the Laplace engine, against SciPy's statement of it and against dense algebra."""

import numpy as np
import pytest
from scipy import special, stats

from fishery_math.numerics import special as compiled_special
from fishery_math.numerics.laplace.fit import ON_REAL_DATA, fit
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.laplace.model import Model, Parameter
from fishery_math.numerics.laplace.residuals import one_step_ahead
from tests.estimators.laplace.derivatives import Probe, assert_exact, differences

YEARS = np.arange(8)
NOISE = np.random.default_rng(5).normal(size=(4, YEARS.size))
THETA = np.array([-1.0, -0.7, 0.6, 0.9])


def walk(extra_states=0, replicates=1):
    """Return a random walk whose log step is the first parameter, and equations for its years."""
    parameters = [Parameter(f"theta_{k}", start, 0.3) for k, start in enumerate(THETA)]
    model = Model(parameters, np.zeros((replicates, YEARS.size + extra_states)))
    steps = model.equations(YEARS.size - 1)
    steps.normal(steps.state(YEARS[1:]), steps.state(YEARS[:-1]), steps.parameter(0))
    years = model.equations(YEARS.size)
    return model, years, years.state(YEARS), [years.parameter(k) for k in range(THETA.size)]


def of_walk(theta, states):
    return -stats.norm.logpdf(np.diff(states), scale=np.exp(theta[0])).sum()


def held_at(model, theta):
    model.parameters = [p.fixed_at(value) for p, value in zip(model.parameters, theta)]
    return Optimum(fit(model, ON_REAL_DATA))


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("log_gamma", special.gammaln),
        ("digamma", special.digamma),
        ("trigamma", lambda x: special.polygamma(1, x)),
        ("tetragamma", lambda x: special.polygamma(2, x)),
    ],
)
def test_the_gamma_functions_are_scipys(name, exact):
    x = np.geomspace(1e-9, 1e9, 61)
    ours = [getattr(compiled_special, name)(value) for value in x]
    np.testing.assert_allclose(ours, exact(x), rtol=1e-13, atol=1e-14)


def test_the_softplus_neither_overflows_nor_rounds_to_nothing():
    x = np.array([-700.0, -40.0, -1.0, 0.0, 1.0, 40.0, 1e5])
    ours = [compiled_special.softplus(value) for value in x]
    np.testing.assert_allclose(ours, np.logaddexp(0.0, x), rtol=1e-14)


def test_numpys_functions_have_exact_derivatives():
    def mean(u, t):
        bent = np.minimum(0.0, u - t[2] + 0.5) + np.maximum(u, -0.2) + np.tanh(t[3] * u)
        return u + 0.2 * bent + 0.1 * np.sqrt(1.0 + u**2) + 0.1 * special.gammaln(np.exp(u))

    model, years, u, t = walk()
    years.normal(years.data(NOISE[0]), mean(u, t), t[1])
    years.add(t[3] ** 2)

    def joint(theta, states):
        seen = stats.norm.logpdf(NOISE[0], mean(states, theta), np.exp(theta[1]))
        return of_walk(theta, states) - seen.sum() + YEARS.size * theta[3] ** 2

    assert_exact(model, THETA, joint)


def test_the_beta_density():
    x, seen = special.expit(NOISE[0]), YEARS != 3
    x[5] = 1.0 - 5e-7
    model, years, u, t = walk()
    k = 10.0 * np.exp(t[1])
    years.beta(years.data(x), k * special.expit(u), k * special.expit(-u), years.data(1.0 * seen))

    def joint(theta, states):
        a, b = 10.0 * np.exp(theta[1]) * special.expit([states, -states])
        return of_walk(theta, states) - stats.beta.logpdf(x, a, b)[seen].sum()

    assert_exact(model, THETA, joint)


def mixture_model(values):
    model, years, u, t = walk()
    years.normal_mixture(years.data(values), u, t[1], t[2], 3.0 * t[3], observes="level")
    return model


@pytest.mark.parametrize("outlier", [2.0, 300.0])
def test_the_mixture_of_two_normals_even_far_in_its_tail(outlier):
    values = 0.4 * NOISE[0] + outlier * (YEARS == 4)

    def joint(theta, states):
        sds = np.exp([[theta[1]], [theta[1] + 3.0 * theta[3]]])
        shares = special.expit([[theta[2]], [-theta[2]]])
        parts = stats.norm.logpdf(values, states, sds)
        return of_walk(theta, states) - special.logsumexp(parts, axis=0, b=shares).sum()

    assert_exact(mixture_model(values), THETA, joint)


def test_the_residuals_of_a_mixture_are_quantiles_of_its_prediction():
    """The state is all but known, so each prediction is the mixture itself."""
    values = np.array([0.1, -0.4, 0.9, -3.0, 25.0, 0.0, -300.0, 1.5])
    model = mixture_model(values)
    first = model.equations(1)
    first.normal(first.state(YEARS[:1]), 0.0, -9.0)
    residuals = one_step_ahead(held_at(model, [-9.0, *THETA[1:]]), lambda _, years: years)["level"]
    share, sd, factor = special.expit(THETA[2]), np.exp(THETA[1]), np.exp(3.0 * THETA[3])
    parts = stats.norm.logsf(np.abs(values), scale=[[sd], [sd * factor]])
    tail = special.logsumexp(parts, axis=0, b=[[share], [1.0 - share]])
    np.testing.assert_allclose(residuals, -np.sign(values) * special.ndtri_exp(tail), atol=1e-4)


def covariance_of(u, t):
    """Return a covariance of three elements that depends on the state."""
    sds = [np.exp(t[1] + 0.2 * t[2] * u * a) for a in (1, 2, -1)]
    rho = 0.5 * np.tanh(t[3] + 0.3 * u)
    return [[sds[a] * sds[b] * (1.0 if a == b else rho) for b in range(3)] for a in range(3)]


def test_a_missing_value_whose_variance_depends_on_the_states_counts_as_a_state():
    values, missing = 0.5 * NOISE[:3], np.zeros((3, YEARS.size), dtype=bool)
    missing[0, 1] = missing[1, 4] = missing[2, 4] = missing[:, 6] = missing[:, 7] = True
    expected = YEARS < 7
    model, years, u, t = walk()
    x, seen = zip(*map(years.observations, np.where(missing, np.nan, np.exp(values))))
    covariance = covariance_of(u, t)
    years.correlated_normal(x, [u] * 3, covariance, seen, range(3), years.data(1.0 * expected))

    def joint(theta, unknowns):
        states, filled = unknowns[: YEARS.size], values.copy()
        filled[missing & expected] = unknowns[YEARS.size :]
        return of_walk(theta, states) - sum(
            stats.multivariate_normal.logpdf(
                filled[:, y] - states[y], cov=covariance_of(states[y], theta)
            )
            for y in YEARS[expected]
        )

    # The same model with the missing values as states, which is itself held to SciPy's density.
    gaps = np.argwhere(missing & expected)
    whole = walk(len(gaps))[0]
    for y in YEARS[expected]:
        year = whole.equations(1)
        x = list(values[:, y])
        for k in np.flatnonzero(gaps[:, 1] == y):
            x[gaps[k, 0]] = year.state(np.array([YEARS.size + k]))
        u, t = year.state(np.array([y])), [year.parameter(k) for k in range(THETA.size)]
        year.correlated_normal(x, [u] * 3, covariance_of(u, t), [1.0] * 3, range(3))
    assert_exact(whole, THETA, joint)

    (value, gradient, mode), exact = Probe(model).marginal(THETA), Probe(whole).marginal(THETA)
    assert value == pytest.approx(exact[0], abs=1e-10)
    np.testing.assert_allclose(gradient, exact[1], atol=1e-8)
    np.testing.assert_allclose(mode, exact[2][: YEARS.size], atol=1e-8)


def test_a_value_that_another_replicate_lacks_changes_no_bit():
    def fitted(values):
        model, years, u, t = walk(replicates=len(values))
        x, seen = zip(*map(years.observations, np.moveaxis(values, 1, 0)))
        years.correlated_normal(x, [u] * 3, covariance_of(u, t), seen, range(3))
        return fit(model, ON_REAL_DATA).solution

    values = np.exp(np.array([NOISE[:3], NOISE[1:]]))
    values[1, 1, 2] = np.nan
    for together, alone in zip(fitted(values), fitted(values[:1])):
        np.testing.assert_array_equal(together[0], alone[0])


def test_residuals_use_the_variance_at_the_fitted_states():
    model, years, u, t = walk()
    years.normal(years.data(NOISE[0]), u, t[1] + t[2] * u, observes="level")
    optimum = held_at(model, THETA)
    errors = np.exp(2.0 * (THETA[1] + THETA[2] * optimum.states))
    level, variance, expected = NOISE[0, 0], errors[0], [np.nan]
    for value, error in zip(NOISE[0, 1:], errors[1:]):  # the Kalman filter
        variance += np.exp(2.0 * THETA[0])
        expected.append((value - level) / np.sqrt(variance + error))
        gain = variance / (variance + error)
        level, variance = level + gain * (value - level), (1.0 - gain) * variance
    residuals = one_step_ahead(optimum, lambda _, years: years)["level"]
    np.testing.assert_allclose(residuals, expected, atol=1e-7)


def test_a_beta_observation_informs_the_residuals_of_others():
    """With large shapes, its logit is all but normal with the variance 1 / (k m (1 - m))."""
    k, logits, residuals = 4e4, 0.01 * NOISE[0], []
    for is_beta in (True, False):
        model, years, u, _ = walk()
        if is_beta:
            years.beta(
                years.data(special.expit(logits)), k * special.expit(u), k * special.expit(-u)
            )
        else:
            years.normal(years.data(logits), u, 0.5 * np.log(4.0 / k))
        years.normal(years.data(0.01 * NOISE[1]), u, np.log(0.01), observes="level")
        residuals.append(one_step_ahead(held_at(model, THETA), lambda _, years: years)["level"])
    np.testing.assert_allclose(*residuals, atol=1e-3)


class TestField:
    """Three ages in eight years, linked along each age and each cohort and seen with error."""

    cells = np.arange(3 * YEARS.size).reshape(-1, 3)
    links = (cells[:-1], cells[1:]), (cells[:-1, :-1], cells[1:, 1:])
    values = NOISE[:3].T.ravel()[:-3]  # the last year is not seen
    theta = np.array([-0.2, -0.7, 0.6, -0.9, 0.3])  # ln s, ln sigma, each ln phi and the mean

    def model(self):
        parameters = [Parameter(f"theta_{k}", 0.0, 0.3) for k in range(self.theta.size)]
        model = Model(parameters, np.zeros((1, self.cells.size)))
        cells = model.field(self.cells.size)
        cells.near(cells.state(self.cells), cells.parameter(4), cells.parameter(0))
        for k, (one, other) in enumerate(self.links):
            links = model.field(one.size)
            log_sd = links.parameter(0) - 0.5 * links.parameter(2 + k)
            links.near(links.state(one), links.state(other), log_sd)
        seen = model.equations(self.values.size)
        field = seen.state(np.arange(self.values.size))
        seen.normal(seen.data(self.values), field, seen.parameter(1), observes="cell")
        return model

    def covariance(self, theta):
        """Return that of the observations."""
        identity = np.eye(self.cells.size)
        steps = [identity[one.ravel()] - identity[other.ravel()] for one, other in self.links]
        q = identity + sum(np.exp(phi) * d.T @ d for phi, d in zip(theta[2:], steps))
        return (np.exp(2 * theta[0]) * np.linalg.inv(q) + np.exp(2 * theta[1]) * identity)[:-3, :-3]

    def exact(self, theta):
        return -stats.multivariate_normal.logpdf(self.values - theta[4], cov=self.covariance(theta))

    def test_its_likelihood_and_gradient_are_the_dense_ones(self):
        value, gradient, _ = Probe(self.model()).marginal(self.theta)
        assert value == pytest.approx(self.exact(self.theta), abs=1e-10)
        np.testing.assert_allclose(gradient, differences(self.exact, self.theta), atol=1e-7)

    def test_its_residuals_are_the_dense_ones(self):
        residuals = one_step_ahead(held_at(self.model(), self.theta), lambda _, cells: cells)
        root = np.linalg.cholesky(self.covariance(self.theta))
        exact = np.linalg.solve(root, self.values - self.theta[4])
        np.testing.assert_allclose(residuals["cell"], exact, atol=1e-7)


def test_a_term_in_the_states_that_is_no_density_has_no_residuals():
    model, years, u, t = walk()
    years.normal(years.data(NOISE[0]), u, t[1], observes="level")
    years.add(np.exp(u))
    with pytest.raises(ValueError, match="no residuals"):
        one_step_ahead(held_at(model, THETA), lambda _, years: years)
