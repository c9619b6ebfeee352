"""Dotted keys into the nested tables of a scenario."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mse.core.errors import BadKey, InputError
from mse.core.options import TAGS

Table = dict[str, Any]
_ALTERNATIVES = {"depletion", "b_msy", "biomass", "f", "max", "min"}  # each is a table's only key
_PART = re.compile(r""""([^"]*)"|(?<![^.])'([^']*)'(?![^.])|([^.\[\]"]+)""")
_SETTING = re.compile(r"""((?:"[^"]*"|(?<![^.])'[^']*'(?=[.=])|[^=])*)=(.*)""", re.DOTALL)
# The keys of these tables are a user's own names, such as those of procedures, and mean nothing.
BY_NAME = frozenset(
    {"procedures", "cases", "indices", "environment", "fleets", "periods", "metrics", "objectives"}
    | {"sweep", "ranges", "weights", "seasons", "index_cv", "options", "where", "fixed", "times"}
    | {"groups", "areas", "selectivity_by_group", "runs", "robustness", "lengths"}
    | {"columns", "accept", "years"}
)


def split(key: str) -> list[str]:
    """Return the parts of a key such as a.b, a."b.c" or a.links[0].lag."""
    parts = [quoted or literal or bare.strip() for quoted, literal, bare in _PART.findall(key)]
    if not parts:
        raise InputError(f"'{key}' is not a key. Write one like operating_model.sigma.")
    return parts


def joined(parts: Iterable[str]) -> str:
    return ".".join(
        part if re.fullmatch(r"[\w-]+", part) else f"'{part}'" if '"' in part else f'"{part}"'
        for part in parts
    )


def _keys_in(path: Sequence[str]) -> list[str | None]:
    """Return `path` with None for each of a user's names, and for whatever is passed to their code."""
    keys: list[str | None] = []
    for part in path:
        named = "options" in keys or (bool(keys) and keys[-1] in BY_NAME)
        keys.append(None if named else part)
    return keys


def last_key(path: Sequence[str]) -> str | None:
    """Return the key that `path` ends in, or None if it ends in a name of the user's."""
    return _keys_in(path)[-1] if path else None


def holds_names(path: Sequence[str]) -> bool:
    """Whether the keys of the table at `path` are a user's own."""
    return last_key([*path, ""]) is None


def lies_in(key: str, table: str) -> bool:
    """Whether a key is `table` or a key inside it, however the two are spelt."""
    return split(key)[: len(split(table))] == split(table)


def value_at(node: Any, parts: Iterable[str]) -> Any:
    """Return what nested tables hold under the parts of a key, or None if they hold nothing."""
    for part in parts:
        node = node.get(part) if isinstance(node, Mapping) else None
    return node


def _rivals(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    return len(old) == len(new) == 1 and {*old, *new} <= _ALTERNATIVES


def _refuse_unquoted_name(key: str, depth: int, names: Iterable[str]) -> None:
    """Refuse a key whose part at `depth` is only the start of one of the `names`, up to a dot."""
    parts = split(key)
    for end in range(depth + 2, len(parts) + 1):
        if (name := ".".join(parts[depth:end])) in names:
            meant = joined([*parts[:depth], name, *parts[end:]])
            raise BadKey(key, f"a name with a dot needs quotes. Write {meant}.")


def with_values(
    table: Mapping[str, Any], changes: Mapping[str, Any], path: Sequence[str] = ()
) -> Table:
    """Copy `table`, which is at `path` in its scenario, with each dotted key set."""
    result = _copied(table)
    for key, value in changes.items():
        node: Any = result
        parts = split(key)
        for depth, part in enumerate(parts):
            place: Any = part
            named = holds_names([*path, *parts[:depth]])
            if isinstance(node, list) and part.isdigit() and int(part) < len(node):
                place = int(part)
            elif not isinstance(node, dict):
                raise BadKey(key, f"'{'.'.join(parts[:depth])}' has no '{part}' to set.")
            elif named and part not in node and parts[0] not in ("sweep", "weights", "hypercube"):
                _refuse_unquoted_name(key, depth, node)
            if depth == len(parts) - 1:
                if isinstance(node, dict) and not named and _rivals(node, {part: value}):
                    node.clear()
                node[place] = _copied(value)
            else:
                node = node[place] if isinstance(node, list) else node.setdefault(place, {})
    return result


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Table:
    """Lay `changes` over `base`, table by table. A quoted dotted key replaces what it names."""
    quoted = sorted((key for key in changes if "." in key), key=lambda key: len(split(key)))
    whole = {key: changes[key] for key in quoted}
    return with_values(_overlaid(base, {k: v for k, v in changes.items() if k not in whole}), whole)


def _overlaid(base: Any, new: Any, path: Sequence[str] = ()) -> Any:
    if not (isinstance(base, Mapping) and isinstance(new, Mapping)):
        return new
    other_kind = any(new.get(tag, base.get(tag)) != base.get(tag) for tag in TAGS)
    if not holds_names(path) and (other_kind or _rivals(base, new)):
        return new
    laid = {key: _overlaid(base.get(key), value, [*path, key]) for key, value in new.items()}
    return {**base, **laid}


def _copied(node: Any) -> Any:
    """Copy tables and lists, but leave a user's functions and objects as they are."""
    if isinstance(node, Mapping):
        return {key: _copied(value) for key, value in node.items()}
    return [_copied(value) for value in node] if isinstance(node, list) else node


def parse_settings(settings: Iterable[str]) -> Table:
    """Read KEY=VALUE pairs, where the value is TOML or else a bare word."""
    changes = {}
    for setting in settings:
        match = _SETTING.fullmatch(setting)
        key, text = match.groups() if match else ("", "")
        if not key.strip():
            raise InputError(f"--set takes KEY=VALUE, not '{setting}'.")
        try:
            changes[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            if text.lstrip().startswith(("[", "{")):
                cure = 'Quote its words, as in { type = "ricker" }.'
                raise InputError(f"--set {key}: '{text}' is not valid TOML. {cure}") from None
            changes[key.strip()] = text.strip()
    return changes


def show(value: Any) -> str:
    """Write a value on one line, much as a scenario would have it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(show, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", str(value))
