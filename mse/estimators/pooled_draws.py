"""What is drawn from a fit of a pool of biomass, and what the estimators share in drawing it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations import delay
from fishery_math.equations.recruitment import Curve
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.options import Options
from mse.core.places import listed
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.base import Assessment, Estimator
from mse.estimators.drawable import Uncertainty, not_converged
from mse.estimators.examination import diagnose_fit

# A posterior is sampled once for a scenario, and each replicate picks one of its draws.
POSTERIOR_DRAWS, STATE_SPACE_DRAWS, POSTERIOR_SEED = 10_000, 4000, 0
_Solution = TypeVar("_Solution")
_Estimator = TypeVar("_Estimator", bound=Estimator)


class SurplusProduction(NamedTuple):
    """The parameters of a production model, by replicate or 1."""

    r: Array
    k: Array
    exponent: Array  # Pella and Tomlinson's m less 1. It is one for all unless there are `steps`
    discrete: bool = False  # whether it moves in yearly steps
    # A stock whose process error acts within the year has it, over a year, and its steps in a year.
    process_error: Array | None = None
    steps: int = 1


class DelayDynamics(NamedTuple):
    """The parameters of a delay-difference model, and its state after the data, by replicate or 1."""

    life: delay.Life
    curve: Curve
    state: delay.Pool


class DrawnPool(NamedTuple):
    """Pasts of a pool of biomass. Arrays are by (replicate or 1, year)."""

    biomass: Array  # at the start of each year, and of the year after the data
    f: Array
    catch: Array
    dynamics: SurplusProduction | DelayDynamics
    indices: Mapping[str, RealSeries]  # each catchability is of the biomass, for catch rates too
    catch_errors: RealSeries | None = None


def posterior_picks(count: int, streams: Streams) -> Integers:
    """Which of so many draws from a posterior each replicate takes."""
    return (streams.once("posterior")[:, 0] * count).astype(np.int64)


def sound_fit(
    estimator: Estimator,
    data: Data,
    solve: Callable[[], _Solution],
    describe: Callable[[_Solution], Assessment],
) -> tuple[_Solution, list[Diagnostic]]:
    """Solve once, and judge the solution as `mse assess` would. One that has failed is refused."""

    @cache
    def solution() -> _Solution:
        estimator.check_in_loop(data)
        return solve()

    estimator.refuse_what_is_for_assess()
    assessment = diagnose_fit(estimator, data, lambda: describe(solution()))
    if not assessment.converged:
        raise not_converged(assessment.diagnostics)
    of_the_data = {each.code for each in data.ledger.diagnostics} if data.ledger else set()
    return solution(), [
        Diagnostic(each.code, f"In the stock's fit: {each}", each.severity)
        for each in assessment.diagnostics
        if each.code not in of_the_data
    ]


def sound_fit_or_priors(
    estimator: _Estimator,
    fit: Callable[[_Estimator], tuple[_Solution, list[Diagnostic]]],
    with_priors: Callable[[], tuple[_Estimator, Sequence[str]]],
    uncertainty: Uncertainty,
) -> tuple[_Estimator, _Solution, list[Diagnostic]]:
    """The options that give a sound best fit, that fit, and what bears on its draws.

    The default draws have wide priors, and so need no sound fit by least squares. One that fails for
    want of those priors is made again with them: `with_priors` gives those options, and the names of
    the priors that it added.
    """
    leans_on_priors = []
    try:
        solution, diagnostics = fit(estimator)
    except BadKey:
        if uncertainty == "bootstrap":  # its trials stay about the fit, which must stand by itself
            raise
        estimator, added = with_priors()
        if not added:
            raise
        solution, diagnostics = fit(estimator)
        text = (
            "The data alone do not determine the stock, so its fit leans on a wide default prior on "
            f"{listed(list(added))}. Put what is known of it under priors."
        )
        leans_on_priors = [warning("leans_on_priors", text)]
    # State-space draws do not rest on the best fit, so its weaknesses are not theirs.
    if uncertainty == "state_space":
        diagnostics = []
    return estimator, solution, leans_on_priors + diagnostics


def priors_added(before: Options, after: Options) -> list[str]:
    """The names of the priors that differ between two tables of them."""
    return [name for (name, prior), (_, earlier) in zip(after, before) if prior != earlier]
