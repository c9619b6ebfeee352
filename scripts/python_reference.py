"""The page docs/python.md, made from the signatures and docstrings of `mse.__all__`."""

import inspect
import json
from collections.abc import Callable, Iterator
from typing import Any

import mse

HEAD = """# Python reference

Everything that the `mse` command does can be done from Python, where the answers are pandas and xarray
objects. This page lists the public functions, classes and plots. Submodules are internal, as are the
packages `operating_models` and `fishery_math`.

```python
import mse

study = {
    "operating_model": {"type": "production", "r": 0.4, "k": 1000.0, "sigma": 0.1},
    "procedures": {"fixed": {"rule": {"type": "constant_catch", "catch": 80.0}}},
}
results = mse.run(study, replicates=100)
print(results.summary[["procedure", "risk3", "mean_catch"]])
```

An argument called `scenario` takes a study: the path of its file, a dict of the same shape, or a
[`Scenario`](#msescenario). The exceptions are `replay` and the plots, where it picks one scenario
of a run. [Results](results.md#in-python) has more examples.

`mse.__version__` is the version, as text. `make docs` writes this page from the code.
"""
SCENARIO = """
This is a study as a checked object. Make one from a dict with `mse.Scenario.model_validate(study)`.
Its attributes are the [keys of a study](scenario-reference.md).
"""
PLOTS = """## Plots

Each takes [`Results`](#mseresults) and returns a matplotlib figure, which `.savefig("plot.png")` saves.
`scenario` is the name of a scenario or its number from 0. `metric` is a column of the summary.
"""
_WIDTH = 88


def _argument(parameter: inspect.Parameter) -> str:
    bare = parameter.replace(annotation=parameter.empty)
    if isinstance(bare.default, str):
        return f"{bare.name}={json.dumps(bare.default)}"
    return str(bare)


def _arguments(function: Callable[..., Any]) -> list[str]:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    words = [_argument(parameter) for parameter in parameters]
    kinds = [parameter.kind for parameter in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    return words


def _signature(name: str, function: Callable[..., Any]) -> str:
    returned = inspect.signature(function).return_annotation
    end = f") -> {getattr(returned, '__name__', returned)}"
    words = _arguments(function)
    lines = [f"{name}({', '.join(words)}{end}"]
    if len(lines[0]) > _WIDTH:
        lines = [f"{name}(", "   "]
        for word in words:
            if len(f"{lines[-1]} {word},") > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {word},"
        lines.append(end)
    return "\n".join(["```py", *lines, "```"])


def _described(thing: object) -> str:
    if not thing.__doc__:
        raise ValueError(f"{thing} is public, so it needs a docstring.")
    return inspect.cleandoc(thing.__doc__)


def _function(name: str, function: Callable[..., Any], level: str = "###") -> str:
    return f"{level} {name}\n\n{_signature(name, function)}\n\n{_described(function)}\n"


def _class(name: str, kind: type) -> Iterator[str]:
    heading = f"### mse.{name}\n\n{_described(kind)}\n"
    if kind is mse.Scenario:
        yield heading + SCENARIO
        return
    yield heading
    for member, value in vars(kind).items():
        if member.startswith("_"):
            continue
        if isinstance(value, property):
            yield f"#### {name}.{member}\n\n{_described(value)}\n"
        elif inspect.isfunction(value):
            yield _function(f"{name}.{member}", value, "####")


def python_reference() -> str:
    public = {name: getattr(mse, name) for name in mse.__all__}
    pieces = [HEAD, "## Functions\n"]
    pieces += [_function(f"mse.{name}", f) for name, f in public.items() if inspect.isfunction(f)]
    pieces.append("## Classes\n")
    pieces += [
        part for n, kind in public.items() if inspect.isclass(kind) for part in _class(n, kind)
    ]
    pieces.append(PLOTS)
    pieces += [_function(f"mse.plots.{n}", getattr(mse.plots, n)) for n in mse.plots.__all__]
    return "\n".join(pieces)
