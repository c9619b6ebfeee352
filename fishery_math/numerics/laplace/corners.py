"""Search a likelihood that has corners, such as those of a hockey stick.

Newton's method cannot settle on a corner, and the Laplace approximation jumps at one. So each case is
held to one side, which makes the model smooth, and moved if the optimum puts it on the other. A case
that is put on the wrong side from both lies on the corner. It gets the slope between the two that
keeps it there, by bisection.
"""

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.laplace.graph import STEP
from fishery_math.numerics.laplace.model import Model

_ON_CORNER = 1e-4  # how near it the bisection brings a case
_SHORTEST_STRIDE = 2.0**-8
_RECOVERY = 1.25  # of a stride that goes on the same way, since other cases move its target


def distances(model: Model, theta: Array, states: Array) -> Array:
    """Return how far each case is past its corner, by (replicate, place in `Program.sides`)."""
    columns = []
    for part in (each for each in model.parts for _ in each.forms()):
        for node in part.graph.of_kind(STEP):
            if part.graph.is_series[node]:
                x = part.graph.operands[node][0]
                values = part.evaluate([x], theta, states)[x]
                columns.append(np.broadcast_to(values, (len(theta), part.cases)))
    return np.hstack(columns)


class Sides:
    """The side to which each case is held, from 0 before its corner to 1 past it."""

    def __init__(self, distances: Array) -> None:
        self.held = (distances > 0.0).astype(float)
        self._strides, self._last_moves = np.ones(distances.shape), np.zeros(distances.shape)

    def move(self, distances: Array, chosen: Flags) -> Flags:
        """Move the cases of the `chosen` replicates toward where they lie, and say which had any."""
        moves = np.sign((distances > 0.0) - self.held)
        is_between = (self.held > 0.0) & (self.held < 1.0) & (np.abs(distances) <= _ON_CORNER)
        is_settled = is_between | (self._strides < _SHORTEST_STRIDE)
        moves[is_settled | ~chosen[:, None]] = 0.0
        self._strides[moves * self._last_moves < 0.0] *= 0.5
        self._strides[moves * self._last_moves > 0.0] *= _RECOVERY
        self.held = np.clip(self.held + moves * self._strides, 0.0, 1.0)
        self._last_moves = np.where(moves == 0.0, self._last_moves, moves)
        return np.asarray(moves.any(axis=1))
