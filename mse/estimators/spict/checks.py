"""Whether a SPiCT fit can be believed, and how far."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from fishery_math.numerics.laplace.inference import Optimum
from mse.core.diagnostics import Diagnostic, warning
from mse.core.places import listed
from mse.estimators.plausibility import unsupported_fit
from mse.estimators.spict.dynamics import LOG_SD_B, STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.parameters import FIRST_MIXTURE
from mse.estimators.state_space_checks import diagnose_optimum, diagnose_parameters, is_vague

# A stock with a higher F at MSY would replace itself within two months, as no fished stock does.
_IMPOSSIBLE_F_MSY = 6.0
_WIDEST = 1000.0  # the high end of a status over its low end, past which it says nothing
GIVE_R_A_PRIOR = "Give r a prior, such as priors.r = { median = 0.3, sd = 0.5 }."
# No real stock follows a production curve more closely than this from year to year.
LEAST_PROCESS_ERROR = 0.03


def diagnose_stock(
    fit: SpictFit, optimum: Optimum, estimates: dict[str, Any]
) -> Iterator[Diagnostic]:
    """Fail a fit whose search did not converge, or whose stock cannot be believed."""
    is_converged = fit.laplace.solution.converged[0]
    if fit.inputs.robust and not is_converged:
        cause = "no search found an optimum, as it cannot tell whether some value is an outlier."
        cure = "Give such a value a large factor, and leave its series out of robust."
        yield unsupported_fit("not_converged", f"{cause} {cure}")
    else:
        yield from diagnose_optimum(optimum)
    if not is_converged:
        return
    # The loop's bound on F at MSY is not set on real data, so a high one is the user's.
    is_stated = fit.stock.log_f_msy[0] >= np.log(fit.inputs.max_f_msy) - 1e-9
    is_loose = SpictParameters._make(
        (fit.laplace.on_bound[0] | is_vague(optimum))[:STOCK_PARAMETERS]
    )
    if is_loose.log_k or (is_loose.log_f_msy and not is_stated):
        cause = "the data do not determine the size of the stock or its productivity."
        yield unsupported_fit("size_unknown", f"{cause} {GIVE_R_A_PRIOR} K may need one too.")
    if (f_msy := estimates["f_msy_deterministic"]) > _IMPOSSIBLE_F_MSY:
        cause = f"it is a tiny stock with an F at MSY of {f_msy:.2g}."
        yield unsupported_fit("tiny_stock", f"{cause} {GIVE_R_A_PRIOR}")
    if not fit.has_points[0]:
        cause = "its process error is so large that a stochastic reference point is negative."
        cure = "Give sd_b or r a prior."
        yield unsupported_fit("negative_reference_point", f"it is degenerate: {cause} {cure}")
    if fit.is_lopsided[0]:
        peak = estimates["b_msy_deterministic"] / estimates["k"]
        cure = 'Set shape = "schaefer", or give n a firmer prior.'
        yield unsupported_fit("lopsided_curve", f"its production peaks at {peak:.0%} of K. {cure}")
    for name, words in (("b_over_b_msy", "biomass"), ("f_over_f_msy", "F")):
        low, high = estimates["intervals"].get(name, [1.0, 1.0])
        if (width := np.divide(high, low)) > _WIDEST:
            cause = f"the interval of {words} over that at MSY spans a factor of {width:.2g}."
            cure = "Give r and initial_depletion priors."
            yield unsupported_fit("status_unknown", f"{cause} {cure}")


def diagnose_intervals(
    fit: SpictFit, optimum: Optimum, estimates: dict[str, Any], states_process_error: bool
) -> Iterator[Diagnostic]:
    """Warn of what leaves a sound fit less certain than its intervals say."""
    is_sd_b = np.arange(optimum.theta.size) == LOG_SD_B
    yield from diagnose_parameters(optimum, explained=is_sd_b | fit.is_idle[0])
    if fit.is_held.any():
        held = compress(FIRST_MIXTURE.items(), fit.is_held[0, fit.inputs.robust_places])
        yield warning(
            "robust_errors_held",
            "No search could tell whether some value is an outlier, until it held "
            f"{listed([f'{key} at {value:g}' for key, value in held])}. The fit is that one.",
        )
    if fit.is_idle.any():
        yield warning(
            "no_outliers",
            "The data do not determine the robust errors, as is usual when there are no outliers. Hold "
            "fixed.robust_share and fixed.robust_factor, or leave out robust.",
        )
    if estimates["n"] < 1.0:
        yield warning(
            "low_shape",
            f"The shape n is {estimates['n']:.2g}. Below 1, the stochastic reference points allow for "
            "the process error only roughly.",
        )
    if estimates["sd_b"] < LEAST_PROCESS_ERROR and not states_process_error:
        yield warning(
            "no_process_error",
            f"The process error has fallen to {estimates['sd_b']:.2g}, so the intervals leave out most "
            "of what it would add. A prior on sd_b would keep it.",
        )
