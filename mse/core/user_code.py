"""A user's own function, named in a scenario or passed from Python."""

import ast
import dis
import hashlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, PrivateAttr

from mse.core.errors import BadKey, InputError, suggestion
from mse.core.named import Named, UnknownName
from mse.core.options import Options, existing
from mse.core.text import read_bytes


def _reference(value: Any) -> Any:
    if callable(value):
        return value
    file, _, name = str(value).rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise BadKey("", f'should look like "my_file.py:my_function", not {value!r}.')
    return f"{existing(file)}:{name}"


@cache
def _module(file: str, source: bytes) -> ModuleType:
    """Run a file once for each version of its text."""
    name = f"_mse_user_{hashlib.sha256(os.fsencode(file) + source).hexdigest()[:16]}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(source, file, "exec"), module.__dict__)
    return module


def _cause(error: Exception) -> str:
    if isinstance(error, UnknownName):
        return str(error)
    if "truth value of an array" in str(error):
        cure = "Use np.where(condition, one value, the other)."
        return f"`if` was given all replicates at once. {cure}"
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, AttributeError) and type(error.obj).__module__.startswith("mse."):
        known = [name for name in dir(error.obj) if not name.startswith("_")]
        if isinstance(error.obj, Named):
            known = [f'["{name}"]' for name in error.obj]
        return f"{text}. Choose from: {', '.join(known)}."
    return text


def _reads(function: Callable[..., Any], position: int) -> bool:
    """Whether a function's code mentions the argument at `position`. If in doubt, it does."""
    if isinstance(function, partial):
        return _reads(function.func, position + len(function.args))
    if isinstance(function, MethodType):
        return _reads(function.__func__, position + 1)
    if not isinstance(function, FunctionType):
        call = type(function).__call__
        return not isinstance(call, FunctionType) or _reads(call, position + 1)
    return _mentions(function.__code__, position)


def _definition(source: bytes, name: str) -> CodeType | None:
    """Compile a file's function without running the file. Return None unless it is one plain `def`."""
    try:
        tree = ast.parse(source)
        module = compile(tree, "", "exec")
    except (SyntaxError, ValueError):  # running it will say what is wrong
        return None
    bindings = [s for s in dis.get_instructions(module) if "STORE" in s.opname and s.argval == name]
    for node in tree.body:
        is_it = isinstance(node, ast.FunctionDef) and node.name == name and not node.decorator_list
        if is_it and len(bindings) == 1:
            codes = (part for part in module.co_consts if isinstance(part, CodeType))
            return next((code for code in codes if code.co_name == name), None)
    return None


def _mentions(code: CodeType, position: int) -> bool:
    names = inspect.getargs(code)
    name = names.args[position] if position < code.co_argcount else names.varargs
    if name is None or {"locals", "vars", "eval", "exec"} & set(code.co_names):
        return True
    return name in code.co_cellvars or any(
        name in (step.argval if isinstance(step.argval, tuple) else (step.argval,))
        for step in dis.get_instructions(code)
        if "LOAD_FAST" in step.opname
    )


class UserFunction(Options):
    type: Literal["python"]
    function: Annotated[Any, PlainValidator(_reference, json_schema_input_type=str)] = Field(
        description='"file.py:name", or from Python the function itself.'
    )
    options: dict[str, Any] = Field({}, description="Passed to it as keyword arguments.")

    _source: bytes = PrivateAttr(b"")

    def model_post_init(self, _: Any, /) -> None:
        # The text travels with the scenario, to workers that cannot see the file.
        if isinstance(self.function, str):
            self._source = read_bytes(Path(self.function.rpartition(":")[0]))

    @property
    def source(self) -> bytes:
        """The text of its file. It is empty for a function that was passed from Python."""
        return self._source

    @property
    def label(self) -> str:
        return getattr(self.function, "__name__", str(self.function))

    def _function(self) -> Callable[..., Any]:
        function = self.function
        if isinstance(function, str):
            file, _, name = function.rpartition(":")
            module = self._guarded(_module, file, self._source)
            function = getattr(module, name, None)
            if not callable(function):
                known = [key for key, value in vars(module).items() if callable(value)]
                raise InputError(f"{file} has no function '{name}'. {suggestion(name, known)}")
        return function

    def load(self) -> Callable[..., Any]:
        """Return the function with its options. Whatever it raises is reported with its line."""
        function = self._function()
        return lambda *arguments: self._guarded(function, *arguments, **self.options)

    def reads_argument(self, position: int) -> bool:
        """Tell whether it uses an argument. Its code is read and not run, so that a check is safe."""
        if not isinstance(self.function, str):
            return _reads(self.function, position)
        code = _definition(self._source, self.function.rpartition(":")[2])
        return code is None or _mentions(code, position)

    def _guarded(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            in_their_code = [frame for frame in frames if frame.filename != __file__]
            line = f" at line {in_their_code[0].lineno}" if in_their_code else ""
            raise InputError(f"{self.label} failed{line}: {_cause(error)}") from error
