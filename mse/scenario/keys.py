"""Dotted keys into the nested tables of a scenario."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from mse.errors import BadKey, InputError

Table = dict[str, Any]
_TAGS = ("type", "distribution")
_ALTERNATIVES = {"depletion", "b_msy", "biomass", "f", "max", "min"}  # each is a table's only key
_PART = re.compile(r'"([^"]*)"|([^.\[\]"]+)')


def split(key: str) -> list[str]:
    """The parts of a key such as a.b, a."b.c" or a.links[0].lag."""
    parts = [quoted or bare.strip() for quoted, bare in _PART.findall(key)]
    if not parts:
        raise InputError(f"'{key}' is not a key. Write one like operating_model.sigma.")
    return parts


def joined(parts: Iterable[str]) -> str:
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in parts)


def lies_in(key: str, table: str) -> bool:
    """Whether a key is `table` or a key inside it, however the two are spelt."""
    return split(key)[: len(split(table))] == split(table)


def _rivals(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    return len(old) == len(new) == 1 and {*old, *new} <= _ALTERNATIVES


def with_values(table: Mapping[str, Any], changes: Mapping[str, Any]) -> Table:
    """A copy of `table` with each dotted key set."""
    result = _copied(table)
    for key, value in changes.items():
        node: Any = result
        parts = split(key)
        for depth, part in enumerate(parts, start=1):
            place: Any = part
            if isinstance(node, list) and part.isdigit() and int(part) < len(node):
                place = int(part)
            elif not isinstance(node, dict):
                raise BadKey(key, f"'{'.'.join(parts[: depth - 1])}' has no '{part}' to set.")
            if depth == len(parts):
                if isinstance(node, dict) and _rivals(node, {part: value}):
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


def _overlaid(base: Any, new: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(new, Mapping)):
        return new
    other_kind = any(new.get(tag, base.get(tag)) != base.get(tag) for tag in _TAGS)
    if other_kind or _rivals(base, new):
        return new
    return {**base, **{key: _overlaid(base.get(key), value) for key, value in new.items()}}


def _copied(node: Any) -> Any:
    """Copy tables and lists, but leave a user's functions and objects as they are."""
    if isinstance(node, Mapping):
        return {key: _copied(value) for key, value in node.items()}
    return [_copied(value) for value in node] if isinstance(node, list) else node


def parse_settings(settings: Iterable[str]) -> Table:
    """Read KEY=VALUE pairs, where the value is TOML or else a bare word."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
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
    """A value on one line, much as a scenario would have it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(show, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", str(value))
