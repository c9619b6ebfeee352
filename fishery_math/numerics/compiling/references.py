"""Hand a named tuple of arrays to a part of a kernel by its address.

Numba would spell out every field of every array as an argument of its own. For a model that is
hundreds of arguments a call, and most of what the compiler then has to work through.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, lower_getattr_generic, models, register_model

from fishery_math.numerics.compiling.tables import Vectors

_MOST_COPIED = 2  # arrays in a tuple that is still handed over whole


class Reference(types.Type):  # type: ignore[misc]
    """It has the tuple's fields by name. It cannot be unpacked, and must not outlive the call."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        super().__init__(f"&{whole.name}")

    @property
    def key(self) -> Any:
        return self.whole

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.whole,)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.whole else None


def _arrays(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_arrays, kind))
    return int(isinstance(kind, types.Array | Vectors))


def handed_over(kind: Any) -> Any:
    """The type in which a part takes an argument of this type."""
    large = isinstance(kind, types.BaseNamedTuple) and _arrays(kind) > _MOST_COPIED
    return Reference(kind) if large else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())

    def from_argument(self, builder: Any, address: Any) -> Any:
        # Nothing writes to the tuple. Knowing that, LLVM reads it once and not in every loop.
        address.add_attribute("noalias")
        address.attributes.dereferenceable = _least_bytes(self.fe_type.whole)
        return address


def _least_bytes(kind: Any) -> int:
    """Its size without any padding, on a machine with 64-bit addresses."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(_least_bytes, kind))
    if isinstance(kind, types.Array):
        return int(8 * (5 + 2 * kind.ndim))
    if isinstance(kind, Vectors):
        return 8 * (2 + kind.ndim)
    return int(getattr(kind, "bitwidth", 0) // 8)


@lower_cast(types.BaseNamedTuple, Reference)
def _take_address(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        fields = kind.whole.fields
        return handed_over(kind.whole[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    position = kind.whole.fields.index(name)
    field_type, place = kind.whole[position], cgutils.gep_inbounds(builder, address, 0, position)
    return place if isinstance(handed_over(field_type), Reference) else builder.load(place)
