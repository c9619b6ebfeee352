"""Priors on a model's parameters: as a penalty on a fit, and for sampling the posterior."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fishery_math.arrays import Array
from mse.core.distributions import Lognormal, Normal, Uniform, within
from mse.core.options import Either

Prior = Annotated[Normal | Lognormal | Uniform, Either(), within(0.0, np.inf, "()")]


class ParameterPrior(NamedTuple):
    """A prior on the quantity that is parameter `position` after `transform`."""

    position: int
    prior: Normal | Lognormal | Uniform
    transform: Callable[[Array], Array] = np.log

    def at(self, standard: Array) -> Array:
        """The parameter at these standard normal scores of the prior."""
        return self.transform(self.prior.quantile(np.clip(ndtr(standard), 1e-15, 1.0 - 1e-15)))


def normal_within(
    standard: Array, centre: Array | float, sd: float, low: float, high: float
) -> Array:
    """A normal prior that is cut off at `low` and `high`, at these standard normal scores of it."""
    below, within_high = ndtr((low - centre) / sd), ndtr((high - centre) / sd)
    return np.clip(centre + sd * ndtri(below + (within_high - below) * ndtr(standard)), low, high)


def as_penalty(priors: list[ParameterPrior], bounds: Array) -> Array:
    """Each parameter's centre, and one over its spread, which is 0 for a flat prior.

    `bounds` (replicate, 2, parameter) are overwritten with those of the priors.

    The normal that stands in for a prior has its median and central 68%. For a lognormal prior on a
    parameter that is fitted as a logarithm it is exact.
    """
    penalty = np.zeros((2, bounds.shape[2]))
    for stated in priors:
        least, low, centre, high, most = stated.at(np.array([-6.0, -1.0, 0.0, 1.0, 6.0]))
        bounds[:, :, stated.position] = least, most
        if not isinstance(stated.prior, Uniform):
            penalty[:, stated.position] = centre, 2.0 / (high - low)
    return penalty
