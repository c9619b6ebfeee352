"""Draws from a production fit, for an operating model."""

import numpy as np

from mse.estimators.pooled_draws import LeastSquaresDraws, SurplusProduction
from mse.estimators.production.fit import ProductionSolution
from mse.estimators.production.solved import ProductionFit
from mse.estimators.production.state_space import state_space_draws, with_default_priors


def _dynamics(fit: ProductionFit, stocks: ProductionSolution) -> SurplusProduction:
    growth = fit.model.growth
    return SurplusProduction(stocks.r, stocks.k, np.array([growth.exponent]), growth.discrete)


DRAWS = LeastSquaresDraws(ProductionFit, with_default_priors, state_space_draws, _dynamics)
