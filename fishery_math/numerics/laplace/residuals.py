"""One-step-ahead residuals: each observation against its prediction from all before it.

The model is linearised about the fit, with the parameters and every variance at their estimates. If it
is right, the residuals are independent and standard normal.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.inference import Optimum

_FLAT = 1e-10  # the precision that stands for no prior on a state
_UNFORESEEN = 1e4  # a prediction with this many times its observation's variance is no prediction


class _Rows(NamedTuple):
    """One density's standardised residuals in the cases that count, and their slopes in the states."""

    observes: Any
    counted: Flags
    residuals: Array
    slopes: Any
    mixture: Array  # (part, share or variance, case), with that of the residual as 1


def _through_sums(optimum: Optimum) -> Any:
    """How every state moves with those that are free."""
    size, program = optimum.states.size, optimum.fit.program
    moves = scipy.sparse.diags_array(program.is_free[program.ranks]).tocsr()
    for equations in optimum.fit.model.parts:
        if equations.summand is not None:
            node, totals = equations.summand
            terms = optimum.quantity(equations, Expression(equations.graph, node))
            joins = np.ones(totals.size), (totals, np.arange(totals.size))
            moves += (
                scipy.sparse.csr_array(joins, shape=(size, totals.size)) @ terms.slopes[:, :size]
            )
    return moves


def _densities(optimum: Optimum) -> Iterator[_Rows]:
    moves, size = _through_sums(optimum), optimum.states.size
    for equations in optimum.fit.model.parts:
        if not equations.has_residuals:
            raise ValueError(
                "a term in the states that is no density leaves the model no residuals"
            )
        for density in equations.densities:
            cases = optimum.value(equations, density.counted) > 0.0
            scale = np.exp(-optimum.value(equations, density.log_sd))
            errors, slopes = optimum.quantity(equations, density.error)
            slopes = (scipy.sparse.diags_array(scale) @ slopes)[np.flatnonzero(cases)]
            mixture = np.empty((len(density.mixture), 2, equations.cases))
            for part, (share, log_sd) in zip(mixture, density.mixture):
                part[0] = optimum.value(equations, share)
                part[1] = (np.exp(optimum.value(equations, log_sd)) * scale) ** 2
            yield _Rows(
                density.observes,
                cases,
                (errors * scale)[cases],
                slopes[:, :size] @ moves,
                mixture[..., cases],
            )


def _normal_quantiles(standardised: Array, variance: Array, mixture: Array) -> Array:
    """Turn residuals of this `variance` into those of predictions whose error is a mixture."""
    shares, variances = mixture[:, 0], mixture[:, 1] + (variance - 1.0)
    tails = scipy.special.log_ndtr(-np.abs(standardised) * np.sqrt(variance / variances))
    tail = scipy.special.logsumexp(tails, axis=0, b=shares)
    return np.copysign(scipy.special.ndtri_exp(tail), standardised)


def _before_any_data(process: Any, seen: Any) -> Array:
    """How each independent shock of the process, and each flat prior, moves what is seen.

    It is solved without squaring the slopes, whose sizes differ far too much for that.
    """
    shocks, states = process.shape
    blocks = [
        [scipy.sparse.eye_array(shocks), process],
        [process.T, -_FLAT * scipy.sparse.eye_array(states)],
    ]
    solved = scipy.sparse.linalg.splu(scipy.sparse.block_array(blocks, format="csc")).solve(
        np.vstack([np.zeros((shocks, seen.shape[0])), seen.T.toarray()])
    )
    solved[shocks:] *= np.sqrt(_FLAT)
    return solved


def one_step_ahead(optimum: Optimum, when: Callable[[Any, Integers], Any]) -> dict[Any, Array]:
    """`when(observes, cases)` gives the times that put the observations in order.

    By what is observed and then by case, with NaN where it is missing or nothing yet predicts it.
    """
    densities = list(_densities(optimum))
    observed = [rows for rows in densities if rows.observes is not None]
    prior = [rows for rows in densities if rows.observes is None]
    times = [when(rows.observes, np.flatnonzero(rows.counted)) for rows in observed]
    order = np.argsort(np.concatenate(times), kind="stable")
    seen = scipy.sparse.vstack([rows.slopes for rows in observed]).tocsr()[order]
    effects = _before_any_data(scipy.sparse.vstack([rows.slopes for rows in prior]), seen)

    # Take out of each residual what the fitted shocks did to it, and then what earlier ones foretell.
    shocks = np.concatenate([rows.residuals for rows in prior])
    surprises = np.concatenate([rows.residuals for rows in observed])[order]
    surprises -= shocks @ effects[: shocks.size]
    root = scipy.linalg.qr(np.vstack([effects, np.eye(order.size)]), mode="r")[0][: order.size].T
    standardised = scipy.linalg.solve_triangular(root, surprises, lower=True) * np.sign(
        np.diag(root)
    )
    variances = np.diag(root) ** 2

    residuals, ends = {}, np.cumsum([rows.residuals.size for rows in observed])
    for rows, places in zip(observed, np.split(np.argsort(order), ends)):
        values = standardised[places]
        if rows.mixture.size:
            values = _normal_quantiles(values, variances[places], rows.mixture)
        residuals[rows.observes] = np.full(rows.counted.size, np.nan)
        residuals[rows.observes][rows.counted] = np.where(
            variances[places] > _UNFORESEEN, np.nan, values
        )
    return residuals
