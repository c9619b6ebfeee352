"""What a run was made from: enough to run it again, and to tell it from any other."""

import hashlib
import inspect
import pickle
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import tomli_w

from mse.core.errors import InputError
from mse.core.options import plain
from mse.core.reading import Reading
from mse.readers.at_age.files import listed_in
from mse.readers.inventory import files_of
from mse.readers.synthesis.files import packed, report_at
from mse.results.excerpts import excerpt
from mse.results.output import legible
from mse.scenario.loading import map_paths
from mse.scenario.plan import Plan
from mse.version import __version__

INPUTS = "inputs"
_WHOLE = Reading()


class Provenance(NamedTuple):
    scenario: str  # TOML, with its paths pointing into `files`
    files: dict[str, bytes]  # by path inside the results folder
    identity: str  # the same for any number of replicates
    replicates: int
    runs_user_code: bool
    sources: list[Path]  # the user's files and folders


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "scipy")}
    return {"fishery-mse": __version__, "python": platform.python_version(), **libraries}


@cache
def code_identity() -> str:
    """A hash of this program's source, and of the versions of the libraries that do its sums."""
    root = Path(__file__).parent.parent.parent
    files = [
        file
        for name in ("mse", "operating_models", "fishery_math")
        for file in (root / name).rglob("*.py")
    ]
    sources = sorted(hashlib.sha256(file.read_text("utf-8").encode()).digest() for file in files)
    libraries = [version for name, version in versions().items() if name != "python"]
    return hashlib.sha256(b"".join(sources) + repr(libraries).encode()).hexdigest()


def _storable(node: Any, hashed: list[bytes]) -> Any:
    """Name whatever TOML cannot hold, such as a function passed from Python, and hash it."""
    if isinstance(node, Mapping):
        return {str(key): _storable(item, hashed) for key, item in node.items()}
    if isinstance(node, list):
        return [_storable(item, hashed) for item in node]
    if isinstance(node, str | int | float):
        return node
    label = getattr(node, "__name__", type(node).__name__)
    try:
        hashed.append(cloudpickle.dumps(node))
    except (pickle.PicklingError, TypeError) as error:
        cure = "Open any file, lock or connection inside the function."
        raise InputError(f"{label} cannot be sent to a worker: {error}. {cure}") from None
    if inspect.isfunction(node):
        hashed.append(node.__code__.co_code + repr(node.__code__.co_consts).encode())
    return f"<{label}, passed from Python>"


def _inline(node: Any) -> str:
    if isinstance(node, Mapping):
        return (
            f"{{ {', '.join(f'{_inline(key)} = {_inline(item)}' for key, item in node.items())} }}"
        )
    if isinstance(node, list):
        return f"[{', '.join(map(_inline, node))}]"
    return tomli_w.dumps({"x": node}).removeprefix("x = ").removesuffix("\n")


def _toml(table: Mapping[str, Any]) -> str:
    """The order of a sweep's keys is that of its scenarios, and tomli_w would not keep it."""
    lines = [
        f"{_inline(key)} = {_inline(values)}\n" for key, values in table.get("sweep", {}).items()
    ]
    rest = tomli_w.dumps({key: value for key, value in table.items() if key != "sweep"})
    return legible("".join([rest, "\n[sweep]\n", *lines]) if lines else rest)


def _rows_used(plan: Plan) -> dict[Path, list[Reading]]:
    """For each path that some scenario reads, how each of them reads it."""
    used: dict[Path, list[Reading]] = {}

    def record(name: str, reading: Reading = _WHOLE) -> str:
        if reading not in (choices := used.setdefault(Path(name), [])):
            choices.append(reading)
        return name

    map_paths(plan.source.table.get("weights", {}), lambda n: record(str(plan.source.locate(n))))
    for case in plan.cases:
        table = plain(case.scenario)
        if data := table["operating_model"].pop("data", None):
            record(data, getattr(case.scenario.operating_model, "reading", _WHOLE))
        map_paths(table, record)
    return used


def provenance(plan: Plan) -> Provenance:
    files: dict[str, bytes] = {}
    stored: dict[Path, str] = {}
    used = _rows_used(plan) if plan.source.names else {}

    def keep(name: str) -> str:
        path = plan.source.locate(name)
        if path not in used:
            return Path(name).name  # a sweep replaced it
        if path not in stored and (report := report_at(path)):
            name, content = packed(report)
            stored[path] = f"{INPUTS}/{len(stored) + 1}/{name}"
            files[stored[path]] = content
        elif path not in stored:
            # An index file gets a folder of its own, to share with the files that it lists.
            # So does a name that differs from another only in case, which Windows ignores.
            names = {other.name.casefold() for other in stored}
            taken = path.name.casefold() in names or bool(listed_in(path))
            parent = f"{INPUTS}/{len(stored) + 1}" if taken else INPUTS
            stored[path] = f"{parent}/{path.name}"
            for file in files_of(path):
                place = stored[path] if path.is_dir() else stored[path].rpartition("/")[0]
                name, content = excerpt(file, used[path])
                files[f"{place}/{name}"] = content
                if file == path:
                    stored[path] = f"{place}/{name}"
        return stored[path]

    scenario, hashed = plan.scenario, [code_identity().encode()]
    defaults = {key: getattr(scenario, key) for key in ("format_version", "years", "seed")}
    table = _storable(defaults | map_paths(plan.source.table, keep), hashed)
    table.pop("replicates", None)
    count = {} if scenario.precision else {"replicates": scenario.replicates}
    # A higher ceiling, like more replicates, continues the same run.
    aim = {k: v for k, v in table.get("precision", {}).items() if k != "max_replicates"}
    parts = [_toml(table | {"precision": aim}).encode(), *files.values(), *hashed]
    identity = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
    text, sources = _toml(count | table), plan.source.paths
    return Provenance(text, files, identity, plan.most_replicates, plan.runs_own_code, sources)
