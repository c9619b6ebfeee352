"""Change a scenario's keys so that no sweep or case undoes the change unnoticed."""

from collections.abc import Iterator, Mapping
from typing import Any

from mse.core.errors import BadKey
from mse.scenario.keys import Table, joined, lies_in, split, value_at, with_values
from mse.scenario.sweeps import TABLES, dotted, sets


def with_dotted_keys(table: Mapping[str, Any]) -> Table:
    """Copy a scenario, with its sweep, weights and hypercube's ranges each as one flat table."""
    flat = with_values(table, {})
    for name in ("sweep", "weights"):
        if name in flat:
            flat[name] = dotted(flat[name], name)
    if isinstance(cube := flat.get("hypercube"), dict) and "ranges" in cube:
        cube["ranges"] = dotted(cube["ranges"], "hypercube.ranges")
    return flat


def without_rival(table: Table, changes: Mapping[str, Any]) -> Table:
    """Drop an earlier precision if `changes` give the replicates, and the other way round."""
    tops = {split(key)[0] for key in changes}
    rivals = {"replicates": "precision", "precision": "replicates"}
    return {key: value for key, value in table.items() if rivals.get(key) not in tops}


def _varied(table: Table) -> Iterator[Table]:
    yield table.get("sweep", {})
    if isinstance(cube := table.get("hypercube"), dict):
        yield cube.get("ranges", {})


def _force_in_case(case: Table, key: str, value: Any) -> None:
    *above, last = split(key)
    if isinstance(node := value_at(case, above), dict):
        node.pop(last, None)
    for other in [other for other in case if lies_in(other, key)]:
        del case[other]
    # What is left may replace a table that holds the key.
    if any(split(other)[0] in above[:1] for other in case):
        case[joined(split(key))] = value


def _force(table: Table, key: str, value: Any) -> None:
    for varied in (*_varied(table), table.get("weights", {})):
        for other in [other for other in varied if lies_in(other, key)]:
            del varied[other]
    sweep = table.get("sweep", {})
    around = [other for other in sweep if lies_in(key, other) and isinstance(sweep[other], list)]
    for other in around:
        *above, last = split(other)
        inner = {joined(split(key)[len(above) :]): value}
        sweep[other] = [with_values({last: v}, inner, above)[last] for v in sweep[other]]
    if not around and isinstance(cases := table.get("cases"), dict):
        for case in cases.values():
            if isinstance(case, dict):
                _force_in_case(case, key, value)


def _check_weights(old: Table, new: Table, changes: Table) -> None:
    """Refuse to keep listed weights for other swept values, since they go by position."""
    for key, weights in old.get("weights", {}).items():
        kept = key in new.get("weights", {}) and key not in changes.get("weights", {})
        listed = not (isinstance(weights, Mapping) and "file" in weights)
        if kept and listed and old.get("sweep", {}).get(key) != new.get("sweep", {}).get(key):
            raise BadKey(f'weights."{key}"', "are for the values swept before. Give them again.")


def overridden(table: Table, changes: Mapping[str, Any]) -> Table:
    """Copy `table`, so that `changes` hold in every one of its scenarios."""
    result = with_dotted_keys(without_rival(table, changes))
    for key, value in changes.items():
        if split(key)[0] not in TABLES:
            _force(result, key, value)
    result = with_dotted_keys(with_values(result, changes))
    design = {key: value for key, value in changes.items() if split(key)[0] == "weights"}
    _check_weights(table, result, with_dotted_keys(with_values({}, design)))
    return result


def check_extension(base: Table, child: Table, whole: Table) -> None:
    """Refuse what a file sets in vain, because of the sweep that it inherits."""
    restated = [key for varied in _varied(child) for key in varied]
    for key in (key for varied in _varied(whole) for key in varied if key not in restated):
        if sets(child, key):
            cure = f'Remove it here, or give its values under [sweep] "{key}".'
            raise BadKey(key, f"is varied by the file that this one extends. {cure}")
    _check_weights(base, whole, child)
