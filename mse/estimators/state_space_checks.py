"""What any state-space fit says of its parameters, and of whether it can be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishery_math.arrays import Flags
from fishery_math.numerics.laplace.inference import Optimum
from mse.core.places import listed
from mse.estimators.plausibility import Doubt

_VAGUE = 5.0  # the standard error of a logarithm that the data say nothing of


def _names(optimum: Optimum, chosen: Flags) -> str:
    return listed([p.name for p, own in zip(optimum.fit.model.parameters, chosen) if own])


def parameter_table(optimum: Optimum) -> pd.DataFrame:
    """A parameter that is held, or is on a bound, has no standard error."""
    errors = np.where(optimum.free, np.sqrt(np.diag(optimum.parameter_covariance)), np.nan)
    names = [parameter.name for parameter in optimum.fit.model.parameters]
    return pd.DataFrame({"parameter": names, "estimate": optimum.theta, "se": errors})


def engine_doubts(optimum: Optimum) -> Iterator[Doubt]:
    """The reasons for which the fit has not converged."""
    if not optimum.fit.solution.converged[0]:
        cure = "Simplify the model, or hold a parameter with the option fixed."
        yield Doubt(f"the search found no optimum from any start. {cure}")
    elif np.isnan(optimum.parameter_covariance).any():
        cause = "the likelihood is flat in some direction, so it has no standard errors."
        yield Doubt(f"it is degenerate: {cause} Simplify the model, or hold a parameter.")


def engine_remarks(optimum: Optimum, explained: Flags | bool = False) -> Iterator[str]:
    """`explained` are the parameters of which the model has something better to say."""
    others, variances = ~np.asarray(explained), np.diag(optimum.parameter_covariance)
    if (bounded := optimum.fit.on_bound[0] & others).any():
        yield f"The best fit is on a bound of {_names(optimum, bounded)}, and is held there."
    if (vague := (variances > _VAGUE**2) & others).any():
        yield f"The data do not determine {_names(optimum, vague)}."
