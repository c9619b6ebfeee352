"""Cut a scenario down to some of its procedures."""

from collections.abc import Mapping, Sequence
from typing import Any

from mse.core.errors import InputError, suggestion
from mse.scenario.keys import Table, split
from mse.scenario.sweeps import NAMED


def _pruned(node: Any, path: list[str], names: Sequence[str]) -> Any:
    """Copy `node`, which is at `path` in a scenario, with nothing of the other procedures."""
    if isinstance(node, list):  # the values of a swept key
        return [_pruned(item, path, names) for item in node]
    if not isinstance(node, Mapping) or path not in ([], ["procedures"]):
        return node
    places = {key: [*path, key] if path else split(key) for key in node}
    return {
        key: _pruned(node[key], place, names)
        for key, place in places.items()
        if place[0] != "procedures" or len(place) == 1 or place[1] in names
    }


def with_only(table: Table, names: Sequence[str], known: Sequence[str]) -> Table:
    """Keep only the named procedures. What is swept of the others goes too, as it would repeat runs."""
    for name in names:
        if name not in known:
            raise InputError(f"There is no procedure '{name}'. {suggestion(name, known)}")
    table = _pruned(table, [], names)
    for key in table.keys() & {"sweep", "weights"}:
        table[key] = _pruned(table[key], [], names)
    if "cases" in table:
        table["cases"] = {name: _pruned(case, [], names) for name, case in table["cases"].items()}
    if "robustness" in table:
        harder = {name: _pruned(case, [], names) for name, case in table["robustness"].items()}
        table["robustness"] = {n: case for n, case in harder.items() if set(case) - set(NAMED)}
    if cube := table.pop("hypercube", None):
        ranges = _pruned(cube["ranges"], [], names)
        table |= {"hypercube": cube | {"ranges": ranges}} if ranges else {}
    return table
