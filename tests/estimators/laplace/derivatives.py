"""Check each derivative that the engine works out against finite differences of the one before."""

import numpy as np

from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace import marginal
from fishery_math.numerics.laplace.assembly import assemble
from fishery_math.numerics.laplace.banded import solve

_load, _set, _joint = kernel(marginal.load), kernel(marginal.set_parameters), kernel(marginal.joint)
_marginal, _response = kernel(marginal.marginal), kernel(marginal.response)
_factor, _solve = kernel(marginal.factor_hessian), kernel(solve)


class Probe:
    """A model's first replicate. States are the free ones, in the model's order."""

    def __init__(self, model):
        self.program, given = assemble(model)
        self.work, ranks = marginal.new_work(self.program), self.program.ranks
        self.places = ranks[self.program.is_free[ranks] > 0]
        _load(self.work, given[0])
        self.work.states[ranks] = model.first_states[0]

    def joint(self, theta, states):
        _set(self.work, theta)
        self.work.states[self.places] = states
        return _joint(self.work), self.work.gradient[self.places]

    def marginal(self, theta):
        gradient = np.empty(theta.size)
        value, _ = _marginal(self.work, theta, 1e-18, gradient)
        return value, gradient, self.work.states[self.places]

    def hessian(self):
        """Where `joint` was last called."""
        _factor(self.work, 0.0)
        columns = np.eye(self.work.states.size)[self.places]
        for column in columns:
            _solve(self.program.pattern, self.work.factor, column)
        return np.linalg.inv(columns[:, self.places])

    def response(self, shift):
        out = np.empty(self.work.states.size)
        _response(self.work, shift, out)
        return out[self.places]


def differences(function, at, step=1e-5):
    moves = step * np.eye(at.size)
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves])


def assert_exact(model, theta, joint):
    """`joint(theta, states)` is an independent statement of the model's joint objective."""
    probe = Probe(model)
    value, gradient, mode = probe.marginal(theta)
    responses = [probe.response(shift) for shift in np.eye(theta.size)]
    np.testing.assert_allclose(
        gradient, differences(lambda t: probe.marginal(t)[0], theta), 1e-5, 1e-5
    )
    np.testing.assert_allclose(
        responses, differences(lambda t: probe.marginal(t)[2], theta), 1e-5, 1e-6
    )

    near = mode + np.random.default_rng(1).normal(0, 0.01, mode.size)
    joint_value, slopes = probe.joint(theta, near)
    hessian = probe.hessian()
    np.testing.assert_allclose(joint_value + model.constant, joint(theta, near), rtol=1e-11)
    np.testing.assert_allclose(
        slopes, differences(lambda u: probe.joint(theta, u)[0], near), 1e-5, 1e-5
    )
    np.testing.assert_allclose(
        hessian, differences(lambda u: probe.joint(theta, u)[1], near), 1e-5, 1e-5
    )

    at_mode = differences(lambda u: probe.joint(theta, u)[1], mode)
    log_determinant = np.linalg.slogdet(at_mode / (2 * np.pi))[1]
    np.testing.assert_allclose(value, joint(theta, mode) + 0.5 * log_determinant, atol=1e-6)
