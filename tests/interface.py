"""Describe what the manual lets a user's program rely on, and find what a later version has lost.

`python tests/interface.py > tests/fixtures/releases/VERSION.json` records a release. It describes
whichever checkout of the package is on the path, by the manual in that checkout.
"""

import inspect
import json
import operator
import re
from pathlib import Path

import typer

import mse
import mse.cli

PROBE = {
    "replicates": 1,
    "years": 2,
    "operating_model": {
        "type": "age_structured",
        "ages": [1, 5],
        "natural_mortality": 0.3,
        "weight": 1.0,
        "maturity": 1.0,
        "selectivity": 1.0,
        "recruitment": {"type": "beverton_holt", "r0": 100.0, "steepness": 0.7, "sigma": 0.1},
        "history": {"years": 3, "f": 0.1},
    },
    "observation": {"indices": {"survey": {"type": "biomass"}}},
    "output": {"at_age": True},
    "sweep": {"seed": [1, 2]},
}
BY_EFFORT = {"rule": {"type": "constant_f", "f": 0.1}, "control": "effort"}
# What a user's functions are given, and the pattern with which the manual refers to each.
HANDED_OVER = {name: name for name in ("view", "estimate", "data", "futures")}
HANDED_OVER["index"] = r"(?:indices\[[^]]+\]|`)"
# For each limit in a JSON Schema, whether a new value allows all that an old one did.
NO_TIGHTER = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minItems", "minProperties"), operator.le),
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxItems"), operator.ge),
}


def _public(names):
    return [name for name in names if not name.startswith("_") or name == "__getitem__"]


def _arguments(name, function):
    """An argument that can be given by position must keep its place, and any must keep its default."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name}) in place {place}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}={argument.default!r})"


def _members(name, kind):
    """The fields and methods that the package itself gives a class."""
    for base in (base for base in kind.__mro__ if base.__module__.startswith("mse.")):
        for member in _public([*inspect.get_annotations(base), *vars(base)]):
            if not member.startswith("model_"):  # pydantic's own
                yield f"{name}.{member}"
                if inspect.isfunction(vars(base).get(member)):
                    yield from _arguments(f"{name}.{member}", vars(base)[member])


def _module(module):
    for member in module.__all__:
        name, value = f"{module.__name__}.{member}", getattr(module, member)
        yield name
        if inspect.ismodule(value):
            yield from _module(value)
        elif inspect.isclass(value):
            yield from _members(name, value)
        elif callable(value):
            yield from _arguments(name, value)


def _flags():
    program = typer.main.get_command(inspect.getmodule(mse.cli.main).app)
    commands = {f"mse {name}": command for name, command in program.commands.items()}
    for name, command in {"mse": program, **commands}.items():
        yield name
        places = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{name} <argument {place}>" for place in range(len(places)))
        for option in (p for p in command.params if p not in places):
            yield from (f"{name} {flag}" for flag in option.opts)
            if option.multiple:
                yield f"{name} {option.opts[0]} is repeatable"
            if not option.required:
                yield f"{name} {option.opts[0]} defaults to {option.default!r}"


def _run():
    """What a run gives back, and what it hands to a user's own functions."""
    given = {"check()": mse.check(PROBE | {"procedures": {"effort": BY_EFFORT}})}

    def rule(view, estimate):
        index = view.data.indices["survey"]
        given.update(view=view, estimate=estimate, data=view.data, index=index)
        return 1.0

    def metric(futures):
        given["futures"] = futures
        return futures["catch"].sum(axis=1)

    procedures = {"own": {"rule": {"type": "python", "function": rule}}, "effort": BY_EFFORT}
    metrics = {"own": {"type": "python", "function": metric}}
    performance = {"metrics": metrics, "periods": {"late": [2, 2]}}
    results = mse.run(PROBE | {"procedures": procedures, "performance": performance}, jobs=1)
    for name, value in given.items():
        yield from _members(name, type(value))
    yield from (f"summary.csv {column}" for column in results.summary)
    for name, variable in results.data.variables.items():
        yield f"results.nc {name}({', '.join(variable.dims)})"
    yield from (f"results.nc :{name}" for name in results.data.attrs)


def _without_prose(node):
    if isinstance(node, list):
        return [_without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    prose = [key for key in ("title", "description") if isinstance(node.get(key), str)]
    return {key: _without_prose(value) for key, value in node.items() if key not in prose}


def _code_in(text):
    return " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", text))


def _shown(name, pages):
    """Whether the manual shows a name. A member counts only where its object is described."""
    found = re.match(rf"(mse\.[A-Z]\w+|check\(\)|{'|'.join(HANDED_OVER)})\.(\w+)", name)
    if not found:
        return True  # the references list every function, flag, column and variable
    owner, member = found.groups()
    if owner in HANDED_OVER:
        written = r"\[" if member == "__getitem__" else rf"\.{member}\b"
        in_table = rf"\| `{owner}\.` \|(?:.+\n)*?\|[^|\n]*`{member}\b"
        return bool(re.search(f"{HANDED_OVER[owner]}{written}|{in_table}", pages["own-code"]))
    heading = f"### mse.{owner.removeprefix('mse.').removesuffix('()')}\n"
    section = re.split(r"\n###? ", pages["python"].partition(heading)[2])[0]
    written = r'\w\["' if member == "__getitem__" else rf"`{member}`|#### \w+\.{member}\b"
    return bool(re.search(written, section))


