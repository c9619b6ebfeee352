"""Compile the parts of a kernel once, with the kernel.

Numba optimises every function and turns it into machine code, then does both again for each caller,
and for each caller's caller. A part is only translated here. The kernel that uses it does the rest.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from fishery_math.numerics.compiling.builtin import typed
from fishery_math.numerics.compiling.references import handed_over


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], *, inline: bool, allocates: bool) -> None:
    """Let compiled code call `function`."""
    flags = Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline, flags.error_model = allocates, inline, "numpy"

    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Translation(contexts[1].codegen(), function.__qualname__)
        return compile_extra(*contexts, function, kinds, None, flags.copy(), {}, library)

    def signature_for(*args: Any, **keywords: Any) -> Any:
        parameters = inspect.signature(function)
        kinds = map(types.unliteral, parameters.bind(*args, **keywords).args)
        result = translated(tuple(kinds if allocates else map(handed_over, kinds)))
        return result.signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    typed(function, signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
