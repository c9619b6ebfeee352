"""The type of an array of vectors. It has `shape`, `size` and `len`, and is indexed from 0 up."""

import operator
from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr,
    make_attribute_wrapper,
    models,
    register_model,
)

from fishery_math.numerics.compiling.builtin import typed
from fishery_math.numerics.compiling.vectors import FLOATS, WIDTH

_VECTOR_BYTES = 8 * WIDTH


class Vectors(types.Type):  # type: ignore[misc]
    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(f"vectors{ndim}d")


@register_model(Vectors)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vectors) -> None:
        members = [
            ("meminfo", types.MemInfoPointer(types.voidptr)),
            ("data", types.CPointer(FLOATS)),
            ("shape", types.UniTuple(types.intp, kind.ndim)),
        ]
        super().__init__(manager, kind, members)


make_attribute_wrapper(Vectors, "shape", "shape")


def _parts(builder: Any, table: Any) -> tuple[Any, Any, list[Any]]:
    owner, data, shape = (builder.extract_value(table, member) for member in range(3))
    return owner, data, cgutils.unpack_tuple(builder, shape)


def _assembled(builder: Any, owner: Any, data: Any, shape: list[Any]) -> Any:
    members = [owner, data, cgutils.pack_array(builder, shape)]
    return cgutils.make_anonymous_struct(builder, members)


def allocate(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
    """The instructions that make a table of zeros."""
    size = reduce(builder.mul, shape, cgutils.intp_t(_VECTOR_BYTES))
    owner = context.nrt.meminfo_alloc_aligned(builder, size, _VECTOR_BYTES)
    data = context.nrt.meminfo_data(builder, owner)
    cgutils.memset(builder, data, size, 0)
    vectors = builder.bitcast(data, context.get_value_type(FLOATS).as_pointer())
    return _assembled(builder, owner, vectors, list(shape))


def flatten(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The instructions that view a table along one axis."""
    owner, data, shape = _parts(builder, values[0])
    flat = _assembled(builder, owner, data, [reduce(builder.mul, shape)])
    return impl_ret_borrowed(context, builder, signature.return_type, flat)


def address(context: Any, builder: Any, table: Any, index: Any) -> tuple[Any, list[Any]]:
    """Where an index leads, and the lengths of the axes that it leaves."""
    _, data, shape = _parts(builder, table)
    places = [index] if index.type == cgutils.intp_t else cgutils.unpack_tuple(builder, index)
    offset = cgutils.intp_t(0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length, flags=["nsw"])
        if axis < len(places):
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, places[axis], length, axis)
            offset = builder.add(offset, places[axis], flags=["nsw"])
    return builder.gep(data, [offset], inbounds=True), shape[len(places) :]


def _get_signature(table: Any, index: Any) -> Any:
    several = isinstance(index, types.BaseTuple)
    places = list(index) if several else [index]
    if not (isinstance(table, Vectors) and all(isinstance(p, types.Integer) for p in places)):
        return None
    left = table.ndim - len(places)
    index = types.UniTuple(types.intp, len(places)) if several else types.intp
    return (Vectors(left) if left else FLOATS)(table, index) if left >= 0 else None


def _set_signature(table: Any, index: Any, value: Any) -> Any:
    getter = _get_signature(table, index)
    fits = getter is not None and getter.return_type == FLOATS and FLOATS.takes(value)
    return types.none(*getter.args, FLOATS) if fits else None


typed(operator.getitem, _get_signature)
typed(operator.setitem, _set_signature)
typed(len, lambda table: types.intp(table) if isinstance(table, Vectors) else None)


@lower_builtin(operator.getitem, Vectors, types.Integer)
@lower_builtin(operator.getitem, Vectors, types.UniTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place, left = address(context, builder, *values)
    if not left:
        return builder.load(place)
    part = _assembled(builder, builder.extract_value(values[0], 0), place, left)
    return impl_ret_borrowed(context, builder, signature.return_type, part)


@lower_builtin(operator.setitem, Vectors, types.Integer, FLOATS)
@lower_builtin(operator.setitem, Vectors, types.UniTuple, FLOATS)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], address(context, builder, *values[:2])[0])
    return context.get_dummy_value()


@lower_builtin(len, Vectors)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _parts(builder, values[0])[2][0]


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = Vectors

    def resolve_size(self, kind: Vectors) -> Any:
        return types.intp


@lower_getattr(Vectors, "size")
def _size(context: Any, builder: Any, kind: Vectors, table: Any) -> Any:
    return reduce(builder.mul, _parts(builder, table)[2])
