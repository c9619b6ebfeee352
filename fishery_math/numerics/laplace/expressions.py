"""Arithmetic that is written down instead of done, so that it can be differentiated exactly.

A node is either a series, with a value for each case of an equation (such as each year), or single.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

# Inputs, and then operations. LINE is p x + q for a series x and single p and q, and STEP is x > 0.
STATE, PARAMETER, DATA, WEIGHT, FIELD_WEIGHT, PULL, SHIFT, CONSTANT = range(8)
ADD, SUBTRACT, MULTIPLY, LINE, EXP, LOG, RECIPROCAL, STEP, SOFTPLUS, LOGISTIC = range(8, 18)
LOG_GAMMA, DIGAMMA, TRIGAMMA, TETRAGAMMA, TOTAL = range(18, 23)
ARITHMETIC: dict[int, Any] = {
    ADD: np.add,
    SUBTRACT: np.subtract,
    MULTIPLY: np.multiply,
    LINE: lambda x, p, q: p * x + q,
    EXP: np.exp,
    LOG: np.log,
    RECIPROCAL: lambda x: 1.0 / x,
    STEP: lambda x: np.heaviside(x, 0.0),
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


class Node(NamedTuple):
    kind: int
    operands: tuple[int, ...]
    is_series: bool
    label: float = 0.0  # a constant's value, or an input's number


class Graph:
    """Nodes in the order of their making. Each is made once, and what is plainly 0 or 1 never."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = list(nodes)
        self._numbers = {node: number for number, node in enumerate(self.nodes)}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def add_node(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def constant(self, value: float) -> int:
        return self.add_node(Node(CONSTANT, (), False, float(value)))

    def is_series(self, x: int) -> bool:
        return self.nodes[x].is_series

    def apply(self, kind: int, *operands: int) -> int:
        nodes = [self.nodes[x] for x in operands]
        if all(node.kind == CONSTANT for node in nodes):
            return self.constant(ARITHMETIC[kind](*(node.label for node in nodes)))
        return self.add_node(Node(kind, operands, any(node.is_series for node in nodes)))

    def _line(self, x: int, p: int, q: int) -> int:
        if self.nodes[x].kind == LINE:  # two lines are one, and the work moves to single numbers
            x, inner_p, inner_q = self.nodes[x].operands
            p, q = self.multiply(p, inner_p), self.add(self.multiply(p, inner_q), q)
        return x if (p, q) == (self.one, self.zero) else self.apply(LINE, x, p, q)

    def _series_first(self, x: int, y: int) -> list[int]:
        return sorted((x, y), key=lambda node: (not self.is_series(node), node))

    def add(self, x: int, y: int) -> int:
        if self.zero in (x, y):
            return y if x == self.zero else x
        x, y = self._series_first(x, y)
        if self.is_series(x) != self.is_series(y):
            return self._line(x, self.one, y)
        return self.apply(ADD, x, y)

    def negate(self, x: int) -> int:
        return self.multiply(x, self.constant(-1.0))

    def subtract(self, x: int, y: int) -> int:
        if self.is_series(x) and self.is_series(y):
            return self.apply(SUBTRACT, x, y)
        return self.add(x, self.negate(y))

    def multiply(self, x: int, y: int) -> int:
        if self.zero in (x, y):
            return self.zero
        if self.one in (x, y):
            return y if x == self.one else x
        x, y = self._series_first(x, y)
        if self.is_series(x) != self.is_series(y):
            return self._line(x, y, self.zero)
        return self.apply(MULTIPLY, x, y)

    def total(self, x: int) -> int:
        """The sum of a series over the cases."""
        return x if x == self.zero else self.add_node(Node(TOTAL, (x,), False))

    def ancestry(self, results: Iterable[int]) -> list[int]:
        """Every node that these rest on, themselves included, in an order that can be worked out."""
        ancestors, waiting = set(), list(results)
        while waiting:
            if (x := waiting.pop()) not in ancestors:
                ancestors.add(x)
                waiting += self.nodes[x].operands
        return sorted(ancestors)

    def evaluate(self, results: Iterable[int], given: Callable[[int], Any]) -> dict[int, Any]:
        """Work out these nodes and all that they rest on in NumPy. `given` has the inputs."""
        values: dict[int, Any] = {}
        for x in self.ancestry(results):
            kind, operands, _, label = self.nodes[x]
            if operands:
                values[x] = ARITHMETIC[kind](*(values[operand] for operand in operands))
            else:
                values[x] = label if kind == CONSTANT else given(x)
        return values

    def _chained(self, x: int, position: int, factor: int) -> int:
        """`factor` times the slope of node x in its operand at `position`."""
        kind, operands = self.nodes[x][:2]
        if kind == ADD or (kind, position) in ((SUBTRACT, 0), (LINE, 2)):
            return factor
        if kind == SUBTRACT:
            return self.negate(factor)
        if kind in (MULTIPLY, LINE):
            return self.multiply(factor, operands[1 - position])
        if kind == EXP:
            return self.multiply(factor, x)
        if kind in _SLOPES:
            return self.multiply(factor, self.apply(_SLOPES[kind], operands[0]))
        if kind == LOGISTIC:
            complement = self.apply(LOGISTIC, self.negate(operands[0]))
            return self.multiply(factor, self.multiply(x, complement))
        if kind == STEP:
            return self.zero
        assert kind == RECIPROCAL
        return self.negate(self.multiply(factor, self.multiply(x, x)))

    def resting_on(self, inputs: Iterable[int], nodes: list[int]) -> set[int]:
        dependants = set(inputs)
        for x in nodes:
            if dependants.intersection(self.nodes[x].operands):
                dependants.add(x)
        return dependants

    def gradient(self, weights: Mapping[int, int], inputs: Iterable[int]) -> dict[int, int]:
        """The slope in each input of the sum over the cases of each series times its weight.

        It takes one pass backward.
        """
        nodes, inputs = self.ancestry(weights), list(inputs)
        moving = self.resting_on(inputs, nodes)
        by_case = {x: w for x, w in weights.items() if x in moving}
        whole: dict[int, int] = {}  # for a single node, what is already summed over the cases
        for x in (x for x in reversed(nodes) if x in moving):
            if self.is_series(x):
                slope, target = by_case.get(x, self.zero), by_case
            else:
                summed = self.total(by_case.get(x, self.zero))
                slope = whole[x] = self.add(whole.get(x, self.zero), summed)
                target = whole
            for position, operand in enumerate(self.nodes[x].operands):
                if operand in moving:
                    part = self._chained(x, position, slope)
                    target[operand] = self.add(target.get(operand, self.zero), part)
        by_input = {x: (by_case if self.is_series(x) else whole).get(x, self.zero) for x in inputs}
        return {x: slope for x, slope in by_input.items() if slope != self.zero}

    def slopes(
        self, results: list[int], moves: Mapping[int, Mapping[int, int]]
    ) -> list[dict[int, int]]:
        """The slopes of `results`, case by case, in one pass forward.

        `moves` says by input how far each direction moves it.
        """
        by_node = {x: dict(move) for x, move in moves.items()}
        for x in self.ancestry(results):
            by_direction = by_node.setdefault(x, {})
            for position, operand in enumerate(self.nodes[x].operands):
                for direction, slope in by_node[operand].items():
                    part = self._chained(x, position, slope)
                    by_direction[direction] = self.add(by_direction.get(direction, self.zero), part)
        return [{d: s for d, s in by_node[x].items() if s != self.zero} for x in results]


class Expression:
    """A node that can be used like a number, in arithmetic and in the `_FUNCTIONS` below."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def _node_of(self, other: "Number") -> int:
        if not isinstance(other, Expression):
            return self.graph.constant(other)
        assert other.graph is self.graph, "these belong to different sets of equations"
        return other.node

    def applied(self, kind: int) -> "Expression":
        return Expression(self.graph, self.graph.apply(kind, self.node))

    def __add__(self, other: "Number") -> "Expression":
        return Expression(self.graph, self.graph.add(self.node, self._node_of(other)))

    def __sub__(self, other: "Number") -> "Expression":
        return Expression(self.graph, self.graph.subtract(self.node, self._node_of(other)))

    def __mul__(self, other: "Number") -> "Expression":
        return Expression(self.graph, self.graph.multiply(self.node, self._node_of(other)))

    def __truediv__(self, other: "Number") -> "Expression":
        return self * (1.0 / other)

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __rsub__(self, other: float) -> "Expression":
        return -self + other

    def __rtruediv__(self, other: float) -> "Expression":
        return self.applied(RECIPROCAL) * other

    def __pow__(self, power: float) -> "Expression":
        """Any power but the square needs a positive base."""
        return self * self if power == 2 else (self.applied(LOG) * power).applied(EXP)

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        zero = Expression(self.graph, self.graph.zero)
        return _FUNCTIONS[function.__name__](*(zero + operand for operand in operands))


Number = Expression | float


def _positive_part(x: Expression) -> Expression:
    return x * x.applied(STEP)


# By their names in NumPy and in `scipy.special`.
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
    "exp": lambda x: x.applied(EXP),
    "log": lambda x: x.applied(LOG),
    "sqrt": lambda x: x**0.5,
    "tanh": lambda x: 2.0 * (2.0 * x).applied(LOGISTIC) - 1.0,
    "minimum": lambda x, y: x - _positive_part(x - y),
    "maximum": lambda x, y: x + _positive_part(y - x),
    "logaddexp": lambda x, y: x + (y - x).applied(SOFTPLUS),
    "expit": lambda x: x.applied(LOGISTIC),
    "gammaln": lambda x: x.applied(LOG_GAMMA),
}
