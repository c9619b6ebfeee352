"""Let a model's equations be written in ordinary arithmetic, which builds their graph."""

from collections.abc import Callable
from typing import Any

from fishery_math.numerics.laplace.graph import (
    EXP,
    LOG,
    LOG_GAMMA,
    LOGISTIC,
    MINUS_ONE,
    ONE,
    RECIPROCAL,
    SOFTPLUS,
    STEP,
    ZERO,
    Graph,
)


class Expression:
    """A node that can be used like a number, in arithmetic and in the `_FUNCTIONS` below."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def _node_of(self, other: "Number") -> int:
        if not isinstance(other, Expression):
            return self.graph.constant(other)
        assert other.graph is self.graph, "these belong to different sets of equations"
        return other.node

    def _line(self, x: int, p: int, q: int) -> "Expression":
        return Expression(self.graph, self.graph.line(x, p, q))

    def applied(self, kind: int) -> "Expression":
        return Expression(self.graph, self.graph.apply(kind, self.node))

    def __add__(self, other: "Number") -> "Expression":
        return self._line(self.node, ONE, self._node_of(other))

    def __sub__(self, other: "Number") -> "Expression":
        return self._line(self._node_of(other), MINUS_ONE, self.node)

    def __mul__(self, other: "Number") -> "Expression":
        return self._line(self.node, self._node_of(other), ZERO)

    def __truediv__(self, other: "Number") -> "Expression":
        return self * (1.0 / other)

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __rsub__(self, other: float) -> "Expression":
        return self._line(self.node, MINUS_ONE, self._node_of(other))

    def __rtruediv__(self, other: float) -> "Expression":
        return self.applied(RECIPROCAL) * other

    def __pow__(self, power: float) -> "Expression":
        """Any power but the square needs a positive base."""
        return self * self if power == 2 else (self.applied(LOG) * power).applied(EXP)

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        expressions = (Expression(self.graph, self._node_of(operand)) for operand in operands)
        return _FUNCTIONS[function.__name__](*expressions)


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
