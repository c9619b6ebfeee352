"""Translate plain Python into JavaScript, so that a report's page runs the package's own functions.

The verdict, the wording of numbers, the intervals, the tables and the charts are written once, in
Python. Python runs them for the terminal and for the page without scripts, and the browser runs their
translation whenever a reader changes the view. `python.js` gives the translation Python's meaning
of truth, equality, indexing, formatting and the built-in functions.

Such a function, and all that it calls, may use:

- numbers, strings, lists, tuples and dicts, and named tuples through their fields and methods;
- `if`, `for`, assignment, comprehensions, lambdas, inner functions and f-strings;
- other such functions, constants of its module, and the built-ins that `python.js` defines.

It may not use NumPy, sets, `while`, `yield`, `try`, or keywords in a call of a method. Anything that
cannot be translated raises `Untranslatable`, which names the line.
"""

import ast
import inspect
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

RUNTIME = (files("mse.reporting") / "templates/scripts/python.js").read_text("utf-8")
_BUILT_IN = frozenset(re.findall(r"^(?:const|function) \$(\w+)", RUNTIME, re.MULTILINE))
_METHODS = frozenset({*dir(str), *dir(list), *dir(dict), "_replace"})
_OPERATORS: dict[type, str] = {
    ast.Add: "$add({}, {})",
    ast.Sub: "({} - {})",
    ast.Mult: "$multiply({}, {})",
    ast.Div: "({} / {})",
    ast.FloorDiv: "Math.floor({} / {})",
    ast.Pow: "Math.pow({}, {})",
    ast.BitOr: "new Map([...{}, ...{}])",
    ast.USub: "(- {})",
    ast.Not: "!$bool({})",
    ast.And: "$and({}, () => {})",
    ast.Or: "$or({}, () => {})",
    ast.Eq: "$equal({}, {})",
    ast.NotEq: "!$equal({}, {})",
    ast.Lt: "({} < {})",
    ast.LtE: "({} <= {})",
    ast.Gt: "({} > {})",
    ast.GtE: "({} >= {})",
    ast.Is: "({} === {})",
    ast.IsNot: "({} !== {})",
    ast.In: "$isIn({}, {})",
    ast.NotIn: "!$isIn({}, {})",
}


class Untranslatable(Exception):
    """A function that a page needs goes beyond the Python that can be translated."""


