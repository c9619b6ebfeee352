"""The page docs/scenario-reference.md, made from the schema of a study."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import mse
from mse.scenario.keys import show

HEAD = """# Scenario reference: every key of a study

Use this page to look up a key of a study file: what it takes, its default and its meaning. Each section
is one table of the file. This study uses the keys of three sections, [scenario](#scenario),
[production model](#production-model) and [procedure](#procedure):

```toml
replicates = 500

[operating_model]
type = "production"
r = 0.4
k = 1000.0

[procedures.fixed]
rule = { type = "constant_catch", catch = 80.0 }
```

- A path is relative to the study file.
- "Varies" marks a number that can be a [distribution](#distributions) instead.
- A value at age can be one number for all ages, or a list with one for each.
- A key that several tables share is described once, at the end of its part of this page.
- A key that cannot apply to your study is refused.

An editor with TOML support can complete and check the keys as you type. Run
`mse schema > scenario.schema.json`, and make the study's first line `#:schema scenario.schema.json`.

`make docs` writes this page from the same schema.
"""
# Each part of the page, and the path in the schema to the tables that open it.
PARTS = {
    "Top level": [],
    "Operating models": ["operating_model"],
    "Observation": ["observation"],
    "Procedures": ["procedures"],
    "Estimators": ["procedures", "estimator"],
    "Rules": ["procedures", "rule"],
    "Distributions": ["implementation", "bias"],
}
COLUMNS = ("Key", "Takes", "Default", "Meaning")
WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false"}


class Key(NamedTuple):
    """One row of the page."""

    name: str
    takes: str
    default: str
    meaning: str


def link(heading: str) -> str:
    return f"[{heading}](#{heading.replace(' ', '-')})"


def markdown_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


class Schema:
    """The JSON Schema of a study, as tables of keys."""

    def __init__(self) -> None:
        self.schema = mse.Scenario.model_json_schema()
        self.tables: dict[str, Any] = {"Scenario": self.schema, **self.schema["$defs"]}

    def options(self, node: dict[str, Any]) -> list[dict[str, Any]]:
        inner = [option for member in node.get("anyOf", []) for option in self.options(member)]
        return inner or [node]

    def named(self, node: dict[str, Any]) -> Iterator[str]:
        """The tables that a key can hold, directly or as items."""
        for option in self.options(node):
            if "$ref" in option:
                yield option["$ref"].rpartition("/")[2]
            for key in ("items", "additionalProperties"):
                if isinstance(option.get(key), dict):
                    yield from self.named(option[key])

    def heading(self, name: str) -> str:
        keys = self.tables[name]["properties"]
        tag = keys.get("type", keys.get("distribution", {}))
        if "description" not in tag and ("const" in tag or "enum" in tag):
            words = " or ".join(tag.get("enum", [tag.get("const")]))
            kind = next(
                (
                    k
                    for k in ("Rule", "Estimator", "Model")
                    if name.endswith(k) and "AtAge" not in name
                ),
                "",
            )
            return f"{words} {kind.lower()}".strip()
        return (
            "by year"
            if name.startswith("ByYear")
            else re.sub(r"(?<=.)([A-Z])", r" \1", name).lower()
        )

    def kinds(self, node: dict[str, Any]) -> str:
        kinds = []
        for option in self.options(node):
            names = list(self.named(option))
            if names and "distribution" in self.tables[names[0]]["properties"]:
                kinds.append("varies" if "$ref" in option else "list")
            elif names:
                links = [link(self.heading(name)) for name in names]
                prefix = {"array": "list of ", "object": "named: "}.get(option.get("type", ""), "")
                kinds.append(prefix + ", ".join(dict.fromkeys(links)))
            elif "const" in option or "enum" in option:
                kinds += [f'`"{word}"`' for word in option.get("enum", [option.get("const")])]
            elif option.get("type") != "null":
                kind = option.get("type", "any")
                kinds.append({"array": "list", "object": "table", **WORDS}.get(kind, kind))
        return ", ".join(dict.fromkeys(kinds))

    def keys(self, name: str) -> Iterator[Key]:
        table = self.tables[name]
        for key, node in table["properties"].items():
            if "description" in node:
                default = "required" if key in table.get("required", []) else _default(node)
                yield Key(f"`{key}`", self.kinds(node), default, node["description"])

    def parts(self) -> dict[str, list[str]]:
        """The tables in each part of the page. An inner one goes with the first that holds it."""
        parts = {}
        for part, path in PARTS.items():
            names = ["Scenario"]
            for key in path:
                names = list(self.named(self.tables[names[0]]["properties"][key]))
            parts[part] = names
        placed = {self.heading(name) for names in parts.values() for name in names}
        for names in parts.values():
            for name in names:  # which grows as inner tables are met
                for node in self.tables[name]["properties"].values():
                    for inner in self.named(node):
                        if self.heading(inner) not in placed:
                            placed.add(self.heading(inner))
                            names.append(inner)
        return parts


def _default(node: dict[str, Any]) -> str:
    default = node.get("default")
    if isinstance(default, dict):
        # Unless it is a level or a method, it is only a table of its own keys' defaults.
        if "b_msy" not in default and "type" not in default:
            return ""
        default = {key: value for key, value in default.items() if value is not None}
    return "" if default in (None, "", []) else f"`{show(default)}`"


def _section(schema: Schema, name: str, homes: dict[Key, str]) -> Iterator[str]:
    """One table's paragraphs. `homes` has the heading under which each shared key is described."""
    yield f"### {schema.heading(name)}"
    if description := schema.tables[name].get("description"):
        yield " ".join(description.split())
    keys = list(schema.keys(name))
    if unshared := [key for key in keys if key not in homes]:
        yield markdown_table(COLUMNS, unshared)
    for home in dict.fromkeys(homes[key] for key in keys if key in homes):
        names = ", ".join(key.name for key in keys if homes.get(key) == home)
        yield f"From the {link(home)}, it takes {names}."


def scenario_reference() -> str:
    schema = Schema()
    parts = schema.parts()
    takers: dict[Key, list[str]] = defaultdict(list)
    first_part: dict[Key, str] = {}
    for part, names in parts.items():
        for name in names:
            for key in schema.keys(name):
                takers[key].append(schema.heading(name))
                first_part.setdefault(key, part)
    homes = {key: _shared_heading(first_part[key]) for key in takers if len(takers[key]) > 1}
    paragraphs = [HEAD.rstrip()]
    for part, names in parts.items():
        paragraphs.append(f"## {part}")
        for name in names:
            paragraphs += _section(schema, name, homes)
        heading = _shared_heading(part)
        if shared := sorted(key for key, home in homes.items() if home == heading):
            rows = [(*key, ", ".join(takers[key])) for key in shared]
            paragraphs += [f"### {heading}", markdown_table((*COLUMNS, "Taken by"), rows)]
    return "\n\n".join(paragraphs) + "\n"


def _shared_heading(part: str) -> str:
    return (
        "shared keys of the top level" if part == "Top level" else f"shared keys of {part.lower()}"
    )
