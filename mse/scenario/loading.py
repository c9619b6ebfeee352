"""Read a scenario from a file, a dict or a schema object into plain tables."""

import tomllib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.io.text import read_text
from mse.options import plain
from mse.scenario.keys import Table, split, with_values
from mse.scenario.schema import Scenario
from mse.scenario.sweeps import swept_keys

ScenarioLike = str | PathLike[str] | Mapping[str, Any] | Scenario


class Source(NamedTuple):
    """A scenario as written, after any overrides. Its paths are relative to `folder`."""

    name: str
    table: Table
    folder: Path

    def locate(self, name: str) -> Path:
        return (self.folder / Path(name).expanduser()).resolve()


def map_paths(node: Any, change: Callable[[str], str], key: str = "") -> Any:
    """Copy a scenario's tables with `change` applied to every path in them."""
    if key == "options":
        return node
    if isinstance(node, Mapping):
        return {
            name: map_paths(item, change, split(name or "_")[-1]) for name, item in node.items()
        }
    if isinstance(node, list):
        return [map_paths(item, change, key) for item in node]
    if isinstance(node, str) and key in ("data", "file"):
        return change(node)
    if isinstance(node, str) and key == "function" and ".py:" in node:
        file, _, name = node.rpartition(":")
        return f"{change(file)}:{name}"
    return node


def _read(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        cure = "Words need quotes, and a key or table may appear only once."
        raise InputError(f"{path} is not valid TOML: {error}. {cure}") from None


def load(scenario: ScenarioLike, changes: Mapping[str, Any]) -> Source:
    """Read a scenario and apply `changes`. Setting a swept key takes it out of the sweep."""
    if isinstance(scenario, Mapping | Scenario):
        name, table, folder = "scenario", plain(scenario), Path.cwd()
    else:
        path = Path(scenario)
        name, table, folder = path.stem, _read(path), path.resolve().parent
    if "sweep" in table:
        table["sweep"] = swept_keys(table["sweep"])
        for key in changes:
            table["sweep"].pop(key, None)
    return Source(name, with_values(table, plain(changes)), folder)
