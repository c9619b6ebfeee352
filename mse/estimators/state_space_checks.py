"""What any state-space fit says of its parameters, and of whether it can be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishery_math.arrays import Flags
from fishery_math.numerics.laplace.inference import Optimum
from mse.core.diagnostics import Diagnostic, warning
from mse.core.places import listed
from mse.estimators.plausibility import unsupported_fit

_VAGUE = 5.0  # the standard error of a logarithm that the data say nothing of


def _names(optimum: Optimum, chosen: Flags) -> str:
    return listed(
        [p.name for p, is_chosen in zip(optimum.fit.model.parameters, chosen) if is_chosen]
    )


def parameter_table(optimum: Optimum) -> pd.DataFrame:
    """Each parameter with its standard error. One that is held, or is on a bound, has none."""
    errors = np.where(optimum.free, np.sqrt(np.diag(optimum.parameter_covariance)), np.nan)
    names = [parameter.name for parameter in optimum.fit.model.parameters]
    return pd.DataFrame({"parameter": names, "estimate": optimum.theta, "se": errors})


def diagnose_optimum(optimum: Optimum) -> Iterator[Diagnostic]:
    """Fail a fit that reached no optimum, or one that has no standard errors."""
    if not optimum.fit.solution.converged[0]:
        cure = "Simplify the model, or hold a parameter with the option fixed."
        yield unsupported_fit(
            "not_converged", f"the search found no optimum from any start. {cure}"
        )
    elif np.isnan(optimum.parameter_covariance).any():
        cause = "the likelihood is flat in some direction, so it has no standard errors."
        cure = "Simplify the model, or hold a parameter."
        yield unsupported_fit("flat_likelihood", f"it is degenerate: {cause} {cure}")


def is_vague(optimum: Optimum) -> Flags:
    """By parameter, whether the data leave it free to run off."""
    return np.diag(optimum.parameter_covariance) > _VAGUE**2


def diagnose_parameters(optimum: Optimum, explained: Flags | bool = False) -> Iterator[Diagnostic]:
    """Warn of parameters that are on a bound or vague, but for those that the model has `explained`."""
    others = ~np.asarray(explained)
    if (bounded := optimum.fit.on_bound[0] & others).any():
        text = f"The best fit is on a bound of {_names(optimum, bounded)}, and is held there."
        yield warning("on_bound", text)
    if (vague := is_vague(optimum) & others).any():
        yield warning("vague_parameter", f"The data do not determine {_names(optimum, vague)}.")
