"""Read a scenario from a file, a dict or a schema object into plain tables."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mse.core.errors import BadKey, InputError
from mse.core.options import plain
from mse.core.text import read_text
from mse.readers.paths import locate, with_literal_paths
from mse.scenario.keys import Table, holds_names, last_key, lies_in, merged, split
from mse.scenario.overrides import check_extension, overridden, with_dotted_keys, without_rival
from mse.scenario.runs import with_runs
from mse.scenario.schema import Scenario
from mse.scenario.sweeps import DATA

DEEPEST = 20  # files that may extend one another
ScenarioLike = str | PathLike[str] | Mapping[str, Any] | Scenario


class Source(NamedTuple):
    """A scenario as written, after any overrides. Its paths are relative to `folder`."""

    name: str
    table: Table
    folder: Path
    read_from: tuple[Path, ...] = ()  # its own file, and those that it extends

    def locate(self, name: str) -> Path:
        return locate(self.folder, name)

    @property
    def names(self) -> list[str]:
        """The files and folders that it names, as they are written."""
        names = list[str]()

        def note(name: str) -> str:
            names.append(name)
            return name

        map_paths(self.table, note)
        return list(dict.fromkeys(names))

    @property
    def paths(self) -> list[Path]:
        """Every file and folder that it is made from."""
        return [*self.read_from, *map(self.locate, self.names)]

    def as_named(self) -> Callable[[str], str]:
        """Return a function that takes this machine's folders out of the paths that a text quotes."""
        named = {
            str(self.locate(name)): Path(name).name if Path(name).is_absolute() else name
            for name in self.names
        }
        if len(set(named.values())) < len(named):  # the folders tell them apart
            named = {str(self.locate(name)): name for name in self.names}
        paths = "|".join(map(re.escape, sorted(named, key=len, reverse=True)))
        return lambda text: re.sub(paths, lambda path: named[path[0]], text) if named else text


def _inside(path: list[str], name: str) -> list[str]:
    """Return where the key `name` of the table at `path` points. A sweep's or case's is dotted."""
    if path == ["sweep"] or (len(path) == 2 and path[0] in ("cases", "robustness")):
        parts = split(name or "_")
        return parts[:-1] if parts[-1].isdigit() and not holds_names(parts[:-1]) else parts
    return [*path, name]


def map_paths(node: Any, change: Callable[[str], str], path: Sequence[str] = ()) -> Any:
    """Copy a scenario's tables with `change` applied to every file's name in them."""
    key = last_key(path)
    if key == "options":
        return node
    if isinstance(node, Mapping):
        return {
            name: map_paths(item, change, _inside(list(path), name)) for name, item in node.items()
        }
    if isinstance(node, list):
        return [map_paths(item, change, path) for item in node]
    if isinstance(node, str) and key in ("data", "file", "config", "draws", "observation_weights"):
        return change(node)
    if isinstance(node, str) and key == "function" and ".py:" in node:
        file, _, name = node.rpartition(":")
        return f"{change(file)}:{name}"
    return node


def _read(path: Path) -> Table:
    try:
        return tomllib.loads(with_literal_paths(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        cure = "Words need quotes, and a key or table may appear only once."
        if re.search(r"Unescaped|hex value|Unicode scalar|Illegal character", str(error)):
            cure = "Close each string, and write a path with / or in single quotes: 'C:\\data'."
        raise InputError(f"{path} is not valid TOML: {error}. {cure}") from None
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply.") from None


def _seen_from(child: Source, extends: str, name: str) -> str:
    """Rewrite a path in the file that `child` extends, as `child` would have written it."""
    parent = child.locate(extends).parent
    if Path(name).is_absolute() or name.startswith("~") or parent == child.folder:
        return name
    if parent.is_relative_to(child.folder):
        return (parent.relative_to(child.folder) / name).as_posix()
    written = (Path(extends.replace("\\", "/")).parent / name).as_posix()
    path = locate(parent, name)
    return written if child.locate(written) == path else str(path)  # it may be a link


def _whole(source: Source, extended: list[Path], depth: int = 0) -> Table:
    """Lay a scenario's tables over those of the file that it extends, which joins `extended`."""
    table = with_dotted_keys(source.table)
    name = table.pop("extends", None)
    if name is None:
        return table
    if not isinstance(name, str):
        raise BadKey("extends", f"should name a scenario file, not {name!r}.")
    if depth >= DEEPEST:
        raise BadKey("extends", f"goes in a circle, or through more than {DEEPEST} files.")
    path = source.locate(name)
    parent = Source(path.stem, _read(path), path.parent)
    extended.append(path)
    base = map_paths(_whole(parent, extended, depth + 1), partial(_seen_from, source, name))
    whole = merged(without_rival(base, table), table)
    check_extension(base, table, whole)
    return whole


def overrides(set: Mapping[str, Any] | None, **keys: int | None) -> dict[str, Any]:
    """Gather the `set` argument of a command, and its other arguments that replace keys."""
    return {**(set or {}), **{key: value for key, value in keys.items() if value is not None}}


def load(scenario: ScenarioLike | Source, changes: Mapping[str, Any]) -> Source:
    """Read a scenario and apply `changes`, which hold in every scenario of a sweep."""
    if isinstance(scenario, Source):
        source = scenario
    elif isinstance(scenario, Mapping | Scenario):
        source = Source("scenario", plain(scenario), Path.cwd())
    else:
        path = Path(scenario)
        source = Source(path.stem, _read(path), path.resolve().parent, read_from=(path.resolve(),))
    files = list(source.read_from)
    changed = source._replace(table=overridden(_whole(source, files), plain(changes)))
    whole = _whole(changed, files)  # a change may be to `extends`
    return source._replace(
        table=with_runs(whole, source.locate, any(lies_in(DATA, k) for k in changes)),
        read_from=tuple(files),
    )
