"""Tell a sweep over a procedure's own settings, which is a choice, from one over the unknown."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mse.scenario.keys import Table, joined, show, split
from mse.scenario.sweeps import NAMED, label, short_names, variants

Leaves = dict[tuple[str, ...], str]

# What an estimator gets wrong is not for a manager to choose: the error of a shortcut, and the
# biology that a fit assumes.
SEES_TRUTH = ("perfect", "shortcut")
_ASSUMED = frozenset(
    {"natural_mortality", "weight", "maturity", "growth", "recruitment_age", "l_inf"}
    | {"curve", "steepness", "shepherd_c", "discard_survival"}
)


class Layout(NamedTuple):
    settings: list[list[str]]  # by (scenario, procedure): those of its settings that vary
    worlds: list[str]  # by scenario: what is left of it once the settings are set aside


def _leaves(node: Any, path: tuple[str, ...] = ()) -> Leaves:
    if not isinstance(node, Mapping):
        return {path: show(node)}
    return {k: v for name, part in node.items() for k, v in _leaves(part, (*path, name)).items()}


def _varied(rows: Sequence[Leaves]) -> list[tuple[str, ...]]:
    paths = dict.fromkeys(path for row in rows for path in row)
    return [path for path in paths if len({row.get(path) for row in rows}) > 1]


def _values(rows: Sequence[Leaves], paths: list[tuple[str, ...]]) -> list[tuple[str | None, ...]]:
    return [tuple(row.get(path) for path in paths) for row in rows]


def decides(first: Sequence[object], second: Sequence[object]) -> bool:
    """Whether each value of `first` always comes with the same value of `second`."""
    return len(set(first)) == len(set(zip(first, second)))


def _labels(rows: Sequence[Leaves], paths: list[tuple[str, ...]]) -> list[str]:
    """Name each combination of values. A file is named without its folder, if that will do."""
    names = dict(zip(paths, short_names([joined(path) for path in paths]).values()))
    whole = [", ".join(f"{names[p]}={row[p]}" for p in paths if p in row) or "base" for row in rows]
    short = [re.sub(r"(?<=function=)[^=]*[\\/]", "", text) for text in whole]
    return short if decides(short, whole) else whole


def _chosen(rows: Sequence[Leaves], name: str, swept: list[list[str]]) -> list[tuple[str, ...]]:
    """Find the values of one procedure that vary between scenarios, and that a manager can choose."""
    varied, top = _varied(rows), ("procedures", name)
    kinds = {row.get((*top, "estimator", "type"), "perfect") for row in rows}
    errors = _ASSUMED | {"bias", "cv", "rho"} | ({"type"} if kinds <= {*SEES_TRUTH} else set())

    def source(path: tuple[str, ...]) -> tuple[str, ...]:
        """Return the swept key that gives this value, or nothing if a case does."""
        return path[: max((len(key) for key in swept if [*path[: len(key)]] == key), default=0)]

    of_procedure = [path for path in varied if path[:2] == top]
    chosen = [path for path in of_procedure if not (path[2] == "estimator" and path[3] in errors)]
    # A swept table is chosen whole, with any errors in it, and so is a case's kind of estimator.
    tables = {source(p) for p in chosen if source(p) or p[2:] == ("estimator", "type")}
    chosen = [path for path in of_procedure if path in chosen or source(path) in tables]
    # Cases that give each world a setting of its own, such as 80% of its MSY, offer no choice.
    unknown = [p for p in varied if p not in chosen and (p[0] != "procedures" or p in of_procedure)]
    by_case = [path for path in chosen if not source(path)]
    if decides(_values(rows, unknown), _values(rows, by_case)):
        return [path for path in chosen if source(path)]
    return chosen


def layout(tables: Sequence[Table], swept: Sequence[Table], full: Sequence[Table] = ()) -> Layout:
    """Lay out a study, from each scenario's tables and the swept values that tell it apart.

    With the `full` tables, defaults and all, a default that one case writes out is no difference.
    """
    rows, settled = [_leaves(table) for table in tables], [_leaves(table) for table in full]
    same = set(settled[0]) - set(_varied(settled)) if settled else set()
    varied = [path for path in _varied(rows) if path not in same]
    rows = [{path: row[path] for path in varied if path in row} for row in rows]
    for row, table in zip(rows, tables):
        for name, procedure in table["procedures"].items():
            kind = procedure.get("estimator", {}).get("type", "perfect")
            row["procedures", name, "estimator", "type"] = kind
    keys = [split(key) for key in swept[0] if key not in NAMED]
    chosen = [_chosen(rows, name, keys) for name in tables[0]["procedures"]]
    by_procedure = [_labels(rows, paths) if paths else [""] * len(rows) for paths in chosen]
    settings = [list(row) for row in zip(*by_procedure)]
    if not any(chosen):
        return Layout(settings, [label(values) for values in swept])
    unknown = [path for path in _varied(rows) if not any(path in paths for paths in chosen)]
    worlds = _values(rows, unknown)
    kept = [key for key in swept[0] if decides(worlds, [show(values[key]) for values in swept])]
    names = [label({key: values[key] for key in kept}) for values in swept]
    return Layout(settings, names if decides(names, worlds) else _labels(rows, unknown))


def stored_scenarios(toml: str) -> tuple[list[Table], list[Table]]:
    """Return the arguments of `layout`, from the scenario in a results file and no other."""
    table = tomllib.loads(toml)
    scenarios = variants({key: value for key, value in table.items() if key != "weights"})
    return [variant.applied(table) for variant in scenarios], [
        variant.swept for variant in scenarios
    ]
