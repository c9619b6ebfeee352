"""Draws from a catch-at-age fit, for an operating model."""

from dataclasses import replace
from functools import partial

from scipy.special import ndtri

from mse.core.streams import Streams
from mse.estimators.at_age.catch_at_age.uncertainty import CatchAtAgeOptimum
from mse.estimators.at_age.draws import Bootstrap, DrawnAges
from mse.estimators.drawable import DrawableFit

_POOR_MISFIT = 3.0  # times what a normal distribution of the parameters foretells


def _from_covariance(optimum: CatchAtAgeOptimum, streams: Streams) -> DrawnAges:
    return DrawnAges(optimum.draws(ndtri(streams.once("covariance", optimum.theta.size))))


def with_covariance(
    fit: DrawableFit[DrawnAges], optimum: CatchAtAgeOptimum
) -> DrawableFit[DrawnAges]:
    """`fit` with normal draws of the parameters in place of its bootstrap, if those fit the data."""
    if optimum.misfit_of_draws() < _POOR_MISFIT:
        return replace(fit, draw=partial(_from_covariance, optimum))
    assert isinstance(fit.draw, Bootstrap) and fit.data.ledger is not None
    fit.data.ledger.say(
        "Draws from the fit's covariance would give stocks that the data rule out. So each future is "
        "fitted to its own resample of the residuals of the catch and the indices."
    )
    return replace(fit, draw=replace(fit.draw, fitted_catch=optimum.catch))
