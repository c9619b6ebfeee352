"""The type of a processor's vector of numbers, and its operators. `numerics.lanes` says how to use it.

A plain number that meets a vector is repeated in every lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model

from fishery_math.numerics.compiling.builtin import typed

WIDTH = 8  # a processor with narrower vectors works on their parts side by side


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{element}x{WIDTH}")

    def takes(self, other: Any) -> bool:
        plain = types.Boolean if self.element == types.boolean else (types.Float, types.Integer)
        return other == self or isinstance(other, plain)

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.takes(other) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.takes(other) else None


FLOATS, INTEGERS, FLAGS = Vector(types.float64), Vector(types.int64), Vector(types.boolean)


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


@lower_cast(types.Boolean, Vector)
@lower_cast(types.Number, Vector)
def _repeat(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    blank, index = context.get_value_type(target)(ir.Undefined), ir.IntType(32)
    element = context.cast(builder, value, source, target.element)
    first = builder.insert_element(blank, element, index(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(index, WIDTH)(None))


def _define(
    names: str, kind: Vector, result: Any, emit: Callable[..., Any], count: int = 2
) -> None:
    """`emit` takes the builder and `count` operands."""

    def signature_for(*kinds: Any) -> Any:
        fits = len(kinds) == count and kind in kinds and all(map(kind.takes, kinds))
        return result(*[kind] * count) if fits else None

    for name in names.split():
        function = {"min": min, "max": max, "abs": abs}.get(name) or getattr(
            math if hasattr(math, name) else operator, name
        )
        typed(function, signature_for)
        lower_builtin(function, *[kind] * count)(lambda _, builder, __, xs: emit(builder, *xs))


def _instruction(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, *operands: getattr(builder, name)(*leading, *operands)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *xs: Any) -> Any:
        form, full = ir.FunctionType(xs[0].type, [x.type for x in xs]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, form, full), xs)

    return emit


def _is_product(x: Any) -> bool:
    return getattr(x, "opname", None) == "fmul"


def _add(builder: Any, x: Any, y: Any) -> Any:
    """A product and a sum become one instruction where the source writes them together.

    Left to the optimiser, that could happen on one path and not on another, and which path is
    taken can depend on the other lanes.
    """
    if _is_product(x) or _is_product(y):
        product, rest = (y, x) if _is_product(y) else (x, y)
        return _intrinsic("fmuladd")(builder, *product.operands, rest)
    return builder.fadd(x, y)


def _subtract(builder: Any, x: Any, y: Any) -> Any:
    if _is_product(y):
        return _add(builder, x, builder.fmul(builder.fneg(y.operands[0]), y.operands[1]))
    return _add(builder, x, builder.fneg(y))


def _either(comparison: str) -> Callable[..., Any]:
    """As Python's min and max, it keeps the first operand if either is NaN."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, y, x), y, x)


def _is_finite(builder: Any, x: Any) -> Any:
    return builder.fcmp_ordered("<", _intrinsic("fabs")(builder, x), x.type([math.inf] * WIDTH))


_define("add iadd", FLOATS, FLOATS, _add)
_define("sub isub", FLOATS, FLOATS, _subtract)
_define("mul imul", FLOATS, FLOATS, _instruction("fmul"))
_define("truediv itruediv", FLOATS, FLOATS, _instruction("fdiv"))
_define("neg", FLOATS, FLOATS, _instruction("fneg"), 1)
_define("abs", FLOATS, FLOATS, _intrinsic("fabs"), 1)
_define("sqrt", FLOATS, FLOATS, _intrinsic("sqrt"), 1)
_define("min", FLOATS, FLOATS, _either("<"))
_define("max", FLOATS, FLOATS, _either(">"))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(_name, FLOATS, FLAGS, _instruction("fcmp_ordered", _sign))
_define("isnan", FLOATS, FLAGS, lambda builder, x: builder.fcmp_unordered("uno", x, x), 1)
_define("isfinite", FLOATS, FLAGS, _is_finite, 1)

_define("and_ iand", FLAGS, FLAGS, _instruction("and_"))
_define("or_ ior", FLAGS, FLAGS, _instruction("or_"))
_define("xor", FLAGS, FLAGS, _instruction("xor"))
_define("invert", FLAGS, FLAGS, _instruction("not_"), 1)

_define("add", INTEGERS, INTEGERS, _instruction("add"))
_define("and_", INTEGERS, INTEGERS, _instruction("and_"))
_define("lshift", INTEGERS, INTEGERS, _instruction("shl"))
_define("rshift", INTEGERS, INTEGERS, _instruction("ashr"))
