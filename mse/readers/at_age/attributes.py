"""Read the attributes that may end one of SAM's data files, such as the weight of each catch.

Each opens with a line like #'@weight, and its value follows as R source text on lines that start with
#' too. That text is parsed, and never run.
"""

import ast
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.core.text import read_text
from mse.readers.grid import MOST_AGES, MOST_YEARS

_LINE = re.compile(r"""\s*"?#+'\s*(?:@([\w.-]+))?(.*)""")
_MOST_VALUES = MOST_AGES * MOST_YEARS
# The arguments of the functions that can be read, in R's order.
_ARGUMENTS = {
    "rep": ("x", "times", "each"),
    "matrix": ("data", "nrow", "ncol", "byrow", "dimnames"),
    "structure": ("data", "dim", "dimnames"),
}
_WORDS = dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NaN"), np.nan)
_WORDS |= {"Inf": np.inf, "TRUE": 1.0, "FALSE": 0.0}


class Attribute(NamedTuple):
    name: str
    file: Path
    line: int
    source: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: @{self.name} {problem}")

    def values(self) -> Array:
        """A vector, or a matrix if the text gives it rows and columns."""
        # R's 52L, a:b and names such as .Dim and class become what Python's parser can take.
        text = re.sub(r"(?<=\d)L\b", "", self.source).replace(".Dim", "dim").replace(":", "@")
        text = re.sub(r"\.(?=[A-Za-z][\w.]*\s*=)", "", text).replace("class", "class_")
        try:
            return _value(ast.parse(text.strip(), mode="eval").body)
        except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError, MemoryError):
            forms = "numbers, NA, a:b, c(), rep(), matrix() and structure()"
            cure = f"Write it as R's dput() does, or with only {forms}."
            raise self.error(f"has a value that cannot be read. {cure}") from None


def _count(values: Array) -> int:
    if not 0 <= values.item() <= _MOST_VALUES:
        raise ValueError
    return int(values.item())


def _repeated(given: dict[str, Array]) -> Array:
    x, times = given["x"].ravel("F"), given.get("times", np.ones(1))
    each = _count(given.get("each", np.ones(1)))
    _count(np.abs(times).max(keepdims=True) * each * x.size)
    x = np.repeat(x, each)
    return np.tile(x, _count(times)) if times.size == 1 else np.repeat(x, times.astype(int))


def _matrix(given: dict[str, Array]) -> Array:
    data = given["data"].ravel("F")
    rows, columns = (_count(given[key]) if key in given else -1 for key in ("nrow", "ncol"))
    if min(rows, columns) > 0 and rows * columns % data.size == 0:
        data = np.resize(data, _count(np.array(rows * columns)))  # R uses the values over again
    return data.reshape((rows, columns), order="C" if given.get("byrow") else "F")


def _call(name: str, node: ast.Call) -> Array:
    if name == "c" and not node.keywords:
        return np.concatenate([_value(part).ravel("F") for part in node.args])
    written = dict(zip(_ARGUMENTS[name], node.args))
    # What else structure() attaches, such as a class, changes no value.
    keywords = [k for k in node.keywords if name != "structure" or k.arg in _ARGUMENTS[name]]
    written |= {str(keyword.arg): keyword.value for keyword in keywords}
    if len(written) < len(node.args) + len(keywords) or written.keys() - _ARGUMENTS[name]:
        raise ValueError
    given = {key: _value(part) for key, part in written.items() if key != "dimnames"}
    if name == "rep":
        return _repeated(given)
    if name == "matrix":
        return _matrix(given)
    return given["data"].reshape([*map(_count, given["dim"])] if "dim" in given else -1, order="F")


def _value(node: ast.expr) -> Array:
    match node:
        case ast.Constant(int(number) | float(number)):
            return np.array([float(number)])
        case ast.Name(word):
            return np.array([_WORDS[word]])
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand)
        case ast.BinOp(left, ast.MatMult(), right):
            first, last = _count(_value(left)), _count(_value(right))
            return np.linspace(first, last, abs(last - first) + 1)
        case ast.Call(ast.Name(name)):
            return _call(name, node)
    raise ValueError


def read_attributes(path: Path) -> list[Attribute]:
    attributes: list[Attribute] = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if not (match := _LINE.match(line)):
            continue
        if match[1]:
            attributes.append(Attribute(match[1], path, number, ""))
        if attributes:
            last = attributes[-1]
            attributes[-1] = last._replace(source=f"{last.source} {match[2].strip()}")
    return attributes