def describe():
    """All that the package has, whether or not the manual shows it."""
    names = sorted({*_module(mse), *_flags(), *_run()})
    return {"names": names, "schema": _without_prose(mse.Scenario.model_json_schema())}


class _Schemas:
    """Compares two JSON Schemas by the keys that they accept, whatever their tables are called."""

    def __init__(self, old, new):
        self.old, self.new, self.compared = old, new, {}

    def forms(self, node, schema):
        if "$ref" in node:
            return self.forms(schema["$defs"][node["$ref"].rpartition("/")[2]], schema)
        members = node.get("anyOf", node.get("oneOf", node.get("allOf")))
        return [form for m in members for form in self.forms(m, schema)] if members else [node]

    def lost(self, old, new):
        """For each old form of a value, what is missing from the new form that is nearest to it."""
        for form in self.forms(old, self.old):
            rivals = [new for new in self.forms(new, self.new) if _kind(new) & _kind(form)]
            words = _words(form) - {word for rival in rivals for word in _words(rival)}
            if words or not rivals:
                yield f" no longer takes {', '.join(sorted(map(str, words or _kind(form))))}"
            else:
                yield from min((self.lost_in_form(form, rival) for rival in rivals), key=len)

    def lost_in_form(self, old, new):
        pair = id(old), id(new)
        if pair not in self.compared:
            self.compared[pair] = [*self.limits(old, new), *self.contents(old, new)]
        return self.compared[pair]

    def limits(self, old, new):
        for limit, allows in NO_TIGHTER.items():
            if limit in new and not (limit in old and allows(new[limit], old[limit])):
                yield f" has a tighter {limit}"
        if _words(new) and not _words(old):
            yield " takes only certain values"
        for key in sorted({*new.get("required", ())} - {*old.get("required", ())}):
            yield f".{key} is now required"

    def contents(self, old, new):
        for part, mark in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from (mark + loss for loss in self.lost(old[part], new[part]))
        for key, value in old.get("properties", {}).items():
            if (now := new.get("properties", {}).get(key)) is None:
                yield f".{key} is gone"
                continue
            if "default" in value and not _keeps(now.get("default"), value["default"]):
                yield f".{key} has another default"
            yield from (f".{key}{loss}" for loss in self.lost(value, now))


def _words(form):
    return {*form.get("enum", ()), *([form["const"]] if "const" in form else ())}


def _kind(form):
    """A table's `type` or `distribution`, or else the JSON type of a value."""
    keys = form.get("properties", {})
    tags = {word for tag in ("type", "distribution") for word in _words(keys.get(tag, {}))}
    return tags or {form.get("type", "anything")}


def _keeps(new, old):
    """Whether a default is as it was. One that is a table may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _keeps(new[key], value) for key, value in old.items())
    return new == old


def losses(old, new):
    """What a program that was written against `old` would miss in `new`."""
    keys = _Schemas(old["schema"], new["schema"]).lost(old["schema"], new["schema"])
    return sorted({*old["names"]} - {*new["names"]}) + [f"scenario{loss}" for loss in keys]


def unannounced(lost, changelog, version):
    """The losses that the changelog does not name, in code quotes, in its entries after `version`."""
    later = re.split(rf"(?m)^## \D*{re.escape(version)}\b", changelog)[0]
    code = _code_in(later)

    def is_named(loss):
        if loss.startswith("scenario."):
            subject = re.findall(r"\w+", loss.split()[0])[-1]
        elif loss.startswith(("summary.csv ", "results.nc ")):
            subject = re.search(r" :?([\w.]+)", loss)[1]
        else:  # a flag, an argument or a name
            found = re.search(r"(--[\w-]+)|\w\((\w+)|(\w+)(?: <.*>)?$", loss)
            subject = found[found.lastindex]
        return re.search(rf"(?<![\w-]){re.escape(subject)}(?![\w-])", code)

    return [loss for loss in lost if not is_named(loss)]


if __name__ == "__main__":
    manual = Path(mse.__file__).parents[1] / "docs"
    pages = {page.stem: page.read_text(encoding="utf-8") for page in manual.glob("*.md")}
    found = describe()
    found["names"] = [name for name in found["names"] if _shown(name, pages)]
    tables = found["schema"].pop("$defs")
    # A line for each name and each table, so that the file can be read and searched.
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items())
    schema = json.dumps(found["schema"]).removesuffix("}") + f', "$defs": {{\n{lines}\n}}}}'
    print(f'{{"names": {json.dumps(found["names"], indent=0)},\n"schema": {schema}}}')
