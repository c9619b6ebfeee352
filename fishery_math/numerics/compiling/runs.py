"""Read and write a run of an ordinary array of one axis as a vector, one number in each lane."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from fishery_math.numerics.compiling.vectors import FLOATS

_FLOAT_BYTES = 8  # a run may start anywhere, so this is all the alignment that it has


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    first = builder.gep(data, [values[1]], inbounds=True)
    return builder.bitcast(first, context.get_value_type(FLOATS).as_pointer())


@intrinsic
def read_run(_: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=_FLOAT_BYTES)

    return FLOATS(array, types.intp), emit


@intrinsic
def write_run(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=_FLOAT_BYTES)
        return context.get_dummy_value()

    return types.none(array, types.intp, FLOATS), emit