@cache
def _definitions(file: str) -> dict[str, ast.FunctionDef | ast.ClassDef]:
    body = ast.parse(Path(file).read_text("utf-8")).body
    return {node.name: node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def _assigned(node: ast.AST) -> list[str]:
    """The names that are bound inside a node, other than in its inner scopes."""
    names = []
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            names.append(child.name)
        elif isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            names.append(child.id)
        elif not isinstance(child, ast.comprehension | ast.Lambda):
            names += _assigned(child)
    return list(dict.fromkeys(names))


def _local(name: str) -> str:
    """The mark keeps a variable clear of JavaScript's keywords and globals."""
    return "this" if name == "self" else f"{name}_"


class _Program:
    """The translations of some functions and classes, and of all that they use."""

    def __init__(self, supplied: Mapping[Any, str]) -> None:
        self.sources: list[str] = []
        self._supplied, self._names = supplied, dict[Any, str]()

    def value(self, value: Any) -> str:
        """Return an expression for a constant, a function or a class."""
        if callable(value):
            return self._defined(value)
        if isinstance(value, float) and not math.isfinite(value):
            return json.dumps(value)  # NaN or Infinity, as JavaScript spells them
        if value is None or isinstance(value, str | int | float):
            return json.dumps(value).replace("<", r"\u003c")  # which could end the script's element
        if isinstance(value, dict):
            return f"new Map({self.value(list(value.items()))})"
        if not isinstance(value, list | tuple):
            raise Untranslatable(f"{value!r} cannot be sent to a page")
        items = ", ".join(map(self.value, value))
        if type(value) in (list, tuple):
            return f"[{items}]"
        return f"new {self._defined(type(value))}({items})"

    def _defined(self, thing: Any) -> str:
        if thing not in self._names:
            name = self._names[thing] = f"{thing.__name__}${len(self._names)}"
            source = self._supplied.get(thing) or _Translator(self, thing).definition()
            self.sources.append(f"const {name} = {source};")
        return self._names[thing]


class _Translator:
    """Translates one function or class of a module."""

    def __init__(self, program: _Program, thing: Any) -> None:
        if not (inspect.isfunction(thing) or inspect.isclass(thing)):
            raise Untranslatable(f"{thing!r} is not written in Python")
        self._program, self._thing, self._file = program, thing, inspect.getfile(thing)
        self._globals = vars(sys.modules[thing.__module__])
        self._locals: frozenset[str] = frozenset()

    def _refusal(self, node: ast.AST) -> Untranslatable:
        where = f"{self._file}, line {getattr(node, 'lineno', '?')}"
        return Untranslatable(f"{where}: a report's page cannot run {ast.unparse(node)}")

    def definition(self) -> str:
        node = _definitions(self._file)[self._thing.__name__]
        if isinstance(node, ast.FunctionDef):
            return self._function(node, " => ")
        fields = [item for item in node.body if isinstance(item, ast.AnnAssign)]
        names = [ast.unparse(field.target) for field in fields]
        defaults = getattr(self._thing, "_field_defaults", {})  # only a named tuple has them
        heads = [f"{_local(name)} = {self._program.value(defaults.get(name))}" for name in names]
        stores = [f"this.{name} = {_local(name)};" for name in names]
        members = [f"constructor({', '.join(heads)}) {{ {' '.join(stores)} }}"]
        for item in node.body:
            if isinstance(item, ast.FunctionDef):
                decorators = [ast.unparse(decorator) for decorator in item.decorator_list]
                if decorators in ([], ["property"]):  # any other, such as a validator, is left out
                    members.append(
                        f"{'get ' if decorators else ''}{item.name}{self._function(item)}"
                    )
        return "class {\n" + "\n".join(members) + "\n}"

    def _function(self, node: ast.FunctionDef | ast.Lambda, arrow: str = " ") -> str:
        arguments, outer = node.args, self._locals
        if arguments.vararg or arguments.kwarg or arguments.kwonlyargs or arguments.posonlyargs:
            raise self._refusal(node)
        names = [argument.arg for argument in arguments.args]
        defaults = [f" = {self._expression(default)}" for default in arguments.defaults]
        defaults = [""] * (len(names) - len(defaults)) + defaults
        heads = [_local(name) + default for name, default in zip(names, defaults) if name != "self"]
        variables = [name for name in _assigned(node) if name not in names]
        self._locals = outer | {*names, *variables}
        lines = [f"let {', '.join(map(_local, variables))};"] if variables else []
        if isinstance(node, ast.Lambda):
            lines.append(f"return {self._expression(node.body)};")
        else:
            lines += [self._block(node.body), "return null;"]
        self._locals = outer
        return f"({', '.join(heads)}){arrow}{{\n" + "\n".join(lines) + "\n}"

    def _block(self, statements: Sequence[ast.stmt]) -> str:
        return "\n".join(filter(None, map(self._statement, statements)))

    def _statement(self, node: ast.stmt) -> str:
        text = self._expression
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                return ""
            case ast.Expr(value):
                return f"{text(value)};"
            case ast.Return(ast.expr() as value):
                return f"return {text(value)};"
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                if isinstance(target, ast.Subscript):
                    return f"$setItem({text(target.value)}, {text(target.slice)}, {text(value)});"
                return f"{self._target(target)} = {text(value)};"
            case ast.AugAssign(ast.Name() as target, ast.Add(), value):
                return f"{text(target)} = $addTo({text(target)}, {text(value)});"
            case ast.If(test, body, otherwise):
                branch = f"if ($bool({text(test)})) {{\n{self._block(body)}\n}}"
                return f"{branch} else {{\n{self._block(otherwise)}\n}}" if otherwise else branch
            case ast.For(target, items, body, []):
                head = f"for ({self._target(target)} of $list({text(items)}))"
                return f"{head} {{\n{self._block(body)}\n}}"
            case ast.FunctionDef(name, decorator_list=[]):
                return f"{_local(name)} = {self._function(node, ' => ')};"
        raise self._refusal(node)

    def _target(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return _local(name)
            case ast.Tuple(parts) | ast.List(parts):
                return f"[{', '.join(map(self._target, parts))}]"
            case ast.Starred(rest):
                return f"...{self._target(rest)}"
        raise self._refusal(node)

    def _expression(self, node: ast.expr) -> str:
        text = self._expression
        match node:
            case ast.Constant(value):
                return self._program.value(value)
            case ast.Name(name) if name in self._locals:
                return _local(name)
            case ast.Name(name) if inspect.ismodule(self._globals.get(name)):
                pass  # such as NumPy
            case ast.Name(name) if name in self._globals:
                return self._program.value(self._globals[name])
            case ast.Name(name) | ast.Attribute(ast.Name("math"), name):
                if name in _BUILT_IN:
                    return f"${name}"
            case ast.Attribute(owner, name):
                return f"{text(owner)}.{name}"
            case ast.Subscript(owner, ast.Slice(start, stop, None)):
                ends = [text(end) if end else "undefined" for end in (start, stop)]
                return f"{text(owner)}.slice({', '.join(ends)})"
            case ast.Subscript(owner, key):
                return f"$item({text(owner)}, {text(key)})"
            case ast.Call():
                return self._call(node)
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)].format(text(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)].format(text(left), text(right))
            case ast.BoolOp(operator, [first, *rest]):
                second = ast.BoolOp(operator, rest) if len(rest) > 1 else rest[0]
                return _OPERATORS[type(operator)].format(text(first), text(second))
            case ast.Compare(left, operators, others):
                terms = [text(term) for term in (left, *others)]
                links = zip(operators, terms, terms[1:])
                return f"({' && '.join(_OPERATORS[type(op)].format(a, b) for op, a, b in links)})"
            case ast.IfExp(test, body, otherwise):
                return f"($bool({text(test)}) ? {text(body)} : {text(otherwise)})"
            case ast.NamedExpr(target, value):
                return f"({self._target(target)} = {text(value)})"
            case ast.Lambda():
                return f"({self._function(node, ' => ')})"
            case ast.List(items) | ast.Tuple(items):
                return f"[{', '.join(map(text, items))}]"
            case ast.Starred(items):
                return f"...$list({text(items)})"
            case ast.Dict(keys, values) if all(keys):
                pairs = (f"[{text(key)}, {text(value)}]" for key, value in zip(keys, values) if key)
                return f"new Map([{', '.join(pairs)}])"
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                return self._comprehension(item, loops)
            case ast.DictComp(key, value, loops):
                return f"new Map({self._comprehension(ast.Tuple([key, value]), loops)})"
            case ast.JoinedStr(parts):
                return f"[{', '.join(map(text, parts))}].join('')"
            case ast.FormattedValue(value, -1, spec):  # -1 means that there is no !r or !s
                return f"$format({text(value)}{f', {text(spec)}' if spec else ''})"
        raise self._refusal(node)

    def _comprehension(self, item: ast.expr, loops: Sequence[ast.comprehension]) -> str:
        loop, outer = loops[0], self._locals
        chain = f"$list({self._expression(loop.iter)})"
        self._locals = outer | set(_assigned(ast.Tuple([loop.target])))
        head = f"({self._target(loop.target)}) =>"
        for test in loop.ifs:
            chain += f".filter({head} $bool({self._expression(test)}))"
        if loops[1:]:
            chain += f".flatMap({head} {self._comprehension(item, loops[1:])})"
        else:
            chain += f".map({head} {self._expression(item)})"
        self._locals = outer
        return chain

    def _call(self, node: ast.Call) -> str:
        arguments = [self._expression(argument) for argument in node.args]
        keywords = {keyword.arg: self._expression(keyword.value) for keyword in node.keywords}
        match node.func:
            case ast.Name(name) if name in self._globals and name not in self._locals:
                function = self._expression(node.func)
                if inspect.isclass(self._globals[name]):
                    function = f"new {function}"
                if keywords:  # JavaScript has only positions
                    rest = list(inspect.signature(self._globals[name]).parameters)[len(arguments) :]
                    arguments += [keywords.pop(parameter, "undefined") for parameter in rest]
            case ast.Attribute(owner, name) if name in _METHODS:
                function = f"${name}"
                if name not in _BUILT_IN:
                    raise self._refusal(node)
                if ast.unparse(owner) != "dict":
                    arguments.insert(0, self._expression(owner))
            case _:
                function = self._expression(node.func)
        if keywords:  # a built-in takes them as its last argument
            if None in keywords or function.removeprefix("$") not in _BUILT_IN:
                raise self._refusal(node)
            arguments.append(
                f"{{{', '.join(f'{key}: {value}' for key, value in keywords.items())}}}"
            )
        return f"{function}({', '.join(arguments)})"


def javascript(
    functions: Iterable[Callable[..., Any]],
    constants: Mapping[str, Any] | None = None,
    supplied: Mapping[Any, str] | None = None,
) -> str:
    """Return an expression for an object that has these functions and constants, by their names.

    It must come after the `RUNTIME`.
    `supplied` gives the JavaScript that stands in for any function that cannot be translated.
    """
    program = _Program(supplied or {})
    named = dict(constants or {})
    for function in functions:
        if named.setdefault(function.__name__, function) is not function:
            raise Untranslatable(f"a page has two functions named {function.__name__}")
    members = ", ".join(f"{name}: {program.value(value)}" for name, value in named.items())
    return "\n".join(["(() => {", *program.sources, f"return {{ {members} }};", "})()"])
