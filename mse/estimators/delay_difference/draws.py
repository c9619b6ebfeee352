"""Draws from a delay-difference fit, for an operating model."""

from mse.estimators.delay_difference.fit import DelaySolution
from mse.estimators.delay_difference.solved import DelayFit
from mse.estimators.delay_difference.state_space import state_space_draws, with_default_priors
from mse.estimators.pooled_draws import DelayDynamics, LeastSquaresDraws


def _dynamics(fit: DelayFit, stocks: DelaySolution) -> DelayDynamics:
    return DelayDynamics(*fit.stock(stocks))


DRAWS = LeastSquaresDraws(DelayFit, with_default_priors, state_space_draws, _dynamics)
