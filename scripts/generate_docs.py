"""Rewrite the pages that are made from the code: `make docs`. Tests check that they are current."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mse
from mse.scenario.keys import show
from scripts.python_reference import python_reference
from tests.published import SOURCES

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
WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false"}


class Reference:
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
        if name == "StructuredModel":  # whose type is that of the plain one
            return "structured model"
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
        found = []
        for option in self.options(node):
            names = list(self.named(option))
            if names and "distribution" in self.tables[names[0]]["properties"]:
                found.append("varies" if "$ref" in option else "list")
            elif names:
                links = [f"[{h}](#{h.replace(' ', '-')})" for h in map(self.heading, names)]
                prefix = {"array": "list of ", "object": "named: "}.get(option.get("type", ""), "")
                found.append(prefix + ", ".join(dict.fromkeys(links)))
            elif "const" in option or "enum" in option:
                found += [f'`"{word}"`' for word in option.get("enum", [option.get("const")])]
            elif option.get("type") != "null":
                kind = option.get("type", "any")
                found.append({"array": "list", "object": "table", **WORDS}.get(kind, kind))
        return ", ".join(dict.fromkeys(found))

    def section(self, name: str) -> str:
        table = self.tables[name]
        lines = [
            f"### {self.heading(name)}",
            "",
            " ".join(table.get("description", "").split()),
            "",
        ]
        rows = []
        for key, node in table["properties"].items():
            default = node.get("default")
            if isinstance(
                default, dict
            ):  # a table of its own defaults, unless it is a level or a method
                told = "b_msy" in default or "type" in default
                default = {k: v for k, v in default.items() if v is not None and told}
            shown = "" if default in (None, "", [], {}) else f"`{show(default)}`"
            if "description" in node:
                shown = "required" if key in table.get("required", []) else shown
                rows.append(f"| `{key}` | {self.kinds(node)} | {shown} | {node['description']} |")
        head = ["| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |"]
        return "\n".join(lines + (head + rows if rows else [])).rstrip() + "\n"

    def page(self) -> str:
        openers = {}
        for part, path in PARTS.items():
            names = ["Scenario"]
            for key in path:
                names = list(self.named(self.tables[names[0]]["properties"][key]))
            openers[part] = names
        placed = {self.heading(name) for names in openers.values() for name in names}
        pieces = [HEAD]
        for part, names in openers.items():
            pieces.append(f"## {part}\n")
            for name in names:
                pieces.append(self.section(name))
                for node in self.tables[name]["properties"].values():
                    for inner in self.named(node):
                        if self.heading(inner) not in placed:
                            placed.add(self.heading(inner))
                            names.append(inner)
        return "\n".join(pieces)


VALIDATION = """# Validation

This page shows how closely our methods reproduce published results, so that you can judge how far to
trust each one. Every row is also a test.

"Published" is the source's value, given to more digits where they can be recomputed from its data.
"Tested to" is the difference from it that the test allows. "The chapter" is chapter 7, on single-species
stock assessment, of the textbook whose boxes and tables are numbered as here.

`make docs` writes this page from `tests/published.py`.
"""


def validation() -> str:
    pieces = [VALIDATION]
    for source in SOURCES:
        rows = [
            f"| {f.quantity} | {f.published} | {f.ours:,.7g} | "
            f"{'last digit' if f.tolerance is None else f'{100 * f.tolerance:g}%'} |"
            for f in source.figures()
        ]
        head = ["| Quantity | Published | Ours | Tested to |", "| --- | ---: | ---: | --- |"]
        note = [textwrap.fill(source.note, 100), ""] * bool(source.note)
        pieces.append("\n".join([f"## {source.title}", "", *note, *head, *rows, ""]))
    return "\n".join(pieces)


if __name__ == "__main__":
    for file, text in {
        "scenario-reference.md": Reference().page(),
        "python.md": python_reference(),
        "validation.md": validation(),
    }.items():
        (Path(__file__).parent.parent / "docs" / file).write_text(text, encoding="utf-8")
