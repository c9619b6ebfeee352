"""One-step-ahead residuals: each observation against its prediction from all before it.

The model is linearised about the fit, with the parameters and every variance at their estimates. If it
is right, the residuals are independent and standard normal.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace.banded import filled_in
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.graph import STATE
from fishery_math.numerics.laplace.inference import Optimum

_FLAT = 1e-10  # the precision that stands for no prior on a state
_UNFORESEEN = 1e4  # a prediction with this many times its observation's variance is no prediction


class _Rows(NamedTuple):
    """One density's standardised residuals in the cases that count, and their slopes in the states."""

    observes: Any
    counted: Flags
    residuals: Array
    slopes: Array  # (case, term)
    states: Integers  # (case, term)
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
    for equations in optimum.fit.model.parts:
        if not equations.has_residuals:
            raise ValueError("a term in the states that is no density leaves no residuals")
        densities = equations.densities
        linearised = optimum.expanded(equations, [d.error for d in densities], (STATE,))
        counted = optimum.values(equations, [d.counted for d in densities]) > 0.0
        scales = np.exp(-optimum.values(equations, [d.log_sd for d in densities]))
        for density, cases, scale, expansion in zip(densities, counted, scales, linearised):
            mixture = np.empty((len(density.mixture), 2, equations.cases))
            for part, terms in zip(mixture, density.mixture):
                share, log_sd = optimum.values(equations, terms)
                part[:] = share, (np.exp(log_sd) * scale) ** 2
            errors, slopes, states = (field[cases] for field in expansion)
            yield _Rows(
                density.observes,
                cases,
                errors * scale[cases],
                slopes * scale[cases, None],
                states,
                mixture[..., cases],
            )


def _matrix(optimum: Optimum, densities: list[_Rows]) -> Any:
    """Return the slopes of all the residuals in the free states, in the engine's order of those."""
    ranks = optimum.fit.program.ranks
    terms = np.concatenate([np.full(len(d.slopes), d.slopes.shape[1]) for d in densities])
    slopes = np.concatenate([d.slopes.ravel() for d in densities])
    states = np.concatenate([d.states.ravel() for d in densities])
    ends = np.append(0, terms.cumsum())
    matrix = scipy.sparse.csr_array((slopes, states, ends), shape=(terms.size, ranks.size))
    matrix = (matrix @ _through_sums(optimum)).tocsc()[:, np.argsort(ranks)].tocsr()
    matrix.eliminate_zeros()
    return matrix.sorted_indices()


@kernel
def _rotate_in(
    starts: Integers, columns: Integers, matrix: tuple[Array, Integers, Integers], residuals: Array
) -> Array:
    """Take each row of a linear least-squares problem in turn into its triangular factor, by Givens.

    What is then left of its residual is the standardised error of its prediction from the rows before
    (Gentleman 1973). Those replace `residuals`, and their variances before standardising are returned.
    The slopes are never squared, since their sizes differ far too much for that.
    """
    slopes, states, ends = matrix
    size, variances = starts.size - 1, np.ones(residuals.size)
    factor, targets, row = np.zeros(columns.size), np.zeros(size), np.zeros(size)
    for j in range(size):
        factor[starts[j]] = math.sqrt(_FLAT)
    for i in range(residuals.size):
        j = size
        for k in range(ends[i], ends[i + 1]):
            row[states[k]], j = slopes[k], min(j, states[k])
        while j < size:
            length = math.hypot(factor[starts[j]], row[j])
            cosine, sine = factor[starts[j]] / length, row[j] / length
            factor[starts[j]], row[j] = length, 0.0
            target, residual = targets[j], residuals[i]
            targets[j] = cosine * target + sine * residual
            residuals[i] = cosine * residual - sine * target
            variances[i] /= cosine * cosine
            following = size
            for k in range(starts[j + 1] - 1, starts[j], -1):
                old, new = factor[k], row[columns[k]]
                factor[k], row[columns[k]] = cosine * old + sine * new, cosine * new - sine * old
                if row[columns[k]] != 0.0:
                    following = columns[k]
            j = following
    return variances


def _predicted_in_turn(matrix: Any, residuals: Array) -> tuple[Array, Array]:
    """Return the standardised error of each row's prediction from those above, and its variance."""
    states, ends = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    first_states = states[np.repeat(ends[:-1], np.diff(ends))]
    starts, columns = filled_in(matrix.shape[1], first_states, states)
    residuals = residuals.copy()
    return residuals, _rotate_in(starts, columns, (matrix.data, states, ends), residuals)


def _normal_quantiles(standardised: Array, variance: Array, mixture: Array) -> Array:
    """Turn residuals of this `variance` into those of predictions whose error is a mixture."""
    shares, variances = mixture[:, 0], mixture[:, 1] + (variance - 1.0)
    tails = scipy.special.log_ndtr(-np.abs(standardised) * np.sqrt(variance / variances))
    tail = scipy.special.logsumexp(tails, axis=0, b=shares)
    return np.copysign(scipy.special.ndtri_exp(tail), standardised)


def one_step_ahead(optimum: Optimum, when: Callable[[Any, Integers], Any]) -> dict[Any, Array]:
    """`when(observes, cases)` gives the times that put the observations in order.

    By what is observed and then by case, with NaN where it is missing or nothing yet predicts it.
    """
    densities = list(_densities(optimum))
    prior = [rows for rows in densities if rows.observes is None]
    observed = [rows for rows in densities if rows.observes is not None]
    matrix = _matrix(optimum, prior + observed)
    residuals = np.concatenate([rows.residuals for rows in prior + observed])
    times = np.concatenate([when(rows.observes, np.flatnonzero(rows.counted)) for rows in observed])

    # The prior's rows can come in any order, and cost least in that of their first states.
    known = residuals.size - times.size
    first_states = np.append(matrix.indices, 0)[matrix.indptr[:known]]
    in_turn = [np.argsort(first_states, kind="stable"), known + np.argsort(times, kind="stable")]
    order = np.concatenate(in_turn)
    standardised, variances = _predicted_in_turn(matrix[order], residuals[order])

    by_name, ends = {}, np.cumsum([rows.residuals.size for rows in observed])
    for rows, places in zip(observed, np.split(np.argsort(order)[known:], ends)):
        values = standardised[places]
        if rows.mixture.size:
            values = _normal_quantiles(values, variances[places], rows.mixture)
        values[variances[places] > _UNFORESEEN] = np.nan
        by_name[rows.observes] = np.full(rows.counted.size, np.nan)
        by_name[rows.observes][rows.counted] = values
    return by_name
