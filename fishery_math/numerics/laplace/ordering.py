"""Choose the order in which the states are eliminated, on which the cost of a factorisation rests."""

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

from fishery_math.arrays import Integers
from fishery_math.numerics.laplace.graph import STATE
from fishery_math.numerics.laplace.model import Field, Model


def _from_both_ends(model: Model) -> Integers:
    """Order the states from both ends of time by turns, toward the middle.

    Eliminating a state must wait for its neighbour, so two fronts take little longer than one. A sum
    and its multiplier follow the last of its terms.
    """
    places = np.arange(model.states)
    turns = np.minimum(2.0 * places, 2.0 * places[::-1] + 1.0)
    latest = np.zeros(model.states)
    for part in model.parts:
        if part.summand is not None:
            term, sums = part.summand
            for node in part.graph.ancestry([term]):
                if part.graph.kinds[node] == STATE:
                    np.maximum.at(latest, sums, turns[part.inputs[node]])
    totals, multipliers = model.sums
    turns[multipliers], turns[totals] = latest[totals] + 0.25, latest[totals] + 0.5
    return np.argsort(np.argsort(turns, kind="stable"))


def _by_minimum_degree(size: int, links: Integers) -> Integers:
    """Take first the state with the fewest neighbours. SciPy gives that order only with a factor."""
    ones = scipy.sparse.csc_array((np.ones(links.shape[1]), tuple(links)), shape=(size, size))
    matrix = ones + ones.T + 4.0 * links.size * scipy.sparse.eye_array(size, format="csc")
    factor = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.array(factor.perm_c, dtype=np.int64)


def elimination_ranks(model: Model, links: Integers) -> Integers:
    """Return each state's turn. `links` (2, link) are the pairs of states that the Hessian joins."""
    if model.sums.totals.size == 0 and any(isinstance(part, Field) for part in model.parts):
        return _by_minimum_degree(model.states, links)
    return _from_both_ends(model)
