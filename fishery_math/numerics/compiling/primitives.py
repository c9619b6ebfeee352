"""What compiled code can do with vectors beyond their operators.

Those that also take plain numbers have a body, which Python runs. The rest exist only in a kernel.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from fishery_math.numerics.compiling import tables
from fishery_math.numerics.compiling.builtin import typed
from fishery_math.numerics.compiling.tables import Vectors
from fishery_math.numerics.compiling.vectors import FLAGS, FLOATS, INTEGERS, WIDTH, Vector

Lanes: TypeAlias = Any  # a number in each lane, or one for all
Mask: TypeAlias = Any  # true or false in each lane
Table: TypeAlias = Any  # an array of `Lanes`

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ONLY_COMPILED = "It can only be called from a kernel."


def _primitive(
    signature_for: Callable[..., Any], emit: Callable[..., Any]
) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        typed(function, signature_for)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def _by_kind(plain: Any, vector: Any) -> Callable[[Any], Any]:
    return lambda x: vector if isinstance(x, Vector) else plain


def _where_signature(condition: Any, yes: Any, no: Any) -> Any:
    kind = FLOATS if {condition, yes, no} & {FLAGS, FLOATS} else types.float64
    return kind(FLAGS if condition == FLAGS else types.boolean, kind, kind)


@_primitive(_where_signature, lambda _, builder, __, values: builder.select(*values))
def where(condition: Mask, yes: Lanes, no: Lanes) -> Lanes:
    return yes if condition else no


def _any(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] != FLAGS:
        return values[0]
    bits = builder.bitcast(values[0], ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_primitive(_by_kind(types.boolean(types.boolean), types.boolean(FLAGS)), _any)
def in_any_lane(mask: Mask) -> bool:
    return bool(mask)


def _reinterpret(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@_primitive(_by_kind(types.int64(types.float64), INTEGERS(FLOATS)), _reinterpret)
def to_bits(x: Lanes) -> Any:
    return np.float64(x).view(np.int64)


@_primitive(_by_kind(types.float64(types.int64), FLOATS(INTEGERS)), _reinterpret)
def from_bits(bits: Any) -> Lanes:
    return np.int64(bits).view(np.float64)


def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    narrow = ir.IntType(32)  # few processors can convert a vector of 64-bit integers
    kind = ir.VectorType(narrow, WIDTH) if signature.args[0] == INTEGERS else narrow
    result = context.get_value_type(signature.return_type)
    return builder.sitofp(builder.trunc(values[0], kind), result)


@_primitive(_by_kind(types.float64(types.int64), FLOATS(INTEGERS)), _convert)
def from_small_integer(whole: Any) -> Lanes:
    return np.float64(whole)


@_primitive(
    lambda x, lane: x.element(x, types.intp),
    lambda _, builder, __, values: builder.extract_element(*values),
)
def in_lane(x: Lanes | Mask, lane: int) -> Any:
    raise NotImplementedError(_ONLY_COMPILED)


@_primitive(lambda *shape: Vectors(len(shape))(*[types.intp] * len(shape)), tables.allocate)
def zeros(*shape: int) -> Table:
    raise NotImplementedError(_ONLY_COMPILED)


@_primitive(lambda table: Vectors(1)(table), tables.flatten)
def flat(table: Table) -> Table:
    """The same cells along one axis."""
    raise NotImplementedError(_ONLY_COMPILED)


def _number(context: Any, builder: Any, table: Any, index: Any, lane: Any) -> Any:
    vector = tables.address(context, builder, table, index)[0]
    return builder.gep(builder.bitcast(vector, ir.DoubleType().as_pointer()), [lane])


def _put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[3], _number(context, builder, *values[:3]))
    return context.get_dummy_value()


@_primitive(lambda *_: types.none(Vectors(1), types.intp, types.intp, types.float64), _put)
def put(table: Table, index: int, lane: int, value: float) -> None:
    """Set one lane of one cell of a table that has one axis."""
    raise NotImplementedError(_ONLY_COMPILED)


@_primitive(
    lambda *_: types.float64(Vectors(1), types.intp, types.intp),
    lambda context, builder, _, values: builder.load(_number(context, builder, *values)),
)
def get(table: Table, index: int, lane: int) -> float:
    """The reverse of `put`."""
    raise NotImplementedError(_ONLY_COMPILED)
