"""Expand [sweep] into the cases to run."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from mse.errors import BadKey
from mse.scenario.keys import Table, show, split

MOST_CASES = 10_000
_WHOLE_RUN = ("replicates", "years", "title", "output", "sweep", "format_version")


def swept_keys(sweep: Any, prefix: str = "") -> dict[str, list[Any]]:
    """The sweep as {dotted key: values}. Unquoted dotted keys reach us as nested tables."""
    if not isinstance(sweep, Mapping):
        raise BadKey("sweep", 'should be a table such as [sweep] "operating_model.r" = [0.2, 0.4].')
    found: dict[str, list[Any]] = {}
    for name, values in sweep.items():
        key = prefix + name
        if isinstance(values, Mapping):
            found |= swept_keys(values, f"{key}.")
            continue
        if not isinstance(values, list) or not values:
            raise BadKey(f'sweep."{key}"', f"should be a list of values, not {values!r}.")
        if split(key)[0] in _WHOLE_RUN:
            raise BadKey(f'sweep."{key}"', "cannot be swept: it is the same for a whole run.")
        if len(set(map(show, values))) < len(values):
            raise BadKey(f'sweep."{key}"', "lists a value twice.")
        found[key] = values
    return found


def combinations(sweep: Mapping[str, list[Any]]) -> Iterator[Table]:
    count = math.prod(map(len, sweep.values()))
    if count > MOST_CASES:
        raise BadKey("sweep", f"makes {count:,} scenarios, and the limit is {MOST_CASES:,}.")
    # A key inside a swept table is set after the table.
    order = sorted(sweep, key=lambda key: any(key.startswith(f"{other}.") for other in sweep))
    for values in itertools.product(*sweep.values()):
        chosen = dict(zip(sweep, values))
        yield {key: chosen[key] for key in order}


def short_names(keys: list[str]) -> dict[str, str]:
    """Each key's shortest ending that tells it from the others."""
    parts = {key: split(key) for key in keys}
    names = {}
    for key, own in parts.items():
        size = 2 if own[-1] == "type" or own[-1].isdigit() else 1
        while size < len(own) and sum(p[-size:] == own[-size:] for p in parts.values()) > 1:
            size += 1
        names[key] = ".".join(own[-size:])
    return names


def label(swept: Table) -> str:
    names = short_names(list(swept))
    return ", ".join(f"{names[key]}={show(value)}" for key, value in swept.items()) or "base"
