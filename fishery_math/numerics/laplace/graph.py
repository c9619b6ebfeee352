"""Arithmetic that is written down instead of done, so that it can be differentiated exactly.

A node is either a series, with a value for each case of an equation (such as each year), or single.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

# Inputs, and then operations. All adding and multiplying is done by LINE, which is x p + q.
# STEP is 1 where x is positive and otherwise 0, unless its second operand, a SIDE, holds it.
STATE, PARAMETER, WEIGHT, FIELD_WEIGHT, PULL, SHIFT, DATA, SIDE, CONSTANT = range(9)
LINE, EXP, LOG, RECIPROCAL, STEP, SOFTPLUS, LOGISTIC = range(9, 16)
LOG_GAMMA, DIGAMMA, TRIGAMMA, TETRAGAMMA, TOTAL = range(16, 21)
NOT_HELD = -1.0  # the value of a SIDE that leaves its STEP alone
ZERO, ONE, MINUS_ONE = range(3)  # the first nodes of every graph
_IN_NUMPY: dict[int, Any] = {
    LINE: lambda x, p, q: x * p + q,
    EXP: np.exp,
    LOG: np.log,
    RECIPROCAL: lambda x: 1.0 / x,
    STEP: lambda x, _: np.heaviside(x, 0.0),
    SOFTPLUS: lambda x: np.logaddexp(0.0, x),
    LOGISTIC: lambda x: scipy.special.expit(x),
    LOG_GAMMA: lambda x: scipy.special.gammaln(x),
    DIGAMMA: lambda x: scipy.special.digamma(x),
    TRIGAMMA: lambda x: scipy.special.polygamma(1, x),
    TETRAGAMMA: lambda x: scipy.special.polygamma(2, x),
}
# The operations whose slope is another operation on the same operand.
_SLOPES = {
    LOG: RECIPROCAL,
    SOFTPLUS: LOGISTIC,
    LOG_GAMMA: DIGAMMA,
    DIGAMMA: TRIGAMMA,
    TRIGAMMA: TETRAGAMMA,
}


class Nodes(NamedTuple):
    """What a graph holds, in a form that can be the key of a cache."""

    kinds: tuple[int, ...]
    operands: tuple[tuple[int, ...], ...]
    is_series: tuple[bool, ...]
    constants: tuple[tuple[int, float], ...]


_FIRST_NODES = Nodes((CONSTANT,) * 3, ((),) * 3, (False,) * 3, tuple(enumerate((0.0, 1.0, -1.0))))


class Graph:
    """Nodes in the order of their making. Each is made once, and what is plainly 0 or 1 never.

    A large model has some 100,000, so they are held as plain lists by node.
    """

    def __init__(self, nodes: Nodes = _FIRST_NODES) -> None:
        self.kinds, self.operands = list(nodes.kinds), list(nodes.operands)
        self.is_series, self.constants = list(nodes.is_series), dict(nodes.constants)
        self._numbers: dict[Any, int] = {value: x for x, value in nodes.constants}
        for x, (kind, operands) in enumerate(zip(self.kinds, self.operands)):
            self._numbers[operands if kind == LINE else (kind, operands)] = x

    @property
    def nodes(self) -> Nodes:
        constants = tuple(self.constants.items())
        return Nodes(tuple(self.kinds), tuple(self.operands), tuple(self.is_series), constants)

    def of_kind(self, *kinds: int) -> list[int]:
        return [x for x, kind in enumerate(self.kinds) if kind in kinds]

    def new(self, kind: int, is_series: bool, operands: tuple[int, ...] = ()) -> int:
        self.kinds.append(kind)
        self.operands.append(operands)
        self.is_series.append(is_series)
        return len(self.kinds) - 1

    def constant(self, value: float) -> int:
        if (value := float(value)) not in self._numbers:
            self._numbers[value] = x = self.new(CONSTANT, False)
            self.constants[x] = value
        return self._numbers[value]

    def apply(self, kind: int, x: int) -> int:
        """Return the node of a function of x. A TOTAL is its sum over the cases."""
        if x in self.constants and kind not in (TOTAL, STEP):
            return self.constant(_IN_NUMPY[kind](self.constants[x]))
        if (kind, x) == (TOTAL, ZERO):
            return ZERO
        operands = (x, self.new(SIDE, self.is_series[x])) if kind == STEP else (x,)
        if (kind, operands) not in self._numbers:
            is_series = self.is_series[x] and kind != TOTAL
            self._numbers[kind, operands] = self.new(kind, is_series, operands)
        return self._numbers[kind, operands]

    def line(self, x: int, p: int, q: int = ZERO) -> int:
        """Return the node of x p + q. Of the two factors a series comes first, or else the later."""
        if ZERO in (x, p):
            return q
        is_series, constants = self.is_series, self.constants
        if (is_series[p], p) > (is_series[x], x):
            x, p = p, x
        if p == ONE:
            if q == ZERO:
                return x
            if (is_series[q], q) > (is_series[x], x):
                x, q = q, x
            if self.kinds[x] == LINE and self.operands[x][2] == ZERO:  # a product takes in a sum
                return self.line(self.operands[x][0], self.operands[x][1], q)
        if x in constants and p in constants and q in constants:
            return self.constant(constants[x] * constants[p] + constants[q])
        if not is_series[p] and is_series[x] and self.kinds[x] == LINE:
            inner_x, inner_p, inner_q = self.operands[x]
            has_single_sum = inner_q == ZERO or not (is_series[inner_q] or is_series[q])
            if has_single_sum and not is_series[inner_p]:  # two lines are one
                return self.line(inner_x, self.line(p, inner_p), self.line(p, inner_q, q))
        operands = x, p, q
        node = self._numbers.get(operands)
        if node is None:
            node = self._numbers[operands] = self.new(LINE, is_series[x] or is_series[q], operands)
        return node

    def ancestry(self, results: Iterable[int]) -> list[int]:
        """Every node that these rest on, themselves included, in an order that can be worked out."""
        ancestors, waiting = set(), list(results)
        while waiting:
            if (x := waiting.pop()) not in ancestors:
                ancestors.add(x)
                waiting += self.operands[x]
        return sorted(ancestors)

    def evaluate(self, results: Iterable[int], given: Callable[[int], Any]) -> dict[int, Any]:
        """Work out these nodes and all that they rest on in NumPy. `given` has the inputs."""
        values: dict[int, Any] = {}
        for x in self.ancestry(results):
            if operands := self.operands[x]:
                values[x] = _IN_NUMPY[self.kinds[x]](*[values[operand] for operand in operands])
            elif self.kinds[x] < SIDE:
                values[x] = given(x)
            else:
                values[x] = self.constants.get(x, NOT_HELD)
        return values

    def _partials(self, x: int) -> tuple[int, ...]:
        """Return the slope of node x in each of its operands."""
        kind, operands = self.kinds[x], self.operands[x]
        if kind == LINE:
            return operands[1], operands[0], ONE
        if kind == EXP:
            return (x,)
        if kind == RECIPROCAL:
            return (self.line(self.line(x, x), MINUS_ONE),)
        if kind == LOGISTIC:
            return (self.line(x, self.apply(LOGISTIC, self.line(operands[0], MINUS_ONE))),)
        if kind in _SLOPES:
            return (self.apply(_SLOPES[kind], operands[0]),)
        assert kind == STEP or not operands
        return (ZERO,) * len(operands)

    def gradient(self, weights: Iterable[tuple[int, int]], inputs: list[int]) -> dict[int, int]:
        """The slope in each input of the sum over the cases of each node times its weight.

        It takes one pass backward.
        """
        by_case: dict[int, int] = {}
        for x, weight in weights:
            by_case[x] = self.line(weight, ONE, by_case.get(x, ZERO))
        nodes, moving = self.ancestry(by_case), set(inputs)
        for x in nodes:
            if not moving.isdisjoint(self.operands[x]):
                moving.add(x)
        whole: dict[int, int] = {}  # for a single node, what is already summed over the cases
        for x in filter(moving.__contains__, reversed(nodes)):
            slope, target = by_case.get(x, ZERO), by_case
            if not self.is_series[x]:
                slope = whole[x] = self.line(self.apply(TOTAL, slope), ONE, whole.get(x, ZERO))
                target = whole
            for operand, partial in zip(self.operands[x], self._partials(x)):
                if operand in moving:
                    target[operand] = self.line(slope, partial, target.get(operand, ZERO))
        by_input = {x: (by_case if self.is_series[x] else whole).get(x, ZERO) for x in inputs}
        return {x: slope for x, slope in by_input.items() if slope != ZERO}

    def slopes(
        self, results: list[int], moves: Mapping[int, dict[int, int]]
    ) -> list[dict[int, int]]:
        """The slopes of `results`, case by case, in one pass forward.

        `moves` says by input how far each direction moves it.
        """
        by_node = dict(moves)
        for x in self.ancestry(results):
            if by_node.keys().isdisjoint(self.operands[x]):
                continue
            by_direction = by_node.setdefault(x, {})
            # Backward, so that the slope of a line's last term starts the sum for nothing.
            for operand, partial in zip(self.operands[x][::-1], self._partials(x)[::-1]):
                for direction, slope in by_node.get(operand, {}).items():
                    so_far = by_direction.get(direction, ZERO)
                    by_direction[direction] = self.line(slope, partial, so_far)
        return [{d: s for d, s in by_node.get(x, {}).items() if s != ZERO} for x in results]
