"""Give compiled code an operation that is written straight as LLVM instructions.

Unlike one made with `numba.extending.overload`, it costs nothing to compile.
"""

from collections.abc import Callable
from typing import Any

from numba.core.types import Function
from numba.core.typing.templates import AbstractTemplate, infer_global


def typed(function: Any, signature_for: Callable[..., Any]) -> None:
    """`signature_for` takes the types of the arguments, and returns None for any that do not fit."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            return signature_for(*args, **kws)

    infer_global(function, Function(Template))
